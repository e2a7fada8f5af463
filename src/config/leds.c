// SPDX-License-Identifier: MIT
#include "hartgw/config/leds.h"

#include "hartgw/config/conf.h"
#include "hartgw/config/ports.h"

#define LED(key, role) \
	CONF_OPTION(key, conf_group, struct conf_leds, lines[role], .section = &conf_gpio_section)

static const struct conf_option led_options[LED_COUNT] = {
	LED("run", LED_RUN),
	LED("hart", LED_HART),
	LED("modbus", LED_MODBUS),
	LED("error", LED_ERROR),
};

const struct conf_section conf_leds_section = {
	"the group of LEDs",
	CONF_OPTIONS(led_options),
	.size = sizeof(struct conf_leds),
	.defaults = &(const struct conf_leds){ .item.name = "leds" },
};

void conf_declare_leds(struct conf_survey *survey)
{
	for (size_t i = 0; i < survey->conf->leds.count; i++) {
		const struct conf_leds *leds = &survey->conf->leds.items[i];

		for (size_t role = 0; role < LED_COUNT; role++)
			conf_claim_gpio(survey->reader, &survey->claims, leds->item.line,
					&leds->lines[role]);
	}
}
