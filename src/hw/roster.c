// SPDX-License-Identifier: MIT
#include "hartgw/hw/roster.h"

/* Clients that connect at the same moment must not push each other out before they can ask. */
#define TIME_TO_ASK SECOND

void roster_init(struct roster *roster, struct evloop *events, const struct roster_ops *ops)
{
	*roster = (struct roster){ .events = events, .ops = ops };
	TAILQ_INIT(&roster->newcomers);
	TAILQ_INIT(&roster->clients);
}

static void append(struct roster *roster, struct member *member)
{
	struct member_list *list = member->has_asked ? &roster->clients : &roster->newcomers;

	member->roster = roster;
	member->active_at = evloop_now(roster->events);
	TAILQ_INSERT_TAIL(list, member, link);
	++*(member->has_asked ? &roster->client_count : &roster->newcomer_count);
}

void roster_remove(struct member *member)
{
	struct roster *roster = member->roster;

	if (!roster)
		return;

	struct member_list *list = member->has_asked ? &roster->clients : &roster->newcomers;

	TAILQ_REMOVE(list, member, link);
	--*(member->has_asked ? &roster->client_count : &roster->newcomer_count);
	member->roster = NULL;
}

static size_t total(const struct roster *roster)
{
	return roster->client_count + roster->newcomer_count;
}

bool roster_evict_newcomer(struct roster *roster, const char *why)
{
	if (!roster->newcomer_count)
		return false;
	roster->ops->evict(TAILQ_FIRST(&roster->newcomers), why);
	return true;
}

/* Evicts the longest idle of those with the weakest claim, unless that is stronger than `most`. */
static bool evict_client(struct roster *roster, enum claim most, const char *why)
{
	struct member *member;

	for (enum claim claim = CLAIM_NONE; claim <= most; claim++) {
		TAILQ_FOREACH(member, &roster->clients, link) {
			if (roster->ops->claim(member) == claim) {
				roster->ops->evict(member, why);
				return true;
			}
		}
	}
	return false;
}

void roster_set_limit(struct roster *roster, size_t limit)
{
	static const char why[] = "'max_clients' was lowered";
	bool lowered = limit < roster->limit;

	roster->limit = limit;
	while (lowered && total(roster) > limit) {
		if (!roster_evict_newcomer(roster, why))
			evict_client(roster, CLAIM_KEPT, why);
	}
}

static bool has_had_its_chance(const struct roster *roster, const struct member *newcomer)
{
	return newcomer && (roster->newcomer_count >= ROSTER_WAITING_ROOM ||
			    evloop_now(roster->events) - newcomer->active_at >= TIME_TO_ASK);
}

void roster_add(struct roster *roster, struct member *member)
{
	while (total(roster) >= roster->limit &&
	       has_had_its_chance(roster, TAILQ_FIRST(&roster->newcomers)))
		roster_evict_newcomer(roster,
				      "it had asked for nothing when 'max_clients' was reached");
	member->has_asked = false;
	append(roster, member);
}

bool roster_note_request(struct member *member)
{
	struct roster *roster = member->roster;

	if (!member->has_asked && roster->client_count >= roster->limit &&
	    !evict_client(roster, CLAIM_BUSY,
			  "it was the longest idle when 'max_clients' was reached"))
		return false;
	roster_remove(member);
	member->has_asked = true;
	append(roster, member);
	return true;
}

struct member *roster_first(const struct roster *roster)
{
	return TAILQ_FIRST(roster->newcomer_count ? &roster->newcomers : &roster->clients);
}

struct member *roster_next(const struct member *member)
{
	struct member *next = TAILQ_NEXT(member, link);

	return next || member->has_asked ? next : TAILQ_FIRST(&member->roster->clients);
}

struct member *roster_longest_idle(const struct roster *roster)
{
	struct member *newcomer = TAILQ_FIRST(&roster->newcomers);
	struct member *client = TAILQ_FIRST(&roster->clients);

	return !client || (newcomer && newcomer->active_at <= client->active_at) ? newcomer :
										   client;
}
