// SPDX-License-Identifier: MIT
/* The input area of the hrt710 layout. It is drawn from the loop's reply cache for each request. */
#ifndef HARTGW_COMPAT_HRT710_INPUT_H
#define HARTGW_COMPAT_HRT710_INPUT_H

#include "output.h"

/* Fills `area`. False if the window has a bad value and the map refuses those. */
bool hrt710_draw_input(const struct hrt710 *layout, const struct hrt710_through *through,
		       struct hrt710_window window, uint8_t area[INPUT_SIZE], usec_t now);

#endif
