// SPDX-License-Identifier: MIT
/* The RTU and ASCII slave on a shared bus. */
#include "link_rig.h"
#include "talker.h"

/* Registers 0 and 1 of the standard layout: the float 12345.0. */
#define READ "01 03 00 00 00 02 C4 0B"
#define REPLY_BODY "01 03 04 46 40 E4 00"
#define LOOP \
	"hart_loops = { name = 'l'; port = 'hart'; devices = { name = 'd'; address = 0;" \
	"commands = { name = 'zero'; number = 137; mode = 'manual'; } } };"
#define RUN "registers = { address = 0; point = 'd.zero.run'; type = 'u16'; }"
#define WRITE "01 06 00 00 00 01 48 0A"

static struct talker master;

static void start_at(int baud, const char *settings, const char *rest)
{
	rig_gateway("modbus_servers = { port = 'bus'; baud = %d; %s }; %s", baud, settings, rest);
	talker_open(&master, "bus", baud);
}

static void start(const char *settings, const char *rest)
{
	start_at(9600, settings, rest);
}

static void start_with_device(const char *settings)
{
	rig_sim("hart_loops = { port = 'hart'; devices = { name = 'd';"
		"replies = { command = 137; } } };");
	start(settings, LOOP "maps = ({ unit_id = 1; " RUN " }, { unit_id = 2; " RUN " });");
	rig_wait("d.pv", QUALITY_GOOD, 5);
}

static void assert_reply(const char *request, const char *body)
{
	const char *reply = talker_ask(&master, request);

	ck_assert_str_eq(reply, with_crc(body));
}

static const int bauds[] = { 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200 };

START_TEST(the_reply_follows_after_three_and_a_half_characters)
{
	start_at(bauds[_i], "", "");
	talker_say_hex(&master, READ);
	ck_assert_str_eq(talker_listen(&master, 0.2), with_crc(REPLY_BODY));
	ck_assert_double_eq_tol(master.heard_from - master.said_at,
				bauds[_i] > 19200 ? 1750 : 3.5 * 11e6 / bauds[_i], 5);
	port_close(master.port);
}

START_TEST(reply_delay_holds_the_reply_back)
{
	start("reply_delay = 0.05;", "");
	assert_reply(READ, REPLY_BODY);
	ck_assert_int_eq(master.heard_from - master.said_at, 50 * MSEC);
	port_close(master.port);
}

START_TEST(without_maps_it_is_unit_1_only)
{
	start("", "");
	assert_answer(&master, with_crc("02 03 00 00 00 02"), "");
	assert_answer(&master, with_crc("FF 03 00 00 00 02"), "");
	assert_answer(&master, with_crc("00 03 00 00 00 02"), "");
	assert_reply(READ, REPLY_BODY);
	assert_reply(WRITE, "01 86 01");
	assert_reply(with_crc("01 03 00 00 00 7E"), "01 83 03");
	assert_reply(with_crc("01 41 01 02 03"), "01 C1 01");
	assert_reply(with_crc("01 03 00 00 00 02 55"), "01 83 03");
	port_close(master.port);
}

START_TEST(unit_ids_choose_among_the_maps)
{
	start("unit_ids = [ 2, 247 ];",
	      "maps = ({ unit_id = 1; layout = 'standard'; },"
	      "{ unit_id = 2; layout = 'standard'; },"
	      "{ unit_id = 247; layout = 'standard'; order = 'CDAB'; });");
	assert_answer(&master, READ, "");
	assert_reply(with_crc("02 03 00 00 00 02"), "02 03 04 46 40 E4 00");
	assert_reply(with_crc("F7 04 00 00 00 02"), "F7 04 04 E4 00 46 40");
	port_close(master.port);
}

/* The last two are a neighbour's data that holds a request to us, damaged and sound. */
static const char *const disturbances[] = {
	"11 03 00 6B 00 03 76 87",
	"11 03 06 AE 41 56 52 43 40 49 AD",
	"11 10 00 01 00 02 12 98",
	"0A 81 02 B0 53",
	"01 03 00 00",
	"01 10 00 00 00 70 E0 01 02",
	"01 03 00 00 00 02 C4 0C",
	"00",
	"FF FE 55 AA 01 01 01 03 03 10",
	"11 03 08 01 03 00 00 00 02 C4 0B 00 00",
	"11 03 08 01 03 00 00 00 02 C4 0B 81 1C",
};

START_TEST(it_keeps_quiet_and_then_answers_at_once)
{
	start("", "");
	for (size_t fifo = 1; fifo <= 16; fifo *= 4) {
		wiring_port(&rig.wiring, "bus")->fifo = fifo;
		wire_port_plug(wiring_port(&rig.wiring, "bus"), false);
		rig_run(0.01);
		wire_port_plug(wiring_port(&rig.wiring, "bus"), true);
		rig_run(0.01);
		assert_answer(&master, disturbances[_i], "");
		talker_say_hex(&master, disturbances[_i]);
		ck_assert_str_eq(talker_listen(&master, 0.0041), "");
		assert_reply(READ, REPLY_BODY);
	}
	ck_assert_uint_eq(wiring_wire(&rig.wiring, "bus")->collisions, 0);
	port_close(master.port);
}

START_TEST(a_write_is_answered_when_the_instrument_has_taken_it)
{
	start_with_device("writable = true;");
	talker_say_hex(&master, WRITE);
	ck_assert_str_eq(talker_listen(&master, 0.05), "");
	talker_say_hex(&master, WRITE);
	ck_assert_str_eq(talker_listen(&master, 3), WRITE);
	ck_assert_uint_eq(rig.sent[137], 1);
	port_close(master.port);
}

static void start_forwarding(const char *settings)
{
	link_sim("", "{ name = 'a'; unit_id = 7; turnaround = 0.05;"
		     "points = { address = 0; value = 0x1234; }; }");
	start(settings, "modbus_links = { name = 'l'; port = 'w'; baud = 9600; timeout = 0.1;"
			"retries = 0; devices = { name = 'a'; unit_id = 7; }; };"
			"maps = { unit_id = 1; forward = 'a'; };");
	rig_run(2);
}

static void assert_late_reply(const char *request, const char *body)
{
	talker_say_hex(&master, request);

	const char *reply = talker_listen(&master, 1);

	ck_assert_str_eq(reply, with_crc(body));
}

START_TEST(a_forwarded_request_comes_back_under_the_servers_unit_id)
{
	start_forwarding("");
	assert_late_reply(with_crc("01 03 00 00 00 01"), "01 03 02 12 34");
	assert_late_reply(with_crc("01 03 00 09 00 01"), "01 83 02");
	assert_late_reply(WRITE, "01 86 01");
	rig_change("a fault = 'silent'");
	assert_late_reply(with_crc("01 03 00 00 00 01"), "01 83 0B");
	wire_port_plug(wiring_port(&rig.wiring, "l"), false);
	rig_run(0.1);
	assert_late_reply(with_crc("01 03 00 00 00 01"), "01 83 0A");
	port_close(master.port);
}

static unsigned writes;

static void count_write(void *owner, const struct traffic *traffic)
{
	writes += traffic->sent && strcmp(traffic->channel, "l") == 0 && traffic->bytes[1] == 6;
}

/* The instrument answers before, during or after the repeat, which the delay leaves room for. */
START_TEST(a_repeated_write_is_carried_out_once)
{
	start_forwarding("writable = true; reply_delay = 0.15;");
	rig.tap.seen = count_write;
	for (unsigned ms = 10; ms < 130; ms += 5) {
		writes = 0;
		talker_say_hex(&master, WRITE);
		rig_run(ms / 1000.0);
		assert_late_reply(WRITE, "01 06 00 00 00 01");
		ck_assert_uint_eq(writes, 1);
	}
	port_close(master.port);
}

/* The request's bytes are all handed over at once when the stall ends, as the kernel does. */
static void say_during_a_stall(const char *request, usec_t stall)
{
	struct bytes bytes = bytes_of(request);

	master.length = 0;
	port_send(master.port, bytes.data, bytes.length);
	evloop_stall(rig.events, stall);
}

static const struct {
	const char *request; /* the second ends only by silence */
	usec_t stall;
	bool answered;
} stalls[] = {
	{ "01 03 00 00 00 02", 150 * MSEC, true },   { "01 41 01 02 03", 150 * MSEC, true },
	{ "01 03 00 00 00 02", 251 * MSEC, false },  { "01 41 01 02 03", 251 * MSEC, false },
	{ "01 03 00 00 00 02", 20 * SECOND, false },
};

START_TEST(a_request_that_waited_out_a_stall_is_not_answered)
{
	start("", "");
	for (unsigned ms = 0; ms < 100; ms += 9) {
		rig_run(1 + ms / 1000.0);
		say_during_a_stall(with_crc(stalls[_i].request), stalls[_i].stall);
		ck_assert_int_eq(*talker_listen(&master, 0.05) != '\0', stalls[_i].answered);
		assert_reply(READ, REPLY_BODY);
	}
	port_close(master.port);
}

START_TEST(a_reply_that_waited_out_a_stall_is_not_sent)
{
	start("reply_delay = 0.05;", "");
	talker_say_hex(&master, READ);
	evloop_stall(rig.events, SECOND);
	ck_assert_str_eq(talker_listen(&master, 1), "");
	assert_reply(READ, REPLY_BODY);
	port_close(master.port);
}

/* The master knows that its write failed, but it cannot know that of a broadcast. */
START_TEST(only_a_broadcast_is_carried_out_after_a_stall)
{
	start_with_device("writable = true; unit_ids = [ 1 ];");
	say_during_a_stall(WRITE, 400 * MSEC);
	ck_assert_str_eq(talker_listen(&master, 3), "");
	ck_assert_uint_eq(rig.sent[137], 0);
	say_during_a_stall(with_crc("00 06 00 00 00 01"), 400 * MSEC);
	ck_assert_str_eq(talker_listen(&master, 3), "");
	ck_assert_uint_eq(rig.sent[137], 1);
	port_close(master.port);
}

START_TEST(a_write_repeated_after_a_stall_is_carried_out_once)
{
	start_forwarding("writable = true; reply_delay = 0.15;");
	rig.tap.seen = count_write;
	writes = 0;
	talker_say_hex(&master, WRITE);
	rig_run(0.1);
	evloop_stall(rig.events, 400 * MSEC);
	ck_assert_str_eq(talker_listen(&master, 0.5), "");
	assert_late_reply(WRITE, "01 06 00 00 00 01");
	ck_assert_uint_eq(writes, 1);
	port_close(master.port);
}

/* Noise has kept the reply back, and it is not what the master is asking for a while later. */
START_TEST(an_old_reply_does_not_answer_a_new_request)
{
	start_forwarding("");
	talker_say_hex(&master, with_crc("01 03 00 00 00 01"));
	rig_run(0.02);
	talker_say_hex(&master, "55 55 55 55");
	ck_assert_str_eq(talker_listen(&master, 0.2), "");
	rig_change("a points = { address = 0; value = 0x5678; }");
	assert_late_reply(with_crc("01 03 00 00 00 01"), "01 03 02 56 78");
	port_close(master.port);
}

static const char *const next_frames[] = { "11 03 00 6B 00 03 76 87", "11 03 00 6B 00 03 00 00" };

START_TEST(no_reply_comes_after_the_master_has_gone_on)
{
	start_with_device("writable = true;");
	talker_say_hex(&master, WRITE);
	rig_run(0.02);
	talker_say_hex(&master, next_frames[_i]);
	ck_assert_str_eq(talker_listen(&master, 5), "");
	assert_reply(with_crc("01 03 00 00 00 01"), "01 03 02 00 00");
	port_close(master.port);
}

START_TEST(a_broadcast_is_carried_out_in_silence)
{
	start_with_device(_i ? "writable = true;" : "");
	talker_say_hex(&master, with_crc("00 06 00 00 00 01"));
	ck_assert_str_eq(talker_listen(&master, 5), "");
	/* Two unit ids have the point. */
	ck_assert_uint_eq(rig.sent[137], _i ? 1 : 0);
	assert_answer(&master, with_crc("00 06 12 34 00 01"), "");
	assert_answer(&master, with_crc("00 2B 0E 01 00"), "");
	port_close(master.port);
}

START_TEST(its_own_echo_is_no_request)
{
	start_with_device(_i ? "writable = true;" : "writable = true; echo = true;");
	wiring_port(&rig.wiring, "bus")->echo = true;
	if (_i) {
		assert_reply(with_crc("01 03 00 00 00 01"), "01 03 02 00 00");
		assert_contains(rig_log(), "give it echo = true");
	}
	for (unsigned count = 1; count <= 2; count++) {
		talker_say_hex(&master, WRITE);
		ck_assert_str_eq(talker_listen(&master, 5), WRITE);
		ck_assert_uint_eq(rig.sent[137], count);
	}
	/* An echo that was only guessed at is forgotten when it ends. */
	wiring_port(&rig.wiring, "bus")->echo = false;
	for (int i = 0; _i && i < 20; i++) {
		talker_ask(&master, with_crc("01 03 00 00 00 01"));
		ck_assert(i < 10 || master.length == 7);
	}
	port_close(master.port);
}

START_TEST(a_reload_or_an_unplugged_port_ends_a_waiting_write)
{
	start_with_device("writable = true;");
	talker_say_hex(&master, WRITE);
	if (_i) {
		wire_port_plug(wiring_port(&rig.wiring, "bus"), false);
		rig_run(0.01);
		wire_port_plug(wiring_port(&rig.wiring, "bus"), true);
		ck_assert_str_eq(talker_listen(&master, 5), "");
	}
	rig_gateway("modbus_servers = { port = 'bus'; baud = 9600; writable = true; };");
	ck_assert_str_eq(talker_listen(&master, 1), _i ? "" : with_crc("01 86 0A"));
	assert_reply(READ, REPLY_BODY);
	port_close(master.port);
}

START_TEST(ascii)
{
	static const char said[] = ":020300000002F9\r\n:0103:010300000002FA\r\n";

	start("framing = 'ascii'; data_bits = 7; stop_bits = 2;", "");
	talker_say(&master, said, strlen(said));
	rig_run(0.1);
	ck_assert_str_eq((const char *)master.heard, ":0103044640E4008E\r\n");
	port_close(master.port);
}

#define NAME "06 68 61 72 74 67 77"

static const char *const identifications[][2] = {
	{ "2B 0E 01 00", "2B 0E 01 82 00 00 03 00 " NAME " 01 " NAME " 02" },
	{ "2B 0E 01 04", "2B 0E 01 82 00 00 03 00 " NAME },
	{ "2B 0E 02 00", "2B 0E 02 82 00 00 04 00 " NAME },
	{ "2B 0E 03 02", "2B 0E 03 82 00 00 02 02" },
	{ "2B 0E 04 01", "2B 0E 04 82 00 00 01 01 " NAME },
	{ "2B 0E 04 03", "AB 02" },
	{ "2B 0E 04 FF", "AB 02" },
	{ "2B 0E 05 00", "AB 03" },
	{ "2B 0E 01", "AB 03" },
	{ "2B 0D 01 00", "AB 01" },
	{ "2B", "AB 01" },
};

START_TEST(device_identification)
{
	const char *start = identifications[_i][1];

	rig_gateway("maps = { unit_id = 1; layout = 'standard'; };");
	ck_assert_mem_eq(rig_modbus(1, identifications[_i][0]), start, strlen(start));
	ck_assert_str_eq(rig_modbus(2, identifications[_i][0]), "AB 0A");
}

#define SERVER(settings) "modbus_servers = { " settings " };"

static const char *const faults[][2] = {
	{ SERVER(""), "exactly one of 'listen' and 'port'" },
	{ SERVER("port = 'p'; listen = '127.0.0.1';"), "exactly one of 'listen' and 'port'" },
	{ SERVER("listen = '127.0.0.1'; baud = 9600;"), "'baud' applies only with 'port'" },
	{ SERVER("port = 'p'; allow = '127.0.0.1';"), "'allow' applies only with 'listen'" },
	{ SERVER("port = 'p'; data_bits = 7;"), "RTU needs 8 data bits" },
	{ SERVER("port = 'p'; unit_ids = [ 248 ];"), "out of range" },
	{ SERVER("port = 'p'; unit_ids = [ 2 ];"), "no map has unit_id 2" },
	{ SERVER("port = 'p';") "maps = { unit_id = 255; layout = 'standard'; };",
	  "needs a map with a unit_id from 1 to 247" },
	{ SERVER("port = 'hart';") LOOP, "port hart is already used" },
	{ LOOP "maps = { unit_id = 1; forward = 'd'; };", "and 'd' is none" },
	{ "maps = { unit_id = 1; forward = 'x'; layout = 'standard'; };", "exactly one of" },
};

START_TEST(a_fault_is_named)
{
	assert_contains(rig_faults(faults[_i][0]), faults[_i][1]);
}

static const bool both_ways[2];

SUITE(serial_server, FOR_EACH(the_reply_follows_after_three_and_a_half_characters, bauds),
      ONCE(reply_delay_holds_the_reply_back), ONCE(without_maps_it_is_unit_1_only),
      ONCE(unit_ids_choose_among_the_maps),
      FOR_EACH(it_keeps_quiet_and_then_answers_at_once, disturbances),
      ONCE(a_write_is_answered_when_the_instrument_has_taken_it),
      ONCE(a_forwarded_request_comes_back_under_the_servers_unit_id),
      ONCE(a_repeated_write_is_carried_out_once), ONCE(an_old_reply_does_not_answer_a_new_request),
      FOR_EACH(a_request_that_waited_out_a_stall_is_not_answered, stalls),
      ONCE(a_reply_that_waited_out_a_stall_is_not_sent),
      ONCE(only_a_broadcast_is_carried_out_after_a_stall),
      ONCE(a_write_repeated_after_a_stall_is_carried_out_once),
      FOR_EACH(no_reply_comes_after_the_master_has_gone_on, next_frames),
      FOR_EACH(a_broadcast_is_carried_out_in_silence, both_ways),
      FOR_EACH(its_own_echo_is_no_request, both_ways),
      FOR_EACH(a_reload_or_an_unplugged_port_ends_a_waiting_write, both_ways), ONCE(ascii),
      FOR_EACH(device_identification, identifications), FOR_EACH(a_fault_is_named, faults))
