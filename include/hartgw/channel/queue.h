// SPDX-License-Identifier: MIT
/*
 * Shares a source among those who want it. Each class of request has its own room in the queue and
 * its own turn, so none can crowd out another, and the polls keep their share of the wire.
 */
#ifndef HARTGW_CHANNEL_QUEUE_H
#define HARTGW_CHANNEL_QUEUE_H

#include "hartgw/points/source.h"

enum request_class {
	CLASS_WRITE, /* and all else that a PLC or a technician has an instrument do */
	CLASS_PASS_THROUGH, /* forwarded reads, and the frames of a network master */
	CLASS_PROBE, /* looks for a device that may not be there */
	CLASS_COUNT
};

/* It starts zeroed. */
struct queue {
	usec_t requests_at; /* before this, polls that are due go before any request */
	usec_t probes_at; /* before this, live devices do not wait for a lost one */
	enum request_class went_last;
};

enum request_class request_class(const struct request *request);
/* For a source's `accept`. */
bool queue_has_room(const struct source *source, const struct request *request);

/* The oldest request of the class whose turn it is, among those that `may_go`, or else NULL. */
struct request *queue_next(const struct queue *queue, const struct source *source,
			   bool (*may_go)(const void *owner, const struct request *request),
			   const void *owner);
/* Makes the request the source's active one, and passes the turn on. */
void queue_take(struct queue *queue, struct request *request);
/* The active request has not been sent, and its class keeps the turn. */
void queue_give_back(struct queue *queue);

/* Requests have had the wire for `took`, until `end`. The polls get as long. */
void queue_charge_requests(struct queue *queue, usec_t took, usec_t end);
/* When the next probe may go, after an unanswered one that had the wire for `took`, until `end`. */
usec_t queue_next_probe(usec_t took, usec_t end);

#endif
