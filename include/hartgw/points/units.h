// SPDX-License-Identifier: MIT
/* Engineering units: their names, their HART codes, and conversion. */
#ifndef HARTGW_POINTS_UNITS_H
#define HARTGW_POINTS_UNITS_H

#include "hartgw/base/util.h"

/*
 * The low byte is the HART unit code. Codes 170-219 mean nothing without the variable's HART
 * classification, so for them, and only for them, that is the high byte.
 */
typedef uint16_t unit_t;

#define UNIT_OF(class, code) ((unit_t)((class) * 256 + (code)))
#define UNIT_NONE 0
#define UNIT_MILLIAMP 39
#define UNIT_SECOND 51
#define UNIT_PERCENT 57
/* In a point's declaration: the device says which. */
#define UNIT_VARIES UINT16_MAX

/* Units convert into each other when they measure the same quantity. */
enum quantity {
	QUANTITY_OWN, /* converts into nothing else */
	QUANTITY_TEMPERATURE,
	QUANTITY_PRESSURE,
	QUANTITY_VOLUME_FLOW,
	QUANTITY_NORMAL_FLOW,
	QUANTITY_STANDARD_FLOW,
	QUANTITY_STANDARD_FT3_FLOW,
	QUANTITY_VELOCITY,
	QUANTITY_VOLUME,
	QUANTITY_NORMAL_VOLUME,
	QUANTITY_STANDARD_VOLUME,
	QUANTITY_LENGTH,
	QUANTITY_TIME,
	QUANTITY_MASS,
	QUANTITY_MASS_FLOW,
	QUANTITY_DENSITY,
	QUANTITY_ENERGY,
	QUANTITY_FORCE,
	QUANTITY_POWER,
	QUANTITY_VOLTAGE,
	QUANTITY_CURRENT,
	QUANTITY_RESISTANCE,
	QUANTITY_CONDUCTIVITY,
	QUANTITY_FRACTION,
	QUANTITY_GRAVITY,
	QUANTITY_VISCOSITY,
	QUANTITY_ROTATION,
	QUANTITY_ACCELERATION,
};

struct unit {
	const char *name;
	unit_t id;
	uint8_t class; /* the usual HART classification */
	enum quantity quantity;
	double factor; /* SI value = (value + zero) * factor */
	double zero;
	bool inverse; /* instead, SI value = factor / (value + zero) */
};

extern const struct unit unit_table[];
extern const size_t unit_table_length;

unit_t unit_from_hart(uint8_t code, uint8_t class);
/* 251, "none", for UNIT_NONE. */
uint8_t unit_to_hart(unit_t unit);
/* NULL for a unit that is not in the table. */
const struct unit *unit_find(unit_t unit);
/* Empty for a unit that is not in the table. */
const char *unit_name(unit_t unit);
/* Takes "degC", "°C", "m³/h" and any letter case that leaves no doubt. UNIT_NONE if unknown. */
unit_t unit_parse(const char *name);
/* Whether they are the same, or measure the same thing. */
bool unit_converts(unit_t from, unit_t to);
/* False, with `*value` untouched, if the units measure different things or it has no equal. */
bool unit_convert(double *value, unit_t from, unit_t to);
/* The same for a difference between two values, to which the offset of a unit does not apply. */
bool unit_convert_difference(double *value, unit_t from, unit_t to);

#endif
