// SPDX-License-Identifier: MIT
/* What hartgw relies on in libmodbus and its manual does not promise. */
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

#include "hartgw/modbus/request_encoder.h"
#include "hartgw/modbus/response_encoder.h"
#include "suite.h"

#define READ "03 00 6B 00 02"
#define READ_REPLY "03 04 02 2B 00 64"

static const uint16_t read_values[] = { 555, 100 };
static uint16_t values[MB_MAX_READ_BITS];

static bool answers(struct mb_request_encoder *encoder, const char *request, const char *reply)
{
	struct bytes asked = bytes_of(request);
	struct bytes heard = bytes_of(reply);

	return mb_answers(encoder, reader_of(asked.data, asked.length),
			  reader_of(heard.data, heard.length), values);
}

START_TEST(transaction_numbers_are_foreseen_across_their_wrap)
{
	struct mb_request_encoder *encoder = mb_request_encoder_create();
	unsigned accepted = 0;
	struct bytes asked = bytes_of(READ);
	struct bytes heard = bytes_of(READ_REPLY);

	while (accepted < UINT16_MAX + 3 && mb_answers(encoder, reader_of(asked.data, asked.length),
						       reader_of(heard.data, heard.length), values))
		accepted++;
	ck_assert_uint_eq(accepted, UINT16_MAX + 3);
	ck_assert_uint_eq(values[0], read_values[0]);
	ck_assert_uint_eq(values[1], read_values[1]);
	mb_request_encoder_destroy(encoder);
}

static const char *const wrong_replies[][2] = {
	{ READ, "03 02 02 2B" },
	{ READ, "03 05 02 2B 00 64 00" },
	{ READ, "03 06 02 2B 00 64 00 00" },
	{ READ, "03 04 02 2B 00 64 00" },
	{ "01 00 13 00 13", "01 02 CD 6B" },
	{ "05 00 AC FF 00", "05 00 AC 00 00" },
	{ "06 00 01 00 03", "06 00 02 00 03" },
	{ "10 00 01 00 02 04 00 0A 01 02", "10 00 02 00 02" },
};

START_TEST(a_wrong_reply_is_refused_and_leaves_nothing_behind)
{
	struct mb_request_encoder *encoder = mb_request_encoder_create();

	ck_assert(!answers(encoder, wrong_replies[_i][0], wrong_replies[_i][1]));
	ck_assert(answers(encoder, READ, READ_REPLY));
	ck_assert_uint_eq(values[0], read_values[0]);
	ck_assert_uint_eq(values[1], read_values[1]);
	mb_request_encoder_destroy(encoder);
}

static void build_read(struct mb_adu *adu, struct mb_request *request, uint8_t unit)
{
	struct bytes pdu = bytes_of(READ);

	mb_adu_build(adu, 0x1234, unit, pdu.data, pdu.length);
	ck_assert_int_eq(mb_request_read(request, mb_adu_pdu(adu), pdu.length), MB_OK);
}

/* Unit 0 is no broadcast on TCP, and libmodbus knows the exceptions up to 11 only. */
START_TEST(every_unit_and_every_exception_gets_its_reply)
{
	struct mb_response_encoder *encoder = mb_response_encoder_create();
	struct mb_request request;
	struct mb_adu adu;
	struct mb_adu reply;

	for (unsigned i = 0; i <= UINT8_MAX; i++) {
		const uint8_t refusal[] = { 0x12, 0x34, 0, 0, 0, 3, (uint8_t)i, 0x83, (uint8_t)i };

		build_read(&adu, &request, (uint8_t)i);
		mb_reply(encoder, &adu, &request, read_values, &reply);
		ck_assert_uint_eq(mb_adu_unit(&reply), i);
		ck_assert_str_eq(hex_of(mb_adu_pdu(&reply), mb_adu_pdu_length(&reply)), READ_REPLY);
		mb_reply_exception(encoder, &adu, i, &reply);
		ck_assert_uint_eq(reply.length, sizeof(refusal));
		ck_assert_mem_eq(reply.bytes, refusal, sizeof(refusal));
	}
	mb_response_encoder_destroy(encoder);
}

static int move_above_select(int fd)
{
	struct rlimit limit;

	ck_assert_int_eq(getrlimit(RLIMIT_NOFILE, &limit), 0);
	limit.rlim_cur = MAX(limit.rlim_cur, 2 * FD_SETSIZE);
	ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &limit), 0);

	int high = fcntl(fd, F_DUPFD, FD_SETSIZE);

	ck_assert_int_ge(high, FD_SETSIZE);
	close(fd);
	return high;
}

START_TEST(a_peer_that_is_full_or_gone_costs_no_wait_and_no_signal)
{
	struct mb_response_encoder *encoder = mb_response_encoder_create();
	struct mb_request request;
	struct mb_adu adu;
	uint8_t bytes[64];
	int ends[2];

	ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
	ends[0] = move_above_select(ends[0]);
	build_read(&adu, &request, 1);
	ck_assert(mb_reply_to_socket(encoder, ends[0], &adu, &request, read_values));
	ck_assert_int_eq(recv(ends[1], bytes, sizeof(bytes), 0), 13);
	ck_assert_str_eq(hex_of(bytes, 13), "12 34 00 00 00 07 01 " READ_REPLY);
	while (send(ends[0], bytes, 13, 0) > 0)
		;
	ck_assert(!mb_reply_to_socket(encoder, ends[0], &adu, &request, read_values));
	close(ends[1]);
	ck_assert(!mb_reply_to_socket(encoder, ends[0], &adu, &request, read_values));
	mb_response_encoder_destroy(encoder);
	ck_assert_int_eq(close(ends[0]), 0);
}

SUITE(libmodbus, ONCE(transaction_numbers_are_foreseen_across_their_wrap),
      FOR_EACH(a_wrong_reply_is_refused_and_leaves_nothing_behind, wrong_replies),
      ONCE(every_unit_and_every_exception_gets_its_reply),
      ONCE(a_peer_that_is_full_or_gone_costs_no_wait_and_no_signal))
