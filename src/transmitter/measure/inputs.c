// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/measure/inputs.h"

#include <math.h>

#include "hartgw/modbus/pdu.h"
#include "hartgw/points/source.h"

#define SHORTEST_HOLD (5 * SECOND)
/* Enough for both ends of a range twice, or for their units in between. */
#define CONFIRMING_READS 4
#define LONGEST_WAIT_FOR_ROUNDS (30 * SECOND)

static void on_change(void *owner)
{
	tx_wake((struct tx_context *)owner);
}

void tx_inputs_unbind(struct tx_inputs *inputs)
{
	for (size_t i = 0; i < TX_INPUTS; i++)
		point_unwatch(&inputs->watches[i]);
}

void tx_inputs_bind(struct tx_inputs *inputs)
{
	struct tx_context *ctx = inputs->ctx;

	tx_inputs_unbind(inputs);
	for (size_t i = 0; i < TX_INPUTS; i++) {
		const char *name = ctx->conf->inputs[i].name;

		inputs->refs[i] = (struct point_ref){ 0 };
		if (name && table_find(ctx->runtime->table, name, &inputs->refs[i]))
			point_watch(&inputs->watches[i], inputs->refs[i].point, on_change, ctx);
	}
}

void tx_inputs_set_held(struct tx_inputs *inputs, bool held)
{
	inputs->held = held;
}

usec_t tx_inputs_stale_at(const struct tx_inputs *inputs, usec_t limit)
{
	usec_t now = tx_now(inputs->ctx);

	for (size_t i = 0; i < TX_INPUTS; i++) {
		const struct point *point = tx_input_point(inputs, i);

		if (!point)
			continue;

		struct sample sample = point_read(point, now);

		limit = MIN(limit, MAX(point_stale_at(point, &sample, now), now + 1));
	}
	return limit;
}

bool tx_has_input(const struct tx_inputs *inputs, size_t input)
{
	return inputs->ctx->profile->has_input ?
		       inputs->ctx->profile->has_input(inputs->ctx->owner, input) :
		       inputs->ctx->conf->inputs[input].name != NULL;
}

struct sample tx_point_input(const struct tx_inputs *inputs, size_t input)
{
	if (inputs->refs[input].point)
		return point_ref_read(inputs->refs[input], tx_now(inputs->ctx));
	return (struct sample){ value_real(NAN), NO_TIME, UNIT_NONE, QUALITY_NOT_SUPPLIED };
}

struct sample tx_input(const struct tx_inputs *inputs, size_t input)
{
	return inputs->ctx->profile->input ?
		       inputs->ctx->profile->input(inputs->ctx->owner, input) :
		       tx_point_input(inputs, input);
}

static struct point *own_point(const struct tx_inputs *inputs, size_t input)
{
	return inputs->ctx->profile->own_point ?
		       inputs->ctx->profile->own_point(inputs->ctx->owner, input) :
		       NULL;
}

struct point *tx_input_point(const struct tx_inputs *inputs, size_t input)
{
	if (own_point(inputs, input))
		return own_point(inputs, input);
	return inputs->refs[input].aspect == ASPECT_VALUE ? inputs->refs[input].point : NULL;
}

void tx_refresh(const struct tx_inputs *inputs, size_t input)
{
	if (own_point(inputs, input))
		inputs->ctx->profile->refresh(inputs->ctx->owner, input);
	else if (inputs->refs[input].point)
		source_refresh(inputs->refs[input].point);
}

bool tx_units_vary(const struct tx_inputs *inputs, size_t input)
{
	return input != HART_NOT_USED && inputs->refs[input].point &&
	       point_ref_spec(inputs->refs[input])->unit == UNIT_VARIES;
}

/* Only a link knows which points a PDU reaches, so any that writes to the device counts. */
bool tx_write_is_queued(const struct tx_inputs *inputs, size_t input)
{
	const struct point *point = tx_input_point(inputs, input);
	const struct request *request;

	if (!point || !point->device || !point->device->source)
		return false;
	TAILQ_FOREACH(request, &point->device->source->queue, link) {
		if (request->kind == REQUEST_WRITE && request->point == point)
			return true;
		if (request->kind == REQUEST_MODBUS_PDU && request->device == point->device &&
		    !mb_pdu_only_reads(request->bytes, request->length))
			return true;
	}
	return false;
}

usec_t tx_confirm_time(const struct device *device)
{
	const struct link_setup *link = device ? source_get_setup(device->source) : NULL;

	if (!link)
		return SHORTEST_HOLD;

	usec_t reads = CONFIRMING_READS * (link->timeout + link->request_delay);
	/* On a link that is full, each of those reads waits for a round of the others. */
	usec_t rounds = MIN(CONFIRMING_READS * device->source->scan_time, LONGEST_WAIT_FOR_ROUNDS);

	return MAX(SHORTEST_HOLD, MAX(reads, rounds));
}

bool tx_pv_is_files(const struct tx_inputs *inputs)
{
	bool is_replaced = inputs->ctx->profile->replaces_first &&
			   inputs->ctx->profile->replaces_first(inputs->ctx->owner);

	return (inputs->ctx->settings->assigned[0] == 0 && !is_replaced) ||
	       !inputs->ctx->conf->inputs[0].name;
}

bool tx_instrument_damps(const struct tx_inputs *inputs)
{
	return inputs->refs[TX_IN_DAMPING].point && tx_pv_is_files(inputs);
}

double tx_damping(const struct tx_inputs *inputs)
{
	if (!tx_instrument_damps(inputs))
		return inputs->ctx->settings->damping;

	struct sample sample = tx_input(inputs, TX_IN_DAMPING);

	if (sample.unit != UNIT_NONE)
		sample = sample_in_units(sample, UNIT_SECOND);
	return sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
}

/* A switch that cannot be read may be on. */
bool tx_is_locked(const struct tx_inputs *inputs)
{
	struct point_ref ref = inputs->refs[TX_IN_PROTECT];

	if (inputs->ctx->conf->write_protect || !ref.point)
		return inputs->ctx->conf->write_protect;

	struct sample sample = point_ref_read(ref, tx_now(inputs->ctx));

	return sample.quality != QUALITY_GOOD || value_to_real(sample.value) != 0;
}

bool tx_is_protected(const struct tx_inputs *inputs)
{
	return inputs->ctx->settings->protection == TX_PROTECTED || tx_is_locked(inputs);
}
