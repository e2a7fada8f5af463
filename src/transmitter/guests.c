// SPDX-License-Identifier: MIT
/* Requests that come from HART-IP and hartgwctl instead of the loop. */
#include <string.h>
#include <syslog.h>

#include "hartgw/channel/queue.h"
#include "hartgw/transmitter/state.h"

/* No time-out presses here, but a client that is kept waiting holds up those behind it. */
#define PATIENCE (2 * SECOND)
/* No HART command has this number. */
#define FORGET_COMMAND UINT16_MAX

static enum request_status pass_frame(struct transmitter *tx, struct request *request,
				      struct tx_asker asker)
{
	struct hart_frame frame;

	hart_frame_read(&frame, request->bytes, request->length);

	struct hart_frame reply = { HART_ACK, frame.address, frame.primary, tx_bursts_on_wire(tx) };
	struct writer out = writer_of(request->bytes, sizeof(request->bytes));
	enum tx_answered answered = tx_answer(tx, asker, &frame, &reply);

	if (answered != TX_ANSWERED)
		return answered == TX_WAITING ? REQUEST_QUEUE_FULL : REQUEST_NO_REPLY;
	hart_frame_write(&out, &reply);
	request->length = out.length;
	request->code = reply.data[0];
	return REQUEST_OK;
}

static uint8_t forget_key(struct tx_call *call, const char *key)
{
	const struct conf_transmitter *conf = call->tx->conf;
	const struct tx_own_settings *own = conf->profile->saved;

	if (!tx_key_exists(conf, key))
		return HART_BAD_SELECTION;
	tx_key_clear(conf, key, call->draft);

	const char *also = own && own->after_clearing ?
				   own->after_clearing(conf, call->settings, call->draft) :
				   NULL;

	if (also)
		log_line(LOG_NOTICE, "%s: clearing %s also clears %s", call->tx->name, key, also);
	return HART_SUCCESS;
}

/* Write protection is against HART masters; whoever asks this could edit the file too. */
static uint8_t forget(struct tx_call *call)
{
	const struct conf_transmitter *conf = call->tx->conf;
	char key[REQUEST_MAX_BYTES + 1] = "";

	memcpy(key, call->in.data, call->in.length);
	if ((!*key || strcmp(key, "range") == 0) && tx_half_is_stuck(call->tx))
		tx_half_dismiss(call->tx);
	/* Another point becomes the PV, and the range was not written for that one. */
	if (strcmp(key, "assignment") == 0 && call->settings->assigned[0] != 0)
		tx_key_clear(conf, "range", call->draft);
	if (*key)
		return forget_key(call, key);
	*call->draft = conf->settings;
	call->tx->job.draft.lost = false;
	return HART_SUCCESS;
}

static enum request_status pass_forget(struct transmitter *tx, struct request *request,
				       struct tx_asker asker)
{
	static const struct tx_command command = { FORGET_COMMAND, forget, TX_JOB };
	uint8_t nothing;
	struct tx_call call = { tx,
				TX_NETWORK,
				FORGET_COMMAND,
				reader_of(request->bytes, request->length),
				writer_of(&nothing, 0),
				.client = asker.client,
				.resumed = asker.resumed };

	request->code = tx_run(&call, &command);
	if (asker.patient && hart_code_is_wait(request->code))
		return REQUEST_QUEUE_FULL;
	return request->code ? REQUEST_REFUSED : REQUEST_OK;
}

/* One at a time, because finishing it may bring the next. REQUEST_QUEUE_FULL means "not yet". */
static void serve(void *owner)
{
	struct transmitter *tx = owner;
	struct request *request = TAILQ_FIRST(&tx->source.queue);

	if (!request)
		return;

	struct tx_asker asker = { TX_NETWORK, request->client,
				  .resumed = tx->source.active == request,
				  .heard = request->order };

	if (!asker.resumed)
		tx->guest_since = tx_now(tx);
	tx->source.active = request;
	asker.patient = tx_now(tx) < tx->guest_since + PATIENCE;

	enum request_status status =
		(request->kind == REQUEST_FORGET ? pass_forget : pass_frame)(tx, request, asker);

	if (status == REQUEST_QUEUE_FULL) {
		timer_at(&tx->guest_timer, tx->guest_since + PATIENCE);
		return;
	}
	timer_after(&tx->guest_timer, 0);
	tx_show(tx);
	request_finish(request, status);
}

static enum request_status accept_request(struct source *source, struct request *request)
{
	struct transmitter *tx = CONTAINER_OF(source, struct transmitter, source);
	struct hart_frame frame;

	if (request->kind != REQUEST_FORGET &&
	    (request->kind != REQUEST_HART_FRAME ||
	     !hart_frame_read(&frame, request->bytes, request->length) || frame.type != HART_STX))
		return REQUEST_INVALID;
	if (!queue_has_room(source, request))
		return REQUEST_QUEUE_FULL;
	request->order = sequence_next();
	timer_after(&tx->guest_timer, 0);
	return REQUEST_OK;
}

void tx_guests_init(struct transmitter *tx)
{
	static const struct source_ops ops = { accept_request };

	source_init(&tx->source, tx->name, "", DEVICE_TRANSMITTER, &ops);
	tx->source.up = true;
	tx->source.problem[0] = '\0';
	timer_init(&tx->guest_timer, tx->runtime->events, serve, tx);
}
