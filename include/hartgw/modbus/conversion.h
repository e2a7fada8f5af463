// SPDX-License-Identifier: MIT
/* The two ways in which tank gauges turn a measured value into one word. */
#ifndef HARTGW_MODBUS_CONVERSION_H
#define HARTGW_MODBUS_CONVERSION_H

#include "hartgw/base/value.h"

enum conversion_method {
	CONVERSION_NONE,
	CONVERSION_RANGE, /* input_offset..input_scale onto output_offset..output_scale */
	CONVERSION_FACTOR, /* times output_scale */
};

/* An "offset" is where a range starts, and a "scale" where it ends. */
struct conversion {
	enum conversion_method method;
	double input_offset, input_scale;
	double output_offset, output_scale;
};

/* Not yet rounded, but within what `type`, TYPE_U16 or TYPE_I16, holds. NaN stays NaN. */
double conversion_to_word(const struct conversion *conversion, enum value_type type, double value);
/* Whether that word, once rounded, is held at an end and so no longer tells the value. */
bool conversion_clips(const struct conversion *conversion, enum value_type type, double value);
/* NaN for a word outside the output range. */
double conversion_from_word(const struct conversion *conversion, double word);

#endif
