// SPDX-License-Identifier: MIT
/* The `gpio_lines` section: each line is a device with one point of its own. */
#ifndef HARTGW_CONFIG_GPIO_LINES_H
#define HARTGW_CONFIG_GPIO_LINES_H

#include "hartgw/config/ports.h"
#include "hartgw/config/survey.h"

/* A line is read this often even without an edge. */
#define GPIO_REFRESH SECOND

enum conf_direction { DIRECTION_INPUT, DIRECTION_OUTPUT };
enum gpio_point { GPIO_STATE = DEVICE_POINT_COUNT, GPIO_POINT_COUNT };

struct conf_gpio_line {
	struct conf_item item;
	struct gpio_settings gpio;
	enum conf_direction direction;
	usec_t debounce;
	struct device_spec spec;
};

extern const struct conf_section conf_gpio_line_section;

void conf_declare_gpio_lines(struct conf_survey *survey);

#endif
