// SPDX-License-Identifier: MIT
/* The hrt710 layout: from registers and bits to its two areas of bytes. */
#include "hartgw/config/product.h"
#include "hartgw/serve/modbus/hrt710.h"

#include <string.h>

#include "hartgw/config/hart_loops.h"

static struct hrt710 *layout_of(struct map *map)
{
	return CONTAINER_OF(map, struct hrt710, map);
}

/* A new `layout_index` leaves the loop as it is, so only the table has the present ones. */
static void number_devices(struct hrt710 *layout)
{
	const struct reply_cache *cache = layout->loop->cache;

	for (size_t i = 0; i < HRT710_DEVICES; i++)
		layout->devices[i] = CONF_UNSET;
	for (size_t i = 0; i < cache->conf->devices.count; i++)
		layout->devices[cache->records[i]->device->spec->layout_index] = (int)i;
}

/* A loop that a reload has changed is no longer attached, and may have other commands. */
static void bind_loop(struct map *map)
{
	struct hrt710 *layout = layout_of(map);

	layout->loop = table_source(map->runtime->table, map->conf->loop.name);
	number_devices(layout);
	if (layout->loop->cache->attached)
		return;

	struct reply_cache *cache = layout->loop->cache;

	cache->ops->attach(cache, true);
	hrt710_plan(&layout->plan, cache->conf);
	hrt710_load_output(layout);
}

static void leave_loop(struct hrt710 *layout)
{
	hrt710_drop_triggers(layout);
	layout->loop->cache->ops->attach(layout->loop->cache, false);
}

/* Even on another wire the trigger keeps its value, so that no edit sets off a command. */
static void adopt(struct map *map, const struct conf_map *conf)
{
	struct hrt710 *layout = layout_of(map);

	if (strcmp(conf->hrt710.wire, layout->purpose.wire) != 0)
		leave_loop(layout);
}

static void release(struct map *map)
{
	leave_loop(layout_of(map));
	arena_release(&layout_of(map)->purpose.arena);
}

static struct hrt710_window window_of(enum mb_table table, struct mb_span span)
{
	size_t end = (size_t)span.address + span.count;

	if (mb_table_is_bits(table))
		return (struct hrt710_window){ span.address / 8, howmany(end, 8) };
	return (struct hrt710_window){ HRT710_LOW(span.address), HRT710_LOW(end) };
}

/*
 * Where a request's register has its low byte; the high one is the other of that pair. Words are
 * paired from the start of the request, and one that is left over stays where it is.
 */
static size_t low_byte_of(const struct map *map, struct mb_span span, unsigned index)
{
	enum mb_order swap = map->conf->hrt710.swap;

	if (swap & MB_CDAB && (index ^ 1) < span.count)
		index ^= 1;
	return HRT710_LOW(span.address + index) + (swap & MB_BADC ? 1 : 0);
}

static enum mb_exception read_span(struct map *map, enum mb_table table, struct mb_span span,
				   uint16_t *values, usec_t now)
{
	const struct hrt710 *layout = layout_of(map);
	struct hrt710_window window = window_of(table, span);
	bool is_input = table == MB_INPUT || table == MB_DISCRETE;
	uint8_t input[HRT710_INPUT_SIZE];
	const uint8_t *area = is_input ? input : layout->output;

	if (window.end > (is_input ? HRT710_INPUT_SIZE : HRT710_OUTPUT_SIZE))
		return MB_ILLEGAL_ADDRESS;
	if (is_input && !hrt710_draw_input(layout, window, input, now))
		return MB_NO_RESPONSE;
	for (unsigned i = 0; i < span.count; i++) {
		unsigned bit = span.address + i;
		size_t low = low_byte_of(map, span, i);

		if (mb_table_is_bits(table))
			values[i] = (area[bit / 8] & 1U << bit % 8) != 0;
		else
			values[i] = (uint16_t)(area[low ^ 1] << 8 | area[low]);
	}
	return MB_OK;
}

static enum mb_exception write_span(struct map *map, const struct mb_request *request)
{
	struct hrt710 *layout = layout_of(map);
	struct hrt710_window window = window_of(request->table, request->write);
	uint8_t area[HRT710_OUTPUT_SIZE];

	if (window.end > sizeof(area))
		return MB_ILLEGAL_ADDRESS;
	memcpy(area, layout->output, sizeof(area));
	for (unsigned i = 0; i < request->write.count; i++) {
		unsigned value = mb_written(request, i);
		unsigned bit = request->write.address + i;
		size_t low = low_byte_of(map, request->write, i);

		if (request->table == MB_COIL) {
			area[bit / 8] =
				(uint8_t)((area[bit / 8] & ~(1U << bit % 8)) | value << bit % 8);
		} else {
			area[low] = (uint8_t)value;
			area[low ^ 1] = (uint8_t)(value >> 8);
		}
	}
	return hrt710_take_output(layout, window, area);
}

const struct map_ops hrt710_layout = {
	.size = sizeof(struct hrt710),
	.bind = bind_loop,
	.release = release,
	.read = read_span,
	.list = map_list_nothing,
	.write = write_span,
	.adopt = adopt,
};

const struct product hrt710_product = { .map = &hrt710_layout };
