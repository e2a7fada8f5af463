// SPDX-License-Identifier: MIT
/*
 * A server's clients, and the one policy for which of them goes when there are too many.
 *
 * A connection that has never asked for anything is a newcomer, and pushes out only other
 * newcomers. If the server is full, it waits beyond the limit. Its first request takes it a place
 * among the clients, if need be that of the longest idle.
 */
#ifndef HARTGW_HW_ROSTER_H
#define HARTGW_HW_ROSTER_H

#include "hartgw/base/evloop.h"

/* The most newcomers that wait beyond a server's limit. */
#define ROSTER_WAITING_ROOM 64

/* How readily a client gives up its place to another. */
enum claim { CLAIM_NONE, CLAIM_BUSY, CLAIM_KEPT };

/* It lives inside the server's record of a client, and starts zeroed. */
struct member {
	struct roster *roster; /* NULL while it is in none */
	bool has_asked;
	usec_t active_at; /* its latest request, or when it came */
	TAILQ_ENTRY(member) link;
};

TAILQ_HEAD(member_list, member);

struct roster_ops {
	enum claim (*claim)(struct member *member);
	/* Disconnects it, and calls roster_remove(). `why` is for the log. */
	void (*evict)(struct member *member, const char *why);
};

struct roster {
	struct evloop *events;
	const struct roster_ops *ops;
	size_t limit;
	struct member_list newcomers; /* the oldest first */
	struct member_list clients; /* the longest idle first */
	size_t newcomer_count;
	size_t client_count;
};

void roster_init(struct roster *roster, struct evloop *events, const struct roster_ops *ops);
/* Evicts those that a lower limit has no room for, whatever their claims. */
void roster_set_limit(struct roster *roster, size_t limit);

/* A newcomer always gets in. */
void roster_add(struct roster *roster, struct member *member);
/* It has made a request. False if it is a newcomer, and no client will give up its place. */
bool roster_note_request(struct member *member);
/* Accepts one that is in no roster. */
void roster_remove(struct member *member);
/* Evicts the oldest newcomer. False if there is none. */
bool roster_evict_newcomer(struct roster *roster, const char *why);

/* Each returns NULL if there is none. The first two go through all members. */
struct member *roster_first(const struct roster *roster);
struct member *roster_next(const struct member *member);
struct member *roster_longest_idle(const struct roster *roster);

#endif
