// SPDX-License-Identifier: MIT
#include "hartgw/poll/gpio/line.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/log.h"
#include "hartgw/channel/queue.h"
#include "hartgw/config/gpio_lines.h"

#define PLACE_SIZE 280

struct gpio_line {
	const struct conf_gpio_line *conf;
	struct runtime *runtime;
	struct source source;
	struct device *device;
	char place[PLACE_SIZE];
	struct gpio *gpio; /* NULL while the line cannot be had */
	bool driven; /* what an output has been set to */
	bool failure_logged;
	struct log_limit log;
	struct watch edges;
	struct timer timer;
};

static void close_line(struct gpio_line *line, const char *problem, enum request_status status)
{
	watch_stop(&line->edges);
	gpio_close(line->gpio);
	line->gpio = NULL;
	line->driven = false;
	device_lose(line->device, QUALITY_PORT_DOWN);
	source_go_down(&line->source, problem, status);
}

/* Takes the cause from errno. */
static void fail(struct gpio_line *line)
{
	const char *cause = strerror(errno);

	if (!line->failure_logged)
		log_limited(&line->log, evloop_now(line->runtime->events), LOG_WARNING,
			    "%s: cannot use %s: %s; check the chip, the line and who else has it",
			    line->source.name, line->place, cause);
	line->failure_logged = true;
	close_line(line, cause, REQUEST_PORT_DOWN);
	timer_after(&line->timer, GPIO_REFRESH);
}

/* Each edge puts off the reading, so a contact that never settles goes stale. */
static void on_edge(void *owner, uint32_t what)
{
	struct gpio_line *line = owner;

	errno = ENODEV;
	if (what & (EPOLLERR | EPOLLHUP) || gpio_take_edge(line->gpio) < 0)
		fail(line);
	else
		timer_after(&line->timer, line->conf->debounce);
}

static bool open_line(struct gpio_line *line)
{
	const struct conf_gpio_line *conf = line->conf;

	if (conf->direction == DIRECTION_OUTPUT) {
		line->gpio = gpio_open_output(&conf->gpio);
		return line->gpio != NULL;
	}
	line->gpio = gpio_open_input(&conf->gpio);
	return line->gpio && watch_start(&line->edges, line->runtime->events,
					 gpio_edge_fd(line->gpio), EPOLLIN, on_edge, line) == 0;
}

/* Not every chip can read an output back, but setting it again shows that the line is there. */
static int line_state(struct gpio_line *line)
{
	if (line->conf->direction == DIRECTION_INPUT)
		return gpio_get(line->gpio);
	return gpio_set(line->gpio, line->driven) < 0 ? -1 : line->driven;
}

static bool read_line(struct gpio_line *line)
{
	usec_t now = evloop_now(line->runtime->events);
	int state = line_state(line);

	if (state < 0)
		return false;
	if (line->failure_logged)
		log_limited(&line->log, now, LOG_NOTICE, "%s: %s works now", line->source.name,
			    line->place);
	line->failure_logged = false;
	line->source.up = true;
	line->source.problem[0] = '\0';
	line->device->online = true;
	point_set(&line->device->points[GPIO_STATE], value_whole(state != 0), UNIT_NONE, now);
	return true;
}

/* One write at a time, because finishing it may bring the next. */
static void on_timer(void *owner)
{
	struct gpio_line *line = owner;
	struct request *request = TAILQ_FIRST(&line->source.queue);

	if (request && request_is_overtaken(request)) {
		timer_after(&line->timer, 0);
		request_finish(request, REQUEST_NOTHING_TO_DO);
		return;
	}
	if (request)
		line->driven = value_to_real(request->value) != 0;
	if ((!line->gpio && !open_line(line)) || !read_line(line)) {
		fail(line);
		return;
	}
	timer_after(&line->timer, request ? 0 : GPIO_REFRESH);
	if (request)
		request_finish(request, REQUEST_OK);
}

static enum request_status accept_write(struct source *source, struct request *request)
{
	struct gpio_line *line = CONTAINER_OF(source, struct gpio_line, source);
	double value = value_to_real(request->value);

	if (request->kind != REQUEST_WRITE || !(request->point->spec->flags & POINT_WRITABLE) ||
	    (value != 0 && value != 1))
		return REQUEST_INVALID;
	if (!queue_has_room(source, request))
		return REQUEST_QUEUE_FULL;
	timer_after(&line->timer, 0);
	return REQUEST_OK;
}

static void attach(struct gpio_line *line)
{
	line->device = table_device(line->runtime->table, line->conf->item.name);
	line->device->source = &line->source;
	on_timer(line);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	static const struct source_ops ops = { accept_write };
	const struct conf_gpio_line *conf = item;
	struct gpio_line *line = must_alloc(1, sizeof(*line));

	line->conf = conf;
	line->runtime = runtime;
	snprintf(line->place, sizeof(line->place), "line %d of %s", conf->gpio.line,
		 conf->gpio.chip);
	source_init(&line->source, conf->item.name, line->place, DEVICE_INTERNAL, &ops);
	TAILQ_INSERT_TAIL(&runtime->table->sources, &line->source, link);
	timer_init(&line->timer, runtime->events, on_timer, line);
	attach(line);
	return line;
}

static bool has_same_wire(const void *item, const void *other)
{
	const struct conf_gpio_line *a = item, *b = other;

	return strcmp(a->gpio.chip, b->gpio.chip) == 0 && a->gpio.line == b->gpio.line &&
	       a->gpio.active == b->gpio.active && a->direction == b->direction;
}

/* A new name or `slot` is no reason to drop a relay. */
static bool adopt(void *part, const void *item)
{
	struct gpio_line *line = part;
	const struct conf_gpio_line *conf = item;

	if (strcmp(line->conf->item.name, conf->item.name) != 0) {
		device_lose(line->device, QUALITY_PORT_DOWN);
		line->device->source = NULL;
		line->device = NULL;
		source_forget_released(&line->source);
	}
	line->conf = conf;
	line->source.name = conf->item.name;
	return true;
}

/* A renamed device is in the table only now. */
static void rebind(void *part)
{
	struct gpio_line *line = part;

	if (!line->device)
		attach(line);
}

static void stop(void *part)
{
	struct gpio_line *line = part;

	/* What a line does once it is given up depends on the chip: many go on driving it. */
	if (line->gpio && line->conf->direction == DIRECTION_OUTPUT)
		gpio_set(line->gpio, false);
	close_line(line, "stopped", REQUEST_ABORTED);
	TAILQ_REMOVE(&line->runtime->table->sources, &line->source, link);
	timer_stop(&line->timer);
	line->device->source = NULL;
	free(line);
}

const struct part_type gpio_line_part = { PART_OF(gpio_lines, struct conf_gpio_line),
					  .start = start,
					  .has_same_wire = has_same_wire,
					  .goes_by_name = true,
					  .adopt = adopt,
					  .rebind = rebind,
					  .stop = stop };
