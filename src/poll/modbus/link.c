// SPDX-License-Identifier: MIT
/* Joins a channel, the schedule and the outlets' requests. One request is on the wire at a time. */
#include "hartgw/poll/modbus/link.h"
#include "hartgw/points/feed.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/poll/modbus/state.h"

/* No stall of twice this goes unnoticed. */
#define PULSE (500 * MSEC)

void link_wake(struct link *link)
{
	timer_after(&link->step, 0);
}

static void forget_job(struct link *link, enum quality quality)
{
	link->job.done = NULL;
	timer_stop(&link->deadline);
	for (size_t i = 0; i < link->conf->devices.count; i++)
		instrument_reset(&link->instruments[i], quality);
}

void link_up(struct link *link)
{
	if (!link->source.up) {
		forget_job(link, QUALITY_NOT_READ);
		link->source.up = true;
		link->source.problem[0] = '\0';
	}
	link_wake(link);
}

void link_down(struct link *link, const char *reason)
{
	forget_job(link, QUALITY_PORT_DOWN);
	errand_drop(link);
	source_go_down(&link->source, reason, REQUEST_PORT_DOWN);
}

void link_show(struct link *link, const uint8_t *frame, size_t length, bool sent, bool damaged)
{
	enum traffic_protocol serial =
		link->conf->line.framing == MB_ASCII ? TRAFFIC_MODBUS_ASCII : TRAFFIC_MODBUS_RTU;
	const struct traffic traffic = {
		.channel = link->source.name,
		.protocol = link->channel == &tcp_channel_ops ? TRAFFIC_MODBUS_TCP : serial,
		.sent = sent,
		.we_are_master = true,
		.damaged = damaged,
		.bytes = frame,
		.length = length,
		.time = link_now(link),
	};

	memcpy(link->frame, frame, length);
	link->frame_length = length;
	table_show_traffic(link->runtime->table, &traffic);
}

bool link_is_answered(struct link *link, uint8_t unit_id, struct reader reply)
{
	struct job *job = &link->job;

	return job->done && unit_id == job->unit_id &&
	       mb_answers(link->runtime->asker, reader_of(job->pdu, job->length), reply,
			  job->values);
}

static void end_job(struct link *link, struct reader reply)
{
	struct job *job = &link->job;
	void (*done)(struct link *, struct reader) = job->done;
	usec_t delay = link->setup.request_delay;

	if (!mb_pdu_only_reads(job->pdu, job->length))
		delay = MAX(delay, link->setup.write_delay);
	link->rested_at = link_now(link) + delay;
	job->done = NULL;
	timer_stop(&link->deadline);
	link_wake(link);
	done(link, reply);
}

static bool has_stalled(const struct link *link)
{
	return link->job.stalled || link_now(link) - link->pulse.due > PULSE;
}

static void on_pulse(void *owner)
{
	struct link *link = owner;

	link->job.stalled = has_stalled(link);
	if (link->job.done)
		timer_after(&link->pulse, PULSE);
}

/* Values that have waited in the kernel would pass for new; an acknowledgement stays true. */
void link_succeed(struct link *link, struct reader reply, usec_t taken)
{
	struct instrument *instrument = link->job.instrument;

	if (has_stalled(link) && mb_pdu_only_reads(link->job.pdu, link->job.length)) {
		link->job.in_doubt = true;
		link_fail(link, "a reply that waited while the gateway stood still");
		return;
	}
	link->job.stamp.asked_at = MIN(taken, link->job.started);
	link->source.counters.replies++;
	if (instrument) {
		instrument->device->counters.replies++;
		instrument->device->replied_at = link_now(link);
	}
	end_job(link, reply);
}

void link_fail(struct link *link, const char *what)
{
	struct instrument *instrument = link->job.instrument;

	source_note_error(&link->source, instrument ? instrument->device : NULL, what, link->frame,
			  link->frame_length, link_now(link));
	end_job(link, reader_of(NULL, 0));
}

usec_t link_unit_free_at(const struct link *link, uint8_t unit_id)
{
	return link->channel == &serial_channel_ops ? link->serial.debts[unit_id].hold : 0;
}

/* A function that is not known here could change any register. */
static void note_write(const struct job *job)
{
	struct mb_request request;

	if (!job->instrument || mb_pdu_only_reads(job->pdu, job->length))
		return;
	if (mb_request_read(&request, job->pdu, job->length) != MB_OK)
		device_note_write(job->instrument->device, 0, MB_ADDRESSES, job->stamp.sequence);
	else if (request.table == MB_HOLDING)
		device_note_write(job->instrument->device, request.write.address,
				  request.write.count, job->stamp.sequence);
}

static void send_job(struct link *link)
{
	struct job *job = &link->job;

	job->started = link_now(link);
	job->stamp = (struct stamp){ job->instrument ? job->instrument->device->epoch : 0,
				     sequence_next() };
	job->fault = REPLY_MISSING;
	job->in_doubt = job->stalled = false;
	timer_after(&link->pulse, PULSE);
	link->source.counters.requests++;
	if (job->instrument && !job->instrument->device->counters.requests++)
		feed_touch_device(job->instrument->device);
	note_write(job);
	link->channel->send(link);
}

static void open_channel(struct link *link)
{
	const struct link_setup *setup = &link->setup;

	if (link->channel)
		link->channel->close(link);
	forget_job(link, link->source.up || !link->channel ? QUALITY_NOT_READ : QUALITY_PORT_DOWN);
	if (setup->tcp)
		snprintf(link->where, sizeof(link->where),
			 strchr(setup->host, ':') ? "[%s]:%u" : "%s:%u", setup->host,
			 setup->tcp_port);
	link->source.port = setup->tcp ? link->where : link->port->path;
	link->opened = *setup;
	link->channel = setup->tcp ? &tcp_channel_ops : &serial_channel_ops;
	link->channel->open(link);
}

/* Sends whatever is next, or sets the timer for when it can be sent. */
static void step(void *owner)
{
	struct link *link = owner;
	struct instrument *instrument = NULL;
	struct block *block = NULL;

	if (link->job.done)
		return;
	if (!link_is_same_channel(&link->opened, &link->setup))
		open_channel(link);
	if (!link->source.up)
		return;

	usec_t poll_at = poll_next(link, &instrument, &block);
	usec_t errand_at = errand_next(link);
	usec_t at = MAX(MIN(poll_at, errand_at), link->rested_at);
	usec_t now = link_now(link);

	if (at <= now)
		at = link->channel->free_at(link);
	if (at > now) {
		timer_at(&link->step, at);
	} else if (poll_at <= now && (errand_at > now || link->errand_at > now)) {
		poll_start(instrument, block);
		send_job(link);
	} else if (errand_start(link)) {
		send_job(link);
	} else {
		link_wake(link);
	}
}

static void on_deadline(void *owner)
{
	struct link *link = owner;

	link->channel->expire(link);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	const struct conf_modbus_link *conf = item;
	struct link *link = must_alloc(1, sizeof(*link));

	link->conf = conf;
	link->runtime = runtime;
	link->setup = link_setup_of(conf);
	link->port = port_settings_copy(&link->arena, &conf->port);
	source_init(&link->source, arena_printf(&link->arena, "%s", conf->item.name), "",
		    DEVICE_MODBUS, &link_source_ops);
	TAILQ_INSERT_TAIL(&runtime->table->sources, &link->source, link);
	link->instruments = must_alloc(conf->devices.count, sizeof(*link->instruments));
	for (size_t i = 0; i < conf->devices.count; i++)
		instrument_init(&link->instruments[i], link, &conf->devices.items[i]);
	timer_init(&link->step, runtime->events, step, link);
	timer_init(&link->deadline, runtime->events, on_deadline, link);
	timer_init(&link->pulse, runtime->events, on_pulse, link);
	open_channel(link);
	return link;
}

static void stop(void *part)
{
	struct link *link = part;

	errand_drop(link);
	source_go_down(&link->source, "stopped", REQUEST_ABORTED);
	TAILQ_REMOVE(&link->runtime->table->sources, &link->source, link);
	link->channel->close(link);
	timer_stop(&link->step);
	timer_stop(&link->pulse);
	timer_stop(&link->deadline);
	for (size_t i = 0; i < link->conf->devices.count; i++)
		instrument_release(&link->instruments[i]);
	free(link->instruments);
	arena_release(&link->arena);
	free(link);
}

const struct part_type modbus_link_part = { PART_OF(modbus_links, struct conf_modbus_link),
					    .start = start, .adopt = link_adopt,
					    .rebind = link_rebind, .stop = stop };
