// SPDX-License-Identifier: MIT
#include "hartgw/modbus/conversion.h"

#include <math.h>

/* The ends may come in either order. */
static double limit(double value, double one_end, double other_end)
{
	return fmin(fmax(value, fmin(one_end, other_end)), fmax(one_end, other_end));
}

/* On the conversion's straight line, however far beyond its ends. */
static double unlimited_word(const struct conversion *c, double value)
{
	if (c->method != CONVERSION_RANGE)
		return value * c->output_scale;
	return (value - c->input_offset) * (c->output_scale - c->output_offset) /
		       (c->input_scale - c->input_offset) +
	       c->output_offset;
}

double conversion_to_word(const struct conversion *conversion, enum value_type type, double value)
{
	const struct conversion *c = conversion;
	double word = unlimited_word(c, c->method == CONVERSION_RANGE ?
						limit(value, c->input_offset, c->input_scale) :
						value);

	if (isnan(value) || isnan(word))
		return NAN;
	return type == TYPE_I16 ? limit(word, INT16_MIN, INT16_MAX) : limit(word, 0, UINT16_MAX);
}

bool conversion_clips(const struct conversion *conversion, enum value_type type, double value)
{
	return round(conversion_to_word(conversion, type, value)) !=
	       round(unlimited_word(conversion, value));
}

double conversion_from_word(const struct conversion *conversion, double word)
{
	const struct conversion *c = conversion;

	if (c->method == CONVERSION_FACTOR)
		return word / c->output_scale;
	if (limit(word, c->output_offset, c->output_scale) != word)
		return NAN;
	return (word - c->output_offset) * (c->input_scale - c->input_offset) /
		       (c->output_scale - c->output_offset) +
	       c->input_offset;
}
