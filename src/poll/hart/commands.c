// SPDX-License-Identifier: MIT
#include "hartgw/poll/hart/commands.h"

#include <string.h>

#include "hartgw/base/text.h"

/*
 * A burst frame has no request, but commands 9 and 33 repeat theirs in the slots. A further slot
 * would be read as what follows the last, such as the time stamp.
 */
static bool has_same_slots(const struct hart_message *codes, const struct hart_message *reply)
{
	for (size_t i = 0; i < codes->length; i++) {
		struct hart_data slot = hart_slot_data(reply, i);

		if (!slot.bytes || hart_whole(slot, HF_VARIABLE) != codes->data[i])
			return false;
	}
	return !hart_slot_data(reply, codes->length).bytes;
}

bool command_matches(struct hart_message ours, const struct hart_message *request,
		     const struct hart_message *reply)
{
	if (!request)
		return reply->command == ours.command && has_same_slots(&ours, reply);
	return request->command == ours.command && request->length == ours.length &&
	       (!ours.length || memcmp(request->data, ours.data, ours.length) == 0);
}

void command_fail(struct hart_device *dev, const struct conf_command *command, enum quality quality)
{
	dev_spoil(dev, command->first_point + COMMAND_CODE, 1 + command->points.count, quality);
}

struct value command_value(enum value_type type, const uint8_t *bytes, size_t size, char *text)
{
	if (type == TYPE_PACKED)
		hart_unpack(text, POINT_TEXT_SIZE, bytes, size);
	else if (type == TYPE_TEXT)
		text_from_latin1(text, POINT_TEXT_SIZE, bytes, size);
	return type_is_text(type) ? value_text(text) : value_decode(type, bytes);
}

static void cut_point(struct point *point, const struct conf_reply_point *cut,
		      const struct hart_message *reply, const struct stamp *stamp)
{
	bool has_units = cut->units_byte != CONF_UNSET;
	char text[POINT_TEXT_SIZE];
	struct value value;

	if ((size_t)cut->byte + cut->size > reply->length ||
	    (has_units && ((size_t)cut->units_byte >= reply->length ||
			   reply->data[cut->units_byte] == HART_NOT_USED))) {
		point_spoil(point, QUALITY_NOT_SUPPLIED);
		return;
	}
	if (cut->type == TYPE_BIT)
		value = value_whole(reply->data[cut->byte] >> cut->bit & 1);
	else
		value = command_value(cut->type, reply->data + cut->byte, cut->size, text);
	if (type_size(cut->type))
		value = value_from_raw(value, &cut->scaling);
	point_publish(point, value,
		      has_units ? unit_from_hart(reply->data[cut->units_byte], 0) : cut->unit,
		      stamp);
}

/* What an initial command reads is set-up, which holds during a malfunction too. */
static void take(struct hart_device *dev, const struct conf_command *command,
		 const struct hart_message *request, const struct hart_message *reply,
		 struct stamp stamp)
{
	const struct hart_message ours = { (uint16_t)command->number, .data = command->request.data,
					   .length = command->request.length };
	struct point *points = dev_point(dev, command->first_point);
	enum quality quality = dev_reply_quality(dev, reply, 0);

	if (!command_matches(ours, request, reply))
		return;
	if (command->mode == COMMAND_INITIAL && quality == QUALITY_DEVICE_FAULT)
		quality = reply->code == HART_UPDATE_FAILURE ? QUALITY_NOT_UPDATED : QUALITY_GOOD;
	if (!hart_code_has_data(reply->code))
		quality = QUALITY_REFUSED;
	if (quality != QUALITY_GOOD)
		command_fail(dev, command, quality);
	for (size_t i = 0; i < command->points.count && quality == QUALITY_GOOD; i++)
		cut_point(&points[COMMAND_POINT_COUNT + i], &command->points.items[i], reply,
			  &stamp);
	point_publish(&points[COMMAND_CODE], value_whole(reply->code), UNIT_NONE, &stamp);
}

void commands_take(struct hart_device *dev, const struct hart_message *request,
		   const struct hart_message *reply)
{
	for (size_t i = 0; i < dev->conf->commands.count; i++)
		take(dev, &dev->conf->commands.items[i], request, reply, dev_stamp(dev));
}

void command_restore(struct hart_device *dev, const struct hart_record *record)
{
	const struct hart_message request = { record->command, .data = record->request,
					      .length = record->request_length };
	const struct hart_message reply = { record->command, record->code, record->status,
					    record->data, record->length };
	struct stamp stamp = dev_stamp(dev);

	if (record->outcome == OUTCOME_OK)
		stamp.asked_at = record->time;
	if (record->outcome == OUTCOME_OK || !hart_code_has_data(record->code))
		take(dev, record->user, &request, &reply, stamp);
}
