// SPDX-License-Identifier: MIT
/* Replies and writes on a Modbus link belong to their own request, through reloads and restarts. */
#include "link_rig.h"
#include "talker.h"

#define SIM(more) \
	"{ name = 'a'; " more " points = ({ address = 0; value = 1; }," \
	"{ address = 1; value = 0; }, { address = 100; value = 9000; }); }"
#define X "{ name = 'x'; address = 0; writable = true; }"
#define Y "{ name = 'y'; address = 100; }"
#define DEVICE(settings, points) "{ name = 'a'; unit_id = 1; " settings " points = (" points "); }"
#define MAPS \
	"{ unit_id = 1; registers = ({ address = 0; point = 'a.x'; type = 'u16'; }); }," \
	"{ unit_id = 5; forward = 'a'; }"

static void load_as(const char *name, const char *settings, const char *devices)
{
	rig_gateway(
		"modbus_links = ({ name = '%s'; port = 'w'; baud = 9600; %s devices = (%s); });",
		name, settings, devices);
}

static void run_until_sent(const char *frame)
{
	link_forget();
	for (int i = 0; i < 2000 && !link_count(frame); i++)
		rig_run(0.005);
	ck_assert_uint_eq(link_count(frame), 1);
}

enum { RENAMED, REOPENED, RESTARTED, CHANGES };

static void change_link(int how, const char *devices)
{
	if (how == RESTARTED)
		rig_restart();
	load_as(how == RENAMED ? "line" : "bus", how == REOPENED ? "latency = 0.001;" : "",
		devices);
}

START_TEST(a_reply_that_is_due_is_not_taken_for_another_after_a_reload)
{
	link_sim("", SIM("turnaround = 0.35;"));
	link_gateway("", DEVICE("", Y), "");
	rig_run(8);
	run_until_sent("> 01 03 00 64");
	rig_run(0.02);
	change_link(_i, DEVICE("", X));
	rig_watch("a.x", 1, 10);
	assert_value("a.x", 1);
}
END_TEST

START_TEST(a_write_is_not_acknowledged_by_the_reply_to_an_earlier_one)
{
	static const char device[] = DEVICE("writes = 'multiple'; interval = 60;", X);
	struct request first;

	link_sim("", SIM("turnaround = 0.35;"));
	link_gateway("", device, "");
	rig_run(8);
	link_submit(&first, "a.x", 5);
	run_until_sent("> 01 10 00 00");
	rig_run(0.02);
	request_cancel(&first);
	change_link(_i, device);
	rig_run(0.01);

	struct point_ref ref;

	ck_assert(table_find(rig.gateway->runtime.table, "a.x", &ref));

	struct request second = { REQUEST_WRITE, .point = ref.point, .value = value_real(7) };

	ck_assert_int_eq(rig_request(_i == RENAMED ? "line" : "bus", &second), REQUEST_OK);
	rig_watch("a.x", 7, 70);
	assert_value("a.x", 7);
}
END_TEST

START_TEST(renaming_a_link_leaves_its_values_good)
{
	link_sim("", SIM(""));
	link_gateway("", DEVICE("", X), "");
	rig_run(2);
	load_as("line", "", DEVICE("", X));
	for (int i = 0; i < 300; i++) {
		assert_value("a.x", 1);
		rig_run(0.01);
	}
	ck_assert_ptr_null(link_source());
	ck_assert_ptr_nonnull(table_source(rig.gateway->runtime.table, "line"));
}
END_TEST

START_TEST(a_start_costs_three_requests_and_no_error)
{
	link_sim("", SIM(""));
	link_gateway("", DEVICE("interval = 60;", X "," Y), "");
	rig_run(10);
	ck_assert_uint_eq(link_count("> "), 2 + 3);
	assert_value("a.y", 9000);
	assert_value("a.errors", 0);
}
END_TEST

START_TEST(function_23_reads_what_it_has_written)
{
	link_sim("", SIM(""));
	link_gateway("", DEVICE("interval = 60;", X), MAPS);
	rig_run(1);
	ck_assert_str_eq(rig_modbus(1, "17 00 00 00 01 00 00 00 01 02 01 00"), "17 02 01 00");
}
END_TEST

/* The PLC reads through the map, and writes through the map or past it. */
START_TEST(bits_that_a_plc_sets_in_turn_all_stay_set)
{
	char pdu[32];

	link_sim("", SIM(""));
	link_gateway("", DEVICE("interval = 60;", X), MAPS);
	rig_run(1);
	ck_assert_int_eq(link_write("a.x", 0x100), REQUEST_OK);
	for (unsigned bit = 0; bit < 4; bit++) {
		struct bytes word = bytes_of(rig_modbus(1, "03 00 00 00 01"));

		snprintf(pdu, sizeof(pdu), "06 00 00 %02X %02X", word.data[2],
			 word.data[3] | 1U << bit);
		ck_assert_str_eq(rig_modbus(_i ? 5 : 1, pdu), pdu);
	}
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "03 02 01 0F");
}
END_TEST

START_TEST(a_write_makes_nothing_flicker)
{
	struct request request;

	link_sim("", SIM(""));
	link_gateway("", DEVICE("", X "," Y), "");
	rig_run(1);
	link_submit(&request, "a.x", 5);
	while (request.source) {
		assert_quality("a.x", QUALITY_GOOD);
		assert_quality("a.y", QUALITY_GOOD);
		rig_run(0.001);
	}
	assert_value("a.x", 5);
}
END_TEST

START_TEST(a_value_that_cannot_be_read_back_in_time_is_bad_not_old)
{
	link_sim("", SIM(""));
	link_gateway("write_delay = 2;", DEVICE("", X "," Y), "");
	rig_run(1);
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	assert_quality("a.x", QUALITY_NOT_READ);
	assert_quality("a.y", QUALITY_GOOD);
	rig_watch("a.x", 5, 2);
	assert_value("a.x", 5);
}
END_TEST

START_TEST(a_written_decimal_point_applies_before_the_acknowledgement)
{
	link_sim("", SIM(""));
	link_gateway("",
		     DEVICE("interval = 60;",
			    "{ name = 'x'; address = 1; writable = true; },"
			    "{ name = 'y'; address = 100; decimals_from = 'x'; }"),
		     MAPS);
	rig_run(1);
	assert_value("a.y", 9000);
	ck_assert_str_eq(rig_modbus(5, "06 00 01 00 02"), "06 00 01 00 02");
	assert_value("a.y", 90);
}
END_TEST

/* An instrument with one register, which answers function 6 as the case says. */
static const struct {
	const char *reply; /* NULL for none */
	double lateness;
	bool obeys;
	bool clears; /* the register is a command, and reads 0 again at once */
	unsigned writes;
	enum request_status status;
} answers[] = {
	{ "01 06 00 00 00 07", 0, true, false, 1, REQUEST_OK },
	{ "01 06 00 00 00 07", 0, false, false, 1, REQUEST_NO_REPLY },
	{ "01 06 00 00 00 07", 0, true, true, 1, REQUEST_NO_REPLY },
	{ "01 06 00 05 00 07", 0.7, true, true, 1, REQUEST_OK },
	{ NULL, 0, true, false, 1, REQUEST_OK },
	{ NULL, 0, false, false, 3, REQUEST_NO_REPLY },
};

START_TEST(a_write_is_repeated_only_after_silence_and_if_it_was_not_taken)
{
	struct request request;
	struct talker slave;
	bool holds_7 = false;

	talker_open(&slave, "w", 9600);
	link_open("");
	link_gateway("", DEVICE("interval = 60;", "{ name = 'x'; address = 5; writable = true; }"),
		     "");
	talker_listen(&slave, 0.1);
	talker_say_hex(&slave, with_crc("01 03 02 00 00"));
	link_submit(&request, "a.x", 7);
	for (usec_t end = rig_now() + 10 * SECOND; rig_now() < end;) {
		const char *heard = talker_listen(&slave, 0.05);

		if (strstr(heard, "01 03 00 05 00 01")) {
			talker_say_hex(&slave,
				       with_crc(holds_7 ? "01 03 02 00 07" : "01 03 02 00 00"));
		} else if (strstr(heard, "01 06 00 05 00 07")) {
			holds_7 = answers[_i].obeys && !answers[_i].clears;
			rig_run(answers[_i].lateness);
			if (answers[_i].reply)
				talker_say_hex(&slave, with_crc(answers[_i].reply));
		}
	}
	ck_assert_ptr_null(request.source);
	ck_assert_uint_eq(link_count("> 01 06"), answers[_i].writes);
	ck_assert_int_eq(request.status, answers[_i].status);
	assert_value("a.x", holds_7 ? 7 : 0);
	port_close(slave.port);
}
END_TEST

START_TEST(a_copy_of_a_reply_is_not_taken_for_the_next)
{
	struct talker slave;

	talker_open(&slave, "w", 9600);
	link_open("");
	link_gateway("", DEVICE("interval = 60;", X "," Y), "");
	assert_contains(talker_listen(&slave, 0.1), "01 03 00 00 00 01");
	talker_say_hex(&slave, with_crc("01 03 02 00 01"));
	assert_contains(talker_listen(&slave, 0.1), "01 03 00 64 00 01");
	talker_say_hex(&slave, with_crc("01 03 02 00 01"));
	assert_value("a.x", 1);
	assert_quality("a.y", QUALITY_NOT_READ);
	port_close(slave.port);
}
END_TEST

START_TEST(a_line_that_has_doubled_a_reply_gets_a_fence_between_equal_requests)
{
	struct talker slave;

	talker_open(&slave, "w", 9600);
	link_open("");
	link_gateway("", DEVICE("interval = 1;", X), "");
	talker_listen(&slave, 0.1);
	for (int i = 0; i <= _i; i++) {
		talker_say_hex(&slave, with_crc("01 03 02 00 01"));
		rig_run(0.05);
	}
	assert_contains(talker_listen(&slave, 1), _i ? "01 04 00 00 00 01" : "01 03 00 00 00 01");
	port_close(slave.port);
}
END_TEST

START_TEST(forwarded_reads_leave_room_for_writes)
{
	static struct request reads[80];
	unsigned refused = 0;

	link_sim("", SIM(""));
	link_gateway("", DEVICE("", X), "");
	rig_run(1);
	for (int round = 0; round < 20; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(reads); i++) {
			if (reads[i].source)
				continue;
			reads[i] = (struct request){ REQUEST_MODBUS_PDU, .bytes = { 3, 0, 0, 0, 1 },
						     .length = 5,	 .has_unit_id = true,
						     .unit_id = 1,	 .done = link_ignore };
			refused += request_submit(link_source(), &reads[i]) == REQUEST_QUEUE_FULL;
		}

		usec_t start = rig_now();

		ck_assert_int_eq(link_write("a.x", round), REQUEST_OK);
		ck_assert_int_lt(rig_now() - start, 300 * MSEC);
	}
	ck_assert_uint_gt(refused, 0);
}
END_TEST

START_TEST(a_write_is_not_sent_to_an_instrument_that_has_taken_the_place)
{
	struct request request;

	link_sim("",
		 SIM("") ", { name = 'b'; unit_id = 2; points = { address = 0; value = 2; }; }");
	link_gateway("", DEVICE("", X), "");
	rig_run(7);

	struct link_setup setup = *source_get_setup(link_source());

	link_submit(&request, "a.x", 7);
	setup.unit_id = 2;
	ck_assert(source_set_up(link_source(), &setup));
	rig_run(3);
	ck_assert_int_eq(request.status, REQUEST_ABORTED);
	ck_assert_uint_eq(link_count("06 00 00 00 07"), 0);
	assert_value("a.x", 2);
}
END_TEST

static const struct {
	const char *condition;
	int value;
	bool holds;
} conditions[] = {
	{ "to = 3600;", 5, true },
	{ "to = 3600;", -5, true },
	{ "to = 3600;", 3601, false },
	{ "from = 100;", -5, false },
	{ "from = 0; to = 3600;", -5, false },
	{ "", -5, true },
	{ "is = 65531;", -5, true },
	{ "from = 32768;", -5, true },
	{ "mask = 0x8000;", -5, true },
	{ "mask = 0xFF; to = 10;", -5, false },
};

START_TEST(a_condition_on_a_signed_point_compares_with_its_sign)
{
	char text[300];

	snprintf(text, sizeof(text),
		 "{ name = 'a'; points = { address = 0; type = 'i16'; value = %d; }; }",
		 conditions[_i].value);
	link_sim("", text);
	snprintf(text, sizeof(text),
		 DEVICE("", "{ name = 'raw'; address = 0; type = 'i16'; },"
			    "{ name = 'x'; address = 0; type = 'i16';"
			    "invalid = ({ when = 'raw'; %s }); }"),
		 conditions[_i].condition);
	link_gateway("", text, "");
	rig_run(1);
	assert_quality("a.x", conditions[_i].holds ? QUALITY_BAD_STATUS : QUALITY_GOOD);
}
END_TEST

START_TEST(a_device_that_is_not_polled_has_the_age_of_its_last_reply)
{
	link_sim("", SIM(""));
	link_gateway("", DEVICE("", "{ name = 'x'; address = 0; writable = true; poll = false; }"),
		     "");
	rig_run(1);
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	rig_change("a fault = 'silent'");
	rig_run(20);
	ck_assert_double_eq_tol(rig_value("a.age"), 20, 0.1);
}
END_TEST

SUITE(modbus_stamps, { &a_reply_that_is_due_is_not_taken_for_another_after_a_reload, CHANGES },
      { &a_write_is_not_acknowledged_by_the_reply_to_an_earlier_one, CHANGES },
      ONCE(renaming_a_link_leaves_its_values_good), ONCE(a_start_costs_three_requests_and_no_error),
      ONCE(function_23_reads_what_it_has_written),
      { &bits_that_a_plc_sets_in_turn_all_stay_set, 2 }, ONCE(a_write_makes_nothing_flicker),
      ONCE(a_value_that_cannot_be_read_back_in_time_is_bad_not_old),
      ONCE(a_written_decimal_point_applies_before_the_acknowledgement),
      FOR_EACH(a_write_is_repeated_only_after_silence_and_if_it_was_not_taken, answers),
      ONCE(a_copy_of_a_reply_is_not_taken_for_the_next),
      { &a_line_that_has_doubled_a_reply_gets_a_fence_between_equal_requests, 2 },
      ONCE(forwarded_reads_leave_room_for_writes),
      ONCE(a_write_is_not_sent_to_an_instrument_that_has_taken_the_place),
      FOR_EACH(a_condition_on_a_signed_point_compares_with_its_sign, conditions),
      ONCE(a_device_that_is_not_polled_has_the_age_of_its_last_reply))
