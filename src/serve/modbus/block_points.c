// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/block_points.h"

#include <string.h>

#include "hartgw/base/text.h"

/* A Modbus instrument's first floats come before the quality, and the rest from here. */
#define FIRST_FLOATS 6
#define MORE_FLOATS_AT 20

#define DROPPED "!"
#define HART_FLOATS "pv sv tv qv current percent"

struct name {
	const char *text;
	int length;
	bool dropped;
};

bool block_shows(const struct point_spec *point)
{
	return !(point->flags & (POINT_TEXT | POINT_DETAIL));
}

unsigned block_float_address(unsigned slot, unsigned index)
{
	return slot * BLOCK_WIDTH +
	       (index < FIRST_FLOATS ? 2 * index : MORE_FLOATS_AT + 2 * (index - FIRST_FLOATS));
}

/* Moves `*points` on. The length is 0 after the last. */
static struct name next_name(const char **points)
{
	bool dropped = **points == *DROPPED;
	const char *text = *points + dropped;
	size_t length = strcspn(text, " ");

	*points = text + length + (text[length] != '\0');
	return (struct name){ text, (int)length, dropped };
}

void block_points_of(char text[PLACE_TEXT_SIZE], const struct device_spec *spec)
{
	size_t count = 0;

	if (has_hart_points(spec->kind)) {
		text_copy(text, PLACE_TEXT_SIZE, HART_FLOATS);
		return;
	}
	*text = '\0';
	for (size_t i = DEVICE_POINT_COUNT; i < spec->point_count && count < BLOCK_FLOATS; i++) {
		if (block_shows(&spec->points[i]))
			text_append(text, PLACE_TEXT_SIZE, "%s%s", count++ ? " " : "",
				    spec->points[i].name);
	}
}

void block_points_merge(char text[PLACE_TEXT_SIZE], const char *before, const char *now)
{
	text_copy(text, PLACE_TEXT_SIZE, now);
	for (unsigned index = 0; *before && index < BLOCK_FLOATS; index++) {
		struct name old = next_name(&before);

		if (!next_name(&now).length)
			text_append(text, PLACE_TEXT_SIZE, "%s" DROPPED "%.*s", index ? " " : "",
				    MIN(old.length, CONF_MAX_NAME), old.text);
	}
}

unsigned block_points_count(const char *points)
{
	unsigned count = 0;

	while (count < BLOCK_FLOATS && next_name(&points).length)
		count++;
	return count;
}

bool block_points_are_hart(const char *points)
{
	return strncmp(points, HART_FLOATS, strlen(HART_FLOATS)) == 0;
}

bool block_points_compare(char text[PLACE_TEXT_SIZE], const char *before,
			  const struct map_place *place)
{
	const char *now = place->points;

	for (unsigned index = 0; *before && index < BLOCK_FLOATS; index++) {
		struct name old = next_name(&before), new = next_name(&now);
		bool same =
			old.length == new.length && !memcmp(old.text, new.text, (size_t)old.length);

		if (new.length ? same : old.dropped)
			continue;
		snprintf(text, PLACE_TEXT_SIZE, "register %u now shows ",
			 block_float_address(place->first, index));
		if (new.length)
			text_append(text, PLACE_TEXT_SIZE, "%s.%.*s", place->name, new.length,
				    new.text);
		else
			text_append(text, PLACE_TEXT_SIZE, "no point of %s", place->name);
		text_append(text, PLACE_TEXT_SIZE, ", where it showed %.*s", old.length, old.text);
		return true;
	}
	return false;
}
