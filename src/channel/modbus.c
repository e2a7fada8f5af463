// SPDX-License-Identifier: MIT
/* What a Modbus reply gives away about its request, and which reads make good fences. */
#include <string.h>

#include "hartgw/channel/backend.h"

#define WRITE_ECHO 5
#define READ_REPLY_HEADER 2

static size_t read_size(const struct mb_request *asked)
{
	return mb_table_is_bits(asked->table) ? (asked->read.count + 7) / 8 : 2 * asked->read.count;
}

static bool parse(struct mb_request *asked, const struct message *request)
{
	return mb_request_read(asked, request->bytes, request->length) == MB_OK;
}

static bool fits(const struct message *request, const struct message *reply)
{
	uint8_t function = request->bytes[0];
	struct mb_request asked;

	if (reply->bytes[0] == (function | MB_EXCEPTION_BIT))
		return reply->length == 2;
	if (reply->bytes[0] != function)
		return false;
	if (function == MB_READ_STATUS)
		return reply->length == 2;
	if (!parse(&asked, request))
		return true;
	if (!asked.read.count)
		return reply->length == WRITE_ECHO &&
		       memcmp(reply->bytes, request->bytes, WRITE_ECHO) == 0;
	return reply->length == READ_REPLY_HEADER + read_size(&asked) &&
	       reply->bytes[1] == read_size(&asked);
}

/* An exception fits any request of its function, which matters only for what cannot be repeated. */
static bool confusable(const struct message *a, const struct message *b)
{
	struct mb_request first;
	struct mb_request second;

	if (a->bytes[0] != b->bytes[0])
		return false;
	return a->bytes[0] > MB_READ_INPUT || !parse(&first, a) || !parse(&second, b) ||
	       read_size(&first) == read_size(&second);
}

/*
 * A fence reads where the request does. An exception serves as well as data, so the later kinds
 * are for an instrument that stays silent where it should refuse.
 */
static bool make_fence(const struct message *request, unsigned kind, struct message *fence)
{
	enum { SHORTER, OTHER_TABLE, OTHER_WIDTH, LONGER };
	static const uint8_t functions[MB_TABLE_COUNT][FENCE_KINDS] = {
		[MB_HOLDING] = { MB_READ_HOLDING, MB_READ_INPUT, MB_READ_COILS, MB_READ_HOLDING },
		[MB_INPUT] = { MB_READ_INPUT, MB_READ_HOLDING, MB_READ_DISCRETE, MB_READ_INPUT },
		[MB_COIL] = { MB_READ_COILS, MB_READ_DISCRETE, MB_READ_HOLDING, MB_READ_COILS },
		[MB_DISCRETE] = { MB_READ_DISCRETE, MB_READ_COILS, MB_READ_INPUT,
				  MB_READ_DISCRETE },
	};
	struct writer out = writer_of(fence->bytes, sizeof(fence->bytes));
	struct mb_request asked;

	if (!parse(&asked, request))
		asked = (struct mb_request){ .table = MB_HOLDING, .read = { 0, 1 } };

	struct mb_span span = asked.read.count ? asked.read : asked.write;
	unsigned step = mb_table_is_bits(asked.table) ? 8 : 2;

	/* Two registers rather than one, as many instruments do not give half of a float. */
	if (kind == LONGER)
		span.count += step;
	else if (span.count > 2 || (kind == SHORTER && asked.read.count))
		span.count = span.count > 2 ? 2 : 1;
	write_u8(&out, functions[asked.table][kind]);
	write_u16(&out, (uint16_t)span.address);
	write_u16(&out, (uint16_t)span.count);
	fence->peer = request->peer;
	fence->tag = 0;
	fence->acts = false;
	fence->length = out.length;
	return parse(&asked, fence);
}

static bool says_in_progress(const struct message *reply)
{
	return reply->bytes[0] & MB_EXCEPTION_BIT && reply->bytes[1] == MB_ACKNOWLEDGE;
}

const struct pending_rules modbus_serial_rules = { fits, confusable, make_fence,
						   .says_in_progress = says_in_progress };
const struct pending_rules modbus_tcp_rules = { fits, confusable,
						.says_in_progress = says_in_progress,
						.tagged = true, .trusts_repeats = true };
