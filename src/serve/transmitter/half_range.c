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

static bool is_in_doubt(const struct transmitter *tx)
{
	return tx->memory.doubt.place && tx->memory.settings.remote.chosen &&
	       tx->memory.doubt.place == tx_range_place(tx);
}

/* A job's draft takes the memory's place once it is saved. */
static void set_doubt(struct transmitter *tx, struct tx_range_write doubt)
{
	tx->memory.doubt = tx->job.draft.doubt = doubt;
	tx->half = (struct tx_half){ 0 };
	tx->save_at = 0;
}

/* A link's points may outlive a transmitter, and hold what was read before the write. */
void tx_half_resume(struct transmitter *tx)
{
	if (!is_in_doubt(tx))
		return;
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

	if (is_in_doubt(tx)) {
		write.old = tx_range_in(before->old, UNIT_NONE, wanted.unit);
		write.after_another =
			before->after_another ||
			!is_within(tx_range_in(before->wanted, UNIT_NONE, wanted.unit), wanted,
				   TX_SAME_END * fabs(wanted.upper - wanted.lower));
	}
	set_doubt(tx, write);
}

void tx_half_dismiss(struct transmitter *tx)
{
	if (tx->memory.doubt.place)
		set_doubt(tx, (struct tx_range_write){ 0 });
}

enum end_state { END_OLD, END_NEW, END_OTHER, END_NOT_MEANT_TO_MOVE };

static enum end_state state_of(double now, double old, double wanted, double span)
{
	if (fabs(wanted - old) <= TX_SAME_END * span)
		return END_NOT_MEANT_TO_MOVE;
	if (fabs(now - old) <= TX_SAME_END * span)
		return END_OLD;
	return fabs(now - wanted) <= NEAR_END * span ? END_NEW : END_OTHER;
}

struct tx_range tx_half_judge(struct transmitter *tx, struct tx_range range)
{
	if (!is_in_doubt(tx))
		return range;

	struct tx_range old = tx_range_in(tx->memory.doubt.old, UNIT_NONE, range.unit);
	struct tx_range wanted = tx_range_in(tx->memory.doubt.wanted, UNIT_NONE, range.unit);
	double span = fabs(wanted.upper - wanted.lower);
	enum end_state lower = state_of(range.lower, old.lower, wanted.lower, span);
	enum end_state upper = state_of(range.upper, old.upper, wanted.upper, span);
	enum end_state other = upper == END_NEW ? lower : upper;
	bool is_half = (lower == END_NEW) != (upper == END_NEW) && other != END_NOT_MEANT_TO_MOVE;
	/* An unknown end is somebody's choice, unless an earlier write may have left it. */
	bool is_mixed = tx->memory.doubt.after_another &&
			!is_within(range, old, TX_SAME_END * span) &&
			!is_within(range, wanted, NEAR_END * span);
	/* The range is in the PV's units, and those may come only with its first good reading. */
	bool can_tell = !isnan(span);

	if (can_tell && !is_half && !is_mixed) {
		tx_half_dismiss(tx);
		return range;
	}
	tx->half.repairable = is_half && other == END_OLD;
	tx->half.repair = old;
	*(upper == END_NEW ? &tx->half.repair.lower : &tx->half.repair.upper) = NAN;
	tx->half.seen = can_tell || tx_variable(tx, HART_CODE_PV).quality == QUALITY_GOOD;
	return old;
}

static bool can_repair(const struct transmitter *tx)
{
	return tx->half.repairable && tx->half.repairs < MAX_REPAIRS && !tx_is_protected(tx);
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

	if (!is_in_doubt(tx) || !can_repair(tx) || tx->remote.state != REMOTE_WHOLE)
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
