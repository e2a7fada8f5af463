// SPDX-License-Identifier: MIT
/* Writing a range that is kept in the instrument, one end at a time. */
#include <math.h>

#include "hartgw/transmitter/state.h"

uint8_t tx_write_end(struct tx_call *call, enum tx_input end, double value, unit_t unit)
{
	struct transmitter *tx = call->tx;
	bool takes_units = tx_point_input(tx, end).unit == UNIT_NONE;
	unit_t own_unit = tx_variable(tx, takes_units ? tx_range_owner(tx) : HART_CODE_PV).own_unit;

	if (takes_units && !tx_knows_units(tx, tx_range_owner(tx)))
		return HART_DEVICE_ERROR;
	if (!unit_convert(&value, unit, own_unit))
		return HART_BAD_SELECTION;
	/* These points would re-range variable 0's instrument. What is put back was its own. */
	if (!tx_pv_is_files(tx) && call->master != TX_ITSELF)
		return HART_ACCESS_RESTRICTED;
	return tx_job_write(call, tx->refs[end], value, own_unit);
}

static uint8_t add_end(struct tx_call *call, struct tx_range range, bool upper)
{
	const struct tx_profile *profile = call->tx->profile;
	double value = upper ? range.upper : range.lower;

	if (isnan(value))
		return HART_SUCCESS;
	call->tx->job.is_upper[call->tx->job.step_count] = upper;
	return (profile->write_end ? profile->write_end : tx_write_end)(
		call, upper ? TX_IN_UPPER : TX_IN_LOWER, value, range.unit);
}

static uint8_t add_ends(struct tx_call *call, struct tx_range range, bool upper_first)
{
	uint8_t code = add_end(call, range, upper_first);

	return code ? code : add_end(call, range, !upper_first);
}

/* A range that is only held, or was polled some time ago, is never put back. */
static struct tx_range range_just_read(const struct transmitter *tx, unit_t unit)
{
	if (tx->job.stage != JOB_READING || tx->remote.state != REMOTE_WHOLE)
		return (struct tx_range){ NAN, NAN, unit };
	return tx_range_in(tx->reading.range, UNIT_NONE, unit);
}

uint8_t tx_remote_write(struct tx_call *call, struct tx_range range)
{
	struct tx_job *job = &call->tx->job;
	struct tx_range old = range_just_read(call->tx, range.unit);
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
	job->units_since = tx_lent_units(call->tx).since;
	job->range = (struct tx_range_write){ tx_range_place(call->tx), tx_range_site(call->tx),
					      old, range, .after_another = job->units_since != 0 };
	return HART_SUCCESS;
}

bool tx_writes_both_ends(const struct tx_job *job)
{
	return job->range.place && !isnan(job->range.wanted.lower + job->range.wanted.upper);
}

/* Only a write of both ends, or of the one that is put back, leaves a range that is whole. */
static void note_success(struct transmitter *tx)
{
	const struct tx_job *job = &tx->job;

	if (tx_writes_both_ends(job) || job->outcome->master == TX_ITSELF)
		tx_half_dismiss(tx);
	else if (tx_is_for_range(tx, &job->range))
		tx_half_rewrite(tx, isnan(job->range.wanted.lower) ? TX_UPPER_END : TX_LOWER_END);
}

/* A reload may have moved the range to other points meanwhile, and those have not been written. */
void tx_remote_settle(struct transmitter *tx, bool written)
{
	struct tx_job *job = &tx->job;

	write_group_end(&job->group);
	if (!job->range.place)
		return;
	if (written && tx_is_for_range(tx, &job->range))
		tx_remote_acknowledged(tx, job->range.wanted);
	if (written)
		note_success(tx);
	else if (tx_writes_both_ends(job) && job->failure)
		tx_half_narrow(tx);
	else if (job->units_since && (job->may_have_written[0] || job->may_have_written[1]))
		tx_half_suspect_end(tx, job->range);
	job->range.place = 0;
	tx_remote_reread(tx);
}
