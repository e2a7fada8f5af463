// SPDX-License-Identifier: MIT
/* Requests from outlets: writing a point, and passing a PDU through. They go between the polls. */
#include <string.h>

#include "hartgw/poll/modbus/state.h"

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

	*errand = (struct errand){ .instrument = instrument,
				   .unit_id = instrument ? instrument_unit_id(instrument) :
							   request->unit_id,
				   .busy_since = NEVER };
	if (request->kind == REQUEST_MODBUS_PDU) {
		bool addressed = (instrument || request->has_unit_id) &&
				 (link->setup.tcp || errand->unit_id != MB_BROADCAST);

		errand->stage = ERRAND_PASSING;
		return addressed && is_request_pdu(request) ? REQUEST_OK : REQUEST_INVALID;
	}
	if (request->kind != REQUEST_WRITE || !instrument ||
	    !(request->point->spec->flags & POINT_WRITABLE))
		return REQUEST_INVALID;
	errand->stage = ERRAND_CHECKING;
	errand->read_count = instrument->read_count;
	errand->point = instrument->conf->instrument.points.items +
			(request->point - instrument->device->points - DEVICE_POINT_COUNT);
	errand->count = errand->point->width;
	errand->by_word = instrument->conf->instrument.writes == WRITES_SINGLE;
	return values_encode(instrument, errand->point, request, errand->words);
}

enum request_status errand_accept(struct source *source, struct request *request)
{
	struct link *link = CONTAINER_OF(source, struct link, source);
	struct errand errand;

	if (request->kind == REQUEST_WRITE)
		request->unit = request->point->stored.unit;

	enum request_status status = prepare(link, request, &errand);

	if (status == REQUEST_OK)
		link_wake(link);
	return status;
}

static struct block *block_written(const struct errand *errand)
{
	return errand->instrument->readings[point_index(errand->instrument, errand->point)].block;
}

static bool is_half_way(const struct errand *errand)
{
	return errand->stage == ERRAND_WRITING && errand->begun && errand->by_word &&
	       errand->point->width > 1;
}

static void report_half_write(struct link *link)
{
	log_limited(&link->log, link_now(link), LOG_ERR,
		    "%s: only part of %s.%s may have been written; write it again",
		    link->source.name, link->errand.instrument->conf->item.name,
		    link->errand.point->item.name);
}

void errand_drop(struct link *link)
{
	if (is_half_way(&link->errand))
		report_half_write(link);
	link->errand = (struct errand){ ERRAND_NONE };
}

/* The new high word and the old low word make a value that nobody has asked for. */
static bool start_restoring(struct errand *errand)
{
	const struct reading *old =
		&errand->instrument->readings[point_index(errand->instrument, errand->point)];

	if (errand->restoring || old->quality != QUALITY_GOOD)
		return false;
	memcpy(errand->words, old->words, sizeof(errand->words));
	errand->restoring = true;
	errand->count = errand->written;
	errand->written = 0;
	errand->failures = 0;
	errand->busy_since = NEVER;
	return true;
}

/*
 * The point is read back before the next request is begun. A write that drew no reply may have been
 * obeyed too, but that read waits its turn among the polls.
 */
static void end_write(struct link *link, enum request_status status)
{
	struct errand *errand = &link->errand;
	struct block *block = block_written(errand);
	bool unanswered = status == REQUEST_NO_REPLY;

	if (status == REQUEST_REFUSED && errand->written && start_restoring(errand)) {
		link->errand_at = 0;
		return;
	}
	if (status != REQUEST_OK && is_half_way(errand) &&
	    (unanswered || errand->written || errand->restoring))
		report_half_write(link);
	if (block)
		block->due = MIN(block->due, link_now(link));
	errand->stage = block && !unanswered ? ERRAND_READING_BACK : ERRAND_NONE;
}

static void finish(struct link *link, enum request_status status, unsigned exception)
{
	struct request *request = link->source.active;

	if (link->errand.instrument && link->errand.stage == ERRAND_WRITING && link->errand.begun)
		end_write(link, status);
	else
		link->errand.stage = ERRAND_NONE;
	if (!request)
		return;
	request->code = (uint8_t)exception;
	request->fault = link->job.fault;
	request->stamp = link->job.stamp;
	request_finish(request, status);
}

static bool may_repeat(const struct link *link)
{
	const struct errand *errand = &link->errand;
	const struct job *job = &link->job;
	const struct request *request = link->source.active;
	bool harmless = mb_pdu_only_reads(job->pdu, job->length);

	/* Whoever sent a PDU that acts must decide whether it can be done twice. */
	if (errand->stage == ERRAND_PASSING && !harmless)
		return false;
	if (job->in_doubt && errand->failures <= link->conf->retries + 1)
		return true;
	return errand->failures <= link->conf->retries && !(request && request->no_retries) &&
	       !(errand->instrument && errand->instrument->lost);
}

static void take_silence(struct link *link)
{
	struct instrument *instrument = link->errand.instrument;

	link->errand.failures++;
	if (may_repeat(link))
		return;
	/* An instrument without points has no poll that would notice. */
	if (instrument && !instrument->block_count)
		instrument_lose(instrument, "no valid reply");
	if (instrument && instrument->lost && link->conf->devices.count > 1)
		instrument->errands_at = link_next_probe(link);
	finish(link, REQUEST_NO_REPLY, MB_OK);
}

static bool waits_for_busy(struct link *link)
{
	struct errand *errand = &link->errand;
	const struct request *request = link->source.active;
	usec_t now = link_now(link);

	errand->busy_since = MIN(errand->busy_since, now);
	errand->not_before = now + BUSY_PAUSE;
	return now - errand->busy_since < link->conf->busy_timeout &&
	       !(request && request->no_retries);
}

static void take_acknowledgement(struct link *link)
{
	struct errand *errand = &link->errand;

	errand->written += errand->by_word ? 1 : errand->point->width;
	errand->failures = 0;
	errand->busy_since = NEVER;
	/* The rest of the value follows at once. */
	if (errand->written < errand->count)
		link->errand_at = 0;
	else
		finish(link, REQUEST_OK, MB_OK);
}

/* The polls get as long as the step took, so requests never have more than half of the wire. */
static void step_done(struct link *link, struct reader reply)
{
	struct errand *errand = &link->errand;
	struct request *request = link->source.active;
	unsigned exception = reply.data ? reply_exception(reply) : MB_NO_RESPONSE;

	link->errand_at = link->rested_at + (link_now(link) - link->job.started);
	if (!reply.data) {
		take_silence(link);
		return;
	}
	if (errand->instrument && !exception_is_silence(exception))
		instrument_replied(errand->instrument);
	if (exception == MB_DEVICE_BUSY && waits_for_busy(link))
		return;
	if (errand->stage == ERRAND_PASSING) {
		if (request) {
			memcpy(request->bytes, reply.data, reply.length);
			request->length = reply.length;
		}
		finish(link, REQUEST_OK, exception);
	} else if (exception != MB_OK) {
		finish(link, REQUEST_REFUSED, exception);
	} else {
		take_acknowledgement(link);
	}
}

/* Word by word, the most significant goes first, wherever the order puts it. */
static size_t ask_write(struct link *link, uint8_t *pdu)
{
	const struct errand *errand = &link->errand;
	const struct conf_modbus_point *point = errand->point;
	bool reversed = point->type != TYPE_TEXT && point->order & MB_CDAB;
	unsigned at = reversed ? point->width - 1 - errand->written : errand->written;
	struct mb_span span = { (unsigned)point->address + at, 1 };
	bool single =
		errand->by_word ||
		(point->width == 1 && errand->instrument->conf->instrument.writes == WRITES_AUTO);

	if (single)
		return mb_ask(link->runtime->asker,
			      point->table == MB_COIL ? MB_WRITE_COIL : MB_WRITE_REGISTER, span,
			      errand->words + at, pdu);
	span = (struct mb_span){ (unsigned)point->address, point->width };
	return mb_ask(link->runtime->asker,
		      point->table == MB_COIL ? MB_WRITE_COILS : MB_WRITE_REGISTERS, span,
		      errand->words, pdu);
}

/* A cancelled request is dropped, unless that could leave half of a value in the instrument. */
static bool is_wanted(const struct link *link)
{
	const struct errand *errand = &link->errand;

	return link->source.active || errand->stage == ERRAND_READING_BACK || is_half_way(errand);
}

usec_t errand_next(struct link *link)
{
	struct errand *errand = &link->errand;

	if (errand->stage != ERRAND_NONE && is_wanted(link))
		return MAX(errand->not_before, link_unit_free_at(link, errand->unit_id));
	errand->stage = ERRAND_NONE;
	return TAILQ_EMPTY(&link->source.queue) ? NEVER : 0;
}

/* The decimal point may have been moved on the keypad since it was polled. */
static bool check_settings(struct link *link)
{
	struct errand *errand = &link->errand;
	struct block *block =
		values_unchecked(errand->instrument, errand->point, errand->read_count);

	if (block) {
		if (block->busy_since != NEVER)
			errand->not_before = link_now(link) + BUSY_PAUSE;
		poll_start(errand->instrument, block);
		return true;
	}

	enum request_status status = values_encode(errand->instrument, errand->point,
						   link->source.active, errand->words);

	errand->stage = ERRAND_WRITING;
	if (status != REQUEST_OK)
		finish(link, status, MB_OK);
	return false;
}

bool errand_start(struct link *link)
{
	struct errand *errand = &link->errand;
	struct job *job = &link->job;

	if (errand->stage == ERRAND_NONE) {
		link->source.active = TAILQ_FIRST(&link->source.queue);

		enum request_status status = prepare(link, link->source.active, errand);

		/* A client that keeps asking for a lost device must not hold up the others. */
		if (status == REQUEST_OK && errand->instrument && errand->instrument->lost &&
		    link_now(link) < errand->instrument->errands_at)
			status = REQUEST_NO_REPLY;
		job->fault = REPLY_MISSING;
		if (status != REQUEST_OK)
			finish(link, status, MB_OK);
		return false;
	}
	if (errand->stage == ERRAND_CHECKING)
		return check_settings(link);
	if (errand->stage == ERRAND_READING_BACK) {
		errand->stage = ERRAND_NONE;
		poll_start(errand->instrument, block_written(errand));
		return true;
	}
	job->done = step_done;
	job->instrument = errand->instrument;
	job->unit_id = errand->unit_id;
	errand->begun = true;
	if (errand->stage == ERRAND_WRITING) {
		job->length = ask_write(link, job->pdu);
	} else {
		job->length = link->source.active->length;
		memcpy(job->pdu, link->source.active->bytes, job->length);
	}
	return true;
}
