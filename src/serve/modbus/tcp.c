// SPDX-License-Identifier: MIT
/*
 * A client has one reply in the making at a time. Until the kernel has taken it, nothing more is
 * read, so one that never reads fills only its own socket's buffers.
 */
#include "hartgw/serve/modbus/tcp.h"

#include <errno.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "hartgw/config/conf.h"
#include "hartgw/hw/acceptor.h"
#include "hartgw/serve/modbus/service.h"

/* It also bounds the work that one client gets done before the others have a turn. */
#define INPUT_SIZE (2 * MB_MAX_ADU)
/* Replies that wait for a slow reader grow old, so the kernel is not to hold many. */
#define SEND_BUFFER 16384
/* With the kernel's overhead, this many replies are sure to fit an almost empty send buffer. */
#define SURE_REPLIES 16

struct client {
	struct server *server;
	struct watch watch;
	struct net_address address;
	char peer[NET_ADDRESS_TEXT];
	usec_t active_at; /* its latest whole request */
	uint8_t input[INPUT_SIZE];
	size_t input_length;
	bool input_ended;
	struct exchange exchange;
	struct mb_adu reply;
	size_t reply_sent;
	int room; /* how many more replies are sure to fit */
	TAILQ_ENTRY(client) link;
};

struct server {
	const struct conf_modbus_server *conf;
	struct runtime *runtime;
	struct acceptor acceptor;
	TAILQ_HEAD(, client) clients; /* the longest idle first */
	int client_count;
	struct timer idle_timer;
	struct log_limit log;
};

static usec_t now_of(const struct server *server)
{
	return evloop_now(server->runtime->events);
}

/* `why` is NULL when there is nothing to report. */
static void drop(struct server *server, struct client *client, const char *why)
{
	if (why)
		log_limited(&server->log, now_of(server), LOG_WARNING, "%s: disconnected %s: %s",
			    server->conf->item.name, client->peer, why);
	exchange_cancel(&client->exchange);
	watch_close(&client->watch);
	TAILQ_REMOVE(&server->clients, client, link);
	server->client_count--;
	server->runtime->table->served.clients--;
	free(client);
}

static void show(struct client *client, const struct mb_adu *adu, bool sent)
{
	const struct traffic traffic = {
		.channel = client->server->conf->item.name,
		.protocol = TRAFFIC_MODBUS_TCP,
		.sent = sent,
		.bytes = adu->bytes,
		.length = adu->length,
		.time = now_of(client->server),
	};

	table_show_traffic(client->server->runtime->table, &traffic);
}

/* False if the connection has failed. */
static bool flush(struct client *client)
{
	size_t left = client->reply.length - client->reply_sent;
	ssize_t sent = left ? send(client->watch.fd, client->reply.bytes + client->reply_sent, left,
				   MSG_NOSIGNAL) :
			      0;

	if (sent < 0)
		return errno == EAGAIN || errno == EINTR;
	client->reply_sent += (size_t)sent;
	if (client->reply_sent == client->reply.length)
		client->reply_sent = client->reply.length = 0;
	return true;
}

/* Whether the next reply can go straight to the socket: it must fit whole, and not be traced. */
static bool can_reply_directly(struct client *client)
{
	int queued;

	if (!client->room && ioctl(client->watch.fd, SIOCOUTQ, &queued) == 0 &&
	    queued <= MB_MAX_ADU)
		client->room = SURE_REPLIES;
	if (!client->room)
		return false;
	client->room--;
	return TAILQ_EMPTY(&client->server->runtime->table->taps);
}

static void take_request(struct client *client, size_t length)
{
	struct server *server = client->server;
	struct mb_adu *adu = &client->exchange.adu;

	*adu = (struct mb_adu){ .length = length };
	memcpy(adu->bytes, client->input, length);
	client->input_length -= length;
	memmove(client->input, client->input + length, client->input_length);

	client->active_at = now_of(server);
	TAILQ_REMOVE(&server->clients, client, link);
	TAILQ_INSERT_TAIL(&server->clients, client, link);
	show(client, adu, false);
	client->exchange.socket = can_reply_directly(client) ? &client->watch.fd : NULL;
	if (exchange_start(&client->exchange, &client->reply))
		show(client, &client->reply, true);
}

/* Does all that can be done without waiting. May free the client. */
static void serve(struct client *client)
{
	while (flush(client)) {
		int length = mbap_measure(client->input, client->input_length);

		if (client->reply.length || exchange_is_waiting(&client->exchange)) {
			watch_change(&client->watch, client->reply.length ? EPOLLOUT : 0);
			return;
		}
		if (length < 0) {
			drop(client->server, client, "it sent something that is not Modbus TCP");
			return;
		}
		if (length == 0 && client->input_ended)
			break;
		if (length == 0) {
			watch_change(&client->watch, EPOLLIN);
			return;
		}
		take_request(client, (size_t)length);
	}
	drop(client->server, client, NULL);
}

/* Goes on from the event loop, because a reload may be half done when the answer comes. */
static void on_replied(void *owner, const struct mb_adu *reply)
{
	struct client *client = owner;

	client->reply = *reply;
	show(client, reply, true);
	watch_change(&client->watch, EPOLLOUT);
}

static void on_ready(void *owner, uint32_t what)
{
	struct client *client = owner;

	if (!net_receive(client->watch.fd, what, client->input, sizeof(client->input),
			 &client->input_length, &client->input_ended))
		drop(client->server, client, NULL);
	else
		serve(client);
}

static void drop_idle(void *owner)
{
	struct server *server = owner;
	usec_t limit = server->conf->idle_timeout;
	struct client *next = TAILQ_FIRST(&server->clients);

	while (limit && next && now_of(server) - next->active_at >= limit) {
		struct client *idle = next;

		next = TAILQ_NEXT(idle, link);
		drop(server, idle, "it was idle for longer than 'idle_timeout'");
	}
	timer_at(&server->idle_timer, limit && next ? next->active_at + limit : NEVER);
}

static void on_accepted(void *owner, int fd, const struct net_address *peer)
{
	struct server *server = owner;
	struct client *client = must_alloc(1, sizeof(*client));

	if (watch_start(&client->watch, server->runtime->events, fd, EPOLLIN, on_ready, client) <
	    0) {
		close(fd);
		free(client);
		return;
	}
	if (server->client_count >= server->conf->max_clients)
		drop(server, TAILQ_FIRST(&server->clients),
		     "it was the longest idle when 'max_clients' was reached");
	client->server = server;
	client->active_at = now_of(server);
	client->address = *peer;
	client->exchange =
		(struct exchange){ server->runtime->modbus, server->conf,
				   net_format_address(client->peer, peer), on_replied, client };
	TAILQ_INSERT_TAIL(&server->clients, client, link);
	server->client_count++;
	server->runtime->table->served.clients++;
	if (!server->idle_timer.armed)
		timer_after(&server->idle_timer, 0);
}

static bool adopt(void *part, const void *item)
{
	struct server *server = part;
	struct client *next;

	server->conf = item;
	server->acceptor.allow = &server->conf->allow;
	server->acceptor.keepalive = server->conf->keepalive;
	for (struct client *client = TAILQ_FIRST(&server->clients); client; client = next) {
		next = TAILQ_NEXT(client, link);
		client->exchange.server = server->conf;
		if (!net_allows(&server->conf->allow, &client->address))
			drop(server, client, "it is no longer in the allow list");
		else if (server->client_count > server->conf->max_clients)
			drop(server, client, "'max_clients' was lowered");
	}
	timer_after(&server->idle_timer, 0);
	return true;
}

static void stop(void *part)
{
	struct server *server = part;
	struct client *next;

	for (struct client *client = TAILQ_FIRST(&server->clients); client; client = next) {
		next = TAILQ_NEXT(client, link);
		drop(server, client, NULL);
	}
	timer_stop(&server->idle_timer);
	acceptor_stop(&server->acceptor);
	free(server);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	const struct conf_modbus_server *conf = item;
	struct server *server = must_alloc(1, sizeof(*server));

	server->runtime = runtime;
	server->acceptor = (struct acceptor){ .send_buffer = SEND_BUFFER,
					      .accepted = on_accepted,
					      .owner = server };
	TAILQ_INIT(&server->clients);
	timer_init(&server->idle_timer, runtime->events, drop_idle, server);
	if (acceptor_start(&server->acceptor, runtime->events, &conf->listen) < 0) {
		net_explain_bind(errors, conf->item.name);
		free(server);
		return NULL;
	}
	adopt(server, conf);
	return server;
}

static bool is_tcp(const void *item)
{
	return !((const struct conf_modbus_server *)item)->port.path;
}

const struct part_type modbus_tcp_part = { PART_OF(modbus_servers, struct conf_modbus_server),
					   .takes = is_tcp, .start = start, .adopt = adopt,
					   .stop = stop };
