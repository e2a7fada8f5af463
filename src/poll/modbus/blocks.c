// SPDX-License-Identifier: MIT
#include "hartgw/poll/modbus/blocks.h"

#include <stdlib.h>

void blocks_init(struct blocks *blocks, const struct master *master,
		 const struct conf_modbus_device *conf)
{
	*blocks = (struct blocks){ master, conf, must_alloc(conf->plan.count, sizeof(struct block)),
				   .of_point = must_alloc(conf->instrument.points.count,
							  sizeof(struct block *)) };
}

void blocks_release(struct blocks *blocks)
{
	free(blocks->items);
	free(blocks->of_point);
}

void blocks_adopt(struct blocks *blocks, const struct conf_modbus_device *conf)
{
	blocks->conf = conf;
}

static void set_block(struct blocks *blocks, struct block *block, size_t first, size_t count)
{
	*block = (struct block){ first, count, .due = master_now(blocks->master), .beat = NEVER,
				 .busy_since = NEVER };
	for (size_t i = 0; i < count; i++) {
		const struct conf_modbus_point *point = block_points(blocks, block)[i];

		blocks->of_point[point_index(blocks, point)] = block;
		block->governs |= point->governs;
	}
}

void blocks_merge(struct blocks *blocks)
{
	const struct conf_modbus_device *conf = blocks->conf;

	blocks->count = 0;
	blocks->merge_at = NEVER;
	for (size_t first = 0, end = 1; first < conf->plan.count; end++) {
		if (end < conf->plan.count && conf->plan.items[end]->joins)
			continue;
		set_block(blocks, &blocks->items[blocks->count++], first, end - first);
		first = end;
	}
}

/* The cut goes at the widest gap, where the refused addresses most likely are, or else midway. */
bool blocks_split(struct blocks *blocks, struct block *block, usec_t merge_at)
{
	struct conf_modbus_point *const *plan = block_points(blocks, block);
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
	set_block(blocks, block, block->first, cut);
	set_block(blocks, &blocks->items[blocks->count++], block->first + cut, count - cut);
	blocks->merge_at = MIN(blocks->merge_at, merge_at);
	return true;
}

bool block_is_ignored(const struct blocks *blocks, const struct block *block)
{
	return block->failures > blocks->master->conf->retries + 1;
}

/* A value is published once what governs it has been read after it, so those blocks go last. */
void blocks_find_first(const struct blocks *blocks, struct block *first[2])
{
	for (struct block *block = blocks->items; block < blocks->items + blocks->count; block++) {
		struct block **best = &first[block_is_ignored(blocks, block)];

		if (!*best || block->due < (*best)->due ||
		    (block->due == (*best)->due && (*best)->governs && !block->governs))
			*best = block;
	}
}

bool block_note_failure(struct blocks *blocks, struct block *block)
{
	int retries = blocks->master->conf->retries;

	block->failures = MIN(block->failures + 1, retries + 2);
	for (size_t i = 0; i < blocks->count; i++) {
		if (blocks->items[i].failures <= retries)
			return false;
	}
	return true;
}

void block_note_reply(struct blocks *blocks, struct block *block, bool busy)
{
	usec_t now = master_now(blocks->master);

	block->failures = 0;
	block->busy_since = busy ? MIN(block->busy_since, now) : NEVER;
	if (busy)
		block->due = now + BUSY_PAUSE;
}

/* Keeps to the interval's beat, but does not make up for polls that were missed. */
void block_repeat(struct blocks *blocks, struct block *block, usec_t pause)
{
	/* A block that is read back after a write was not due yet. */
	usec_t beat = MIN(block->due, blocks->master->transaction.started);
	usec_t due = beat + block_points(blocks, block)[0]->interval;

	block->due = MAX(MIN(due, block->beat), master_now(blocks->master) + pause);
	block->beat = NEVER;
}

void blocks_hurry(struct blocks *blocks, size_t index)
{
	struct block *block = blocks->of_point[index];

	if (!block || block->busy_since != NEVER)
		return;
	block->due = MIN(block->due, master_now(blocks->master));
	block->beat = NEVER;
}

void blocks_hurry_all(struct blocks *blocks)
{
	for (size_t i = 0; i < blocks->count; i++)
		blocks->items[i].due = MIN(blocks->items[i].due, master_now(blocks->master));
}

void blocks_add_read(struct blocks *blocks, size_t index, usec_t within)
{
	struct block *block = blocks->of_point[index];
	usec_t now = master_now(blocks->master);

	if (block->due <= now + within)
		return;
	block->beat = block->due;
	block->due = now;
}
