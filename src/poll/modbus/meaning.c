// SPDX-License-Identifier: MIT
#include "hartgw/poll/modbus/meaning.h"

#include <limits.h>
#include <math.h>

#include "hartgw/base/text.h"

#define HART_UNIT_UNKNOWN 252

/* `text` is needed only for text. */
static struct value raw_value(const struct conf_modbus_point *point, const uint16_t *words,
			      char *text)
{
	enum mb_order order = (enum mb_order)point->order;
	uint8_t bytes[2 * POINT_MAX_WIDTH];

	mb_from_registers(point->type == TYPE_TEXT ? mb_text_order(order) : order, words, bytes,
			  point->width);
	switch (point->type) {
	case TYPE_BIT:
		return value_whole(value_decode(TYPE_U16, bytes).whole >> point->bit & 1);
	case TYPE_U8:
		return value_whole(words[0]);
	case TYPE_TEXT:
		text_from_latin1(text, POINT_TEXT_SIZE, bytes, (size_t)point->length);
		return value_text(text);
	default:
		return value_decode(point->type, bytes);
	}
}

static void doubt(struct inquiry *inquiry, enum quality quality)
{
	if (inquiry->meaning.quality == QUALITY_GOOD)
		inquiry->meaning.quality = quality;
}

/* A sibling's bits, without its sign, so that a mask can pick any of them. */
static uint64_t consult(struct inquiry *inquiry, const struct conf_sibling *sibling)
{
	const struct conf_modbus_point *point = &inquiry->points[sibling->index];
	const struct reading *reading = &inquiry->readings[sibling->index];

	doubt(inquiry, reading->quality);
	if (reading->stamp.sequence < inquiry->confirmed) {
		inquiry->confirmed = reading->stamp.sequence;
		inquiry->oldest = sibling->index;
	}
	return raw_value(point, reading->words, NULL).whole &
	       UINT64_MAX >> (64 - 16 * point->width);
}

/* A mask, or a bound above 32767 on an i16, shows that the file means the register's bits. */
static bool compares_with_sign(const struct conf_modbus_point *point,
			       const struct conf_condition *condition)
{
	int highest = condition->to == INT_MAX ? condition->from : condition->to;

	if (condition->mask != ~0)
		return false;
	return point->type == TYPE_I16 ? highest <= INT16_MAX :
					 point->type == TYPE_I32 || point->type == TYPE_I64;
}

static bool holds(struct inquiry *inquiry, const struct conf_condition *condition)
{
	if (!condition->when.reference.name)
		return true;

	const struct conf_modbus_point *point = &inquiry->points[condition->when.index];
	uint64_t value = consult(inquiry, &condition->when) & (uint64_t)(int64_t)condition->mask;

	if (compares_with_sign(point, condition) && value >> (16 * point->width - 1))
		return condition->below_zero;

	int bounded = (int)MIN(value, INT32_MAX);

	return bounded >= condition->from && bounded <= condition->to;
}

static void find_units(struct inquiry *inquiry, const struct conf_case *one)
{
	uint64_t code = consult(inquiry, &one->units_from);

	for (size_t i = 0; i < one->unit_codes.count; i++) {
		if ((uint64_t)one->unit_codes.items[i].code == code) {
			inquiry->meaning.unit = one->unit_codes.items[i].unit;
			inquiry->meaning.scale = one->unit_codes.items[i].scale;
			return;
		}
	}
	if (!one->hart_codes || code > UINT8_MAX)
		doubt(inquiry, QUALITY_UNITS);
	inquiry->meaning.unit =
		code == HART_UNIT_UNKNOWN ? UNIT_NONE : unit_from_hart((uint8_t)code, 0);
}

static void apply_case(struct inquiry *inquiry, const struct conf_case *one)
{
	uint64_t decimals = one->decimals_from.reference.name ?
				    consult(inquiry, &one->decimals_from) :
				    (uint64_t)one->decimals;

	if (decimals > CONF_MAX_DECIMALS)
		doubt(inquiry, QUALITY_UNITS);
	inquiry->meaning.decimals = (int)MIN(decimals, CONF_MAX_DECIMALS);
	inquiry->meaning.unit = one->unit;
	if (one->units_from.reference.name)
		find_units(inquiry, one);
}

struct inquiry meaning_inquire(const struct conf_modbus_point *points,
			       const struct reading *readings, size_t index, bool validity)
{
	const struct conf_modbus_point *point = &points[index];
	struct inquiry inquiry = { points, readings, { .scale = 1 }, UINT64_MAX };
	size_t i = 0;

	while (i < point->cases.count && !holds(&inquiry, &point->cases.items[i].condition))
		i++;
	if (i < point->cases.count)
		apply_case(&inquiry, &point->cases.items[i]);
	else
		doubt(&inquiry, QUALITY_UNITS);
	for (i = 0; validity && i < point->invalid.count; i++) {
		if (holds(&inquiry, &point->invalid.items[i].condition))
			doubt(&inquiry, point->invalid.items[i].quality);
	}
	return inquiry;
}

bool meaning_equal(const struct meaning *a, const struct meaning *b)
{
	return a->quality == b->quality && a->decimals == b->decimals && a->unit == b->unit &&
	       a->scale == b->scale;
}

struct value meaning_decode(const struct conf_modbus_point *point, const struct reading *reading,
			    char text[POINT_TEXT_SIZE])
{
	const struct meaning *meaning = &reading->meaning;
	struct value value =
		value_from_raw(raw_value(point, reading->words, text), &point->scaling);

	if (!meaning->decimals && meaning->scale == 1)
		return value;
	/* Dividing gives the nearest double to what the instrument shows; multiplying may not. */
	return value_real(value_to_real(value) * meaning->scale / pow(10, meaning->decimals));
}

static bool encode_number(const struct conf_modbus_point *point, const struct meaning *meaning,
			  struct value value, uint8_t *bytes)
{
	if (meaning->decimals || meaning->scale != 1)
		value = value_real(value_to_real(value) * pow(10, meaning->decimals) /
				   meaning->scale);

	double real = value_to_real(value);

	if (point->type == TYPE_BIT)
		return (real == 0 || real == 1) && value_encode(TYPE_U16, value, bytes);
	/* The limits are in the last digit's counts, to which the value is about to be rounded. */
	if (meaning->decimals && point->type > TYPE_F64)
		real = round(real);
	return real >= point->min && real <= point->max &&
	       value_encode(point->type, value_to_raw(value, &point->scaling), bytes);
}

/* The writer meant the units that the point had then. */
static bool follow_units(struct value *value, const struct request *request, unit_t now)
{
	if (request->unit == UNIT_NONE || request->unit == now)
		return true;

	double real = value_to_real(*value);
	bool converts = point_convert(request->point, &real, request->unit, now);

	*value = value_real(real);
	return converts;
}

bool meaning_encode(const struct conf_modbus_point *point, const struct meaning *meaning,
		    const struct request *request, uint16_t *words)
{
	struct value value = request->value;
	enum mb_order order = (enum mb_order)point->order;
	uint8_t bytes[2 * POINT_MAX_WIDTH] = { 0 };

	if (point->type != TYPE_TEXT) {
		if (!follow_units(&value, request, meaning->unit) ||
		    !encode_number(point, meaning, value, bytes))
			return false;
	} else if (value.kind != VALUE_TEXT ||
		   !text_to_latin1(bytes, (size_t)point->length, value.text)) {
		return false;
	}
	mb_to_registers(point->type == TYPE_TEXT ? mb_text_order(order) : order, bytes, words,
			point->width);
	return true;
}
