// SPDX-License-Identifier: MIT
/*
 * Bounded big-endian reading and writing of wire data. Going past the end sets `overrun` and
 * reads zeros or writes nothing, so a decoder checks once, after its last field.
 */
#ifndef HARTGW_BASE_BYTES_H
#define HARTGW_BASE_BYTES_H

#include "hartgw/base/util.h"

struct reader {
	const uint8_t *data;
	size_t length;
	size_t at;
	bool overrun;
};

struct writer {
	uint8_t *data;
	size_t size;
	size_t length;
	bool overrun;
};

struct reader reader_of(const uint8_t *data, size_t length);
size_t reader_left(const struct reader *reader);
/* The next `count` bytes in place, or NULL if there are fewer. */
const uint8_t *read_bytes(struct reader *reader, size_t count);
/* An unsigned integer of 1 to 8 bytes. */
uint64_t read_uint(struct reader *reader, size_t count);
uint8_t read_u8(struct reader *reader);
uint16_t read_u16(struct reader *reader);
float read_f32(struct reader *reader);

struct writer writer_of(uint8_t *data, size_t size);
void write_bytes(struct writer *writer, const void *data, size_t count);
void write_fill(struct writer *writer, uint8_t byte, size_t count);
void write_uint(struct writer *writer, uint64_t value, size_t count);
void write_u8(struct writer *writer, unsigned value);
void write_u16(struct writer *writer, unsigned value);
void write_f32(struct writer *writer, float value);

#endif
