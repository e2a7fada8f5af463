// SPDX-License-Identifier: MIT
/* A transmitter on its HART loop. */
#include <syslog.h>

#include "hartgw/base/text.h"
#include "hartgw/transmitter/state.h"

/* A reply waits for the disk or the instrument until this long before its last chance. */
#define TIMER_SLACK (10 * MSEC)
/* A UART hands over the end of a frame within this, however long it keeps the middle. */
#define LONGEST_HAND_OVER HART_CHARACTERS(4)
/* Long enough to read all that the kernel has kept through a stall. */
#define BACKLOG_TIME (20 * MSEC)

static void set_timer(struct transmitter *tx)
{
	timer_at(&tx->wire.timer, tx->source.up ? hart_slave_deadline(&tx->wire.slave) : NEVER);
}

/*
 * The end of the slave time-out, for a request that is in the port now. Without a stall it has only
 * just come: one that is too short to be noticed still leaves the reply ahead of a master's retry.
 */
static usec_t last_chance(struct transmitter *tx)
{
	struct tx_wire *wire = &tx->wire;
	usec_t since = stall_input_since(&wire->stalls);

	if (tx_now(tx) - since <= TX_TICK + TIMER_SLACK)
		since = tx_now(tx);
	return since + HART_STO - wire->settings->key_lead -
	       MIN(wire->port->latency, LONGEST_HAND_OVER);
}

/* A stall has made it too late to answer what is in the port. */
static bool is_behind(struct transmitter *tx)
{
	return tx_now(tx) > last_chance(tx);
}

/* The master has given up, so a reply would talk over its next request, and a write surprise it. */
static void lose_turn(struct transmitter *tx)
{
	tx->wire.held_until = 0;
	hart_slave_skip(&tx->wire.slave, tx_now(tx));
	set_timer(tx);
}

void tx_trace(struct transmitter *tx, const struct hart_frame *frame, bool sent)
{
	uint8_t bytes[HART_MAX_FRAME];
	struct writer out = writer_of(bytes, sizeof(bytes));

	hart_frame_write(&out, frame);
	table_show_traffic(tx->runtime->table,
			   &(struct traffic){ tx->name, TRAFFIC_HART, sent, .bytes = bytes,
					      .length = out.length, .time = tx_now(tx) });
}

static bool addressed(void *owner, struct hart_address address)
{
	return tx_is_addressed(owner, address);
}

static enum tx_master master_of(const struct hart_frame *request)
{
	return request->primary ? TX_PRIMARY : TX_SECONDARY;
}

static bool answer(void *owner, const struct hart_frame *request, struct hart_frame *reply)
{
	struct transmitter *tx = owner;
	struct tx_wire *wire = &tx->wire;
	usec_t patience = wire->reply_by - TIMER_SLACK - tx_now(tx);

	tx_trace(tx, request, false);

	struct tx_asker asker = { master_of(request), .patient = patience > 0 };
	enum tx_answered answered = tx_answer(tx, asker, request, reply);

	wire->held_until = 0;
	if (answered == TX_WAITING) {
		wire->request = *request;
		wire->heard = sequence_next();
		wire->held_until = tx_now(tx) + patience;
		wire->slave.turnaround = patience;
	}
	return answered != TX_UNANSWERED;
}

static bool publish(void *owner, struct hart_frame *frame)
{
	return tx_burst_publish(owner, frame);
}

static void transmit(void *owner, const struct hart_frame *frame)
{
	struct transmitter *tx = owner;
	uint8_t bytes[PORT_MAX_FRAME];
	struct writer out = writer_of(bytes, sizeof(bytes));

	if (frame->type == HART_ACK && frame->data[0] & HART_COMM_ERROR)
		source_note_error(&tx->source, tx->device, "a request arrived damaged",
				  tx->wire.slave.receiver.bytes, tx->wire.slave.receiver.length,
				  tx_now(tx));
	if (frame->type == HART_ACK) {
		tx->source.counters.requests++;
		tx->source.counters.replies++;
	}
	write_fill(&out, HART_PREAMBLE, (size_t)tx->memory.settings.preambles);
	hart_frame_write(&out, frame);
	port_send(tx->wire.port, bytes, out.length);
	tx_trace(tx, frame, true);
}

/* The slave's reply is a placeholder until this has made it. */
static void ask_again(struct transmitter *tx, usec_t now)
{
	struct tx_wire *wire = &tx->wire;
	usec_t until = wire->held_until;

	wire->held_until = 0;
	if (wire->slave.reply_at == NEVER)
		return;

	struct tx_asker asker = { master_of(&wire->request), .patient = now < until,
				  .resumed = true, .heard = wire->heard };
	enum tx_answered answered = tx_answer(tx, asker, &wire->request, &wire->slave.reply);

	if (answered == TX_WAITING)
		wire->held_until = wire->slave.reply_at = until;
	else
		wire->slave.reply_at = answered == TX_ANSWERED ? now : NEVER;
}

/* The clock is read once: by a later reading, a placeholder that is still held could be due. */
static void on_timer(void *owner)
{
	struct transmitter *tx = owner;
	usec_t now = tx_now(tx);

	if (is_behind(tx) || (tx->wire.slave.reply_at != NEVER && now > tx->wire.reply_by)) {
		lose_turn(tx);
		return;
	}
	if (tx->wire.held_until)
		ask_again(tx, now);
	hart_slave_tick(&tx->wire.slave, now);
	set_timer(tx);
}

void tx_wire_resume(struct transmitter *tx)
{
	if (tx->wire.held_until)
		timer_after(&tx->wire.timer, 0);
}

void tx_wire_apply(struct transmitter *tx)
{
	if (!tx->wire.port || !tx->source.up)
		return;
	hart_slave_set_burst(&tx->wire.slave, tx_bursts_on_wire(tx), tx_now(tx));
	if (!tx->wire.held_until)
		set_timer(tx);
}

static void port_up(void *owner)
{
	static const struct hart_slave_ops ops = { addressed, answer, publish, transmit };
	struct transmitter *tx = owner;
	struct tx_wire *wire = &tx->wire;

	tx->source.up = true;
	tx->source.problem[0] = '\0';
	stall_watch_start(&wire->stalls, tx->runtime->events, TX_TICK, BACKLOG_TIME);
	hart_slave_init(&wire->slave,
			(struct hart_timing){ wire->port->character, wire->port->latency }, &ops,
			tx);
	tx_wire_apply(tx);
}

/* The current goes on: it does not need the modem. */
static void port_down(void *owner, const char *reason)
{
	struct transmitter *tx = owner;

	tx->source.up = false;
	stall_watch_stop(&tx->wire.stalls);
	tx->wire.held_until = 0;
	text_copy(tx->source.problem, sizeof(tx->source.problem), reason);
	set_timer(tx);
}

/* Another request takes the place of one whose reply was being held. */
static void port_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct transmitter *tx = owner;
	struct tx_wire *wire = &tx->wire;

	if (is_behind(tx)) {
		lose_turn(tx);
		return;
	}
	if (wire->slave.reply_at == NEVER)
		wire->reply_by = last_chance(tx);
	hart_slave_receive(&wire->slave, bytes, damaged, count, tx_now(tx));
	if (wire->slave.reply_at == NEVER || wire->slave.reply.length)
		wire->held_until = 0;
	wire->slave.turnaround = 0;
	if (wire->held_until && tx->job.stage == JOB_IDLE)
		tx_wire_resume(tx);
	else
		set_timer(tx);
}

static void port_sent(void *owner)
{
	struct transmitter *tx = owner;

	hart_slave_sent(&tx->wire.slave, tx_now(tx));
	if (is_behind(tx)) {
		lose_turn(tx);
		return;
	}
	/* A pseudo-terminal can bring the next request before a reply's time on a wire is over. */
	tx->wire.reply_by = last_chance(tx);
	set_timer(tx);
}

void tx_wire_open(struct transmitter *tx)
{
	static const struct port_listener listener = { port_up, port_down, port_received,
						       port_sent };
	struct tx_wire *wire = &tx->wire;

	if (wire->port || !tx->conf->port.path)
		return;
	wire->settings = port_settings_copy(&wire->arena, &tx->conf->port);
	timer_init(&wire->timer, tx->runtime->events, on_timer, tx);
	tx->source.port = wire->settings->path;
	port_down(tx, "not open yet");
	wire->port = port_open(tx->runtime->ports, tx->runtime->events, tx->name, wire->settings,
			       &listener, tx);
}

void tx_wire_close(struct transmitter *tx)
{
	port_close(tx->wire.port);
	timer_stop(&tx->wire.timer);
	stall_watch_stop(&tx->wire.stalls);
	arena_release(&tx->wire.arena);
	tx->wire = (struct tx_wire){ 0 };
	tx->source.port = "";
	tx->source.up = true;
	tx->source.problem[0] = '\0';
}
