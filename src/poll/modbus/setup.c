// SPDX-License-Identifier: MIT
/* The settings that an outlet can change while the link runs. */
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/hw/tty.h"
#include "hartgw/poll/modbus/state.h"

struct link_setup link_setup_of(const struct conf_modbus_link *conf)
{
	struct link_setup setup = {
		.tcp = conf->connect.host != NULL,
		.tcp_port = conf->connect.host ? conf->connect.port : MB_TCP_PORT,
		.baud = conf->port.baud,
		.data_bits = conf->port.data_bits,
		.parity = (int)conf->port.parity,
		.stop_bits = conf->port.stop_bits,
		.reverse_crc = conf->line.reverse_crc,
		.timeout = conf->timeout,
		.request_delay = conf->request_delay,
		.write_delay = conf->write_delay,
	};

	if (setup.tcp)
		text_copy(setup.host, sizeof(setup.host), conf->connect.host);
	return setup;
}

static const struct link *link_of(const struct source *source)
{
	return (const void *)((const char *)source - offsetof(struct link, source));
}

static const struct link_setup *get_setup(const struct source *source)
{
	return &link_of(source)->setup;
}

static bool is_within(int64_t value, int64_t least, int64_t most)
{
	return value >= least && value <= most;
}

static bool can_set_up(const struct source *source, const struct link_setup *setup)
{
	const struct conf_modbus_link *conf = link_of(source)->conf;

	if (!is_within(setup->timeout, CONF_MIN_TIMEOUT, CONF_MAX_DELAY) ||
	    !is_within(setup->request_delay, 0, CONF_MAX_DELAY) ||
	    !is_within(setup->write_delay, 0, CONF_MAX_DELAY) ||
	    !is_within(setup->unit_id, 0, conf->devices.count == 1 ? UINT8_MAX : 0))
		return false;
	if (setup->tcp)
		return setup->host[0] && memchr(setup->host, '\0', sizeof(setup->host)) &&
		       setup->tcp_port;
	return conf->port.path && tty_knows_baud(setup->baud) &&
	       is_within(setup->data_bits, conf->line.framing == MB_ASCII ? 7 : 8, 8) &&
	       is_within(setup->parity, PARITY_NONE, PARITY_ODD) &&
	       is_within(setup->stop_bits, 1, 2);
}

bool link_is_same_channel(const struct link_setup *a, const struct link_setup *b)
{
	if (a->unit_id != b->unit_id)
		return false;
	if (a->tcp || b->tcp)
		return a->tcp == b->tcp && a->tcp_port == b->tcp_port &&
		       strcmp(a->host, b->host) == 0;
	return a->baud == b->baud && a->data_bits == b->data_bits && a->parity == b->parity &&
	       a->stop_bits == b->stop_bits && a->reverse_crc == b->reverse_crc;
}

static void set_up(struct source *source, const struct link_setup *setup)
{
	struct link *link = CONTAINER_OF(source, struct link, source);

	link->setup = setup ? *setup : link_setup_of(link->conf);
	link_tune(link);
}

static void refresh(struct source *source, struct point *point)
{
	struct link *link = CONTAINER_OF(source, struct link, source);
	ptrdiff_t index = point - point->device->points - DEVICE_POINT_COUNT;

	for (size_t i = 0; i < link->conf->devices.count && index >= 0; i++) {
		if (link->instruments[i].device == point->device)
			values_hurry(&link->instruments[i], (size_t)index);
	}
	link_wake(link);
}

const struct source_ops link_source_ops = { errand_accept, refresh, get_setup, can_set_up, set_up };
