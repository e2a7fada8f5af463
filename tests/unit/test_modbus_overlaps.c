// SPDX-License-Identifier: MIT
/* Modbus writes that overlap in time with a poll, another write or a change at the keypad. */
#include "steered_slave.h"

#define SELDOM "interval = 60; max_age = 200;"
#define TWINS WORD ", { name = 'y'; address = 5; writable = true; mirrors = 'x'; }"

static void start_two_links(const char *first, const char *second)
{
	slave_start(TCP, "retries = 0;", first);
	rig_gateway(
		"modbus_links = ({ name = 'bus'; %s devices = (%s); },"
		"{ name = 'other'; %s devices = ({ name = 'b'; unit_id = 1; points = (%s); }); });",
		slave.link, first, slave.link, second);
	rig_run(2);
}

START_TEST(a_late_acknowledgement_ends_the_old_value)
{
	slave_start(TCP, "retries = 0;", DEVICE(SELDOM, WORD));
	slave.slow_value = 5;
	if (_i)
		ck_assert_str_eq(rig_modbus(5, "06 00 00 00 05"), "86 0B");
	else
		ck_assert_int_eq(link_write("a.x", 5), REQUEST_NO_REPLY);
	slave_await_frame("01 06 00 00 00 05", 1);
	rig_watch("a.x", 5, 0.2);
	assert_value("a.x", 5);
	slave_stop();
}
END_TEST

START_TEST(a_write_that_is_never_answered_is_read_again_when_it_expires)
{
	slave_start(TCP, "retries = 0;", DEVICE(SELDOM, WORD));
	slave.slow_value = 5;
	slave.loses_slow_reply = true;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_NO_REPLY);
	rig_run(9.5);
	assert_value("a.x", 5);
	slave_stop();
}
END_TEST

static const struct {
	const char *first;
	const char *second;
} rivals[] = { { "a.x", "b.x" }, { "a.x", "a.y" }, { "a.y", "a.x" }, { "a.y", "b.x" } };

START_TEST(a_slow_write_does_not_undo_one_under_another_name)
{
	start_two_links(DEVICE("", TWINS), WORD);
	slave.slow_value = 5;
	slave.mirrors = true;
	ck_assert_int_eq(link_write(rivals[_i].first, 5), REQUEST_NO_REPLY);

	usec_t began = rig_now();

	ck_assert_int_eq(link_write(rivals[_i].second, 7), REQUEST_OK);
	ck_assert_int_lt(rig_now() - began, SECOND);
	rig_run(2);
	ck_assert_uint_eq(slave.registers[0], 7);
	slave_stop();
}
END_TEST

START_TEST(a_write_waits_for_another_links_only_until_that_is_answered)
{
	struct request request;

	start_two_links(DEVICE("", WORD), WORD);
	link_submit(&request, "a.x", 5);
	slave_await_frame("01 06 00 00 00 05", 1);

	usec_t began = rig_now();

	ck_assert_int_eq(link_write("b.x", 7), REQUEST_OK);
	ck_assert_int_lt(rig_now() - began, 500 * MSEC);
	slave_await_end(&request);
	ck_assert_uint_eq(slave.registers[0], 7);
	slave_stop();
}
END_TEST

/* The write waits, and meanwhile the operator leaves 0x70008 in the instrument. */
static enum request_status write_during_keypad_entry(void)
{
	struct request request;

	link_submit(&request, "a.x", 0x20005);
	rig_run(0.6);
	slave.registers[0] = 7;
	slave.registers[1] = 8;
	rig_run(0.4);
	slave.is_busy = slave.is_busy_after_a_write = false;
	slave_await_end(&request);
	return request.status;
}

START_TEST(a_keypad_entry_between_two_words_is_left_whole)
{
	slave_start(_i ? TCP : LINE, "", DEVICE("writes = 'single';", LONG));
	slave.is_busy_after_a_write = true;
	ck_assert_int_eq(write_during_keypad_entry(), REQUEST_REFUSED);
	ck_assert_uint_eq(slave.writes, 1);
	assert_value("a.x", 0x70008);
	slave_stop();
}
END_TEST

START_TEST(a_keypad_entry_before_the_first_word_is_what_is_put_back)
{
	slave_start(_i ? TCP : LINE, "", DEVICE("writes = 'single';", LONG));
	slave.is_busy = true;
	slave.refused_value = 5;
	ck_assert_int_eq(write_during_keypad_entry(), REQUEST_REFUSED);
	assert_value("a.x", 0x70008);
	slave_stop();
}
END_TEST

START_TEST(an_old_word_is_not_put_back_over_a_keypad_entry)
{
	slave_start(_i ? TCP : LINE, "busy_timeout = 0.4;", DEVICE("writes = 'single';", LONG));
	slave.is_busy_after_a_write = true;

	struct request request;

	link_submit(&request, "a.x", 0x20005);
	slave_await_frame("01 06 00 00 00 01", 1);
	slave.registers[0] = 7;
	slave.registers[1] = 8;
	rig_run(0.08);
	slave.is_busy = slave.is_busy_after_a_write = false;
	slave_await_end(&request);
	ck_assert_int_eq(request.status, REQUEST_REFUSED);
	assert_value("a.x", 0x70008);
	slave_stop();
}
END_TEST

START_TEST(a_coil_that_is_set_with_an_unusual_value_is_read_again)
{
	slave_start(TCP, "",
		    DEVICE("interval = 5;", "{ name = 'x'; table = 'coil'; address = 0; }"));
	slave.has_coil = true;
	rig_wait("a.x", QUALITY_GOOD, 6);
	ck_assert_str_eq(rig_modbus(5, "05 00 00 01 00"), "05 00 00 01 00");
	assert_value("a.x", 1);
	slave_stop();
}
END_TEST

/* The second reply equals the first, so its read is sent again, and that then takes three attempts.
 */
START_TEST(the_replies_to_further_attempts_are_not_taken_for_the_next_read)
{
	static const char device[] =
		DEVICE("", WORD ", { name = 'y'; address = 50; }, { name = 'z'; address = 200; }");

	slave_start(LINE, "", DEVICE("", WORD));
	link_gateway("", device, "");
	slave_await_frame("> 01 03 00 32", 2);
	slave.paused = true;
	slave_await_frame("> 01 03 00 32", 2);
	slave.paused = false;
	rig_watch("a.z", 7, 5);
	assert_value("a.z", 7);
	slave_stop();
}
END_TEST

START_TEST(a_word_that_draws_exception_05_is_awaited_and_not_repeated)
{
	slave_start(_i & 1 ? TCP : LINE, "", DEVICE("writes = 'single';", LONG));
	slave.slow_registers = 1 + (unsigned)_i / 2;
	slave.storing_time = 300 * MSEC;
	ck_assert_int_eq(link_write("a.x", 0x20005), REQUEST_OK);
	rig_watch("a.x", 0x20005, 2);
	assert_value("a.x", 0x20005);
	ck_assert_uint_eq(slave.writes, 2);
	slave_stop();
}
END_TEST

START_TEST(a_word_that_is_still_being_stored_is_reported_and_not_undone)
{
	slave_start(_i ? TCP : LINE, "", DEVICE("writes = 'single';" SELDOM, LONG));
	slave.slow_registers = 2;
	slave.storing_time = 3 * SECOND;
	ck_assert_int_eq(link_write("a.x", 0x20005), REQUEST_NO_REPLY);
	ck_assert_ptr_nonnull(strstr(rig_log(), "only part of a.x"));
	rig_run(9);
	assert_value("a.x", 0x20005);
	slave_stop();
}
END_TEST

START_TEST(a_forwarded_write_that_draws_exception_05_is_read_again_later)
{
	slave_start(_i ? TCP : LINE, "", DEVICE(SELDOM, WORD));
	slave.slow_registers = 1;
	slave.storing_time = SECOND;
	ck_assert_str_eq(rig_modbus(5, "06 00 00 00 05"), "86 05");
	rig_run(11);
	assert_value("a.x", 5);
	slave_stop();
}
END_TEST

START_TEST(a_write_that_draws_exception_0b_is_read_again_later)
{
	slave_start(_i ? TCP : LINE, "retries = 0;", DEVICE(SELDOM, WORD));
	slave.slow_registers = 1;
	slave.late_exception = MB_NO_RESPONSE;
	slave.storing_time = SECOND;
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_NO_REPLY);
	rig_run(11);
	assert_value("a.x", 5);
	slave_stop();
}
END_TEST

START_TEST(a_write_that_is_still_being_stored_does_not_undo_the_next)
{
	slave_start(_i ? TCP : LINE, "", DEVICE("", WORD));
	slave.slow_registers = 1;
	slave.storing_time = SECOND;
	ck_assert_str_eq(rig_modbus(5, "06 00 00 00 05"), "86 05");
	slave.slow_registers = 0;
	ck_assert_int_eq(link_write("a.x", 7), REQUEST_OK);
	rig_run(2);
	assert_value("a.x", 7);
	slave_stop();
}
END_TEST

/* The slow write goes to the decimal point or its twin, on the same link or the other. */
static const char *const decimal_points[] = { "a.point", "a.y", "b.x" };

START_TEST(a_write_waits_for_an_unanswered_one_of_its_decimal_point)
{
	start_two_links(DEVICE("",
			       "{ name = 'point'; address = 0; writable = true; },"
			       "{ name = 'y'; address = 5; writable = true; mirrors = 'point'; },"
			       "{ name = 'x'; address = 9; writable = true;"
			       "  decimals_from = 'point'; }"),
			WORD);
	slave.slow_value = 2;
	slave.mirrors = true;
	ck_assert_int_eq(link_write(decimal_points[_i], 2), REQUEST_NO_REPLY);
	ck_assert_int_eq(link_write("a.x", 50), REQUEST_OK);
	rig_run(2);
	assert_value("a.x", 50);
	slave_stop();
}
END_TEST

START_TEST(a_slow_word_is_awaited_before_its_write_is_given_up)
{
	slave_start(TCP, "retries = 0;", DEVICE("writes = 'single';", LONG));
	slave.slow_value = _i ? 5 : 2;
	ck_assert_int_eq(link_write("a.x", 0x20005), REQUEST_OK);
	rig_run(2);
	assert_value("a.x", 0x20005);
	ck_assert_uint_eq(slave.writes, 2);
	slave_stop();
}
END_TEST

/* Link "bus" has written the high word of 0x20005, and the low word is taking its time. */
static void start_half_way(struct request *request)
{
	start_two_links(DEVICE("writes = 'single';", LONG), LONG);
	slave.slow_value = 5;
	link_submit(request, "a.x", 0x20005);
	slave_await_frame("01 06 00 01 00 05", 1);
}

START_TEST(another_link_does_not_show_a_half_written_value)
{
	struct request request;

	start_half_way(&request);
	rig_watch("b.x", 0x11111, 1.3);
	slave_await_end(&request);
	rig_watch("b.x", 0x20005, 1);
	assert_value("b.x", 0x20005);
	slave_stop();
}
END_TEST

START_TEST(another_link_does_not_forward_a_half_written_value)
{
	struct request request;
	struct request read = { REQUEST_MODBUS_PDU, .bytes = { 3, 0, 0, 0, 2 }, .length = 5,
				.has_unit_id = true, .unit_id = 1 };

	start_half_way(&request);
	ck_assert_int_eq(rig_request("other", &read), REQUEST_OK);
	ck_assert_str_eq(hex_of(read.bytes, read.length), "03 04 00 02 00 05");
	slave_await_end(&request);
	slave_stop();
}
END_TEST

/* Link "bus" has the delay, and link "other" polls often. */
static void start_slow_link(const char *delay, const char *first, const char *second)
{
	slave_start(TCP, "", DEVICE("", WORD));
	rig_gateway("modbus_links = ({ name = 'bus'; %s %s devices = (%s); },"
		    "{ name = 'other'; %s devices = ({ name = 'b'; unit_id = 1; points = (%s);"
		    "  interval = 0.05; max_age = 5; }); });",
		    slave.link, delay, first, slave.link, second);
	rig_run(2);
}

START_TEST(another_link_does_not_write_between_two_words)
{
	struct request request;

	start_slow_link("write_delay = 0.3;", DEVICE("writes = 'single';", LONG), LONG);
	link_submit(&request, "a.x", 0x20005);
	slave_await_frame("01 06 00 00 00 02", 2);
	ck_assert_int_eq(link_write("b.x", 0x70008), REQUEST_OK);
	slave_await_end(&request);
	rig_run(1);
	assert_value("a.x", 0x70008);
	slave_stop();
}
END_TEST

START_TEST(another_link_does_not_move_the_decimal_point_of_a_write)
{
	struct request request;

	start_slow_link(
		"request_delay = 0.2;",
		DEVICE(SELDOM,
		       "{ name = 'point'; address = 0; },"
		       "{ name = 'x'; address = 1; writable = true; decimals_from = 'point'; }"),
		WORD);
	link_submit(&request, "a.x", 50);
	slave_await_frame("01 03 04 00 01 11 11", 1);
	ck_assert_int_eq(link_write("b.x", 2), REQUEST_OK);
	/* 500 is right only if it came while there was one decimal. */
	ck_assert_uint_eq(slave.registers[1], 500);
	slave_await_end(&request);
	ck_assert_int_eq(request.status, REQUEST_OK);
	slave_stop();
}
END_TEST

START_TEST(a_poll_during_the_wait_for_another_link_is_not_a_writes_check)
{
	struct request request;

	start_two_links(DEVICE("", WORD),
			"{ name = 'point'; address = 0; },"
			"{ name = 'x'; address = 1; writable = true; decimals_from = 'point'; }");
	slave.turnaround = 300 * MSEC;
	link_submit(&request, "a.x", 2);
	slave_await_frame("01 06 00 00 00 02", 1);
	ck_assert_int_eq(link_write("b.x", 50), REQUEST_OK);
	ck_assert_uint_eq(slave.registers[1], 5000);
	slave_await_end(&request);
	slave_stop();
}
END_TEST

/* Link "bus" has written the high word of 0x20005, and has a second value to write if asked. */
static void start_between_words(struct request *requests, bool has_second, const char *others)
{
	start_slow_link("write_delay = 0.1;",
			DEVICE("writes = 'single';",
			       LONG ", { name = 'y'; address = 5; type = 'u32'; writable = true; "
				    "mirrors = 'x'; },"
				    "{ name = 'z'; address = 8; type = 'u32'; writable = true; }"),
			others);
	slave.mirrors = true;
	link_submit(&requests[0], "a.x", 0x20005);
	if (has_second)
		link_submit(&requests[1], "a.z", 9);
	slave_await_frame("01 06 00 00 00 02", 2);
	slave.late_count = 3;
}

/* At the value or its mirror, and with or without a second write before the reply comes. */
START_TEST(a_slow_forwarded_read_on_another_link_gets_a_whole_value)
{
	struct request writes[2] = { 0 };
	struct request read = { REQUEST_MODBUS_PDU, .bytes = { 3, 0, _i & 1 ? 5 : 0, 0, 3 },
				.length = 5, .has_unit_id = true, .unit_id = 1 };

	start_between_words(writes, _i & 2, LONG);
	ck_assert_int_eq(rig_request("other", &read), REQUEST_OK);
	ck_assert_str_eq(hex_of(read.bytes, read.length), "03 06 00 02 00 05 00 00");
	slave_await_end(&writes[0]);
	slave_await_end(&writes[1]);
	slave_stop();
}
END_TEST

START_TEST(a_slow_poll_on_another_link_does_not_show_half_of_a_mirror)
{
	struct request writes[2] = { 0 };

	start_between_words(
		writes, _i,
		"{ name = 'x'; address = 5; type = 'u32'; }, { name = 'w'; address = 7; }");
	for (int i = 0; i < 200; i++) {
		ck_assert_double_ne(rig_value("b.x"), 0x20000);
		rig_run(0.005);
	}
	slave_await_end(&writes[0]);
	slave_await_end(&writes[1]);
	rig_run(2);
	assert_value("b.x", 0x20005);
	slave_stop();
}
END_TEST

START_TEST(a_run_of_writes_does_not_keep_another_link_from_the_unit)
{
	struct request writes[20];

	start_two_links(DEVICE("", WORD), WORD);
	for (size_t i = 0; i < ARRAY_SIZE(writes); i++)
		link_submit(&writes[i], "a.x", 5);
	slave_await_frame("01 06 00 00 00 05", 1);
	ck_assert_int_eq(link_write("b.x", 7), REQUEST_OK);
	ck_assert_uint_le(slave.writes, 3);
	slave_await_end(&writes[ARRAY_SIZE(writes) - 1]);
	slave_stop();
}
END_TEST

SUITE(modbus_overlaps, { &a_late_acknowledgement_ends_the_old_value, 2 },
      ONCE(a_write_that_is_never_answered_is_read_again_when_it_expires),
      FOR_EACH(a_slow_write_does_not_undo_one_under_another_name, rivals),
      ONCE(a_write_waits_for_another_links_only_until_that_is_answered),
      { &a_keypad_entry_between_two_words_is_left_whole, 2 },
      { &a_keypad_entry_before_the_first_word_is_what_is_put_back, 2 },
      { &an_old_word_is_not_put_back_over_a_keypad_entry, 2 },
      ONCE(a_coil_that_is_set_with_an_unusual_value_is_read_again),
      ONCE(the_replies_to_further_attempts_are_not_taken_for_the_next_read),
      { &a_word_that_draws_exception_05_is_awaited_and_not_repeated, 6 },
      { &a_word_that_is_still_being_stored_is_reported_and_not_undone, 2 },
      { &a_forwarded_write_that_draws_exception_05_is_read_again_later, 2 },
      { &a_write_that_draws_exception_0b_is_read_again_later, 2 },
      { &a_write_that_is_still_being_stored_does_not_undo_the_next, 2 },
      FOR_EACH(a_write_waits_for_an_unanswered_one_of_its_decimal_point, decimal_points),
      { &a_slow_word_is_awaited_before_its_write_is_given_up, 2 },
      ONCE(another_link_does_not_show_a_half_written_value),
      ONCE(another_link_does_not_forward_a_half_written_value),
      ONCE(another_link_does_not_write_between_two_words),
      ONCE(another_link_does_not_move_the_decimal_point_of_a_write),
      ONCE(a_poll_during_the_wait_for_another_link_is_not_a_writes_check),
      { &a_slow_forwarded_read_on_another_link_gets_a_whole_value, 4 },
      { &a_slow_poll_on_another_link_does_not_show_half_of_a_mirror, 2 },
      ONCE(a_run_of_writes_does_not_keep_another_link_from_the_unit))
