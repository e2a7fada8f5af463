// SPDX-License-Identifier: MIT
/*
 * The readings of one device. What governs a point can change between two requests, so a reading
 * is published only when that has been read both before and after it, or with it, and meant the
 * same each time.
 */
#ifndef HARTGW_POLL_MODBUS_VALUES_H
#define HARTGW_POLL_MODBUS_VALUES_H

#include "hartgw/poll/modbus/blocks.h"
#include "hartgw/poll/modbus/meaning.h"

/* Each array is in the order of the file's points. */
struct values {
	struct blocks *blocks;
	struct point *points;
	struct reading *readings;
	uint64_t latest_read; /* its sequence number */
};

void values_init(struct values *values, struct blocks *blocks, struct device *device);
void values_release(struct values *values);
void values_forget(struct values *values, enum quality quality);
/* Takes the master's reply to a poll. */
void values_take(struct values *values, const struct block *block);
void values_spoil(struct values *values, const struct block *block, enum quality quality);
/* Has whatever governs the block's new readings read soon, so that they can be published. */
void values_confirm(struct values *values, const struct block *block);

/* What to read next for the point to show a reading from after `since`; NULL if nothing helps. */
struct block *values_next_to_read(const struct values *values, size_t index, uint64_t since);
/* A block that holds the point's decimal point or units and has not been read since, or NULL. */
struct block *values_unchecked(const struct values *values, size_t index, uint64_t since);
/* The decimal point and the units, as they were last read. */
struct meaning values_meaning(const struct values *values, size_t index);
/* The units that a writer who states none must mean; UNIT_NONE after an unread write of them. */
unit_t values_units_now(const struct values *values, const struct point *target);

#endif
