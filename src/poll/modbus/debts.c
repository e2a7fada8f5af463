// SPDX-License-Identifier: MIT
/*
 * Late replies on a serial line. A reply does not say which request it answers, so a unit that has
 * let one time out is in debt: it is left alone while the reply may come, and its next reply
 * counts only if every request that it owes one for was the same.
 */
#include "hartgw/poll/modbus/state.h"

/* In time-outs: how long a debt is remembered, and the longest wait after an awaited reply. */
#define MEMORY 10
#define SETTLING 4

static uint64_t hash_of(const struct job *job)
{
	return hash_bytes(HASH_START, job->pdu, job->length);
}

static bool is_owing(const struct debt *debt, usec_t now)
{
	return debt->count && now < debt->expires;
}

void debt_add(struct debt *debt, const struct job *job, usec_t timeout, usec_t now)
{
	if (!is_owing(debt, job->started))
		*debt = (struct debt){ 0, hash_of(job), job->pdu[0], job->started };
	if (debt->hash != hash_of(job))
		debt->hash = 0;
	if (debt->function != job->pdu[0])
		debt->function = 0;
	debt->count = MIN(debt->count + 1, MEMORY);
	debt->hold = now + timeout;
	debt->expires = now + MEMORY * timeout;
}

bool debt_casts_doubt(const struct debt *debt, const struct job *job, usec_t now)
{
	return is_owing(debt, now) && debt->hash != hash_of(job) &&
	       (!debt->function || debt->function == job->pdu[0]);
}

/*
 * A slow unit works through its requests in turn, so the replies that are left come no further
 * apart than this one took. If none has come by then, the requests were lost.
 */
usec_t debt_take_reply(struct debt *debt, bool awaited, usec_t timeout, usec_t now)
{
	if (!is_owing(debt, now))
		return now;

	usec_t lateness = MIN(now - debt->since, MEMORY * timeout);

	if (awaited)
		debt->hold = now + MIN(lateness + timeout, SETTLING * timeout);
	else
		debt->hold = --debt->count ? now + lateness + timeout : now;
	debt->expires = debt->hold;
	return now - lateness;
}
