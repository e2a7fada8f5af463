// SPDX-License-Identifier: MIT
/*
 * We accept the connections and keep their time limits; libmicrohttpd speaks HTTP on them. It has
 * no thread: our loop watches its epoll descriptor, and lets it work a little at a time.
 */
#include "hartgw/serve/http/server.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/hw/acceptor.h"
#include "hartgw/serve/http/routes.h"

/* For a request's line and headers, and then for each piece of the reply. */
#define CONNECTION_MEMORY 16384
/* A reply that waits for a slow reader grows old, so the kernel is not to hold much of it. */
#define SEND_BUFFER 65536
/* How long all clients together may go on having their replies written, in one turn of the loop. */
#define TURN (1 * MSEC)

struct client {
	struct server *server;
	int fd; /* libmicrohttpd closes it */
	struct net_address address;
	bool answering;
	struct timer deadline;
	struct member member; /* in the roster until it is dropped */
};

struct server {
	struct site site;
	struct acceptor acceptor;
	struct MHD_Daemon *daemon;
	struct watch watch;
	struct timer again;
	struct log_limit log;
};

static void run(void *owner)
{
	struct server *server = owner;
	MHD_UNSIGNED_LONG_LONG wait;

	server->site.turn_ends = clock_now() + TURN;
	MHD_run(server->daemon);
	if (MHD_get_timeout(server->daemon, &wait) == MHD_YES)
		timer_after(&server->again, (usec_t)MIN(wait, 1000) * MSEC);
}

/* The work waits for a timer, so that it comes after the timers that are already due. */
static void on_ready(void *owner, uint32_t what)
{
	struct server *server = owner;

	if (!server->again.armed || server->again.due > evloop_now(server->again.events))
		timer_after(&server->again, 0);
}

static struct client *member_client(struct member *member)
{
	return CONTAINER_OF(member, struct client, member);
}

static bool is_dropped(const struct client *client)
{
	return !client->member.roster;
}

static void unlist(struct client *client)
{
	if (is_dropped(client))
		return;
	timer_stop(&client->deadline);
	roster_remove(&client->member);
	client->server->site.clients--;
}

/* libmicrohttpd then finds the connection ended. `why` is NULL when there is nothing to report. */
static void drop(struct client *client, const char *why)
{
	struct server *server = client->server;
	char peer[NET_ADDRESS_TEXT];

	if (why)
		log_limited(&server->log, evloop_now(server->site.runtime->events), LOG_WARNING,
			    "%s: disconnected %s: %s", server->acceptor.name,
			    net_format_address(peer, &client->address), why);
	shutdown(client->fd, SHUT_RDWR);
	unlist(client);
}

/* Browsers leave connections open for later, so an idle one is not worth a line in the log. */
static void on_deadline(void *owner)
{
	struct client *client = owner;

	drop(client, client->answering ? "its reply took longer than 'timeout'" : NULL);
}

/* The limit is on a whole request or reply, so trickling bytes does not put it off. */
static void begin_phase(struct client *client, bool answering)
{
	if (is_dropped(client))
		return;
	client->answering = answering;
	timer_after(&client->deadline, client->server->site.conf->timeout);
	roster_note_request(&client->member);
}

static void evict(struct member *member, const char *why)
{
	drop(member_client(member), why);
}

static enum claim claim_of(struct member *member)
{
	return member_client(member)->answering ? CLAIM_BUSY : CLAIM_NONE;
}

static struct client *add_client(struct server *server, struct MHD_Connection *connection)
{
	struct client *client = must_alloc(1, sizeof(*client));
	const struct sockaddr *peer =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
			->client_addr;

	client->server = server;
	client->fd =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
	client->address.length = peer->sa_family == AF_INET6 ? sizeof(client->address.v6) :
							       sizeof(client->address.v4);
	memcpy(&client->address, peer, client->address.length);
	timer_init(&client->deadline, server->site.runtime->events, on_deadline, client);
	timer_after(&client->deadline, server->site.conf->timeout);
	roster_add(&server->acceptor.roster, &client->member);
	server->site.clients++;
	return client;
}

static void on_connection(void *server, struct MHD_Connection *connection, void **client,
			  enum MHD_ConnectionNotificationCode code)
{
	if (code == MHD_CONNECTION_NOTIFY_STARTED) {
		*client = add_client(server, connection);
	} else if (*client) {
		unlist(*client);
		free(*client);
	}
}

static struct client *client_of(struct MHD_Connection *connection)
{
	return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
		->socket_context;
}

static bool has_body(struct MHD_Connection *connection)
{
	const char *length =
		MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Content-Length");

	return (length && length[strspn(length, "0")]) ||
	       MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Transfer-Encoding");
}

/* Called after the headers, when a reply closes the connection, and then after the empty body. */
static enum MHD_Result on_request(void *owner, struct MHD_Connection *connection, const char *path,
				  const char *method, const char *version, const char *body,
				  size_t *body_size, void **begun)
{
	struct server *server = owner;

	if (is_dropped(client_of(connection)))
		return MHD_NO;
	if (*begun)
		return routes_answer(&server->site, connection, path);
	*begun = server;
	begin_phase(client_of(connection), true);
	if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
		return routes_refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED,
				     "this server is read-only: it takes GET and HEAD");
	if (has_body(connection))
		return routes_refuse(connection, MHD_HTTP_CONTENT_TOO_LARGE,
				     "a request may not have a body");
	return MHD_YES;
}

static void on_answered(void *owner, struct MHD_Connection *connection, void **begun,
			enum MHD_RequestTerminationCode code)
{
	begin_phase(client_of(connection), false);
}

static void on_accepted(void *owner, int fd, const struct net_address *peer)
{
	struct server *server = owner;

	/* If this fails, it closes the socket. */
	MHD_add_connection(server->daemon, fd, &peer->any, peer->length);
	on_ready(server, 0);
}

static bool adopt(void *part, const void *item)
{
	struct server *server = part;
	const struct conf_http *conf = item;
	struct roster *roster = &server->acceptor.roster;
	struct member *next;

	server->site.conf = conf;
	server->acceptor.allow = &conf->allow;
	for (struct member *member = roster_first(roster); member; member = next) {
		next = roster_next(member);
		if (!net_allows(&conf->allow, &member_client(member)->address))
			evict(member, "it is no longer in the allow list");
	}
	roster_set_limit(roster, (size_t)conf->max_clients);
	return true;
}

static void rebind(void *part)
{
	struct server *server = part;

	trends_rebind(&server->site.trends);
}

static void stop(void *part)
{
	struct server *server = part;

	acceptor_stop(&server->acceptor);
	watch_stop(&server->watch);
	if (server->daemon)
		MHD_stop_daemon(server->daemon);
	timer_stop(&server->again);
	trends_stop(&server->site.trends);
	free(server);
}

static bool start_daemon(struct server *server)
{
	/* Its own limit leaves room for dropped connections that it has yet to close. */
	server->daemon = MHD_start_daemon(
		MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, on_request, server,
		MHD_OPTION_CONNECTION_LIMIT, 2U * (CONF_MAX_HTTP_CLIENTS + ROSTER_WAITING_ROOM),
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY,
		MHD_OPTION_NOTIFY_CONNECTION, on_connection, server, MHD_OPTION_NOTIFY_COMPLETED,
		on_answered, server, MHD_OPTION_END);
	return server->daemon &&
	       watch_start(&server->watch, server->site.runtime->events,
			   MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
			   EPOLLIN, on_ready, server) == 0;
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	static const struct roster_ops policy = { claim_of, evict };
	const struct conf_http *conf = item;
	struct server *server = must_alloc(1, sizeof(*server));

	server->site.runtime = runtime;
	server->acceptor = (struct acceptor){ .send_buffer = SEND_BUFFER,
					      .accepted = on_accepted,
					      .owner = server };
	TAILQ_INIT(&server->site.waiting);
	roster_init(&server->acceptor.roster, runtime->events, &policy);
	timer_init(&server->again, runtime->events, run, server);
	trends_start(&server->site.trends, runtime);
	adopt(server, conf);
	if (start_daemon(server) &&
	    acceptor_start(&server->acceptor, runtime->events, &conf->listen) == 0)
		return server;
	net_explain_bind(errors, conf->item.name);
	stop(server);
	return NULL;
}

const struct part_type http_part = { PART_OF(http, struct conf_http), .start = start,
				     .adopt = adopt, .rebind = rebind, .stop = stop };
