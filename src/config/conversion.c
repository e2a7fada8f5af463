// SPDX-License-Identifier: MIT
#include "hartgw/config/conversion.h"

#include <float.h>

#define DEFAULT_SCALE 10000

#define NUMBER(key) \
	CONF_OPTION(#key, conf_real, struct conversion, key, .min = -FLT_MAX, .max = FLT_MAX)

static const struct conf_option options[] = {
	NUMBER(input_offset),
	NUMBER(input_scale),
	NUMBER(output_offset),
	NUMBER(output_scale),
};

const struct conf_section conf_conversion_section = { "a conversion", CONF_OPTIONS(options) };

static void check_range(struct conf_reader *reader, const char *side, double offset, double scale)
{
	if (offset == scale)
		conf_error(reader, conf_line(reader, arena_printf(reader->arena, "%s_scale", side)),
			   "'%s_offset' and '%s_scale' are the two ends of a range, and cannot "
			   "both be %.15g",
			   side, side, scale);
}

void conf_check_conversion(struct conf_reader *reader, struct conversion *conversion,
			   const char *when)
{
	if (!conf_has(reader, "input_scale"))
		conversion->input_scale = DEFAULT_SCALE;
	if (!conf_has(reader, "output_scale"))
		conversion->output_scale = DEFAULT_SCALE;
	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		if (conversion->method == CONVERSION_NONE)
			conf_only(reader, options[i].key, when);
		else if (conversion->method == CONVERSION_FACTOR &&
			 options[i].offset != offsetof(struct conversion, output_scale))
			conf_only(reader, options[i].key,
				  "to a conversion by range; a factor is 'output_scale' alone");
	}
	if (conversion->method == CONVERSION_FACTOR && conversion->output_scale == 0)
		conf_error(reader, conf_line(reader, "output_scale"), "'output_scale' cannot be 0");
	if (conversion->method == CONVERSION_RANGE) {
		check_range(reader, "input", conversion->input_offset, conversion->input_scale);
		check_range(reader, "output", conversion->output_offset, conversion->output_scale);
	}
}
