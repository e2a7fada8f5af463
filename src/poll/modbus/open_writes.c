// SPDX-License-Identifier: MIT
/*
 * Writes on TCP that have had no answer. A server may work on several requests at once, so such a
 * write can take effect after its errand has ended and its points have been read again.
 */
#include <stdlib.h>

#include "hartgw/poll/modbus/state.h"

struct open_write {
	struct link *link;
	uint64_t sequence;
	struct write_reach reach;
	struct timer expiry;
	LIST_ENTRY(open_write) entry;
};

static void forget(struct open_write *write)
{
	timer_stop(&write->expiry);
	LIST_REMOVE(write, entry);
	free(write);
}

/* It may have been obeyed in silence. */
static void on_expiry(void *owner)
{
	struct open_write *write = owner;

	reach_hurry(write->link, &write->reach);
	forget(write);
}

void open_writes_add(struct link *link)
{
	if (!link->opened.tcp || !link->job.transaction.request.acts)
		return;

	struct open_write *write = must_alloc(1, sizeof(*write));

	*write = (struct open_write){ link, link->job.transaction.sequence, link->errand.reach };
	LIST_INSERT_HEAD(&link->open_writes, write, entry);
	timer_init(&write->expiry, link->runtime->events, on_expiry, write);
	timer_after(&write->expiry, MODBUS_LATE_TIMEOUTS * link->setup.timeout);
}

static struct open_write *find(struct link *link, uint64_t sequence)
{
	struct open_write *write;

	LIST_FOREACH(write, &link->open_writes, entry) {
		if (write->sequence == sequence)
			break;
	}
	return write;
}

/* Exception 0B from a gateway on the way does not say that the instrument has finished. */
void open_writes_settle(struct link *link, struct reader reply)
{
	struct open_write *write = find(link, link->job.transaction.sequence);

	if (write && reply.data && reply_exception(reply) != MB_NO_RESPONSE)
		forget(write);
}

void open_writes_take_late(struct link *link, uint64_t sequence)
{
	const struct errand *errand = &link->errand;
	struct open_write *write = find(link, sequence);

	/* An errand that has no outcome yet will read its own write back, without a flicker. */
	if (!write || (errand->reach.before == write->reach.before && !errand->reach.after))
		return;
	write->reach.after = sequence_next();
	reach_outdate(link, &write->reach);
}

/* A read has shown that it was obeyed, so its late reply brings no news. */
void open_writes_prove(struct link *link, const struct write_reach *reach)
{
	struct open_write *next;

	for (struct open_write *write = LIST_FIRST(&link->open_writes); write; write = next) {
		next = LIST_NEXT(write, entry);
		if (write->reach.before == reach->before)
			forget(write);
	}
}

void open_writes_release(struct link *link)
{
	struct open_write *next;

	for (struct open_write *write = LIST_FIRST(&link->open_writes); write; write = next) {
		next = LIST_NEXT(write, entry);
		forget(write);
	}
}
