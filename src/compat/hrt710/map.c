// SPDX-License-Identifier: MIT
/* The hrt710 layout: from registers and bits to its two areas of bytes. */
#include <string.h>

#include "areas.h"
#include "hartgw/config/product.h"
#include "input.h"
#include "listing.h"
#include "output.h"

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

	if (!layout->output)
		layout->output = hrt710_output_create(layout);
	layout->options = hrt710_options_of(map->conf);
	layout->loop = table_source(map->runtime->table, map->conf->loop.name);
	number_devices(layout);
	if (layout->loop->cache->attached)
		return;

	struct reply_cache *cache = layout->loop->cache;

	cache->ops->attach(cache, true);
	hrt710_plan(&layout->plan, cache->conf);
	hrt710_output_load(layout->output);
}

static void leave_loop(struct hrt710 *layout)
{
	hrt710_output_drop_triggers(layout->output);
	layout->loop->cache->ops->attach(layout->loop->cache, false);
}

/* Even on another wire the trigger keeps its value, so that no edit sets off a command. */
static void adopt(struct map *map, const struct conf_map *conf)
{
	struct hrt710 *layout = layout_of(map);

	layout->options = hrt710_options_of(conf);
	if (strcmp(conf->hart_loop->port.path, hrt710_output_port(layout->output)) != 0)
		leave_loop(layout);
}

static void release(struct map *map)
{
	leave_loop(layout_of(map));
	hrt710_output_destroy(layout_of(map)->output);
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
static size_t low_byte_of(enum mb_order swap, struct mb_span span, unsigned index)
{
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
	const uint8_t *area = is_input ? input : hrt710_output_bytes(layout->output);

	if (window.end > (is_input ? HRT710_INPUT_SIZE : HRT710_OUTPUT_SIZE))
		return MB_ILLEGAL_ADDRESS;
	if (is_input && !hrt710_draw_input(layout, window, input, now))
		return MB_NO_RESPONSE;
	for (unsigned i = 0; i < span.count; i++) {
		unsigned bit = span.address + i;
		size_t low = low_byte_of(layout->options->swap, span, i);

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
	memcpy(area, hrt710_output_bytes(layout->output), sizeof(area));
	for (unsigned i = 0; i < request->write.count; i++) {
		unsigned value = mb_written(request, i);
		unsigned bit = request->write.address + i;
		size_t low = low_byte_of(layout->options->swap, request->write, i);

		if (request->table == MB_COIL) {
			area[bit / 8] =
				(uint8_t)((area[bit / 8] & ~(1U << bit % 8)) | value << bit % 8);
		} else {
			area[low] = (uint8_t)value;
			area[low ^ 1] = (uint8_t)(value >> 8);
		}
	}
	return hrt710_output_write(layout->output, window, area);
}

static const struct area_type *const areas[] = { &hrt710_device_area, &hrt710_command_area,
						 &hrt710_reply_area, &hrt710_request_area, NULL };

static void mark(struct map *map, const struct places *running, const struct places *memory)
{
	struct hrt710 *layout = layout_of(map);
	int unit_id = map->conf->unit_id;

	memset(layout->held_devices, 0, sizeof(layout->held_devices));
	memset(layout->held_commands, 0, sizeof(layout->held_commands));
	for (size_t i = 0; areas[i]; i++)
		area_mark_held(places_area(running, areas[i], unit_id),
			       areas[i]->device_of ? layout->held_commands : layout->held_devices);
	layout->devices_used = places_area(memory, &hrt710_device_area, unit_id)->reach;
	layout->reply_registers_used = places_area(memory, &hrt710_reply_area, unit_id)->reach;
}

static const struct map_ops ops = {
	.size = sizeof(struct hrt710),
	.bind = bind_loop,
	.release = release,
	.read = read_span,
	.describe = hrt710_describe,
	.write = write_span,
	.adopt = adopt,
	.areas = areas,
	.mark = mark,
};

const struct product hrt710_product = { .layout = &hrt710_layout_options, .map = &ops };
