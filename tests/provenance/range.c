// SPDX-License-Identifier: MIT
#include "range.h"

#include <string.h>

#define KEPT 256
#define WRITES_KEPT 4
#define BOTH_ENDS 3
/* Two codes of the DAC. */
#define TOLERANCE 0.0008

struct range {
	double lower;
	double upper;
	usec_t until;
	usec_t replaced_at; /* by an acknowledged write */
	bool by_transmitter; /* which made that write */
	bool half; /* one end is that of a write of both, and the other is not */
};

struct asked {
	struct range range;
	unsigned taken; /* a bit for each of its ends that the instrument has had */
};

static struct history {
	struct range ranges[KEPT];
	uint64_t count;
	struct asked asked[WRITES_KEPT]; /* the latest first; one may go on after its client */
	bool guarded; /* the gateway knows that those two ends belong together */
} histories[INSTRUMENTS];

static struct history *writing;
static bool by_transmitter;

static struct range *range_at(struct history *history, uint64_t index)
{
	return &history->ranges[index % KEPT];
}

static void append(struct history *history, struct range range)
{
	if (history->count)
		range_at(history, history->count - 1)->until = rig_now();
	range.until = range.replaced_at = NEVER;
	*range_at(history, history->count++) = range;
}

static unsigned ends_in_common(struct range a, struct range b)
{
	return (a.lower == b.lower ? 1U : 0) | (a.upper == b.upper ? 2U : 0);
}

/* Once both ends of a write have been taken, nobody can know at once that one is gone again. */
void range_note(unsigned instrument)
{
	struct history *history = &histories[instrument];
	struct range range = { cell_present(ledger_cell(instrument, ITEM_LOWER)),
			       cell_present(ledger_cell(instrument, ITEM_UPPER)) };
	unsigned ends = ends_in_common(range, history->asked->range);

	range.half = history->guarded && ends && ends != BOTH_ENDS;
	for (struct asked *asked = history->asked; asked < history->asked + WRITES_KEPT; asked++) {
		ends = ends_in_common(range, asked->range);
		if (asked->taken != BOTH_ENDS && (asked->taken | ends) == BOTH_ENDS)
			append(history, asked->range);
		asked->taken |= ends;
	}
	append(history, range);
}

void range_set_by_hand(unsigned instrument)
{
	for (enum item end = ITEM_LOWER; end <= ITEM_UPPER; end++)
		cell_store(ledger_cell(instrument, end), cell_invent(ledger_cell(instrument, end)));
	histories[instrument].guarded &= !histories[instrument].asked->taken;
	range_note(instrument);
}

bool range_is_being_written(void)
{
	return writing;
}

void range_begin(const struct write *lower, const struct write *upper, bool through_transmitter)
{
	writing = &histories[lower->cell->instrument];
	memmove(writing->asked + 1, writing->asked, (WRITES_KEPT - 1) * sizeof(struct asked));
	writing->asked[0] = (struct asked){ { lower->value, upper->value } };
	writing->guarded = true;
	by_transmitter = through_transmitter;
}

static uint64_t oldest(const struct history *history)
{
	return history->count - MIN(history->count, KEPT);
}

static void replace_earlier(struct history *history)
{
	bool earlier = false;

	for (uint64_t i = history->count; i-- > oldest(history);) {
		struct range *range = range_at(history, i);

		if (ends_in_common(*range, history->asked->range) == BOTH_ENDS) {
			earlier = true;
		} else if (earlier && range->replaced_at == NEVER) {
			range->replaced_at = rig_now();
			range->by_transmitter = by_transmitter;
		}
	}
}

void range_release(unsigned instrument)
{
	struct history *history = &histories[instrument];

	history->guarded = false;
	range_at(history, history->count - 1)->half = false;
}

/*
 * What a PLC's write leaves behind is the instrument's range, whole or not. A transmitter has to
 * mend what its own write leaves.
 */
void range_end(bool acknowledged)
{
	struct history *history = writing;

	writing = NULL;
	if (acknowledged || !by_transmitter)
		range_release((unsigned)(history - histories));
	if (acknowledged)
		replace_earlier(history);
}

static bool fits(const struct range *range, const struct claim *level, double milliamps)
{
	double span = range->upper - range->lower;

	for (uint64_t i = level->cell->count; i-- > cell_oldest(level->cell);) {
		const struct entry *entry = cell_entry(level->cell, i);

		if (entry->told_at >= level->oldest &&
		    fabs(4 + 16 * (entry->value - range->lower) / span - milliamps) < TOLERANCE)
			return true;
		if (entry->since < level->oldest - 60 * SECOND)
			break;
	}
	return false;
}

void range_check_current(unsigned instrument, double milliamps, usec_t max_age, usec_t hold)
{
	struct history *history = &histories[instrument];
	struct claim level = claim_on(ledger_cell(instrument, ITEM_LEVEL), max_age);
	const char *broken = NULL;

	for (uint64_t i = history->count; i-- > oldest(history);) {
		const struct range *range = range_at(history, i);

		if (range->until < level.oldest - hold)
			break;
		if (!fits(range, &level, milliamps))
			continue;
		if (!range->half &&
		    rig_now() - range->replaced_at < (range->by_transmitter ? 0 : hold))
			return;
		broken = range->half ? "the current is from half a range" :
				       "the current's range predates an acknowledged write";
	}
	violated(level.cell->wire, broken ? broken : "the current is from no fresh level and range",
		 "it is %.4f mA for instrument %u", milliamps, instrument);
}
