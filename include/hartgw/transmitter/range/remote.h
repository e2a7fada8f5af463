// SPDX-License-Identifier: MIT
/*
 * A range that is kept in the instrument. Its ends are read one after the other, so the last whole
 * range is held until a change has been confirmed.
 */
#ifndef HARTGW_TRANSMITTER_RANGE_REMOTE_H
#define HARTGW_TRANSMITTER_RANGE_REMOTE_H

#include "hartgw/points/together.h"
#include "hartgw/transmitter/range/doubt.h"

struct tx_remote {
	struct tx_context *ctx;
	const struct tx_inputs *inputs;
	const struct tx_variables *variables;
	struct tx_doubt *doubt;
	const struct tx_range_write *writing; /* the transmitter's own write, or NULL */

	/* The latest reading is disputed while another transmitter doubts it. */
	enum { REMOTE_BAD, REMOTE_AWAITED, REMOTE_WHOLE, REMOTE_DISPUTED } state;
	struct tx_range known; /* the latest whole one, read or acknowledged */
	usec_t held_until; /* that stands in for one that is awaited */
	const struct point *ends[2]; /* where it came from; only to compare */
	uint64_t identity; /* the later of their devices' */
	uint64_t since; /* a reading counts only from this sequence number on */
	bool moved; /* and the masters have yet to be told */
	/* The units that ends without any borrow from a variable. */
	struct tx_end_units {
		const struct point *point; /* NULL until it has had a good reading */
		uint64_t identity; /* of its device */
		unit_t unit;
		struct steady steady;
	} units;
	/* The reads that are asked for while it is awaited. */
	unsigned refreshes;
	uint64_t refreshed_for;
	usec_t refresh_at;
};

void tx_remote_start(struct tx_remote *remote);
/* Judges the latest readings of the ends, and returns the range to use. */
struct tx_range tx_remote_range(struct tx_remote *remote, unit_t unit);
/* Only what is read from now on counts. */
void tx_remote_reread(struct tx_remote *remote);
/* The last whole range may no longer stand in for one that is awaited. */
void tx_remote_drop_held(struct tx_remote *remote);
/* Whether the range has changed since the last call. */
bool tx_remote_take_change(struct tx_remote *remote);
usec_t tx_remote_confirm_time(const struct tx_remote *remote);
/* For how long the units that the ends borrow have been steady; zeros if those cannot change. */
struct steady tx_lent_units(struct tx_remote *remote);

/* The old range is held in between. `write` must last as long. */
void tx_remote_begin_write(struct tx_remote *remote, const struct tx_range_write *write);
void tx_remote_end_write(struct tx_remote *remote, bool acknowledged);

#endif
