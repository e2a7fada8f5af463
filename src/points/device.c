// SPDX-License-Identifier: MIT
#include "hartgw/points/device.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/points/feed.h"

/* The headline points as one sample: the first bad quality, and the oldest time. */
static struct sample headline(const struct device *device, usec_t now)
{
	struct sample worst = sample_now(value_whole(0), UNIT_NONE, now);
	bool has_headline = false;

	for (size_t i = DEVICE_POINT_COUNT; i < device->spec->point_count; i++) {
		if (!(device->points[i].spec->flags & POINT_HEADLINE))
			continue;

		struct sample sample = point_read(&device->points[i], now);

		has_headline = true;
		worst.time = MIN(worst.time, sample.time);
		if (worst.quality == QUALITY_GOOD)
			worst.quality = sample.quality;
	}
	if (!has_headline)
		worst.time = device->replied_at;
	/* An instrument that is only forwarded to has no points to tell this. */
	if (worst.quality == QUALITY_GOOD && device->spec->kind == DEVICE_MODBUS && !device->online)
		worst.quality = device->counters.requests ? QUALITY_NO_REPLY : QUALITY_NOT_READ;
	return worst;
}

static struct sample read_quality(const struct point *point, usec_t now)
{
	return sample_now(value_whole(headline(point->device, now).quality), UNIT_NONE, now);
}

static struct sample read_age(const struct point *point, usec_t now)
{
	struct sample oldest = headline(point->device, now);

	return sample_now(value_real(sample_age(&oldest, now)), UNIT_SECOND, now);
}

static struct sample read_state(const struct point *point, usec_t now)
{
	const struct device *device = point->device;
	const uint64_t states[DEVICE_POINT_COUNT] = {
		[DEVICE_ONLINE] = device->online,
		[DEVICE_REQUESTS] = device->counters.requests,
		[DEVICE_REPLIES] = device->counters.replies,
		[DEVICE_ERRORS] = device->counters.errors,
	};

	return sample_now(value_whole((uint32_t)states[point - device->points]), UNIT_NONE, now);
}

const struct point_spec device_point_specs[DEVICE_POINT_COUNT] = {
	[DEVICE_QUALITY] = { "quality", POINT_DETAIL, .compute = read_quality },
	[DEVICE_AGE] = { "age", POINT_DETAIL, UNIT_SECOND, .compute = read_age },
	[DEVICE_ONLINE] = { "online", POINT_DETAIL, .compute = read_state },
	[DEVICE_REQUESTS] = { "requests", POINT_DETAIL, .compute = read_state },
	[DEVICE_REPLIES] = { "replies", POINT_DETAIL, .compute = read_state },
	[DEVICE_ERRORS] = { "errors", POINT_DETAIL, .compute = read_state },
};

static void attach_spec(struct device *device, const struct device_spec *spec)
{
	device->spec = spec;
	for (size_t i = 0; i < spec->point_count; i++)
		device->points[i].spec = &spec->points[i];
}

struct device *device_create(const struct device_spec *spec)
{
	struct device *device =
		must_alloc(1, sizeof(*device) + spec->point_count * sizeof(struct point));

	attach_spec(device, spec);
	device->identity = device->epoch = sequence_next();
	device->replied_at = NO_TIME;
	device->texts = must_alloc(point_specs_with(spec->points, spec->point_count, POINT_TEXT),
				   POINT_TEXT_SIZE);
	if (point_specs_with(spec->points, spec->point_count, POINT_WRITABLE))
		device->writes = must_alloc(spec->point_count, sizeof(*device->writes));
	for (size_t i = 0; i < spec->point_count; i++) {
		device->points[i].device = device;
		point_forget(&device->points[i]);
	}
	return device;
}

void device_destroy(struct device *device)
{
	feed_forget(device);
	while (!LIST_EMPTY(&device->point_watches))
		point_unwatch(LIST_FIRST(&device->point_watches));
	while (!LIST_EMPTY(&device->register_watches))
		device_unwatch_registers(LIST_FIRST(&device->register_watches));
	free(device->writes);
	free(device->texts);
	free(device);
}

static bool have_same_points(const struct device_spec *a, const struct device_spec *b)
{
	if (a->kind != b->kind || a->point_count != b->point_count)
		return false;
	for (size_t i = 0; i < a->point_count; i++) {
		if (strcmp(a->points[i].name, b->points[i].name) != 0 ||
		    (a->points[i].flags ^ b->points[i].flags) & (POINT_TEXT | POINT_WRITABLE))
			return false;
	}
	return true;
}

/* A source holds on to a device only if its settings are the same, and they decide its points. */
void device_respec(struct device *device, const struct device_spec *spec)
{
	assert(have_same_points(device->spec, spec));
	attach_spec(device, spec);
}

static struct point *find_point(struct device *device, const char *name, size_t length)
{
	for (size_t i = 0; i < device->spec->point_count; i++) {
		const char *own = device->spec->points[i].name;

		if (*own == *name && strncmp(name, own, length) == 0 && !own[length])
			return &device->points[i];
	}
	return NULL;
}

bool device_find(struct device *device, const char *name, struct point_ref *ref)
{
	for (enum aspect aspect = 0; aspect < ASPECT_COUNT; aspect++) {
		const char *suffix =
			aspect == ASPECT_VALUE ? strchr(name, '\0') : strrchr(name, '.');
		bool ends_so = suffix && strcmp(suffix, aspect_suffixes[aspect]) == 0;
		struct point *point =
			ends_so ? find_point(device, name, (size_t)(suffix - name)) : NULL;

		if (point) {
			*ref = (struct point_ref){ point, aspect };
			return true;
		}
	}
	return false;
}

void device_watch_registers(struct device *device, struct register_watch *watch)
{
	LIST_INSERT_HEAD(&device->register_watches, watch, link);
}

void device_unwatch_registers(struct register_watch *watch)
{
	if (watch->written)
		LIST_REMOVE(watch, link);
	watch->written = NULL;
}

void device_note_write(struct device *device, unsigned address, unsigned count, uint64_t sequence)
{
	const struct register_watch *watch;

	LIST_FOREACH(watch, &device->register_watches, link)
		watch->written(watch->owner, address, count, sequence);
}

void device_invalidate(struct device *device, enum device_scope scope)
{
	device->epoch = sequence_next();
	feed_touch_device(device);
	if (scope == SCOPE_IDENTITY) {
		device->identity = device->epoch;
		device->replied_at = NO_TIME;
	}
	for (size_t i = DEVICE_POINT_COUNT; i < device->spec->point_count; i++) {
		struct point *point = &device->points[i];

		if (scope == SCOPE_IDENTITY)
			point_forget(point);
		else if (point->spec->flags & POINT_SETUP)
			point_spoil(point, QUALITY_NOT_READ);
	}
}

void device_lose(struct device *device, enum quality quality)
{
	device->online = false;
	feed_touch_device(device);
	for (size_t i = DEVICE_POINT_COUNT; i < device->spec->point_count; i++)
		point_spoil(&device->points[i], quality);
}
