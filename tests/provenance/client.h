// SPDX-License-Identifier: MIT
/* The clients of the gateway. Each does one thing after another, at random, and may die. */
#ifndef HARTGW_TESTS_PROVENANCE_CLIENT_H
#define HARTGW_TESTS_PROVENANCE_CLIENT_H

#include "plan.h"

enum route { BY_MODBUS, BY_CONTROL, BY_HART_IP, BY_HOST_WIRE };

enum outcome {
	DONE,
	FAILED,
	NOTHING_GOOD, /* a sound reply with no good value in it */
	ASK_AGAIN, /* with the same bytes, after a pause */
	GOING_ON, /* another request has been sent */
};

struct client;

struct action {
	enum event event; /* counted when it is done */
	enum route route;
	unsigned weight;
	/* Sends the request. False if there is nothing to do just now. */
	bool (*start)(struct client *client);
	/* The reply is a PDU, a line of JSON, or a HART frame from its delimiter on. */
	enum outcome (*take)(struct client *client, struct reader reply);
	bool passes_through; /* it shares its room with a flood */
};

struct client {
	enum route route;
	const struct action *action; /* NULL while it is idle */
	/* For the action. */
	unsigned target; /* a place or a HART device */
	unsigned step;
	bool excused; /* it may fail in a calm */
	struct write *writes[2];
	struct claim claims[4];

	struct watch watch;
	struct timer timer;
	struct timer death;
	uint8_t request[300];
	size_t request_length;
	uint8_t input[600];
	size_t input_length;
	uint16_t sequence;
	bool has_asked; /* on this connection */
};

enum weather { STORM, RECOVERY, CALM, FLOODED_CALM };

extern const struct action modbus_actions[], hart_actions[]; /* each ends with a weight of 0 */

void clients_start(void);
/* All connections end, as they do when the gateway stops. */
void clients_stop(void);
void clients_set_weather(enum weather next);
/* Those who write through the transmitter give up, rather than repeat it to another one. */
void clients_leave_transmitter(void);
/* A frame on the host's wire is not yet a request, so nobody could say what it is meant for. */
bool clients_host_is_sending(void);

/* Any HART device, but often the one that clients favour just now, so that events meet. */
unsigned clients_busy_device(void);

/* For actions. A Modbus request starts with its unit id. */
void client_send(struct client *client, const void *bytes, size_t length);
bool client_begin_write(struct client *client, struct cell *cell);
bool client_begin_range(struct client *client);
/* Checks the value, unless it is the NaN that stands for a bad one. Returns whether it is good. */
bool client_check(const struct client *client, size_t claim, double value);
/* A place that is polled. */
unsigned client_pick_place(struct client *client);
unsigned client_pick_device(struct client *client);
/* Picks a user command of the device to run: 0 close, 1 open, 2 tank1 or 3 tank2. */
bool client_begin_run(struct client *client, bool writes, unsigned *command);

#endif
