// SPDX-License-Identifier: MIT
/* The `leds` group. */
#ifndef HARTGW_CONFIG_LEDS_H
#define HARTGW_CONFIG_LEDS_H
#include "hartgw/config/survey.h"
#include "hartgw/hw/gpio.h"

enum led_role { LED_RUN, LED_HART, LED_MODBUS, LED_ERROR, LED_COUNT };

struct conf_leds {
	struct conf_item item;
	struct gpio_settings lines[LED_COUNT];
};

/* Its options are in the order of enum led_role. */
extern const struct conf_section conf_leds_section;

void conf_declare_leds(struct conf_survey *survey);

#endif
