// SPDX-License-Identifier: MIT
/* The timers of the HART data link. They measure silence. */
#ifndef HARTGW_HART_TIMING_H
#define HARTGW_HART_TIMING_H

#include "hartgw/base/clock.h"

#define HART_BAUD 1200

struct hart_timing {
	usec_t character; /* on this port; the timers below are those of 1200 baud at any rate */
	usec_t latency; /* how long the port may sit on a byte before we can read it */
};

/* `count` characters of 11 bits at 1200 baud, rounded up. */
#define HART_CHARACTERS(count) (((count)*11 * SECOND + HART_BAUD - 1) / HART_BAUD)

#define HART_HOLD HART_CHARACTERS(2) /* the token's holder starts within this */
#define HART_RT2 HART_CHARACTERS(8) /* left for the other party to take the token */
#define HART_STO HART_CHARACTERS(28) /* a device starts its reply within this */
#define HART_RT1_PRIMARY HART_CHARACTERS(33) /* after this the token counts as lost */
#define HART_RT1_SECONDARY HART_CHARACTERS(41)

#endif
