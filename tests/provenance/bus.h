// SPDX-License-Identifier: MIT
/*
 * Takes the replies of the instruments on a serial wire to the gateway: in time, late, twice or
 * never, but in order for each instrument and within the stated bound.
 */
#ifndef HARTGW_TESTS_PROVENANCE_BUS_H
#define HARTGW_TESTS_PROVENANCE_BUS_H

#include "station.h"
#include "writes.h"

#define BUS_QUEUE 128
#define BUS_REQUESTS 4096

struct reply {
	/* Set by the instrument. */
	unsigned instrument;
	uint8_t bytes[280];
	size_t length;
	struct write *write; /* the one that it reports as done, if any */
	struct entry *reading; /* the one that it carries, if that may be from before its request */
	bool delays; /* it starts a delayed response */

	uint64_t request; /* a hash of its bytes */
	usec_t asked_at;
	usec_t due;
	bool copy;
};

struct bus {
	/* Set by the owner. `answer` returns false if no instrument does. */
	bool (*answer)(struct bus *bus, const uint8_t *bytes, size_t length, struct reply *reply);
	void (*delivered)(const struct reply *reply); /* whole and in time */
	usec_t turnaround; /* the longest that a prompt reply takes to begin */
	usec_t timeout;
	usec_t bound;

	struct station station;
	struct timer timer;
	struct reply queue[BUS_QUEUE];
	size_t queued;
	struct reply sending;
	bool in_time;
	uint64_t request;
	uint64_t true_answer; /* a hash of the reply to it, or 0 */
	uint64_t expected[BUS_REQUESTS]; /* by request: a hash of the latest reply that has arrived
					  */
	usec_t asked_at;
};

void bus_open(struct bus *bus, const char *path, int baud);
void bus_close(struct bus *bus);
/* Most of the instrument's replies are late for a while, so that it owes several at once. */
void bus_slow_down(unsigned instrument, usec_t duration);
bool bus_is_late(unsigned instrument);
/* The gateway no longer knows which instruments have sent copies. */
void bus_forget_copies(void);
/* The instrument has been taken off the wire, and what it had yet to say goes with it. */
void bus_forget(struct bus *bus, unsigned instrument);

#endif
