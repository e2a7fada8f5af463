// SPDX-License-Identifier: MIT
/* RTU and ASCII framing, against frames from manuals and the Modbus specification. */
#include <stdlib.h>

#include "hartgw/base/text.h"
#include "hartgw/modbus/receiver.h"
#include "suite.h"

#define READ "01 03 00 00 00 02 C4 0B"
#define HEARD_READ "[1: 03 00 00 00 02]"

static const struct mb_line rtu = { .character = 1146, .latency = 20 * MSEC };
static struct mb_receiver receiver;
static char heard[2000];
static usec_t now;

static void on_heard(void *owner, enum mb_heard what, const struct mb_frame *frame)
{
	if (what == MB_HEARD_FRAME)
		text_append(heard, sizeof(heard), "[%u: %s]", frame->unit,
			    hex_of(frame->pdu, frame->length));
	else
		text_append(heard, sizeof(heard), what == MB_HEARD_OTHER ? "other " : "damaged ");
}

static void start(struct mb_line line, enum mb_direction wanted)
{
	heard[0] = '\0';
	mb_receiver_init(&receiver, &line, wanted, on_heard, NULL);
}

static void push(const void *bytes, size_t length, int damaged_at)
{
	bool damaged[600] = { false };

	if (damaged_at >= 0)
		damaged[damaged_at] = true;
	mb_receiver_push(&receiver, bytes, damaged, length, now);
}

static void push_hex(const char *hex)
{
	struct bytes bytes = bytes_of(hex);

	push(bytes.data, bytes.length, -1);
}

static void fall_silent(void)
{
	while (mb_receiver_deadline(&receiver) != NEVER) {
		now = mb_receiver_deadline(&receiver);
		mb_receiver_tick(&receiver, now);
	}
}

START_TEST(frames_are_written)
{
	uint8_t frame[MB_MAX_LINE_FRAME];
	struct bytes pdu = bytes_of("03 00 00 00 02");
	struct mb_line line = rtu;

	ck_assert_str_eq(hex_of(frame, mb_line_write(&line, frame, 1, pdu.data, 5)), READ);
	line.reverse_crc = true;
	ck_assert_str_eq(hex_of(frame, mb_line_write(&line, frame, 1, pdu.data, 5)),
			 "01 03 00 00 00 02 0B C4");
	line.framing = MB_ASCII;
	pdu = bytes_of("03 00 6B 00 03");
	ck_assert_uint_eq(mb_line_write(&line, frame, 17, pdu.data, 5), 17);
	ck_assert_mem_eq(frame, ":1103006B00037E\r\n", 17);
	ck_assert_uint_eq(mb_crc((const uint8_t *)"123456789", 9), 0x4B37);
	ck_assert_int_eq(mb_t35(&rtu), 4011);
	ck_assert_int_eq(mb_t35(&(struct mb_line){ .character = 96 }), 1750);
}

static const struct {
	enum mb_direction wanted;
	const char *bytes;
	const char *at_once;
	const char *after_silence;
} streams[] = {
	{ MB_REQUESTS, READ, HEARD_READ, "" },
	{ MB_REQUESTS, "11 03 06 AE 41 56 52 43 40 49 AD " READ, "other " HEARD_READ, "" },
	{ MB_REQUESTS, "0A 81 02 B0 53 " READ, "other " HEARD_READ, "" },
	{ MB_REQUESTS, "11 10 00 01 00 02 12 98 " READ, "", "other " HEARD_READ },
	{ MB_REQUESTS, "55 10 AA " READ, "", HEARD_READ },
	{ MB_REQUESTS, "00 " READ " FF", "", HEARD_READ },
	{ MB_REQUESTS, "02 10 00 00 00 04 08 " READ " 00 00", "", "damaged " },
	{ MB_REQUESTS, "01 03 00 00 00 02 C4 0C", "", "damaged " },
	{ MB_REQUESTS, "01 03 00 00", "", "damaged " },
	{ MB_REQUESTS, "01 08 00 00 A5 37 DA 8D", "", "[1: 08 00 00 A5 37]" },
	{ MB_REQUESTS, "01 2B 0E 01 00 70 77", "[1: 2B 0E 01 00]", "" },
	{ MB_REPLIES, "0A 81 02 B0 53", "[10: 81 02]", "" },
	{ MB_REPLIES, READ " 0A 81 02 B0 53", "other [10: 81 02]", "" },
};

START_TEST(rtu_streams_in_any_batches)
{
	struct bytes bytes = bytes_of(streams[_i].bytes);

	for (size_t batch = 1; batch <= bytes.length; batch++) {
		start(rtu, streams[_i].wanted);
		for (size_t at = 0; at < bytes.length; at += batch) {
			now += rtu.latency;
			mb_receiver_tick(&receiver, now);
			push(bytes.data + at, MIN(batch, bytes.length - at), -1);
		}
		ck_assert_str_eq(heard, streams[_i].at_once);
		heard[0] = '\0';
		fall_silent();
		ck_assert_str_eq(heard, streams[_i].after_silence);
	}
}

/* Among these are requests whose first seven bytes are a sound reply. */
START_TEST(no_request_is_taken_for_a_reply)
{
	uint8_t frame[MB_MAX_LINE_FRAME];

	for (unsigned address = 0; address < 0x400; address++) {
		const uint8_t pdu[] = { 3, address >> 8, address & 0xFF, 0, 2 };

		start(rtu, MB_REQUESTS);
		push(frame, mb_line_write(&rtu, frame, 1, pdu, sizeof(pdu)), -1);
		ck_assert_int_eq(heard[0], '[');
	}
}

START_TEST(parity_errors_and_long_noise)
{
	uint8_t noise[600];

	start(rtu, MB_REQUESTS);
	push(bytes_of(READ).data, 8, 3);
	fall_silent();
	memset(noise, 0x55, sizeof(noise));
	push(noise, sizeof(noise), 599);
	push_hex(READ);
	fall_silent();
	ck_assert_str_eq(heard, "damaged " HEARD_READ);
}

START_TEST(an_echo_is_not_the_reply)
{
	start((struct mb_line){ .echo = true, .character = 1146 }, MB_REPLIES);
	mb_receiver_sending(&receiver, (const uint8_t[8]){ 0 }, 8, now);
	push_hex("11 06 00 01 00");
	push_hex("03 9A 9B 11 06");
	ck_assert_str_eq(heard, "");
	push_hex("00 01 00 03 9A 9B");
	ck_assert_str_eq(heard, "[17: 06 00 01 00 03]");
}

static const char *const texts[][2] = {
	{ "junk:1103006b00037e\r\n", "[17: 03 00 6B 00 03]" },
	{ ":1103:1103006B00037E\r\n", "damaged [17: 03 00 6B 00 03]" },
	{ ":0A810273\r\n", "other " },
	{ ":1103006B00037F\r\n", "damaged " },
	{ ":1103006B00037E0\r\n", "damaged " },
	{ ":1103006B00037E", "damaged " },
	{ ":00\r\n", "damaged " },
};

START_TEST(ascii_streams)
{
	start((struct mb_line){ .framing = MB_ASCII }, MB_REQUESTS);
	push(texts[_i][0], strlen(texts[_i][0]), -1);
	fall_silent();
	ck_assert_str_eq(heard, texts[_i][1]);
}

/* Few different bytes, so that much of the noise looks like the start of a frame. */
START_TEST(any_noise_is_followed_by_a_clean_start)
{
	static const uint8_t alphabet[] = { 0,	  1,   3,   14,	 16,   43,  0x83,
					    0xFF, ':', '0', 'A', '\r', '\n' };
	const struct mb_line line = { .framing = _i, .character = 1146 };
	const uint8_t pdu[] = { 3, 0, 0, 0, 2 };
	uint8_t bytes[600];
	unsigned seed = 1;

	start(line, MB_REQUESTS);
	for (int round = 0; round < 200; round++) {
		size_t length = 1 + (size_t)rand_r(&seed) % sizeof(bytes);
		size_t kinds = 1 + (size_t)rand_r(&seed) % sizeof(alphabet);

		for (size_t i = 0; i < length; i++)
			bytes[i] = alphabet[(round + (size_t)rand_r(&seed) % kinds) %
					    sizeof(alphabet)];
		push(bytes, length, -1);
		heard[0] = '\0';
		push(bytes, mb_line_write(&line, bytes, 1, pdu, sizeof(pdu)), -1);
		fall_silent();
		assert_contains(heard, HEARD_READ);
	}
}

START_TEST(the_longest_frame_fits)
{
	const struct mb_line line = { .framing = _i, .character = 1146 };
	const uint8_t pdu[MB_MAX_PDU] = { 0x41 };
	uint8_t frame[MB_MAX_LINE_FRAME];
	size_t length = mb_line_write(&line, frame, 1, pdu, sizeof(pdu));

	ck_assert_uint_eq(length, _i == MB_RTU ? 256 : 513);
	start(line, MB_REQUESTS);
	push(frame, length, -1);
	fall_silent();
	ck_assert_uint_eq(strlen(heard), strlen("[1: ]") + 3 * sizeof(pdu) - 1);
}

static const enum mb_framing framings[] = { MB_RTU, MB_ASCII };

SUITE(modbus_line, FOR_EACH(any_noise_is_followed_by_a_clean_start, framings),
      FOR_EACH(the_longest_frame_fits, framings), ONCE(frames_are_written),
      FOR_EACH(rtu_streams_in_any_batches, streams), ONCE(no_request_is_taken_for_a_reply),
      ONCE(parity_errors_and_long_noise), ONCE(an_echo_is_not_the_reply),
      FOR_EACH(ascii_streams, texts))
