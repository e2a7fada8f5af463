// SPDX-License-Identifier: MIT
/* The serial line or the TCP port on which simulated Modbus instruments answer. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/hw/acceptor.h"
#include "hartgw/modbus/mbap.h"
#include "hartgw/modbus/receiver.h"
#include "hartgw/sim/modbus.h"

#define MAX_CLIENTS 8
#define MAX_WAITING 32
#define JUNK "\x00\xFF\x7F"

struct client {
	struct line *line;
	struct watch watch;
	uint8_t input[2 * MB_MAX_ADU];
	size_t length;
};

/* A reply that is on its way. It is free while its timer is not armed. */
struct waiting {
	struct line *line;
	struct client *client; /* NULL on a serial line */
	struct timer timer;
	uint8_t bytes[PORT_MAX_FRAME];
	size_t length;
	bool closes;
};

struct line {
	struct sim_member member;
	const struct sim_modbus_link *settings;
	struct evloop *events;
	struct sim_modbus_device **devices;
	struct waiting waiting[MAX_WAITING];

	struct port *port;
	bool sending;
	struct mb_receiver receiver;
	struct timer silence;

	struct acceptor acceptor;
	struct client clients[MAX_CLIENTS];
};

static void drop_client(struct client *client)
{
	watch_close(&client->watch);
	for (size_t i = 0; i < MAX_WAITING; i++) {
		if (client->line->waiting[i].client == client)
			timer_stop(&client->line->waiting[i].timer);
	}
}

static void send_reply(void *owner)
{
	struct waiting *waiting = owner;
	struct line *line = waiting->line;

	if (waiting->client) {
		if (waiting->closes || send(waiting->client->watch.fd, waiting->bytes,
					    waiting->length, MSG_NOSIGNAL) < 0)
			drop_client(waiting->client);
	} else if (line->sending) {
		timer_after(&waiting->timer, mb_t35(&line->receiver.line));
	} else if (!waiting->closes) {
		line->sending = true;
		port_send(line->port, waiting->bytes, waiting->length);
	}
}

static void frame_reply(struct waiting *waiting, const struct sim_modbus_reply *reply,
			uint16_t transaction)
{
	const struct mb_line *framing = &waiting->line->settings->framing;
	size_t junk = reply->fault == SIM_MB_JUNK ? sizeof(JUNK) - 1 : 0;
	uint8_t *frame = waiting->bytes + junk;
	size_t checked; /* a byte of the CRC, the LRC or the protocol id */
	size_t length;

	memcpy(waiting->bytes, JUNK, junk);
	if (waiting->client) {
		struct mb_adu adu;

		mb_adu_build(&adu, transaction, reply->unit_id, reply->pdu, reply->length);
		memcpy(frame, adu.bytes, adu.length);
		length = adu.length;
		checked = 2;
	} else {
		length = mb_line_write(framing, frame, reply->unit_id, reply->pdu, reply->length);
		checked = length - (framing->framing == MB_ASCII ? 3 : 1);
	}
	frame[checked] ^= reply->fault == SIM_MB_CHECK;
	waiting->length = junk + length - (reply->fault == SIM_MB_CUT ? 2 : 0);
	waiting->closes = reply->fault == SIM_MB_CLOSE;
}

static struct waiting *free_place(struct line *line)
{
	for (size_t i = 0; i < MAX_WAITING; i++) {
		if (!line->waiting[i].timer.armed)
			return &line->waiting[i];
	}
	return NULL;
}

/* On a serial line an instrument hears nothing while it works, and keeps t3.5 before it answers. */
static void take_request(struct line *line, struct client *client, uint16_t transaction,
			 uint8_t unit_id, struct reader request)
{
	usec_t now = evloop_now(line->events);
	struct sim_modbus_reply reply;

	for (size_t i = 0; i < line->settings->devices.count; i++) {
		struct sim_modbus_device *device = line->devices[i];
		struct waiting *waiting = free_place(line);

		if (device->settings.unit_id != unit_id || !waiting ||
		    (!client && (unit_id == MB_BROADCAST || now < device->deaf_until)) ||
		    !sim_modbus_answer(device, request, &reply))
			continue;
		device->deaf_until =
			now + MAX(reply.delay, client ? 0 : mb_t35(&line->receiver.line));
		waiting->client = client;
		frame_reply(waiting, &reply, transaction);
		timer_at(&waiting->timer, device->deaf_until + line->settings->delay);
	}
}

static void on_heard(void *owner, enum mb_heard what, const struct mb_frame *frame)
{
	if (what == MB_HEARD_FRAME)
		take_request(owner, NULL, 0, frame->unit, reader_of(frame->pdu, frame->length));
}

static void on_silence(void *owner)
{
	struct line *line = owner;

	mb_receiver_tick(&line->receiver, evloop_now(line->events));
	timer_at(&line->silence, mb_receiver_deadline(&line->receiver));
}

static void port_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct line *line = owner;

	mb_receiver_push(&line->receiver, bytes, damaged, count, evloop_now(line->events));
	timer_at(&line->silence, mb_receiver_deadline(&line->receiver));
}

static void port_ready(void *owner)
{
	struct line *line = owner;

	line->sending = false;
}

static void port_down(void *owner, const char *reason)
{
}

static bool open_port(struct sim *sim, struct line *line, FILE *errors)
{
	static const struct port_listener listener = { port_ready, port_down, port_received,
						       port_ready };
	const struct port_settings *settings = &line->settings->line.port;
	struct mb_line framing = line->settings->framing;

	line->port = port_open(&sim->wiring->opener, sim->events,
			       arena_printf(&sim->arena, "sim/%s", settings->path), settings,
			       &listener, line);
	framing.character = line->port->character;
	mb_receiver_init(&line->receiver, &framing, MB_REQUESTS, on_heard, line);
	return sim_add_line(sim, &line->settings->line, errors);
}

static void on_input(void *owner, uint32_t what)
{
	struct client *client = owner;
	ssize_t got = read(client->watch.fd, client->input + client->length,
			   sizeof(client->input) - client->length);
	int length;

	client->length += (size_t)MAX(got, 0);
	while ((length = mbap_measure(client->input, client->length)) > 0) {
		struct mb_adu adu = { .length = (size_t)length };

		memcpy(adu.bytes, client->input, adu.length);
		client->length -= adu.length;
		memmove(client->input, client->input + adu.length, client->length);
		take_request(client->line, client, mb_adu_transaction(&adu), mb_adu_unit(&adu),
			     reader_of(mb_adu_pdu(&adu), mb_adu_pdu_length(&adu)));
	}
	if (length < 0 || got == 0 || (got < 0 && errno != EAGAIN))
		drop_client(client);
}

static void on_accepted(void *owner, int fd, const struct net_address *peer)
{
	struct line *line = owner;

	for (struct client *client = line->clients; client < line->clients + MAX_CLIENTS;
	     client++) {
		if (client->watch.events)
			continue;
		*client = (struct client){ line };
		if (watch_start(&client->watch, line->events, fd, EPOLLIN, on_input, client) == 0)
			return;
	}
	close(fd);
}

static bool listen_on(struct line *line, FILE *errors)
{
	static const struct accept_settings everyone;
	char text[NET_ADDRESS_TEXT];

	line->acceptor = (struct acceptor){ &everyone, .accepted = on_accepted, .owner = line };
	if (acceptor_start(&line->acceptor, line->events, &line->settings->listen) == 0)
		return true;
	fprintf(errors, "cannot listen on %s: %s\n",
		net_format_address(text, &line->settings->listen), strerror(errno));
	return false;
}

static void stop(struct sim_member *member)
{
	struct line *line = CONTAINER_OF(member, struct line, member);

	for (size_t i = 0; i < MAX_WAITING; i++)
		timer_stop(&line->waiting[i].timer);
	for (size_t i = 0; i < MAX_CLIENTS; i++)
		watch_close(&line->clients[i].watch);
	timer_stop(&line->silence);
	port_close(line->port);
	acceptor_stop(&line->acceptor);
}

bool sim_modbus_link_start(struct sim *sim, const struct sim_modbus_link *settings, FILE *errors)
{
	struct line *line = arena_alloc(&sim->arena, 1, sizeof(*line));

	line->member.stop = stop;
	line->settings = settings;
	line->events = sim->events;
	line->devices = arena_alloc(&sim->arena, settings->devices.count,
				    sizeof(struct sim_modbus_device *));
	for (size_t i = 0; i < settings->devices.count; i++)
		line->devices[i] = sim_modbus_device_start(sim, &settings->devices.items[i]);
	for (size_t i = 0; i < MAX_WAITING; i++) {
		line->waiting[i].line = line;
		timer_init(&line->waiting[i].timer, sim->events, send_reply, &line->waiting[i]);
	}
	timer_init(&line->silence, sim->events, on_silence, line);
	sim_add(sim, &line->member);
	return settings->listen.length ? listen_on(line, errors) : open_port(sim, line, errors);
}
