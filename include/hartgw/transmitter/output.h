// SPDX-License-Identifier: MIT
/* The loop current, as NAMUR NE 43 has it, with its DAC, loop test and trim. */
#ifndef HARTGW_TRANSMITTER_OUTPUT_H
#define HARTGW_TRANSMITTER_OUTPUT_H

#include "hartgw/transmitter/context.h"
#include "hartgw/transmitter/measure/reading.h"

struct tx_output {
	struct tx_context *ctx;
	struct dac *dac; /* NULL without one */
	double test_current; /* 0 outside a loop test */
	double trim_measured, trim_commanded; /* of the latest trim in this test */
};

void tx_output_open(struct tx_output *output);
/* Closes the DAC, unless `next` is a configuration that has the same one. */
void tx_output_close(struct tx_output *output, const struct conf_transmitter *next);
void tx_output_apply(struct tx_output *output);
/* Works out the current from the rest of the reading, and drives it. */
void tx_output_drive(struct tx_output *output, struct tx_reading *reading, bool has_started);
/* Begins a loop test, or ends it with 0. */
void tx_output_test(struct tx_output *output, double current);
/* Corrects `commanded` for what a meter shows in a loop test. Returns a response code. */
uint8_t tx_output_trim(struct tx_output *output, double nominal, double measured,
		       double *commanded);

/* The current for a percent of range, within the limits of a signal. */
double tx_signal_current(double percent);
double tx_alarm_current(const struct conf_transmitter *conf, int alarm);

#endif
