// SPDX-License-Identifier: MIT
/*
 * A write of the instrument's range that was cut short between its ends. No master was told that
 * it succeeded, so the next reading is checked, and an end that has changed alone is put back.
 */
#include <math.h>
#include <string.h>
#include <syslog.h>

#include "hartgw/transmitter/state.h"

/* Of the span. A register may have rounded what was written to it. */
#define NEAR_END 0.01
/* Of the span. A register that rounds by more could not hold the range at all. */
#define FAR_FROM_END 0.5
#define MAX_REPAIRS 3

static uint64_t hash_name(uint64_t hash, const char *name)
{
	return name ? hash_bytes(hash, name, strlen(name) + 1) : hash;
}

uint64_t tx_range_place(const struct transmitter *tx)
{
	const struct tx_remote_range *remote = &tx->memory.settings.remote;
	uint64_t site = 0;
	const int numbers[] = { remote->active, remote->upper_address, remote->lower_address,
				tx->profile->locate ? tx->profile->locate(tx, &site) : 0 };
	uint64_t hash = hash_bytes(HASH_START, numbers, sizeof(numbers));

	hash = hash_name(hash, tx->conf->instrument);
	hash = hash_name(hash, tx->conf->inputs[TX_IN_UPPER].name);
	return hash_name(hash, tx->conf->inputs[TX_IN_LOWER].name);
}

uint64_t tx_range_site(const struct transmitter *tx)
{
	uint64_t site = tx->conf->range_site;

	if (tx->profile->locate)
		tx->profile->locate(tx, &site);
	return site;
}

bool tx_is_for_range(const struct transmitter *tx, const struct tx_range_write *write)
{
	return write->place && write->place == tx_range_place(tx) &&
	       (!write->site || write->site == tx_range_site(tx));
}

static bool is_in_doubt(const struct transmitter *tx)
{
	return tx->memory.doubt.place && tx->memory.settings.remote.chosen;
}

/* The range has other names or another address now, and may or may not be the same one. */
static bool has_moved(const struct transmitter *tx)
{
	return !tx_is_for_range(tx, &tx->memory.doubt);
}

static void watch_from_now(struct transmitter *tx)
{
	uint64_t now = sequence_next();

	tx->half = (struct tx_half){ .own_until = { now, now } };
}

/* A job's draft takes the memory's place once it is saved. */
static void amend_doubt(struct transmitter *tx, struct tx_range_write doubt)
{
	tx->memory.doubt = tx->job.draft.doubt = doubt;
	tx->save_at = 0;
}

static void set_doubt(struct transmitter *tx, struct tx_range_write doubt)
{
	amend_doubt(tx, doubt);
	watch_from_now(tx);
}

/* A link's points may outlive a transmitter, and hold what was read before the write. */
void tx_half_resume(struct transmitter *tx)
{
	if (!is_in_doubt(tx))
		return;
	watch_from_now(tx);
	if (!has_moved(tx))
		tx->remote.known = tx->memory.doubt.old;
	tx_remote_reread(tx);
}

static bool is_within(struct tx_range range, struct tx_range other, double margin)
{
	return fabs(range.lower - other.lower) <= margin &&
	       fabs(range.upper - other.upper) <= margin;
}

void tx_half_suspect(struct transmitter *tx, struct tx_range_write write)
{
	const struct tx_range_write *before = &tx->memory.doubt;
	struct tx_range wanted = write.wanted;

	tx->job.earlier_doubt = *before;
	if (is_in_doubt(tx) && (!has_moved(tx) || isnan(write.old.lower + write.old.upper))) {
		write.old = tx_range_in(before->old, UNIT_NONE, wanted.unit);
		write.hands_off = before->hands_off || before->rewritten || has_moved(tx);
		write.after_another |=
			before->after_another ||
			!is_within(tx_range_in(before->wanted, UNIT_NONE, wanted.unit), wanted,
				   TX_SAME_END * fabs(wanted.upper - wanted.lower));
	}
	set_doubt(tx, write);
}

void tx_half_narrow(struct transmitter *tx)
{
	const bool *written = tx->job.may_have_written;
	const struct tx_range_write *earlier = &tx->job.earlier_doubt;
	int unsent = written[0] ? TX_UPPER_END : TX_LOWER_END;

	if (!written[0] && !written[1]) {
		set_doubt(tx, *earlier);
	} else if (written[0] != written[1] && (!earlier->place || earlier->unsent == unsent)) {
		tx->memory.doubt.unsent = unsent;
		tx->save_at = 0;
	}
}

void tx_half_suspect_end(struct transmitter *tx, struct tx_range_write write)
{
	bool upper = isnan(write.wanted.lower);
	int end = upper ? TX_UPPER_END : TX_LOWER_END;

	if (is_in_doubt(tx) && !has_moved(tx)) {
		write = tx->memory.doubt;
		write.unsent = write.unsent == end ? TX_NO_END : write.unsent;
		write.rewritten = write.rewritten == end ? TX_NO_END : write.rewritten;
	} else {
		write.old = tx_range_in(tx->remote.known, UNIT_NONE, write.wanted.unit);
		*(upper ? &write.wanted.lower : &write.wanted.upper) =
			upper ? write.old.lower : write.old.upper;
		write.unsent = upper ? TX_LOWER_END : TX_UPPER_END;
	}
	write.after_another = true;
	amend_doubt(tx, write);
}

void tx_half_dismiss(struct transmitter *tx)
{
	if (tx->memory.doubt.place)
		set_doubt(tx, (struct tx_range_write){ 0 });
}

void tx_half_rewrite(struct transmitter *tx, enum tx_end end)
{
	struct tx_range_write doubt = tx->memory.doubt;

	if (!is_in_doubt(tx) || tx->half.is_elsewhere || doubt.rewritten == (int)end)
		return;
	if (doubt.rewritten) {
		tx_half_dismiss(tx);
		return;
	}
	doubt.rewritten = end;
	amend_doubt(tx, doubt);
	tx->half.seen = tx->half.repairable = false;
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
	bool is_common; /* it is the same in both ranges, so the other end cannot make half of one
			 */
};

static double end_of(struct tx_range range, enum tx_end end)
{
	return end == TX_UPPER_END ? range.upper : range.lower;
}

static struct end judge_end(const struct tx_range_write *doubt, struct tx_range range,
			    enum tx_end end)
{
	struct tx_range new = tx_range_in(doubt->wanted, UNIT_NONE, range.unit);
	double span = fabs(new.upper - new.lower);
	double old = end_of(tx_range_in(doubt->old, UNIT_NONE, range.unit), end);
	double now = end_of(range, end);
	double distance = fabs(now - end_of(new, end));
	bool is_unsent = doubt->unsent == (int)end;
	enum end_state state = state_of(now, old, end_of(new, end), span, is_unsent);
	/* Without the old range, only its distance from the new value shows that an end is old. */
	bool is_old = isnan(old) ? !doubt->after_another && distance > FAR_FROM_END * span :
				   fabs(now - old) <= TX_SAME_END * span;

	return (struct end){
		.state = state,
		.is_clean = is_old || is_unsent || doubt->rewritten == (int)end,
		.is_wanted = state == END_NEW ||
			     (state == END_NOT_MEANT_TO_MOVE && distance <= NEAR_END * span),
		.is_common = !doubt->after_another &&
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
static struct verdict judge_ends(const struct tx_range_write *doubt, struct tx_range range)
{
	struct end lower = judge_end(doubt, range, TX_LOWER_END);
	struct end upper = judge_end(doubt, range, TX_UPPER_END);

	return (struct verdict){ lower, upper,
				 !isnan(tx_range_in(doubt->wanted, UNIT_NONE, range.unit).lower),
				 (lower.is_clean && upper.is_clean) ||
					 (lower.is_wanted && upper.is_wanted) || lower.is_common ||
					 upper.is_common };
}

/* Under other names or at another address, a range with nothing of either is another one. */
static bool may_be_the_same(const struct tx_range_write *doubt, const struct verdict *verdict)
{
	return doubt->after_another || verdict->lower.state != END_OTHER ||
	       verdict->upper.state != END_OTHER || (verdict->can_tell && isnan(doubt->old.lower));
}

static const struct point *point_of(struct transmitter *tx, bool upper)
{
	return tx_input_point(tx, upper ? TX_IN_UPPER : TX_IN_LOWER);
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
static void note_other_writer(struct transmitter *tx, bool upper, bool is_new)
{
	const struct point *point = point_of(tx, upper);
	struct tx_range_write doubt = tx->memory.doubt;

	if (!point || !is_in_doubt(tx))
		return;
	if (taken_at(point) > tx->half.own_until[upper]) {
		tx_half_rewrite(tx, upper ? TX_UPPER_END : TX_LOWER_END);
	} else if (is_new && point->written > tx->half.own_until[upper] && !doubt.hands_off) {
		doubt.hands_off = true;
		amend_doubt(tx, doubt);
	}
}

/* Returns the old range, which stands in for the half one. */
static struct tx_range note_half(struct transmitter *tx, const struct verdict *verdict, unit_t unit)
{
	struct tx_range old = tx_range_in(tx->memory.doubt.old, UNIT_NONE, unit);
	bool upper = verdict->upper.state == END_NEW;
	const struct end *moved = upper ? &verdict->upper : &verdict->lower;
	const struct end *other = upper ? &verdict->lower : &verdict->upper;

	tx->half.repairable =
		moved->state == END_NEW && other->state == END_OLD && !tx->memory.doubt.hands_off;
	tx->half.repair = old;
	*(upper ? &tx->half.repair.lower : &tx->half.repair.upper) = NAN;
	tx->half.seen = verdict->can_tell || tx_variable(tx, HART_CODE_PV).quality == QUALITY_GOOD;
	return old;
}

struct tx_range tx_half_judge(struct transmitter *tx, struct tx_range range)
{
	const struct tx_range_write *doubt = &tx->memory.doubt;

	if (!is_in_doubt(tx))
		return range;

	struct verdict verdict = judge_ends(doubt, range);

	/* This may be another instrument, so the doubt stays for the file's next edit. */
	tx->half.is_elsewhere =
		has_moved(tx) && (verdict.is_whole || !may_be_the_same(doubt, &verdict));
	if (tx->half.is_elsewhere) {
		tx->half.seen = tx->half.repairable = false;
		return range;
	}
	note_other_writer(tx, false, verdict.lower.state == END_NEW);
	note_other_writer(tx, true, verdict.upper.state == END_NEW);
	if (is_in_doubt(tx) && !judge_ends(doubt, range).is_whole)
		return note_half(tx, &verdict, range.unit);
	tx->half.seen = tx->half.repairable = false;
	/* An instrument that has failed may show a default range in place of its own. */
	if (!tx_may_have_failed(tx))
		tx_half_dismiss(tx);
	return range;
}

static bool can_repair(const struct transmitter *tx)
{
	return tx->half.repairable && tx->half.repairs < MAX_REPAIRS && !has_moved(tx) &&
	       !tx_is_protected(tx);
}

bool tx_half_is_open(const struct transmitter *tx)
{
	return is_in_doubt(tx) && !tx->half.is_elsewhere;
}

bool tx_half_is_stuck(const struct transmitter *tx)
{
	return tx->half.seen && is_in_doubt(tx) && !can_repair(tx);
}

static uint8_t put_back(struct tx_call *call)
{
	return tx_remote_write(call, call->tx->half.repair);
}

void tx_half_repair(struct transmitter *tx)
{
	static const struct tx_command command = { HART_CMD_WRITE_RANGE, put_back, TX_JOB };
	uint8_t nothing = 0;
	struct tx_call call = { tx,
				TX_ITSELF,
				command.number,
				reader_of(&nothing, 0),
				writer_of(&nothing, 0),
				&tx->memory.settings };

	if (!is_in_doubt(tx) || !can_repair(tx) || tx->remote.state != REMOTE_WHOLE ||
	    tx_may_have_failed(tx) ||
	    tx_write_is_queued(point_of(tx, !isnan(tx->half.repair.upper))))
		return;
	if (!tx->half.repairs++)
		tx_log(tx, LOG_WARNING, "%s",
		       "a failed write has left the instrument with half of a new range; "
		       "putting the old one back");
	/* Only the next reading can show that this attempt has failed. */
	tx->half.seen = false;
	tx_outcomes_flush(&call);
	tx_job_run(&call, &command);
}
