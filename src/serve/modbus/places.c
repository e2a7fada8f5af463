// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/places.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/config/gpio_lines.h"
#include "hartgw/config/modbus_links.h"
#include "hartgw/config/transmitters.h"
#include "hartgw/serve/modbus/block_points.h"
#include "hartgw/serve/modbus/map.h"

#define COMMAND_GOES_TO " to "

const struct area_type area_types[AREA_KINDS] = {
	[AREA_SLOTS] = { "slots", LAYOUT_STANDARD, "slot", "slot", 1, CONF_MAX_SLOT },
	[AREA_HRT710_DEVICES] = { "hrt710-devices", LAYOUT_HRT710, "module index", "layout_index",
				  0, HRT710_DEVICES - 1 },
	[AREA_NRF590_DEVICES] = { "nrf590-devices", LAYOUT_NRF590, "generic HART device",
				  "layout_index", 0, NRF_HART_BLOCKS - 1 },
	[AREA_COMMANDS] = { "hrt710-commands", LAYOUT_HRT710, "user command", "index", 0,
			    HRT710_COMMANDS - 1, true },
	[AREA_REPLIES] = { "hrt710-replies", LAYOUT_HRT710, "input register", "in_address", 0,
			   HRT710_LAST_USER_REGISTER, true },
	[AREA_REQUESTS] = { "hrt710-requests", LAYOUT_HRT710, "holding register", "out_address", 0,
			    HRT710_LAST_USER_REGISTER, true },
};

struct area *places_area(const struct places *places, enum area_kind kind, int unit_id)
{
	for (size_t i = 0; i < places->count; i++) {
		if (places->areas[i].kind == kind && places->areas[i].unit_id == unit_id)
			return &places->areas[i];
	}
	return NULL;
}

struct area *places_add_area(struct places *places, enum area_kind kind, int unit_id)
{
	places->areas = must_grow(places->areas, places->count + 1, sizeof(struct area));
	places->areas[places->count] = (struct area){ kind, unit_id };
	return &places->areas[places->count++];
}

static const char *keep(struct places *places, const char *text)
{
	char *copy = arena_printf(&places->arena, "%s", text ? text : "");

	text_make_safe(copy);
	return copy;
}

static struct map_place with_own_texts(struct places *places, struct map_place place)
{
	place.name = keep(places, place.name);
	place.connection = keep(places, place.connection);
	place.points = keep(places, place.points);
	return place;
}

const struct map_place *places_keep(struct places *places, const struct map_place *place)
{
	struct map_place *copy = arena_alloc(&places->arena, 1, sizeof(*copy));

	*copy = with_own_texts(places, *place);
	return copy;
}

void places_add(struct places *places, struct area *area, struct map_place place)
{
	area->items = must_grow(area->items, area->count + 1, sizeof(place));
	area->items[area->count++] = with_own_texts(places, place);
}

void places_release(struct places *places)
{
	for (size_t i = 0; i < places->count; i++)
		free(places->areas[i].items);
	free(places->areas);
	free(places->devices.items);
	arena_release(&places->arena);
	*places = (struct places){ 0 };
}

size_t area_held(const struct area *area)
{
	size_t count = 0;

	for (size_t i = 0; i < area->count; i++)
		count += area->items[i].ousted != NULL;
	return count;
}

static void describe_hart(char *text, const struct conf_hart_loop *loop,
			  const struct conf_hart_device *device)
{
	if (device->finder == FIND_BY_ADDRESS)
		snprintf(text, PLACE_TEXT_SIZE, "address %d", device->address);
	else if (device->finder == FIND_BY_TAG)
		snprintf(text, PLACE_TEXT_SIZE, "tag \"%s\"", device->tag);
	else if (device->finder == FIND_BY_UNIQUE_ID)
		snprintf(text, PLACE_TEXT_SIZE, "unique_id %010" PRIX64, device->unique_id);
	else
		text_copy(text, PLACE_TEXT_SIZE, "the only device");
	text_append(text, PLACE_TEXT_SIZE, " on %s", loop->port.path);
}

static void add_slot(struct places *places, struct area *area, const struct device_spec *spec,
		     unsigned line, const char *connection)
{
	char points[PLACE_TEXT_SIZE];

	places_add(places, &places->devices,
		   (struct map_place){ .name = spec->name, .connection = connection });
	if (!area || !spec->slot)
		return;
	block_points_of(points, spec);
	places_add(places, area,
		   (struct map_place){ (unsigned)spec->slot, 1, spec->name, connection, points,
				       .number = (unsigned)spec->slot, .line = line,
				       .stated = !spec->slot_by_place });
}

static void add_link_slots(struct places *places, struct area *area,
			   const struct conf_modbus_link *link)
{
	char text[PLACE_TEXT_SIZE];

	for (size_t i = 0; i < link->devices.count; i++) {
		const struct conf_modbus_device *device = &link->devices.items[i];

		snprintf(text, sizeof(text), "unit_id %d on ", device->unit_id);
		if (link->connect.host)
			text_append(text, sizeof(text), "%s port %u", link->connect.host,
				    link->connect.port);
		else
			text_append(text, sizeof(text), "%s", link->port.path);
		add_slot(places, area, &device->spec, device->item.line, text);
	}
}

/* `area` is that of the slots, or NULL if no map shows them. */
static void add_all_devices(struct places *places, struct area *area, const struct conf *conf)
{
	char text[PLACE_TEXT_SIZE];

	for (size_t i = 0; i < conf->hart_loops.count; i++) {
		const struct conf_hart_loop *loop = &conf->hart_loops.items[i];

		for (size_t j = 0; j < loop->devices.count; j++) {
			const struct conf_hart_device *device = &loop->devices.items[j];

			describe_hart(text, loop, device);
			add_slot(places, area, &device->spec, device->item.line, text);
		}
	}
	for (size_t i = 0; i < conf->modbus_links.count; i++)
		add_link_slots(places, area, &conf->modbus_links.items[i]);
	for (size_t i = 0; i < conf->gpio_lines.count; i++) {
		const struct conf_gpio_line *line = &conf->gpio_lines.items[i];

		snprintf(text, sizeof(text), "line %d of %s", line->gpio.line, line->gpio.chip);
		add_slot(places, area, &line->spec, line->item.line, text);
	}
	for (size_t i = 0; i < conf->transmitters.count; i++) {
		const struct conf_transmitter *tx = &conf->transmitters.items[i];

		snprintf(text, sizeof(text), "a transmitter with device_id %d",
			 tx->identity.device_id);
		add_slot(places, area, &tx->spec, tx->item.line, text);
	}
}

static void add_devices(struct places *places, enum area_kind kind, int unit_id,
			const struct conf_hart_loop *loop)
{
	struct area *area = places_add_area(places, kind, unit_id);
	char text[PLACE_TEXT_SIZE];

	for (size_t i = 0; i < loop->devices.count; i++) {
		const struct conf_hart_device *device = &loop->devices.items[i];
		unsigned index = (unsigned)device->spec.layout_index;

		describe_hart(text, loop, device);
		if (index <= area_types[kind].highest)
			places_add(places, area,
				   (struct map_place){ index, 1, device->item.name, text,
						       .number = index, .line = device->item.line,
						       .stated = !device->spec.index_by_place });
	}
}

static struct map_place place_of_extent(size_t at, size_t size, int stated)
{
	return (struct map_place){ (unsigned)(at / 2), (unsigned)howmany(size, 2),
				   .stated = stated != CONF_UNSET };
}

static struct map_place place_of_command(enum area_kind kind, const struct hrt710_place *command,
					 unsigned index)
{
	const struct conf_hrt710_command *conf = &command->conf->hrt710;

	if (kind == AREA_REPLIES)
		return place_of_extent(command->in_at, command->in_size, conf->in_address);
	if (kind == AREA_REQUESTS)
		return place_of_extent(command->out_at, command->out_size, conf->out_address);
	return (struct map_place){ index, 1, .stated = conf->index != CONF_UNSET };
}

void place_describe_command(char text[PLACE_TEXT_SIZE], const struct conf_hart_loop *loop,
			    const struct hrt710_place *command)
{
	const struct conf_command *conf = command->conf;
	char device[PLACE_TEXT_SIZE], request[PLACE_TEXT_SIZE];

	describe_hart(device, loop, &loop->devices.items[command->device]);
	text_format_hex(request, sizeof(request), conf->request.data, conf->request.length);
	snprintf(text, PLACE_TEXT_SIZE, "command %d", conf->number);
	text_append(text, PLACE_TEXT_SIZE, "%s%s" COMMAND_GOES_TO "%s", *request ? " with " : "",
		    request, device);
}

struct map_place place_device(const struct area *area, const struct map_place *place,
			      char name[CONF_MAX_NAME + 1])
{
	const char *to = strstr(place->connection, COMMAND_GOES_TO);
	struct map_place device = *place;

	if (!area_types[area->kind].of_commands || !to)
		return device;
	text_copy(name, CONF_MAX_NAME + 1, place->name);
	name[strcspn(name, ".")] = '\0';
	device.name = name;
	device.connection = to + strlen(COMMAND_GOES_TO);
	return device;
}

static void add_commands(struct places *places, enum area_kind kind, int unit_id,
			 const struct conf_hart_loop *loop)
{
	struct area *area = places_add_area(places, kind, unit_id);
	struct hrt710_plan plan;
	char name[PLACE_TEXT_SIZE], text[PLACE_TEXT_SIZE];

	hrt710_plan(&plan, loop);
	for (unsigned i = 0; i < HRT710_COMMANDS; i++) {
		const struct conf_command *command = plan.places[i].conf;

		if (!command)
			continue;

		const struct conf_hart_device *device = &loop->devices.items[plan.places[i].device];
		struct map_place place = place_of_command(kind, &plan.places[i], i);

		snprintf(name, sizeof(name), "%s.%s", device->item.name, command->item.name);
		place_describe_command(text, loop, &plan.places[i]);
		place.name = name;
		place.connection = text;
		place.number = i;
		place.line = command->item.line;
		if (place.count)
			places_add(places, area, place);
	}
}

static const struct conf_hart_loop *loop_of(const struct conf *conf, const struct conf_map *map)
{
	for (size_t i = 0; map->loop.name && i < conf->hart_loops.count; i++) {
		if (strcmp(conf->hart_loops.items[i].item.name, map->loop.name) == 0)
			return &conf->hart_loops.items[i];
	}
	return NULL;
}

void places_of_conf(struct places *places, const struct conf *conf)
{
	for (size_t i = 0; i < conf->maps.count; i++) {
		const struct conf_map *map = &conf->maps.items[i];
		const struct conf_hart_loop *loop = loop_of(conf, map);

		if (map->layout == LAYOUT_STANDARD &&
		    !places_area(places, AREA_SLOTS, CONF_ANY_UNIT))
			places_add_area(places, AREA_SLOTS, CONF_ANY_UNIT);
		for (enum area_kind kind = AREA_HRT710_DEVICES; loop && kind < AREA_KINDS; kind++) {
			if (area_types[kind].layout == map->layout)
				(area_types[kind].of_commands ? add_commands : add_devices)(
					places, kind, map->unit_id, loop);
		}
	}
	if (places->count)
		add_all_devices(places, places_area(places, AREA_SLOTS, CONF_ANY_UNIT), conf);
}
