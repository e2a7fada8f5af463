// SPDX-License-Identifier: MIT
/*
 * The floats of a standard block as a text: the names of their points, with spaces between. A point
 * that has been dropped from the end stays in the remembered text, with a "!" before its name.
 */
#ifndef HARTGW_SERVE_MODBUS_BLOCK_POINTS_H
#define HARTGW_SERVE_MODBUS_BLOCK_POINTS_H

#include "hartgw/serve/modbus/places.h"

#define BLOCK_WIDTH 100
#define BLOCK_FLOATS 46

/* The floats go to the points that a block shows, in order. */
bool block_shows(const struct point_spec *point);
unsigned block_float_address(unsigned slot, unsigned index);

void block_points_of(char text[PLACE_TEXT_SIZE], const struct device_spec *spec);
/* Writes `now`, and then as dropped whatever `before` has beyond it. */
void block_points_merge(char text[PLACE_TEXT_SIZE], const char *before, const char *now);
/* The count includes those that have been dropped. */
unsigned block_points_count(const char *points);
bool block_points_are_hart(const char *points);
/* Describes the first float that has lost its point or has got another. False if there is none. */
bool block_points_compare(char text[PLACE_TEXT_SIZE], const char *before,
			  const struct map_place *place);

#endif
