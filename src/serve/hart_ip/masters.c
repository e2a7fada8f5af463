// SPDX-License-Identifier: MIT
#include "hartgw/serve/hart_ip/masters.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/points/reply_cache.h"

/* No transmitter's file can have this name. */
#define FILE_NAME "hart_ip.masters"
#define MAX_FILE_SIZE 65536
#define FILE_VERSION 1

struct hip_masters {
	const struct hip_devices *devices;
	const struct disk *disk;
	struct timer timer; /* runs once a reload is over */
	uint16_t change_count;

	/* The changes, by key and then by loop: {"file": ..., "value": ...}. */
	json_t *kept; /* in force */
	json_t *draft; /* on its way to the disk, or NULL */
	bool draft_counts; /* as a change of the configuration */
	char *text;
	struct saving saving;
	void (*done)(void *owner, uint8_t code);
	void *owner; /* who waits for the draft; may be NULL */

	char identity[17]; /* its hash in hex, as it was last counted; or empty */
	char in_use[17]; /* the same, of a reload that may yet be undone */
	bool edit_counted; /* they differ, and the change counter has been raised for it */
	bool identity_unsaved;
};

/* The values are in the commands' own numbers, where a primary master is 1. */
static const struct {
	const char *name;
	int least;
	int most;
	int usual;
} keys[HIP_KEY_COUNT] = { { "role", 0, 1, 1 }, { "retries", 2, 5, 3 } };

static int setting(enum hip_key key, int role, int retries)
{
	return key == HIP_ROLE ? role == HART_PRIMARY : retries;
}

static int in_file(const struct source *loop, enum hip_key key)
{
	return setting(key, (int)loop->cache->conf->role, loop->cache->conf->retries);
}

/* Returns the next loop, from channel `*at` on, on which hartgw is a master. */
static struct source *next_master(const struct hip_masters *masters, size_t *at)
{
	while (*at < masters->devices->channel_count) {
		struct source *loop = masters->devices->channels[(*at)++].loop;

		if (loop && loop->setup->role != HART_LISTEN)
			return loop;
	}
	return NULL;
}

static bool read_change(json_t *change, int *file, int *value)
{
	return json_unpack(change, "{si si}", "file", file, "value", value) == 0;
}

/* A change holds for as long as the configuration says what it said when the change was made. */
static int in_force(const json_t *changes, const struct source *loop, enum hip_key key)
{
	json_t *change = json_object_get(json_object_get(changes, keys[key].name), loop->name);
	int file, value;

	if (read_change(change, &file, &value) && file == in_file(loop, key))
		return value;
	return in_file(loop, key);
}

static void set_loops(struct hip_masters *masters, const json_t *changes)
{
	struct source *loop;

	for (size_t at = 0; (loop = next_master(masters, &at));)
		loop->ops->set_master(
			loop, in_force(changes, loop, HIP_ROLE) ? HART_PRIMARY : HART_SECONDARY,
			in_force(changes, loop, HIP_RETRIES));
}

/* The changes that still hold, with `written` set to `value` unless it is HIP_KEY_COUNT. */
static json_t *changes_with(const struct hip_masters *masters, enum hip_key written, int value)
{
	json_t *changes = json_object();
	const struct source *loop;

	for (enum hip_key key = 0; key < HIP_KEY_COUNT; key++) {
		json_t *loops = json_object();

		for (size_t at = 0; (loop = next_master(masters, &at));) {
			int file = in_file(loop, key);
			int wanted = key == written ? value : in_force(masters->kept, loop, key);

			if (wanted != file)
				json_object_set_new(
					loops, loop->name,
					json_pack("{si si}", "file", file, "value", wanted));
		}
		if (json_object_size(loops))
			json_object_set(changes, keys[key].name, loops);
		json_decref(loops);
	}
	return changes;
}

/* A reload may yet fail and be undone, so nothing is dropped or saved until it is over. */
static void apply_changes(struct hip_masters *masters)
{
	set_loops(masters, masters->kept);
	timer_after(&masters->timer, 0);
}

static void on_saved(void *owner, int error)
{
	struct hip_masters *masters = owner;
	void *waiting = masters->owner;

	if (error) {
		log_limited(masters->devices->log, evloop_now(masters->timer.events), LOG_WARNING,
			    "hart_ip: cannot save %s/%s: %s", masters->disk->directory, FILE_NAME,
			    strerror(error));
	} else {
		json_decref(masters->kept);
		masters->kept = json_incref(masters->draft);
		masters->saving.keep_old = false;
		masters->change_count += masters->draft_counts;
	}
	json_decref(masters->draft);
	free(masters->text);
	masters->draft = NULL;
	masters->text = NULL;
	masters->owner = NULL;
	if (waiting)
		masters->done(waiting, error ? HART_DEVICE_ERROR : HART_SUCCESS);
	apply_changes(masters);
}

/* Takes over `draft`. If it `counts`, it raises the change counter once it is on the disk. */
static void save(struct hip_masters *masters, json_t *draft, bool counts)
{
	json_t *file = json_pack("{si si ss sO}", "version", FILE_VERSION, "change_count",
				 (uint16_t)(masters->change_count + counts), "identity",
				 masters->identity, "changes", draft);

	masters->draft = draft;
	masters->draft_counts = counts;
	masters->identity_unsaved = false;
	masters->text = json_dumps(file, JSON_INDENT(2));
	json_decref(file);
	masters->saving = (struct saving){ FILE_NAME, masters->text, masters->saving.keep_old,
					   on_saved, masters };

	int error = masters->text ? masters->disk->save(masters->disk, masters->timer.events,
							&masters->saving) :
				    ENOMEM;

	if (error)
		on_saved(masters, error);
}

/* An edited identity is in use already, so it counts at once, unless its reload is undone. */
void hip_masters_apply(struct hip_masters *masters, uint64_t identity)
{
	snprintf(masters->in_use, sizeof(masters->in_use), "%016" PRIx64, identity);

	bool edited = *masters->identity && strcmp(masters->in_use, masters->identity) != 0;

	masters->change_count += edited;
	masters->change_count -= masters->edit_counted;
	masters->edit_counted = edited;
	apply_changes(masters);
}

/* What an edit has replaced leaves the disk too, or undoing the edit would bring it back. */
static void settle(void *owner)
{
	struct hip_masters *masters = owner;
	json_t *holding = changes_with(masters, HIP_KEY_COUNT, 0);
	bool replaced = !json_equal(holding, masters->kept);

	json_decref(masters->kept);
	masters->kept = holding;
	/*
	 * The very first identity is saved too, so that an edit is noticed even if it is made while
	 * the daemon is stopped. A damaged file is not replaced just for that.
	 */
	if (strcmp(masters->in_use, masters->identity) != 0) {
		text_copy(masters->identity, sizeof(masters->identity), masters->in_use);
		masters->identity_unsaved = masters->edit_counted || !masters->saving.keep_old;
		masters->edit_counted = false;
	}
	if (replaced)
		log_line(LOG_NOTICE,
			 "hart_ip: the edited file replaces what command 87 or 88 had written");
	if ((replaced || masters->identity_unsaved) && !masters->draft)
		save(masters, json_incref(holding), replaced);
}

static bool is_sound(json_t *changes)
{
	size_t known = 0;

	for (enum hip_key key = 0; key < HIP_KEY_COUNT; key++) {
		json_t *loops = json_object_get(changes, keys[key].name);
		const char *name;
		json_t *change;
		int file, value;

		known += json_is_object(loops);
		json_object_foreach(loops, name, change) {
			if (!read_change(change, &file, &value) || value < keys[key].least ||
			    value > keys[key].most)
				return false;
		}
	}
	return json_is_object(changes) && known == json_object_size(changes);
}

static bool take_file(struct hip_masters *masters, const char *text, size_t length)
{
	json_t *file = json_loadb(text, length, 0, NULL);
	json_t *changes;
	const char *identity = "";
	int version, count;
	bool sound = json_unpack(file, "{si si s?s so}", "version", &version, "change_count",
				 &count, "identity", &identity, "changes", &changes) == 0 &&
		     version == FILE_VERSION && is_sound(changes);

	if (sound) {
		masters->kept = json_incref(changes);
		masters->change_count = (uint16_t)count;
		text_copy(masters->identity, sizeof(masters->identity), identity);
	}
	json_decref(file);
	return sound;
}

struct hip_masters *hip_masters_load(const struct hip_devices *devices)
{
	struct hip_masters *masters = must_alloc(1, sizeof(*masters));
	const struct disk *disk = masters->disk = &devices->runtime->disk;
	char *text = must_alloc(1, MAX_FILE_SIZE);
	size_t length = 0;
	int error = disk->load(disk, FILE_NAME, text, MAX_FILE_SIZE, &length);

	masters->devices = devices;
	timer_init(&masters->timer, devices->runtime->events, settle, masters);
	if (error || !take_file(masters, text, length)) {
		masters->kept = json_object();
		masters->saving.keep_old = error != ENOENT;
	}
	free(text);
	if (json_object_size(masters->kept))
		log_line(LOG_NOTICE, "hart_ip: %s/%s overrides the file's 'role' or 'retries'",
			 disk->directory, FILE_NAME);
	if (masters->saving.keep_old)
		log_line(LOG_ERR,
			 "hart_ip: %s/%s is damaged (%s), so the loops have the file's 'role' and "
			 "'retries'",
			 disk->directory, FILE_NAME,
			 error ? strerror(error) : "not what was saved");
	return masters;
}

void hip_masters_free(struct hip_masters *masters)
{
	if (masters->draft)
		masters->disk->wait(&masters->saving);
	timer_stop(&masters->timer);
	json_decref(masters->draft);
	free(masters->text);
	json_decref(masters->kept);
	set_loops(masters, NULL);
	free(masters);
}

/* The first loop stands for all, within what the commands can say. */
int hip_masters_read(const struct hip_masters *masters, enum hip_key key)
{
	size_t at = 0;
	const struct source *loop = next_master(masters, &at);
	int value = loop ? setting(key, loop->setup->role, loop->setup->retries) : keys[key].usual;

	return MIN(MAX(value, keys[key].least), keys[key].most);
}

uint16_t hip_masters_change_count(const struct hip_masters *masters)
{
	return masters->change_count;
}

int hip_masters_write(struct hip_masters *masters, enum hip_key key, uint8_t value,
		      void (*done)(void *owner, uint8_t code), void *owner)
{
	if (value < keys[key].least)
		return HART_TOO_SMALL;
	if (value > keys[key].most)
		return key == HIP_ROLE ? HART_BAD_SELECTION : HART_TOO_LARGE;
	if (masters->draft)
		return HART_BUSY;

	json_t *draft = changes_with(masters, key, value);

	if (json_equal(draft, masters->kept)) {
		json_decref(draft);
		/* With no loop to take it, another value would not read back. */
		return value == hip_masters_read(masters, key) ? HART_SUCCESS :
								 HART_WRITE_PROTECTED;
	}
	save(masters, draft, true);
	if (!masters->draft)
		return HART_DEVICE_ERROR;
	masters->done = done;
	masters->owner = owner;
	return HIP_DEFERRED;
}

void hip_masters_cancel(struct hip_masters *masters, const void *owner)
{
	if (masters->owner == owner)
		masters->owner = NULL;
}
