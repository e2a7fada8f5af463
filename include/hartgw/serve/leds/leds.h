// SPDX-License-Identifier: MIT
/* Status LEDs on GPIO lines: run, HART and Modbus activity, and error. */
#ifndef HARTGW_SERVE_LEDS_LEDS_H
#define HARTGW_SERVE_LEDS_LEDS_H
#include "hartgw/config/part.h"

extern const struct part_type leds_part;

#endif
