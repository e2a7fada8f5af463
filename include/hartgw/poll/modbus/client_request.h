// SPDX-License-Identifier: MIT
/*
 * The client request that a link is carrying out: its attempts, its share of the wire and its
 * outcome. A write is acknowledged only when no older value can be read. One that has begun may
 * outlive its `struct request`.
 */
#ifndef HARTGW_POLL_MODBUS_CLIENT_REQUEST_H
#define HARTGW_POLL_MODBUS_CLIENT_REQUEST_H

#include "hartgw/channel/queue.h"
#include "hartgw/poll/modbus/write_effects.h"

enum client_stage {
	CLIENT_IDLE,
	CLIENT_FORWARDING,
	CLIENT_WRITING,
	CLIENT_READING_BACK, /* the outcome is known, and waits */
};

struct client_request {
	struct poller *poller;
	struct master *master;
	struct queue queue;
	struct timer read_back; /* ends CLIENT_READING_BACK */
	struct log_limit log;

	enum client_stage stage;
	struct mb_device *device; /* NULL if it is not in the file, or a reload has taken it */
	char point[2 * CONF_MAX_NAME + 2]; /* for the log */
	uint64_t identity;
	uint64_t asked;
	struct scope scope;
	bool is_behind; /* another link has its unit, so it has not begun */
	unsigned acts; /* how many requests that change something may have gone out */
	unsigned refusals; /* how many of those the device has refused, or was too busy for */
	int failures; /* these three count for the present step */
	int doubts;
	usec_t busy_since;
	usec_t not_before;
	usec_t unpaid; /* time on the wire that the polls have not had in return */

	enum request_status status;
	unsigned exception;
	enum reply_fault fault;
	struct stamp stamp;
};

void client_init(struct client_request *client, struct poller *poller);
/* Makes the request the source's active one. */
void client_begin(struct client_request *client, struct request *request, struct mb_device *device,
		  struct scope scope);
/* The outcome is told once what may have changed has been read back. */
void client_finish(struct client_request *client, enum request_status status, unsigned exception);
/* Ends it at once, when its link or device is going away. */
void client_drop(struct client_request *client, enum request_status status);
/* A value that is half written is written to its end, though its client is told of a failure. */
void client_lose_device(struct client_request *client);
void client_report_half(struct client_request *client);

/* Whether the request must still leave its unit to another link. */
bool client_waits_for_unit(struct client_request *client);
/* The request has a turn. */
void client_take_turn(struct client_request *client);
/* Begins the master's transaction for a step. */
void client_address(struct client_request *client, bool acts);
/* Holds back a step that an open write could undo, and returns whether it has. */
bool client_is_held(struct client_request *client, const struct scope *step);
/* Accounts for a step that has ended. False if it was not sent, and that has been dealt with. */
bool client_step_was_sent(struct client_request *client, bool verifies);
void client_count_failure(struct client_request *client);
/* Counts an attempt without a usable reply, and ends the request if that was the last. */
void client_retry(struct client_request *client, bool may_repeat);
/* Whether the step is to be repeated, because the device has said that it is busy. */
bool client_waits_for_busy(struct client_request *client, unsigned exception);
void client_pause(struct client_request *client, usec_t pause);
/* The next step goes before any poll, and if it is a new one it has all its attempts. */
void client_go_on(struct client_request *client, bool is_new_step);

/* Starts the next read-back, or else answers and returns false. */
bool client_read_back(struct client_request *client);
void client_take_read_back(struct client_request *client);

#endif
