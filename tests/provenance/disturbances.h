// SPDX-License-Identifier: MIT
/* What befalls the plant and the gateway at any moment: outages, swaps, reloads and restarts. */
#ifndef HARTGW_TESTS_PROVENANCE_DISTURBANCES_H
#define HARTGW_TESTS_PROVENANCE_DISTURBANCES_H

#include "chance.h"

/* Applies the plan, and says why in the trail. */
void disturbances_reload(const char *why);
/* Each kind of disturbance gets one chance to strike. */
void disturbances_roll(void);

#endif
