// SPDX-License-Identifier: MIT
/* Carries a link's jobs in RTU or ASCII frames. */
#include <string.h>

#include "hartgw/poll/modbus/state.h"

#define ASCII_PAUSE SECOND
#define RTU_PAUSE (100 * MSEC)
/* Whatever had the port before may have left a request unanswered. */
#define OPENING_PAUSE (100 * MSEC)

/* The longest that a frame can take, with pauses between its characters. */
static usec_t longest_frame(const struct link *link)
{
	const struct mb_line *line = &link->serial.receiver.line;

	if (line->framing == MB_ASCII)
		return 2 * MB_MAX_LINE_FRAME * line->character + line->latency + ASCII_PAUSE;
	return 2 * MB_MAX_RTU * line->character + line->latency + RTU_PAUSE;
}

/* Whether the bytes start like the job's reply, and `*missing` from its length if so. */
static bool looks_like_reply(const struct link *link, const uint8_t *bytes, size_t length,
			     int *missing)
{
	const struct job *job = &link->job;

	if (link->conf->line.framing == MB_ASCII) {
		*missing = length && bytes[length - 1] != '\n';
		return *missing;
	}
	if (length < 2 || bytes[0] != job->unit_id || (bytes[1] & ~MB_EXCEPTION_BIT) != job->pdu[0])
		return false;
	*missing =
		(int)(MB_RTU_OVERHEAD + mb_pdu_measure(MB_REPLIES, bytes + 1, length - 1) - length);
	return true;
}

/* Noise may still be followed by the reply, so only the whole reply, damaged, ends the job. */
static void hear_damage(struct link *link)
{
	struct serial_channel *serial = &link->serial;
	const struct mb_receiver *receiver = &serial->receiver;
	int missing = 0;

	link_show(link, receiver->bytes, receiver->damaged_length, false, true);
	if (!link->job.done) {
		source_note_error(&link->source, NULL, "a damaged frame", link->frame,
				  link->frame_length, link_now(link));
		return;
	}

	bool ours = looks_like_reply(link, receiver->bytes, receiver->damaged_length, &missing);

	link->job.fault = missing > 0 ? REPLY_CUT : REPLY_DAMAGED;
	serial->complaint = missing > 0 ? "a reply that was cut short" : "a damaged reply";
	if (ours && missing == 0)
		link_fail(link, serial->complaint);
}

/* The echo of function 5 or 6 would pass for its reply, so an echo that shows itself is removed. */
static bool hear_echo(struct link *link, enum mb_heard what, const struct mb_frame *frame)
{
	const struct job *job = &link->job;

	if (!job->done || link->serial.receiver.line.echo || frame->unit != job->unit_id ||
	    frame->length != job->length || memcmp(frame->pdu, job->pdu, job->length) != 0)
		return false;
	if (what == MB_HEARD_FRAME)
		return job->pdu[0] <= MB_READ_INPUT;
	mb_receiver_guess_echo(&link->serial.receiver);
	log_limited(&link->log, link_now(link), LOG_WARNING,
		    "%s: the port hears its own requests; set echo = true", link->source.name);
	return true;
}

static void hear_stray(struct link *link, enum mb_heard what, const struct mb_frame *frame)
{
	usec_t now = link_now(link);

	if (what == MB_HEARD_FRAME)
		debt_take_reply(&link->serial.debts[frame->unit], false, link->setup.timeout, now);
	if (link->job.done)
		link->serial.complaint = frame->unit == link->job.unit_id ?
						 "a reply that does not fit the request" :
						 "a reply from another unit id";
	else
		source_note_error(&link->source, NULL, "a late or unasked frame", link->frame,
				  link->frame_length, now);
}

static void on_heard(void *owner, enum mb_heard what, const struct mb_frame *frame)
{
	struct link *link = owner;
	uint8_t bytes[MB_MAX_LINE_FRAME];
	usec_t now = link_now(link);

	if (what == MB_HEARD_DAMAGED) {
		hear_damage(link);
		return;
	}
	if (hear_echo(link, what, frame))
		return;

	struct reader reply = reader_of(frame->pdu, frame->length);
	struct debt *debt = &link->serial.debts[frame->unit];

	link_show(link, bytes,
		  mb_line_write(&link->serial.receiver.line, bytes, frame->unit, frame->pdu,
				frame->length),
		  false, false);
	if (!link_is_answered(link, frame->unit, reply)) {
		hear_stray(link, what, frame);
		return;
	}
	link->job.in_doubt = debt_casts_doubt(debt, &link->job, now);

	usec_t taken = debt_take_reply(debt, true, link->setup.timeout, now);

	if (link->job.in_doubt)
		link_fail(link, "a reply that may be to an earlier request");
	else
		link_succeed(link, reply, taken);
}

static void after_receiving(struct link *link)
{
	timer_at(&link->serial.silence, mb_receiver_deadline(&link->serial.receiver));
	if (!link->job.done)
		link_wake(link);
}

static void on_silence(void *owner)
{
	struct link *link = owner;

	mb_receiver_tick(&link->serial.receiver, link_now(link));
	after_receiving(link);
}

static void port_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct link *link = owner;

	link->serial.quiet_since = link_now(link);
	mb_receiver_push(&link->serial.receiver, bytes, damaged, count, link->serial.quiet_since);
	after_receiving(link);
}

/* A pseudo-terminal can bring the reply before the request's time on a wire is over. */
static void port_sent(void *owner)
{
	struct link *link = owner;
	struct serial_channel *serial = &link->serial;

	serial->sending = false;
	if (!link->job.done) {
		link_wake(link);
		return;
	}
	serial->quiet_since = link_now(link);
	timer_after(&link->deadline,
		    link->setup.timeout + serial->port->character + serial->port->latency);
}

static void port_up(void *owner)
{
	struct link *link = owner;
	struct serial_channel *serial = &link->serial;
	struct mb_line line = link->conf->line;

	line.reverse_crc = link->opened.reverse_crc;
	line.character = serial->port->character;
	line.latency = serial->port->latency;
	mb_receiver_init(&serial->receiver, &line, MB_REPLIES, on_heard, link);
	serial->sending = false;
	serial->quiet_since = link_now(link);
	link->rested_at = MAX(link->rested_at, link_now(link) + OPENING_PAUSE);
	link_up(link);
}

/* The unit does not know that we have stopped listening, and may still answer. */
static void abandon_job(struct link *link)
{
	link->serial.sending = true;
	timer_stop(&link->serial.silence);
	if (link->job.done)
		debt_add(&link->serial.debts[link->job.unit_id], &link->job, link->setup.timeout,
			 link_now(link));
}

static void port_down(void *owner, const char *reason)
{
	abandon_job(owner);
	link_down(owner, reason);
}

static void open_port(struct link *link)
{
	static const struct port_listener listener = { port_up, port_down, port_received,
						       port_sent };
	struct serial_channel *serial = &link->serial;

	serial->settings = *link->port;
	serial->settings.baud = link->setup.baud;
	serial->settings.data_bits = link->setup.data_bits;
	serial->settings.parity = (enum port_parity)link->setup.parity;
	serial->settings.stop_bits = link->setup.stop_bits;
	serial->sending = true;
	serial->noisy_since = NEVER;
	timer_init(&serial->silence, link->runtime->events, on_silence, link);
	serial->port = port_open(link->runtime->ports, link->runtime->events, link->source.name,
				 &serial->settings, &listener, link);
}

static void close_port(struct link *link)
{
	abandon_job(link);
	port_close(link->serial.port);
}

/* A line that is never quiet is sent on all the same, so that its devices are found to be lost. */
static usec_t free_at(struct link *link)
{
	struct serial_channel *serial = &link->serial;
	usec_t gap = link->conf->frame_gap;

	if (serial->sending)
		return NEVER;
	if (gap == PORT_AUTO)
		gap = mb_t35(&serial->receiver.line);

	usec_t quiet_at = serial->receiver.length ? NEVER : serial->quiet_since + gap;

	serial->noisy_since = MIN(serial->noisy_since, link_now(link));
	return MIN(quiet_at, serial->noisy_since + gap + longest_frame(link));
}

static void send_job(struct link *link)
{
	struct serial_channel *serial = &link->serial;
	const struct job *job = &link->job;
	uint8_t frame[MB_MAX_LINE_FRAME];
	size_t length =
		mb_line_write(&serial->receiver.line, frame, job->unit_id, job->pdu, job->length);

	serial->sending = true;
	serial->extended = false;
	serial->noisy_since = NEVER;
	serial->complaint = "no reply";
	timer_stop(&serial->silence);
	mb_receiver_sending(&serial->receiver, frame, length, job->started);
	port_send(serial->port, frame, length);
	link_show(link, frame, length, true, false);
}

/* The time-out is for the reply's first character. */
static void expire(struct link *link)
{
	struct serial_channel *serial = &link->serial;

	if (serial->receiver.length && !serial->extended) {
		serial->extended = true;
		timer_after(&link->deadline, longest_frame(link));
		return;
	}
	debt_add(&serial->debts[link->job.unit_id], &link->job, link->setup.timeout,
		 link_now(link));
	link_fail(link, serial->complaint);
}

const struct channel_ops serial_channel_ops = { open_port, close_port, free_at, send_job, expire };
