// SPDX-License-Identifier: MIT
/*
 * Commands 87 and 88, which set `role` and `retries` on every loop that sends. They are on the disk
 * before they take effect, since a restart that undid one could put two primary masters on a loop.
 * The same file keeps the gateway's change counter, and the identity that it last counted.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/points/reply_cache.h"
#include "hartgw/serve/hart_ip/state.h"

/* No transmitter's file can have this name. */
#define FILE_NAME "hart_ip.masters"
#define MAX_FILE_SIZE 65536
#define FILE_VERSION 1

enum key { KEY_ROLE, KEY_RETRIES, KEY_COUNT };

/* In the commands' own numbers, where a primary master is 1. */
static const struct {
	const char *name;
	int least;
	int most;
	int usual;
} keys[KEY_COUNT] = { { "role", 0, 1, 1 }, { "retries", 2, 5, 3 } };

static int setting(enum key key, int role, int retries)
{
	return key == KEY_ROLE ? role == HART_PRIMARY : retries;
}

static int in_file(const struct source *loop, enum key key)
{
	return setting(key, (int)loop->cache->conf->role, loop->cache->conf->retries);
}

/* The next loop, from channel `*at` on, that we are a master on. */
static struct source *next_master(const struct hip_server *server, size_t *at)
{
	while (*at < server->channel_count) {
		struct source *loop = server->channels[(*at)++].loop;

		if (loop && loop->setup->role != HART_LISTEN)
			return loop;
	}
	return NULL;
}

static bool read_change(json_t *change, int *file, int *value)
{
	return json_unpack(change, "{si si}", "file", file, "value", value) == 0;
}

/* A change holds for as long as the file says what it said then. */
static int in_force(const json_t *changes, const struct source *loop, enum key key)
{
	json_t *change = json_object_get(json_object_get(changes, keys[key].name), loop->name);
	int file, value;

	if (read_change(change, &file, &value) && file == in_file(loop, key))
		return value;
	return in_file(loop, key);
}

static void set_loops(struct hip_server *server, const json_t *changes)
{
	struct source *loop;

	for (size_t at = 0; (loop = next_master(server, &at));)
		loop->ops->set_master(
			loop, in_force(changes, loop, KEY_ROLE) ? HART_PRIMARY : HART_SECONDARY,
			in_force(changes, loop, KEY_RETRIES));
}

/* The changes that still hold, with `written` set to `value` unless it is KEY_COUNT. */
static json_t *changes_with(const struct hip_server *server, enum key written, int value)
{
	json_t *changes = json_object();
	const struct source *loop;

	for (enum key key = 0; key < KEY_COUNT; key++) {
		json_t *loops = json_object();

		for (size_t at = 0; (loop = next_master(server, &at));) {
			int file = in_file(loop, key);
			int wanted =
				key == written ? value : in_force(server->masters.kept, loop, key);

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

static void drop_draft(struct hip_masters *masters)
{
	json_decref(masters->draft);
	free(masters->text);
	masters->draft = NULL;
	masters->text = NULL;
}

static void on_saved(void *owner, int error)
{
	struct hip_server *server = owner;
	struct hip_masters *masters = &server->masters;
	struct hip_session *asker = masters->asker;

	if (error) {
		hip_warn(server, "cannot save %s/%s: %s", server->runtime->disk.directory,
			 FILE_NAME, strerror(error));
	} else {
		json_decref(masters->kept);
		masters->kept = json_incref(masters->draft);
		masters->saving.keep_old = false;
		server->self.identity.change_count += masters->draft_counts;
	}
	drop_draft(masters);
	if (asker) {
		hip_call_cancel(asker);
		hip_session_touch(asker);
		hip_answer(asker, error ? HART_DEVICE_ERROR : HART_SUCCESS, asker->call.asked.data,
			   1);
	}
	hip_masters_apply(server);
}

/* Takes the reference. One that `counts` raises the change counter once it is on the disk. */
static void save(struct hip_server *server, json_t *draft, bool counts)
{
	struct hip_masters *masters = &server->masters;
	const struct disk *disk = &server->runtime->disk;
	json_t *file = json_pack("{si si ss sO}", "version", FILE_VERSION, "change_count",
				 (uint16_t)(server->self.identity.change_count + counts),
				 "identity", masters->identity, "changes", draft);

	masters->draft = draft;
	masters->draft_counts = counts;
	masters->identity_unsaved = false;
	masters->text = json_dumps(file, JSON_INDENT(2));
	json_decref(file);
	masters->saving = (struct saving){ FILE_NAME, masters->text, masters->saving.keep_old,
					   on_saved, server };

	int error = masters->text ? disk->save(disk, server->runtime->events, &masters->saving) :
				    ENOMEM;

	if (error)
		on_saved(server, error);
}

/* An edited identity is in use already, so it counts at once, unless its reload is undone. */
static void count_identity(struct hip_server *server)
{
	struct hip_masters *masters = &server->masters;

	snprintf(masters->in_use, sizeof(masters->in_use), "%016" PRIx64, hip_self_hash(server));

	bool edited = *masters->identity && strcmp(masters->in_use, masters->identity) != 0;

	server->self.identity.change_count += edited;
	server->self.identity.change_count -= masters->edit_counted;
	masters->edit_counted = edited;
}

/*
 * The first one is noted too, to show up an edit that is made while the daemon is stopped; a
 * damaged file is not replaced for that.
 */
static void note_identity(struct hip_masters *masters)
{
	if (strcmp(masters->in_use, masters->identity) == 0)
		return;
	text_copy(masters->identity, sizeof(masters->identity), masters->in_use);
	masters->identity_unsaved = masters->edit_counted || !masters->saving.keep_old;
	masters->edit_counted = false;
}

/* What an edit has replaced leaves the disk too, or undoing the edit would bring it back. */
static void settle(void *owner)
{
	struct hip_server *server = owner;
	struct hip_masters *masters = &server->masters;
	json_t *holding = changes_with(server, KEY_COUNT, 0);
	bool replaced = !json_equal(holding, masters->kept);

	json_decref(masters->kept);
	masters->kept = holding;
	note_identity(masters);
	if (replaced)
		log_line(LOG_NOTICE,
			 "hart_ip: the edited file replaces what command 87 or 88 had written");
	if ((replaced || masters->identity_unsaved) && !masters->draft)
		save(server, json_incref(holding), replaced);
}

/* The reload may yet fail and be undone, so nothing is dropped or saved until it is over. */
void hip_masters_apply(struct hip_server *server)
{
	set_loops(server, server->masters.kept);
	count_identity(server);
	timer_after(&server->masters.timer, 0);
}

static bool is_sound(json_t *changes)
{
	size_t known = 0;

	for (enum key key = 0; key < KEY_COUNT; key++) {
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

static bool take_file(struct hip_server *server, const char *text, size_t length)
{
	json_t *file = json_loadb(text, length, 0, NULL);
	json_t *changes;
	const char *identity = "";
	int version, count;
	bool sound = json_unpack(file, "{si si s?s so}", "version", &version, "change_count",
				 &count, "identity", &identity, "changes", &changes) == 0 &&
		     version == FILE_VERSION && is_sound(changes);

	if (sound) {
		server->masters.kept = json_incref(changes);
		server->self.identity.change_count = (uint16_t)count;
		text_copy(server->masters.identity, sizeof(server->masters.identity), identity);
	}
	json_decref(file);
	return sound;
}

void hip_masters_load(struct hip_server *server)
{
	struct hip_masters *masters = &server->masters;
	const struct disk *disk = &server->runtime->disk;
	char *text = must_alloc(1, MAX_FILE_SIZE);
	size_t length = 0;
	int error = disk->load(disk, FILE_NAME, text, MAX_FILE_SIZE, &length);
	bool taken = !error && take_file(server, text, length);

	free(text);
	timer_init(&masters->timer, server->runtime->events, settle, server);
	if (taken) {
		if (json_object_size(masters->kept))
			log_line(LOG_NOTICE,
				 "hart_ip: %s/%s overrides the file's 'role' or 'retries'",
				 disk->directory, FILE_NAME);
		return;
	}
	masters->kept = json_object();
	masters->saving.keep_old = error != ENOENT;
	if (error != ENOENT)
		log_line(LOG_ERR,
			 "hart_ip: %s/%s is damaged (%s), so the loops have the file's 'role' and "
			 "'retries'",
			 disk->directory, FILE_NAME,
			 error ? strerror(error) : "not what was saved");
}

void hip_masters_release(struct hip_server *server)
{
	struct hip_masters *masters = &server->masters;

	if (masters->draft)
		server->runtime->disk.wait(&masters->saving);
	timer_stop(&masters->timer);
	drop_draft(masters);
	json_decref(masters->kept);
	set_loops(server, NULL);
}

/* The first loop stands for all, within what the commands can say. */
static int reported(const struct hip_server *server, enum key key)
{
	size_t at = 0;
	const struct source *loop = next_master(server, &at);
	int value = loop ? setting(key, loop->setup->role, loop->setup->retries) : keys[key].usual;

	return MIN(MAX(value, keys[key].least), keys[key].most);
}

int hip_master_mode(const struct hip_server *server)
{
	return reported(server, KEY_ROLE);
}

int hip_retries(const struct hip_server *server)
{
	return reported(server, KEY_RETRIES);
}

static int write_key(struct hip_session *session, enum key key, uint8_t value, struct writer *out)
{
	struct hip_server *server = session->server;

	if (server->masters.draft)
		return HART_BUSY;

	json_t *draft = changes_with(server, key, value);

	if (json_equal(draft, server->masters.kept)) {
		json_decref(draft);
		write_u8(out, value);
		/* With no loop to take it, another value would not read back. */
		return value == reported(server, key) ? HART_SUCCESS : HART_WRITE_PROTECTED;
	}
	session->call.waiting = true;
	server->masters.asker = session;
	save(server, draft, true);
	return HIP_ANSWERED;
}

int hip_write_master_mode(struct hip_session *session, const struct hart_message *request,
			  struct writer *out)
{
	if (request->data[0] > keys[KEY_ROLE].most)
		return HART_BAD_SELECTION;
	return write_key(session, KEY_ROLE, request->data[0], out);
}

int hip_write_retries(struct hip_session *session, const struct hart_message *request,
		      struct writer *out)
{
	if (request->data[0] < keys[KEY_RETRIES].least)
		return HART_TOO_SMALL;
	if (request->data[0] > keys[KEY_RETRIES].most)
		return HART_TOO_LARGE;
	return write_key(session, KEY_RETRIES, request->data[0], out);
}
