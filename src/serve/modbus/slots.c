// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/slots.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/serve/modbus/conf_places.h"
#include "hartgw/serve/modbus/moves.h"
#include "hartgw/serve/modbus/service.h"
#include "hartgw/serve/modbus/slots_file.h"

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

static const struct area *counterpart(const struct places *places, const struct area *area)
{
	return places_area(places, area->type, area->unit_id);
}

static struct comparison compare(const struct slots *slots, const struct places *places,
				 const struct area *area)
{
	return (struct comparison){ counterpart(&slots->memory, area), area, &slots->memory.devices,
				    &places->devices };
}

static void find_moves(const struct slots *slots, struct places *places)
{
	for (size_t i = 0; i < places->count; i++) {
		const struct comparison both = compare(slots, places, &places->areas[i]);

		moves_find(&both, places);
	}
}

/* A command's index decides its registers, so a map's areas of commands are advised together. */
static bool needs_advice(const struct places *places, const struct area *area)
{
	for (size_t i = 0; i < places->count; i++) {
		const struct area *other = &places->areas[i];

		if (other->unit_id == area->unit_id && area_held(other) &&
		    other->type->device_of == area->type->device_of)
			return true;
	}
	return false;
}

static void explain(const struct slots *slots, const struct places *places, const char *path,
		    FILE *out)
{
	for (size_t i = 0; i < places->count; i++)
		moves_explain(&places->areas[i], path, out);
	fputs("to keep every tag in place, add these settings to the entries that they name:\n",
	      out);
	for (size_t i = 0; i < places->count; i++) {
		const struct comparison both = compare(slots, places, &places->areas[i]);

		if (needs_advice(places, both.area))
			moves_advise(&both, path, out);
	}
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
	find_moves(slots, &places);
	for (size_t i = 0; i < places.count; i++) {
		const struct area *area = &places.areas[i];

		for (size_t j = 0; j < area->count; j++)
			allowed &= !area->items[j].displaced ||
				   is_held_already(counterpart(&slots->running, area),
						   &area->items[j]);
	}
	if (!allowed) {
		explain(slots, &places, conf->path, errors);
		fputs("if the registers are meant to move, run 'hartgwctl reload --accept-slots'\n",
		      errors);
	}
	places_release(&places);
	return allowed;
}

/* An area whose map has gone stays as it was, because the map may come back. */
static void keep_unserved(const struct slots *slots, struct places *memory)
{
	for (size_t i = 0; i < slots->memory.count; i++) {
		const struct area *area = &slots->memory.areas[i];

		if (counterpart(memory, area)->type)
			continue;

		struct area *kept = places_add_area(memory, area->type, area->unit_id);

		kept->reach = area->reach;
		for (size_t j = 0; j < area->count; j++)
			places_add(memory, kept, area->items[j]);
	}
}

static void release_holds(struct places *places)
{
	for (size_t i = 0; i < places->count; i++) {
		for (size_t j = 0; j < places->areas[i].count; j++)
			places->areas[i].items[j].displaced = NULL;
	}
}

/* Makes the running places, but for those that are held, the remembered ones. */
static void remember(struct slots *slots, bool accepted)
{
	struct places memory = { 0 };

	for (size_t i = 0; i < slots->running.count; i++) {
		const struct area *area = &slots->running.areas[i];

		moves_remember(counterpart(&slots->memory, area), area, &memory);
		if (accepted)
			moves_forget_left(&memory.areas[i], area);
	}
	keep_unserved(slots, &memory);
	moves_remember_devices(&slots->memory, &slots->running, &memory);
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
		find_moves(slots, &slots->running);
	for (size_t i = 0; i < slots->running.count; i++) {
		const struct comparison both =
			compare(slots, &slots->running, &slots->running.areas[i]);

		moves_warn(&both, conf->path, warnings);
	}
	if (slots_held(slots, NULL, NULL)) {
		explain(slots, &slots->running, conf->path, warnings);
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
	release_holds(&slots->running);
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

bool slots_is_saving(const struct slots *slots)
{
	return slots && slots_file_is_saving(slots->file);
}

const char *slots_failure(const struct slots *slots)
{
	return slots ? slots_file_failure(slots->file) : NULL;
}

const char *slots_loss(const struct slots *slots)
{
	return slots ? slots_file_loss(slots->file) : NULL;
}
