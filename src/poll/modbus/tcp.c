// SPDX-License-Identifier: MIT
/* Carries a link's jobs over Modbus TCP. The transaction id tells a late reply from the next. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/hw/acceptor.h"
#include "hartgw/poll/modbus/state.h"

#define FIRST_BACK_OFF (250 * MSEC)
#define LONGEST_BACK_OFF (5 * SECOND)
#define LEAST_PATIENCE (2 * SECOND)
#define KEEPALIVE (30 * SECOND)

static void dial(void *owner)
{
	struct link *link = owner;

	dialer_start(&link->tcp.dialer, link->runtime->events, link->opened.host,
		     link->opened.tcp_port, MAX(link->setup.timeout, LEAST_PATIENCE));
}

static void go_down(void *owner, const char *reason)
{
	struct link *link = owner;
	struct tcp_channel *tcp = &link->tcp;

	if (strcmp(reason, link->source.problem) != 0)
		log_limited(&link->log, link_now(link), LOG_ERR,
			    "%s: cannot reach %s: %s; trying again", link->source.name, link->where,
			    reason);
	tcp->back_off = MIN(MAX(2 * tcp->back_off, FIRST_BACK_OFF), LONGEST_BACK_OFF);
	timer_after(&tcp->redial, tcp->back_off);
	link_down(link, reason);
}

/* Peers close connections that are idle, or after each reply. Then the link stays up. */
static void hang_up(struct link *link, const char *reason)
{
	struct tcp_channel *tcp = &link->tcp;

	watch_close(&tcp->watch);
	if (!tcp->has_replied && link_now(link) - tcp->connected_at < LONGEST_BACK_OFF) {
		go_down(link, reason);
		return;
	}
	tcp->back_off = 0;
	timer_after(&tcp->redial, 0);
	/* The peer may have closed just before the request, so the device is not blamed. */
	link->job.in_doubt = tcp->has_replied;
	if (link->job.done)
		link_fail(link, "the connection was lost");
}

static void take_message(struct link *link, const struct mb_adu *adu)
{
	struct tcp_channel *tcp = &link->tcp;
	struct reader reply = reader_of(mb_adu_pdu(adu), mb_adu_pdu_length(adu));

	link_show(link, adu->bytes, adu->length, false, false);
	tcp->unanswered = 0;
	if (!link->job.done || mb_adu_transaction(adu) != tcp->transaction) {
		source_note_error(&link->source, NULL, "a late or unasked frame", adu->bytes,
				  adu->length, link_now(link));
	} else if (link_is_answered(link, mb_adu_unit(adu), reply)) {
		tcp->has_replied = true;
		tcp->back_off = 0;
		link_succeed(link, reply, link_now(link));
	} else {
		link->job.fault = REPLY_DAMAGED;
		link_fail(link, "a reply that does not fit the request");
	}
}

static void on_input(void *owner, uint32_t what)
{
	struct link *link = owner;
	struct tcp_channel *tcp = &link->tcp;
	ssize_t got = read(tcp->watch.fd, tcp->input + tcp->input_length,
			   sizeof(tcp->input) - tcp->input_length);
	int length;

	if (got <= 0) {
		if (got == 0 || (errno != EAGAIN && errno != EINTR))
			hang_up(link, got ? strerror(errno) : "it closes the connection");
		return;
	}
	tcp->input_length += (size_t)got;
	while ((length = mbap_measure(tcp->input, tcp->input_length)) > 0) {
		struct mb_adu adu = { .length = (size_t)length };

		memcpy(adu.bytes, tcp->input, adu.length);
		tcp->input_length -= adu.length;
		memmove(tcp->input, tcp->input + adu.length, tcp->input_length);
		take_message(link, &adu);
	}
	if (length < 0) {
		link_show(link, tcp->input, MIN(tcp->input_length, MB_MAX_ADU), false, true);
		hang_up(link, "what it sends is not Modbus TCP");
	}
}

static void on_connected(void *owner, int fd)
{
	struct link *link = owner;
	struct tcp_channel *tcp = &link->tcp;

	if (watch_start(&tcp->watch, link->runtime->events, fd, EPOLLIN, on_input, link) < 0) {
		go_down(link, strerror(errno));
		close(fd);
		return;
	}
	net_tune_connection(fd, KEEPALIVE);
	tcp->connected_at = link_now(link);
	tcp->has_replied = false;
	tcp->unanswered = 0;
	tcp->input_length = 0;
	if (!link->source.up)
		log_limited(&link->log, link_now(link), LOG_INFO, "%s: connected to %s",
			    link->source.name, link->where);
	link_up(link);
}

static void open_connection(struct link *link)
{
	link->tcp = (struct tcp_channel){ .dialer = { on_connected, go_down, link } };
	timer_init(&link->tcp.redial, link->runtime->events, dial, link);
	timer_after(&link->tcp.redial, 0);
}

static void close_connection(struct link *link)
{
	dialer_stop(&link->tcp.dialer);
	watch_close(&link->tcp.watch);
	timer_stop(&link->tcp.redial);
}

static usec_t free_at(struct link *link)
{
	return link->tcp.watch.events ? 0 : NEVER;
}

/* A send that fails ends the connection, which on_input() then finds. */
static void send_job(struct link *link)
{
	struct tcp_channel *tcp = &link->tcp;
	struct mb_adu adu;

	mb_adu_build(&adu, ++tcp->transaction, link->job.unit_id, link->job.pdu, link->job.length);
	if (send(tcp->watch.fd, adu.bytes, adu.length, MSG_NOSIGNAL) != (ssize_t)adu.length)
		shutdown(tcp->watch.fd, SHUT_RDWR);
	timer_after(&link->deadline, link->setup.timeout);
	link_show(link, adu.bytes, adu.length, true, false);
}

/*
 * A peer that has restarted may have forgotten the connection without closing it. After half a
 * message, the next reply would be read as its other half. Both need a new connection.
 */
static void expire(struct link *link)
{
	struct tcp_channel *tcp = &link->tcp;
	bool cut = tcp->input_length > 0;

	if (cut || ++tcp->unanswered > MAX(link->conf->retries, 1)) {
		watch_close(&tcp->watch);
		timer_after(&tcp->redial, 0);
	}
	link->job.fault = cut ? REPLY_CUT : REPLY_MISSING;
	link_fail(link, cut ? "a reply that was cut short" : "no reply");
}

const struct channel_ops tcp_channel_ops = { open_connection, close_connection, free_at, send_job,
					     expire };
