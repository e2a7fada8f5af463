// SPDX-License-Identifier: MIT
/* Somebody else on a simulated wire, who says what a test gives and notes all it hears. */
#ifndef HARTGW_TESTS_UNIT_TALKER_H
#define HARTGW_TESTS_UNIT_TALKER_H

#include "rig.h"

struct talker {
	struct port_settings settings;
	struct port *port;
	uint8_t heard[2 * PORT_MAX_FRAME];
	size_t length;
	usec_t said_at; /* the end of its latest frame */
	usec_t heard_from; /* the start of the first character after that */
};

void talker_open(struct talker *talker, const char *path, int baud);
/* Forgets what was heard, and runs until the bytes have left. */
void talker_say(struct talker *talker, const void *bytes, size_t length);
void talker_say_hex(struct talker *talker, const char *hex);
/* Runs for this long, and returns in hex what has been heard since it spoke. */
const char *talker_listen(struct talker *talker, double seconds);
/* Says a frame, and listens for long enough for a slave at 9600 baud. */
const char *talker_ask(struct talker *talker, const char *hex);
/* A unit id and a PDU with their CRC added, in a buffer that the next call overwrites. */
const char *with_crc(const char *hex);

#define assert_answer(talker, request, reply) ck_assert_str_eq(talker_ask(talker, request), reply)

#endif
