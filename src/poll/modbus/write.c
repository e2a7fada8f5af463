// SPDX-License-Identifier: MIT
/*
 * A write to a point. It is repeated only if it has met with nothing but silence and a read has
 * not found its value in the instrument, because a register may be a command that acts each time.
 */
#include <string.h>

#include "hartgw/poll/modbus/state.h"

static const struct reading *reading_of(const struct errand *errand)
{
	return &errand->instrument->readings[point_index(errand->instrument, errand->write.point)];
}

enum request_status write_prepare(struct errand *errand, const struct request *request)
{
	const struct instrument *instrument = errand->instrument;
	struct point_write *write = &errand->write;

	if (!(request->point->spec->flags & POINT_WRITABLE))
		return REQUEST_INVALID;
	write->point = instrument->conf->instrument.points.items +
		       (request->point - instrument->device->points - DEVICE_POINT_COUNT);
	write->count = write->point->width;
	write->by_word = instrument->conf->instrument.writes == WRITES_SINGLE;
	write->single = write->by_word ||
			(write->count == 1 && instrument->conf->instrument.writes == WRITES_AUTO);
	write->reversed = write->point->type != TYPE_TEXT && write->point->order & MB_CDAB;
	snprintf(write->name, sizeof(write->name), "%s.%s", instrument->conf->item.name,
		 write->point->item.name);
	errand->stage = ERRAND_CHECKING;
	errand->reach.table = (enum mb_table)write->point->table;
	errand->reach.span = (struct mb_span){ (unsigned)write->point->address, write->count };
	return values_encode(instrument, write->point, request, write->words);
}

static bool goes_in_parts(const struct errand *errand)
{
	return errand->write.by_word && errand->reach.span.count > 1;
}

/* Whether the instrument has taken a word, or may have. */
static bool has_begun(const struct point_write *write)
{
	return write->written || write->restoring || write->attempts;
}

bool write_is_half_way(const struct errand *errand)
{
	const struct point_write *write = &errand->write;

	return (errand->stage == ERRAND_WRITING || errand->stage == ERRAND_VERIFYING) &&
	       goes_in_parts(errand) && (has_begun(write) || write->in_flight);
}

void write_report_half(struct link *link)
{
	log_limited(&link->log, link_now(link), LOG_ERR,
		    "%s: only part of %s may have been written; write it again", link->source.name,
		    link->errand.write.name);
}

/* The decimal point may have been moved on the keypad since the poll, and so may the old value. */
static struct block *block_to_check(const struct errand *errand)
{
	const struct reading *reading = reading_of(errand);
	struct block *block =
		values_unchecked(errand->instrument, errand->write.point, errand->reach.before);

	if (!block && goes_in_parts(errand) && reading->quality == QUALITY_GOOD &&
	    reading->stamp.sequence < errand->reach.before)
		return reading->block;
	return block;
}

static enum request_status encode(struct link *link)
{
	const struct instrument *instrument = link->errand.instrument;
	struct point_write *write = &link->errand.write;

	write->meaning = values_meaning(instrument, write->point);
	return values_encode(instrument, write->point, link->source.active, write->words);
}

static bool start_check(struct link *link, struct block *block)
{
	if (!block)
		return false;
	if (block->busy_since != NEVER)
		link->errand.not_before = link_now(link) + BUSY_PAUSE;
	poll_start(link->errand.instrument, block);
	return true;
}

bool write_check(struct link *link)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;
	const struct reading *reading = reading_of(errand);

	if (start_check(link, block_to_check(errand)))
		return true;

	enum request_status status = encode(link);

	write->is_readable = reading->block && reading->quality == QUALITY_GOOD;
	/* A reading from before an earlier write does not say what that write has left. */
	write->has_old =
		write->is_readable && reading->stamp.sequence > link->source.active->point->written;
	memcpy(write->old, reading->words, sizeof(write->old));
	errand->stage = ERRAND_WRITING;
	if (status != REQUEST_OK)
		errand_finish(link, status, MB_OK);
	return false;
}

/* The words of the present step. Word by word, the most significant goes first in every order. */
static struct mb_span step_of(const struct errand *errand)
{
	const struct point_write *write = &errand->write;
	unsigned width = errand->reach.span.count;

	if (!write->by_word)
		return (struct mb_span){ 0, width };
	return (struct mb_span){ write->reversed ? width - 1 - write->written : write->written, 1 };
}

static struct mb_span addresses_of(const struct errand *errand)
{
	struct mb_span span = step_of(errand);

	span.address += errand->reach.span.address;
	return span;
}

static bool has_step(const struct errand *errand, const uint16_t *words)
{
	struct mb_span step = step_of(errand);

	return memcmp(words, errand->write.words + step.address, step.count * sizeof(*words)) == 0;
}

static void start_next_step(struct link *link)
{
	link->errand.stage = ERRAND_WRITING;
	link->errand.failures = link->errand.doubts = link->errand.write.attempts = 0;
	link->errand.write.sequence = 0;
	link->errand.busy_since = NEVER;
	errand_go_on(link);
}

static void swap_old_and_new(struct point_write *write)
{
	uint16_t words[POINT_MAX_WIDTH];

	memcpy(words, write->words, sizeof(words));
	memcpy(write->words, write->old, sizeof(words));
	memcpy(write->old, words, sizeof(words));
}

/* The new high word and the old low word make a value that nobody has asked for. */
static void fail(struct link *link, enum request_status status, unsigned exception)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;

	if (!write->restoring) {
		errand->status = status;
		errand->exception = exception;
	}
	if (write->written && write->has_old && !write->restoring) {
		swap_old_and_new(write);
		write->restoring = true;
		write->has_old = false;
		write->count = write->written;
		write->written = 0;
		/* A plain refusal is no wait. */
		write->has_waited = status != REQUEST_REFUSED || exception == MB_DEVICE_BUSY;
		start_next_step(link);
		return;
	}
	if (write->written || write->restoring)
		write_report_half(link);
	errand_finish(link, errand->status, errand->exception);
}

static void succeed(struct link *link)
{
	open_writes_prove(link, &link->errand.reach);
	errand_finish(link, REQUEST_OK, MB_OK);
}

static void take_answer(struct link *link, unsigned exception)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;

	errand->stage = ERRAND_WRITING;
	write->answered = false;
	write->sequence = 0;
	if (errand_waits_for_busy(link, exception))
		return;
	if (exception != MB_OK) {
		fail(link, REQUEST_REFUSED, exception);
		return;
	}
	write->written += step_of(errand).count;
	if (write->written < write->count)
		start_next_step(link);
	else if (write->restoring)
		errand_finish(link, errand->status, errand->exception);
	else
		succeed(link);
}

/* Exception 0B from a gateway on the way says nothing about what the instrument has done. */
static void write_done(struct link *link, struct reader reply)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;
	const struct transaction *transaction = &link->job.transaction;

	write->in_flight = false;

	bool was_sent = errand_step_was_sent(link, reply);
	bool is_held_back = !was_sent && errand->not_before > link_now(link);

	write->has_waited |= was_sent ? !reply.data || reply_exception(reply) : is_held_back;
	/* The instrument may obey the earlier attempt while the repeat waits. */
	if (is_held_back && write->sequence && errand->stage == ERRAND_WRITING)
		errand->stage = ERRAND_VERIFYING;
	if (!was_sent)
		return;
	if (reply.data && reply_exception(reply) != MB_NO_RESPONSE) {
		take_answer(link, reply_exception(reply));
		return;
	}
	write->sequence = transaction->sequence;
	write->sent_at = transaction->started;
	write->garbled = transaction->end == TRANSACTION_GARBLED;
	write->seems_obeyed = write->garbled && transaction->seems_obeyed;
	write->final = write->garbled || reply.data;
	write->attempts++;
	errand->stage = ERRAND_VERIFYING;
	/* A lost instrument is not worth a second time-out. */
	if (errand->instrument && errand->instrument->lost && !write->garbled)
		errand_may_try_again(link);
	else if (transaction->end != TRANSACTION_DOUBTFUL)
		errand->failures++;
}

/* True if a late acknowledgement has made the step needless. */
static bool take_late_answer(struct link *link)
{
	if (!link->errand.write.answered)
		return false;
	take_answer(link, link->errand.write.exception);
	return true;
}

/* What is in the instrument already, or may be, was for the old meaning and cannot be adapted. */
static bool encode_again(struct link *link)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;
	struct meaning meaning = values_meaning(errand->instrument, write->point);
	enum request_status status = REQUEST_OK;

	if (!values_mean_the_same(&meaning, &write->meaning))
		status = has_begun(write) ? REQUEST_NO_REPLY : encode(link);
	if (status != REQUEST_OK)
		fail(link, status, MB_OK);
	return status == REQUEST_OK;
}

/* An instrument that keeps a write waiting is often one whose set-up is being changed. */
static bool must_check_again(struct link *link)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;

	if (write->has_waited)
		write->check_since = sequence_next();
	if (write->has_waited && write->is_readable && goes_in_parts(errand))
		write->reread_since = write->check_since;
	write->has_waited = false;
	return write->check_since && errand->instrument && !write->restoring;
}

/* A value that was there before proves nothing, unless the instrument has seemed to agree. */
static bool was_taken(const struct errand *errand, const uint16_t *found)
{
	const struct point_write *write = &errand->write;
	bool was_new = write->has_old && !has_step(errand, write->old + step_of(errand).address);

	return has_step(errand, found) && (write->seems_obeyed || was_new || write->restoring);
}

/* Whether the words that have been written are still there. */
static bool finds_written(const struct errand *errand, const uint16_t *found)
{
	const struct point_write *write = &errand->write;
	unsigned first = write->reversed ? errand->reach.span.count - write->written : 0;

	return memcmp(found + first, write->words + first, write->written * sizeof(*found)) == 0;
}

/* Whether a word is neither the old one nor the new, and so is somebody else's. */
static bool finds_foreign(const struct errand *errand, const uint16_t *found)
{
	for (unsigned i = 0; i < errand->reach.span.count; i++) {
		if (found[i] != errand->write.words[i] && found[i] != errand->write.old[i])
			return true;
	}
	return false;
}

/* A value that somebody else has entered is whole, and any further word would spoil it. */
static void take_own_words(struct link *link, const uint16_t *found)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;
	bool is_foreign = finds_foreign(errand, found);

	if (!finds_written(errand, found) || (write->restoring && is_foreign)) {
		write->has_old = false;
		fail(link, REQUEST_REFUSED, MB_DEVICE_BUSY);
	} else if (write->attempts && was_taken(errand, found + step_of(errand).address)) {
		take_answer(link, MB_OK);
	} else if (!has_begun(write) || (write->has_old && is_foreign)) {
		memcpy(write->old, found, errand->reach.span.count * sizeof(*found));
		write->has_old = true;
	}
}

static void reread_done(struct link *link, struct reader reply)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;
	unsigned exception = reply.data ? reply_exception(reply) : MB_NO_RESPONSE;

	if (!errand_step_was_sent(link, reply) || take_late_answer(link))
		return;
	if (exception_is_silence(exception)) {
		errand_may_try_again(link);
	} else if (errand_waits_for_busy(link, exception)) {
		write->has_waited = true;
	} else if (exception != MB_OK) {
		fail(link, REQUEST_REFUSED, exception);
	} else if (link->job.transaction.stamp.sequence > write->reread_since) {
		write->reread_since = 0;
		errand_go_on(link);
		take_own_words(link, link->job.values);
	}
}

bool write_send(struct link *link)
{
	struct errand *errand = &link->errand;
	struct message *request = &link->job.transaction.request;
	bool coil = errand->reach.table == MB_COIL;
	enum mb_function one = coil ? MB_WRITE_COIL : MB_WRITE_REGISTER;
	enum mb_function many = coil ? MB_WRITE_COILS : MB_WRITE_REGISTERS;

	if (take_late_answer(link))
		return false;
	if (must_check_again(link)) {
		if (start_check(link, values_unchecked(errand->instrument, errand->write.point,
						       errand->write.check_since)))
			return true;
		errand->write.check_since = 0;
		if (!encode_again(link))
			return false;
	}
	if (errand->write.reread_since) {
		link->job.done = reread_done;
		job_read(link, (int)errand->reach.table, errand->reach.span);
		return true;
	}
	link->job.done = write_done;
	errand->write.in_flight = true;
	request->length =
		mb_encode_request(link->runtime->request_encoder, errand->write.single ? one : many,
				  addresses_of(errand),
				  errand->write.words + step_of(errand).address, request->bytes);
	return true;
}

void write_take_late(struct link *link, uint64_t sequence, const struct message *reply)
{
	struct point_write *write = &link->errand.write;
	unsigned exception = reply_exception(reader_of(reply->bytes, reply->length));

	if (sequence != write->sequence)
		return;
	write->final = true;
	write->answered = exception != MB_NO_RESPONSE;
	write->exception = exception;
	if (!write->answered && link->errand.stage == ERRAND_WRITING)
		link->errand.stage = ERRAND_VERIFYING;
}

/* This saves a repeat, since a command may have cleared itself when that is due. */
void write_take_poll(struct instrument *instrument, const struct conf_modbus_point *point)
{
	struct errand *errand = &instrument->link->errand;
	struct point_write *write = &errand->write;
	const struct reading *reading = &instrument->readings[point_index(instrument, point)];

	if (errand->instrument != instrument || write->point != point || !write->sequence ||
	    write->final || goes_in_parts(errand) || reading->stamp.sequence < write->sequence ||
	    !was_taken(errand, reading->words))
		return;
	write->final = write->answered = true;
	write->exception = MB_OK;
	errand->not_before = 0;
}

static bool may_repeat(const struct link *link)
{
	const struct errand *errand = &link->errand;
	const struct request *request = link->source.active;

	return !errand->write.final && channel_garbled_at(link->channel) < errand->write.sent_at &&
	       MAX(errand->failures, errand->write.attempts) <= link->conf->retries &&
	       !(request && request->no_retries);
}

/* Only a read that was asked for after the write can tell what that has done. */
static void verify_done(struct link *link, struct reader reply)
{
	struct errand *errand = &link->errand;
	unsigned exception = reply.data ? reply_exception(reply) : MB_NO_RESPONSE;

	if (!errand_step_was_sent(link, reply) || take_late_answer(link))
		return;
	if (!reply.data) {
		errand_may_try_again(link);
	} else if (link->job.transaction.stamp.sequence < errand->write.sequence ||
		   errand_waits_for_busy(link, exception)) {
		return;
	} else if (exception == MB_OK && was_taken(errand, link->job.values)) {
		take_answer(link, MB_OK);
	} else if (may_repeat(link)) {
		errand->stage = ERRAND_WRITING;
	} else {
		/* This word may have been taken too. */
		errand->write.written += goes_in_parts(errand) &&
					 (exception != MB_OK || has_step(errand, link->job.values));
		fail(link, REQUEST_NO_REPLY, MB_OK);
	}
}

bool write_verify(struct link *link)
{
	if (take_late_answer(link))
		return false;
	link->job.done = verify_done;
	job_read(link, (int)link->errand.reach.table, addresses_of(&link->errand));
	return true;
}
