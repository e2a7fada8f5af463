// SPDX-License-Identifier: MIT
#include "hartgw/channel/channel.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/channel/backend.h"
#include "hartgw/points/feed.h"

#define PULSE (500 * MSEC)
/* Input that may have waited for longer than this would pass for newer than it is. */
#define STALL (2 * PULSE)
#define BACKLOG_TIME (100 * MSEC)

struct channels {
	struct evloop *events;
	const struct port_opener *ports;
	struct table *table;
	LIST_HEAD(, channel) all;
};

static void destroy(struct channel *channel)
{
	timer_stop(&channel->linger);
	LIST_REMOVE(channel, link);
	pending_destroy(channel->pending);
	arena_release(&channel->arena);
	free(channel);
}

static void on_settled(void *owner)
{
	destroy(owner);
}

struct channels *channels_create(struct evloop *events, const struct port_opener *ports,
				 struct table *table)
{
	struct channels *channels = must_alloc(1, sizeof(*channels));

	*channels = (struct channels){ events, ports, table };
	return channels;
}

void channels_destroy(struct channels *channels)
{
	struct channel *next;

	for (struct channel *channel = LIST_FIRST(&channels->all); channel; channel = next) {
		next = LIST_NEXT(channel, link);
		destroy(channel);
	}
	free(channels);
}

/* Takes over the unanswered requests of a closed channel on the same wire, if there is one. */
static struct pending *inherit(struct channels *channels, const struct channel *heir)
{
	const struct channel_type *type = heir->settings.type;
	struct channel *old;

	LIST_FOREACH(old, &channels->all, link) {
		if (old->source || old->settings.type != type || type->rules->tagged ||
		    strcmp(old->where, heir->where) != 0)
			continue;

		struct pending *pending = old->pending;

		old->pending = NULL;
		destroy(old);
		return pending;
	}
	return pending_create(type->rules,
			      channel_now(heir) + type->bound(heir, REQUEST_MAX_BYTES));
}

static void copy_settings(struct channel *channel, const struct channel_settings *settings)
{
	const char *host = settings->host;

	channel->settings = *settings;
	if (host) {
		channel->settings.host = arena_printf(&channel->arena, "%s", host);
		channel->where =
			arena_printf(&channel->arena, strchr(host, ':') ? "[%s]:%u" : "%s:%u", host,
				     settings->tcp_port);
	} else {
		channel->settings.port = *port_settings_copy(&channel->arena, &settings->port);
		channel->where = channel->settings.port.path;
	}
}

static void on_turn(void *owner)
{
	struct channel *channel = owner;
	usec_t now = channel_now(channel);
	usec_t at = channel->rested_at;

	if (channel->busy || !channel->up)
		return;
	if (at <= now)
		at = channel->settings.type->free_at(channel);
	if (at > now)
		timer_at(&channel->turn, at);
	else
		channel->user->turn(channel->owner);
}

static void finish(struct channel *channel, enum transaction_end end)
{
	struct transaction *transaction = channel->transaction;

	channel->busy = false;
	channel->transaction = NULL;
	channel_wake(channel, 0);
	if (!transaction)
		return;
	transaction->end = end;
	transaction->fault = channel->fault;
	channel->user->done(channel->owner, transaction);
}

static void on_put_off(void *owner)
{
	finish(owner, TRANSACTION_PUT_OFF);
}

struct channel *channel_open(struct channels *channels, const struct channel_settings *settings,
			     struct source *source, const struct channel_user *user, void *owner)
{
	struct channel *channel = must_alloc(1, sizeof(*channel));

	*channel = (struct channel){ .events = channels->events,
				     .ports = channels->ports,
				     .table = channels->table,
				     .source = source,
				     .state = must_alloc(1, settings->type->size),
				     .user = user,
				     .owner = owner };
	copy_settings(channel, settings);
	channel_tune(channel, &settings->timing);
	source->port = channel->where;
	channel->pending = inherit(channels, channel);
	LIST_INSERT_HEAD(&channels->all, channel, link);
	timer_init(&channel->turn, channel->events, on_turn, channel);
	timer_init(&channel->linger, channel->events, on_settled, channel);
	timer_init(&channel->put_off, channel->events, on_put_off, channel);
	stall_watch_start(&channel->stall, channel->events, PULSE, BACKLOG_TIME);
	settings->type->open(channel);
	return channel;
}

/* The peer does not know that nobody is listening, and may still answer. */
static void abandon(struct channel *channel)
{
	if (channel->busy && !channel->settings.type->rules->tagged)
		pending_hold(channel->pending, channel->attempt.request.peer,
			     channel_now(channel) + channel->settings.timing.timeout);
	channel->up = channel->busy = false;
	channel->transaction = NULL;
	timer_stop(&channel->turn);
	timer_stop(&channel->put_off);
}

void channel_close(struct channel *channel)
{
	abandon(channel);
	channel->settings.type->close(channel);
	stall_watch_stop(&channel->stall);
	free(channel->state);
	channel->source->port = "";
	channel->source = NULL;
	timer_at(&channel->linger, pending_settled_at(channel->pending));
}

void channel_tune(struct channel *channel, const struct channel_timing *timing)
{
	channel->settings.timing = *timing;
	text_copy(channel->name, sizeof(channel->name), channel->source->name);
}

void channel_wake(struct channel *channel, usec_t when)
{
	when = MAX(when, channel_now(channel));
	if (!channel->turn.armed || when < channel->turn.due)
		timer_at(&channel->turn, when);
}

usec_t channel_free_at(const struct channel *channel, uint64_t peer)
{
	return pending_free_at(channel->pending, peer);
}

usec_t channel_rested_at(const struct channel *channel)
{
	return channel->rested_at;
}

usec_t channel_garbled_at(const struct channel *channel)
{
	return channel->garbled_at;
}

bool channel_submit(struct channel *channel, struct transaction *transaction)
{
	const struct device *device = transaction->device;
	struct attempt *attempt = &channel->attempt;

	if (device && transaction->identity && transaction->identity != device->identity)
		return false;
	transaction->started = channel_now(channel);

	enum clearance clearance = pending_clear(channel->pending, &transaction->request,
						 transaction->started, &attempt->request);

	channel->busy = true;
	channel->transaction = transaction;
	channel->fault = REPLY_MISSING;
	channel->garbled = false;
	attempt->is_fence = clearance == CLEAR_BY_FENCE;
	attempt->stamp = (struct stamp){ device ? device->epoch : 0 };
	if (!attempt->is_fence)
		attempt->request = transaction->request;
	if (clearance == CLEAR_BY_WAITING)
		timer_after(&channel->put_off, 0);
	else
		channel->settings.type->send(channel);
	return true;
}

void channel_cancel(struct channel *channel)
{
	channel->transaction = NULL;
}

void channel_went_up(struct channel *channel)
{
	channel->up = true;
	channel_wake(channel, 0);
	channel->user->up(channel->owner);
}

void channel_went_down(struct channel *channel, const char *reason)
{
	abandon(channel);
	channel->user->down(channel->owner, reason);
}

void channel_show(struct channel *channel, enum traffic_protocol protocol, const uint8_t *bytes,
		  size_t length, bool sent, bool damaged)
{
	const struct traffic traffic = {
		.channel = channel->name,
		.protocol = protocol,
		.sent = sent,
		.we_are_master = true,
		.damaged = damaged,
		.bytes = bytes,
		.length = length,
		.time = channel_now(channel),
	};

	channel->frame_length = MIN(length, sizeof(channel->frame));
	memcpy(channel->frame, bytes, channel->frame_length);
	table_show_traffic(channel->table, &traffic);
}

static struct device *device_of(const struct channel *channel)
{
	return channel->transaction ? channel->transaction->device : NULL;
}

static void note_error(struct channel *channel, struct device *device, const char *what)
{
	source_note_error(channel->source, device, what, channel->frame, channel->frame_length,
			  channel_now(channel));
}

void channel_note_stray(struct channel *channel, const char *what)
{
	note_error(channel, NULL, what);
}

void channel_note_garble(struct channel *channel)
{
	channel->garbled_at = channel_now(channel);
}

const struct message *channel_note_attempt(struct channel *channel)
{
	struct attempt *attempt = &channel->attempt;
	struct device *device = device_of(channel);

	attempt->stamp.sequence = sequence_next();
	attempt->stamp.asked_at = channel_now(channel);
	attempt->bound = channel->settings.type->bound(channel, attempt->request.length);
	pending_add(channel->pending, attempt);
	if (channel->transaction)
		channel->transaction->sequence = attempt->stamp.sequence;
	channel->source->counters.requests++;
	/* The first request changes the quality of a device that has no points. */
	if (device && !device->counters.requests++)
		feed_touch_device(device);
	return &attempt->request;
}

static bool only_reads(const struct channel *channel)
{
	return channel->settings.type->rules->only_reads(&channel->attempt.request);
}

static void end_attempt(struct channel *channel, enum transaction_end end)
{
	const struct channel_timing *timing = &channel->settings.timing;
	bool heard = end == TRANSACTION_ANSWERED || end == TRANSACTION_DOUBTFUL;

	channel->rested_at =
		channel_now(channel) +
		MAX(timing->request_delay, only_reads(channel) ? 0 : timing->write_delay);
	if (channel->attempt.is_fence)
		end = heard ? TRANSACTION_PUT_OFF : TRANSACTION_UNREACHED;
	finish(channel, end);
}

void channel_fail(struct channel *channel, enum transaction_end end, const char *what, usec_t hold)
{
	note_error(channel, device_of(channel), what);
	pending_hold(channel->pending, channel->attempt.request.peer, channel_now(channel) + hold);
	end_attempt(channel,
		    end == TRANSACTION_SILENT && channel->garbled ? TRANSACTION_GARBLED : end);
}

static bool has_stalled(struct channel *channel, usec_t since)
{
	usec_t input_since = stall_input_since(&channel->stall);

	return channel_now(channel) - MAX(input_since, since) > STALL;
}

static void count_reply(struct channel *channel)
{
	struct device *device = device_of(channel);

	channel->source->counters.replies++;
	if (!device)
		return;
	device->counters.replies++;
	device->replied_at = channel_now(channel);
}

/* Values that have waited in the kernel are old; an acknowledgement stays true. */
static void take_awaited(struct channel *channel, const struct message *reply,
			 const struct reply_match *match)
{
	struct transaction *transaction = channel->transaction;

	if (match->has_rival) {
		channel_fail(channel, TRANSACTION_DOUBTFUL,
			     "a reply that may be to an earlier request", 0);
		return;
	}
	if (has_stalled(channel, channel->attempt.stamp.asked_at) && only_reads(channel)) {
		channel_fail(channel, TRANSACTION_DOUBTFUL,
			     "a reply that waited while the gateway stood still", 0);
		return;
	}
	count_reply(channel);
	if (transaction) {
		transaction->reply = *reply;
		transaction->stamp = match->stamp;
	}
	end_attempt(channel,
		    match->verdict == REPLY_CERTAIN ? TRANSACTION_ANSWERED : TRANSACTION_DOUBTFUL);
}

enum reply_use channel_take_reply(struct channel *channel, const struct message *reply)
{
	struct reply_match match = pending_take(channel->pending, reply, channel_now(channel));

	if (match.verdict == REPLY_AMBIGUOUS || (match.verdict == REPLY_STRAY && !match.is_copy))
		channel_note_garble(channel);
	if (match.verdict == REPLY_STRAY)
		return match.is_copy ? REPLY_OLD : REPLY_UNFIT;
	if (channel->busy && match.latest == channel->attempt.stamp.sequence) {
		take_awaited(channel, reply, &match);
		return REPLY_TAKEN;
	}
	if (match.verdict == REPLY_CERTAIN && channel->user->late)
		channel->user->late(channel->owner, match.stamp.sequence, reply);
	channel_wake(channel, 0);
	return REPLY_OLD;
}
