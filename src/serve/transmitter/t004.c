// SPDX-License-Identifier: MIT
/* The t004 profile: the HART 5 face of an oxygen and combustibles analyser, fed from points. */
#include <math.h>
#include <string.h>

#include "hartgw/serve/transmitter/t004.h"

#define OXITEC 0xEC
#define COMTEC 0xEE
#define OXITEC_VARIABLES 3
/* Until then a value that is not updated is still given, with a warning. */
#define LOST_AFTER (50 * SECOND)
#define WARMING_UP (UINT32_C(1) << 30)
#define COM_LOST 0x01

struct point_ref t004_point(const struct transmitter *tx, unsigned code, double *execute)
{
	struct point_ref ref = { 0 };

	for (size_t i = 0; i < tx->conf->codes.count; i++) {
		const struct conf_t004_code *row = &tx->conf->codes.items[i];

		if ((unsigned)row->code != code || !execute != (bool)isnan(row->execute))
			continue;
		if (execute)
			*execute = row->execute;
		return ((const struct t004 *)tx->own)->refs[code];
	}
	return ref;
}

static bool is_silence(enum quality quality)
{
	return quality == QUALITY_STALE || quality == QUALITY_NO_REPLY ||
	       quality == QUALITY_PORT_DOWN;
}

/* A value that was bad before the silence began stays bad. */
static struct sample hold(struct transmitter *tx, struct sample sample, bool *sound)
{
	if (!is_silence(sample.quality))
		*sound = sample.quality == QUALITY_GOOD;
	else if (*sound && tx_now(tx) - sample.time <= LOST_AFTER) {
		sample.quality = QUALITY_GOOD;
		tx->reading.held = true;
	}
	return sample;
}

static struct sample code_sample(struct transmitter *tx, enum t004_code code)
{
	struct point_ref ref = t004_point(tx, code, NULL);

	if (!ref.point)
		return (struct sample){ value_real(NAN), NO_TIME, UNIT_NONE, QUALITY_NOT_SUPPLIED };
	return hold(tx, point_ref_read(ref, tx_now(tx)),
		    &((struct t004 *)tx->own)->sound_codes[code]);
}

static unsigned code_bits(struct transmitter *tx, enum t004_code code)
{
	struct sample sample = code_sample(tx, code);
	double bits = value_to_real(sample.value);

	return sample.quality == QUALITY_GOOD && fabs(bits) <= UINT16_MAX ?
		       (unsigned)(int)bits & UINT16_MAX :
		       0;
}

/* It is asked once, at the start: a host must not see the address change. */
static void learn_type(struct transmitter *tx)
{
	struct t004 *t004 = tx->own;

	if (t004->type)
		return;

	struct sample sample = code_sample(tx, T004_TYPE);

	if (sample.quality == QUALITY_GOOD)
		t004->type = value_to_real(sample.value) == 1 ? COMTEC : OXITEC;
}

static bool has_variable(struct transmitter *tx, size_t index)
{
	learn_type(tx);
	return index < OXITEC_VARIABLES || ((const struct t004 *)tx->own)->type == COMTEC;
}

/* A current cannot carry a warning, so a DAC's inputs are never held. */
static struct sample input(struct transmitter *tx, size_t index)
{
	struct sample sample = tx_point_input(tx, index);

	return tx->dac ? sample : hold(tx, sample, &((struct t004 *)tx->own)->sound_inputs[index]);
}

/* The analyser drives the loop by itself, and may say with what. */
static void take_current(struct transmitter *tx, struct tx_reading *reading)
{
	if (tx->dac || !t004_point(tx, T004_CURRENT, NULL).point)
		return;

	struct sample sample = code_sample(tx, T004_CURRENT);

	if (sample.unit != UNIT_NONE)
		sample = sample_in_units(sample, UNIT_MILLIAMP);
	reading->current = sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
	reading->percent = (reading->current - 4) / 0.16;
}

/* Any change of the status calls for command 48, even one back to nothing. */
static void review(struct transmitter *tx, struct tx_reading *reading)
{
	struct t004 *t004 = tx->own;
	struct writer out = writer_of(reading->more, sizeof(reading->more));
	bool lost = is_silence(tx_variable(tx, HART_CODE_PV).quality);

	take_current(tx, reading);
	write_uint(&out, reading->word, 4);
	write_u16(&out, code_bits(tx, T004_CALIBRATION));
	write_u8(&out, lost ? COM_LOST : 0);
	if (t004->type == COMTEC) {
		write_u8(&out, reading->word >> 16 & UINT8_MAX);
		write_u8(&out, code_bits(tx, T004_CO_CALIBRATION) & UINT8_MAX);
	}
	reading->more_length = out.length;
	t004->changes += reading->word != t004->word || lost != t004->lost;
	t004->word = reading->word;
	t004->lost = lost;
	reading->more_cause = t004->changes;
	reading->status &= (uint8_t) ~(HART_CURRENT_FIXED | HART_OTHER_OUT_OF_LIMITS);
	if (reading->word & WARMING_UP)
		reading->status |= HART_COLD_START;
}

static void identify(const struct transmitter *tx, struct hart_identity *identity)
{
	uint8_t type = ((const struct t004 *)tx->own)->type;

	identity->expanded_type = (uint16_t)(identity->manufacturer << 8 | type);
	if (!type)
		identity->revision = 0;
}

static void rebind(struct transmitter *tx)
{
	struct t004 *t004 = tx->own;

	for (size_t i = 0; i < tx->conf->codes.count; i++) {
		const struct conf_t004_code *row = &tx->conf->codes.items[i];

		table_find(tx->runtime->table, row->point.name, &t004->refs[row->code]);
	}
}

static const uint8_t commands[] = { 0,	 1,   2,   3,	6,   11,  12,  13,  14,	 15,  16,  17,
				    18,	 19,  33,  34,	35,  42,  48,  49,  59,	 108, 109, 165,
				    166, 167, 168, 175, 200, 201, 202, 203, 204, 208, 253 };

const struct tx_profile tx_t004 = {
	"t004",
	5,
	.tables = { t004_commands, tx_universal_commands, tx_common_commands, tx_burst_commands },
	.only = commands,
	.only_count = sizeof(commands),
	.own_size = sizeof(struct t004),
	.rebind = rebind,
	.has_variable = has_variable,
	.input = input,
	.review = review,
	.identify = identify,
};
