// SPDX-License-Identifier: MIT
/* A Modbus instrument's points, as a device or a model file describes them. */
#ifndef HARTGW_CONFIG_MODBUS_POINTS_H
#define HARTGW_CONFIG_MODBUS_POINTS_H

#include "hartgw/config/survey.h"
#include "hartgw/modbus/order.h"
#include "hartgw/modbus/pdu.h"

#define CONF_MAX_DECIMALS 9
/* After the four tables: the byte that function 7 reads. */
#define CONF_STATUS_TABLE MB_TABLE_COUNT
/* In a setting that a device may take from its model. */
#define CONF_INHERIT (-1)

/* Another point of the same instrument. Its name is NULL if there is none. */
struct conf_sibling {
	struct conf_reference reference;
	size_t index; /* among the device's `points` */
};

/* Holds if the sibling's raw value, under the mask, is within the bounds, or without `when`. */
struct conf_condition {
	struct conf_sibling when;
	int mask;
	int from;
	int to;
	bool below_zero; /* it holds for the negative values of a signed point */
};

struct conf_invalid {
	struct conf_item item;
	struct conf_condition condition;
	enum quality quality;
};

struct conf_unit_code {
	struct conf_item item;
	int code;
	unit_t unit;
	double scale;
};

/* Where a value's decimal point and units come from, while a condition holds. */
struct conf_case {
	struct conf_item item;
	struct conf_condition condition;
	int decimals;
	struct conf_sibling decimals_from;
	unit_t unit;
	bool states_unit; /* even if that is none */
	bool forgoes_unit; /* it is a difference, and the units that it would take have an offset */
	struct conf_sibling units_from;
	CONF_LIST(struct conf_unit_code) unit_codes;
	bool hart_codes; /* a code that is not listed is a HART unit code */
};

struct conf_format {
	struct conf_item item;
	bool difference; /* its values are differences, such as a bias or a hysteresis */
	CONF_LIST(struct conf_case) cases;
};

enum conf_role { ROLE_MAIN, ROLE_VALUE, ROLE_DETAIL, ROLE_SETTING };

struct conf_modbus_point {
	struct conf_item item;
	const char *path; /* of the file that it is in */
	int table; /* an enum mb_table, or CONF_STATUS_TABLE */
	int address;
	enum value_type type;
	int order; /* an enum mb_order once it is declared */
	int bit;
	int length; /* of text, in characters */
	struct scaling scaling;
	enum conf_role role;
	usec_t interval;
	bool poll;
	bool writable;
	double min; /* of what is written, without its decimal point */
	double max;
	struct conf_reference format;
	struct conf_reference mirrors;
	struct conf_case own_case;
	CONF_LIST(struct conf_invalid) invalid;

	/* Worked out when its device is declared. */
	CONF_LIST(struct conf_case) cases; /* the format's, or just `own_case` */
	const struct conf_modbus_point *twin; /* one that it mirrors, or that mirrors it */
	unsigned width; /* in addresses */
	bool governs; /* another point's meaning depends on it */
	bool joins; /* it shares a request with the one before it in `plan` */
};

enum conf_writes { WRITES_AUTO, WRITES_SINGLE, WRITES_MULTIPLE };

/* What a model says, and what a device adds to it. */
struct conf_instrument {
	int order; /* an enum mb_order, for numbers of several registers */
	int writes; /* an enum conf_writes */
	int max_gap;
	int max_registers;
	int max_bits;
	CONF_LIST(struct conf_format) formats;
	CONF_LIST(struct conf_modbus_point) points;
};

#define CONF_INSTRUMENT_DEFAULTS \
	{ \
		CONF_INHERIT, CONF_INHERIT, CONF_INHERIT, CONF_INHERIT, CONF_INHERIT \
	}

/* To take into a section; it fills a struct conf_instrument. */
extern const struct conf_section conf_instrument_section;

static inline bool conf_point_is_bits(const struct conf_modbus_point *point)
{
	return mb_table_is_bits((enum mb_table)point->table);
}

/* Steps through the points that this one's meaning may depend on. */
#define SIBLING_FOREACH(each, point) \
	for (size_t place = 0; ((each) = conf_next_sibling(point, &place));)

struct conf_sibling *conf_next_sibling(const struct conf_modbus_point *point, size_t *place);

#endif
