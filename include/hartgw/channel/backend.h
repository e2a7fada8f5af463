// SPDX-License-Identifier: MIT
/* What a kind of wire implements, and what channel.c does for it. Pollers do not include this. */
#ifndef HARTGW_CHANNEL_BACKEND_H
#define HARTGW_CHANNEL_BACKEND_H

#include "hartgw/base/log.h"
#include "hartgw/base/stall.h"
#include "hartgw/channel/channel.h"

#define CHANNEL_NAME_SIZE 96

/* A back end calls the channel_*() functions below from the event loop, never from one of these. */
struct channel_type {
	size_t size; /* of its state, which starts zeroed at each opening */
	const struct pending_rules *rules;
	/* How long after the start of a request its reply can begin. */
	usec_t (*bound)(const struct channel *channel, size_t length);
	void (*open)(struct channel *channel);
	void (*close)(struct channel *channel);
	/* When a request can next go, or NEVER. It calls channel_wake() when that comes nearer. */
	usec_t (*free_at)(struct channel *channel);
	/* Sends the request of channel_note_attempt(). */
	void (*send)(struct channel *channel);
};

struct channel {
	struct channel_settings settings;
	struct arena arena;
	const char *where; /* a path, or a host and port */
	char name[CHANNEL_NAME_SIZE];
	struct evloop *events;
	const struct port_opener *ports;
	struct table *table;
	struct source *source; /* NULL while it is closed */
	void *state; /* the back end's */
	struct log_limit log;

	bool busy; /* with `attempt` */
	struct attempt attempt;
	struct transaction *transaction; /* NULL once it has been cancelled */
	enum reply_fault fault; /* what the attempt has drawn so far */
	bool garbled; /* and whether that came from its peer */
	usec_t rested_at;
	uint8_t frame[PORT_MAX_FRAME]; /* the latest, either way */
	size_t frame_length;

	/* The rest is channel.c's own. */
	const struct channel_user *user;
	void *owner;
	struct pending *pending;
	struct stall_watch stall;
	struct timer turn;
	struct timer put_off;
	struct timer linger; /* once it is closed, until no reply is owed */
	bool up;
	usec_t garbled_at;
	LIST_ENTRY(channel) link;
};

static inline usec_t channel_now(const struct channel *channel)
{
	return evloop_now(channel->events);
}

void channel_went_up(struct channel *channel);
void channel_went_down(struct channel *channel, const char *reason);
/* Shows a frame to those who trace, and keeps it for the record of errors. */
void channel_show(struct channel *channel, enum traffic_protocol protocol, const uint8_t *bytes,
		  size_t length, bool sent, bool damaged);
/* Records an error against the source alone, with the latest frame. */
void channel_note_stray(struct channel *channel, const char *what);
/* Something has come that cannot be read. */
void channel_note_garble(struct channel *channel);

/* Call this each time that the request is put on the wire. */
const struct message *channel_note_attempt(struct channel *channel);

enum reply_use {
	REPLY_TAKEN, /* it has ended the transaction */
	REPLY_OLD, /* a late one, or a copy */
	REPLY_UNFIT,
};

/* Takes every sound reply, awaited or not. */
enum reply_use channel_take_reply(struct channel *channel, const struct message *reply);
/* Ends the transaction without a reply. Its peer is left alone for `hold`. */
void channel_fail(struct channel *channel, enum transaction_end end, const char *what, usec_t hold);

/* modbus.c */
extern const struct pending_rules modbus_serial_rules;
extern const struct pending_rules modbus_tcp_rules;
/* A reply can begin up to this many time-outs after its request. */
#define MODBUS_LATE_TIMEOUTS 10

#endif
