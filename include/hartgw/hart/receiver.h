// SPDX-License-Identifier: MIT
/* Finds HART frames in a stream of characters. Masters and devices share it. */
#ifndef HARTGW_HART_RECEIVER_H
#define HARTGW_HART_RECEIVER_H

#include "hartgw/hart/frame.h"
#include "hartgw/hart/timing.h"

enum hart_received {
	HART_GOT_NOTHING, /* the character may belong to a frame that is still coming */
	HART_GOT_DRIBBLE, /* junk from a carrier dying after a frame: not activity */
	HART_GOT_FRAME,
	HART_GOT_DAMAGED, /* a whole frame with a parity or check byte error */
};

/* A zeroed receiver is ready. */
struct hart_receiver {
	struct hart_frame frame; /* after HART_GOT_FRAME and HART_GOT_DAMAGED */
	uint8_t errors; /* after HART_GOT_DAMAGED: enum hart_comm_error bits */
	bool header_damaged; /* so the frame's address and length cannot be trusted */
	uint8_t bytes[HART_MAX_FRAME]; /* the frame, or what has come of it */
	size_t length;
	size_t seam; /* its length at the latest batch that a pause may have gone before */
	bool in_frame;
	unsigned preambles;
	unsigned dribble_left;
	unsigned lead; /* characters since the latest frame or pause that may open the next one */
	unsigned junk; /* those of them that are not preambles */
	usec_t lead_at; /* about when the first of them ended */
	uint64_t losses; /* goes up whenever characters turn out to be part of no sound frame */
	usec_t last_batch;
	bool trickling; /* that batch was one character, close behind the one before */
	usec_t doze; /* set by an owner that leaves characters unread for this long after it */
};

/* Whether characters have come that are not a whole frame yet. */
bool hart_receiver_has_begun(const struct hart_receiver *receiver);
/* Forgets a frame in progress, which counts as a loss. */
void hart_receiver_reset(struct hart_receiver *receiver);
/*
 * Announces `count` characters that were read together, before they are pushed. True if the
 * pause before them shows that the frame in progress was cut; it is dropped.
 */
bool hart_receiver_batch(struct hart_receiver *receiver, const struct hart_timing *timing,
			 const uint8_t *bytes, size_t count, usec_t now);
enum hart_received hart_receiver_push(struct hart_receiver *receiver, uint8_t byte, bool damaged);
/* How many characters are still to come of a reply that has begun, at least, before its last 3. */
size_t hart_receiver_still_due(const struct hart_receiver *receiver);
/* After HART_GOT_FRAME: whether it looks like a cut frame that the start of the next completed. */
bool hart_receiver_looks_joined(const struct hart_receiver *receiver);

#endif
