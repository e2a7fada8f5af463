// SPDX-License-Identifier: MIT
/*
 * From registers to points and back. A point's decimal point, units and validity may be in other
 * registers, which can change between two requests. So a reading is published only when those
 * have been read both before and after it, or with it, and meant the same each time.
 */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/points/together.h"
#include "hartgw/poll/modbus/state.h"

#define HART_UNIT_UNKNOWN 252
/* A reading waits this long for a poll that would confirm it, rather than cost an extra one. */
#define CONFIRMATION_WAIT SECOND

/* Working out a meaning. */
struct inquiry {
	const struct instrument *instrument;
	struct meaning meaning;
	uint64_t confirmed; /* the sequence number of the oldest reading that was consulted */
	struct block *oldest; /* and this is what was read then */
};

static const struct conf_modbus_point *point_at(const struct instrument *instrument, size_t index)
{
	return &instrument->conf->instrument.points.items[index];
}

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
	const struct conf_modbus_point *point = point_at(inquiry->instrument, sibling->index);
	const struct reading *reading = &inquiry->instrument->readings[sibling->index];

	doubt(inquiry, reading->quality);
	if (reading->stamp.sequence < inquiry->confirmed) {
		inquiry->confirmed = reading->stamp.sequence;
		inquiry->oldest = reading->block;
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

	const struct conf_modbus_point *point =
		point_at(inquiry->instrument, condition->when.index);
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

/* The decimal point and the units, but not whether the value is valid. */
static struct inquiry inquire(const struct instrument *instrument,
			      const struct conf_modbus_point *point)
{
	struct inquiry inquiry = { instrument, { .scale = 1 }, UINT64_MAX };

	for (size_t i = 0; i < point->cases.count; i++) {
		const struct conf_case *one = &point->cases.items[i];
		uint64_t decimals = (uint64_t)one->decimals;

		if (!holds(&inquiry, &one->condition))
			continue;
		if (one->decimals_from.reference.name)
			decimals = consult(&inquiry, &one->decimals_from);
		if (decimals > CONF_MAX_DECIMALS)
			doubt(&inquiry, QUALITY_UNITS);
		inquiry.meaning.decimals = (int)MIN(decimals, CONF_MAX_DECIMALS);
		inquiry.meaning.unit = one->unit;
		if (one->units_from.reference.name)
			find_units(&inquiry, one);
		return inquiry;
	}
	doubt(&inquiry, QUALITY_UNITS);
	return inquiry;
}

/* The whole meaning. */
static struct inquiry inquire_validity(const struct instrument *instrument,
				       const struct conf_modbus_point *point)
{
	struct inquiry inquiry = inquire(instrument, point);

	for (size_t i = 0; i < point->invalid.count; i++) {
		if (holds(&inquiry, &point->invalid.items[i].condition))
			doubt(&inquiry, point->invalid.items[i].quality);
	}
	return inquiry;
}

struct meaning values_meaning(const struct instrument *instrument,
			      const struct conf_modbus_point *point)
{
	return inquire(instrument, point).meaning;
}

bool values_mean_the_same(const struct meaning *a, const struct meaning *b)
{
	return a->quality == b->quality && a->decimals == b->decimals && a->unit == b->unit &&
	       a->scale == b->scale;
}

void values_hurry(struct instrument *instrument, size_t index)
{
	struct block *block = instrument->readings[index].block;

	if (!block || block->busy_since != NEVER)
		return;
	block->due = MIN(block->due, link_now(instrument->link));
	block->beat = NEVER;
}

static void hurry_sibling(void *owner, struct conf_sibling *sibling)
{
	values_hurry(owner, sibling->index);
}

/* One that is refused keeps its own pace, and spoils the value only if it is consulted. */
static void hurry_sound_sibling(void *owner, struct conf_sibling *sibling)
{
	struct instrument *instrument = owner;

	if (instrument->readings[sibling->index].quality == QUALITY_GOOD)
		values_hurry(instrument, sibling->index);
}

static void add_read_of_sibling(void *owner, struct conf_sibling *sibling)
{
	struct instrument *instrument = owner;
	const struct reading *reading = &instrument->readings[sibling->index];
	struct block *block = reading->block;
	usec_t now = link_now(instrument->link);

	if (reading->stamp.sequence == instrument->latest_read ||
	    reading->quality != QUALITY_GOOD || block->due <= now + CONFIRMATION_WAIT)
		return;
	block->beat = block->due;
	block->due = now;
}

static void publish(struct point *target, const struct conf_modbus_point *point,
		    const struct reading *reading)
{
	const struct meaning *meaning = &reading->meaning;
	char text[POINT_TEXT_SIZE];
	struct value value =
		value_from_raw(raw_value(point, reading->words, text), &point->scaling);

	/* Dividing gives the nearest double to what the instrument shows; multiplying may not. */
	if (meaning->decimals || meaning->scale != 1)
		value = value_real(value_to_real(value) * meaning->scale /
				   pow(10, meaning->decimals));
	point_publish(target, value, meaning->unit, &reading->stamp);
}

static bool goes_with_meaning(const struct reading *reading, const struct inquiry *inquiry)
{
	const struct steady both[] = { { reading->stamp.sequence, reading->stamp.sequence },
				       { reading->meaning_since, inquiry->confirmed } };

	return steady_together(both, ARRAY_SIZE(both));
}

static void judge(struct instrument *instrument, size_t index)
{
	const struct conf_modbus_point *point = point_at(instrument, index);
	struct reading *reading = &instrument->readings[index];
	struct point *target = &instrument->device->points[DEVICE_POINT_COUNT + index];
	struct inquiry inquiry = inquire_validity(instrument, point);

	if (inquiry.meaning.quality != QUALITY_GOOD)
		inquiry.meaning = (struct meaning){ inquiry.meaning.quality };
	if (!values_mean_the_same(&inquiry.meaning, &reading->meaning)) {
		reading->meaning = inquiry.meaning;
		reading->meaning_since = instrument->latest_read;
		if (inquiry.confirmed != UINT64_MAX) {
			values_hurry(instrument, index);
			conf_visit_siblings(point, hurry_sibling, instrument);
		}
	}
	if (reading->quality != QUALITY_GOOD || reading->meaning.quality != QUALITY_GOOD) {
		point_spoil(target, reading->quality ? reading->quality : reading->meaning.quality);
		reading->pending = false;
	} else if (reading->pending && goes_with_meaning(reading, &inquiry)) {
		publish(target, point, reading);
		reading->pending = false;
		if (reading->stamp.sequence <= target->written)
			values_hurry(instrument, index);
	}
}

static void judge_all(struct instrument *instrument, const struct block *block)
{
	const struct conf_modbus_device *conf = instrument->conf;
	size_t first = block->governs ? 0 : block->first;
	size_t end = block->governs ? conf->plan.count : block->first + block->count;

	for (size_t i = first; i < end; i++)
		judge(instrument, point_index(instrument, conf->plan.items[i]));
}

void values_take(struct instrument *instrument, const struct block *block, const struct job *job)
{
	const struct errand *errand = &instrument->link->errand;
	struct conf_modbus_point *const *plan = instrument->conf->plan.items + block->first;

	instrument->latest_read = job->transaction.stamp.sequence;
	for (size_t i = 0; i < block->count; i++) {
		struct reading *reading = &instrument->readings[point_index(instrument, plan[i])];

		/* Half of it may be the old value and half the new. */
		if (write_is_half_way(errand) && plan[i]->width > 1 &&
		    errand->reach.unit_id == instrument_unit_id(instrument) &&
		    reach_covers(&errand->reach, plan[i]))
			continue;
		memcpy(reading->words, job->values + (plan[i]->address - plan[0]->address),
		       plan[i]->width * sizeof(uint16_t));
		reading->quality = QUALITY_GOOD;
		reading->stamp = job->transaction.stamp;
		reading->pending = true;
		write_take_poll(instrument, plan[i]);
	}
	judge_all(instrument, block);
}

/* A block that governs nothing sets the pace. Between those that do, each keeps its own. */
void values_confirm(struct instrument *instrument, const struct block *block)
{
	struct conf_modbus_point *const *plan = instrument->conf->plan.items + block->first;

	for (size_t i = 0; i < block->count; i++) {
		if (instrument->readings[point_index(instrument, plan[i])].pending)
			conf_visit_siblings(
				plan[i], block->governs ? add_read_of_sibling : hurry_sound_sibling,
				instrument);
	}
}

void values_spoil(struct instrument *instrument, const struct block *block, enum quality quality)
{
	struct conf_modbus_point *const *plan = instrument->conf->plan.items + block->first;

	for (size_t i = 0; i < block->count; i++)
		instrument->readings[point_index(instrument, plan[i])].quality = quality;
	judge_all(instrument, block);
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

struct block *values_unchecked(const struct instrument *instrument,
			       const struct conf_modbus_point *point, uint64_t since)
{
	struct inquiry inquiry = inquire(instrument, point);

	return inquiry.meaning.quality == QUALITY_GOOD && inquiry.confirmed < since ?
		       inquiry.oldest :
		       NULL;
}

static struct block *unless_failing(struct block *block)
{
	return block && !block->failures && block->busy_since == NEVER ? block : NULL;
}

struct block *values_next_to_read(const struct instrument *instrument, size_t index, uint64_t since)
{
	const struct reading *reading = &instrument->readings[index];

	if (reading->quality == QUALITY_REFUSED)
		return NULL;
	if (reading->stamp.sequence < since)
		return unless_failing(reading->block);
	if (!reading->pending ||
	    instrument->device->points[DEVICE_POINT_COUNT + index].stamp.sequence > since)
		return NULL;
	if (reading->stamp.sequence < reading->meaning_since)
		return unless_failing(reading->block);
	return unless_failing(inquire_validity(instrument, point_at(instrument, index)).oldest);
}

struct write_search {
	const struct instrument *instrument;
	bool found;
};

static void note_unread_write(void *owner, struct conf_sibling *sibling)
{
	struct write_search *search = owner;
	const struct instrument *instrument = search->instrument;

	search->found |= instrument->readings[sibling->index].stamp.sequence <=
			 instrument->device->points[DEVICE_POINT_COUNT + sibling->index].written;
}

unit_t values_units_now(const struct instrument *instrument, const struct point *target)
{
	struct sample shown = point_read(target, link_now(instrument->link));
	size_t index = (size_t)(target - instrument->device->points);
	struct write_search search = { instrument };

	if (shown.quality == QUALITY_GOOD || index < DEVICE_POINT_COUNT)
		return shown.unit;

	const struct conf_modbus_point *point = point_at(instrument, index - DEVICE_POINT_COUNT);
	struct meaning meaning = values_meaning(instrument, point);

	conf_visit_siblings(point, note_unread_write, &search);
	return search.found || meaning.quality != QUALITY_GOOD ? UNIT_NONE : meaning.unit;
}

/* The writer meant the units that the point had then. */
static bool follow_units(struct value *value, unit_t then, unit_t now)
{
	if (then == UNIT_NONE || then == now)
		return true;

	double real = value_to_real(*value);
	bool converts = unit_convert(&real, then, now);

	*value = value_real(real);
	return converts;
}

enum request_status values_encode(const struct instrument *instrument,
				  const struct conf_modbus_point *point,
				  const struct request *request, uint16_t *words)
{
	struct value value = request->value;
	struct meaning meaning = values_meaning(instrument, point);
	enum mb_order order = (enum mb_order)point->order;
	uint8_t bytes[2 * POINT_MAX_WIDTH] = { 0 };

	if (meaning.quality != QUALITY_GOOD)
		return instrument->device->online ? REQUEST_NO_SETTINGS : REQUEST_NO_REPLY;
	if (point->type != TYPE_TEXT) {
		if (!follow_units(&value, request->unit, meaning.unit) ||
		    !encode_number(point, &meaning, value, bytes))
			return REQUEST_INVALID;
	} else if (value.kind != VALUE_TEXT ||
		   !text_to_latin1(bytes, (size_t)point->length, value.text)) {
		return REQUEST_INVALID;
	}
	mb_to_registers(point->type == TYPE_TEXT ? mb_text_order(order) : order, bytes, words,
			point->width);
	return REQUEST_OK;
}
