// SPDX-License-Identifier: MIT
#include "areas.h"

#include <string.h>

#include "hartgw/base/text.h"
#include "options.h"

#define GOES_TO " to "

void hrt710_describe_command(char text[PLACE_TEXT_SIZE], const struct conf_hart_loop *loop,
			     const struct hrt710_place *command)
{
	const struct conf_command *conf = command->conf;
	char request[PLACE_TEXT_SIZE];

	text_format_hex(request, sizeof(request), conf->request.data, conf->request.length);
	snprintf(text, PLACE_TEXT_SIZE, "command %d", conf->number);
	text_append(text, PLACE_TEXT_SIZE, "%s%s" GOES_TO, *request ? " with " : "", request);
	place_append_device(text, loop, &loop->devices.items[command->device]);
}

static struct map_place device_of(const struct map_place *place, char name[CONF_MAX_NAME + 1])
{
	const char *to = strstr(place->connection, GOES_TO);

	if (!to)
		return *place;
	text_copy(name, CONF_MAX_NAME + 1, place->name);
	name[strcspn(name, ".")] = '\0';
	return (struct map_place){ .name = name, .connection = to + strlen(GOES_TO) };
}

static struct map_place place_of_bytes(size_t at, size_t size, int stated)
{
	return (struct map_place){ (unsigned)(at / 2), (unsigned)howmany(size, 2),
				   .stated = stated != CONF_UNSET };
}

static struct map_place place_of(const struct area_type *type, const struct hrt710_place *command,
				 unsigned index)
{
	if (type == &hrt710_areas[AREA_REPLIES])
		return place_of_bytes(command->in_at, command->in_size,
				      command->options->in_address);
	if (type == &hrt710_areas[AREA_REQUESTS])
		return place_of_bytes(command->out_at, command->out_size,
				      command->options->out_address);
	return (struct map_place){ index, 1, .stated = command->options->index != CONF_UNSET };
}

static void fill_commands(struct places *places, struct area *area,
			  const struct conf_hart_loop *loop)
{
	struct hrt710_plan plan;
	char name[PLACE_TEXT_SIZE], text[PLACE_TEXT_SIZE];

	hrt710_plan(&plan, loop);
	for (unsigned i = 0; i < MAX_COMMANDS; i++) {
		const struct hrt710_place *command = &plan.places[i];

		if (!command->conf)
			continue;

		struct map_place place = place_of(area->type, command, i);

		snprintf(name, sizeof(name), "%s.%s",
			 loop->devices.items[command->device].item.name, command->conf->item.name);
		hrt710_describe_command(text, loop, command);
		place.name = name;
		place.connection = text;
		place.number = i;
		place.line = command->conf->item.line;
		if (place.count)
			places_add(places, area, place);
	}
}

const struct area_type hrt710_areas[AREA_COUNT] = {
	{ "hrt710-devices", "module index", "layout_index", 0, MAX_DEVICES - 1,
	  places_fill_devices },
	{ "hrt710-commands", "user command", "index", 0, MAX_COMMANDS - 1, fill_commands,
	  device_of },
	{ "hrt710-replies", "input register", "in_address", 0, LAST_USER_REGISTER, fill_commands,
	  device_of },
	{ "hrt710-requests", "holding register", "out_address", 0, LAST_USER_REGISTER,
	  fill_commands, device_of },
};
