// SPDX-License-Identifier: MIT
/* Which points share a request. */
#include <stdlib.h>

#include "hartgw/config/modbus_links.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int by_place(const void *first, const void *second)
{
	const struct conf_modbus_point *a = *(struct conf_modbus_point *const *)first;
	const struct conf_modbus_point *b = *(struct conf_modbus_point *const *)second;
	const int keys[] = { COMPARE(a->interval, b->interval), COMPARE(a->table, b->table),
			     COMPARE(a->address, b->address), COMPARE(a->width, b->width) };

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		if (keys[i])
			return keys[i];
	}
	return COMPARE(a, b);
}

struct mb_span conf_plan_span(struct conf_modbus_point *const *points, size_t count)
{
	struct mb_span span = { .address = (unsigned)points[0]->address };

	for (size_t i = 0; i < count; i++)
		span.count = MAX(span.count,
				 (unsigned)points[i]->address + points[i]->width - span.address);
	return span;
}

static bool can_join(const struct conf_instrument *instrument,
		     struct conf_modbus_point *const *request, size_t count)
{
	const struct conf_modbus_point *point = request[count];
	bool bits = conf_point_is_bits(point);
	struct mb_span before = conf_plan_span(request, count);
	unsigned after = conf_plan_span(request, count + 1).count;
	int gap = point->address - (int)(before.address + before.count);

	if (point->table != request[0]->table || point->interval != request[0]->interval)
		return false;
	return after == before.count ||
	       (gap <= instrument->max_gap * (bits ? MB_REGISTER_BITS : 1) &&
		after <= (unsigned)(bits ? instrument->max_bits : instrument->max_registers));
}

void conf_plan_requests(struct arena *arena, struct conf_modbus_device *device)
{
	const struct conf_instrument *instrument = &device->instrument;
	const size_t size = sizeof(struct conf_modbus_point *);
	struct conf_modbus_point **plan = arena_alloc(arena, instrument->points.count, size);
	size_t count = 0;

	for (size_t i = 0; i < instrument->points.count; i++) {
		if (instrument->points.items[i].poll)
			plan[count++] = &instrument->points.items[i];
	}
	qsort(plan, count, size, by_place);
	for (size_t first = 0, i = 1; i < count; i++) {
		plan[i]->joins = can_join(instrument, plan + first, i - first);
		if (!plan[i]->joins)
			first = i;
	}
	device->plan.items = plan;
	device->plan.count = count;
}
