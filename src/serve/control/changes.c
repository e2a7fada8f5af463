// SPDX-License-Identifier: MIT
/* Sends a client the change feed. A slow client loses changes, and is told how many. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/points/feed.h"
#include "hartgw/serve/control/client.h"

#define BACKLOG ((size_t)256 * 1024)
#define RETRY (100 * MSEC)

struct change_stream {
	struct control_client *client;
	struct subscriber subscriber;
	bool all;
	json_t *names; /* a set of devices and points, so that it outlasts a reload; empty for all
			*/
	json_t *devices; /* the set of the devices that those belong to */
	uint64_t lost;
	struct timer retry;
};

/* The loss is told as soon as there is room, because the next change may be long in coming. */
static void tell_loss(void *owner)
{
	struct change_stream *stream = owner;
	struct evloop *events = stream->client->runtime->events;

	if (stream->client->output_length) {
		timer_after(&stream->retry, RETRY);
		return;
	}
	control_send(stream->client,
		     json_pack("{sf ss sI}", "time",
			       usec_to_seconds(evloop_now(events) + evloop_wall_offset(events)),
			       "event", "lost", "count", (json_int_t)stream->lost));
	stream->lost = 0;
}

static bool is_usual(const struct point *point)
{
	return !(point->spec->flags & POINT_DETAIL) ||
	       point == &point->device->points[DEVICE_ONLINE];
}

static bool is_wanted(const struct change_stream *stream, const struct change *change)
{
	bool every_device = !json_object_size(stream->names);
	char name[256];

	if (!every_device && !json_object_get(stream->devices, change->device_name))
		return false;
	if (!change->point)
		return true;
	if (every_device)
		return stream->all || is_usual(change->point);
	snprintf(name, sizeof(name), "%s.%s", change->device_name, change->point->spec->name);
	return json_object_get(stream->names, name) ||
	       (json_object_get(stream->names, change->device_name) &&
		(stream->all || is_usual(change->point)));
}

static json_t *describe(const struct change *change)
{
	static const char *const events[] = {
		[CHANGE_POINT] = "change",
		[CHANGE_ADDED] = "added",
		[CHANGE_REMOVED] = "removed",
		[CHANGE_REPLACED] = "replaced",
	};
	json_t *line = json_pack("{sf ss ss}", "time", usec_to_seconds(change->wall_time), "event",
				 events[change->kind], "device", change->device_name);

	if (change->point) {
		json_object_set_new(
			line, "point",
			json_sprintf("%s.%s", change->device_name, change->point->spec->name));
		json_object_update_new(line, status_sample(change->sample,
							   MAX(change->time, change->sample.time)));
	}
	return line;
}

static void on_change(void *owner, const struct change *change)
{
	struct change_stream *stream = owner;

	if (!is_wanted(stream, change))
		return;
	if (!stream->lost && stream->client->output_length <= BACKLOG)
		control_send(stream->client, describe(change));
	else if (!stream->lost++)
		timer_after(&stream->retry, RETRY);
}

/* False if it has failed the request. */
static bool add_name(struct change_stream *stream, const char *name)
{
	struct control_client *client = stream->client;
	struct device *device = NULL;
	struct point_ref ref;

	if (strchr(name, '.') ? !control_find_point(client, name, &ref) :
				!(device = control_find_device(client, name)))
		return false;
	if (device)
		ref = (struct point_ref){ &device->points[DEVICE_QUALITY] };
	if (ref.aspect != ASPECT_VALUE) {
		control_fail(client, CONTROL_USAGE,
			     "give %s.%s instead of %s: its changes include quality and units",
			     ref.point->device->spec->name, ref.point->spec->name, name);
		return false;
	}
	if (!feed_covers(ref.point)) {
		control_fail(
			client, CONTROL_USAGE,
			"ages, counters and the gateway's own figures have no changes to show; "
			"use 'hartgwctl watch %s'",
			name);
		return false;
	}
	json_object_set_new(stream->names, name, json_true());
	json_object_set_new(stream->devices, ref.point->device->spec->name, json_true());
	return true;
}

/* The request is never over: the client stays busy until it leaves. */
void control_stream_changes(struct control_client *client, json_t *request)
{
	struct change_stream *stream = must_alloc(1, sizeof(*stream));
	const json_t *names = json_object_get(request, "names");

	*stream = (struct change_stream){ .client = client,
					  .subscriber = { on_change, stream },
					  .all = json_is_true(json_object_get(request, "all")),
					  .names = json_object(),
					  .devices = json_object() };
	timer_init(&stream->retry, client->runtime->events, tell_loss, stream);
	client->changes = stream;
	for (size_t i = 0; i < json_array_size(names); i++) {
		const char *name = json_string_value(json_array_get(names, i));

		if (!add_name(stream, name ? name : "")) {
			control_end_changes(client);
			return;
		}
	}
	feed_subscribe(&stream->subscriber, client->runtime->table, client->runtime->events);
	control_send(client, json_object());
}

void control_end_changes(struct control_client *client)
{
	struct change_stream *stream = client->changes;

	if (!stream)
		return;
	feed_unsubscribe(&stream->subscriber);
	timer_stop(&stream->retry);
	json_decref(stream->names);
	json_decref(stream->devices);
	free(stream);
	client->changes = NULL;
}
