// SPDX-License-Identifier: MIT
/* Writes to Modbus instruments that pause, work on requests side by side, or answer no reads. */
#include <unistd.h>

#include "hartgw/base/text.h"
#include "hartgw/hw/acceptor.h"
#include "link_rig.h"
#include "talker.h"

#define DEVICE(settings, points) "{ name = 'a'; unit_id = 1; " settings " points = (" points "); }"
#define WORD "{ name = 'x'; address = 0; writable = true; }"
#define LONG "{ name = 'x'; address = 0; type = 'u32'; writable = true; }"
#define VENDOR_FUNCTION 0x41
#define MBAP_BEFORE_UNIT 6

struct asked {
	uint8_t header[MBAP_BEFORE_UNIT];
	uint8_t bytes[32]; /* from the unit id on */
	usec_t due;
};

/* On a line it answers in order. On TCP it answers whatever is due. */
static struct slave {
	struct talker talker;
	int listener;
	int connection;
	char link[80];
	struct timer tick;
	struct asked queue[32];
	size_t count;
	usec_t free_at;

	usec_t turnaround;
	bool paused;
	bool ignores_reads;
	bool clears; /* register 0 is a command */
	bool hangs_up; /* after a write, without a reply */
	unsigned slow_value; /* a write of this takes 1.4 s */
	bool is_busy; /* for writes */
	bool refuses; /* writes, and its exception is damaged */
	bool loses_slow_reply;
	bool is_busy_for_reads;
	unsigned writes_to_miss;
	unsigned unconfirmed; /* this write, from 1, draws exception 0B */

	uint16_t registers[256];
	unsigned writes;
} slave;

static unsigned word_at(const uint8_t *bytes)
{
	return (unsigned)bytes[0] << 8 | bytes[1];
}

/* The reply in hex from the unit id on, or NULL. */
static const char *obey(const uint8_t *bytes)
{
	static char reply[100];
	unsigned function = bytes[1];
	unsigned address = word_at(bytes + 2);
	unsigned count = word_at(bytes + 4);

	if (function == MB_READ_HOLDING && slave.is_busy_for_reads)
		return "01 83 06";
	if (function == MB_WRITE_REGISTER && slave.writes_to_miss && slave.writes_to_miss--) {
		slave.is_busy_for_reads = false;
		return NULL;
	}
	if (function == MB_WRITE_REGISTER && (slave.is_busy || slave.refuses))
		return slave.is_busy ? "01 86 06" : "01 86 04";
	if (function == MB_WRITE_REGISTER || function == MB_WRITE_REGISTERS) {
		if (function == MB_WRITE_REGISTER && !slave.clears)
			slave.registers[address] = (uint16_t)count;
		for (size_t i = 0; function == MB_WRITE_REGISTERS && i < count; i++)
			slave.registers[address + i] = (uint16_t)word_at(bytes + 7 + 2 * i);
		return ++slave.writes == slave.unconfirmed ? "01 86 0B" : hex_of(bytes, 6);
	}
	if (function == VENDOR_FUNCTION)
		return "01 41 02 00 00";
	snprintf(reply, sizeof(reply), "01 %02X 01", function | MB_EXCEPTION_BIT);
	if (function == MB_READ_HOLDING || function == MB_READ_INPUT) {
		snprintf(reply, sizeof(reply), "01 %02X %02X", function, 2 * count);
		for (unsigned i = 0; i < count; i++)
			text_append(reply, sizeof(reply), " %04X", slave.registers[address + i]);
	}
	return slave.ignores_reads ? NULL : reply;
}

static void answer(const struct asked *asked)
{
	const char *reply = obey(asked->bytes);
	uint8_t adu[100];

	if (!reply || (slave.loses_slow_reply && asked->bytes[1] == MB_WRITE_REGISTER))
		return;

	struct bytes bytes = bytes_of(slave.talker.port ? with_crc(reply) : reply);

	if (slave.talker.port) {
		bytes.data[bytes.length - 1] ^= slave.refuses && bytes.data[1] & MB_EXCEPTION_BIT;
		port_send(slave.talker.port, bytes.data, bytes.length);
		slave.free_at = rig_now() + 40 * MSEC;
	} else if (slave.hangs_up && slave.writes && asked->bytes[1] == MB_WRITE_REGISTER) {
		close(slave.connection);
		slave.connection = -1;
	} else {
		memcpy(adu, asked->header, MBAP_BEFORE_UNIT);
		adu[MBAP_BEFORE_UNIT - 1] = (uint8_t)bytes.length;
		memcpy(adu + MBAP_BEFORE_UNIT, bytes.data, bytes.length);
		send(slave.connection, adu, MBAP_BEFORE_UNIT + bytes.length, MSG_NOSIGNAL);
	}
}

static bool hear_line(struct asked *asked)
{
	const uint8_t *heard = slave.talker.heard;

	if (slave.talker.length < 8 ||
	    (heard[1] == MB_WRITE_REGISTERS && slave.talker.length < 9U + heard[6]))
		return false;
	memcpy(asked->bytes, heard, sizeof(asked->bytes));
	slave.talker.length = 0;
	return true;
}

static bool hear_tcp(struct asked *asked)
{
	if (slave.connection < 0)
		slave.connection = accept4(slave.listener, NULL, NULL, SOCK_NONBLOCK);
	if (slave.connection < 0)
		return false;
	net_tune_connection(slave.connection, 0);

	ssize_t got = read(slave.connection, asked->header, MBAP_BEFORE_UNIT);

	if (got == 0) {
		close(slave.connection);
		slave.connection = -1;
	}
	return got > 0 && read(slave.connection, asked->bytes, asked->header[5]) > 0;
}

static void on_tick(void *owner)
{
	struct asked *asked = &slave.queue[slave.count];

	timer_after(&slave.tick, 2 * MSEC);
	if (slave.talker.port ? hear_line(asked) : hear_tcp(asked)) {
		bool slow = asked->bytes[1] == MB_WRITE_REGISTER &&
			    word_at(asked->bytes + 4) == slave.slow_value;

		asked->due = rig_now() + (slow ? 1400 * MSEC : slave.turnaround);
		ck_assert_uint_lt(++slave.count, ARRAY_SIZE(slave.queue));
	}
	if (slave.paused || rig_now() < slave.free_at || slave.talker.length)
		return;
	for (size_t i = 0; i < slave.count; i++) {
		if (rig_now() < slave.queue[i].due)
			continue;
		answer(&slave.queue[i]);
		memmove(slave.queue + i, slave.queue + i + 1, (--slave.count - i) * sizeof(*asked));
		return;
	}
}

enum wire_kind { LINE, TCP };

static void start(enum wire_kind kind, const char *settings, const char *devices)
{
	struct net_address address;
	char text[NET_ADDRESS_TEXT];

	slave = (struct slave){ .connection = -1,
				.turnaround = 20 * MSEC,
				.registers = { 1, 0x1111, [50] = 1, [101] = 9000, [200] = 7 } };
	if (kind == TCP) {
		ck_assert(net_parse_address(&address, "127.0.0.1", 0));
		slave.listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
		ck_assert_int_eq(bind(slave.listener, &address.any, address.length), 0);
		ck_assert_int_eq(listen(slave.listener, 4), 0);
		ck_assert_int_eq(getsockname(slave.listener, &address.any, &address.length), 0);
		snprintf(slave.link, sizeof(slave.link), "connect = '%s';",
			 net_format_address(text, &address));
	} else {
		talker_open(&slave.talker, "w", 9600);
	}
	text_append(slave.link, sizeof(slave.link), "%s", settings);
	timer_init(&slave.tick, rig.events, on_tick, NULL);
	on_tick(NULL);
	link_gateway(slave.link, devices, "{ unit_id = 5; forward = 'a'; }");
	rig_run(7);
}

static void stop(void)
{
	timer_stop(&slave.tick);
	port_close(slave.talker.port);
}

static void run_until_asked(const char *frame, unsigned times)
{
	link_forget();
	for (int i = 0; i < 10000 && link_count(frame) < times; i++)
		rig_run(0.001);
	ck_assert_uint_eq(link_count(frame), times);
}

static void await_end(const struct request *request)
{
	for (int i = 0; i < 3000 && request->source; i++)
		rig_run(0.01);
	ck_assert_ptr_null(request->source);
}

/* The backlog ends with replies to the old run's own fences, which look like the new run's. */
START_TEST(a_backlog_from_before_a_restart_does_not_pass_for_a_fence)
{
	static const char device[] =
		DEVICE("", LONG ", { name = 'y'; address = 100; type = 'u32'; },"
				"{ name = 'z'; address = 200; }");

	start(LINE, "", device);
	run_until_asked("> 01 03 00 64", 1);
	slave.paused = true;
	run_until_asked("> ", 1 + (unsigned)_i);
	rig_run(0.02);
	rig_restart();
	link_gateway("", device, "");
	run_until_asked("> ", 1);
	slave.paused = false;
	for (int i = 0; i < 1000; i++) {
		rig_watch("a.x", 0x11111, 0.005);
		rig_watch("a.y", 9000, 0.005);
	}
	assert_value("a.x", 0x11111);
	assert_value("a.y", 9000);
	stop();
}
END_TEST

START_TEST(a_slow_write_on_tcp_does_not_undo_the_next)
{
	start(TCP, "", DEVICE("", WORD));
	slave.slow_value = 5;
	link_write("a.x", 5);
	ck_assert_int_eq(link_write("a.x", 7), REQUEST_OK);
	rig_watch("a.x", 7, 6);
	ck_assert_uint_eq(slave.registers[0], 7);
	stop();
}
END_TEST

START_TEST(a_slow_command_on_tcp_is_carried_out_once)
{
	start(TCP, "", DEVICE("", WORD));
	slave.slow_value = 5;
	slave.clears = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	rig_run(6);
	ck_assert_uint_eq(slave.writes, 1);
	stop();
}
END_TEST

START_TEST(the_reply_to_an_earlier_poll_does_not_verify_a_write)
{
	struct request request;

	start(LINE, "", DEVICE("", WORD));
	run_until_asked("> 01 03", 1);
	slave.paused = true;
	link_submit(&request, "a.x", 5);
	run_until_asked("> 01 06", 1);
	run_until_asked("> ", 1 + (unsigned)_i);
	slave.paused = false;
	await_end(&request);
	rig_run(2);
	ck_assert_int_eq(request.status, REQUEST_OK);
	ck_assert_uint_eq(slave.writes, 1);
	stop();
}
END_TEST

/* In the second case the first write comes just after a start. */
START_TEST(an_instrument_that_ignores_reads_takes_every_write)
{
	static const char display[] = DEVICE(
		"", "{ name = 'x'; address = 0; type = 'u32'; writable = true; poll = false; }");

	start(LINE, "", display);
	slave.ignores_reads = true;
	if (_i) {
		rig_restart();
		link_gateway("", display, "");
		rig_run(0.01);
	}
	for (unsigned value = 1; value <= 12; value++) {
		usec_t began = rig_now();

		ck_assert_int_eq(link_write("a.x", value), REQUEST_OK);
		if (value > 5)
			ck_assert_int_lt(rig_now() - began, 100 * MSEC);
		ck_assert_uint_eq(slave.registers[1], value);
		ck_assert_uint_eq(slave.writes, value);
		rig_run(0.5);
	}
	stop();
}
END_TEST

static void assert_whole_new_value(void)
{
	rig_run(2);
	ck_assert_uint_eq(slave.writes, 2);
	assert_value("a.x", 0x22222);
}

START_TEST(exception_0b_for_a_word_that_was_taken_leaves_a_whole_value)
{
	start(TCP, "", DEVICE("writes = 'single';", LONG));
	slave.unconfirmed = 1 + (unsigned)_i;
	ck_assert_int_eq(link_write("a.x", 0x22222), REQUEST_OK);
	assert_whole_new_value();
	stop();
}
END_TEST

START_TEST(a_reload_between_two_words_leaves_a_whole_value)
{
	struct request request;

	start(LINE, "", DEVICE("writes = 'single';", LONG));
	link_submit(&request, "a.x", 0x22222);
	run_until_asked("> 01 06", 1);
	link_gateway("", DEVICE("writes = 'single'; interval = 0.3;", LONG), "");
	await_end(&request);
	assert_whole_new_value();
	stop();
}
END_TEST

START_TEST(without_retries_a_lost_connection_repeats_no_write)
{
	start(TCP, "retries = 0;", DEVICE("", WORD));
	slave.clears = slave.hangs_up = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_NO_REPLY);
	rig_run(6);
	ck_assert_uint_eq(slave.writes, 1);
	stop();
}
END_TEST

static void assert_steady(void *owner)
{
	assert_value("a.x", 0.1);
	timer_after(owner, MSEC);
}

START_TEST(a_vendor_function_makes_no_value_flicker)
{
	char device[1000] = "{ name = 'a'; unit_id = 1; points = ("
			    "{ name = 'x'; address = 0; decimals_from = 'dp'; },";
	struct timer watcher;

	for (int i = 0; i < 10; i++)
		text_append(device, sizeof(device),
			    "{ name = 's%d'; address = %d; role = 'setting'; },", i, 100 + 2 * i);
	text_append(device, sizeof(device), "{ name = 'dp'; address = 50; role = 'setting'; }); }");
	start(LINE, "", device);
	slave.turnaround = 60 * MSEC;
	timer_init(&watcher, rig.events, assert_steady, &watcher);
	assert_steady(&watcher);
	for (int i = 0; i < 5; i++) {
		ck_assert_str_eq(rig_modbus(5, "41 00 00 00 01"), "41 02 00 00");
		rig_run(1.3);
	}
	timer_stop(&watcher);
	stop();
}
END_TEST

START_TEST(a_write_that_is_kept_waiting_follows_the_decimal_point)
{
	struct request request;

	start(_i ? TCP : LINE, "",
	      DEVICE("interval = 60; max_age = 200;",
		     "{ name = 'x'; address = 0; writable = true; decimals_from = 'point'; },"
		     "{ name = 'point'; address = 50; }"));
	slave.is_busy = true;
	link_submit(&request, "a.x", 5);
	rig_run(0.5);
	slave.registers[50] = 2;
	rig_run(0.3);
	slave.is_busy = false;
	await_end(&request);
	ck_assert_int_eq(request.status, REQUEST_OK);
	ck_assert_uint_eq(slave.registers[0], 500);
	stop();
}
END_TEST

static const char *const commands[] = {
	DEVICE("", WORD),
	DEVICE("interval = 60; max_age = 200;", WORD),
};

/* The first clears itself before the repeat is due, and the second is not polled in time. */
START_TEST(a_write_that_is_obeyed_late_and_in_silence_is_not_repeated)
{
	struct request request;

	start(TCP, "", commands[_i]);
	slave.slow_value = 5;
	slave.loses_slow_reply = true;
	link_submit(&request, "a.x", 5);
	rig_run(5);
	ck_assert_uint_eq(slave.registers[0], 5);
	slave.registers[0] = _i ? 5 : 0;
	await_end(&request);
	rig_run(5);
	ck_assert_int_eq(request.status, REQUEST_OK);
	ck_assert_uint_eq(slave.writes, 1);
	stop();
}
END_TEST

START_TEST(a_damaged_refusal_is_no_success_though_the_value_is_there)
{
	start(LINE, "", DEVICE("", WORD));
	slave.refuses = true;
	link_forget();
	ck_assert_int_eq(link_write("a.x", 1), REQUEST_NO_REPLY);
	ck_assert_uint_eq(link_count("> 01 06"), 1);
	stop();
}
END_TEST

START_TEST(what_an_earlier_write_has_left_does_not_prove_the_next)
{
	start(_i ? TCP : LINE, "", DEVICE("interval = 60; max_age = 200;", WORD));
	slave.is_busy_for_reads = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	slave.writes_to_miss = 1;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	ck_assert_uint_eq(slave.writes, 2);
	stop();
}
END_TEST

START_TEST(a_first_word_that_was_refused_as_busy_is_dropped_with_its_client)
{
	struct request request;

	start(_i ? TCP : LINE, "", DEVICE("writes = 'single';", LONG));
	slave.is_busy = true;
	link_submit(&request, "a.x", 0x20005);
	rig_run(0.5);
	request_cancel(&request);
	rig_run(0.5);
	slave.is_busy = false;
	rig_run(5);
	ck_assert_uint_eq(slave.writes, 0);
	stop();
}
END_TEST

/* Its replies may be to the old run's poll and fences, so all of those must have come first. */
START_TEST(an_instrument_that_begins_with_a_pause_is_not_believed_by_its_fences)
{
	start(LINE, "", DEVICE("", WORD));
	slave.paused = true;
	rig_restart();
	link_gateway("", DEVICE("", WORD), "");

	usec_t started = rig_now();

	run_until_asked("> 01 03", 2);
	slave.count = 0;
	run_until_asked("> 01 03", 1);
	slave.paused = false;
	rig_wait("a.x", QUALITY_GOOD, 15);
	ck_assert_int_ge(rig_now() - started, 5 * SECOND);
	stop();
}
END_TEST

SUITE(modbus_writes, { &a_backlog_from_before_a_restart_does_not_pass_for_a_fence, 4 },
      ONCE(a_slow_write_on_tcp_does_not_undo_the_next),
      ONCE(a_slow_command_on_tcp_is_carried_out_once),
      { &the_reply_to_an_earlier_poll_does_not_verify_a_write, 2 },
      { &an_instrument_that_ignores_reads_takes_every_write, 2 },
      { &exception_0b_for_a_word_that_was_taken_leaves_a_whole_value, 2 },
      ONCE(a_reload_between_two_words_leaves_a_whole_value),
      ONCE(without_retries_a_lost_connection_repeats_no_write),
      ONCE(a_vendor_function_makes_no_value_flicker),
      { &a_write_that_is_kept_waiting_follows_the_decimal_point, 2 },
      FOR_EACH(a_write_that_is_obeyed_late_and_in_silence_is_not_repeated, commands),
      ONCE(a_damaged_refusal_is_no_success_though_the_value_is_there),
      { &what_an_earlier_write_has_left_does_not_prove_the_next, 2 },
      { &a_first_word_that_was_refused_as_busy_is_dropped_with_its_client, 2 },
      ONCE(an_instrument_that_begins_with_a_pause_is_not_believed_by_its_fences))
