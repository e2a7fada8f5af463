// SPDX-License-Identifier: MIT
#include "hartgw/points/units.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "hartgw/base/text.h"

#define FIRST_BY_CLASS 170
#define LAST_BY_CLASS 219
#define HART_UNIT_NOT_USED 250
#define HART_UNIT_NONE 251

unit_t unit_from_hart(uint8_t code, uint8_t class)
{
	if (code == HART_UNIT_NOT_USED || code == HART_UNIT_NONE)
		return UNIT_NONE;
	return UNIT_OF(code >= FIRST_BY_CLASS && code <= LAST_BY_CLASS ? class : 0, code);
}

uint8_t unit_to_hart(unit_t unit)
{
	return unit == UNIT_NONE ? HART_UNIT_NONE : (uint8_t)unit;
}

const struct unit *unit_find(unit_t unit)
{
	for (size_t i = 0; i < unit_table_length; i++) {
		if (unit_table[i].id == unit)
			return &unit_table[i];
	}
	return NULL;
}

const char *unit_name(unit_t unit)
{
	const struct unit *found = unit_find(unit);

	return found ? found->name : "";
}

/* Spells the signs that people type the way the table does. */
static void respell(char *plain, size_t size, const char *name)
{
	static const char *const signs[][2] = {
		{ "°", "deg" }, { "º", "deg" }, { "³", "3" },	{ "²", "2" },
		{ "µ", "u" },	{ "μ", "u" },	{ "Ω", "ohm" }, { " ", "" },
	};

	plain[0] = '\0';
	while (*name) {
		size_t i = 0;

		while (i < ARRAY_SIZE(signs) &&
		       strncmp(name, signs[i][0], strlen(signs[i][0])) != 0)
			i++;
		if (i < ARRAY_SIZE(signs)) {
			text_append(plain, size, "%s", signs[i][1]);
			name += strlen(signs[i][0]);
		} else {
			text_append(plain, size, "%c", *name++);
		}
	}
}

/* Whoever writes "mPa" or "mW" means milli, however the table spells the other letters. */
static bool milli_for_mega(const char *typed, const char *known)
{
	return typed[0] == 'm' && known[0] == 'M' && isupper((unsigned char)typed[1]);
}

unit_t unit_parse(const char *name)
{
	unit_t loose = UNIT_NONE;
	unsigned loose_count = 0;
	char plain[32];

	respell(plain, sizeof(plain), name);
	for (size_t i = 0; i < unit_table_length; i++) {
		const struct unit *unit = &unit_table[i];

		if (strcmp(plain, unit->name) == 0)
			return unit->id;
		if (strcasecmp(plain, unit->name) == 0 && !milli_for_mega(plain, unit->name)) {
			loose = unit->id;
			loose_count++;
		}
	}
	return loose_count == 1 ? loose : UNIT_NONE;
}

static bool measure_the_same(const struct unit *a, const struct unit *b)
{
	return a && b && a->quantity == b->quantity && a->quantity != QUANTITY_OWN;
}

bool unit_converts(unit_t from, unit_t to)
{
	return from == to || measure_the_same(unit_find(from), unit_find(to));
}

bool unit_convert(double *value, unit_t from, unit_t to)
{
	if (from == to)
		return true;

	const struct unit *source = unit_find(from);
	const struct unit *target = unit_find(to);

	if (!measure_the_same(source, target))
		return false;

	double shifted = *value + source->zero;
	double si = source->inverse ? source->factor / shifted : shifted * source->factor;
	double result =
		(target->inverse ? target->factor / si : si / target->factor) - target->zero;

	/* 32 degF is 0 degC, not what is left of subtracting 273.15. */
	if (fabs(result) < 1e-14 * fabs(target->zero))
		result = 0;
	if ((source->inverse || target->inverse) && (isinf(si) || isinf(result)))
		return false;
	*value = result;
	return true;
}

/* On an inverse scale, such as API gravity, a difference depends on where it is taken. */
bool unit_convert_difference(double *value, unit_t from, unit_t to)
{
	const struct unit *source = unit_find(from);
	const struct unit *target = unit_find(to);

	if (from == to || !measure_the_same(source, target) || source->inverse || target->inverse)
		return from == to;
	*value *= source->factor / target->factor;
	return true;
}
