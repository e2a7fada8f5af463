// SPDX-License-Identifier: MIT
/*
 * Requests from outlets, which go between the polls: passing a PDU through, and what a write to a
 * point shares with that. A write is acknowledged only when no older value can be read.
 */
#include <string.h>

#include "hartgw/poll/modbus/state.h"

/* How long the outcome of a write waits for its read-back. What is unread by then turns bad. */
#define READ_BACK_PATIENCE (500 * MSEC)
/* How often a step is repeated when no fault of the instrument's has made its reply useless. */
#define MOST_DOUBTS 4

static struct instrument *instrument_of(struct link *link, const struct request *request)
{
	const struct device *device =
		request->kind == REQUEST_WRITE ? request->point->device : request->device;
	bool by_unit_id = request->kind == REQUEST_MODBUS_PDU && request->has_unit_id;

	for (size_t i = 0; i < link->conf->devices.count; i++) {
		struct instrument *instrument = &link->instruments[i];

		if (by_unit_id ? instrument_unit_id(instrument) == request->unit_id :
				 instrument->device == device)
			return instrument;
	}
	return NULL;
}

static bool is_request_pdu(const struct request *request)
{
	return request->length >= 1 && request->length <= MB_MAX_PDU && request->bytes[0] &&
	       !(request->bytes[0] & MB_EXCEPTION_BIT);
}

/* Checks the request, and fills in what carrying it out starts from. */
static enum request_status prepare(struct link *link, const struct request *request,
				   struct errand *errand)
{
	struct instrument *instrument = instrument_of(link, request);
	uint8_t unit_id = instrument ? instrument_unit_id(instrument) : request->unit_id;

	*errand = (struct errand){ .instrument = instrument,
				   .identity = request->identity,
				   .reach = { unit_id, .before = sequence_next() },
				   .busy_since = NEVER };
	if (request->kind == REQUEST_WRITE && instrument)
		return write_prepare(errand, request);
	if (request->kind != REQUEST_MODBUS_PDU || !is_request_pdu(request) ||
	    !(instrument || request->has_unit_id) || (!link->setup.tcp && unit_id == MB_BROADCAST))
		return REQUEST_INVALID;
	errand->stage = ERRAND_PASSING;
	reach_of_pdu(&errand->reach, request->bytes, request->length);
	return REQUEST_OK;
}

enum request_status errand_accept(struct source *source, struct request *request)
{
	struct link *link = CONTAINER_OF(source, struct link, source);
	struct instrument *instrument = instrument_of(link, request);
	struct errand errand;

	if (!queue_has_room(source, request))
		return REQUEST_QUEUE_FULL;
	if (request->kind == REQUEST_WRITE && request->unit == UNIT_NONE && instrument)
		request->unit = values_units_now(instrument, request->point);

	enum request_status status = prepare(link, request, &errand);

	if (status != REQUEST_OK)
		return status;
	if (instrument && request->kind == REQUEST_MODBUS_PDU)
		reach_note_asked(instrument, &errand.reach);
	link_wake(link);
	return status;
}

static void charge(struct link *link, usec_t took)
{
	link->errand.unpaid += took;
	queue_charge_requests(&link->queue, link->errand.unpaid, channel_rested_at(link->channel));
}

void errand_go_on(struct link *link)
{
	link->queue.requests_at = 0;
}

void errand_look_again(struct link *link)
{
	if (link->errand.busy_since == NEVER)
		link->errand.not_before = 0;
}

static void answer(struct link *link)
{
	const struct errand errand = link->errand;
	struct request *request = link->source.active;

	timer_stop(&link->read_back);
	if (errand.unpaid)
		charge(link, 0);
	link->errand = (struct errand){ ERRAND_NONE };
	if (errand.acts)
		reach_outdate(link, &errand.reach);
	if (!request)
		return;
	request->code = (uint8_t)errand.exception;
	request->fault = errand.fault;
	request->stamp = errand.stamp;
	/* What the reply to a write says is not outdated by that write. */
	if (errand.acts)
		request->stamp.sequence = sequence_next();
	request_finish(request, errand.status);
}

static void note_outcome(struct errand *errand, enum request_status status, unsigned exception)
{
	errand->status = status;
	errand->exception = exception;
	errand->reach.after = sequence_next();
}

/* An outcome that was only waiting for its read-back stands. */
void errand_drop(struct link *link, enum request_status status)
{
	if (write_is_half_way(&link->errand))
		write_report_half(link);
	if (link->errand.stage != ERRAND_READING_BACK)
		note_outcome(&link->errand, status, MB_OK);
	if (link->job.done && !link->job.block) {
		channel_cancel(link->channel);
		link->job.done = NULL;
	}
	answer(link);
}

void errand_finish(struct link *link, enum request_status status, unsigned exception)
{
	struct errand *errand = &link->errand;
	struct instrument *instrument;

	note_outcome(errand, status, exception);
	if (status == REQUEST_OK && link->source.active && link->source.active->hurried) {
		answer(link);
		errand_go_on(link);
		return;
	}
	if (!errand->acts || status == REQUEST_NO_REPLY ||
	    !reach_next_block(link, &errand->reach, &instrument)) {
		answer(link);
		return;
	}
	errand->stage = ERRAND_READING_BACK;
	errand->not_before = 0;
	errand_go_on(link);
	timer_after(&link->read_back, READ_BACK_PATIENCE);
}

void errand_follow(struct link *link)
{
	struct errand *errand = &link->errand;
	struct instrument *instrument;

	if (errand->stage != ERRAND_READING_BACK || !link->job.block)
		return;
	errand->unpaid += link_now(link) - link->job.transaction.started;
	if (!reach_next_block(link, &errand->reach, &instrument))
		answer(link);
}

bool errand_may_try_again(struct link *link)
{
	struct errand *errand = &link->errand;
	struct instrument *instrument = errand->instrument;
	const struct request *request = link->source.active;

	if (link->job.transaction.end == TRANSACTION_DOUBTFUL && ++errand->doubts <= MOST_DOUBTS)
		return true;
	if (++errand->failures <= link->conf->retries && !(request && request->no_retries) &&
	    !(instrument && instrument->lost))
		return true;
	/* An instrument without points has no poll that would notice. */
	if (instrument && !instrument->block_count)
		instrument_lose(instrument, "no valid reply");
	if (instrument && instrument->lost && link->conf->devices.count > 1)
		instrument->errands_at = link_next_probe(link);
	if (write_is_half_way(errand))
		write_report_half(link);
	errand_finish(link, REQUEST_NO_REPLY, MB_OK);
	return false;
}

bool errand_waits_for_busy(struct link *link, unsigned exception)
{
	struct errand *errand = &link->errand;
	const struct request *request = link->source.active;
	usec_t now = link_now(link);

	if (exception != MB_DEVICE_BUSY)
		return false;
	errand->busy_since = MIN(errand->busy_since, now);
	errand->not_before = now + BUSY_PAUSE;
	return now - errand->busy_since < link->conf->busy_timeout &&
	       !(request && request->no_retries);
}

static bool job_acts(const struct link *link)
{
	const struct message *request = &link->job.transaction.request;

	return !mb_pdu_only_reads(request->bytes, request->length);
}

bool errand_step_was_sent(struct link *link, struct reader reply)
{
	struct errand *errand = &link->errand;
	const struct transaction *transaction = &link->job.transaction;
	enum transaction_end end = transaction->end;

	charge(link, link_now(link) - transaction->started);
	if (end == TRANSACTION_PUT_OFF || end == TRANSACTION_UNREACHED) {
		errand->acts -= job_acts(link);
		errand->not_before = transaction->not_before;
		/*
		 * An instrument may ignore fences and yet take the request, once the wait is over.
		 */
		if (end == TRANSACTION_PUT_OFF)
			errand_go_on(link);
		else if (!errand->instrument || errand->instrument->lost)
			errand_may_try_again(link);
		return false;
	}
	if (errand->stage != ERRAND_VERIFYING)
		errand->fault = transaction->fault;
	if (reply.data)
		errand->stamp = transaction->stamp;
	if (reply.data && errand->instrument && !exception_is_silence(reply_exception(reply)))
		instrument_replied(errand->instrument);
	return true;
}

static void pass_done(struct link *link, struct reader reply)
{
	struct request *request = link->source.active;

	if (!errand_step_was_sent(link, reply))
		return;
	if (!reply.data) {
		/* Whoever sent a PDU that acts must decide whether it can be done twice. */
		if (job_acts(link)) {
			link->errand.failures = link->conf->retries;
			link->errand.doubts = MOST_DOUBTS;
		}
		errand_may_try_again(link);
		return;
	}
	if (errand_waits_for_busy(link, reply_exception(reply)))
		return;
	if (request) {
		memcpy(request->bytes, reply.data, reply.length);
		request->length = reply.length;
	}
	errand_finish(link, REQUEST_OK, reply_exception(reply));
}

static bool pass(struct link *link)
{
	struct message *message = &link->job.transaction.request;

	link->job.done = pass_done;
	message->length = link->source.active->length;
	memcpy(message->bytes, link->source.active->bytes, message->length);
	return true;
}

static bool read_back(struct link *link)
{
	struct instrument *instrument;
	struct block *block = reach_next_block(link, &link->errand.reach, &instrument);

	if (block)
		poll_start(instrument, block);
	else
		answer(link);
	return block != NULL;
}

static bool take_up(struct link *link)
{
	struct errand *errand = &link->errand;
	struct request *request = queue_next(&link->queue, &link->source, NULL, NULL);

	queue_take(&link->queue, request);

	enum request_status status = prepare(link, request, errand);

	/* A client that keeps asking for a lost device must not hold up the others. */
	if (status == REQUEST_OK && errand->instrument && errand->instrument->lost &&
	    link_now(link) < errand->instrument->errands_at)
		status = REQUEST_NO_REPLY;
	if (status != REQUEST_OK)
		errand_finish(link, status, MB_OK);
	return false;
}

/* A cancelled request is dropped, unless that could leave half of a value in the instrument. */
usec_t errand_next(struct link *link)
{
	struct errand *errand = &link->errand;
	bool is_wanted = link->source.active || errand->stage == ERRAND_READING_BACK ||
			 write_is_half_way(errand);

	if (errand->stage != ERRAND_NONE && !is_wanted)
		errand_finish(link, REQUEST_ABORTED, MB_OK);
	if (errand->stage != ERRAND_NONE)
		return MAX(errand->not_before,
			   channel_free_at(link->channel, errand->reach.unit_id));
	return TAILQ_EMPTY(&link->source.queue) ? NEVER : 0;
}

bool errand_start(struct link *link)
{
	static bool (*const stages[])(struct link *) = {
		[ERRAND_NONE] = take_up,	   [ERRAND_PASSING] = pass,
		[ERRAND_CHECKING] = write_check,   [ERRAND_WRITING] = write_send,
		[ERRAND_VERIFYING] = write_verify, [ERRAND_READING_BACK] = read_back,
	};
	struct errand *errand = &link->errand;
	struct job *job = &link->job;

	/* The polls have had their share, unless this step has been let go before them. */
	if (link->queue.requests_at)
		errand->unpaid = 0;
	job->instrument = errand->instrument;
	job->block = NULL;
	job->transaction.request.peer = errand->reach.unit_id;
	job->transaction.identity = errand->identity;
	if (!stages[errand->stage](link))
		return false;
	errand->acts += job_acts(link);
	return true;
}
