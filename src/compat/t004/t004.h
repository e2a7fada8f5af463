// SPDX-License-Identifier: MIT
/* The T004's commands, and what profile.c knows of the analyser. Only that file writes it. */
#ifndef HARTGW_COMPAT_T004_T004_H
#define HARTGW_COMPAT_T004_T004_H

#include "hartgw/transmitter/commands/standard.h"
#include "options.h"

enum t004_hold {
	T004_UNSOUND,
	T004_SOUND, /* it is good */
	T004_HELD, /* it was good when its silence began */
};

struct t004 {
	uint8_t type; /* the HART device type; 0 until the analyser has said which it is */
	struct point_ref refs[UINT8_MAX + 1]; /* by code */
	enum t004_hold input_holds[TX_INPUTS];
	enum t004_hold code_holds[T004_CO_CALIBRATION + 1];
	bool pv_held;
	uint32_t word;
	bool lost;
	uint64_t changes; /* of those two */
};

extern const struct tx_command t004_commands[];

/* In the PV's units. The sensor's lower limit is a little above the 0 where a range may start. */
struct tx_limits t004_limits(const struct transmitter *tx);
/* A parameter's point or, with `execute`, a function's and its value. Zeroed if there is none. */
struct point_ref t004_point(const struct transmitter *tx, unsigned code, double *execute);

#endif
