// SPDX-License-Identifier: MIT
/* HART frames and data types, against bytes from manuals and captures. */
#include "hartgw/hart/codes.h"
#include "hartgw/hart/data.h"
#include "hartgw/hart/receiver.h"
#include "hartgw/hw/tty.h"
#include "suite.h"

#define FUJI "06 80 00 0E 00 00 FE 15 02 05 05 03 0F 10 00 0D 91 43 A2"
#define ROSEMOUNT \
	"86 26 4E 00 00 D2 00 18 00 D0 FE 26 4E 05 07 04 01 0E 0C 00 00 D2 05 02 00 02 D0 00 26 " \
	"00 26 84 E4"

static struct hart_identity identity_in(const char *hex)
{
	struct bytes bytes = bytes_of(hex);
	struct hart_frame frame;
	struct hart_message message;
	struct hart_identity identity;

	ck_assert(hart_frame_read(&frame, bytes.data, bytes.length));
	ck_assert(hart_message_read(&message, &frame));
	ck_assert(hart_identity_read(&identity, message.data, message.length));
	return identity;
}

static const char *written(const struct hart_frame *frame)
{
	uint8_t bytes[HART_MAX_FRAME];
	struct writer out = writer_of(bytes, sizeof(bytes));

	hart_frame_write(&out, frame);
	return hex_of(bytes, out.length);
}

START_TEST(short_request)
{
	ck_assert_str_eq(written(&(struct hart_frame){ HART_STX, .primary = true }),
			 "02 80 00 00 82");
}

START_TEST(hart5_identity)
{
	struct hart_identity identity = identity_in(FUJI);

	ck_assert_int_eq(identity.revision, 5);
	ck_assert_int_eq(identity.manufacturer, 0x15);
	ck_assert_uint_eq(hart_unique_id(&identity), 0x15020D9143);
}

START_TEST(hart7_identity)
{
	struct hart_identity identity = identity_in(ROSEMOUNT);

	ck_assert_int_eq(identity.revision, 7);
	ck_assert_int_eq(identity.manufacturer, 0x26);
	ck_assert_int_eq(identity.change_count, 2);
	ck_assert_uint_eq(hart_unique_id(&identity), 0x264E0000D2);
}

START_TEST(maker_code_above_63_loses_its_top_bits_in_the_address_only)
{
	struct hart_identity identity =
		identity_in("06 80 00 0E 00 00 FE D5 02 05 05 03 0F 10 00 0D 91 43 62");

	ck_assert_int_eq(identity.manufacturer, 0xD5);
	ck_assert_uint_eq(hart_unique_id(&identity), 0x15020D9143);
}

START_TEST(long_command_numbers_travel_in_command_31)
{
	struct hart_frame frame = { HART_STX, { true, 0x264E0000D2 }, .primary = true };

	ck_assert(hart_message_write(
		&frame,
		&(struct hart_message){ 768, .data = (const uint8_t *)"\x07", .length = 1 }));
	ck_assert_str_eq(written(&frame), "82 A6 4E 00 00 D2 1F 03 03 00 07 A0");
}

START_TEST(packed_ascii)
{
	uint8_t packed[6];
	char text[9];

	ck_assert(hart_pack(packed, sizeof(packed), "@abc"));
	ck_assert_str_eq(hex_of(packed, sizeof(packed)), "00 10 83 82 08 20");
	hart_unpack(text, sizeof(text), packed, sizeof(packed));
	ck_assert_str_eq(text, "@ABC");
	ck_assert(!hart_pack(packed, sizeof(packed), "NINE CHAR"));
}

static const struct {
	const char *stream;
	int frames;
	int damaged;
} streams[] = {
	{ "FF FF " FUJI, 1, 0 },
	{ "FF " FUJI, 0, 0 },
	{ "06 86 FF 00 FF FF FF FF FF " FUJI " 7E 00", 1, 0 },
	{ "FF FF " FUJI " FF FF FF " ROSEMOUNT, 2, 0 },
	{ "FF FF 06 80 00 02 00 00 85", 0, 1 },
	{ "FF FF 26 80 55 00 02 00 00 F1", 1, 0 },
};

START_TEST(receiver_finds_frames)
{
	struct bytes bytes = bytes_of(streams[_i].stream);
	struct hart_receiver receiver = { 0 };
	int counts[HART_GOT_DAMAGED + 1] = { 0 };

	for (size_t i = 0; i < bytes.length; i++)
		counts[hart_receiver_push(&receiver, bytes.data[i], false)]++;
	ck_assert_int_eq(counts[HART_GOT_FRAME], streams[_i].frames);
	ck_assert_int_eq(counts[HART_GOT_DAMAGED], streams[_i].damaged);
}

/* termios(3), PARMRK: FF FF is a data byte FF, and FF 00 X is X with an error. */
START_TEST(parity_marks_survive_any_split)
{
	struct bytes bytes = bytes_of("FF FF 41 FF 00 42 00");
	bool damaged[8];
	tty_marks_t state = 0;

	for (size_t split = 0; split <= bytes.length; split++) {
		struct bytes first = bytes;
		struct bytes second = bytes;
		size_t count = tty_unmark(&state, first.data, damaged, split);
		size_t more = tty_unmark(&state, second.data + split, damaged + count,
					 bytes.length - split);

		memcpy(first.data + count, second.data + split, more);
		ck_assert_str_eq(hex_of(first.data, count + more), "FF 41 42 00");
		ck_assert(!damaged[0] && !damaged[1] && damaged[2] && !damaged[3]);
	}
}

SUITE(frames, ONCE(short_request), ONCE(hart5_identity), ONCE(hart7_identity),
      ONCE(maker_code_above_63_loses_its_top_bits_in_the_address_only),
      ONCE(long_command_numbers_travel_in_command_31), ONCE(packed_ascii),
      FOR_EACH(receiver_finds_frames, streams), ONCE(parity_marks_survive_any_split))
