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
	errand->stage = ERRAND_CHECKING;
	errand->reach.table = (enum mb_table)write->point->table;
	errand->reach.span = (struct mb_span){ (unsigned)write->point->address, write->count };
	return values_encode(instrument, write->point, request, write->words);
}

static bool goes_in_parts(const struct point_write *write)
{
	return write->by_word && write->point->width > 1;
}

bool write_is_half_way(const struct errand *errand)
{
	return (errand->stage == ERRAND_WRITING || errand->stage == ERRAND_VERIFYING) &&
	       errand->acts && goes_in_parts(&errand->write);
}

void write_report_half(struct link *link)
{
	log_limited(&link->log, link_now(link), LOG_ERR,
		    "%s: only part of %s.%s may have been written; write it again",
		    link->source.name, link->errand.instrument->conf->item.name,
		    link->errand.write.point->item.name);
}

/* The decimal point may have been moved on the keypad since the poll, and so may the old value. */
static struct block *block_to_check(const struct errand *errand)
{
	const struct reading *reading = reading_of(errand);
	struct block *block =
		values_unchecked(errand->instrument, errand->write.point, errand->reach.before);

	if (!block && goes_in_parts(&errand->write) && reading->quality == QUALITY_GOOD &&
	    reading->stamp.sequence < errand->reach.before)
		return reading->block;
	return block;
}

bool write_check(struct link *link)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;
	const struct reading *reading = reading_of(errand);
	struct block *block = block_to_check(errand);

	if (block) {
		if (block->busy_since != NEVER)
			errand->not_before = link_now(link) + BUSY_PAUSE;
		poll_start(errand->instrument, block);
		return true;
	}

	enum request_status status =
		values_encode(errand->instrument, write->point, link->source.active, write->words);

	write->has_old = reading->block && reading->quality == QUALITY_GOOD;
	memcpy(write->old, reading->words, sizeof(write->old));
	errand->stage = ERRAND_WRITING;
	if (status != REQUEST_OK)
		errand_finish(link, status, MB_OK);
	return false;
}

/* The words of the present step. Word by word, the most significant goes first in every order. */
static struct mb_span step_of(const struct point_write *write)
{
	const struct conf_modbus_point *point = write->point;
	bool reversed = point->type != TYPE_TEXT && point->order & MB_CDAB;

	if (!write->by_word)
		return (struct mb_span){ 0, point->width };
	return (struct mb_span){ reversed ? point->width - 1 - write->written : write->written, 1 };
}

static struct mb_span addresses_of(const struct point_write *write)
{
	struct mb_span span = step_of(write);

	span.address += (unsigned)write->point->address;
	return span;
}

static bool has_step(const struct point_write *write, const uint16_t *words)
{
	struct mb_span step = step_of(write);

	return memcmp(words, write->words + step.address, step.count * sizeof(*words)) == 0;
}

static void start_next_step(struct link *link)
{
	link->errand.stage = ERRAND_WRITING;
	link->errand.failures = link->errand.doubts = 0;
	link->errand.busy_since = NEVER;
	errand_go_on(link);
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
		memcpy(write->words, write->old, sizeof(write->words));
		write->restoring = true;
		write->has_old = false;
		write->count = write->written;
		write->written = 0;
		start_next_step(link);
		return;
	}
	if (write->written || write->restoring)
		write_report_half(link);
	errand_finish(link, errand->status, errand->exception);
}

static void take_answer(struct link *link, unsigned exception)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;

	errand->stage = ERRAND_WRITING;
	if (errand_waits_for_busy(link, exception))
		return;
	if (exception != MB_OK) {
		fail(link, REQUEST_REFUSED, exception);
		return;
	}
	write->written += step_of(write).count;
	if (write->written < write->count)
		start_next_step(link);
	else if (write->restoring)
		errand_finish(link, errand->status, errand->exception);
	else
		errand_finish(link, REQUEST_OK, MB_OK);
}

static void write_done(struct link *link, struct reader reply)
{
	struct point_write *write = &link->errand.write;
	const struct transaction *transaction = &link->job.transaction;

	if (!errand_step_was_sent(link, reply))
		return;
	if (reply.data) {
		take_answer(link, reply_exception(reply));
		return;
	}
	write->sequence = transaction->sequence;
	write->sent_at = transaction->started;
	write->garbled = transaction->end == TRANSACTION_GARBLED;
	write->answered = false;
	link->errand.stage = ERRAND_VERIFYING;
	/* A lost instrument is not worth a second time-out. */
	if (link->errand.instrument->lost && !write->garbled)
		errand_may_try_again(link);
	else if (transaction->end == TRANSACTION_DOUBTFUL)
		link->errand.doubts++;
	else
		link->errand.failures++;
}

bool write_send(struct link *link)
{
	const struct point_write *write = &link->errand.write;
	struct message *request = &link->job.transaction.request;
	bool single =
		write->by_word || (write->point->width == 1 &&
				   link->errand.instrument->conf->instrument.writes == WRITES_AUTO);
	enum mb_function one = write->point->table == MB_COIL ? MB_WRITE_COIL : MB_WRITE_REGISTER;
	enum mb_function many =
		write->point->table == MB_COIL ? MB_WRITE_COILS : MB_WRITE_REGISTERS;

	link->job.done = write_done;
	request->length = mb_ask(link->runtime->asker, single ? one : many, addresses_of(write),
				 write->words + step_of(write).address, request->bytes);
	return true;
}

void write_take_late(struct link *link, uint64_t sequence, const struct message *reply)
{
	struct point_write *write = &link->errand.write;

	if (link->errand.stage != ERRAND_VERIFYING || sequence != write->sequence)
		return;
	write->answered = true;
	write->exception = reply_exception(reader_of(reply->bytes, reply->length));
}

/* A value that was there before proves nothing, unless the instrument has been heard to answer. */
static bool was_taken(const struct point_write *write, const uint16_t *found)
{
	bool was_new = write->has_old && !has_step(write, write->old + step_of(write).address);

	return has_step(write, found) && (write->garbled || was_new || write->restoring);
}

static bool may_repeat(const struct link *link)
{
	const struct errand *errand = &link->errand;
	const struct request *request = link->source.active;

	return !errand->write.garbled &&
	       channel_garbled_at(link->channel) < errand->write.sent_at &&
	       errand->failures <= link->conf->retries &&
	       errand->doubts <= link->conf->retries + 1 && !(request && request->no_retries);
}

/* Replies come in order, so once the read has been answered, the write never will be. */
static void verify_done(struct link *link, struct reader reply)
{
	struct errand *errand = &link->errand;
	struct point_write *write = &errand->write;

	if (!errand_step_was_sent(link, reply))
		return;
	if (write->answered) {
		take_answer(link, write->exception);
	} else if (!reply.data) {
		errand_may_try_again(link);
	} else if (reply_exception(reply) == MB_OK && was_taken(write, link->job.values)) {
		take_answer(link, MB_OK);
	} else if (errand_waits_for_busy(link, reply_exception(reply))) {
		return;
	} else if (may_repeat(link)) {
		errand->stage = ERRAND_WRITING;
	} else {
		/* This word may have been taken too. */
		write->written += goes_in_parts(write) && (reply_exception(reply) != MB_OK ||
							   has_step(write, link->job.values));
		fail(link, REQUEST_NO_REPLY, MB_OK);
	}
}

bool write_verify(struct link *link)
{
	const struct point_write *write = &link->errand.write;

	if (write->answered) {
		take_answer(link, write->exception);
		return false;
	}
	link->job.done = verify_done;
	job_read(link, write->point->table, addresses_of(write));
	return true;
}
