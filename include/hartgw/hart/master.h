// SPDX-License-Identifier: MIT
/*
 * The master's side of the token-passing link, as a pure state machine. The owner feeds it what
 * the port reports, and calls hart_master_tick() at hart_master_deadline(), which any call here
 * may move. It transmits only from a tick.
 */
#ifndef HARTGW_HART_MASTER_H
#define HARTGW_HART_MASTER_H

#include "hartgw/hart/receiver.h"

enum hart_role { HART_PRIMARY, HART_SECONDARY, HART_LISTEN };

/* Why one attempt at a request failed. */
enum hart_fault {
	HART_FAULT_SILENCE,
	HART_FAULT_NOISE, /* something came, but no whole frame */
	HART_FAULT_PARITY,
	HART_FAULT_CHECK_BYTE,
	HART_FAULT_MISMATCH, /* a frame from another address, or for another command */
	HART_FAULT_REQUEST_DAMAGED, /* the device says so */
};

struct hart_request {
	struct hart_frame frame; /* the link sets the type and the master bit */
	unsigned preambles;
	unsigned retries;
};

struct hart_master_ops {
	/* The token is ours. Fill in a request and return true, or return false to let it pass. */
	bool (*next)(void *owner, struct hart_request *request);
	/* Send these bytes, the first `preambles` of them 0xFF, then call hart_master_sent(). */
	void (*transmit)(void *owner, const uint8_t *bytes, size_t length, size_t preambles);
	/* One attempt failed. */
	void (*fault)(void *owner, enum hart_fault fault);
	/* The request is over. `reply` is NULL if every attempt failed. */
	void (*done)(void *owner, const struct hart_frame *reply);
	/* A sound frame that is not part of our transaction. */
	void (*overheard)(void *owner, const struct hart_frame *frame);
	/* Every whole frame, sound or damaged, except the echo of our own. */
	void (*received)(void *owner, const uint8_t *bytes, size_t length, bool damaged);
};

struct hart_master {
	const struct hart_master_ops *ops;
	void *owner;
	enum hart_role role;
	struct hart_timing timing;
	usec_t reply_timeout; /* the owner may set it; it counts if it is longer than RT1 */
	struct hart_receiver receiver;

	/* The line. */
	usec_t quiet_since;
	usec_t wait; /* the silence after which we may send */
	bool token_lost; /* silent for so long that anyone may send, at any time */
	usec_t token_at; /* when we last had it */
	bool carrier;
	usec_t carrier_since;
	bool bursting;
	struct hart_address burster;
	usec_t shared_until; /* others may be sending too */
	usec_t wary_until; /* an attempt has failed, and its reply may yet cut in */
	usec_t hold_until; /* a late reply may still come */
	struct hart_frame doubted; /* a reply that may have been two frames; type 0 if none */

	/* Our transaction. */
	struct hart_request request;
	bool pending; /* `request` has been sent, and is not over */
	bool sending;
	bool awaiting; /* the latest attempt has not failed yet */
	unsigned attempts;
	enum hart_fault fault; /* what the latest attempt has seen so far */
	uint64_t losses_before; /* the receiver's count when that attempt was sent */
	usec_t give_up_at;
	usec_t wake_at;
};

void hart_master_init(struct hart_master *master, enum hart_role role, struct hart_timing timing,
		      const struct hart_master_ops *ops, void *owner, usec_t now);
/* `damaged[i]` marks a parity or framing error in `bytes[i]`. */
void hart_master_receive(struct hart_master *master, const uint8_t *bytes, const bool *damaged,
			 size_t count, usec_t now);
/* After hart_master_receive(): for how long further characters are to be left unread. */
usec_t hart_master_doze(struct hart_master *master, usec_t now);
/* Characters have come that cannot be used. */
void hart_master_skip(struct hart_master *master, usec_t now);
void hart_master_carrier(struct hart_master *master, bool present, usec_t now);
/* The last stop bit has left. */
void hart_master_sent(struct hart_master *master, usec_t now);
/* The owner will have a request at `when`, after next() had none. */
void hart_master_wake(struct hart_master *master, usec_t when);
usec_t hart_master_deadline(const struct hart_master *master);
void hart_master_tick(struct hart_master *master, usec_t now);
/* For how long there has been no chance to send. */
usec_t hart_master_waited(const struct hart_master *master, usec_t now);
/* The longest silence before a reply. */
usec_t hart_master_reply_timeout(const struct hart_master *master);
/* Whether anything but sound frames has come since the latest attempt was sent. */
bool hart_master_heard_noise(const struct hart_master *master);
/* Fails a request that is waiting for its next attempt. */
void hart_master_give_up(struct hart_master *master);

const char *hart_fault_text(enum hart_fault fault);

#endif
