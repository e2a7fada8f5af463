// SPDX-License-Identifier: MIT
/* Nothing is read while an answer is unsent, so a client that never reads holds up only itself. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/serve/hart_ip/state.h"

/* Burst frames that wait for a slow reader grow old, so the kernel is not to hold many. */
#define SEND_BUFFER 4096
/* Connections without a session. Beyond this the oldest goes, so they keep nobody out. */
#define MAX_STRANGERS 64
#define KEEPALIVE (30 * SECOND)

struct client {
	struct hip_session session;
	struct watch watch;
	uint8_t input[2 * HART_IP_MAX_MESSAGE];
	size_t input_length;
	bool input_ended;
	/* A sub-device's reply may come while one other message is unsent. */
	uint8_t output[2 * HART_IP_MAX_MESSAGE];
	size_t output_length;
};

static struct client *client_of(struct hip_session *session)
{
	return CONTAINER_OF(session, struct client, session);
}

/* False if the connection has failed. */
static bool flush(struct client *client)
{
	if (!client->output_length)
		return true;

	ssize_t sent = send(client->watch.fd, client->output, client->output_length, MSG_NOSIGNAL);

	if (sent < 0)
		return errno == EAGAIN || errno == EINTR;
	client->output_length -= (size_t)sent;
	memmove(client->output, client->output + sent, client->output_length);
	return true;
}

static void send_message(struct hip_session *session, const uint8_t *bytes, size_t length,
			 bool optional)
{
	struct client *client = client_of(session);
	struct writer out = { client->output, sizeof(client->output), client->output_length };

	if (optional && (!flush(client) || client->output_length))
		return;
	write_bytes(&out, bytes, length);
	client->output_length = out.length;
	watch_change(&client->watch, EPOLLOUT);
}

static void release(struct hip_session *session)
{
	watch_close(&client_of(session)->watch);
	free(client_of(session));
}

/* Requests are answered in order. Only a keep-alive overtakes one that is on a loop. */
static bool must_wait(const struct client *client, size_t length)
{
	struct hart_ip_message message;

	return client->session.call.waiting && hart_ip_read(&message, client->input, length) &&
	       message.id != HART_IP_KEEP_ALIVE;
}

/* Does all that can be done without waiting. May free the client. */
static void serve(struct client *client)
{
	struct hip_session *session = &client->session;

	while (flush(client)) {
		int length = hart_ip_measure(client->input, client->input_length);

		if (client->output_length) {
			watch_change(&client->watch, EPOLLOUT);
			return;
		}
		if (session->over || (!length && client->input_ended && !session->call.waiting))
			break;
		if (length < 0) {
			hip_show(session->server, client->input,
				 MIN(client->input_length, HART_IP_MAX_MESSAGE), false, true);
			hip_session_end(session,
					"it sent something that is not HART-IP, or too long");
			return;
		}
		if (!length || must_wait(client, (size_t)length)) {
			watch_change(&client->watch, length || client->input_ended ? 0 : EPOLLIN);
			return;
		}
		hip_session_take(session, client->input, (size_t)length);
		client->input_length -= (size_t)length;
		memmove(client->input, client->input + length, client->input_length);
	}
	hip_session_end(session, NULL);
}

static void on_ready(void *owner, uint32_t what)
{
	struct client *client = owner;

	if (!net_receive(client->watch.fd, what, client->input, sizeof(client->input),
			 &client->input_length, &client->input_ended))
		hip_session_end(&client->session, NULL);
	else
		serve(client);
}

static void make_room(struct hip_server *server)
{
	struct hip_session *oldest = NULL;
	struct hip_session *session;
	size_t count = 0;

	TAILQ_FOREACH(session, &server->sessions, link) {
		if (!session->open && !count++)
			oldest = session;
	}
	if (count >= MAX_STRANGERS)
		hip_session_end(oldest, "it opened no session, and others are waiting");
}

static void on_accepted(void *owner, int fd, const struct net_address *peer)
{
	static const struct hip_transport transport = { send_message, release };
	struct hip_server *server = owner;
	struct client *client = must_alloc(1, sizeof(*client));

	if (watch_start(&client->watch, server->runtime->events, fd, EPOLLIN, on_ready, client) <
	    0) {
		close(fd);
		free(client);
		return;
	}
	make_room(server);
	hip_session_add(&client->session, server, &transport, peer);
}

int hip_tcp_start(struct hip_server *server)
{
	server->acceptor.keepalive = KEEPALIVE;
	server->acceptor.send_buffer = SEND_BUFFER;
	server->acceptor.accepted = on_accepted;
	server->acceptor.owner = server;
	return acceptor_start(&server->acceptor, server->runtime->events, &server->conf->listen);
}
