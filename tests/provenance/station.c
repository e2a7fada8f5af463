// SPDX-License-Identifier: MIT
#include "station.h"

static const struct wire_port *other_sender(const struct station *station)
{
	const struct wire_port *port;

	TAILQ_FOREACH(port, &station->port->wire->ports, link) {
		if (port != station->port && port->length)
			return port;
	}
	return NULL;
}

static void on_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct station *station = owner;
	const struct wire_port *sender = other_sender(station);

	station->active_at = rig_now();
	if (!sender || sender->sent < sender->length)
		return;
	if (sender->collided_until > rig_now() - (usec_t)sender->length * sender->port.character)
		trail_frame(station->settings.path, "> collided", sender->frame, sender->length);
	else
		station->heard(station, sender->frame, sender->length);
}

static void on_sent(void *owner)
{
	struct station *station = owner;

	station->active_at = rig_now();
	if (station->sent)
		station->sent(station, station->collisions == station->port->wire->collisions);
}

static void on_up(void *owner)
{
}

void station_open(struct station *station, const char *path, int baud)
{
	static const struct port_listener listener = { on_up, NULL, on_received, on_sent };

	station->settings = (struct port_settings){ path, baud, 8, PARITY_ODD, 1 };

	struct port *port = port_open(&rig.wiring.opener, rig.events, path, &station->settings,
				      &listener, station);

	station->port = CONTAINER_OF(port, struct wire_port, port);
	station->port->fifo = 1;
}

void station_close(struct station *station)
{
	port_close(&station->port->port);
}

usec_t station_free_at(const struct station *station)
{
	bool busy = station->port->length || other_sender(station);

	return (busy ? rig_now() : station->active_at) + 4 * station->port->port.character;
}

void station_send(struct station *station, const uint8_t *bytes, size_t length)
{
	station->collisions = station->port->wire->collisions;
	port_send(&station->port->port, bytes, length);
}
