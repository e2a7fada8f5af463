// SPDX-License-Identifier: MIT
/*
 * Where the range comes from: the settings, or points and registers in the instrument. Those are
 * read one after the other, so the last whole range is held until a change has been confirmed.
 */
#include <math.h>

#include "hartgw/transmitter/state.h"

#define ENDS 2
#define SHORTEST_HOLD (5 * SECOND)
/* Both ends twice, or their units in between. */
#define CONFIRMING_READS 4
#define LONGEST_WAIT_FOR_ROUNDS (30 * SECOND)
#define PROMPT_REFRESHES 16
#define REFRESH_PERIOD SECOND

static const size_t ends[ENDS] = { TX_IN_LOWER, TX_IN_UPPER };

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

struct tx_range tx_local_range(struct transmitter *tx)
{
	struct tx_range range = tx->memory.settings.range;

	if (range.unit == UNIT_NONE && tx_knows_units(tx, tx_range_owner(tx)))
		range.unit = tx_bare_units(tx, tx_range_owner(tx));
	return range;
}

usec_t tx_confirm_time(const struct device *device)
{
	const struct link_setup *link = device ? source_get_setup(device->source) : NULL;

	if (!link)
		return SHORTEST_HOLD;

	usec_t reads = CONFIRMING_READS * (link->timeout + link->request_delay);
	/* On a link that is full, each of those reads waits for a round of the others. */
	usec_t rounds = MIN(CONFIRMING_READS * device->source->scan_time, LONGEST_WAIT_FOR_ROUNDS);

	return MAX(SHORTEST_HOLD, MAX(reads, rounds));
}

/* What must have been steady at one moment: the ends, and the units that they take. */
struct members {
	size_t inputs[3];
	struct steady steady[4];
	size_t count;
};

static void add_member(struct members *members, size_t input, struct steady steady)
{
	members->inputs[members->count] = input;
	members->steady[members->count++] = steady;
}

/* NULL unless the instrument chooses the units of the variable that lends them to the ends. */
static const struct point *follow_units(struct transmitter *tx, unsigned owner)
{
	struct tx_end_units *units = &tx->remote.units;
	const struct point *point = owner == HART_NOT_USED ? NULL : tx_input_point(tx, owner);

	if (!point || point->spec->unit != UNIT_VARIES)
		return NULL;
	if (units->point != point || units->identity != point->device->identity)
		*units = (struct tx_end_units){ point, point->device->identity, UNIT_NONE };

	struct sample sample = point_read(point, tx_now(tx));

	if (sample.quality != QUALITY_GOOD)
		return point;
	if (sample.unit != units->unit)
		units->steady.since = point->stamp.sequence;
	units->unit = sample.unit;
	units->steady.until = point->stamp.sequence;
	return point;
}

struct steady tx_lent_units(struct transmitter *tx)
{
	bool takes_units = tx_input(tx, TX_IN_LOWER).unit == UNIT_NONE ||
			   tx_input(tx, TX_IN_UPPER).unit == UNIT_NONE;

	if (takes_units && follow_units(tx, tx_range_owner(tx)))
		return tx->remote.units.steady;
	return (struct steady){ 0 };
}

/* Two instruments change nothing at the same moment, so each only has to have been read since. */
static struct members list_members(struct transmitter *tx, struct point *const *points,
				   bool takes_units)
{
	unsigned owner = tx_range_owner(tx);
	const struct point *lender = follow_units(tx, owner);
	bool is_one_device = points[0] && points[1] && points[0]->device == points[1]->device;
	struct members members = { 0 };

	for (size_t i = 0; i < ENDS; i++) {
		if (points[i] && !points[i]->spec->compute)
			add_member(&members, ends[i],
				   (struct steady){ is_one_device ? points[i]->steady_since : 0,
						    points[i]->stamp.sequence });
	}
	if (lender && takes_units) {
		struct steady steady = tx->remote.units.steady;

		if (!is_one_device || lender->device != points[0]->device)
			steady.until = UINT64_MAX;
		add_member(&members, owner, steady);
	}
	members.steady[members.count] = (struct steady){ tx->remote.since, UINT64_MAX };
	return members;
}

/* Each new reading may call for another, but a range that never rests must not fill the link. */
static void refresh(struct transmitter *tx, const struct members *members)
{
	struct tx_remote *remote = &tx->remote;
	uint64_t newest = 0;

	for (size_t i = 0; i <= members->count; i++)
		newest = MAX(newest, members->steady[i].since);

	uint64_t cause = newest;

	for (size_t i = 0; i < members->count; i++)
		cause += members->steady[i].until < newest ? members->steady[i].until : 0;
	if (tx_now(tx) < remote->refresh_at &&
	    (cause == remote->refreshed_for || remote->refreshes >= PROMPT_REFRESHES))
		return;
	remote->refreshes++;
	remote->refreshed_for = cause;
	remote->refresh_at = tx_now(tx) + REFRESH_PERIOD;
	for (size_t i = 0; i < members->count; i++) {
		if (members->steady[i].until < newest)
			tx_refresh(tx, members->inputs[i]);
	}
}

static bool is_being_written(const struct transmitter *tx)
{
	return tx_is_for_range(tx, &tx->job.range);
}

static bool is_whole(struct transmitter *tx, struct point *const *points, bool takes_units)
{
	struct members members = list_members(tx, points, takes_units);
	bool whole = steady_together(members.steady, members.count + 1);

	if (is_being_written(tx) || (takes_units && !tx_knows_units(tx, tx_range_owner(tx))))
		return false;
	if (!whole)
		refresh(tx, &members);
	for (size_t i = 0; i < ENDS; i++)
		whole = whole && (!points[i] || points_together(&points[i], 1, tx_now(tx)));
	return whole;
}

/* The range of other points, or of the instrument that was there before, is not held. */
static void follow_ends(struct transmitter *tx, struct point *const *points)
{
	struct tx_remote *remote = &tx->remote;
	uint64_t identity = 0;

	for (size_t i = 0; i < ENDS; i++) {
		if (points[i] != remote->ends[i] || tx_input(tx, ends[i]).time == NO_TIME)
			remote->held_until = 0;
		remote->ends[i] = points[i];
		identity = MAX(identity, points[i] ? points[i]->device->identity : 0);
	}
	if (identity != remote->identity)
		remote->held_until = 0;
	remote->identity = identity;
}

usec_t tx_remote_confirm_time(struct transmitter *tx)
{
	const struct point *point = tx_input_point(tx, TX_IN_LOWER);

	return tx_confirm_time(point ? point->device : NULL);
}

static void hold_on(struct transmitter *tx)
{
	tx->remote.held_until = tx_now(tx) + tx_remote_confirm_time(tx);
}

static void take(struct transmitter *tx, struct tx_range range)
{
	struct tx_range known = tx_range_in(tx->remote.known, UNIT_NONE, range.unit);

	if (isnan(range.lower + range.upper))
		return;
	if (fabs(range.lower - known.lower) + fabs(range.upper - known.upper) >
	    TX_SAME_END * fabs(range.upper - range.lower))
		tx->remote.moved = true;
	tx->remote.known = range;
	hold_on(tx);
}

/* Sets the state, and returns the ends as they read now. */
static struct tx_range read_ends(struct transmitter *tx, unit_t unit)
{
	struct point *points[ENDS];
	double values[ENDS];
	bool takes_units = false;
	bool is_bad = false;

	for (size_t i = 0; i < ENDS; i++) {
		struct sample sample = tx_input(tx, ends[i]);

		points[i] = tx_input_point(tx, ends[i]);
		takes_units |= sample.unit == UNIT_NONE;
		if (sample.unit == UNIT_NONE)
			sample.unit = unstated_units(tx);
		is_bad |= sample.quality != QUALITY_GOOD && sample.quality != QUALITY_NOT_READ;
		/* A number without units is taken to be in the ends' only if it is variable 0. */
		if (unit == UNIT_NONE && sample.unit != UNIT_NONE && !tx_pv_is_files(tx))
			sample.quality = QUALITY_UNITS;
		sample = sample_in_units(sample, unit);
		values[i] = sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
	}
	follow_ends(tx, points);
	tx->remote.state = is_bad			     ? REMOTE_BAD :
			   is_whole(tx, points, takes_units) ? REMOTE_WHOLE :
							       REMOTE_AWAITED;
	if (tx->remote.state != REMOTE_AWAITED)
		tx->remote.refreshes = 0;
	return (struct tx_range){ values[0], values[1], unit };
}

/*
 * The gateway's own write, and a profile that shows old values with a warning, end by themselves.
 */
static struct tx_range held_range(struct transmitter *tx, struct tx_range read)
{
	if (is_being_written(tx) || (tx->reading.held && !isnan(read.lower + read.upper)))
		hold_on(tx);
	return tx_range_in(tx->remote.known, UNIT_NONE, read.unit);
}

/* Its own doubt is judged first, or two transmitters could wait for each other for ever. */
struct tx_range tx_remote_range(struct transmitter *tx, unit_t unit)
{
	struct tx_remote *remote = &tx->remote;
	struct tx_range range = read_ends(tx, unit);
	bool is_read = remote->state == REMOTE_WHOLE && !isnan(range.lower + range.upper);

	if (is_read)
		range = tx_half_judge(tx, range);
	if (is_read && !tx_half_is_stuck(tx) && tx_range_doubter(tx))
		remote->state = REMOTE_DISPUTED;
	if ((remote->state == REMOTE_AWAITED || remote->state == REMOTE_DISPUTED) &&
	    tx_now(tx) < remote->held_until)
		return held_range(tx, range);
	remote->held_until = 0;
	if (!is_read || remote->state != REMOTE_WHOLE || tx_half_is_stuck(tx))
		return (struct tx_range){ NAN, NAN, unit };
	take(tx, range);
	return range;
}

void tx_remote_reread(struct transmitter *tx)
{
	tx->remote.since = sequence_next();
	tx->remote.state = REMOTE_AWAITED;
	tx->remote.refreshes = 0;
	tx_wake(tx);
}

/* What the instrument has acknowledged counts until it has been read again. */
void tx_remote_acknowledged(struct transmitter *tx, struct tx_range range)
{
	struct tx_range known = tx_range_in(tx->remote.known, UNIT_NONE, range.unit);

	if (isnan(range.lower) && tx->remote.held_until)
		range.lower = known.lower;
	if (isnan(range.upper) && tx->remote.held_until)
		range.upper = known.upper;
	take(tx, range);
}
