// SPDX-License-Identifier: MIT
/* GPIO over libgpiod's API 1. */
#include <errno.h>
#include <gpiod.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/hw/gpio.h"
#include "hartgw/hw/gpio_chip.h"

struct gpio {
	struct gpiod_chip *chip;
	struct gpiod_line *line;
};

static bool has_label(struct gpiod_chip *chip, const char *label)
{
	return strcmp(gpiod_chip_label(chip), label) == 0;
}

static struct gpio *open_line(const struct gpio_settings *settings, int request_type)
{
	struct gpio *gpio = must_alloc(1, sizeof(*gpio));
	struct gpiod_line_request_config request = {
		.consumer = "hartgw",
		.request_type = request_type,
		.flags = settings->active == GPIO_ACTIVE_LOW ? GPIOD_LINE_REQUEST_FLAG_ACTIVE_LOW :
							       0,
	};

	gpio->chip = gpio_chip_open(settings->chip, has_label);
	if (gpio->chip)
		gpio->line = gpiod_chip_get_line(gpio->chip, (unsigned)settings->line);
	if (!gpio->line || gpiod_line_request(gpio->line, &request, 0) < 0) {
		int cause = errno;

		gpio_close(gpio);
		errno = cause;
		return NULL;
	}
	return gpio;
}

struct gpio *gpio_open_output(const struct gpio_settings *settings)
{
	return open_line(settings, GPIOD_LINE_REQUEST_DIRECTION_OUTPUT);
}

struct gpio *gpio_open_input(const struct gpio_settings *settings)
{
	return open_line(settings, GPIOD_LINE_REQUEST_EVENT_BOTH_EDGES);
}

void gpio_close(struct gpio *gpio)
{
	if (gpio && gpio->chip)
		gpiod_chip_close(gpio->chip);
	free(gpio);
}

int gpio_set(struct gpio *gpio, bool active)
{
	return gpiod_line_set_value(gpio->line, active);
}

int gpio_get(struct gpio *gpio)
{
	return gpiod_line_get_value(gpio->line);
}

int gpio_edge_fd(struct gpio *gpio)
{
	return gpiod_line_event_get_fd(gpio->line);
}

int gpio_take_edge(struct gpio *gpio)
{
	struct gpiod_line_event event;

	return gpiod_line_event_read(gpio->line, &event);
}
