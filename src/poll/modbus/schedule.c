// SPDX-License-Identifier: MIT
/* Which block is polled next, and what becomes of the reply. */
#include "hartgw/poll/modbus/state.h"

#define PROBE_PERIOD SECOND
/* For details that the instrument says that it does not have. */
#define REFUSED_PERIOD (10 * SECOND)
/* How long a request stays split if its addresses were refused, and if something else was wrong. */
#define MERGE_PERIOD (600 * SECOND)
#define SHORT_MERGE_PERIOD (30 * SECOND)

struct turn {
	struct instrument *instrument;
	struct block *block;
	usec_t at;
};

static const struct conf_modbus_point *first_point(const struct instrument *instrument,
						   const struct block *block)
{
	return instrument->conf->plan.items[block->first];
}

/* It has gone on failing after its instrument came back. */
static bool is_ignored(const struct link *link, const struct block *block)
{
	return block->failures > link->conf->retries + 1;
}

/* A value is published once what governs it has been read after it, so those blocks go last. */
static bool goes_before(const struct block *block, const struct block *other)
{
	return !other || block->due < other->due ||
	       (block->due == other->due && other->governs && !block->governs);
}

static void offer(struct turn *best, struct instrument *instrument, struct block *block)
{
	usec_t free_at = channel_free_at(instrument->link->channel, instrument_unit_id(instrument));

	if (!block)
		return;

	usec_t at = MAX(MAX(instrument->lost ? 0 : block->due, instrument->not_before), free_at);

	if (at < best->at)
		*best = (struct turn){ instrument, block, at };
}

static void offer_blocks(struct instrument *instrument, struct turn *poll, struct turn *probe)
{
	struct block *first[2] = { 0 };

	if (instrument->lost && instrument->block_count) {
		offer(probe, instrument,
		      &instrument->blocks[instrument->probes % instrument->block_count]);
		return;
	}
	for (size_t i = 0; i < instrument->block_count; i++) {
		struct block *block = &instrument->blocks[i];
		bool ignored = is_ignored(instrument->link, block);

		if (goes_before(block, first[ignored]))
			first[ignored] = block;
	}
	offer(poll, instrument, first[false]);
	offer(probe, instrument, first[true]);
}

/* A probe waits for its share of the wire, unless it would be over before the next poll is due. */
usec_t poll_next(struct link *link, struct instrument **instrument, struct block **block)
{
	struct turn poll = { .at = NEVER };
	struct turn probe = { .at = NEVER };
	usec_t now = link_now(link);

	for (size_t i = 0; i < link->conf->devices.count; i++) {
		if (link->instruments[i].merge_at <= now)
			instrument_merge(&link->instruments[i]);
		offer_blocks(&link->instruments[i], &poll, &probe);
	}
	if (MAX(probe.at, now) + link->setup.timeout > poll.at)
		probe.at = MAX(probe.at, link->queue.probes_at);
	if (probe.at < poll.at)
		poll = probe;
	*instrument = poll.instrument;
	*block = poll.block;
	return poll.at;
}

/* Keeps to the interval's beat, but does not make up for polls that were missed. */
static void schedule_again(struct instrument *instrument, struct block *block)
{
	/* A block that is read back after a write was not due yet. */
	usec_t beat = MIN(block->due, instrument->link->job.transaction.started);
	usec_t due = beat + first_point(instrument, block)->interval;

	block->due = MAX(MIN(due, block->beat), link_now(instrument->link));
	block->beat = NEVER;
}

static bool answers_nothing(const struct instrument *instrument)
{
	for (size_t i = 0; i < instrument->block_count; i++) {
		if (instrument->blocks[i].failures <= instrument->link->conf->retries)
			return false;
	}
	return true;
}

/* The block stays first in its instrument's line, but other instruments go before the retry. */
static void take_failure(struct instrument *instrument, struct block *block, const char *why)
{
	struct link *link = instrument->link;
	usec_t now = link_now(link);
	int attempts = link->conf->retries + 1;

	instrument->not_before = now + (instrument->lost ? PROBE_PERIOD : 0);
	if (instrument->lost || block->failures >= attempts)
		link->queue.probes_at = link_next_probe(link);
	if (instrument->lost) {
		instrument->probes++;
		return;
	}
	block->failures = MIN(block->failures + 1, attempts + 1);
	if (block->failures == attempts || answers_nothing(instrument)) {
		instrument->probes = (size_t)(block - instrument->blocks) + 1;
		instrument_lose(instrument, why);
	} else if (is_ignored(link, block)) {
		values_spoil(instrument, block, QUALITY_NO_REPLY);
		/* Not merged again: the silence would have the whole instrument lost each time. */
		if (!instrument_split(instrument, block, NEVER))
			block->due =
				now + MAX(first_point(instrument, block)->interval, REFUSED_PERIOD);
	}
}

static void take_busy(struct instrument *instrument, struct block *block)
{
	usec_t now = link_now(instrument->link);

	block->busy_since = MIN(block->busy_since, now);
	block->due = now + BUSY_PAUSE;
	if (now - block->busy_since >= instrument->link->conf->busy_timeout)
		values_spoil(instrument, block, QUALITY_BUSY);
}

static void take_refusal(struct instrument *instrument, struct block *block, unsigned exception)
{
	const struct conf_modbus_point *point = first_point(instrument, block);
	bool news = instrument->readings[point_index(instrument, point)].quality != QUALITY_REFUSED;
	bool details = true;
	usec_t now = link_now(instrument->link);

	if (instrument_split(
		    instrument, block,
		    now + (exception <= MB_ILLEGAL_VALUE ? MERGE_PERIOD : SHORT_MERGE_PERIOD)))
		return;
	for (size_t i = 0; i < block->count; i++)
		details &= instrument->conf->plan.items[block->first + i]->role >= ROLE_DETAIL;
	if (news && (!details || exception != MB_ILLEGAL_VALUE))
		log_limited(&instrument->log, now, LOG_WARNING,
			    "%s: %s answers exception %u to a read of '%s'; check its table and "
			    "address",
			    instrument->link->source.name, instrument->conf->item.name, exception,
			    point->item.name);
	schedule_again(instrument, block);
	if (details && exception <= MB_ILLEGAL_VALUE)
		block->due = MAX(block->due, now + REFUSED_PERIOD);
	values_spoil(instrument, block, QUALITY_REFUSED);
}

static void time_round(struct instrument *instrument)
{
	struct link *link = instrument->link;
	usec_t now = link_now(link);

	instrument->round_time = MAX(now - instrument->round_started, 0);
	instrument->round_started = now;
	link->source.scan_time = 0;
	for (size_t i = 0; i < link->conf->devices.count; i++)
		link->source.scan_time =
			MAX(link->source.scan_time, link->instruments[i].round_time);
}

static void poll_done(struct link *link, struct reader reply)
{
	const struct job *job = &link->job;
	struct instrument *instrument = job->instrument;
	struct block *block = job->block;
	unsigned exception = reply.data ? reply_exception(reply) : MB_NO_RESPONSE;
	enum transaction_end end = job->transaction.end;
	bool extra = block->beat != NEVER;

	if (end == TRANSACTION_DOUBTFUL || end == TRANSACTION_PUT_OFF ||
	    (end == TRANSACTION_UNREACHED && !instrument->lost))
		return;
	if (exception_is_silence(exception)) {
		take_failure(instrument, block,
			     reply.data ? "its gateway cannot reach it" :
			     job->transaction.fault == REPLY_MISSING ? "no valid reply" :
								       "damaged replies");
		return;
	}
	instrument_replied(instrument);
	block->failures = 0;
	if (exception == MB_DEVICE_BUSY) {
		take_busy(instrument, block);
		return;
	}
	block->busy_since = NEVER;
	if (block == instrument->blocks)
		time_round(instrument);
	if (exception != MB_OK) {
		take_refusal(instrument, block, exception);
		return;
	}
	schedule_again(instrument, block);
	values_take(instrument, block, job);
	/* Blocks that govern each other would have each other read for ever. */
	if (!extra || !block->governs)
		values_confirm(instrument, block);
}

void job_read(struct link *link, int table, struct mb_span span)
{
	static const enum mb_function functions[] = {
		[MB_HOLDING] = MB_READ_HOLDING,
		[MB_INPUT] = MB_READ_INPUT,
		[MB_COIL] = MB_READ_COILS,
		[MB_DISCRETE] = MB_READ_DISCRETE,
		[CONF_STATUS_TABLE] = MB_READ_STATUS,
	};
	struct message *request = &link->job.transaction.request;

	request->length = mb_encode_request(link->runtime->request_encoder, functions[table], span,
					    NULL, request->bytes);
}

void poll_start(struct instrument *instrument, struct block *block)
{
	struct job *job = &instrument->link->job;

	job->done = poll_done;
	job->instrument = instrument;
	job->block = block;
	job->transaction.request.peer = instrument_unit_id(instrument);
	job->transaction.identity = 0;
	job_read(instrument->link, first_point(instrument, block)->table,
		 block_span(instrument, block));
}
