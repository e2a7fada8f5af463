// SPDX-License-Identifier: MIT
/* Every write that a client has asked for, and what the instruments have done with it. */
#ifndef HARTGW_TESTS_PROVENANCE_WRITES_H
#define HARTGW_TESTS_PROVENANCE_WRITES_H

#include "ledger.h"

struct write {
	struct cell *cell;
	double value;
	usec_t asked_at;
	struct write *partner; /* the other end of a range */
	uint64_t unique_id; /* of the HART device that it is meant for; 0 for whichever is there */
	bool open; /* its client is waiting */
	bool acknowledged;
	bool insisted; /* the transmitter has said that it is busy, and was asked again */
	bool obeyed;
	unsigned answers; /* replies to it that reached the gateway in time */
	unsigned twins; /* earlier writes of the same value, which may still be carried out */
};

/* For clients. NULL if a write of that value is still open. */
struct write *write_begin(struct cell *cell, double value);
void write_end(struct write *write, bool acknowledged, const char *route);
/* The latest write to the cell if it ended with no acknowledgement, or else the one before. */
const struct write *write_abandoned(struct cell *cell);

/* For instruments: stores the value. NULL if it is an end of a range that is being put back. */
struct write *write_arrives(struct cell *cell, double value, uint64_t unique_id);
/* Accepts NULL. */
void write_answered(struct write *write);

#endif
