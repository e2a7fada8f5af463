// SPDX-License-Identifier: MIT
/* What the files of serve/control/ share: a connection, and the operations that it can ask for. */
#ifndef HARTGW_SERVE_CONTROL_CLIENT_H
#define HARTGW_SERVE_CONTROL_CLIENT_H
#include <jansson.h>

#include "hartgw/base/log.h"
#include "hartgw/hw/roster.h"
#include "hartgw/serve/control/server.h"
#include "hartgw/serve/status/status.h"

struct control_client {
	struct control *control;
	struct runtime *runtime;
	uint64_t number; /* for `client` in its requests */
	struct watch watch;
	char input[CONTROL_MAX_REQUEST];
	size_t input_length;
	char *output;
	size_t output_length;
	size_t output_sent;
	bool busy; /* a request has not had its answer */

	uint64_t reload; /* the one that it waits for, or 0 */
	struct request request;
	struct tap tap; /* in the table while `seen` is set */
	char channel[256]; /* the one to trace; empty for all */
	uint64_t missed; /* frames that it was too slow for */
	struct change_stream *changes; /* or NULL */
	struct member member;
	TAILQ_ENTRY(control_client) link;
};

struct control {
	struct control_host host;
	struct watch listener;
	int lock;
	struct timer pause;
	TAILQ_HEAD(, control_client) clients;
	struct roster roster;
	struct log_limit log;
};

/* Each ends with control_answer() or control_fail(), at once or later. */
typedef void control_op(struct control_client *client, json_t *request);

/* ops.c: finds the operation, and runs it. */
control_op control_dispatch;
/* devices.c */
control_op control_describe_loop, control_locate, control_pass_frame, control_write;
/* Both have failed the request if there is none. */
struct device *control_find_device(struct control_client *client, const char *name);
bool control_find_point(struct control_client *client, const char *name, struct point_ref *ref);
/* status.c */
control_op control_status, control_list_devices, control_list_points;
typedef void device_lister(json_t *rows, struct device *device, const json_t *request, usec_t now);
/* Answers with the page that starts at "first". "next" is missing from the last one. */
void control_answer_page(struct control_client *client, const json_t *request, device_lister *list);
/* transmitters.c */
control_op control_list_transmitters, control_list_overrides, control_forget;
/* NULL if `name` is not a transmitter's. */
struct source *control_transmitter(struct control_client *client, const char *name);
/* slots.c */
control_op control_accept_slots, control_slots_saved;
/* map.c and trace.c */
control_op control_list_map, control_trace;
/* changes.c */
control_op control_stream_changes;
/* Accepts a client that has no such stream. */
void control_end_changes(struct control_client *client);

static inline const struct conf *control_conf(const struct control_client *client)
{
	return *client->control->host.conf;
}

/* Records a change that a client makes. */
#define control_log(client, format, ...) \
	log_limited(&(client)->control->log, evloop_now((client)->runtime->events), LOG_NOTICE, \
		    "hartgwctl " format, __VA_ARGS__)

/* These take over `message`, and never free the client. */
void control_send(struct control_client *client, json_t *message);
void control_answer(struct control_client *client, json_t *message);
void control_fail(struct control_client *client, enum control_status status, const char *format,
		  ...) PRINTF_LIKE(3, 4);

/* A member of a request; empty if it is missing or no string. */
const char *control_string(const json_t *request, const char *key);

#endif
