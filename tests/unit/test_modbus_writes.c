// SPDX-License-Identifier: MIT
/* Writes to Modbus instruments that pause, work on requests side by side, or answer no reads. */
#include "hartgw/base/text.h"
#include "steered_slave.h"

/* The backlog ends with replies to the old run's own fences, which look like the new run's. */
START_TEST(a_backlog_from_before_a_restart_does_not_pass_for_a_fence)
{
	static const char device[] =
		DEVICE("", LONG ", { name = 'y'; address = 100; type = 'u32'; },"
				"{ name = 'z'; address = 200; }");

	slave_start(LINE, "", device);
	slave_await_frame("> 01 03 00 64", 1);
	slave.paused = true;
	slave_await_frame("> ", 1 + (unsigned)_i);
	rig_run(0.02);
	rig_restart();
	link_gateway("", device, "");
	slave_await_frame("> ", 1);
	slave.paused = false;
	for (int i = 0; i < 1000; i++) {
		rig_watch("a.x", 0x11111, 0.005);
		rig_watch("a.y", 9000, 0.005);
	}
	assert_value("a.x", 0x11111);
	assert_value("a.y", 9000);
	slave_stop();
}
END_TEST

START_TEST(a_slow_write_on_tcp_does_not_undo_the_next)
{
	slave_start(TCP, "", DEVICE("", WORD));
	slave.slow_value = 5;
	link_write("a.x", 5);
	ck_assert_int_eq(link_write("a.x", 7), REQUEST_OK);
	rig_watch("a.x", 7, 6);
	ck_assert_uint_eq(slave.registers[0], 7);
	slave_stop();
}
END_TEST

START_TEST(a_slow_command_on_tcp_is_carried_out_once)
{
	slave_start(TCP, "", DEVICE("", WORD));
	slave.slow_value = 5;
	slave.clears = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	rig_run(6);
	ck_assert_uint_eq(slave.writes, 1);
	slave_stop();
}
END_TEST

START_TEST(the_reply_to_an_earlier_poll_does_not_verify_a_write)
{
	struct request request;

	slave_start(LINE, "", DEVICE("", WORD));
	slave_await_frame("> 01 03", 1);
	slave.paused = true;
	link_submit(&request, "a.x", 5);
	slave_await_frame("> 01 06", 1);
	slave_await_frame("> ", 1 + (unsigned)_i);
	slave.paused = false;
	slave_await_end(&request);
	rig_run(2);
	ck_assert_int_eq(request.status, REQUEST_OK);
	ck_assert_uint_eq(slave.writes, 1);
	slave_stop();
}
END_TEST

/* In the second case the first write comes just after a start. */
START_TEST(an_instrument_that_ignores_reads_takes_every_write)
{
	static const char display[] = DEVICE(
		"", "{ name = 'x'; address = 0; type = 'u32'; writable = true; poll = false; }");

	slave_start(LINE, "", display);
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
	slave_stop();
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
	slave_start(TCP, "", DEVICE("writes = 'single';", LONG));
	slave.unconfirmed = 1 + (unsigned)_i;
	ck_assert_int_eq(link_write("a.x", 0x22222), REQUEST_OK);
	assert_whole_new_value();
	slave_stop();
}
END_TEST

START_TEST(a_reload_between_two_words_leaves_a_whole_value)
{
	struct request request;

	slave_start(LINE, "", DEVICE("writes = 'single';", LONG));
	link_submit(&request, "a.x", 0x22222);
	slave_await_frame("> 01 06", 1);
	link_gateway("", DEVICE("writes = 'single'; interval = 0.3;", LONG), "");
	slave_await_end(&request);
	assert_whole_new_value();
	slave_stop();
}
END_TEST

START_TEST(without_retries_a_lost_connection_repeats_no_write)
{
	slave_start(TCP, "retries = 0;", DEVICE("", WORD));
	slave.clears = slave.hangs_up = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_NO_REPLY);
	rig_run(6);
	ck_assert_uint_eq(slave.writes, 1);
	slave_stop();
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
	slave_start(LINE, "", device);
	slave.turnaround = 60 * MSEC;
	timer_init(&watcher, rig.events, assert_steady, &watcher);
	assert_steady(&watcher);
	for (int i = 0; i < 5; i++) {
		ck_assert_str_eq(rig_modbus(5, "41 00 00 00 01"), "41 02 00 00");
		rig_run(1.3);
	}
	timer_stop(&watcher);
	slave_stop();
}
END_TEST

START_TEST(a_write_that_is_kept_waiting_follows_the_decimal_point)
{
	struct request request;

	slave_start(_i ? TCP : LINE, "",
		    DEVICE("interval = 60; max_age = 200;",
			   "{ name = 'x'; address = 0; writable = true; decimals_from = 'point'; },"
			   "{ name = 'point'; address = 50; }"));
	slave.is_busy = true;
	link_submit(&request, "a.x", 5);
	rig_run(0.5);
	slave.registers[50] = 2;
	rig_run(0.3);
	slave.is_busy = false;
	slave_await_end(&request);
	ck_assert_int_eq(request.status, REQUEST_OK);
	ck_assert_uint_eq(slave.registers[0], 500);
	slave_stop();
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

	slave_start(TCP, "", commands[_i]);
	slave.slow_value = 5;
	slave.loses_slow_reply = true;
	link_submit(&request, "a.x", 5);
	rig_run(5);
	ck_assert_uint_eq(slave.registers[0], 5);
	slave.registers[0] = _i ? 5 : 0;
	slave_await_end(&request);
	rig_run(5);
	ck_assert_int_eq(request.status, REQUEST_OK);
	ck_assert_uint_eq(slave.writes, 1);
	slave_stop();
}
END_TEST

START_TEST(a_damaged_refusal_is_no_success_though_the_value_is_there)
{
	slave_start(LINE, "", DEVICE("", WORD));
	slave.refuses = true;
	link_forget();
	ck_assert_int_eq(link_write("a.x", 1), REQUEST_NO_REPLY);
	ck_assert_uint_eq(link_count("> 01 06"), 1);
	slave_stop();
}
END_TEST

START_TEST(what_an_earlier_write_has_left_does_not_prove_the_next)
{
	slave_start(_i ? TCP : LINE, "", DEVICE("interval = 60; max_age = 200;", WORD));
	slave.is_busy_for_reads = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	slave.writes_to_miss = 1;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	ck_assert_uint_eq(slave.writes, 2);
	slave_stop();
}
END_TEST

START_TEST(a_first_word_that_was_refused_as_busy_is_dropped_with_its_client)
{
	struct request request;

	slave_start(_i ? TCP : LINE, "", DEVICE("writes = 'single';", LONG));
	slave.is_busy = true;
	link_submit(&request, "a.x", 0x20005);
	rig_run(0.5);
	request_cancel(&request);
	rig_run(0.5);
	slave.is_busy = false;
	rig_run(5);
	ck_assert_uint_eq(slave.writes, 0);
	slave_stop();
}
END_TEST

/* Its replies may be to the old run's poll and fences, so all of those must have come first. */
START_TEST(an_instrument_that_begins_with_a_pause_is_not_believed_by_its_fences)
{
	slave_start(LINE, "", DEVICE("", WORD));
	slave.paused = true;
	rig_restart();
	link_gateway("", DEVICE("", WORD), "");

	usec_t started = rig_now();

	slave_await_frame("> 01 03", 2);
	slave.count = 0;
	slave_await_frame("> 01 03", 1);
	slave.paused = false;
	rig_wait("a.x", QUALITY_GOOD, 15);
	ck_assert_int_ge(rig_now() - started, 5 * SECOND);
	slave_stop();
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
