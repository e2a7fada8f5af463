// SPDX-License-Identifier: MIT
/* The soak's plant: instruments whose every value is known, and the troubles that befall them. */
#ifndef HARTGW_TESTS_UNIT_SOAK_PLANT_H
#define HARTGW_TESTS_UNIT_SOAK_PLANT_H

#include "hartgw/sim/hart.h"
#include "hartgw/sim/modbus.h"
#include "rig.h"

/* Three HART devices on the wire "loop", the last one bursting, and two Modbus instruments. */
enum { PLANT_HART = 3, PLANT_DEVICES = 5 };

struct plant_counts {
	unsigned long faults, noise, swaps, ranges, unplugs, clock_steps;
};

extern struct plant_counts plant_counts;

void plant_start(uint64_t seed);
uint32_t plant_random(uint32_t below);
/* Gives each instrument its value for the second that begins. */
void plant_tick(void);
/* What an instrument measured in the second around `time`: from 0 to 100, and seldom the same. */
float plant_value(unsigned device, usec_t time);
/* Its upper range value then, which must be within the last few minutes. */
double plant_upper(unsigned device, usec_t time);
/* One more trouble, by chance. Most last until plant_calm(). */
void plant_trouble(void);
void plant_calm(void);

#endif
