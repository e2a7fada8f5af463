// SPDX-License-Identifier: MIT
/* Connections. As with Modbus clients, nothing more is read until the last answer has left. */
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "hartgw/hw/net.h"
#include "hartgw/serve/control/client.h"
#include "hartgw/serve/control/socket.h"

#define EXHAUSTED_PAUSE SECOND

static void drop(struct control_client *client)
{
	request_cancel(&client->request);
	if (client->tap.seen)
		TAILQ_REMOVE(&client->runtime->table->taps, &client->tap, link);
	control_end_changes(client);
	watch_close(&client->watch);
	TAILQ_REMOVE(&client->control->clients, client, link);
	roster_remove(&client->member);
	free(client->output);
	free(client);
}

/* The line leaves from the event loop, because a reload may be half done when it is made. */
void control_send(struct control_client *client, json_t *message)
{
	char *line = json_dumps(message, JSON_COMPACT);
	size_t length = line ? strlen(line) : 0;

	client->output = must_grow(client->output, client->output_length + length + 1, 1);
	if (line)
		memcpy(client->output + client->output_length, line, length);
	client->output_length += length;
	client->output[client->output_length++] = '\n';
	watch_change(&client->watch, EPOLLOUT);
	free(line);
	json_decref(message);
}

void control_answer(struct control_client *client, json_t *message)
{
	client->busy = false;
	control_send(client, message);
}

void control_fail(struct control_client *client, enum control_status status, const char *format,
		  ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	control_answer(client, json_pack("{so si}", "error", status_text(text), "status", status));
}

const char *control_string(const json_t *request, const char *key)
{
	const char *text = json_string_value(json_object_get(request, key));

	return text ? text : "";
}

/* False if the connection has failed. */
static bool flush(struct control_client *client)
{
	ssize_t sent = send(client->watch.fd, client->output + client->output_sent,
			    client->output_length - client->output_sent, MSG_NOSIGNAL);

	if (sent < 0)
		return errno == EAGAIN || errno == EINTR;
	client->output_sent += (size_t)sent;
	if (client->output_sent == client->output_length)
		client->output_sent = client->output_length = 0;
	return true;
}

/* False if there is no room for another client. */
static bool take_request(struct control_client *client)
{
	const char *end = memchr(client->input, '\n', client->input_length);

	if (!end && client->input_length < sizeof(client->input))
		return true;
	if (!roster_note_request(&client->member))
		return false;

	size_t length = end ? (size_t)(end - client->input) + 1 : client->input_length;
	json_t *request = json_loadb(client->input, length, 0, NULL);

	client->input_length -= length;
	memmove(client->input, client->input + length, client->input_length);
	client->busy = true;
	if (json_is_object(request))
		control_dispatch(client, request);
	else
		control_fail(client, CONTROL_USAGE,
			     "a request is a JSON object on one line of at most %d bytes",
			     CONTROL_MAX_REQUEST);
	json_decref(request);
	return true;
}

static void refuse(struct control_client *client)
{
	control_fail(client, CONTROL_NO_DAEMON, "the daemon already has its %d hartgwctl clients",
		     CONTROL_MAX_CLIENTS);
	flush(client);
	drop(client);
}

static void evict(struct member *member, const char *why)
{
	refuse(CONTAINER_OF(member, struct control_client, member));
}

/* A command that is under way is never cut off, even between its requests. */
static enum claim claim_of(struct member *member)
{
	return CLAIM_KEPT;
}

static void on_ready(void *owner, uint32_t what)
{
	struct control_client *client = owner;
	bool ended = false;

	if (!net_receive(client->watch.fd, what, (uint8_t *)client->input, sizeof(client->input),
			 &client->input_length, &ended) ||
	    ended || (client->output_length && !flush(client))) {
		drop(client);
		return;
	}
	if (!client->output_length && !client->busy && !take_request(client))
		refuse(client);
	else if (!client->output_length)
		watch_change(&client->watch, client->busy ? 0 : EPOLLIN);
}

void control_attach(struct control *control, int fd)
{
	struct control_client *client = must_alloc(1, sizeof(*client));

	client->control = control;
	client->number = sequence_next();
	client->runtime = control->host.runtime;
	if (watch_start(&client->watch, client->runtime->events, fd, EPOLLIN, on_ready, client) <
	    0) {
		close(fd);
		free(client);
		return;
	}
	TAILQ_INSERT_TAIL(&control->clients, client, link);
	roster_add(&control->roster, &client->member);
}

static void resume(void *owner)
{
	struct control *control = owner;

	watch_change(&control->listener, EPOLLIN);
}

static void on_connection(void *owner, uint32_t what)
{
	struct control *control = owner;
	int fd = accept4(control->listener.fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd >= 0) {
		control_attach(control, fd);
	} else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
		watch_change(&control->listener, 0);
		timer_after(&control->pause, EXHAUSTED_PAUSE);
	}
}

void control_listen(struct control *control, const char *directory)
{
	int fd = control_socket_open(directory, &control->lock);

	if (fd >= 0 && watch_start(&control->listener, control->host.runtime->events, fd, EPOLLIN,
				   on_connection, control) == 0)
		return;
	log_line(LOG_WARNING,
		 "hartgwctl cannot reach this daemon: %s: %s; set RUNTIME_DIRECTORY to a "
		 "directory of its own",
		 directory, errno == EWOULDBLOCK ? "another hartgw is using it" : strerror(errno));
	if (fd >= 0) {
		close(fd);
		control_socket_remove(control->lock);
	}
}

struct control *control_create(const struct control_host *host)
{
	static const struct roster_ops policy = { claim_of, evict };
	struct control *control = must_alloc(1, sizeof(*control));

	control->host = *host;
	TAILQ_INIT(&control->clients);
	roster_init(&control->roster, host->runtime->events, &policy);
	roster_set_limit(&control->roster, CONTROL_MAX_CLIENTS);
	timer_init(&control->pause, host->runtime->events, resume, control);
	return control;
}

void control_destroy(struct control *control)
{
	struct control_client *next;

	for (struct control_client *client = TAILQ_FIRST(&control->clients); client;
	     client = next) {
		next = TAILQ_NEXT(client, link);
		drop(client);
	}
	if (control->listener.events)
		control_socket_remove(control->lock);
	watch_close(&control->listener);
	timer_stop(&control->pause);
	free(control);
}
