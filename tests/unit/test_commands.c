// SPDX-License-Identifier: MIT
/* The table of HART commands, against the byte positions that devices' manuals give. */
#include <math.h>

#include "hartgw/hart/commands.h"
#include "suite.h"

static const struct {
	uint16_t command;
	enum hart_field field;
	size_t byte;
} places[] = {
	{ 1, HF_PV, 1 },
	{ 2, HF_PERCENT, 4 },
	{ 3, HF_SV_UNITS, 9 },
	{ 3, HF_QV, 20 },
	{ 3, HF_END, 24 },
	{ 13, HF_DESCRIPTOR, 6 },
	{ 13, HF_DATE, 18 },
	{ 14, HF_LIMIT_UNITS, 3 },
	{ 14, HF_UPPER_LIMIT, 4 },
	{ 14, HF_MIN_SPAN, 12 },
	{ 15, HF_UPPER_RANGE, 3 },
	{ 15, HF_LOWER_RANGE, 7 },
	{ 15, HF_DAMPING, 11 },
	{ 15, HF_PROTECTION, 15 },
	{ 15, HF_CHANNEL_FLAGS, 17 },
	{ 35, HF_UPPER_RANGE, 1 },
	{ 35, HF_LOWER_RANGE, 5 },
	{ 54, HF_UNITS, 4 },
	{ 54, HF_DAMPING, 13 },
	{ 54, HF_CLASS, 21 },
	{ 54, HF_PROPERTIES, 27 },
	{ 74, HF_DEVICES, 3 },
	{ 74, HF_RETRIES, 7 },
	{ 84, HF_DEVICE_ID, 8 },
	{ 84, HF_LONG_TAG, 12 },
	{ 84, HF_DISTRIBUTOR, 46 },
	{ 104, HF_LEVEL, 4 },
	{ 105, HF_BURST_MESSAGES, 11 },
	{ 105, HF_PERIOD, 14 },
	{ 105, HF_LEVEL, 25 },
};

START_TEST(a_field_is_where_the_manuals_have_it)
{
	ck_assert_uint_eq(hart_offset(hart_reply_layout(places[_i].command), places[_i].field),
			  places[_i].byte);
}
END_TEST

START_TEST(a_field_that_is_cut_or_foreign_is_missing)
{
	struct bytes bytes = bytes_of("20 42 48 00 00 FF FF FF FF");
	struct hart_message reply = { HART_CMD_PV, .data = bytes.data, .length = bytes.length };

	ck_assert_float_eq(hart_float(hart_reply_data(&reply), HF_PV), 50);
	ck_assert_ptr_null(hart_bytes(hart_reply_data(&reply), HF_CURRENT));
	reply.length = 4;
	ck_assert_uint_eq(hart_whole(hart_reply_data(&reply), HF_PV_UNITS), 32);
	ck_assert(isnan(hart_float(hart_reply_data(&reply), HF_PV)));
}
END_TEST

START_TEST(a_reply_ends_with_the_last_variable_and_marks_gaps_as_not_used)
{
	uint8_t data[HART_MAX_DATA];
	struct writer out = writer_of(data, sizeof(data));

	HART_WRITE_REPLY(&out, HART_CMD_DYNAMIC_VARIABLES, { HF_CURRENT, 12 }, { HF_SV_UNITS, 32 },
			 { HF_SV, 50 });
	ck_assert_str_eq(hex_of(data, out.length), "41 40 00 00 FA 7F A0 00 00 20 42 48 00 00");
}
END_TEST

SUITE(commands, FOR_EACH(a_field_is_where_the_manuals_have_it, places),
      ONCE(a_field_that_is_cut_or_foreign_is_missing),
      ONCE(a_reply_ends_with_the_last_variable_and_marks_gaps_as_not_used))
