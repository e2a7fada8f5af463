// SPDX-License-Identifier: MIT
/* One instrument on a link: whether it is there, and the blocks in which it is read. */
#include <stdlib.h>
#include <string.h>

#include "hartgw/points/feed.h"
#include "hartgw/poll/modbus/state.h"

static struct conf_modbus_point *const *plan_of(const struct instrument *instrument,
						const struct block *block)
{
	return instrument->conf->plan.items + block->first;
}

struct mb_span block_span(const struct instrument *instrument, const struct block *block)
{
	return conf_plan_span(plan_of(instrument, block), block->count);
}

static void set_block(struct instrument *instrument, struct block *block, size_t first,
		      size_t count)
{
	*block = (struct block){ first, count, .due = link_now(instrument->link), .beat = NEVER,
				 .busy_since = NEVER };
	for (size_t i = 0; i < count; i++) {
		const struct conf_modbus_point *point = plan_of(instrument, block)[i];

		instrument->readings[point_index(instrument, point)].block = block;
		block->governs |= point->governs;
	}
}

void instrument_merge(struct instrument *instrument)
{
	const struct conf_modbus_device *conf = instrument->conf;

	instrument->block_count = 0;
	instrument->merge_at = NEVER;
	for (size_t first = 0, end = 1; first < conf->plan.count; end++) {
		if (end < conf->plan.count && conf->plan.items[end]->joins)
			continue;
		set_block(instrument, &instrument->blocks[instrument->block_count++], first,
			  end - first);
		first = end;
	}
}

/* The cut goes at the widest gap, where the refused addresses most likely are, or else midway. */
bool instrument_split(struct instrument *instrument, struct block *block, usec_t merge_at)
{
	struct conf_modbus_point *const *plan = plan_of(instrument, block);
	size_t first = block->first;
	size_t count = block->count;
	size_t cut = 0;
	size_t best = 0;

	for (size_t i = 1; i < count; i++) {
		int gap = plan[i]->address - plan[i - 1]->address - (int)plan[i - 1]->width;
		size_t merit = (size_t)MAX(gap, 0) * count + MIN(i, count - i);

		if (merit > best && (plan[i]->address != plan[i - 1]->address ||
				     plan[i]->width != plan[i - 1]->width)) {
			best = merit;
			cut = i;
		}
	}
	if (!cut)
		return false;
	set_block(instrument, block, first, cut);
	set_block(instrument, &instrument->blocks[instrument->block_count++], first + cut,
		  count - cut);
	instrument->merge_at = MIN(instrument->merge_at, merge_at);
	return true;
}

static void forget_readings(struct instrument *instrument, enum quality quality)
{
	device_lose(instrument->device, quality);
	instrument->round_started = NEVER;
	instrument->round_time = 0;
	for (size_t i = 0; i < instrument->conf->instrument.points.count; i++) {
		instrument->readings[i].quality = quality;
		instrument->readings[i].pending = false;
	}
}

void instrument_reset(struct instrument *instrument, enum quality quality)
{
	forget_readings(instrument, quality);
	instrument_merge(instrument);
	instrument->lost = false;
	instrument->not_before = 0;
	instrument->errands_at = 0;
}

uint8_t instrument_unit_id(const struct instrument *instrument)
{
	int chosen = instrument->link->setup.unit_id;

	return (uint8_t)(chosen ? chosen : instrument->conf->unit_id);
}

void instrument_lose(struct instrument *instrument, const char *why)
{
	const struct link *link = instrument->link;

	if (!instrument->lost)
		log_limited(&instrument->log, link_now(link), LOG_WARNING,
			    "%s: %s (unit %d) is lost: %s; check its power and unit id%s",
			    link->source.name, instrument->conf->item.name,
			    instrument_unit_id(instrument), why,
			    link->setup.tcp ? "" : ", the wiring, the baud rate and the parity");
	instrument->lost = true;
	forget_readings(instrument, QUALITY_NO_REPLY);
}

void instrument_replied(struct instrument *instrument)
{
	usec_t now = link_now(instrument->link);

	if (instrument->device->online)
		return;
	log_limited(&instrument->log, now, LOG_INFO, "%s: %s (unit %d) is online",
		    instrument->link->source.name, instrument->conf->item.name,
		    instrument_unit_id(instrument));
	instrument->device->online = true;
	feed_touch_device(instrument->device);
	instrument->lost = false;
	instrument->not_before = 0;
	for (size_t i = 0; i < instrument->block_count; i++)
		instrument->blocks[i].due = MIN(instrument->blocks[i].due, now);
	for (size_t i = 0; i < instrument->conf->instrument.points.count; i++) {
		if (!instrument->readings[i].block)
			point_forget(&instrument->device->points[DEVICE_POINT_COUNT + i]);
	}
}

void instrument_init(struct instrument *instrument, struct link *link,
		     const struct conf_modbus_device *conf)
{
	*instrument = (struct instrument){
		.link = link,
		.conf = conf,
		.device = table_device(link->runtime->table, conf->item.name),
		.readings = must_alloc(conf->instrument.points.count, sizeof(struct reading)),
		.blocks = must_alloc(conf->plan.count, sizeof(struct block)),
	};
	instrument->device->source = &link->source;
}

void instrument_release(struct instrument *instrument)
{
	device_lose(instrument->device, QUALITY_PORT_DOWN);
	instrument->device->source = NULL;
	free(instrument->readings);
	free(instrument->blocks);
}
