// SPDX-License-Identifier: MIT
/*
 * The points that a transmitter reads, by enum tx_input: the file's, or those that its profile
 * polls.
 */
#ifndef HARTGW_TRANSMITTER_MEASURE_INPUTS_H
#define HARTGW_TRANSMITTER_MEASURE_INPUTS_H

#include "hartgw/transmitter/context.h"

struct tx_inputs {
	struct tx_context *ctx;
	struct point_ref refs[TX_INPUTS]; /* the file's */
	struct point_watch watches[TX_INPUTS];
	bool held; /* in this measurement, a profile is showing old values with a warning */
};

/* Looks the points up again. A change of any of them wakes the transmitter. */
void tx_inputs_bind(struct tx_inputs *inputs);
void tx_inputs_unbind(struct tx_inputs *inputs);
void tx_inputs_set_held(struct tx_inputs *inputs, bool held);
/* When the first good input goes stale, if that is before `limit`. */
usec_t tx_inputs_stale_at(const struct tx_inputs *inputs, usec_t limit);

bool tx_has_input(const struct tx_inputs *inputs, size_t input);
/* The file's point as it is, and the input as the profile shows it. */
struct sample tx_point_input(const struct tx_inputs *inputs, size_t input);
struct sample tx_input(const struct tx_inputs *inputs, size_t input);
/* The point whose value an input is, or NULL. */
struct point *tx_input_point(const struct tx_inputs *inputs, size_t input);
/* Has an input read soon. */
void tx_refresh(const struct tx_inputs *inputs, size_t input);
/* Whether the instrument chooses the units of the file's point. It accepts HART_NOT_USED. */
bool tx_units_vary(const struct tx_inputs *inputs, size_t input);
/* Whether a request that may write it is waiting for its link, or is on the wire. */
bool tx_write_is_queued(const struct tx_inputs *inputs, size_t input);
/* How long a device, which may be NULL, may take to confirm a value. */
usec_t tx_confirm_time(const struct device *device);

/* Whether the PV is the file's variable 0, which the file's range and damping points are for. */
bool tx_pv_is_files(const struct tx_inputs *inputs);
/* If it does not, the damping is that of the settings. */
bool tx_instrument_damps(const struct tx_inputs *inputs);
/* In seconds; NaN if a point should give it and is bad. */
double tx_damping(const struct tx_inputs *inputs);
/* Writes are locked by the file or by a switch, and protected by those or by a command. */
bool tx_is_locked(const struct tx_inputs *inputs);
bool tx_is_protected(const struct tx_inputs *inputs);

#endif
