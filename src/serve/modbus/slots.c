// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/slots.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/config/gpio_lines.h"
#include "hartgw/config/modbus_links.h"
#include "hartgw/config/transmitters.h"
#include "hartgw/serve/modbus/block_points.h"
#include "hartgw/serve/modbus/moves.h"
#include "hartgw/serve/modbus/service.h"

struct slots {
	struct modbus_service *service;
	struct slots_file *file;
	struct places memory; /* what clients have been told */
	struct places running;
};

struct slots *slots_open(const struct runtime *runtime)
{
	struct slots *slots = must_alloc(1, sizeof(*slots));

	slots->service = runtime->modbus;
	slots->file = slots_file_open(&runtime->disk, runtime->events, &slots->memory);
	return slots;
}

void slots_close(struct slots *slots)
{
	if (!slots)
		return;
	slots_file_close(slots->file);
	places_release(&slots->memory);
	places_release(&slots->running);
	free(slots);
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

			*text = '\0';
			place_append_device(text, loop, device);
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

/* Fills an empty list with what the maps of `conf` show. */
static void places_of_conf(struct places *places, const struct conf *conf)
{
	size_t slots = SIZE_MAX; /* an index, because adding an area may move the others */

	for (size_t i = 0; i < conf->maps.count; i++) {
		const struct conf_map *map = &conf->maps.items[i];
		const struct map_ops *ops = map_ops_of(map->layout);

		if (map->layout == &conf_standard_layout && slots == SIZE_MAX) {
			slots = places->count;
			places_add_area(places, &slot_area, CONF_ANY_UNIT);
		}
		for (size_t j = 0; map->hart_loop && j < ops->area_count; j++)
			ops->areas[j].fill(places,
					   places_add_area(places, &ops->areas[j], map->unit_id),
					   map->hart_loop);
	}
	if (places->count)
		add_all_devices(places, slots == SIZE_MAX ? NULL : &places->areas[slots], conf);
}

/* What is held already must not stand in the way of other edits, nor of its own renaming. */
static bool is_held_already(const struct area *running, const struct map_place *place)
{
	for (size_t i = 0; i < running->count; i++) {
		const struct map_place *held = &running->items[i];

		if (held->displaced && held->first == place->first &&
		    (strcmp(held->name, place->name) == 0 ||
		     strcmp(held->connection, place->connection) == 0))
			return true;
	}
	return false;
}

bool slots_allow(const struct slots *slots, const struct conf *conf, FILE *errors)
{
	struct places places = { 0 };
	bool allowed = true;

	if (!slots)
		return true;
	places_of_conf(&places, conf);
	moves_find(&slots->memory, &places);
	for (size_t i = 0; i < places.count; i++) {
		const struct area *area = &places.areas[i];
		const struct area *running =
			places_area(&slots->running, area->type, area->unit_id);

		for (size_t j = 0; j < area->count; j++)
			allowed &= !area->items[j].displaced ||
				   is_held_already(running, &area->items[j]);
	}
	if (!allowed) {
		moves_explain(&slots->memory, &places, conf->path, errors);
		fputs("if the registers are meant to move, run 'hartgwctl reload --accept-slots'\n",
		      errors);
	}
	places_release(&places);
	return allowed;
}

/* Makes the running places, but for those that are held, the remembered ones. */
static void remember(struct slots *slots, bool accepted)
{
	struct places memory = { 0 };

	moves_remember(&slots->memory, &slots->running, accepted, &memory);
	places_release(&slots->memory);
	slots->memory = memory;
	slots_file_save(slots->file, &slots->memory);
	slots_mark_maps(slots);
}

void slots_adopt(struct slots *slots, const struct conf *conf, bool accepted, FILE *warnings)
{
	if (!slots)
		return;
	places_release(&slots->running);
	places_of_conf(&slots->running, conf);
	if (!accepted)
		moves_find(&slots->memory, &slots->running);
	moves_warn(&slots->memory, &slots->running, conf->path, warnings);
	if (slots_held(slots, NULL, NULL)) {
		moves_explain(&slots->memory, &slots->running, conf->path, warnings);
		fputs("the registers that have moved read bad and take no writes; if they are "
		      "meant to move, run 'hartgwctl accept-slots'\n",
		      warnings);
	}
	remember(slots, accepted);
}

void slots_accept(struct slots *slots)
{
	if (!slots)
		return;
	for (size_t i = 0; i < slots->running.count; i++) {
		for (size_t j = 0; j < slots->running.areas[i].count; j++)
			slots->running.areas[i].items[j].displaced = NULL;
	}
	slots_file_dismiss_loss(slots->file);
	remember(slots, true);
}

void slots_mark_maps(const struct slots *slots)
{
	struct map *map;

	for (size_t at = 0; slots && (map = modbus_service_next_map(slots->service, &at));) {
		if (map->ops->mark)
			map->ops->mark(map, &slots->running, &slots->memory);
	}
}

size_t slots_held(const struct slots *slots, place_visitor *visit, void *owner)
{
	size_t count = 0;

	for (size_t i = 0; slots && i < slots->running.count; i++) {
		const struct area *area = &slots->running.areas[i];

		count += area_held(area);
		for (size_t j = 0; visit && j < area->count; j++) {
			if (area->items[j].displaced)
				visit(owner, area, &area->items[j]);
		}
	}
	return count;
}

bool slots_was_used(const struct slots *slots, unsigned slot)
{
	const struct area *area =
		slots ? places_area(&slots->memory, &slot_area, CONF_ANY_UNIT) : NULL;

	for (size_t i = 0; area && i < area->count; i++) {
		if (area->items[i].first == slot)
			return true;
	}
	return false;
}

struct slots_status slots_status(const struct slots *slots)
{
	return slots ? slots_file_status(slots->file) : (struct slots_status){ 0 };
}
