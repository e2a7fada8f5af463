// SPDX-License-Identifier: MIT
/* What a command has read or written in an instrument, and what has become of it since. */
#ifndef HARTGW_TRANSMITTER_WRITES_TARGET_H
#define HARTGW_TRANSMITTER_WRITES_TARGET_H

#include "hartgw/modbus/pdu.h"
#include "hartgw/points/source.h"
#include "hartgw/transmitter/context.h"

/* It is kept by name, because a reload may replace the device. */
struct tx_target {
	char device[CONF_MAX_NAME + 1];
	char point[2 * (CONF_MAX_NAME + 1)]; /* empty for registers */
	double value; /* for the point, in the units that it had when the step was made */
	bool is_read_back; /* `value` is now what the instrument has made of that */
	unit_t unit;
	struct mb_span registers;
	uint64_t identity; /* the device's */
	uint64_t site; /* the point's, which outlasts a restart of its device */
	uint64_t done; /* a sequence number from when the step ended; 0 until then */
	bool overwritten; /* since then */
};

struct tx_target tx_target_of(const struct tx_context *ctx, const struct request *step);
/* Notes the first reading after its step. */
void tx_target_read_back(const struct tx_context *ctx, struct tx_target *target);
/* Marks it as overwritten if `later` reaches it. */
void tx_target_note_write(struct tx_target *target, const struct tx_target *later);

/* The point that has the target's name now, or NULL. */
struct point *tx_target_point(const struct tx_context *ctx, const struct tx_target *target);
/* Another device has taken the place of the one that the step was made for, or none has. */
bool tx_target_is_replaced(const struct tx_context *ctx, const struct tx_target *target);
/* Its name has come to stand for another instrument or register. */
bool tx_target_has_moved(const struct tx_context *ctx, const struct tx_target *target);
/* Whether a point reads good, with the value that the step has written. */
bool tx_target_has_value(const struct tx_context *ctx, const struct tx_target *target);
/* By any route, since its step ended. */
bool tx_target_is_overwritten(const struct tx_context *ctx, const struct tx_target *target);
/* Whether a good reading shows another value than the first one after the write did. */
bool tx_target_has_changed(const struct tx_context *ctx, const struct tx_target *target);

static inline bool tx_spans_overlap(struct mb_span a, struct mb_span b)
{
	return MAX(a.address, b.address) < MIN(a.address + a.count, b.address + b.count);
}

#endif
