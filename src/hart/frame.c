// SPDX-License-Identifier: MIT
#include "hartgw/hart/frame.h"

#include <string.h>

#include "hartgw/hart/codes.h"

#define DELIMITER_LONG 0x80
#define DELIMITER_PHYSICAL 0x18
#define DELIMITER_TYPE 0x07
#define ADDRESS_PRIMARY 0x80U
#define ADDRESS_BURST 0x40U
/* 254 and 255 are reserved as 8-bit numbers, so they travel inside command 31 too. */
#define LAST_PLAIN_COMMAND 253

static size_t address_length(bool is_long)
{
	return is_long ? 5 : 1;
}

static uint8_t expansion_length(uint8_t delimiter)
{
	return delimiter >> 5 & 3;
}

bool hart_is_delimiter(uint8_t byte)
{
	unsigned type = byte & DELIMITER_TYPE;

	return !(byte & DELIMITER_PHYSICAL) &&
	       (type == HART_BACK || type == HART_STX || type == HART_ACK);
}

size_t hart_header_length(uint8_t delimiter)
{
	return 1 + address_length(delimiter & DELIMITER_LONG) + expansion_length(delimiter) + 2;
}

uint8_t hart_check_byte(const uint8_t *bytes, size_t length)
{
	uint8_t check = 0;

	for (size_t i = 0; i < length; i++)
		check ^= bytes[i];
	return check;
}

void hart_frame_write(struct writer *out, const struct hart_frame *frame)
{
	size_t start = out->length;
	size_t length = address_length(frame->address.is_long);
	uint64_t flags =
		(frame->primary ? ADDRESS_PRIMARY : 0) | (frame->burst ? ADDRESS_BURST : 0);

	write_u8(out, frame->type | (frame->address.is_long ? DELIMITER_LONG : 0U));
	write_uint(out, frame->address.value | flags << 8 * (length - 1), length);
	write_u8(out, frame->command);
	write_u8(out, frame->length);
	write_bytes(out, frame->data, frame->length);
	write_u8(out, hart_check_byte(out->data + start, out->length - start));
}

bool hart_frame_read(struct hart_frame *frame, const uint8_t *bytes, size_t length)
{
	struct reader in = reader_of(bytes, length);
	uint8_t delimiter = read_u8(&in);
	bool is_long = delimiter & DELIMITER_LONG;
	uint64_t address = read_uint(&in, address_length(is_long));
	uint64_t first = is_long ? address >> 32 : address;

	frame->type = delimiter & DELIMITER_TYPE;
	frame->address.is_long = is_long;
	frame->address.value = address & (is_long ? HART_UNIQUE_ID_MASK : HART_MAX_POLLING_ADDRESS);
	frame->primary = first & ADDRESS_PRIMARY;
	frame->burst = first & ADDRESS_BURST;
	frame->expansion = expansion_length(delimiter);
	read_bytes(&in, frame->expansion);
	frame->command = read_u8(&in);
	frame->length = read_u8(&in);

	const uint8_t *data = read_bytes(&in, frame->length);

	if (!hart_is_delimiter(delimiter) || !data || reader_left(&in) != 1)
		return false;
	memcpy(frame->data, data, frame->length);
	return true;
}

bool hart_message_read(struct hart_message *message, const struct hart_frame *frame)
{
	struct reader in = reader_of(frame->data, frame->length);

	*message = (struct hart_message){ .command = frame->command };
	if (frame->type != HART_STX) {
		message->code = read_u8(&in);
		message->status = read_u8(&in);
	}
	/* A device that does not know command 31 refuses it without repeating the number. */
	if (frame->command == HART_CMD_EXTENDED && reader_left(&in) >= 2)
		message->command = read_u16(&in);
	message->length = reader_left(&in);
	message->data = read_bytes(&in, message->length);
	return !in.overrun;
}

bool hart_message_write(struct hart_frame *frame, const struct hart_message *message)
{
	struct writer out = writer_of(frame->data, sizeof(frame->data));
	bool extended = message->command > LAST_PLAIN_COMMAND;

	if (frame->type != HART_STX) {
		write_u8(&out, message->code);
		write_u8(&out, message->status);
	}
	if (extended)
		write_u16(&out, message->command);
	write_bytes(&out, message->data, message->length);
	frame->command = extended ? HART_CMD_EXTENDED : (uint8_t)message->command;
	frame->length = (uint8_t)out.length;
	return !out.overrun;
}

/* Devices differ in whether the reply to a broadcast has the zero address or their own. */
static bool from_addressee(const struct hart_frame *reply, const struct hart_frame *request)
{
	if (request->address.is_long && request->address.value == HART_BROADCAST)
		return reply->address.is_long;
	return hart_same_address(reply->address, request->address);
}

bool hart_frame_answers(const struct hart_frame *reply, const struct hart_frame *request)
{
	struct hart_message asked;
	struct hart_message answer;

	if (reply->type != HART_ACK || reply->primary != request->primary ||
	    reply->command != request->command || !from_addressee(reply, request))
		return false;
	if (!hart_message_read(&asked, request) || !hart_message_read(&answer, reply))
		return false;
	return answer.command == asked.command || answer.command == HART_CMD_EXTENDED;
}
