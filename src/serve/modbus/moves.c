// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/moves.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/serve/modbus/map.h"

#define MOVES_EXPLAINED 10
#define NOWHERE (-1)

enum likeness { SAME_NAME = 1, SAME_CONNECTION = 2, SAME_BOTH = 3 };

static unsigned likeness(const struct map_place *a, const struct map_place *b)
{
	return (strcmp(a->name, b->name) == 0 ? SAME_NAME : 0U) |
	       (strcmp(a->connection, b->connection) == 0 ? SAME_CONNECTION : 0U);
}

/* The first in the area that has not left, and is at least so much like `place`. */
static const struct map_place *find(const struct area *area, const struct map_place *place,
				    unsigned like)
{
	for (size_t i = 0; i < area->count; i++) {
		if (!area->items[i].vacant && (likeness(&area->items[i], place) & like) == like)
			return &area->items[i];
	}
	return NULL;
}

/* Whether the connection of `place` belongs to one in `area` that has no equal in `other`. */
static bool changes_hands(const struct map_place *place, const struct area *area,
			  const struct area *other)
{
	const struct map_place *holder = find(area, place, SAME_CONNECTION);

	return holder && !find(other, holder, SAME_BOTH);
}

/*
 * An instrument is known by its name and its connection. One of the two may change, unless the edit
 * can also be read as putting another known instrument there. An address that has been free may be
 * given to any instrument, so only its name brings one back to a place that it has left.
 */
static bool is_same(const struct area *remembered, const struct map_place *was,
		    const struct area *area, const struct map_place *place)
{
	unsigned like = likeness(was, place);

	if (like == SAME_BOTH || !like)
		return like;
	if (find(area, was, SAME_BOTH) || find(remembered, place, SAME_BOTH))
		return false;
	if (like == SAME_NAME)
		return !changes_hands(was, area, remembered) &&
		       !changes_hands(place, remembered, area);

	const struct map_place *namesake = find(remembered, place, SAME_NAME);

	return !was->vacant && (!namesake || find(area, namesake, SAME_CONNECTION));
}

void moves_find(const struct area *remembered, struct area *area, struct places *places)
{
	for (size_t i = 0; i < area->count; i++) {
		struct map_place *place = &area->items[i];

		for (size_t j = 0; j < remembered->count && !place->stated && !place->ousted; j++) {
			const struct map_place *was = &remembered->items[j];

			if (places_overlap(was, place) &&
			    (was->first != place->first || !is_same(remembered, was, area, place)))
				place->ousted = places_keep(places, was);
		}
	}
}

static void begin_line(const struct area *area, const struct map_place *place, const char *path,
		       FILE *out)
{
	fprintf(out, "%s:%u: ", path, place->line);
	if (area->unit_id != CONF_ANY_UNIT)
		fprintf(out, "unit_id %d: ", area->unit_id);
}

void moves_explain(const struct area *area, const char *path, FILE *out)
{
	size_t count = 0;

	for (size_t i = 0; i < area->count; i++) {
		const struct map_place *place = &area->items[i];
		const struct map_place *was = place->ousted;

		if (!was || count++ >= MOVES_EXPLAINED)
			continue;
		begin_line(area, place, path, out);
		fprintf(out, "%s (%s) takes %s %u, where clients expect %s (%s)", place->name,
			place->connection, area_types[area->kind].noun,
			MAX(place->first, was->first), was->name, was->connection);
		if (was->first != place->first)
			fprintf(out, ", which began at %u", was->first);
		fputc('\n', out);
	}
	if (count > MOVES_EXPLAINED)
		fprintf(out, "%zu more have moved likewise\n", count - MOVES_EXPLAINED);
}

/*
 * From the best reason to the worst for giving a device a number. One that could be either of two
 * gets an unused number, which is wrong for neither.
 */
enum claim { CLAIM_PRESENT, CLAIM_FORMER, CLAIM_UNUSED, CLAIM_FREE, CLAIMS };

struct advice {
	const struct area *remembered;
	const struct area *area;
	bool taken[CONF_MAX_SLOT + 1];
	bool used[CONF_MAX_SLOT + 1]; /* by anyone who is remembered */
};

static void mark(bool *numbers, unsigned first, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		numbers[first + i] = true;
}

static bool has_room(const struct advice *advice, const bool *numbers, unsigned first,
		     unsigned count)
{
	return first + count <= area_types[advice->area->kind].highest + 1 &&
	       !memchr(numbers + first, true, count);
}

/*
 * The oldest record comes first, so a device whose move is held is sent back to its own place. A
 * command that has grown waits until its neighbours have theirs.
 */
static int former_number(const struct advice *advice, const struct map_place *place,
			 enum claim claim)
{
	for (size_t i = 0; i < advice->remembered->count; i++) {
		const struct map_place *was = &advice->remembered->items[i];

		if (claim == CLAIM_PRESENT && (was->vacant || was->count < place->count))
			continue;
		if (has_room(advice, advice->taken, was->first, place->count) &&
		    is_same(advice->remembered, was, advice->area, place))
			return (int)was->first;
	}
	return NOWHERE;
}

static int free_number(const struct advice *advice, unsigned count, enum claim claim)
{
	const struct area_type *type = &area_types[advice->area->kind];

	for (unsigned number = type->lowest; number <= type->highest; number++) {
		if (has_room(advice, advice->taken, number, count) &&
		    (claim == CLAIM_FREE || has_room(advice, advice->used, number, count)))
			return (int)number;
	}
	return NOWHERE;
}

void moves_advise(const struct area *remembered, const struct area *area, const char *path,
		  FILE *out)
{
	struct advice advice = { remembered, area };
	int *numbers = must_alloc(area->count, sizeof(*numbers));

	for (size_t i = 0; i < remembered->count; i++)
		mark(advice.used, remembered->items[i].first, remembered->items[i].count);
	for (size_t i = 0; i < area->count; i++) {
		if (area->items[i].stated)
			mark(advice.taken, area->items[i].first, area->items[i].count);
		numbers[i] = NOWHERE;
	}
	for (enum claim claim = 0; claim < CLAIMS; claim++) {
		for (size_t i = 0; i < area->count; i++) {
			const struct map_place *place = &area->items[i];

			if (place->stated || numbers[i] != NOWHERE)
				continue;
			numbers[i] = claim < CLAIM_UNUSED ?
					     former_number(&advice, place, claim) :
					     free_number(&advice, place->count, claim);
			if (numbers[i] != NOWHERE)
				mark(advice.taken, (unsigned)numbers[i], place->count);
		}
	}
	for (size_t i = 0; i < area->count; i++) {
		if (numbers[i] != NOWHERE)
			fprintf(out, "%s:%u: %s: %s = %d;\n", path, area->items[i].line,
				area->items[i].name, area_types[area->kind].key, numbers[i]);
	}
	free(numbers);
}

/* Points that are added or dropped at the end leave the others where they were. */
static void warn_of_points(const struct area *area, const struct map_place *was,
			   const struct map_place *place, const char *path, FILE *out)
{
	const char *old = was->points, *new = place->points;

	for (unsigned index = 0; *old && *new; index++) {
		int old_length = (int)strcspn(old, " "), new_length = (int)strcspn(new, " ");

		if (old_length != new_length || strncmp(old, new, (size_t)old_length) != 0) {
			begin_line(area, place, path, out);
			fprintf(out,
				"register %u now shows %s.%.*s, where it showed %.*s; check the "
				"clients' tags from there to the end of the block\n",
				standard_float_address(place->first, index), place->name,
				new_length, new, old_length, old);
			return;
		}
		old += old_length + (old[old_length] != '\0');
		new += new_length + (new[new_length] != '\0');
	}
}

static const struct map_place *overlapping(const struct area *area, const struct map_place *was,
					   bool held)
{
	for (size_t i = 0; i < area->count; i++) {
		if (places_overlap(was, &area->items[i]) && (area->items[i].ousted != NULL) == held)
			return &area->items[i];
	}
	return NULL;
}

static void warn_of_place(const struct area *remembered, const struct area *area,
			  const struct map_place *place, const char *path, FILE *out)
{
	const char *noun = area_types[area->kind].noun;

	for (size_t i = 0; i < remembered->count; i++) {
		const struct map_place *was = &remembered->items[i];
		bool same = is_same(remembered, was, area, place);

		if (same && was->first == place->first) {
			warn_of_points(area, was, place, path, out);
		} else if (was->first == place->first) {
			begin_line(area, place, path, out);
			fprintf(out, "%s %u now shows %s, in place of %s\n", noun, place->first,
				place->name, was->name);
		} else if (same && !was->vacant && !overlapping(area, was, true)) {
			begin_line(area, place, path, out);
			fprintf(out, "%s has moved from %s %u to %u\n", place->name, noun,
				was->first, place->first);
		}
	}
}

void moves_warn(const struct area *remembered, const struct area *area, const char *path, FILE *out)
{
	for (size_t i = 0; i < area->count; i++) {
		if (!area->items[i].ousted)
			warn_of_place(remembered, area, &area->items[i], path, out);
	}
}

static void remember(struct places *memory, struct area *kept, struct map_place place)
{
	for (size_t i = 0; i < kept->count; i++) {
		if (kept->items[i].first == place.first)
			return;
	}
	place.ousted = NULL;
	places_add(memory, kept, place);
}

void moves_remember(const struct area *remembered, const struct area *area, struct places *memory)
{
	struct area *kept = places_add_area(memory, area->kind, area->unit_id);
	/* While a move is in question, those that it has displaced still count as present. */
	bool settled = !area_held(area);

	for (size_t i = 0; i < remembered->count; i++) {
		struct map_place was = remembered->items[i];
		const struct map_place *heir = overlapping(area, &was, false);

		was.vacant |= settled;
		remember(memory, kept, heir && !overlapping(area, &was, true) ? *heir : was);
	}
	for (size_t i = 0; i < area->count; i++) {
		if (!area->items[i].ousted)
			remember(memory, kept, area->items[i]);
	}
}

void moves_forget_left(struct area *remembered, const struct area *area)
{
	size_t count = 0;

	for (size_t i = 0; i < remembered->count; i++) {
		if (!remembered->items[i].vacant || !find(area, &remembered->items[i], SAME_BOTH))
			remembered->items[count++] = remembered->items[i];
	}
	remembered->count = count;
}
