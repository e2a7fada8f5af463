// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/range/remote.h"

#include <math.h>

#define ENDS 2
#define PROMPT_REFRESHES 16
#define REFRESH_PERIOD SECOND

static const size_t ends[ENDS] = { TX_IN_LOWER, TX_IN_UPPER };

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
static const struct point *follow_units(struct tx_remote *remote, unsigned owner)
{
	struct tx_end_units *units = &remote->units;
	const struct point *point =
		owner == HART_NOT_USED ? NULL : tx_input_point(remote->inputs, owner);

	if (!point || point->spec->unit != UNIT_VARIES)
		return NULL;
	if (units->point != point || units->identity != point->device->identity)
		*units = (struct tx_end_units){ point, point->device->identity, UNIT_NONE };

	struct sample sample = point_read(point, tx_now(remote->ctx));

	if (sample.quality != QUALITY_GOOD)
		return point;
	if (sample.unit != units->unit)
		units->steady.since = point->stamp.sequence;
	units->unit = sample.unit;
	units->steady.until = point->stamp.sequence;
	return point;
}

struct steady tx_lent_units(struct tx_remote *remote)
{
	bool takes_units = tx_input(remote->inputs, TX_IN_LOWER).unit == UNIT_NONE ||
			   tx_input(remote->inputs, TX_IN_UPPER).unit == UNIT_NONE;

	if (takes_units && follow_units(remote, tx_range_owner(remote->variables)))
		return remote->units.steady;
	return (struct steady){ 0 };
}

/* Values of two instruments share no moment, so each only has to have been read since a write. */
static struct members list_members(struct tx_remote *remote, struct point *const *points,
				   bool takes_units)
{
	unsigned owner = tx_range_owner(remote->variables);
	const struct point *lender = follow_units(remote, owner);
	bool is_one_device = points[0] && points[1] && points[0]->device == points[1]->device;
	struct members members = { 0 };

	for (size_t i = 0; i < ENDS; i++) {
		if (points[i] && !points[i]->spec->compute)
			add_member(&members, ends[i],
				   (struct steady){ is_one_device ? points[i]->steady_since : 0,
						    points[i]->stamp.sequence });
	}
	if (lender && takes_units) {
		struct steady steady = remote->units.steady;

		if (!is_one_device || lender->device != points[0]->device)
			steady.until = UINT64_MAX;
		add_member(&members, owner, steady);
	}
	members.steady[members.count] = (struct steady){ remote->since, UINT64_MAX };
	return members;
}

/* Each new reading may call for another, but a range that never rests must not fill the link. */
static void refresh(struct tx_remote *remote, const struct members *members)
{
	uint64_t newest = 0;

	for (size_t i = 0; i <= members->count; i++)
		newest = MAX(newest, members->steady[i].since);

	uint64_t cause = newest;

	for (size_t i = 0; i < members->count; i++)
		cause += members->steady[i].until < newest ? members->steady[i].until : 0;
	if (tx_now(remote->ctx) < remote->refresh_at &&
	    (cause == remote->refreshed_for || remote->refreshes >= PROMPT_REFRESHES))
		return;
	remote->refreshes++;
	remote->refreshed_for = cause;
	remote->refresh_at = tx_now(remote->ctx) + REFRESH_PERIOD;
	for (size_t i = 0; i < members->count; i++) {
		if (members->steady[i].until < newest)
			tx_refresh(remote->inputs, members->inputs[i]);
	}
}

static bool is_being_written(const struct tx_remote *remote)
{
	return remote->writing && tx_is_for_range(remote->ctx, remote->writing);
}

static bool is_whole(struct tx_remote *remote, struct point *const *points, bool takes_units)
{
	struct members members = list_members(remote, points, takes_units);
	bool whole = steady_together(members.steady, members.count + 1);

	if (is_being_written(remote) ||
	    (takes_units && !tx_knows_units(remote->variables, tx_range_owner(remote->variables))))
		return false;
	if (!whole)
		refresh(remote, &members);
	for (size_t i = 0; i < ENDS; i++)
		whole = whole &&
			(!points[i] || points_together(&points[i], 1, tx_now(remote->ctx)));
	return whole;
}

/* The range of other points, or of the instrument that was there before, is not held. */
static void follow_ends(struct tx_remote *remote, struct point *const *points)
{
	uint64_t identity = 0;

	for (size_t i = 0; i < ENDS; i++) {
		if (points[i] != remote->ends[i] ||
		    tx_input(remote->inputs, ends[i]).time == NO_TIME)
			remote->held_until = 0;
		remote->ends[i] = points[i];
		identity = MAX(identity, points[i] ? points[i]->device->identity : 0);
	}
	if (identity != remote->identity)
		remote->held_until = 0;
	remote->identity = identity;
}

usec_t tx_remote_confirm_time(const struct tx_remote *remote)
{
	const struct point *point = tx_input_point(remote->inputs, TX_IN_LOWER);

	return tx_confirm_time(point ? point->device : NULL);
}

static void hold_on(struct tx_remote *remote)
{
	remote->held_until = tx_now(remote->ctx) + tx_remote_confirm_time(remote);
}

static void take(struct tx_remote *remote, struct tx_range range)
{
	struct tx_range known = tx_range_in(remote->known, UNIT_NONE, range.unit);

	if (isnan(range.lower + range.upper))
		return;
	if (fabs(range.lower - known.lower) + fabs(range.upper - known.upper) >
	    TX_SAME_END * fabs(range.upper - range.lower))
		remote->moved = true;
	remote->known = range;
	hold_on(remote);
}

/* Sets the state, and returns the ends as they read now. */
static struct tx_range read_ends(struct tx_remote *remote, unit_t unit)
{
	struct point *points[ENDS];
	double values[ENDS];
	bool takes_units = false;
	bool is_bad = false;

	for (size_t i = 0; i < ENDS; i++) {
		struct sample sample = tx_input(remote->inputs, ends[i]);

		points[i] = tx_input_point(remote->inputs, ends[i]);
		takes_units |= sample.unit == UNIT_NONE;
		if (sample.unit == UNIT_NONE)
			sample.unit = tx_device_variable(remote->variables,
							 tx_range_owner(remote->variables))
					      .own_unit;
		is_bad |= sample.quality != QUALITY_GOOD && sample.quality != QUALITY_NOT_READ;
		/* A number without units is taken to be in the ends' only if it is variable 0. */
		if (unit == UNIT_NONE && sample.unit != UNIT_NONE &&
		    !tx_pv_is_files(remote->inputs))
			sample.quality = QUALITY_UNITS;
		sample = sample_in_units(sample, unit);
		values[i] = sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
	}
	follow_ends(remote, points);
	remote->state = is_bad				      ? REMOTE_BAD :
			is_whole(remote, points, takes_units) ? REMOTE_WHOLE :
								REMOTE_AWAITED;
	if (remote->state != REMOTE_AWAITED)
		remote->refreshes = 0;
	return (struct tx_range){ values[0], values[1], unit };
}

/* The hold goes on through the transmitter's own write, and while a profile holds both ends. */
static struct tx_range held_range(struct tx_remote *remote, struct tx_range read)
{
	if (is_being_written(remote) || (remote->inputs->held && !isnan(read.lower + read.upper)))
		hold_on(remote);
	return tx_range_in(remote->known, UNIT_NONE, read.unit);
}

/* The ends may be polled seldom, so they are asked for while a write may still be obeyed. */
static void watch_for_late_write(struct tx_remote *remote)
{
	if (tx_doubt_stop_expecting(remote->doubt)) {
		tx_remote_reread(remote);
	} else if (remote->doubt->expects_late_write && remote->state == REMOTE_WHOLE &&
		   tx_now(remote->ctx) >= remote->refresh_at) {
		remote->refresh_at = tx_now(remote->ctx) + REFRESH_PERIOD;
		for (size_t i = 0; i < ENDS; i++)
			tx_refresh(remote->inputs, ends[i]);
	}
}

/* Its own doubt is judged first, or two transmitters could wait for each other for ever. */
struct tx_range tx_remote_range(struct tx_remote *remote, unit_t unit)
{
	watch_for_late_write(remote);

	struct tx_range range = read_ends(remote, unit);
	bool is_read = remote->state == REMOTE_WHOLE && !isnan(range.lower + range.upper);

	if (is_read)
		range = tx_doubt_judge(remote->doubt, range);
	if (is_read && !tx_doubt_is_stuck(remote->doubt) &&
	    tx_doubt_is_disputed(remote->doubt, range, remote->known))
		remote->state = REMOTE_DISPUTED;
	if ((remote->state == REMOTE_AWAITED || remote->state == REMOTE_DISPUTED) &&
	    tx_now(remote->ctx) < remote->held_until)
		return held_range(remote, range);
	remote->held_until = 0;
	if (!is_read || remote->state != REMOTE_WHOLE || tx_doubt_is_stuck(remote->doubt))
		return (struct tx_range){ NAN, NAN, unit };
	take(remote, range);
	return range;
}

void tx_remote_reread(struct tx_remote *remote)
{
	remote->since = sequence_next();
	remote->state = REMOTE_AWAITED;
	remote->refreshes = 0;
	tx_wake(remote->ctx);
}

void tx_remote_start(struct tx_remote *remote)
{
	remote->known = (struct tx_range){ NAN, NAN };
	/* A link's points may outlive a transmitter, and hold what was read before the write. */
	if (tx_doubt_start(remote->doubt, &remote->known))
		tx_remote_reread(remote);
}

void tx_remote_drop_held(struct tx_remote *remote)
{
	remote->held_until = 0;
}

bool tx_remote_take_change(struct tx_remote *remote)
{
	bool moved = remote->moved;

	remote->moved = false;
	return moved;
}

void tx_remote_begin_write(struct tx_remote *remote, const struct tx_range_write *write)
{
	remote->writing = write;
}

/*
 * What the instrument has acknowledged counts until it has been read again. A reload may have moved
 * the range to other points meanwhile, and those have not been written.
 */
void tx_remote_end_write(struct tx_remote *remote, bool acknowledged)
{
	struct tx_range range = remote->writing->wanted;
	struct tx_range known = tx_range_in(remote->known, UNIT_NONE, range.unit);

	if (isnan(range.lower) && remote->held_until)
		range.lower = known.lower;
	if (isnan(range.upper) && remote->held_until)
		range.upper = known.upper;
	if (acknowledged && is_being_written(remote))
		take(remote, range);
	remote->writing = NULL;
	tx_remote_reread(remote);
}
