// SPDX-License-Identifier: MIT
/*
 * A write of the instrument's range that is not known to have succeeded, and may have changed only
 * one end. Readings are checked against it for as long as it may still be obeyed, and once more
 * after that. An end that has changed alone is put back. The write itself is saved, as
 * tx_memory.doubt.
 */
#ifndef HARTGW_TRANSMITTER_RANGE_DOUBT_H
#define HARTGW_TRANSMITTER_RANGE_DOUBT_H

#include "hartgw/transmitter/measure/word.h"
#include "hartgw/transmitter/range/place.h"

/* As a part of the span. An end that is read back has been through a float and a conversion. */
#define TX_SAME_END 1e-6

struct tx_doubt {
	struct tx_context *ctx;
	struct tx_store *store;
	const struct tx_inputs *inputs;
	const struct tx_variables *variables;
	const struct tx_word *word;
	struct tx_range_write earlier; /* the doubt that a write under way has taken over */
	bool expects_late_write; /* an end that was sent may still be stored */
	usec_t unanswered_at; /* when the latest such write ended */
	/* What the latest reading has shown. */
	struct tx_half {
		bool seen; /* the range has been read, and cannot be taken for whole */
		bool repairable; /* one end is new, and the other is as it was */
		bool is_elsewhere; /* an edit has moved the range, and this reading is of another */
		bool is_whole_so_far; /* only a late write can still make half of it */
		struct tx_range whole; /* that reading */
		struct tx_range repair; /* the end to put back; the other is NaN */
		unsigned repairs; /* attempts */
		uint64_t own_until[2]; /* by end: a later write is somebody else's */
	} half;
	TAILQ_ENTRY(tx_doubt) link;
};

/* Returns whether a write is in doubt from before this start, and sets `old` if it can. */
bool tx_doubt_start(struct tx_doubt *doubt, struct tx_range *old);
void tx_doubt_stop(struct tx_doubt *doubt);

/* A write of both ends begins. It is in doubt until it succeeds, or a reading settles it. */
void tx_doubt_suspect(struct tx_doubt *doubt, struct tx_range_write write);
/* The transmitter's own write of an end was over at this sequence number. */
void tx_doubt_note_own_write(struct tx_doubt *doubt, bool upper, uint64_t sequence);
/* That write has had no certain answer, so the instrument may yet obey it. */
void tx_doubt_expect_late_write(struct tx_doubt *doubt);
/* True once, when it is too late for that. The caller must then discard all earlier readings. */
bool tx_doubt_stop_expecting(struct tx_doubt *doubt);
/* That write has failed. Only the ends that it may have `written`, lower first, stay in doubt. */
void tx_doubt_narrow(struct tx_doubt *doubt, const bool *written);
/* A write of one end has failed, and may have been taken in other units. */
void tx_doubt_suspect_end(struct tx_doubt *doubt, struct tx_range_write write, struct tx_range old);
/* The instrument has acknowledged a write of this end alone, which says nothing of the other. */
void tx_doubt_rewrite(struct tx_doubt *doubt, enum tx_end end);
/*
 * It has acknowledged both ends, or a repair. That ends the doubt unless a late write may follow.
 */
void tx_doubt_note_whole(struct tx_doubt *doubt, bool is_repair);
/* Accepts whatever range the instrument has. */
void tx_doubt_dismiss(struct tx_doubt *doubt);

/* Takes a fresh reading of the range. Returns it, or the old range in place of half a new one. */
struct tx_range tx_doubt_judge(struct tx_doubt *doubt, struct tx_range range);
/* Whether the instrument has half a range, which cannot be put back. */
bool tx_doubt_is_stuck(const struct tx_doubt *doubt);
/* Whether `half.repair` is to be written now. If so, that counts as an attempt. */
bool tx_doubt_begin_repair(struct tx_doubt *doubt);
/* The name of another transmitter whose write may have left half of this range, or NULL. */
const char *tx_doubt_of_others(const struct tx_doubt *doubt);
/* Whether such a doubt forbids the use of this reading. `known` is the last range that was used. */
bool tx_doubt_is_disputed(const struct tx_doubt *doubt, struct tx_range range,
			  struct tx_range known);

#endif
