// SPDX-License-Identifier: MIT
/* From the replies of user commands to their points. */
#include <string.h>

#include "hartgw/poll/hart/state.h"

/*
 * A burst frame has no request, but commands 9 and 33 repeat theirs in the slots. A further slot
 * would be read as what follows the last, such as the time stamp.
 */
static bool has_same_slots(const struct conf_bytes *codes, const struct hart_message *reply)
{
	for (size_t i = 0; i < codes->length; i++) {
		struct hart_data slot = hart_slot_data(reply, i);

		if (!slot.bytes || hart_whole(slot, HF_VARIABLE) != codes->data[i])
			return false;
	}
	return !hart_slot_data(reply, codes->length).bytes;
}

bool command_matches(const struct conf_command *command, const struct hart_message *request,
		     const struct hart_message *reply)
{
	const struct conf_bytes *bytes = &command->request;

	if (!request)
		return reply->command == command->number && has_same_slots(bytes, reply);
	return request->command == command->number && request->length == bytes->length &&
	       (!bytes->length || memcmp(request->data, bytes->data, bytes->length) == 0);
}

static struct point *point_of(const struct node *node, const struct conf_command *command,
			      size_t index)
{
	return node_point(node, command->first_point + COMMAND_POINT_COUNT + index);
}

void command_fail(struct node *node, const struct conf_command *command, enum quality quality)
{
	point_spoil(node_point(node, command->first_point + COMMAND_CODE), quality);
	for (size_t i = 0; i < command->points.count; i++)
		point_spoil(point_of(node, command, i), quality);
}

static void cut_point(struct node *node, struct point *point, const struct conf_reply_point *cut,
		      const struct hart_message *reply)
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
		value = decode_value(cut->type, reply->data + cut->byte, cut->size, text);
	if (type_size(cut->type))
		value = value_from_raw(value, &cut->scaling);
	node_publish(node, point, value,
		     has_units ? unit_from_hart(reply->data[cut->units_byte], 0) : cut->unit);
}

/* What an initial command reads is set-up, which holds during a malfunction too. */
void command_decode(struct node *node, const struct conf_command *command,
		    const struct hart_message *reply)
{
	enum quality quality = reply_quality(node, reply, 0);

	if (command->mode == COMMAND_INITIAL && quality == QUALITY_DEVICE_FAULT)
		quality = reply->code == HART_UPDATE_FAILURE ? QUALITY_NOT_UPDATED : QUALITY_GOOD;
	if (!hart_code_has_data(reply->code))
		quality = QUALITY_REFUSED;
	if (quality != QUALITY_GOOD)
		command_fail(node, command, quality);
	for (size_t i = 0; i < command->points.count && quality == QUALITY_GOOD; i++)
		cut_point(node, point_of(node, command, i), &command->points.items[i], reply);
	node_publish(node, node_point(node, command->first_point + COMMAND_CODE),
		     value_whole(reply->code), UNIT_NONE);
}

/* The values keep the age of their reply. */
void command_restore(struct node *node, const struct hart_record *record)
{
	const struct hart_message request = { record->command, .data = record->request,
					      .length = record->request_length };
	const struct hart_message reply = { record->command, record->code, record->status,
					    record->data, record->length };
	struct stamp *stamp = &node->loop->stamp;
	usec_t asked_at = stamp->asked_at;

	if ((record->outcome != OUTCOME_OK && hart_code_has_data(record->code)) ||
	    !command_matches(record->user, &request, &reply))
		return;
	if (record->outcome == OUTCOME_OK)
		stamp->asked_at = record->time;
	command_decode(node, record->user, &reply);
	stamp->asked_at = asked_at;
}
