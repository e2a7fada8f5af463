// SPDX-License-Identifier: MIT
/*
 * The budget for a network master's frames. One may go only if every value that it delays will
 * still be read before it goes stale.
 */
#ifndef HARTGW_POLL_HART_PASS_THROUGH_H
#define HARTGW_POLL_HART_PASS_THROUGH_H

#include "hartgw/poll/hart/device.h"

/* How far the polls have come. */
struct round {
	size_t turn; /* the device whose turn it is */
	size_t step; /* its next task */
	usec_t gap; /* the latest wait for the token */
};

/* For how long the polls can be put off, and for how long one attempt at a frame would do that. */
usec_t pass_through_slack(const struct hart_loop *loop, const struct round *round);
usec_t pass_through_delay(const struct hart_loop *loop, const struct round *round,
			  const struct request *request);

#endif
