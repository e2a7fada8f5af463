// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/measure/word.h"

#include <math.h>

static bool condemns(const struct tx_settings *settings, uint32_t word)
{
	return word & (uint32_t)(settings->masks[TX_MASK_FAILURE] | settings->masks[TX_MASK_ALARM]);
}

/* Only one device's readings are taken in the order of their requests. */
static bool is_read_since_recovery(struct tx_word *word, const struct point *point)
{
	const struct point *status = tx_input_point(word->inputs, TX_IN_STATUS);
	const struct tx_recovery *recovery = &word->recovery;

	if (recovery->read && status && status->device == point->device &&
	    point->device->spec->kind != DEVICE_TRANSMITTER)
		return point->stamp.sequence >= recovery->read;
	return point->stamp.sequence > recovery->seen && point->stored.time >= recovery->seen_at;
}

/* A HART device's set-up is read only when it changes, so waiting for that would never end. */
static bool is_read_again(const struct point *point)
{
	const struct point_spec *spec = point->spec;

	return !spec->compute && (point->device->spec->kind == DEVICE_MODBUS ||
				  (spec->max_age && !(spec->flags & POINT_SETUP)));
}

static bool is_in_use(struct tx_word *word, size_t input)
{
	if (input < TX_MAX_VARIABLES)
		return word->variables->list[input].quality == QUALITY_GOOD;
	if (input == TX_IN_LOWER || input == TX_IN_UPPER)
		return word->ctx->settings->remote.chosen &&
		       tx_input(word->inputs, input).quality == QUALITY_GOOD;
	return input == TX_IN_DAMPING && tx_instrument_damps(word->inputs) &&
	       !isnan(tx_damping(word->inputs));
}

/* What the instrument gave while it had failed must not turn good when its status word clears. */
static bool has_values_from_failure(struct tx_word *word)
{
	const struct point *status = tx_input_point(word->inputs, TX_IN_STATUS);
	bool has = false;

	if (!word->recovery.seen) {
		word->recovery.read = status && !status->spec->compute ? status->stamp.sequence : 0;
		word->recovery.seen = sequence_next();
		word->recovery.seen_at = tx_now(word->ctx);
	}
	for (size_t i = 0; i < TX_INPUTS; i++) {
		const struct point *point = tx_input_point(word->inputs, i);

		if (!point || !is_in_use(word, i) || !is_read_again(point) ||
		    is_read_since_recovery(word, point))
			continue;
		tx_refresh(word->inputs, i);
		has = true;
	}
	return has;
}

static bool follow_recovery(struct tx_word *word)
{
	const struct tx_settings *settings = word->ctx->settings;
	struct tx_recovery *recovery = &word->recovery;
	bool had_failed = condemns(settings, recovery->word);
	bool had_gap = recovery->gap != QUALITY_GOOD && condemns(settings, UINT32_MAX);
	bool is_recovering =
		!condemns(settings, word->value) && (had_failed || had_gap || recovery->was_held);

	if (!is_recovering || !has_values_from_failure(word)) {
		*recovery = (struct tx_recovery){ word->value };
		return is_recovering;
	}
	if (had_failed)
		word->value = recovery->word;
	else if (had_gap)
		word->quality = recovery->gap;
	else
		tx_inputs_set_held(word->inputs, true);
	return false;
}

/* A word that has only yet to be read, as after a write, is no gap. */
static void await_word(struct tx_word *word, bool is_held)
{
	const struct tx_recovery before = word->recovery;
	bool is_gap = word->quality != QUALITY_GOOD && word->quality != QUALITY_NOT_READ;

	word->recovery = (struct tx_recovery){ before.word, is_gap ? word->quality : before.gap,
					       before.was_held || is_held };
	if (!is_held)
		return;
	word->value = before.word;
	if (condemns(word->ctx->settings, UINT32_MAX))
		word->quality = before.gap;
}

bool tx_word_measure(struct tx_word *word)
{
	struct sample sample = tx_input(word->inputs, TX_IN_STATUS);
	double value = value_to_real(sample.value);

	word->value = 0;
	word->quality = QUALITY_GOOD;
	if (!tx_has_input(word->inputs, TX_IN_STATUS)) {
		word->recovery = (struct tx_recovery){ 0 };
		return false;
	}
	if (sample.quality != QUALITY_GOOD || !(fabs(value) <= UINT32_MAX)) {
		word->quality =
			sample.quality != QUALITY_GOOD ? sample.quality : QUALITY_NOT_A_NUMBER;
		await_word(word, false);
	} else if (word->inputs->held &&
		   tx_point_input(word->inputs, TX_IN_STATUS).quality != QUALITY_GOOD) {
		await_word(word, true);
	} else {
		word->value = (uint32_t)(int64_t)value;
		return follow_recovery(word);
	}
	return false;
}

bool tx_may_have_failed(const struct tx_word *word)
{
	bool is_known = word->quality == QUALITY_GOOD && !word->inputs->held;

	return condemns(word->ctx->settings, is_known ? word->value : UINT32_MAX);
}
