// SPDX-License-Identifier: MIT
/*
 * A write of the instrument's range that was cut short between its ends. No master was told that
 * it succeeded, so the next reading is checked, and an end that has changed alone is put back.
 */
#include <math.h>
#include <string.h>
#include <syslog.h>

#include "hartgw/serve/transmitter/state.h"

/* Of the span. A register may have rounded what was written to it. */
#define NEAR_END 0.01
#define MAX_REPAIRS 3

static uint64_t hash_name(uint64_t hash, const char *name)
{
	return name ? hash_bytes(hash, name, strlen(name) + 1) : hash;
}

uint64_t tx_range_place(const struct transmitter *tx)
{
	const struct tx_settings *settings = &tx->memory.settings;
	const struct tx_remote_range *remote = &settings->remote;
	const int numbers[] = { remote->active, remote->upper_address, remote->lower_address,
				settings->link.unit_id };
	uint64_t hash = hash_bytes(HASH_START, numbers, sizeof(numbers));

	hash = hash_name(hash, tx->conf->instrument.name);
	hash = hash_name(hash, tx->conf->inputs[TX_IN_UPPER].name);
	return hash_name(hash, tx->conf->inputs[TX_IN_LOWER].name);
}

uint64_t tx_range_site(const struct transmitter *tx)
{
	const struct tx_link_settings *link = &tx->memory.settings.link;
	uint64_t hash = hash_bytes(tx->conf->range_site, link->peer, sizeof(link->peer));

	return link->tcp ? hash_bytes(hash, &link->tcp_port, sizeof(link->tcp_port)) :
			   tx->conf->range_site;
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
static void set_doubt(struct transmitter *tx, struct tx_range_write doubt)
{
	tx->memory.doubt = tx->job.draft.doubt = doubt;
	tx->save_at = 0;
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
		write.hands_off = before->hands_off || has_moved(tx);
		write.after_another =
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

void tx_half_dismiss(struct transmitter *tx)
{
	if (tx->memory.doubt.place)
		set_doubt(tx, (struct tx_range_write){ 0 });
}

enum end_state { END_OLD, END_NEW, END_OTHER, END_NOT_MEANT_TO_MOVE };

/* An end that was never sent has not been rounded, so to be near its new value is not enough. */
static enum end_state state_of(double now, double old, double wanted, double span, bool is_unsent)
{
	double margin = (is_unsent ? TX_SAME_END : NEAR_END) * span;

	if (fabs(wanted - old) <= TX_SAME_END * span)
		return END_NOT_MEANT_TO_MOVE;
	if (fabs(now - old) <= TX_SAME_END * span)
		return END_OLD;
	return fabs(now - wanted) <= margin ? END_NEW : END_OTHER;
}

static const struct point *point_of(struct transmitter *tx, bool upper)
{
	return tx_input_point(tx, upper ? TX_IN_UPPER : TX_IN_LOWER);
}

/*
 * Whether somebody else has written that end since. A write that may have failed decides nothing.
 */
static bool is_meant(struct transmitter *tx, bool upper)
{
	const struct point *point = point_of(tx, upper);
	struct tx_range_write doubt = tx->memory.doubt;

	if (!point)
		return false;
	if (point->taken > tx->half.own_until[upper])
		return true;
	if (point->written > tx->half.own_until[upper] && !doubt.hands_off) {
		doubt.hands_off = true;
		set_doubt(tx, doubt);
	}
	return false;
}

struct tx_range tx_half_judge(struct transmitter *tx, struct tx_range range)
{
	if (!is_in_doubt(tx))
		return range;

	struct tx_range old = tx_range_in(tx->memory.doubt.old, UNIT_NONE, range.unit);
	struct tx_range wanted = tx_range_in(tx->memory.doubt.wanted, UNIT_NONE, range.unit);
	double span = fabs(wanted.upper - wanted.lower);
	int unsent = tx->memory.doubt.unsent;
	enum end_state lower =
		state_of(range.lower, old.lower, wanted.lower, span, unsent == TX_LOWER_END);
	enum end_state upper =
		state_of(range.upper, old.upper, wanted.upper, span, unsent == TX_UPPER_END);
	enum end_state other = upper == END_NEW ? lower : upper;
	/* Without the old range, an end that had its new value all along looks written. */
	bool is_unsent = isnan(old.lower + old.upper) &&
			 unsent == (upper == END_NEW ? TX_UPPER_END : TX_LOWER_END);
	bool is_half = (lower == END_NEW) != (upper == END_NEW) && other != END_NOT_MEANT_TO_MOVE &&
		       !is_unsent;
	/* An unknown end is somebody's choice, unless an earlier write may have left it. */
	bool is_mixed = tx->memory.doubt.after_another &&
			!is_within(range, old, TX_SAME_END * span) &&
			!is_within(range, wanted, NEAR_END * span);
	/* The range is in the PV's units, and those may come only with its first good reading. */
	bool can_tell = !isnan(span);
	bool is_exact_half = is_half && other == END_OLD;

	/* This may be another instrument, so the doubt stays for the file's next edit. */
	if (has_moved(tx) && !is_half && !is_mixed) {
		tx->half.seen = tx->half.repairable = false;
		return range;
	}
	if ((can_tell && !is_half && !is_mixed) ||
	    (is_half && (is_exact_half || !is_mixed) && is_meant(tx, upper == END_NEW))) {
		tx_half_dismiss(tx);
		return range;
	}
	tx->half.repairable = is_exact_half && !tx->memory.doubt.hands_off;
	tx->half.repair = old;
	*(upper == END_NEW ? &tx->half.repair.lower : &tx->half.repair.upper) = NAN;
	tx->half.seen = can_tell || tx_variable(tx, HART_CODE_PV).quality == QUALITY_GOOD;
	return old;
}

static bool can_repair(const struct transmitter *tx)
{
	return tx->half.repairable && tx->half.repairs < MAX_REPAIRS && !has_moved(tx) &&
	       !tx_is_protected(tx);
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
	static const struct tx_command command = { HART_CMD_WRITE_RANGE, 0, TX_JOB, put_back };
	uint8_t nothing = 0;
	struct tx_call call = { tx, TX_ITSELF, command.number, reader_of(&nothing, 0),
				writer_of(&nothing, 0) };

	if (!is_in_doubt(tx) || !can_repair(tx) || tx->remote.state != REMOTE_WHOLE ||
	    tx_write_is_queued(point_of(tx, !isnan(tx->half.repair.upper))))
		return;
	if (!tx->half.repairs++)
		tx_log(tx, LOG_WARNING, "%s",
		       "a failed write has left the instrument with half of a new range; "
		       "putting the old one back");
	/* Only the next reading can show that this attempt has failed. */
	tx->half.seen = false;
	tx_outcomes_flush(&call);
	tx_run(&call, &command);
}
