// SPDX-License-Identifier: MIT
/* Nothing is read while an answer is unsent, so a client that never reads holds up only itself. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/hw/presence.h"
#include "hartgw/serve/hart_ip/state.h"

/* Burst frames that wait for a slow reader grow old, so the kernel is not to hold many. */
#define SEND_BUFFER 4096
/* A close that follows a write by less than this was sent with it, and not for want of a reply. */
#define SENT_TOGETHER (500 * MSEC)
#define KEEPALIVE (30 * SECOND)

struct client {
	struct hip_session session;
	struct watch watch;
	struct presence presence;
	uint8_t input[2 * HART_IP_MAX_MESSAGE];
	size_t input_length;
	bool input_ended;
	usec_t input_at;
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

	size_t ahead = presence_take_ahead(&client->presence);

	write_bytes(&out, bytes + ahead, length - ahead);
	client->output_length = out.length;
	watch_change(&client->watch, EPOLLOUT);
}

static void release(struct hip_session *session)
{
	presence_stop(&client_of(session)->presence);
	watch_close(&client_of(session)->watch);
	free(client_of(session));
}

/*
 * Requests are answered in order. Only a keep-alive overtakes one that is on a loop. Every message
 * that we send starts with the version.
 */
static bool must_wait(struct client *client, size_t length)
{
	struct hip_session *session = &client->session;
	const struct hip_call *call = &session->call;
	struct hart_ip_message message;

	if (!hart_ip_read(&message, client->input, length))
		return false;
	if (call->waiting && call->writes && message.id == HART_IP_CLOSE &&
	    client->input_at - call->asked_at >= SENT_TOGETHER)
		hip_call_withdraw(session);
	if (call->waiting)
		return message.id != HART_IP_KEEP_ALIVE;
	return hip_may_write(session->server, &message) &&
	       !presence_confirm(&client->presence, HART_IP_VERSION);
}

static uint32_t events_while_waiting(struct client *client, bool wants_input)
{
	const struct hip_call *call = &client->session.call;
	uint32_t wanted = wants_input && !client->input_ended ? EPOLLIN : 0;

	if (call->waiting && call->writes)
		wanted |= presence_monitor(&client->presence, HART_IP_VERSION);
	return wanted;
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
			watch_change(&client->watch, events_while_waiting(client, !length));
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

	if (what & EPOLLIN)
		client->input_at = hip_now(client->session.server);
	if (!net_receive(client->watch.fd, what, client->input, sizeof(client->input),
			 &client->input_length, &client->input_ended))
		hip_session_end(&client->session, NULL);
	else
		serve(client);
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
	presence_init(&client->presence, &client->watch);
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
