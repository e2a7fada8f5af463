// SPDX-License-Identifier: MIT
/* Joins a channel, the schedule and the outlets' requests. */
#include "hartgw/poll/modbus/link.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/poll/modbus/state.h"

void link_wake(struct link *link)
{
	channel_wake(link->channel, 0);
}

static void forget_job(struct link *link, enum quality quality)
{
	link->job.done = NULL;
	for (size_t i = 0; i < link->conf->devices.count; i++)
		instrument_reset(&link->instruments[i], quality);
}

static void on_up(void *owner)
{
	struct link *link = owner;

	if (link->source.up)
		return;
	forget_job(link, QUALITY_NOT_READ);
	link->source.up = true;
	link->source.problem[0] = '\0';
}

static void on_down(void *owner, const char *reason)
{
	struct link *link = owner;

	link->source.up = false;
	forget_job(link, QUALITY_PORT_DOWN);
	errand_drop(link, REQUEST_PORT_DOWN);
	source_go_down(&link->source, reason, REQUEST_PORT_DOWN);
}

static void on_done(void *owner, struct transaction *transaction)
{
	struct link *link = owner;
	void (*done)(struct link *, struct reader) = link->job.done;
	struct reader request = reader_of(transaction->request.bytes, transaction->request.length);
	struct reader reply = reader_of(transaction->reply.bytes, transaction->reply.length);

	if (transaction->end == TRANSACTION_ANSWERED &&
	    !mb_answers(link->runtime->request_encoder, request, reply, link->job.values)) {
		transaction->end = TRANSACTION_GARBLED;
		transaction->fault = REPLY_DAMAGED;
	}
	if (transaction->end != TRANSACTION_ANSWERED)
		reply = reader_of(NULL, 0);
	link->job.done = NULL;
	open_writes_settle(link, reply);
	done(link, reply);
	errand_follow(link);
}

static void submit_job(struct link *link)
{
	struct job *job = &link->job;
	struct transaction *transaction = &job->transaction;
	struct message *request = &transaction->request;

	transaction->device = job->instrument ? job->instrument->device : NULL;
	request->acts = !mb_pdu_only_reads(request->bytes, request->length);
	transaction->not_before = reach_contested_until(link);

	enum submission submission = transaction->not_before > link_now(link) ?
					     SUBMIT_BLOCKED :
					     channel_submit(link->channel, transaction);

	if (submission == SUBMIT_STARTED) {
		open_writes_add(link);
		return;
	}
	transaction->end = TRANSACTION_PUT_OFF;
	on_done(link, transaction);
	if (submission == SUBMIT_REPLACED)
		errand_drop(link, REQUEST_ABORTED);
	link_wake(link);
}

/* Sends whatever is next, or asks for a turn when it can be sent. */
static void on_turn(void *owner)
{
	struct link *link = owner;
	struct instrument *instrument = NULL;
	struct block *block = NULL;

	if (!link_is_same_channel(&link->opened, &link->setup)) {
		timer_after(&link->reopen, 0);
		return;
	}

	usec_t poll_at = poll_next(link, &instrument, &block);
	usec_t errand_at = errand_next(link);
	usec_t now = link_now(link);

	if (MIN(poll_at, errand_at) > now) {
		channel_wake(link->channel, MIN(poll_at, errand_at));
	} else if (poll_at <= now && (errand_at > now || link->queue.requests_at > now)) {
		poll_start(instrument, block);
		submit_job(link);
	} else if (errand_start(link)) {
		submit_job(link);
	} else {
		link_wake(link);
	}
}

static void on_late(void *owner, uint64_t sequence, const struct message *reply)
{
	struct link *link = owner;

	write_take_late(link, sequence, reply);
	open_writes_take_late(link, sequence);
	errand_look_again(link);
}

static struct channel_timing timing_of(const struct link *link)
{
	return (struct channel_timing){ .timeout = link->setup.timeout,
					.frame_gap = link->conf->frame_gap,
					.request_delay = link->setup.request_delay,
					.write_delay = link->setup.write_delay,
					.retries = link->conf->retries };
}

static void open_channel(struct link *link, enum quality quality)
{
	static const struct channel_user user = { on_up, on_down, on_turn, on_done, on_late };
	const struct link_setup *setup = &link->setup;
	struct channel_settings settings = {
		.type = setup->tcp ? &modbus_tcp_channel : &modbus_serial_channel,
		.port = link->conf->port,
		.line = link->conf->line,
		.host = setup->tcp ? setup->host : NULL,
		.tcp_port = setup->tcp_port,
		.timing = timing_of(link),
	};

	settings.port.baud = setup->baud;
	settings.port.data_bits = setup->data_bits;
	settings.port.parity = (enum port_parity)setup->parity;
	settings.port.stop_bits = setup->stop_bits;
	settings.line.reverse_crc = setup->reverse_crc;
	forget_job(link, quality);
	link->opened = *setup;
	link->channel =
		channel_open(link->runtime->channels, &settings, &link->source, &user, link);
}

static bool is_same_peer(const struct link_setup *a, const struct link_setup *b)
{
	return a->unit_id == b->unit_id && a->tcp == b->tcp &&
	       (!a->tcp || (a->tcp_port == b->tcp_port && strcmp(a->host, b->host) == 0));
}

/* With the same instrument at the far end, the job may finish first; on_turn() then comes back. */
static void on_reopen(void *owner)
{
	struct link *link = owner;
	bool same_peer = is_same_peer(&link->opened, &link->setup);

	if (link_is_same_channel(&link->opened, &link->setup) || (same_peer && link->job.done))
		return;
	if (!same_peer)
		errand_drop(link, REQUEST_ABORTED);
	for (size_t i = 0; i < link->conf->devices.count && !same_peer; i++)
		device_invalidate(link->instruments[i].device, SCOPE_IDENTITY);
	channel_close(link->channel);
	open_channel(link, link->source.up ? QUALITY_NOT_READ : QUALITY_PORT_DOWN);
}

/* The caller may be inside a callback of the channel, so the reopening waits for a timer. */
void link_tune(struct link *link)
{
	const struct channel_timing timing = timing_of(link);

	text_copy(link->name, sizeof(link->name), link->conf->item.name);
	channel_tune(link->channel, &timing);
	timer_after(&link->reopen, 0);
	link_wake(link);
}

static void on_read_back_overdue(void *owner)
{
	errand_drop(owner, REQUEST_OK);
	link_wake(owner);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	const struct conf_modbus_link *conf = item;
	struct link *link = must_alloc(1, sizeof(*link));

	link->conf = conf;
	link->runtime = runtime;
	link->setup = link_setup_of(conf);
	text_copy(link->name, sizeof(link->name), conf->item.name);
	source_init(&link->source, link->name, "", DEVICE_MODBUS, &link_source_ops);
	TAILQ_INSERT_TAIL(&runtime->table->sources, &link->source, link);
	link->instruments = must_alloc(conf->devices.count, sizeof(*link->instruments));
	for (size_t i = 0; i < conf->devices.count; i++)
		instrument_init(&link->instruments[i], link, &conf->devices.items[i]);
	timer_init(&link->reopen, runtime->events, on_reopen, link);
	timer_init(&link->read_back, runtime->events, on_read_back_overdue, link);
	open_channel(link, QUALITY_NOT_READ);
	return link;
}

static void stop(void *part)
{
	struct link *link = part;

	link->source.up = false;
	errand_drop(link, REQUEST_ABORTED);
	source_go_down(&link->source, "stopped", REQUEST_ABORTED);
	TAILQ_REMOVE(&link->runtime->table->sources, &link->source, link);
	channel_close(link->channel);
	timer_stop(&link->reopen);
	open_writes_release(link);
	for (size_t i = 0; i < link->conf->devices.count; i++)
		instrument_release(&link->instruments[i]);
	free(link->instruments);
	free(link);
}

const struct part_type modbus_link_part = { PART_OF(modbus_links, struct conf_modbus_link),
					    .start = start,
					    .adopt = link_adopt,
					    .has_same_wire = link_has_same_wire,
					    .rebind = link_rebind,
					    .stop = stop };
