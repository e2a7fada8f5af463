// SPDX-License-Identifier: MIT
#include "hartgw/serve/leds/leds.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/log.h"
#include "hartgw/config/leds.h"

/* The run LED blinks, because a pin may stay as it was when the daemon hangs or dies. */
#define BEAT (500 * MSEC)
/* On for this long and then off for as long, so that steady traffic still flickers. */
#define FLASH (40 * MSEC)

struct led {
	const char *name;
	const struct gpio_settings *settings;
	struct gpio *gpio; /* NULL while the line cannot be had */
	bool lit;
	int error; /* the errno that has been logged */
	struct log_limit log;
	struct timer flash;
};

struct leds {
	struct runtime *runtime;
	struct led leds[LED_COUNT];
	struct timer beat;
	struct tap tap;
};

static void give_up(struct led *led)
{
	if (errno != led->error) {
		led->error = errno;
		log_limited(&led->log, evloop_now(led->flash.events), LOG_WARNING,
			    "leds: cannot use line %d of %s for '%s': %s; trying again",
			    led->settings->line, led->settings->chip, led->name,
			    strerror(led->error));
	}
	gpio_close(led->gpio);
	led->gpio = NULL;
	led->lit = false;
}

static void take_line(struct led *led)
{
	if (led->gpio || !led->settings->chip)
		return;
	led->gpio = gpio_open_output(led->settings);
	if (led->gpio)
		led->error = 0;
	else
		give_up(led);
}

static void light(struct led *led, bool lit)
{
	if (!led->gpio || lit == led->lit)
		return;
	led->lit = lit;
	if (gpio_set(led->gpio, lit) < 0)
		give_up(led);
}

static void end_flash(void *owner)
{
	struct led *led = owner;

	if (led->lit)
		timer_after(&led->flash, FLASH);
	light(led, false);
}

static void on_traffic(void *owner, const struct traffic *traffic)
{
	struct leds *leds = owner;
	struct led *led = &leds->leds[traffic->protocol == TRAFFIC_HART ? LED_HART : LED_MODBUS];

	if (!led->gpio || led->flash.armed || traffic->protocol == TRAFFIC_HART_IP)
		return;
	light(led, true);
	timer_after(&led->flash, FLASH);
}

static bool anything_wrong(const struct table *table, usec_t now)
{
	const struct source *source;

	TAILQ_FOREACH(source, &table->sources, link) {
		if (!source->up)
			return true;
	}
	for (size_t i = 0; i < table->device_count; i++) {
		const struct device *device = table->devices[i];

		if (!device->online ||
		    point_read(&device->points[DEVICE_QUALITY], now).value.whole != QUALITY_GOOD)
			return true;
	}
	return false;
}

static void beat(void *owner)
{
	struct leds *leds = owner;
	const struct runtime *runtime = leds->runtime;

	for (size_t i = 0; i < LED_COUNT; i++)
		take_line(&leds->leds[i]);
	light(&leds->leds[LED_RUN], !leds->leds[LED_RUN].lit);
	light(&leds->leds[LED_ERROR], anything_wrong(runtime->table, evloop_now(runtime->events)));
	timer_after(&leds->beat, BEAT);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	const struct conf_leds *conf = item;
	struct leds *leds = must_alloc(1, sizeof(*leds));

	leds->runtime = runtime;
	for (size_t i = 0; i < LED_COUNT; i++) {
		struct led *led = &leds->leds[i];

		led->name = conf_leds_section.options[i].key;
		led->settings = &conf->lines[i];
		timer_init(&led->flash, runtime->events, end_flash, led);
	}
	leds->tap = (struct tap){ on_traffic, leds };
	TAILQ_INSERT_TAIL(&runtime->table->taps, &leds->tap, link);
	timer_init(&leds->beat, runtime->events, beat, leds);
	timer_after(&leds->beat, 0);
	return leds;
}

static void stop(void *part)
{
	struct leds *leds = part;

	TAILQ_REMOVE(&leds->runtime->table->taps, &leds->tap, link);
	timer_stop(&leds->beat);
	for (size_t i = 0; i < LED_COUNT; i++) {
		timer_stop(&leds->leds[i].flash);
		light(&leds->leds[i], false);
		gpio_close(leds->leds[i].gpio);
	}
	free(leds);
}

const struct part_type leds_part = { PART_OF(leds, struct conf_leds), .start = start,
				     .stop = stop };
