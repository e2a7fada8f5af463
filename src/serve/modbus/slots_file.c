// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/slots_file.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/log.h"
#include "hartgw/config/product.h"
#include "hartgw/serve/modbus/map.h"

/* No transmitter's file can have this name. */
#define FILE_NAME "modbus.slots"
#define FILE_VERSION 1
#define FIRST_READ_SIZE ((size_t)64 << 10)
#define MAX_FILE_SIZE ((size_t)64 << 20)
#define RETRY_PERIOD (60 * SECOND)

struct slots_file {
	const struct disk *disk;
	struct evloop *events;
	uint64_t hash; /* of the latest text */
	char *text; /* that text, only while it is `unsaved` */
	bool unsaved; /* `text` is neither on the disk nor on its way there */
	char *in_flight; /* the text of `saving`, while that runs */
	struct saving saving;
	struct timer retry;
	char failure[512];
	char loss[512];
};

/* Saving keeps one record for each place, so a file with two at one place counts as damaged. */
static bool has_record_at(const struct area *area, unsigned first)
{
	for (size_t i = 0; i < area->count; i++) {
		if (area->items[i].first == first)
			return true;
	}
	return false;
}

static bool take_place(struct places *memory, struct area *area, json_t *item)
{
	const struct area_type *type = area->type;
	struct map_place place = { 0 };
	int first, count, vacant;

	if (json_unpack(item, "{si si ss ss ss sb}", "first", &first, "count", &count, "name",
			&place.name, "connection", &place.connection, "points", &place.points,
			"vacant", &vacant) < 0 ||
	    first < (int)type->lowest || first > (int)type->highest || count < 1 ||
	    count > (int)type->highest + 1 - first || has_record_at(area, (unsigned)first))
		return false;
	place.first = (unsigned)first;
	place.count = (unsigned)count;
	place.vacant = vacant;
	places_add(memory, area, place);
	return true;
}

static const struct area_type *area_type_named(const char *name)
{
	for (size_t i = 0; products[i]; i++) {
		const struct map_ops *ops = products[i]->map;

		for (size_t j = 0; ops && j < ops->area_count; j++) {
			if (strcmp(ops->areas[j].name, name) == 0)
				return &ops->areas[j];
		}
	}
	return strcmp(slot_area.name, name) == 0 ? &slot_area : NULL;
}

static bool take_area(struct places *memory, json_t *item)
{
	const char *name;
	json_t *list, *place;
	int unit_id, reach = 0;
	size_t i;

	if (json_unpack(item, "{ss si s?i so}", "area", &name, "unit_id", &unit_id, "reach", &reach,
			"places", &list) < 0)
		return false;

	const struct area_type *type = area_type_named(name);

	if (!type || unit_id < CONF_ANY_UNIT || unit_id > UINT8_MAX ||
	    (type == &slot_area) != (unit_id == CONF_ANY_UNIT) || !json_is_array(list) ||
	    reach < 0 || reach > (int)type->highest + 1 || places_area(memory, type, unit_id)->type)
		return false;

	struct area *area = places_add_area(memory, type, unit_id);

	area->reach = (unsigned)reach;
	json_array_foreach(list, i, place) {
		if (!take_place(memory, area, place))
			return false;
	}
	return true;
}

static bool take_device(struct places *memory, json_t *item)
{
	struct map_place device = { 0 };

	if (json_unpack(item, "{ss ss}", "name", &device.name, "connection", &device.connection) <
	    0)
		return false;
	places_add(memory, &memory->devices, device);
	return true;
}

/* Returns what is wrong with the text, or NULL. */
static const char *take_text(struct places *memory, const char *text, size_t length, int *lost)
{
	json_t *root = json_loadb(text, length, 0, NULL);
	json_int_t version = json_integer_value(json_object_get(root, "version"));
	json_t *areas = NULL, *devices = NULL;
	bool sound = version == FILE_VERSION &&
		     json_unpack(root, "{sb so s?o}", "lost", lost, "areas", &areas, "devices",
				 &devices) == 0 &&
		     json_is_array(areas) && (!devices || json_is_array(devices));

	for (size_t i = 0; sound && i < json_array_size(areas); i++)
		sound = take_area(memory, json_array_get(areas, i));
	for (size_t i = 0; sound && i < json_array_size(devices); i++)
		sound = take_device(memory, json_array_get(devices, i));
	json_decref(root);
	if (sound)
		return NULL;
	places_release(memory);
	return version > FILE_VERSION ? "a later release wrote it" : "not what was saved";
}

static json_t *list_devices(const struct area *devices)
{
	json_t *list = json_array();

	for (size_t i = 0; i < devices->count; i++)
		json_array_append_new(list, json_pack("{ss ss}", "name", devices->items[i].name,
						      "connection", devices->items[i].connection));
	return list;
}

static char *text_of(const struct places *memory, bool lost)
{
	json_t *areas = json_array();

	for (size_t i = 0; i < memory->count; i++) {
		const struct area *area = &memory->areas[i];
		json_t *list = json_array();

		for (size_t j = 0; j < area->count; j++) {
			const struct map_place *place = &area->items[j];

			json_array_append_new(
				list, json_pack("{si si ss ss ss sb}", "first", place->first,
						"count", place->count, "name", place->name,
						"connection", place->connection, "points",
						place->points, "vacant", place->vacant));
		}
		if (area->count)
			json_array_append_new(areas,
					      json_pack("{ss si si sO}", "area", area->type->name,
							"unit_id", area->unit_id, "reach",
							area->reach, "places", list));
		json_decref(list);
	}

	json_t *root = json_pack("{si sb so so}", "version", FILE_VERSION, "lost", lost, "areas",
				 areas, "devices", list_devices(&memory->devices));
	char *text = json_dumps(root, JSON_INDENT(1));

	json_decref(root);
	return text;
}

static uint64_t hash_of(const char *text)
{
	return text ? hash_bytes(HASH_START, text, strlen(text)) : 0;
}

static int load(struct slots_file *file, char **text, size_t *length)
{
	int error = EFBIG;

	for (size_t size = FIRST_READ_SIZE; error == EFBIG && size <= MAX_FILE_SIZE; size *= 4) {
		*text = must_grow(*text, size, 1);
		error = file->disk->load(file->disk, FILE_NAME, *text, size, length);
	}
	return error;
}

static void note_outcome(struct slots_file *file, int error)
{
	bool failed_before = *file->failure;

	if (error && !file->unsaved)
		file->text = file->in_flight;
	else
		free(file->in_flight);
	file->in_flight = NULL;
	*file->failure = '\0';
	if (!error) {
		file->saving.keep_old = false;
		if (failed_before)
			log_line(LOG_NOTICE, "%s/" FILE_NAME " is saved now",
				 file->disk->directory);
		return;
	}
	file->unsaved = true;
	snprintf(file->failure, sizeof(file->failure),
		 "cannot save %s/" FILE_NAME ": %s; after a restart hartgw cannot tell whether "
		 "registers have moved",
		 file->disk->directory, strerror(error));
	if (!failed_before)
		log_line(LOG_ERR, "%s", file->failure);
	timer_after(&file->retry, RETRY_PERIOD);
}

static void start_saving(void *owner)
{
	struct slots_file *file = owner;

	if (!file->unsaved || file->in_flight)
		return;
	file->unsaved = false;
	file->saving.text = file->in_flight = file->text;
	file->text = NULL;

	int error = file->in_flight ? file->disk->save(file->disk, file->events, &file->saving) :
				      ENOMEM;

	if (error)
		note_outcome(file, error);
}

static void on_saved(void *owner, int error)
{
	struct slots_file *file = owner;
	bool outdated = file->unsaved;

	note_outcome(file, error);
	if (outdated)
		start_saving(file);
}

struct slots_file *slots_file_open(const struct disk *disk, struct evloop *events,
				   struct places *memory)
{
	struct slots_file *file = must_alloc(1, sizeof(*file));
	char *text = NULL;
	size_t length = 0;
	int lost = false;

	*file = (struct slots_file){ disk, events,
				     .saving = { FILE_NAME, .done = on_saved, .owner = file } };
	timer_init(&file->retry, events, start_saving, file);

	int error = load(file, &text, &length);
	const char *damage = error ? NULL : take_text(memory, text, length, &lost);

	free(text);
	if (error && error != ENOENT)
		damage = strerror(error);
	file->saving.keep_old = damage != NULL;
	text = text_of(memory, lost && !damage);
	file->hash = hash_of(text);
	free(text);
	if (damage || lost) {
		snprintf(file->loss, sizeof(file->loss),
			 "%s/" FILE_NAME " could not be read (%s), so hartgw cannot tell whether "
			 "registers have moved; check 'hartgwctl map' against the clients' tags, "
			 "then run 'hartgwctl accept-slots'",
			 disk->directory, damage ? damage : "at an earlier start");
		log_line(LOG_ERR, "%s", file->loss);
	}
	return file;
}

static void wait_for_saving(struct slots_file *file)
{
	if (!file->in_flight)
		return;
	file->disk->wait(&file->saving);
	note_outcome(file, file->saving.error);
}

void slots_file_close(struct slots_file *file)
{
	wait_for_saving(file);
	start_saving(file);
	wait_for_saving(file);
	timer_stop(&file->retry);
	free(file->text);
	free(file);
}

void slots_file_save(struct slots_file *file, const struct places *memory)
{
	char *text = text_of(memory, *file->loss);
	uint64_t hash = hash_of(text);

	file->unsaved |= !text || hash != file->hash;
	file->hash = hash;
	if (!file->unsaved) {
		free(text);
		return;
	}
	free(file->text);
	file->text = text;
	start_saving(file);
}

struct slots_status slots_file_status(const struct slots_file *file)
{
	return (struct slots_status){ file->in_flight != NULL,
				      *file->failure ? file->failure : NULL,
				      *file->loss ? file->loss : NULL };
}

void slots_file_dismiss_loss(struct slots_file *file)
{
	*file->loss = '\0';
}
