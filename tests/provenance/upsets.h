// SPDX-License-Identifier: MIT
/* What befalls the plant and the gateway at any moment: outages, swaps, reloads and restarts. */
#ifndef HARTGW_TESTS_PROVENANCE_UPSETS_H
#define HARTGW_TESTS_PROVENANCE_UPSETS_H

#include "chance.h"

/* Applies the plan, and says why in the trail. */
void upsets_reload(const char *why);
/* Each kind of upset gets one chance to strike. */
void upsets_roll(void);

#endif
