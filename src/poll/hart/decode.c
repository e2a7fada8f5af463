// SPDX-License-Identifier: MIT
/* From the replies of standard commands to points: identity, set-up and additional status. */
#include "hartgw/base/text.h"
#include "hartgw/poll/hart/state.h"

/* The set-up points, and the fields that they and their units come from. */
static const struct field {
	uint16_t command;
	enum hart_point point;
	enum hart_field value;
	enum hart_field units;
} fields[] = {
	{ HART_CMD_TAG, HP_TAG, HF_TAG },
	{ HART_CMD_TAG, HP_DESCRIPTOR, HF_DESCRIPTOR },
	{ HART_CMD_TRANSDUCER, HP_SENSOR_SERIAL, HF_SENSOR_SERIAL },
	{ HART_CMD_TRANSDUCER, HP_UPPER_LIMIT, HF_UPPER_LIMIT, HF_LIMIT_UNITS },
	{ HART_CMD_TRANSDUCER, HP_LOWER_LIMIT, HF_LOWER_LIMIT, HF_LIMIT_UNITS },
	{ HART_CMD_TRANSDUCER, HP_MIN_SPAN, HF_MIN_SPAN, HF_LIMIT_UNITS },
	{ HART_CMD_OUTPUT, HP_TRANSFER_FUNCTION, HF_TRANSFER },
	{ HART_CMD_OUTPUT, HP_UPPER_RANGE, HF_UPPER_RANGE, HF_RANGE_UNITS },
	{ HART_CMD_OUTPUT, HP_LOWER_RANGE, HF_LOWER_RANGE, HF_RANGE_UNITS },
	{ HART_CMD_OUTPUT, HP_DAMPING, HF_DAMPING },
	{ HART_CMD_LONG_TAG, HP_LONG_TAG, HF_LONG_TAG },
};

void node_publish(struct node *node, struct point *point, struct value value, unit_t unit)
{
	const struct device *device = node->device;
	struct stamp stamp = node->loop->stamp;

	/* A reply that is itself the news of a change belongs to the epoch that it begins. */
	if (node->up_to_date)
		stamp.epoch = device->epoch;
	else
		stamp.epoch = MIN(stamp.sequence, device->identity);
	point_publish(point, value, unit, &stamp);
}

void decode_change_count(struct node *node, const struct hart_identity *identity)
{
	struct point *point = node_point(node, HP_CHANGE_COUNT);

	if (identity->revision < 6)
		point_spoil(point, QUALITY_NOT_SUPPLIED);
	else if (node->up_to_date)
		node_publish(node, point, value_whole(identity->change_count), UNIT_NONE);
}

void decode_identity(struct node *node)
{
	const struct hart_identity *identity = &node->identity;
	const uint64_t values[HP_COUNT] = {
		[HP_UNIQUE_ID] = node->unique_id,
		[HP_MANUFACTURER] = identity->manufacturer,
		[HP_DEVICE_TYPE] = identity->revision >= 7 ? identity->expanded_type :
							     identity->expanded_type & UINT8_MAX,
		[HP_DEVICE_ID] = identity->device_id,
		[HP_HART_REVISION] = identity->revision,
		[HP_DEVICE_REVISION] = identity->device_revision,
		[HP_SOFTWARE_REVISION] = identity->software_revision,
		[HP_HARDWARE_REVISION] = identity->hardware >> 3,
	};

	for (size_t i = HP_UNIQUE_ID; i < HP_CHANGE_COUNT; i++)
		node_publish(node, node_point(node, i), value_whole(values[i]), UNIT_NONE);
	node_publish(node, node_point(node, HP_EXTENDED_STATUS),
		     value_whole(identity->extended_status), UNIT_NONE);
	if (identity->revision < 6)
		point_spoil(node_point(node, HP_EXTENDED_STATUS), QUALITY_NOT_SUPPLIED);
	decode_change_count(node, identity);
}

struct value decode_value(enum value_type type, const uint8_t *bytes, size_t size, char *text)
{
	if (type == TYPE_PACKED)
		hart_unpack(text, POINT_TEXT_SIZE, bytes, size);
	else if (type == TYPE_TEXT)
		text_from_latin1(text, POINT_TEXT_SIZE, bytes, size);
	return type_is_text(type) ? value_text(text) : value_decode(type, bytes);
}

static struct value field_value(struct hart_data data, enum hart_field field, char *text)
{
	const struct hart_field_spec *spec = &hart_fields[field];

	if (spec->kind == FIELD_PACKED || spec->kind == FIELD_LATIN1)
		return decode_value(spec->kind == FIELD_PACKED ? TYPE_PACKED : TYPE_TEXT,
				    hart_bytes(data, field), spec->size, text);
	return spec->kind == FIELD_FLOAT ? value_real(hart_float(data, field)) :
					   value_whole(hart_whole(data, field));
}

static void decode_field(struct node *node, const struct field *field,
			 const struct hart_message *reply)
{
	struct hart_data data = hart_reply_data(reply);
	struct point *point = node_point(node, field->point);
	unit_t unit = point->spec->unit;
	char text[POINT_TEXT_SIZE];

	if (field->units)
		unit = unit_from_hart((uint8_t)hart_whole(data, field->units), node->classes[0]);
	if (hart_bytes(data, field->value))
		node_publish(node, point, field_value(data, field->value, text), unit);
	else
		point_spoil(point, QUALITY_NOT_SUPPLIED);
}

/* A range that was read before the PV's classification may have units that depend on it. */
static void decode_classes(struct node *node, const struct hart_message *reply)
{
	struct sample range = node_point(node, HP_LOWER_RANGE)->stored;

	for (size_t i = 0; i < MIN(reply->length, sizeof(node->classes)); i++)
		node->classes[i] = reply->data[i] == HART_NOT_USED ? 0 : reply->data[i];
	if (range.quality == QUALITY_GOOD &&
	    unit_from_hart((uint8_t)range.unit, node->classes[0]) != range.unit)
		task_call(node, TASK_OUTPUT);
	scan_take_classes(node, reply);
}

/* A device ends the reply after the last byte that it uses, so the rest are 0. */
static void decode_more_status(struct node *node, const struct hart_message *reply)
{
	for (size_t i = 0; i < HP_MORE_STATUS_WORDS; i++) {
		unsigned high = 2 * i < reply->length ? reply->data[2 * i] : 0;
		unsigned low = 2 * i + 1 < reply->length ? reply->data[2 * i + 1] : 0;

		node_publish(node, node_point(node, HP_MORE_STATUS + i),
			     value_whole(high << 8 | low), UNIT_NONE);
	}
	if (node_revision(node) >= 6 && reply->length > HART_MORE_STATUS_EXTENDED)
		node_publish(node, node_point(node, HP_EXTENDED_STATUS),
			     value_whole(reply->data[HART_MORE_STATUS_EXTENDED]), UNIT_NONE);
}

void decode_reply(struct node *node, const struct hart_message *reply)
{
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		if (fields[i].command == reply->command)
			decode_field(node, &fields[i], reply);
	}
	if (reply->command == HART_CMD_CLASSIFICATIONS)
		decode_classes(node, reply);
	else if (reply->command == HART_CMD_OUTPUT)
		scan_follow_transfer(node);
	else if (reply->command == HART_CMD_ASSIGNMENTS)
		scan_take_assignments(node, reply);
	else if (reply->command == HART_CMD_MORE_STATUS && !reply->length)
		decode_failure(node, reply, QUALITY_NOT_SUPPLIED);
	else if (reply->command == HART_CMD_MORE_STATUS)
		decode_more_status(node, reply);
	else
		variables_decode(node, reply);
}

void decode_failure(struct node *node, const struct hart_message *request, enum quality quality)
{
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		if (fields[i].command == request->command)
			point_spoil(node_point(node, fields[i].point), quality);
	}
	for (size_t i = 0; i < HP_MORE_STATUS_WORDS && request->command == HART_CMD_MORE_STATUS;
	     i++)
		point_spoil(node_point(node, HP_MORE_STATUS + i), quality);
	variables_fail(node, request, quality);
	if (request->command == HART_CMD_OUTPUT)
		scan_follow_transfer(node);
	else if (request->command == HART_CMD_MORE_STATUS)
		alerts_fail(node, quality);
}
