// SPDX-License-Identifier: MIT
/*
 * For pending.c: what is remembered of each peer on a wire, and of the replies that it has given.
 */
#ifndef HARTGW_CHANNEL_PEERS_H
#define HARTGW_CHANNEL_PEERS_H

#include "hartgw/channel/pending.h"

struct peer {
	uint64_t address;
	usec_t hold; /* it is not asked before this */
	usec_t needed_until; /* after this, forgetting it loses nothing that safety rests on */
	bool fenced; /* it has answered two fences, so it owes nothing from before the start */
	bool has_backlog; /* replies from before the start have shown, so no fence proves that */
	unsigned first_fence; /* the kind of the first fence that it has answered plus 1, or 0 */
	uint64_t requests;
	uint64_t replies;

	struct message reply; /* its latest; of length 0 if there has been none */
	uint64_t answered; /* a hash of the request that drew it, or 0 if that is not certain */
	usec_t copy_until; /* a copy of it may come */
	usec_t doubles_until; /* it is known to send copies */
	bool repeated; /* it was the same as the one before, so a stray one after it shows a copy */

	bool ignores_fences;
	bool answers_reads; /* it has answered or refused at least one */
	bool guarded; /* a fence has gone before the next write */
	unsigned guards_missed; /* in a row */
	unsigned fence_kind; /* the one to send next */
	unsigned fence_tries; /* since the way was last clear */
	unsigned silent_polls; /* the requests, but for fences, up to its first reply */
};

struct usual_reply {
	uint32_t request; /* hashes, both */
	unsigned reply : 31;
	unsigned steady : 1; /* the request has drawn it twice running */
};

struct peers {
	struct peer *items; /* in the order of their addresses */
	size_t count;
	size_t room;
	struct usual_reply *usual;
	size_t usual_count;
};

/* The struct starts zeroed. It has room for the usual replies to so many different requests. */
void peers_init(struct peers *peers, size_t requests);
void peers_release(struct peers *peers);
/* NULL if nothing is remembered of it. */
struct peer *peers_find(const struct peers *peers, uint64_t address);
/* Finds or adds it. That ends all other pointers to peers. */
struct peer *peers_get(struct peers *peers, uint64_t address, usec_t now);

uint64_t message_hash(const struct message *message);

enum reply_habit { HABIT_NEW, HABIT_SEEN, HABIT_STEADY };

/* Whether this request has drawn this reply the last time, or the last two times. */
enum reply_habit peers_habit(const struct peers *peers, const struct message *request,
			     const struct message *reply);
void peers_note_habit(struct peers *peers, const struct message *request,
		      const struct message *reply);

#endif
