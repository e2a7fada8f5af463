// SPDX-License-Identifier: MIT
/* The t004 profile: the HART 5 face of an oxygen and combustibles analyser, fed from points. */
#include <math.h>
#include <stdio.h>
#include <syslog.h>

#include "hartgw/config/product.h"
#include "t004.h"

#define OXITEC 0xEC
#define COMTEC 0xEE
#define OXITEC_VARIABLES 3
/* Until then a value that is not updated is still given, with a warning. */
#define LOST_AFTER (50 * SECOND)
#define COM_LOST 0x01

static bool is_silence(enum quality quality)
{
	return quality == QUALITY_STALE || quality == QUALITY_NO_REPLY ||
	       quality == QUALITY_PORT_DOWN;
}

static bool is_overwritten(struct point_ref ref)
{
	return ref.aspect == ASPECT_VALUE && !ref.point->spec->compute &&
	       ref.point->stamp.sequence <= ref.point->written;
}

/*
 * A value that was bad or overwritten before the silence began stays bad. Settings are read seldom,
 * so they last as long as the PV does. A current cannot carry a warning, so nothing is held with a
 * DAC.
 */
static struct sample hold(struct transmitter *tx, struct point_ref ref, enum t004_hold *state,
			  bool is_setting)
{
	const struct t004 *t004 = tx->own;
	struct sample sample = point_ref_read(ref, tx_now(&tx->ctx));
	/* A link that opens again has its points unread, but the silence has not ended. */
	bool goes_on = *state == T004_HELD && sample.quality == QUALITY_NOT_READ;

	if (!is_silence(sample.quality) && !goes_on) {
		*state = sample.quality == QUALITY_GOOD ? T004_SOUND : T004_UNSOUND;
		return sample;
	}

	bool holds =
		*state != T004_UNSOUND && !tx->output.dac && sample.time != NO_TIME &&
		!is_overwritten(ref) &&
		(tx_now(&tx->ctx) - sample.time <= LOST_AFTER || (is_setting && t004->pv_held));

	*state = holds ? T004_HELD : T004_UNSOUND;
	if (holds) {
		sample.quality = QUALITY_GOOD;
		tx_inputs_set_held(&tx->inputs, true);
	}
	return sample;
}

static struct sample input(struct transmitter *tx, size_t index)
{
	struct t004 *t004 = tx->own;
	struct sample sample = tx_point_input(&tx->inputs, index);
	struct sample shown = tx->inputs.refs[index].point ?
				      hold(tx, tx->inputs.refs[index], &t004->input_holds[index],
					   index >= TX_MAX_VARIABLES) :
				      sample;

	if (index == 0)
		t004->pv_held = shown.quality != sample.quality;
	return shown;
}

/* One that the file does not bind is 0. */
static struct sample code_sample(struct transmitter *tx, enum t004_code code)
{
	struct t004 *t004 = tx->own;
	struct point_ref ref = t004_point(tx, code, NULL);

	if (!ref.point)
		return sample_now(value_whole(0), UNIT_NONE, tx_now(&tx->ctx));
	return hold(tx, ref, &t004->code_holds[code], code != T004_CURRENT);
}

/* A status that cannot be read must not pass for one with nothing to tell. */
static bool is_unreadable(enum quality quality)
{
	return quality != QUALITY_GOOD && quality != QUALITY_NOT_READ;
}

static unsigned code_bits(struct transmitter *tx, enum t004_code code, bool *lost)
{
	struct sample sample = code_sample(tx, code);
	double bits = value_to_real(sample.value);

	*lost |= is_unreadable(sample.quality);
	if (sample.quality != QUALITY_GOOD || !(fabs(bits) <= UINT32_MAX))
		return 0;
	return (unsigned)((uint64_t)(int64_t)bits & UINT16_MAX);
}

static struct sample type_sample(const struct transmitter *tx)
{
	return point_ref_read(t004_point(tx, T004_TYPE, NULL), tx_now(&tx->ctx));
}

/* The module is powered by the analyser, so it starts anew with one of the other type. */
static void learn_type(struct transmitter *tx)
{
	struct t004 *t004 = tx->own;
	struct sample sample = type_sample(tx);
	uint8_t type = value_to_real(sample.value) == 1 ? COMTEC : OXITEC;

	if (sample.quality != QUALITY_GOOD || type == t004->type)
		return;
	tx_log(&tx->ctx, t004->type ? LOG_WARNING : LOG_INFO,
	       "the analyser is %s, so the device type is 0x%02X",
	       type == COMTEC ? "a COMTEC" : "an OXITEC", type);
	t004->type = type;
	tx_status_cold_start(&tx->status);
}

static bool has_input(struct transmitter *tx, size_t index)
{
	if (!tx->ctx.conf->inputs[index].name)
		return false;
	learn_type(tx);
	return index < OXITEC_VARIABLES || index == TX_IN_STATUS ||
	       ((const struct t004 *)tx->own)->type == COMTEC;
}

static void explain_silence(const struct transmitter *tx, struct tx_reading *reading)
{
	enum quality quality = type_sample(tx).quality;

	if (!((const struct t004 *)tx->own)->type && is_unreadable(quality) && !*reading->problem)
		snprintf(reading->problem, sizeof(reading->problem),
			 "silent on HART until it has the analyser's type, code 26: %s",
			 quality_reason(quality));
}

/* The analyser drives the loop by itself, so nothing parks it, and its alarm is its own. */
static void take_current(struct transmitter *tx, struct tx_reading *reading)
{
	double percent = reading->percent;

	if (t004_point(tx, T004_CURRENT, NULL).point) {
		struct sample sample = code_sample(tx, T004_CURRENT);

		if (sample.unit != UNIT_NONE)
			sample = sample_in_units(sample, UNIT_MILLIAMP);
		reading->current =
			sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
		reading->percent = (reading->current - 4) / 0.16;
	} else {
		reading->current = *reading->problem ? NAN : tx_signal_current(percent);
	}
	reading->relayed = true;
	reading->fixed = reading->alarm = false;
	reading->saturated = (float)percent < 0 || (float)percent > 100;
	reading->status &= (uint8_t) ~(HART_CURRENT_FIXED | HART_CURRENT_SATURATED);
	if (reading->saturated)
		reading->status |= HART_CURRENT_SATURATED;
}

/* Any change of the status calls for command 48, even one back to nothing. */
static void fill_more_status(struct transmitter *tx, struct tx_reading *reading)
{
	struct t004 *t004 = tx->own;
	struct writer out = writer_of(reading->more, sizeof(reading->more));
	bool is_comtec = t004->type == COMTEC;
	bool lost = is_silence(tx_variable(&tx->meter, HART_CODE_PV).quality) ||
		    is_unreadable(tx->word.quality);
	unsigned calibration = code_bits(tx, T004_CALIBRATION, &lost);
	unsigned co_calibration = is_comtec ? code_bits(tx, T004_CO_CALIBRATION, &lost) : 0;

	write_uint(&out, tx->word.value, 4);
	write_u16(&out, calibration);
	write_u8(&out, lost ? COM_LOST : 0);
	if (is_comtec) {
		write_u8(&out, tx->word.value >> 16 & UINT8_MAX);
		write_u8(&out, co_calibration & UINT8_MAX);
	}
	reading->more_length = out.length;
	t004->changes += tx->word.value != t004->word || lost != t004->lost;
	t004->word = tx->word.value;
	t004->lost = lost;
	reading->more_cause = t004->changes;
}

static void review(struct transmitter *tx, struct tx_reading *reading)
{
	if (!tx->output.dac)
		take_current(tx, reading);
	fill_more_status(tx, reading);
	explain_silence(tx, reading);
	reading->status &= (uint8_t)~HART_OTHER_OUT_OF_LIMITS;
	if ((float)tx_variable(&tx->meter, HART_CODE_PV).value < (float)t004_limits(tx).range.lower)
		reading->status |= HART_PV_OUT_OF_LIMITS;
	if (tx->word.value & T004_WARMING_UP)
		reading->status |= HART_COLD_START;
}

static void identify(const struct transmitter *tx, struct hart_identity *identity)
{
	uint8_t type = ((const struct t004 *)tx->own)->type;

	identity->expanded_type = (uint16_t)(identity->manufacturer << 8 | type);
	identity->request_preambles = identity->response_preambles;
	if (!type)
		identity->revision = 0;
}

static void rebind(struct transmitter *tx)
{
	const struct t004_options *options = tx->ctx.conf->options;
	struct t004 *t004 = tx->own;

	for (size_t i = 0; i < options->codes.count; i++) {
		const struct conf_t004_code *row = &options->codes.items[i];

		table_find(tx->ctx.runtime->table, row->point.name, &t004->refs[row->code]);
	}
}

static const uint8_t commands[] = { 0,	 1,   2,   3,	6,   11,  12,  13,  14,	 15,  16,  17,
				    18,	 19,  33,  34,	35,  42,  48,  49,  59,	 108, 109, 165,
				    166, 167, 168, 175, 200, 201, 202, 203, 204, 208, 253 };

static const struct tx_profile profile = {
	5,
	.tables = { t004_commands, tx_universal_commands, tx_common_commands, tx_burst_commands },
	.only = commands,
	.only_count = sizeof(commands),
	.own_size = sizeof(struct t004),
	.rebind = rebind,
	.has_input = has_input,
	.input = input,
	.review = review,
	.identify = identify,
};

const struct product t004_product = { .profile = &t004_profile_options, .transmitter = &profile };
