// SPDX-License-Identifier: MIT
#include "fuzz.h"

#include <stdlib.h>
#include <sys/socket.h>

#define LONG_PAUSE 2

bool record_read(struct reader *input, struct record *record)
{
	record->flags = read_u8(input);

	size_t wanted = read_u8(input);

	record->length = MIN(wanted, reader_left(input));
	record->data = read_bytes(input, record->length);
	return !input->overrun;
}

double record_pause(const struct record *record, double usual)
{
	if (record->flags & HASTY)
		return record->flags & LINGER ? usual / 10 : 0;
	return record->flags & LINGER ? LONG_PAUSE : usual;
}

static void spoil_one(void *owner, uint8_t *byte, bool *damaged)
{
	size_t *left = owner;

	*damaged |= (*left)-- == 0;
}

void record_say(const struct record *record, struct talker *talker, const uint8_t *bytes,
		size_t length)
{
	struct wire *wire = wiring_wire(&rig.wiring, talker->settings.path);
	size_t sound = record->length ? record->data[record->length - 1] % (length + 1) : 0;

	wire->noise = record->flags & PARITY_ERROR ? spoil_one : NULL;
	wire->noise_owner = &sound;
	if (record->flags & RAW)
		talker_say(talker, record->data, record->length);
	else
		talker_say(talker, bytes, length);
	wire->noise = NULL;
	wire->noise_owner = NULL;
}

void record_send(const struct record *record, int fd, const uint8_t *bytes, size_t length)
{
	if (record->flags & RAW)
		send(fd, record->data, record->length, MSG_NOSIGNAL);
	else
		send(fd, bytes, length, MSG_NOSIGNAL);
}

void record_say_hart(const struct record *record, struct talker *talker,
		     const struct hart_frame *frame)
{
	uint8_t bytes[PORT_MAX_FRAME];
	struct writer out = writer_of(bytes, sizeof(bytes));

	write_fill(&out, HART_PREAMBLE, 3);
	hart_frame_write(&out, frame);
	record_say(record, talker, bytes, out.length);
}

void record_to_hart(const struct record *record, struct hart_frame *frame)
{
	struct reader in = reader_of(record->data, record->length);

	frame->command = read_u8(&in);
	frame->length = (uint8_t)reader_left(&in);
	if (frame->length)
		memcpy(frame->data, record->data + 1, frame->length);
}

uint8_t *exact_copy(const uint8_t *bytes, size_t length)
{
	return memcpy(must_alloc(length, 1), bytes, length);
}
