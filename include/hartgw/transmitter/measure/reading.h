// SPDX-License-Identifier: MIT
/* The result of one measurement. The meter hands it to each stage, which fills in its own part. */
#ifndef HARTGW_TRANSMITTER_MEASURE_READING_H
#define HARTGW_TRANSMITTER_MEASURE_READING_H

#include "hartgw/config/transmitter_settings.h"

#define TX_PROBLEM_SIZE 256

struct tx_reading {
	struct tx_range range; /* its ends are NaN if it cannot be used */
	bool range_error;
	double percent;
	double current;
	bool alarm, saturated, fixed;
	bool relayed; /* the current is the instrument's own, which a profile has read */
	char problem[TX_PROBLEM_SIZE]; /* why it reports a malfunction; empty if it does not */
	uint8_t status; /* without the bits that each master has for itself */
	uint8_t extended_status;
	uint8_t more[HART_MORE_STATUS_SIZE]; /* command 48 */
	size_t more_length;
	uint64_t more_cause; /* a hash of what calls for command 48; 0 if nothing does */
};

#endif
