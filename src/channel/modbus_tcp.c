// SPDX-License-Identifier: MIT
/* Carries transactions over Modbus TCP. The transaction id tells a late reply from the next. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/channel/backend.h"
#include "hartgw/hw/acceptor.h"
#include "hartgw/hw/dialer.h"
#include "hartgw/modbus/mbap.h"

#define FIRST_BACK_OFF (250 * MSEC)
#define LONGEST_BACK_OFF (5 * SECOND)
#define LEAST_PATIENCE (2 * SECOND)
#define KEEPALIVE (30 * SECOND)

struct tcp {
	struct dialer dialer;
	struct watch watch;
	struct timer redial;
	struct timer deadline;
	usec_t back_off;
	usec_t connected_at;
	bool has_replied;
	int unanswered; /* requests in a row */
	uint16_t transaction;
	uint8_t input[2 * MB_MAX_ADU];
	size_t input_length;
};

static void dial(void *owner)
{
	struct channel *channel = owner;
	const struct channel_settings *settings = &channel->settings;
	struct tcp *tcp = channel->state;

	dialer_start(&tcp->dialer, channel->events, settings->host, settings->tcp_port,
		     MAX(settings->timing.timeout, LEAST_PATIENCE));
}

static void go_down(void *owner, const char *reason)
{
	struct channel *channel = owner;
	struct tcp *tcp = channel->state;

	if (strcmp(reason, channel->source->problem) != 0)
		log_limited(&channel->log, channel_now(channel), LOG_ERR,
			    "%s: cannot reach %s: %s; trying again", channel->name, channel->where,
			    reason);
	tcp->back_off = MIN(MAX(2 * tcp->back_off, FIRST_BACK_OFF), LONGEST_BACK_OFF);
	timer_after(&tcp->redial, tcp->back_off);
	channel_went_down(channel, reason);
}

/* Peers close connections that are idle, or after each reply. Then the channel stays up. */
static void hang_up(struct channel *channel, const char *reason)
{
	struct tcp *tcp = channel->state;

	watch_close(&tcp->watch);
	timer_stop(&tcp->deadline);
	if (tcp->input_length)
		channel_note_garble(channel);
	if (!tcp->has_replied && channel_now(channel) - tcp->connected_at < LONGEST_BACK_OFF) {
		go_down(channel, reason);
		return;
	}
	tcp->back_off = 0;
	timer_after(&tcp->redial, 0);
	if (channel->busy && tcp->has_replied)
		pending_withdraw(channel->pending, channel->attempt.stamp.sequence);
	/* The peer may have closed just before the request, so the device is not blamed. */
	if (channel->busy)
		channel_fail(channel, tcp->has_replied ? TRANSACTION_DOUBTFUL : TRANSACTION_SILENT,
			     "the connection was lost", 0);
}

static void take_message(struct channel *channel, const struct mb_adu *adu)
{
	struct tcp *tcp = channel->state;
	struct message reply = { mb_adu_unit(adu), mb_adu_transaction(adu),
				 mb_adu_pdu_length(adu) };
	bool awaited = channel->busy && reply.tag == tcp->transaction;

	memcpy(reply.bytes, mb_adu_pdu(adu), reply.length);
	channel_show(channel, TRAFFIC_MODBUS_TCP, adu->bytes, adu->length, false, false);
	tcp->unanswered = 0;
	if (awaited)
		timer_stop(&tcp->deadline);
	if (channel_take_reply(channel, &reply) == REPLY_TAKEN) {
		tcp->has_replied = true;
		tcp->back_off = 0;
	} else if (awaited) {
		channel->fault = REPLY_DAMAGED;
		channel_fail(channel, TRANSACTION_GARBLED, "a reply that does not fit the request",
			     0);
	} else {
		channel_note_stray(channel, "a late or unasked frame");
	}
}

static void on_input(void *owner, uint32_t what)
{
	struct channel *channel = owner;
	struct tcp *tcp = channel->state;
	ssize_t got = read(tcp->watch.fd, tcp->input + tcp->input_length,
			   sizeof(tcp->input) - tcp->input_length);
	int length;

	if (got <= 0) {
		if (got == 0 || (errno != EAGAIN && errno != EINTR))
			hang_up(channel, got ? strerror(errno) : "it closes the connection");
		return;
	}
	tcp->input_length += (size_t)got;
	while ((length = mbap_measure(tcp->input, tcp->input_length)) > 0) {
		struct mb_adu adu = { .length = (size_t)length };

		memcpy(adu.bytes, tcp->input, adu.length);
		tcp->input_length -= adu.length;
		memmove(tcp->input, tcp->input + adu.length, tcp->input_length);
		take_message(channel, &adu);
	}
	if (length < 0) {
		channel_show(channel, TRAFFIC_MODBUS_TCP, tcp->input,
			     MIN(tcp->input_length, MB_MAX_ADU), false, true);
		hang_up(channel, "what it sends is not Modbus TCP");
	}
}

static void on_connected(void *owner, int fd)
{
	struct channel *channel = owner;
	struct tcp *tcp = channel->state;

	if (watch_start(&tcp->watch, channel->events, fd, EPOLLIN, on_input, channel) < 0) {
		go_down(channel, strerror(errno));
		close(fd);
		return;
	}
	net_tune_connection(fd, KEEPALIVE);
	tcp->connected_at = channel_now(channel);
	tcp->has_replied = false;
	tcp->unanswered = 0;
	tcp->input_length = 0;
	if (!channel->source->up)
		log_limited(&channel->log, channel_now(channel), LOG_INFO, "%s: connected to %s",
			    channel->name, channel->where);
	channel_went_up(channel);
}

/*
 * A peer that has restarted may have forgotten the connection without closing it. After half a
 * message, the next reply would be read as its other half. Both need a new connection.
 */
static void on_deadline(void *owner)
{
	struct channel *channel = owner;
	struct tcp *tcp = channel->state;
	bool cut = tcp->input_length > 0;

	if (cut || ++tcp->unanswered > MAX(channel->settings.timing.retries, 1)) {
		watch_close(&tcp->watch);
		timer_after(&tcp->redial, 0);
	}
	if (cut)
		channel_note_garble(channel);
	channel->fault = cut ? REPLY_CUT : REPLY_MISSING;
	channel_fail(channel, TRANSACTION_SILENT, cut ? "a reply that was cut short" : "no reply",
		     0);
}

static void bound(const struct channel *channel, struct attempt *attempt)
{
	attempt->overtaking = attempt->bound =
		MODBUS_LATE_TIMEOUTS * channel->settings.timing.timeout;
}

static void open_connection(struct channel *channel)
{
	struct tcp *tcp = channel->state;

	tcp->dialer = (struct dialer){ on_connected, go_down, channel };
	timer_init(&tcp->redial, channel->events, dial, channel);
	timer_init(&tcp->deadline, channel->events, on_deadline, channel);
	timer_after(&tcp->redial, 0);
}

static void close_connection(struct channel *channel)
{
	struct tcp *tcp = channel->state;

	dialer_stop(&tcp->dialer);
	watch_close(&tcp->watch);
	timer_stop(&tcp->redial);
	timer_stop(&tcp->deadline);
}

static usec_t free_at(struct channel *channel)
{
	const struct tcp *tcp = channel->state;

	return tcp->watch.events ? 0 : NEVER;
}

/* A send that fails ends the connection, which on_input() then finds. */
static void send_request(struct channel *channel)
{
	struct tcp *tcp = channel->state;
	struct mb_adu adu;

	channel->attempt.request.tag = ++tcp->transaction;

	const struct message *request = channel_note_attempt(channel, 0);

	mb_adu_build(&adu, request->tag, (uint8_t)request->peer, request->bytes, request->length);
	if (send(tcp->watch.fd, adu.bytes, adu.length, MSG_NOSIGNAL) != (ssize_t)adu.length)
		shutdown(tcp->watch.fd, SHUT_RDWR);
	timer_after(&tcp->deadline, channel->settings.timing.timeout);
	channel_show(channel, TRAFFIC_MODBUS_TCP, adu.bytes, adu.length, true, false);
}

const struct channel_type modbus_tcp_channel = {
	sizeof(struct tcp), &modbus_tcp_rules, bound,	     open_connection,
	close_connection,   free_at,	       send_request,
};
