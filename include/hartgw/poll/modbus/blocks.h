// SPDX-License-Identifier: MIT
/* The poll schedule of one device: the requests in which it is read, and when each is due. */
#ifndef HARTGW_POLL_MODBUS_BLOCKS_H
#define HARTGW_POLL_MODBUS_BLOCKS_H

#include "hartgw/poll/modbus/master.h"

/* One request of the poll: a run of the device's plan. */
struct block {
	size_t first;
	size_t count;
	bool governs; /* another point's meaning depends on one of its points */
	usec_t due;
	usec_t beat; /* `due`, put aside for an extra read; otherwise NEVER */
	usec_t busy_since; /* NEVER unless its last reply said so */
	int failures; /* in a row */
};

struct blocks {
	const struct master *master;
	const struct conf_modbus_device *conf;
	struct block *items; /* with room for one for each point */
	size_t count;
	struct block **of_point; /* NULL for a point that is not polled */
	usec_t merge_at; /* when blocks that were split are tried as one again */
};

static inline struct conf_modbus_point *const *block_points(const struct blocks *blocks,
							    const struct block *block)
{
	return blocks->conf->plan.items + block->first;
}

static inline size_t point_index(const struct blocks *blocks, const struct conf_modbus_point *point)
{
	return (size_t)(point - blocks->conf->instrument.points.items);
}

void blocks_init(struct blocks *blocks, const struct master *master,
		 const struct conf_modbus_device *conf);
void blocks_release(struct blocks *blocks);
/* Moves on to equal settings from a reloaded file. */
void blocks_adopt(struct blocks *blocks, const struct conf_modbus_device *conf);
/* Goes back to the planned blocks, all due now. */
void blocks_merge(struct blocks *blocks);
/* Until `merge_at` at the latest. False if there is nothing smaller to ask for. */
bool blocks_split(struct blocks *blocks, struct block *block, usec_t merge_at);
/* Whether the block has gone on failing after its device came back. */
bool block_is_ignored(const struct blocks *blocks, const struct block *block);
/* Finds the first to be due among those that are not ignored, and among those that are. */
void blocks_find_first(const struct blocks *blocks, struct block *first[2]);

/* These take the outcome of a poll. The first returns whether no block is answered any more. */
bool block_note_failure(struct blocks *blocks, struct block *block);
void block_note_reply(struct blocks *blocks, struct block *block, bool busy);
/* Makes it due after its interval, but no sooner than `pause` from now. */
void block_repeat(struct blocks *blocks, struct block *block, usec_t pause);

/* Has a point's block read soon. */
void blocks_hurry(struct blocks *blocks, size_t index);
void blocks_hurry_all(struct blocks *blocks);
/* Adds a read of a point's block to its usual ones, unless one is due `within` this time. */
void blocks_add_read(struct blocks *blocks, size_t index, usec_t within);

#endif
