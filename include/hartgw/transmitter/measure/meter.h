// SPDX-License-Identifier: MIT
/* Takes one measurement: variables, status word, range, verdict, current and status bytes. */
#ifndef HARTGW_TRANSMITTER_MEASURE_METER_H
#define HARTGW_TRANSMITTER_MEASURE_METER_H

#include "hartgw/transmitter/measure/status.h"

struct tx_meter {
	struct tx_context *ctx;
	struct tx_inputs *inputs;
	struct tx_variables *variables;
	struct tx_word *word;
	struct tx_remote *remote;
	struct tx_output *output;
	struct tx_status *status;
	struct tx_reading *reading;
	bool started; /* what the current needs has been read, or has failed */
	usec_t start_by; /* 0 until the PV has been read */
	usec_t unread_until; /* when a wait for a first reading runs out; 0 if there is none */
	char logged[TX_PROBLEM_SIZE]; /* the problem that the log was last told of */
};

/* Brings the reading and the loop current up to date. */
void tx_measure(struct tx_meter *meter);
/* By any code that HART has, including those for the percent of range and the current. */
struct tx_variable tx_variable(const struct tx_meter *meter, unsigned code);

#endif
