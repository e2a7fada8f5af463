// SPDX-License-Identifier: MIT
#include "hartgw/config/gpio_lines.h"

#include <string.h>

#include "hartgw/config/conf.h"

#define LINE(key, kind, ...) CONF_OPTION(key, kind, struct conf_gpio_line, __VA_ARGS__)

static void check_line(struct conf_reader *reader, void *item)
{
	const struct conf_gpio_line *line = item;

	if (line->direction == DIRECTION_OUTPUT)
		conf_only(reader, "debounce", "to an input");
}

static const char *const directions[] = { "input", "output", NULL };

static const struct conf_option options[] = {
	LINE("name", conf_name, item.name, .required = true),
	LINE(NULL, NULL, gpio, .section = &conf_gpio_section),
	LINE("direction", conf_choice, direction, .choices = directions),
	LINE("debounce", conf_seconds, debounce, .max = 1),
	LINE("slot", conf_int, spec.slot, .max = CONF_MAX_SLOT),
};

const struct conf_section conf_gpio_line_section = {
	"a GPIO line",
	CONF_OPTIONS(options),
	.size = sizeof(struct conf_gpio_line),
	.defaults = &(const struct conf_gpio_line){ .debounce = 20 * MSEC },
	.check = check_line,
};

static void declare_line(struct conf_survey *survey, struct conf_gpio_line *line)
{
	struct device_spec *spec = &line->spec;

	spec->name = line->item.name;
	spec->source = line->item.name;
	spec->kind = DEVICE_INTERNAL;
	spec->point_count = GPIO_POINT_COUNT;
	spec->points = arena_alloc(survey->reader->arena, GPIO_POINT_COUNT, sizeof(*spec->points));
	memcpy(spec->points, device_point_specs, sizeof(device_point_specs));
	spec->points[GPIO_STATE] = (struct point_spec){
		.name = "state",
		.flags =
			POINT_HEADLINE | (line->direction == DIRECTION_OUTPUT ? POINT_WRITABLE : 0),
		.max_age = 3 * GPIO_REFRESH,
	};
	conf_claim_channel(survey, &line->item);
	conf_declare_device(survey, spec, line->item.line);
	if (!line->item.faulty)
		conf_claim_gpio(survey->reader, &survey->claims, line->item.line, &line->gpio);
}

void conf_declare_gpio_lines(struct conf_survey *survey)
{
	for (size_t i = 0; i < survey->conf->gpio_lines.count; i++) {
		if (survey->conf->gpio_lines.items[i].item.name)
			declare_line(survey, &survey->conf->gpio_lines.items[i]);
	}
}
