// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/form.h"

#include <math.h>
#include <string.h>

#include "hartgw/base/text.h"

/* False if the value is no whole number, and so has no bits. */
static bool pick_bit(struct value *value, int bit)
{
	enum value_type type = value_to_real(*value) < 0 ? TYPE_I64 : TYPE_U64;
	uint8_t bytes[sizeof(uint64_t)];

	if (!value_encode(type, *value, bytes))
		return false;
	*value = value_whole(value_decode(TYPE_U64, bytes).whole >> bit & 1);
	return true;
}

/* A bit is encoded as a big-endian word, so it goes in the second byte. */
static bool encode_raw(const struct register_form *form, struct value raw, uint8_t *bytes)
{
	double real = value_to_real(raw);

	if (form->type != TYPE_BIT)
		return !isnan(real) && value_encode(form->type, raw, bytes);
	bytes[1] = real != 0;
	return !isnan(real);
}

static bool encode(const struct register_form *form, struct value value, uint8_t *bytes)
{
	if (form->type == TYPE_TEXT) {
		text_to_latin1(bytes, (size_t)form->length, value.text);
		return true;
	}
	if (form->point_bit != CONF_NO_BIT && !pick_bit(&value, form->point_bit))
		return false;
	value = value_to_raw(value, &form->scaling);
	if (form->conversion.method != CONVERSION_NONE)
		value = value_real(
			conversion_to_word(&form->conversion, form->type, value_to_real(value)));
	return encode_raw(form, value, bytes);
}

/* Bad text is empty. A bit with no last value has nothing to show. */
static bool encode_bad(const struct register_form *form, struct value last, uint8_t *bytes)
{
	enum bad_policy policy = form->bad.policy;

	if (policy == BAD_LAST && encode(form, last, bytes))
		return true;
	if (policy == BAD_CONSTANT && form->type != TYPE_TEXT)
		return encode_raw(form, value_real(form->bad.constant), bytes);
	if (policy == BAD_EXCEPTION || form->type == TYPE_BIT)
		return false;
	if (policy == BAD_ONES)
		memset(bytes, UINT8_MAX, type_size(form->type));
	else if (form->type != TYPE_TEXT)
		value_encode_sentinel(form->type, bytes);
	return true;
}

static enum mb_order order_of(const struct register_form *form)
{
	if (form->type == TYPE_BIT)
		return MB_ABCD;
	return form->type == TYPE_TEXT ? mb_text_order(form->order) : form->order;
}

bool form_show(const struct register_form *form, struct sample sample, uint16_t *registers)
{
	uint8_t bytes[2 * FORM_MAX_WIDTH] = { 0 };

	sample = sample_in_units(sample, form->unit);
	if ((sample.quality != QUALITY_GOOD || !encode(form, sample.value, bytes)) &&
	    !encode_bad(form, sample.value, bytes))
		return false;
	mb_to_registers(order_of(form), bytes, registers, register_form_width(form));
	return true;
}

static bool fits(const struct register_form *form, struct value value)
{
	uint8_t bytes[2 * FORM_MAX_WIDTH];

	if (form->type == TYPE_TEXT)
		return text_to_latin1(bytes, (size_t)form->length, value.text);
	if (!encode(form, value, bytes))
		return false;
	if (form->conversion.method == CONVERSION_NONE)
		return true;
	if (form->point_bit != CONF_NO_BIT)
		pick_bit(&value, form->point_bit);
	return !conversion_clips(&form->conversion, form->type,
				 value_to_real(value_to_raw(value, &form->scaling)));
}

/* A bad f32 is a NaN, which no good one is. */
bool form_looks_bad(const struct register_form *form, struct sample sample)
{
	uint8_t good[2 * FORM_MAX_WIDTH] = { 0 }, bad[2 * FORM_MAX_WIDTH] = { 0 };

	if (form->type == TYPE_TEXT || form->type == TYPE_BIT || form->type == TYPE_F32 ||
	    (form->bad.policy > BAD_SENTINEL && form->bad.policy != BAD_ONES))
		return false;
	sample = sample_in_units(sample, form->unit);
	return sample.quality == QUALITY_GOOD && encode(form, sample.value, good) &&
	       encode_bad(form, sample.value, bad) &&
	       memcmp(good, bad, type_size(form->type)) == 0 && fits(form, sample.value);
}

enum quality form_quality(const struct register_form *form, struct sample sample)
{
	if (form_looks_bad(form, sample))
		return QUALITY_NO_FIT;
	sample = sample_in_units(sample, form->unit);
	return sample.quality != QUALITY_GOOD || fits(form, sample.value) ? sample.quality :
									    QUALITY_NO_FIT;
}

bool form_take(const struct register_form *form, const uint16_t *registers,
	       const struct point *point, struct value *value)
{
	uint8_t bytes[2 * FORM_MAX_WIDTH];

	if (form->type == TYPE_BIT) {
		*value = value_whole(registers[0] >> form->bit & 1);
		return true;
	}
	mb_from_registers(form->order, registers, bytes, register_form_width(form));

	struct value raw = value_decode(form->type, bytes);

	if (form->conversion.method != CONVERSION_NONE)
		raw = value_real(conversion_from_word(&form->conversion, value_to_real(raw)));

	struct sample written = sample_now(value_from_raw(raw, &form->scaling), form->unit, 0);

	written.is_difference = point->spec->flags & POINT_DIFFERENCE;
	if (form->unit != UNIT_NONE && point->stored.unit == UNIT_NONE)
		return false;
	if (form->unit != UNIT_NONE)
		written = sample_in_units(written, point->stored.unit);
	*value = written.value;
	return written.quality == QUALITY_GOOD && isfinite(value_to_real(*value));
}
