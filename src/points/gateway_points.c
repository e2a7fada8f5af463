// SPDX-License-Identifier: MIT
#include "hartgw/points/gateway_points.h"

#include <stdlib.h>

/* The number that a client checks its word order against. */
#define TEST_FLOAT 12345

enum {
	TEST,
	HEARTBEAT,
	UPTIME,
	CONFIGURED,
	ONLINE,
	GOOD,
	PORTS_DOWN,
	REQUESTS,
	REPLIES,
	ERRORS,
	CLIENTS,
	SERVED,
	EXCEPTIONS,
	POINT_COUNT
};

static const char *const names[POINT_COUNT] = {
	[TEST] = "test",
	[HEARTBEAT] = "heartbeat",
	[UPTIME] = "uptime",
	[CONFIGURED] = "devices_configured",
	[ONLINE] = "devices_online",
	[GOOD] = "devices_good",
	[PORTS_DOWN] = "ports_down",
	[REQUESTS] = "requests",
	[REPLIES] = "replies",
	[ERRORS] = "errors",
	[CLIENTS] = "modbus_clients",
	[SERVED] = "modbus_requests",
	[EXCEPTIONS] = "modbus_exceptions",
};

/* The declaration carries the table, which is how a point finds it. */
struct gateway_spec {
	struct device_spec device;
	struct point_spec points[POINT_COUNT];
	const struct table *table;
};

/* A transmitter is not one of the plant's devices, but a view of one. */
static uint64_t count_devices(const struct table *table, ptrdiff_t which, usec_t now)
{
	uint64_t count = 0;

	for (size_t i = 0; i < table->device_count; i++) {
		const struct device *device = table->devices[i];

		if (device->spec->kind == DEVICE_TRANSMITTER ||
		    (which != CONFIGURED && !device->online))
			continue;
		if (which != GOOD ||
		    point_read(&device->points[DEVICE_QUALITY], now).value.whole == QUALITY_GOOD)
			count++;
	}
	return count;
}

static uint64_t figure(const struct table *table, ptrdiff_t which, usec_t now)
{
	uint64_t uptime = (uint64_t)((now - table->started) / SECOND);
	uint64_t figures[POINT_COUNT] = {
		[TEST] = TEST_FLOAT,
		[HEARTBEAT] = (uint16_t)uptime,
		[UPTIME] = uptime,
		[CLIENTS] = table->served.clients,
		[SERVED] = table->served.requests,
		[EXCEPTIONS] = table->served.exceptions,
	};
	const struct source *source;

	if (which == CONFIGURED || which == ONLINE || which == GOOD)
		return count_devices(table, which, now);
	TAILQ_FOREACH(source, &table->sources, link) {
		figures[PORTS_DOWN] += !source->up;
		if (source->kind == DEVICE_TRANSMITTER)
			continue;
		figures[REQUESTS] += source->counters.requests;
		figures[REPLIES] += source->counters.replies;
		figures[ERRORS] += source->counters.errors;
	}
	return figures[which];
}

static struct sample read_figure(const struct point *point, usec_t now)
{
	const struct gateway_spec *spec =
		(const struct gateway_spec *)(const void *)point->device->spec;
	uint32_t number = (uint32_t)figure(spec->table, point - point->device->points, now);

	return sample_now(value_whole(number), point->spec->unit, now);
}

struct device *gateway_device_create(const struct table *table)
{
	struct gateway_spec *spec = must_alloc(1, sizeof(*spec));

	spec->table = table;
	spec->device = (struct device_spec){
		.name = GATEWAY_DEVICE,
		.source = "",
		.kind = DEVICE_INTERNAL,
		.points = spec->points,
		.point_count = POINT_COUNT,
	};
	for (size_t i = 0; i < POINT_COUNT; i++)
		spec->points[i] = (struct point_spec){ names[i], .compute = read_figure };
	spec->points[UPTIME].unit = UNIT_SECOND;
	return device_create(&spec->device);
}

void gateway_device_destroy(struct device *device)
{
	void *spec =
		(void *)(uintptr_t)device->spec; // NOLINT(performance-no-int-to-ptr): ours to free

	device_destroy(device);
	free(spec);
}
