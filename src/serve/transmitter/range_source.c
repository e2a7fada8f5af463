// SPDX-License-Identifier: MIT
/* Where the range comes from: the settings, or points and registers in the instrument. */
#include <math.h>

#include "hartgw/serve/transmitter/state.h"

/* The file's range is for variable 0, whichever one a master has made the PV. */
unsigned tx_range_owner(const struct transmitter *tx)
{
	const struct tx_settings *settings = &tx->memory.settings;
	const struct tx_range *files = &tx->conf->settings.range;
	bool is_files = settings->remote.chosen ? !settings->remote.active :
						  settings->range.lower == files->lower &&
							  settings->range.upper == files->upper;

	return tx_own_code(tx, is_files && tx->reading.variables[0].exists ? 0 : HART_CODE_PV);
}

static unit_t unstated_units(const struct transmitter *tx)
{
	return tx_variable(tx, tx_range_owner(tx)).own_unit;
}

struct tx_range tx_local_range(const struct transmitter *tx)
{
	struct tx_range range = tx->memory.settings.range;

	if (range.unit == UNIT_NONE)
		range.unit = unstated_units(tx);
	return range;
}

/* Ends without units may be read far less often than the variable that lends them its own. */
static void follow_units(struct transmitter *tx)
{
	struct tx_end_units *units = &tx->end_units;
	unsigned owner = tx_range_owner(tx);

	if (owner == HART_NOT_USED)
		return;

	struct sample sample = tx_input(tx, owner);

	if (sample.quality != QUALITY_GOOD)
		return;
	if (units->variable == owner && units->unit != UNIT_NONE && units->unit != sample.unit)
		units->others_until = units->read_at;
	*units = (struct tx_end_units){ owner, sample.unit, sample.time, units->others_until };
}

/* While its ends are written one after the other, the instrument has a range that nobody meant. */
static bool is_fresh(const struct transmitter *tx, struct sample sample)
{
	bool outdated = tx->job.holds_range ||
			(tx->range_written_at && sample.time <= tx->range_written_at);

	if (sample.unit == UNIT_NONE && sample.time <= tx->end_units.others_until)
		return false;
	return sample.quality == QUALITY_GOOD &&
	       !(outdated && tx->job.range.place == tx_range_place(tx));
}

bool tx_remote_is_fresh(struct transmitter *tx)
{
	return is_fresh(tx, tx_input(tx, TX_IN_LOWER)) && is_fresh(tx, tx_input(tx, TX_IN_UPPER));
}

/* An end that is read before the other would make half a range too, so `fresh` is for both. */
static double remote_end(struct transmitter *tx, enum tx_input end, unit_t unit, bool fresh,
			 double known)
{
	struct sample sample = tx_input(tx, end);

	if (sample.unit == UNIT_NONE)
		sample.unit = unstated_units(tx);
	sample = sample_in_units(sample, unit);
	if (sample.quality != QUALITY_GOOD)
		return NAN;
	return fresh ? value_to_real(sample.value) : known;
}

static void take_remote(struct transmitter *tx, struct tx_range range)
{
	struct tx_range known = tx_range_in(tx->remote_range, UNIT_NONE, range.unit);

	if (isnan(range.lower + range.upper))
		return;
	if (fabs(range.lower - known.lower) + fabs(range.upper - known.upper) >
	    TX_SAME_END * fabs(range.upper - range.lower))
		tx->range_moved = true;
	tx->remote_range = range;
}

struct tx_range tx_remote_range(struct transmitter *tx, unit_t unit)
{
	follow_units(tx);

	struct tx_range known = tx_range_in(tx->remote_range, UNIT_NONE, unit);
	bool fresh = tx_remote_is_fresh(tx);
	struct tx_range range = { remote_end(tx, TX_IN_LOWER, unit, fresh, known.lower),
				  remote_end(tx, TX_IN_UPPER, unit, fresh, known.upper), unit };

	if (fresh && !isnan(range.lower + range.upper))
		range = tx_half_judge(tx, range);
	if (tx_half_is_stuck(tx))
		return (struct tx_range){ NAN, NAN, unit };
	take_remote(tx, range);
	return range;
}

/* What the instrument has acknowledged counts until it is next read, which may be long. */
void tx_remote_settle(struct transmitter *tx, bool written)
{
	struct tx_range range = tx->job.range.wanted;
	struct tx_range known = tx_range_in(tx->remote_range, UNIT_NONE, range.unit);

	tx->job.holds_range = false;
	tx->range_written_at = tx_now(tx);
	if (isnan(range.lower))
		range.lower = known.lower;
	if (isnan(range.upper))
		range.upper = known.upper;
	if (written) {
		take_remote(tx, range);
		tx_half_dismiss(tx);
	} else {
		tx_half_suspect(tx, tx->job.range);
	}
}

uint8_t tx_write_end(struct tx_call *call, enum tx_input end, double value, unit_t unit)
{
	struct transmitter *tx = call->tx;
	unit_t own_unit = tx_point_input(tx, end).unit == UNIT_NONE ?
				  unstated_units(tx) :
				  tx_variable(tx, HART_CODE_PV).own_unit;

	if (!unit_convert(&value, unit, own_unit))
		return HART_BAD_SELECTION;
	return tx_job_write(call, tx->refs[end], value, own_unit);
}

static uint8_t add_end(struct tx_call *call, struct tx_range range, bool upper)
{
	const struct tx_profile *profile = call->tx->profile;
	double value = upper ? range.upper : range.lower;

	if (isnan(value))
		return HART_SUCCESS;
	return (profile->write_end ? profile->write_end : tx_write_end)(
		call, upper ? TX_IN_UPPER : TX_IN_LOWER, value, range.unit);
}

static uint8_t add_ends(struct tx_call *call, struct tx_range range, bool upper_first)
{
	uint8_t code = add_end(call, range, upper_first);

	return code ? code : add_end(call, range, !upper_first);
}

uint8_t tx_remote_write(struct tx_call *call, struct tx_range range)
{
	struct tx_job *job = &call->tx->job;
	struct tx_range old = tx_range_in(call->tx->reading.range, UNIT_NONE, range.unit);
	/* An instrument may refuse ends that cross, so the one that moves away goes first. */
	bool upper_first = !(range.upper <= old.lower);
	uint8_t code = call->settings->remote.read_only ? HART_ACCESS_RESTRICTED :
							  add_ends(call, range, upper_first);
	size_t count = job->step_count;

	if (code)
		return code;
	job->can_undo = !isnan(range.lower + range.upper + old.lower + old.upper) &&
			add_ends(call, old, !upper_first) == HART_SUCCESS;
	job->step_count = count;
	job->holds_range = true;
	job->range =
		(struct tx_range_write){ tx_range_place(call->tx),
					 tx_range_in(call->tx->remote_range, UNIT_NONE, range.unit),
					 range };
	return HART_SUCCESS;
}
