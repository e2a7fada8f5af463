// SPDX-License-Identifier: MIT
/* From the replies of standard commands to points: identity, set-up and additional status. */
#include "hartgw/base/text.h"
#include "hartgw/poll/hart/state.h"

#define NO_UNITS (-1)

/* One point's place in one command's reply. */
struct field {
	uint16_t command;
	enum hart_point point;
	uint8_t byte;
	enum value_type type;
	int extra; /* a float: the byte with its units; text: its size */
};

static const struct field fields[] = {
	{ HART_CMD_TAG, HP_TAG, 0, TYPE_PACKED, HART_TAG_SIZE },
	{ HART_CMD_TAG, HP_DESCRIPTOR, 6, TYPE_PACKED, HART_DESCRIPTOR_SIZE },
	{ HART_CMD_TRANSDUCER, HP_SENSOR_SERIAL, 0, TYPE_U24, NO_UNITS },
	{ HART_CMD_TRANSDUCER, HP_UPPER_LIMIT, 4, TYPE_F32, 3 },
	{ HART_CMD_TRANSDUCER, HP_LOWER_LIMIT, 8, TYPE_F32, 3 },
	{ HART_CMD_TRANSDUCER, HP_MIN_SPAN, 12, TYPE_F32, 3 },
	{ HART_CMD_OUTPUT, HP_TRANSFER_FUNCTION, 1, TYPE_U8, NO_UNITS },
	{ HART_CMD_OUTPUT, HP_UPPER_RANGE, 3, TYPE_F32, 2 },
	{ HART_CMD_OUTPUT, HP_LOWER_RANGE, 7, TYPE_F32, 2 },
	{ HART_CMD_OUTPUT, HP_DAMPING, 11, TYPE_F32, NO_UNITS },
	{ HART_CMD_LONG_TAG, HP_LONG_TAG, 0, TYPE_TEXT, HART_LONG_TAG_SIZE },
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

static void decode_field(struct node *node, const struct field *field,
			 const struct hart_message *reply)
{
	struct point *point = node_point(node, field->point);
	bool is_text = type_is_text(field->type);
	size_t size = is_text ? (size_t)field->extra : type_size(field->type);
	unit_t unit = point->spec->unit;
	char text[POINT_TEXT_SIZE];

	if (field->byte + size > reply->length) {
		point_spoil(point, QUALITY_NOT_SUPPLIED);
		return;
	}
	if (!is_text && field->extra != NO_UNITS)
		unit = unit_from_hart(reply->data[field->extra], node->classes[0]);
	node_publish(node, point, decode_value(field->type, reply->data + field->byte, size, text),
		     unit);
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
