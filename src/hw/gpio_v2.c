// SPDX-License-Identifier: MIT
/* GPIO over libgpiod's API 2. */
#include <errno.h>
#include <gpiod.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/hw/gpio.h"
#include "hartgw/hw/gpio_chip.h"

struct gpio {
	struct gpiod_line_request *request;
	struct gpiod_edge_event_buffer *edges;
	unsigned offset;
};

static bool has_label(struct gpiod_chip *chip, const char *label)
{
	struct gpiod_chip_info *info = gpiod_chip_get_info(chip);
	bool same = info && strcmp(gpiod_chip_info_get_label(info), label) == 0;

	gpiod_chip_info_free(info);
	return same;
}

static struct gpiod_line_request *request_line(struct gpiod_chip *chip, unsigned offset,
					       bool active_low, bool output)
{
	struct gpiod_line_settings *line = gpiod_line_settings_new();
	struct gpiod_line_config *lines = gpiod_line_config_new();
	struct gpiod_request_config *config = gpiod_request_config_new();
	struct gpiod_line_request *request = NULL;

	if (line && lines && config) {
		gpiod_line_settings_set_active_low(line, active_low);
		gpiod_line_settings_set_direction(line, output ? GPIOD_LINE_DIRECTION_OUTPUT :
								 GPIOD_LINE_DIRECTION_INPUT);
		if (output)
			gpiod_line_settings_set_output_value(line, GPIOD_LINE_VALUE_INACTIVE);
		else
			gpiod_line_settings_set_edge_detection(line, GPIOD_LINE_EDGE_BOTH);
		gpiod_request_config_set_consumer(config, "hartgw");
		if (gpiod_line_config_add_line_settings(lines, &offset, 1, line) == 0)
			request = gpiod_chip_request_lines(chip, config, lines);
	}
	gpiod_request_config_free(config);
	gpiod_line_config_free(lines);
	gpiod_line_settings_free(line);
	return request;
}

static struct gpio *open_line(const struct gpio_settings *settings, bool output)
{
	struct gpiod_chip *chip = gpio_chip_open(settings->chip, has_label);

	if (!chip)
		return NULL;

	struct gpio *gpio = must_alloc(1, sizeof(*gpio));

	gpio->offset = (unsigned)settings->line;
	gpio->edges = gpiod_edge_event_buffer_new(1);
	gpio->request =
		request_line(chip, gpio->offset, settings->active == GPIO_ACTIVE_LOW, output);

	int cause = errno;

	gpiod_chip_close(chip);
	if (gpio->request && gpio->edges)
		return gpio;
	gpio_close(gpio);
	errno = cause;
	return NULL;
}

struct gpio *gpio_open_output(const struct gpio_settings *settings)
{
	return open_line(settings, true);
}

struct gpio *gpio_open_input(const struct gpio_settings *settings)
{
	return open_line(settings, false);
}

void gpio_close(struct gpio *gpio)
{
	if (!gpio)
		return;
	if (gpio->request)
		gpiod_line_request_release(gpio->request);
	gpiod_edge_event_buffer_free(gpio->edges);
	free(gpio);
}

int gpio_set(struct gpio *gpio, bool active)
{
	return gpiod_line_request_set_value(gpio->request, gpio->offset,
					    active ? GPIOD_LINE_VALUE_ACTIVE :
						     GPIOD_LINE_VALUE_INACTIVE);
}

int gpio_get(struct gpio *gpio)
{
	return gpiod_line_request_get_value(gpio->request, gpio->offset);
}

int gpio_edge_fd(struct gpio *gpio)
{
	return gpiod_line_request_get_fd(gpio->request);
}

int gpio_take_edge(struct gpio *gpio)
{
	return gpiod_line_request_read_edge_events(gpio->request, gpio->edges, 1) < 0 ? -1 : 0;
}
