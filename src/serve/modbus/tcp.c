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
#include "hartgw/hw/presence.h"
#include "hartgw/serve/modbus/exchange.h"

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
	struct member member;
	struct presence presence;
	uint8_t input[INPUT_SIZE];
	size_t input_length;
	bool input_ended;
	struct exchange exchange;
	struct mb_adu reply;
	size_t reply_sent;
	int room; /* how many more replies are sure to fit */
};

struct server {
	const struct conf_modbus_server *conf;
	struct runtime *runtime;
	struct acceptor acceptor;
	struct timer idle_timer;
	struct log_limit log;
};

static usec_t now_of(const struct server *server)
{
	return evloop_now(server->runtime->events);
}

static struct client *client_of(struct member *member)
{
	return CONTAINER_OF(member, struct client, member);
}

/* `why` is NULL when there is nothing to report. */
static void drop(struct client *client, const char *why)
{
	struct server *server = client->server;

	if (why)
		log_limited(&server->log, now_of(server), LOG_WARNING, "%s: disconnected %s: %s",
			    server->conf->item.name, client->peer, why);
	exchange_cancel(&client->exchange);
	presence_stop(&client->presence);
	watch_close(&client->watch);
	roster_remove(&client->member);
	server->runtime->table->served.clients--;
	free(client);
}

static void evict(struct member *member, const char *why)
{
	drop(client_of(member), why);
}

static enum claim claim_of(struct member *member)
{
	return exchange_is_waiting(&client_of(member)->exchange) ? CLAIM_BUSY : CLAIM_NONE;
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
	return !client->presence.ahead && TAILQ_EMPTY(&client->server->runtime->table->taps);
}

static void queue_reply(struct client *client)
{
	client->reply_sent = presence_take_ahead(&client->presence);
	show(client, &client->reply, true);
}

static void take_request(struct client *client, size_t length)
{
	struct mb_adu *adu = &client->exchange.adu;

	*adu = (struct mb_adu){ .length = length };
	memcpy(adu->bytes, client->input, length);
	client->input_length -= length;
	memmove(client->input, client->input + length, client->input_length);

	roster_note_request(&client->member);
	show(client, adu, false);
	client->exchange.socket = can_reply_directly(client) ? &client->watch.fd : NULL;
	if (exchange_start(&client->exchange, &client->reply))
		queue_reply(client);
}

static bool is_write(const struct client *client, const uint8_t *adu, size_t length)
{
	return client->server->conf->writable &&
	       !mb_pdu_only_reads(adu + MBAP_SIZE, length - MBAP_SIZE);
}

/* A reply starts as its request does, with the transaction number. */
static uint32_t events_while_waiting(struct client *client)
{
	const struct mb_adu *adu = &client->exchange.adu;

	if (client->reply.length)
		return EPOLLOUT;
	return is_write(client, adu->bytes, adu->length) ?
		       presence_monitor(&client->presence, adu->bytes[0]) :
		       0;
}

/* Does all that can be done without waiting. May free the client. */
static void serve(struct client *client)
{
	while (flush(client)) {
		int length = mbap_measure(client->input, client->input_length);

		if (client->reply.length || exchange_is_waiting(&client->exchange)) {
			watch_change(&client->watch, events_while_waiting(client));
			return;
		}
		if (length < 0) {
			drop(client, "it sent something that is not Modbus TCP");
			return;
		}
		if (length == 0 && client->input_ended)
			break;
		if (length == 0) {
			watch_change(&client->watch, EPOLLIN);
			return;
		}
		if (is_write(client, client->input, (size_t)length) &&
		    !presence_confirm(&client->presence, client->input[0])) {
			watch_change(&client->watch, 0);
			return;
		}
		take_request(client, (size_t)length);
	}
	drop(client, NULL);
}

/* Goes on from the event loop, because a reload may be half done when the answer comes. */
static void on_replied(void *owner, const struct mb_adu *reply)
{
	struct client *client = owner;

	client->reply = *reply;
	queue_reply(client);
	watch_change(&client->watch, EPOLLOUT);
}

static void on_ready(void *owner, uint32_t what)
{
	struct client *client = owner;

	if (!net_receive(client->watch.fd, what, client->input, sizeof(client->input),
			 &client->input_length, &client->input_ended))
		drop(client, NULL);
	else
		serve(client);
}

static void drop_idle(void *owner)
{
	struct server *server = owner;
	usec_t limit = server->conf->idle_timeout;
	struct member *idle;

	while ((idle = roster_longest_idle(&server->acceptor.roster)) && limit &&
	       now_of(server) - idle->active_at >= limit)
		evict(idle, "it was idle for longer than 'idle_timeout'");
	timer_at(&server->idle_timer, limit && idle ? idle->active_at + limit : NEVER);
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
	client->server = server;
	client->address = *peer;
	client->exchange =
		(struct exchange){ server->runtime->modbus, server->conf,
				   net_format_address(client->peer, peer), on_replied, client };
	client->exchange.client = sequence_next();
	presence_init(&client->presence, &client->watch);
	roster_add(&server->acceptor.roster, &client->member);
	server->runtime->table->served.clients++;
	if (!server->idle_timer.armed)
		timer_after(&server->idle_timer, 0);
}

static bool adopt(void *part, const void *item)
{
	struct server *server = part;
	struct roster *roster = &server->acceptor.roster;
	struct member *next;

	server->conf = item;
	server->acceptor.allow = &server->conf->allow;
	server->acceptor.keepalive = server->conf->keepalive;
	for (struct member *member = roster_first(roster); member; member = next) {
		next = roster_next(member);
		client_of(member)->exchange.server = server->conf;
		if (!net_allows(&server->conf->allow, &client_of(member)->address))
			evict(member, "it is no longer in the allow list");
	}
	roster_set_limit(roster, (size_t)server->conf->max_clients);
	timer_after(&server->idle_timer, 0);
	return true;
}

static void stop(void *part)
{
	struct server *server = part;
	struct member *member;

	while ((member = roster_first(&server->acceptor.roster)))
		evict(member, NULL);
	timer_stop(&server->idle_timer);
	acceptor_stop(&server->acceptor);
	free(server);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	static const struct roster_ops policy = { claim_of, evict };
	const struct conf_modbus_server *conf = item;
	struct server *server = must_alloc(1, sizeof(*server));

	server->runtime = runtime;
	server->acceptor = (struct acceptor){ .send_buffer = SEND_BUFFER,
					      .accepted = on_accepted,
					      .owner = server };
	roster_init(&server->acceptor.roster, runtime->events, &policy);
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
