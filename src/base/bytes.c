// SPDX-License-Identifier: MIT
#include "hartgw/base/bytes.h"

#include <string.h>

struct reader reader_of(const uint8_t *data, size_t length)
{
	return (struct reader){ .data = data, .length = length };
}

size_t reader_left(const struct reader *reader)
{
	return reader->length - reader->at;
}

const uint8_t *read_bytes(struct reader *reader, size_t count)
{
	if (count > reader_left(reader)) {
		reader->at = reader->length;
		reader->overrun = true;
		return NULL;
	}
	reader->at += count;
	return reader->data + reader->at - count;
}

uint64_t read_uint(struct reader *reader, size_t count)
{
	const uint8_t *bytes = read_bytes(reader, count);
	uint64_t value = 0;

	for (size_t i = 0; bytes && i < count; i++)
		value = value << 8 | bytes[i];
	return value;
}

uint8_t read_u8(struct reader *reader)
{
	return (uint8_t)read_uint(reader, 1);
}

uint16_t read_u16(struct reader *reader)
{
	return (uint16_t)read_uint(reader, 2);
}

float read_f32(struct reader *reader)
{
	uint32_t bits = (uint32_t)read_uint(reader, 4);
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

struct writer writer_of(uint8_t *data, size_t size)
{
	return (struct writer){ .data = data, .size = size };
}

static uint8_t *reserve(struct writer *writer, size_t count)
{
	if (writer->overrun || count > writer->size - writer->length) {
		writer->overrun = true;
		return NULL;
	}
	writer->length += count;
	return writer->data + writer->length - count;
}

void write_bytes(struct writer *writer, const void *data, size_t count)
{
	uint8_t *room = reserve(writer, count);

	if (room && count)
		memcpy(room, data, count);
}

void write_fill(struct writer *writer, uint8_t byte, size_t count)
{
	uint8_t *room = reserve(writer, count);

	if (room)
		memset(room, byte, count);
}

void write_uint(struct writer *writer, uint64_t value, size_t count)
{
	uint8_t *room = reserve(writer, count);

	for (size_t i = count; room && i > 0; i--, value >>= 8)
		room[i - 1] = (uint8_t)value;
}

void write_u8(struct writer *writer, unsigned value)
{
	write_uint(writer, value, 1);
}

void write_u16(struct writer *writer, unsigned value)
{
	write_uint(writer, value, 2);
}

void write_f32(struct writer *writer, float value)
{
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	write_uint(writer, bits, 4);
}
