// SPDX-License-Identifier: MIT
/* The t310 profile. It polls the registers that a master has set up, one after the other. */
#include "hartgw/serve/transmitter/t310.h"

#include <math.h>
#include <string.h>

#include "hartgw/modbus/pdu.h"

#define LINK_CRC_FAULT 0x02
#define LINK_GAP 0x08
/* Also the pace at which a link that is down is tried. */
#define SHORTEST_ROUND (20 * MSEC)
#define SHORTEST_LIFE (3 * SECOND)

static void forget(struct t310_register *own)
{
	own->sample = (struct sample){ value_real(NAN), NO_TIME, UNIT_NONE, QUALITY_NOT_READ };
	own->damage = 0;
}

static void spoil(struct t310_register *own, const struct request *request)
{
	own->damage = 0;
	if (request->status == REQUEST_NO_REPLY && request->fault != REPLY_MISSING)
		own->damage = request->fault == REPLY_CUT ? LINK_GAP : LINK_CRC_FAULT;
	if (request->status == REQUEST_OK)
		own->sample.quality =
			request->code == MB_NO_PATH || request->code == MB_NO_RESPONSE ?
				QUALITY_NO_REPLY :
				QUALITY_REFUSED;
	else
		own->sample.quality =
			request->status == REQUEST_PORT_DOWN ? QUALITY_PORT_DOWN : QUALITY_NO_REPLY;
}

/* A reload or a full queue says nothing about the value, which goes stale by itself. */
static void on_reply(void *owner, struct request *request)
{
	struct transmitter *tx = owner;
	struct t310 *t310 = tx->own;
	struct t310_register *own = &t310->registers[t310->asked];
	uint8_t bytes[4];

	if (t310_reply_bytes(request, own->feed.format, bytes)) {
		struct value raw = value_decode(t310_formats[own->feed.format].type, bytes);

		own->sample =
			sample_now(value_from_raw(raw, &own->feed.scaling), UNIT_NONE, tx_now(tx));
		if (!isfinite(value_to_real(own->sample.value)))
			own->sample.quality = QUALITY_NOT_A_NUMBER;
		own->damage = 0;
	} else if (request->status != REQUEST_ABORTED && request->status != REQUEST_QUEUE_FULL) {
		spoil(own, request);
	}
	t310->asked++;
	timer_after(&t310->timer, 0);
	tx_wake(tx);
}

static void poll_next(void *owner)
{
	struct transmitter *tx = owner;
	struct t310 *t310 = tx->own;
	struct request *request = &t310->request;

	if (request->source || tx->out_of_service)
		return;
	while (t310->asked < TX_INPUTS &&
	       t310->registers[t310->asked].feed.origin != TX_FROM_REGISTER)
		t310->asked++;
	if (t310->asked == TX_INPUTS) {
		t310->asked = 0;
		t310->round_began = MAX(t310->round_began + MAX(tx->conf->interval, SHORTEST_ROUND),
					tx_now(tx));
		timer_at(&t310->timer, t310->round_began);
		return;
	}
	*request = (struct request){ .done = on_reply, .owner = tx };
	t310_ask_read(tx, request, &t310->registers[t310->asked].feed);
	request->status = request_submit(t310->instrument->source, request);
	/* A link that has yet to open has not failed. */
	if (request->status == REQUEST_PORT_DOWN && !tx->started &&
	    tx_now(tx) - t310->started < SHORTEST_LIFE)
		timer_after(&t310->timer, SHORTEST_ROUND);
	else if (request->status != REQUEST_OK)
		on_reply(tx, request);
}

static bool is_same_feed(const struct tx_feed *a, const struct tx_feed *b)
{
	return a->origin == b->origin && a->function == b->function && a->address == b->address &&
	       a->format == b->format && a->scaling.scale == b->scaling.scale &&
	       a->scaling.offset == b->scaling.offset;
}

/* What was read under other settings is not this register's value. */
static void apply(struct transmitter *tx)
{
	struct t310 *t310 = tx->own;
	const struct tx_link_settings *link = &tx->memory.settings.link;
	bool moved = link->unit_id != t310->link.unit_id || link->tcp != t310->link.tcp ||
		     link->tcp_port != t310->link.tcp_port ||
		     memcmp(link->peer, t310->link.peer, sizeof(link->peer)) != 0;

	t310_link_apply(tx);
	t310->link = *link;
	for (size_t i = 0; i < TX_INPUTS; i++) {
		struct tx_feed feed = t310_feed(&tx->memory.settings, i);

		if (!moved && !tx->out_of_service && is_same_feed(&feed, &t310->registers[i].feed))
			continue;
		if (i == t310->asked)
			request_cancel(&t310->request);
		t310->registers[i].feed = feed;
		forget(&t310->registers[i]);
	}
	t310->round_began = tx_now(tx);
	timer_after(&t310->timer, 0);
}

/* Three rounds, with the pause that a master has asked for after each request. */
static usec_t life_of(const struct transmitter *tx)
{
	const struct t310 *t310 = tx->own;
	const struct tx_link_settings *link = &tx->memory.settings.link;
	usec_t round = 0;

	for (size_t i = 0; i < TX_INPUTS; i++) {
		if (t310->registers[i].feed.origin == TX_FROM_REGISTER)
			round += MSEC * (link->tcp ? link->tcp_delay : link->request_delay);
	}
	return SHORTEST_LIFE + 3 * MAX(round, tx->conf->interval);
}

static struct sample input(struct transmitter *tx, size_t index)
{
	const struct t310_register *own = &((const struct t310 *)tx->own)->registers[index];
	const struct tx_settings *settings = &tx->memory.settings;
	bool polled = own->feed.origin == TX_FROM_REGISTER;
	bool is_range = index == TX_IN_UPPER || index == TX_IN_LOWER;
	struct sample sample = polled ? own->sample : tx_point_input(tx, index);

	if (polled && sample.quality == QUALITY_GOOD && tx_now(tx) - sample.time > life_of(tx))
		sample.quality = QUALITY_STALE;
	if (!polled && is_range && settings->remote.active)
		sample.quality = QUALITY_NOT_SUPPLIED;
	if (tx->out_of_service || ((const struct t310 *)tx->own)->link_refused)
		sample.quality = QUALITY_NOT_UPDATED;
	return sample;
}

static uint8_t link_damage(const struct transmitter *tx)
{
	const struct t310 *t310 = tx->own;
	uint8_t damage = 0;

	for (size_t i = 0; i < TX_INPUTS; i++)
		damage |= t310->registers[i].damage;
	return damage;
}

static uint8_t write_end(struct tx_call *call, enum tx_input end, double value, unit_t unit)
{
	struct transmitter *tx = call->tx;
	struct tx_feed feed = t310_feed(call->settings, end);

	if (!call->settings->remote.active)
		return tx_write_end(call, end, value, unit);
	if (feed.origin != TX_FROM_REGISTER)
		return HART_DEVICE_ERROR;
	if (!unit_convert(&value, unit, tx_variable(tx, HART_CODE_PV).own_unit) ||
	    !t310_ask_write(tx, tx_job_step(call), &feed, value))
		return HART_BAD_SELECTION;
	tx->job.judge = t310_judge;
	((struct t310 *)tx->own)->asks_about_pv = true;
	return HART_SUCCESS;
}

static void start(struct transmitter *tx)
{
	struct t310 *t310 = tx->own;

	t310->started = tx_now(tx);
	timer_init(&t310->timer, tx->runtime->events, poll_next, tx);
	for (size_t i = 0; i < TX_INPUTS; i++)
		forget(&t310->registers[i]);
}

static void rebind(struct transmitter *tx)
{
	struct t310 *t310 = tx->own;
	const char *name = tx->conf->instrument.name;

	request_cancel(&t310->request);
	if (strcmp(name, t310->name) != 0) {
		t310_link_restore(tx);
		t310->link.unit_id = -1;
		snprintf(t310->name, sizeof(t310->name), "%s", name);
	}
	t310->instrument = table_device(tx->runtime->table, name);
}

static void stop(struct transmitter *tx)
{
	struct t310 *t310 = tx->own;

	request_cancel(&t310->request);
	timer_stop(&t310->timer);
	t310_link_restore(tx);
}

const struct tx_profile tx_t310 = {
	"t310",
	7,
	.tables = { tx_universal_commands, tx_common_commands, tx_range_commands, tx_burst_commands,
		    t310_variable_commands, t310_link_commands },
	.own_size = sizeof(struct t310),
	.start = start,
	.stop = stop,
	.rebind = rebind,
	.apply = apply,
	.input = input,
	.link_damage = link_damage,
	.write_end = write_end,
};
