// SPDX-License-Identifier: MIT
#include "hartgw/base/value.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "hartgw/base/bytes.h"

const char *const value_type_names[] = {
	"f32", "f64", "u8",  "i8",  "u16",  "i16",    "u24", "u32",
	"i32", "u64", "i64", "bit", "text", "packed", NULL,
};

static const struct {
	size_t size;
	enum value_kind kind;
	uint64_t sentinel; /* for an integer also its largest magnitude */
} types[TYPE_PACKED + 1] = {
	[TYPE_F32] = { 4, VALUE_REAL, 0x7FC00000 },
	[TYPE_F64] = { 8, VALUE_REAL, UINT64_C(0x7FF8000000000000) },
	[TYPE_U8] = { 1, VALUE_UNSIGNED, UINT8_MAX },
	[TYPE_I8] = { 1, VALUE_SIGNED, 0x80 },
	[TYPE_U16] = { 2, VALUE_UNSIGNED, UINT16_MAX },
	[TYPE_I16] = { 2, VALUE_SIGNED, 0x8000 },
	[TYPE_U24] = { 3, VALUE_UNSIGNED, 0xFFFFFF },
	[TYPE_U32] = { 4, VALUE_UNSIGNED, UINT32_MAX },
	[TYPE_I32] = { 4, VALUE_SIGNED, 0x80000000 },
	[TYPE_U64] = { 8, VALUE_UNSIGNED, UINT64_MAX },
	[TYPE_I64] = { 8, VALUE_SIGNED, UINT64_C(0x8000000000000000) },
};

double value_to_real(struct value value)
{
	switch (value.kind) {
	case VALUE_REAL:
		return value.real;
	case VALUE_UNSIGNED:
		return (double)value.whole;
	case VALUE_SIGNED:
		return (double)value.integer;
	default:
		return NAN;
	}
}

static bool is_plain(const struct scaling *scaling)
{
	return scaling->scale == 1 && scaling->offset == 0;
}

struct value value_from_raw(struct value raw, const struct scaling *scaling)
{
	return is_plain(scaling) ?
		       raw :
		       value_real(value_to_real(raw) * scaling->scale + scaling->offset);
}

struct value value_to_raw(struct value value, const struct scaling *scaling)
{
	return is_plain(scaling) ?
		       value :
		       value_real((value_to_real(value) - scaling->offset) / scaling->scale);
}

size_t type_size(enum value_type type)
{
	return types[type].size;
}

struct value value_decode(enum value_type type, const uint8_t *bytes)
{
	struct reader in = reader_of(bytes, types[type].size);

	if (type == TYPE_F32)
		return value_real(read_f32(&in));

	/* The union reads the same 64 bits as a double or as a signed integer. */
	struct value value = { .kind = types[type].kind, .whole = read_uint(&in, in.length) };

	if (value.kind == VALUE_SIGNED)
		value.whole = (value.whole ^ types[type].sentinel) - types[type].sentinel;
	return value;
}

static bool to_magnitude(struct value value, uint64_t *magnitude, bool *negative)
{
	if (value.kind == VALUE_UNSIGNED || value.kind == VALUE_SIGNED) {
		*negative = value.kind == VALUE_SIGNED && value.integer < 0;
		*magnitude = *negative ? -value.whole : value.whole;
		return true;
	}

	double rounded = round(value_to_real(value));

	if (!(fabs(rounded) < 0x1p64))
		return false;
	*negative = rounded < 0;
	*magnitude = (uint64_t)fabs(rounded);
	return true;
}

/* Every register of every Modbus read passes through here, and its size needs no check. */
static void put_bits(enum value_type type, uint64_t bits, uint8_t *bytes)
{
	for (size_t i = types[type].size; i > 0; i--, bits >>= 8)
		bytes[i - 1] = (uint8_t)bits;
}

static bool encode_integer(enum value_type type, struct value value, uint8_t *bytes)
{
	bool is_signed = types[type].kind == VALUE_SIGNED;
	uint64_t magnitude;
	bool negative;

	if (!to_magnitude(value, &magnitude, &negative) || (negative && !is_signed) ||
	    magnitude > types[type].sentinel - (is_signed && !negative))
		return false;
	put_bits(type, negative ? -magnitude : magnitude, bytes);
	return true;
}

bool value_encode(enum value_type type, struct value value, uint8_t *bytes)
{
	if (types[type].kind != VALUE_REAL)
		return encode_integer(type, value, bytes);
	value = value_real(value_to_real(value));
	if (!(fabs(value.real) <= (type == TYPE_F32 ? FLT_MAX : DBL_MAX)))
		return false;
	if (type == TYPE_F32) {
		union {
			float real;
			uint32_t bits;
		} single = { (float)value.real };

		put_bits(TYPE_F32, single.bits, bytes);
	} else {
		put_bits(TYPE_F64, value.whole, bytes);
	}
	return true;
}

void value_encode_sentinel(enum value_type type, uint8_t *bytes)
{
	put_bits(type, types[type].sentinel, bytes);
}
