// SPDX-License-Identifier: MIT
/* Emulated DAC chips in place of spidev, under the rig's clock. */
#ifndef HARTGW_TESTS_UNIT_RIG_DAC_H
#define HARTGW_TESTS_UNIT_RIG_DAC_H
#include "../board/chip.h"
#include "rig.h"

/*
 * Wires a chip, named as in the configuration, to `device`. An AD5421 is strapped for 3.2-24 mA,
 * and the alarm pin is low; the result's fields change that, and chip_trouble() injects faults.
 */
struct chip *rig_dac(const char *device, const char *name);
/* What a meter in that chip's loop shows now. */
double rig_milliamps(const struct chip *chip);

/* To within one code. */
#define assert_milliamps(chip, expected) \
	ck_assert_double_eq_tol(rig_milliamps(chip), expected, 0.0004)

#endif
