// SPDX-License-Identifier: MIT
/*
 * A source is a HART loop or a Modbus link. This is all that an outlet knows of one: its state,
 * and a way to hand it a request.
 */
#ifndef HARTGW_POINTS_SOURCE_H
#define HARTGW_POINTS_SOURCE_H

#include <sys/queue.h>

#include "hartgw/points/device.h"

#define REQUEST_MAX_BYTES 267
#define SOURCE_MAX_QUEUE 64
#define SOURCE_ERRORS_KEPT 8
#define SOURCE_ERROR_BYTES 48

enum request_kind {
	REQUEST_WRITE, /* `value`, in the point's own units, to `point`. For a HART command's `run`,
			  `bytes`, if there are any, replace its request */
	REQUEST_HART_FRAME, /* `bytes`, from delimiter to check byte; the reply comes back in them
			     */
	REQUEST_MODBUS_PDU, /* `bytes` to `device`; the reply, exception or not, comes back in them
			     */
};

enum request_status {
	REQUEST_OK,
	REQUEST_NOTHING_TO_DO, /* from request_submit(): a success, without a word to the device */
	REQUEST_INVALID, /* this source cannot carry it */
	REQUEST_QUEUE_FULL,
	REQUEST_PORT_DOWN,
	REQUEST_NO_REPLY,
	REQUEST_REFUSED, /* a write: the device said no, with `code` */
	REQUEST_ABORTED, /* the source has stopped */
};

/* The caller owns it, and keeps it alive until `done` or request_cancel(). */
struct request {
	enum request_kind kind;
	struct device *device;
	struct point *point;
	struct value value;
	uint8_t bytes[REQUEST_MAX_BYTES];
	size_t length;
	bool no_retries;
	void (*done)(void *owner, struct request *request);
	void *owner;

	enum request_status status;
	uint8_t code; /* a HART response code or a Modbus exception */

	struct source *source; /* set while the request is outstanding */
	TAILQ_ENTRY(request) link;
};

struct source_ops {
	/* Whether the request can be carried. It joins the queue if this returns REQUEST_OK. */
	enum request_status (*accept)(struct source *source, struct request *request);
};

struct source_error {
	usec_t time;
	const struct device *device; /* or NULL */
	const char *what; /* static text */
	uint8_t frame[SOURCE_ERROR_BYTES]; /* the start of what was received or, failing that, sent
					    */
	size_t length;
};

struct source {
	const char *name;
	const char *port; /* a path or a network address */
	enum device_kind kind;
	const struct source_ops *ops;
	bool up;
	char problem[256]; /* why it is not up */
	usec_t scan_time; /* the latest round of all live devices; 0 before there has been one */
	struct counters counters;
	uint64_t other_requests; /* HART: heard from the other master */
	uint64_t other_replies;
	struct hart_journal *journal; /* HART only */

	struct source_error errors[SOURCE_ERRORS_KEPT]; /* a ring */
	uint64_t error_count;

	TAILQ_HEAD(, request) queue; /* oldest first, and including those under way */
	size_t queued;
	/* The request on the wire. The source sets it; cancelling or finishing clears it. */
	struct request *active;
	TAILQ_ENTRY(source) link;
};

/* `done` is called later, exactly once, if this returns REQUEST_OK, and never otherwise. */
enum request_status request_submit(struct source *source, struct request *request);
/* `done` will not be called, but the device may act all the same. Accepts an idle request. */
void request_cancel(struct request *request);
const char *request_status_text(enum request_status status);

/* The rest is for sources. */
void source_init(struct source *source, const char *name, const char *port, enum device_kind kind,
		 const struct source_ops *ops);
void request_finish(struct request *request, enum request_status status);
/* Finishes every request with `status`. Requests are refused until `up` is set again. */
void source_go_down(struct source *source, const char *problem, enum request_status status);
/* Counts a failed attempt, for `device` too unless it is NULL, and keeps it among the latest. */
void source_note_error(struct source *source, struct device *device, const char *what,
		       const uint8_t *frame, size_t length, usec_t now);

#endif
