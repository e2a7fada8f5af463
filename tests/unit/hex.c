// SPDX-License-Identifier: MIT
#include "suite.h"

#include "hartgw/base/text.h"

struct bytes bytes_of(const char *hex)
{
	struct bytes bytes = { 0 };
	int length = text_parse_hex(hex, bytes.data, sizeof(bytes.data));

	ck_assert_msg(length >= 0, "not hex: %s", hex);
	bytes.length = (size_t)length;
	return bytes;
}

const char *hex_of(const uint8_t *data, size_t length)
{
	static char text[3 * sizeof(struct bytes)];

	text_format_hex(text, sizeof(text), data, length);
	return text;
}
