// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/range/doubt.h"

#include <math.h>
#include <syslog.h>

#include "hartgw/channel/channel.h"
#include "hartgw/points/source.h"

/* These two are parts of the span. A register may have rounded what was written to it. */
#define NEAR_END 0.01
/* A register that rounds by more could not hold the range at all. */
#define FAR_FROM_END 0.5
#define MAX_REPAIRS 3
/* How late a write can be obeyed where there is no Modbus link to give a time-out. */
#define LATEST_WITHOUT_LINK (30 * SECOND)

/* Transmitters may follow the same range, and only the one that wrote it knows of the doubt. */
static TAILQ_HEAD(, tx_doubt) all_doubts = TAILQ_HEAD_INITIALIZER(all_doubts);

static bool is_in_doubt(const struct tx_doubt *doubt)
{
	return doubt->store->memory.doubt.place && doubt->ctx->settings->remote.chosen;
}

/* The range has other names or another address now, and may or may not be the same one. */
static bool has_moved(const struct tx_doubt *doubt)
{
	return !tx_is_for_range(doubt->ctx, &doubt->store->memory.doubt);
}

static void watch_from_now(struct tx_doubt *doubt)
{
	uint64_t now = sequence_next();

	doubt->half = (struct tx_half){ .own_until = { now, now } };
}

static void set_doubt(struct tx_doubt *doubt, struct tx_range_write write)
{
	tx_store_set_doubt(doubt->store, write);
	watch_from_now(doubt);
}

bool tx_doubt_start(struct tx_doubt *doubt, struct tx_range *old)
{
	TAILQ_INSERT_TAIL(&all_doubts, doubt, link);
	watch_from_now(doubt);
	if (is_in_doubt(doubt) && !has_moved(doubt))
		*old = doubt->store->memory.doubt.old;
	if (is_in_doubt(doubt))
		tx_doubt_expect_late_write(doubt);
	return is_in_doubt(doubt);
}

void tx_doubt_stop(struct tx_doubt *doubt)
{
	TAILQ_REMOVE(&all_doubts, doubt, link);
}

void tx_doubt_note_own_write(struct tx_doubt *doubt, bool upper, uint64_t sequence)
{
	doubt->half.own_until[upper] = sequence;
}

void tx_doubt_expect_late_write(struct tx_doubt *doubt)
{
	doubt->expects_late_write = true;
	doubt->unanswered_at = tx_now(doubt->ctx);
}

static usec_t longest_delay(const struct tx_doubt *doubt, enum tx_input end)
{
	const struct point *point = tx_input_point(doubt->inputs, end);

	if (!point || !point->device)
		return 0;

	const struct link_setup *link = source_get_setup(point->device->source);

	return link ? MODBUS_LATE_TIMEOUTS * link->timeout : LATEST_WITHOUT_LINK;
}

bool tx_doubt_stop_expecting(struct tx_doubt *doubt)
{
	if (!doubt->expects_late_write)
		return false;
	doubt->expects_late_write =
		tx_now(doubt->ctx) - doubt->unanswered_at <
		MAX(longest_delay(doubt, TX_IN_LOWER), longest_delay(doubt, TX_IN_UPPER));
	return !doubt->expects_late_write;
}

static bool is_within(struct tx_range range, struct tx_range other, double margin)
{
	return fabs(range.lower - other.lower) <= margin &&
	       fabs(range.upper - other.upper) <= margin;
}

void tx_doubt_suspect(struct tx_doubt *doubt, struct tx_range_write write)
{
	const struct tx_range_write *before = &doubt->store->memory.doubt;
	struct tx_range wanted = write.wanted;

	doubt->earlier = *before;
	if (is_in_doubt(doubt) && (!has_moved(doubt) || isnan(write.old.lower + write.old.upper))) {
		write.old = tx_range_in(before->old, UNIT_NONE, wanted.unit);
		write.hands_off = before->hands_off || before->rewritten || has_moved(doubt);
		write.after_another |=
			before->after_another ||
			!is_within(tx_range_in(before->wanted, UNIT_NONE, wanted.unit), wanted,
				   TX_SAME_END * fabs(wanted.upper - wanted.lower));
	}
	set_doubt(doubt, write);
}

void tx_doubt_narrow(struct tx_doubt *doubt, const bool *written)
{
	struct tx_range_write write = doubt->store->memory.doubt;
	const struct tx_range_write *earlier = &doubt->earlier;

	write.unsent = written[0] ? TX_UPPER_END : TX_LOWER_END;
	if (!written[0] && !written[1])
		set_doubt(doubt, *earlier);
	else if (written[0] != written[1] && (!earlier->place || earlier->unsent == write.unsent))
		tx_store_set_doubt(doubt->store, write);
}

void tx_doubt_suspect_end(struct tx_doubt *doubt, struct tx_range_write write, struct tx_range old)
{
	bool upper = isnan(write.wanted.lower);
	int end = upper ? TX_UPPER_END : TX_LOWER_END;

	if (is_in_doubt(doubt) && !has_moved(doubt)) {
		write = doubt->store->memory.doubt;
		write.unsent = write.unsent == end ? TX_NO_END : write.unsent;
		write.rewritten = write.rewritten == end ? TX_NO_END : write.rewritten;
	} else {
		write.old = tx_range_in(old, UNIT_NONE, write.wanted.unit);
		*(upper ? &write.wanted.lower : &write.wanted.upper) =
			upper ? write.old.lower : write.old.upper;
		write.unsent = upper ? TX_LOWER_END : TX_UPPER_END;
	}
	write.after_another = true;
	tx_store_set_doubt(doubt->store, write);
}

void tx_doubt_dismiss(struct tx_doubt *doubt)
{
	if (doubt->store->memory.doubt.place)
		set_doubt(doubt, (struct tx_range_write){ 0 });
}

/* A late end of an earlier write would be a third value, so only the new range counts as whole. */
void tx_doubt_note_whole(struct tx_doubt *doubt, bool is_repair)
{
	const struct tx_range_write *write = &doubt->store->memory.doubt;

	if (!doubt->expects_late_write)
		tx_doubt_dismiss(doubt);
	else if (!is_repair)
		set_doubt(doubt, (struct tx_range_write){ write->place, write->site, write->wanted,
							  write->wanted, .after_another = true });
}

void tx_doubt_rewrite(struct tx_doubt *doubt, enum tx_end end)
{
	struct tx_range_write write = doubt->store->memory.doubt;

	if (!is_in_doubt(doubt) || doubt->half.is_elsewhere || write.rewritten == (int)end)
		return;
	if (write.rewritten) {
		tx_doubt_dismiss(doubt);
		return;
	}
	write.rewritten = end;
	tx_store_set_doubt(doubt->store, write);
	doubt->half.seen = doubt->half.repairable = false;
}

enum end_state { END_OLD, END_NEW, END_OTHER, END_NOT_MEANT_TO_MOVE };

/*
 * To be near its new value is not enough for an end that was never sent, and so not rounded, nor
 * for one whose old value is unknown and may have been as near.
 */
static enum end_state state_of(double now, double old, double wanted, double span, bool is_unsent)
{
	double margin = (is_unsent || isnan(old) ? TX_SAME_END : NEAR_END) * span;

	if (fabs(wanted - old) <= TX_SAME_END * span)
		return END_NOT_MEANT_TO_MOVE;
	if (fabs(now - old) <= TX_SAME_END * span)
		return END_OLD;
	return fabs(now - wanted) <= margin ? END_NEW : END_OTHER;
}

/* What a reading says of one end. */
struct end {
	enum end_state state;
	bool is_clean; /* the failed write has left no mark on it */
	bool is_wanted; /* it is as that write would have it */
	bool is_common; /* both ranges have it, so the other end cannot make half of one */
};

static double end_of(struct tx_range range, enum tx_end end)
{
	return end == TX_UPPER_END ? range.upper : range.lower;
}

static struct end judge_end(const struct tx_range_write *write, struct tx_range range,
			    enum tx_end end)
{
	struct tx_range new = tx_range_in(write->wanted, UNIT_NONE, range.unit);
	double span = fabs(new.upper - new.lower);
	double old = end_of(tx_range_in(write->old, UNIT_NONE, range.unit), end);
	double now = end_of(range, end);
	double distance = fabs(now - end_of(new, end));
	bool is_unsent = write->unsent == (int)end;
	enum end_state state = state_of(now, old, end_of(new, end), span, is_unsent);
	/* Without the old range, only its distance from the new value shows that an end is old. */
	bool is_old = isnan(old) ? !write->after_another && distance > FAR_FROM_END * span :
				   fabs(now - old) <= TX_SAME_END * span;

	return (struct end){
		.state = state,
		.is_clean = is_old || is_unsent || write->rewritten == (int)end,
		.is_wanted = state == END_NEW ||
			     (state == END_NOT_MEANT_TO_MOVE && distance <= NEAR_END * span),
		.is_common = !write->after_another &&
			     (state == END_NOT_MEANT_TO_MOVE || (is_unsent && state == END_NEW)),
	};
}

struct verdict {
	struct end lower, upper;
	bool can_tell; /* the range is in the PV's units, which may come only with a good reading */
	bool is_whole;
};

/*
 * A range has to show that it is whole. Any third value in an end that was sent may be what the
 * instrument has made of that write, so it is never taken for somebody's choice.
 */
static struct verdict judge_ends(const struct tx_range_write *write, struct tx_range range)
{
	struct end lower = judge_end(write, range, TX_LOWER_END);
	struct end upper = judge_end(write, range, TX_UPPER_END);

	return (struct verdict){ lower, upper,
				 !isnan(tx_range_in(write->wanted, UNIT_NONE, range.unit).lower),
				 (lower.is_clean && upper.is_clean) ||
					 (lower.is_wanted && upper.is_wanted) || lower.is_common ||
					 upper.is_common };
}

/* Under other names or at another address, a range with nothing of either is another one. */
static bool may_be_the_same(const struct tx_range_write *write, const struct verdict *verdict)
{
	return write->after_another || verdict->lower.state != END_OTHER ||
	       verdict->upper.state != END_OTHER || (verdict->can_tell && isnan(write->old.lower));
}

/* A profile's own register is written through one of its instrument's points, by the same write. */
static uint64_t taken_at(const struct point *point)
{
	const struct device *device = point->device;

	for (size_t i = 0; point->spec->flags & POINT_UNLISTED && i < device->spec->point_count;
	     i++) {
		const struct point *listed = &device->points[i];

		if (point->written && listed->written == point->written &&
		    point_writes(listed)->taken > listed->written)
			return point_writes(listed)->taken;
	}
	return point_writes(point)->taken;
}

/* Somebody else may have written that end since. A write that may have failed decides nothing. */
static void note_other_writer(struct tx_doubt *doubt, bool upper, bool is_new)
{
	const struct point *point =
		tx_input_point(doubt->inputs, upper ? TX_IN_UPPER : TX_IN_LOWER);
	struct tx_range_write write = doubt->store->memory.doubt;

	if (!point || !is_in_doubt(doubt))
		return;
	if (taken_at(point) > doubt->half.own_until[upper]) {
		tx_doubt_rewrite(doubt, upper ? TX_UPPER_END : TX_LOWER_END);
	} else if (is_new && point->written > doubt->half.own_until[upper] && !write.hands_off) {
		write.hands_off = true;
		tx_store_set_doubt(doubt->store, write);
	}
}

/* Returns the old range, which stands in for the half one. */
static struct tx_range note_half(struct tx_doubt *doubt, const struct verdict *verdict, unit_t unit)
{
	struct tx_range old = tx_range_in(doubt->store->memory.doubt.old, UNIT_NONE, unit);
	bool upper = verdict->upper.state == END_NEW;
	const struct end *moved = upper ? &verdict->upper : &verdict->lower;
	const struct end *other = upper ? &verdict->lower : &verdict->upper;

	doubt->half.repairable = moved->state == END_NEW && other->state == END_OLD &&
				 !doubt->store->memory.doubt.hands_off;
	doubt->half.repair = old;
	*(upper ? &doubt->half.repair.lower : &doubt->half.repair.upper) = NAN;
	doubt->half.seen =
		verdict->can_tell ||
		tx_device_variable(doubt->variables, HART_CODE_PV).quality == QUALITY_GOOD;
	return old;
}

struct tx_range tx_doubt_judge(struct tx_doubt *doubt, struct tx_range range)
{
	const struct tx_range_write *write = &doubt->store->memory.doubt;

	if (!is_in_doubt(doubt))
		return range;

	struct verdict verdict = judge_ends(write, range);

	doubt->half.is_whole_so_far = false;
	/* This may be another instrument, so the doubt stays for the file's next edit. */
	doubt->half.is_elsewhere =
		has_moved(doubt) && (verdict.is_whole || !may_be_the_same(write, &verdict));
	if (doubt->half.is_elsewhere) {
		doubt->half.seen = doubt->half.repairable = false;
		return range;
	}
	note_other_writer(doubt, false, verdict.lower.state == END_NEW);
	note_other_writer(doubt, true, verdict.upper.state == END_NEW);
	if (is_in_doubt(doubt) && !judge_ends(write, range).is_whole)
		return note_half(doubt, &verdict, range.unit);
	doubt->half.seen = doubt->half.repairable = false;
	/* An instrument that has failed may show a default range in place of its own. */
	if (tx_may_have_failed(doubt->word))
		return range;
	doubt->half.is_whole_so_far = true;
	doubt->half.whole = range;
	if (!doubt->expects_late_write)
		tx_doubt_dismiss(doubt);
	return range;
}

static bool can_repair(const struct tx_doubt *doubt)
{
	return doubt->half.repairable && doubt->half.repairs < MAX_REPAIRS && !has_moved(doubt) &&
	       !tx_is_protected(doubt->inputs);
}

bool tx_doubt_is_stuck(const struct tx_doubt *doubt)
{
	return doubt->half.seen && is_in_doubt(doubt) && !can_repair(doubt);
}

bool tx_doubt_begin_repair(struct tx_doubt *doubt)
{
	if (!is_in_doubt(doubt) || !can_repair(doubt) || tx_may_have_failed(doubt->word) ||
	    tx_write_is_queued(doubt->inputs,
			       isnan(doubt->half.repair.upper) ? TX_IN_LOWER : TX_IN_UPPER))
		return false;
	if (!doubt->half.repairs++)
		tx_log(doubt->ctx, LOG_WARNING, "%s",
		       "a failed write has left the instrument with half of a new range; "
		       "putting the old one back");
	/* Only the next reading can show that this attempt has failed. */
	doubt->half.seen = false;
	return true;
}

static bool doubts_same_range(const struct tx_doubt *other, const struct tx_doubt *doubt)
{
	return other != doubt && other->ctx->runtime == doubt->ctx->runtime && is_in_doubt(other) &&
	       !other->half.is_elsewhere && tx_shares_range(doubt->ctx, other->ctx);
}

const char *tx_doubt_of_others(const struct tx_doubt *doubt)
{
	const struct tx_doubt *other;

	TAILQ_FOREACH(other, &all_doubts, link) {
		if (doubts_same_range(other, doubt))
			return other->ctx->name;
	}
	return NULL;
}

static bool is_same(struct tx_range range, struct tx_range other)
{
	return is_within(range, tx_range_in(other, UNIT_NONE, range.unit),
			 TX_SAME_END * fabs(range.upper - range.lower));
}

/* This reading may show a late end before the writer's does, so a change waits for the writer. */
bool tx_doubt_is_disputed(const struct tx_doubt *doubt, struct tx_range range,
			  struct tx_range known)
{
	const struct tx_doubt *other;

	TAILQ_FOREACH(other, &all_doubts, link) {
		if (doubts_same_range(other, doubt) &&
		    !(other->half.is_whole_so_far &&
		      (is_same(range, known) || is_same(range, other->half.whole))))
			return true;
	}
	return false;
}
