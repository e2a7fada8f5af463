// SPDX-License-Identifier: MIT
/* Writes of the damping, which a slow instrument keeps, and who is told what about them. */
#include "hart_ip_rig.h"
#include "host_rig.h"

#define TX "BA01123456"
#define DAMPING "damping_point = 'oven.damping';"
#define FIVE "40A00000"

static unsigned writes;

static void count_writes(void *owner, const struct traffic *traffic)
{
	writes += traffic->protocol == TRAFFIC_MODBUS_RTU && traffic->sent &&
		  (traffic->bytes[1] == 6 || traffic->bytes[1] == 16);
}

static void load(const char *device, const char *settings)
{
	char text[1500];

	snprintf(text, sizeof(text),
		 "modbus_links = { name = 'bus'; port = 'w'; timeout = 0.5; devices = {"
		 "  name = 'oven'; interval = 60; %s points = ("
		 "  { name = 'temp'; address = 0; type = 'f32'; units = 'degC'; },"
		 "  { name = 'damping'; address = 2; units = 's'; writable = true; },"
		 "  { name = 'other'; address = 3; units = 's'; writable = true; }); }; };"
		 "maps = ({ unit_id = 1; registers = { address = 2; point = 'oven.damping';"
		 "  type = 'u16'; }; }, { unit_id = 2; forward = 'oven'; });"
		 "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" TEMPERATURE
		 "%s };",
		 device, settings);
	ip_gateway("writable = true;", text);
}

static void start(const char *settings)
{
	rig_sim("modbus_links = { port = 'w'; devices = ({ name = 'oven'; turnaround = 0.3; points "
		"= ("
		"{ address = 0; type = 'f32'; value = 138; }, { address = 2; value = 1; },"
		"{ address = 3; value = 1; }); }, { name = 'spare'; unit_id = 2; points = ("
		"{ address = 0; type = 'f32'; }, { address = 2; value = 1; }, { address = 3; }); "
		"}); };");
	host_open();
	load("unit_id = 1;", settings);
	rig_run(2);
	writes = 0;
	rig.tap.seen = count_writes;
}

static void plc_writes_9(uint8_t unit_id)
{
	ck_assert_str_eq(rig_modbus(unit_id, "06 00 02 00 09"), "06 00 02 00 09");
}

static void assert_damping(const char *reply)
{
	ck_assert_str_eq(rig_modbus(2, "03 00 02 00 01"), reply);
}

START_TEST(a_new_client_does_not_get_the_outcome_of_one_that_died)
{
	start(DAMPING);

	struct client first = ip_open(false);
	struct client second = ip_open(false);

	ip_request(&first, TX, 34, FIVE);
	rig_run(0.1);
	ip_reset(&first);
	rig_run(1);
	if (_i)
		rig_change("oven points = ({ address = 2; value = 9; })");
	else
		plc_writes_9(1);
	assert_starts(ip_ask(&second, TX, 34, FIVE), "00");
	assert_damping("03 02 00 05");
}

START_TEST(a_masters_own_outcome_does_not_outlive_a_later_write)
{
	start(DAMPING);
	assert_reply(34, "f5", "20");
	rig_run(1);
	if (_i) {
		plc_writes_9((uint8_t)_i);
	} else {
		host.secondary = true;
		assert_text(insist(34, "f9"), "00 f9");
		host.secondary = false;
	}
	assert_text(insist(34, "f5"), "00 f5");
	assert_damping("03 02 00 05");
}

START_TEST(nor_a_change_on_the_keypad_that_has_been_read)
{
	start(DAMPING);
	assert_reply(34, "f5", "20");
	rig_run(1);
	rig_change("oven points = ({ address = 2; value = 9; })");
	/* The read-back of its neighbour brings the damping too. */
	ck_assert_str_eq(rig_modbus(2, "06 00 03 00 09"), "06 00 03 00 09");
	assert_value("oven.damping", 9);
	assert_text(insist(34, "f5"), "00 f5");
	assert_damping("03 02 00 05");
}

START_TEST(nor_does_that_of_a_setting)
{
	start("");
	rig_disk.delay = 300 * MSEC;
	assert_reply(34, "f5", "20");
	host.secondary = true;
	assert_text(insist(34, "f9"), "00 f9");
	host.secondary = false;
	assert_text(insist(34, "f5"), "00 f5");
	assert_value("tx.damping", 5);
}

START_TEST(nor_does_that_of_a_t310s_register)
{
	start("profile = 't310'; device_type = 0xFA01;");
	assert_reply(_i ? 133 : 132, _i ? "00 02 00 05" : "00 02", "21");
	rig_run(1);
	plc_writes_9(1);
	/* The repeat of a delayed write is no new order, but the request after its reply is. */
	if (_i) {
		assert_text(insist(133, "00 02 00 05"), "06");
		assert_damping("03 02 00 09");
		assert_text(insist(133, "00 02 00 05"), "00 00 02 00 05");
	}
	assert_text(insist(132, "00 02"), _i ? "00 00 05" : "00 00 09");
}

START_TEST(a_delayed_write_that_is_asked_for_late_is_not_done_again)
{
	start("profile = 't310'; device_type = 0xFA01;");
	assert_reply(133, "00 02 00 05", "21");
	rig_run(100);
	for (int i = 0; i < 5; i++)
		assert_echo(19, "00 00 07");
	assert_text(insist(133, "00 02 00 05"), "06");
	ck_assert_uint_eq(writes, 1);
}

START_TEST(an_outcome_outlives_writes_to_other_things)
{
	start(DAMPING);
	assert_reply(34, "f5", "20");
	rig_run(1);
	ck_assert_str_eq(rig_modbus(2, "06 00 03 00 09"), "06 00 03 00 09");
	assert_echo(19, "00 00 07");
	assert_echo(34, "f5");
	ck_assert_uint_eq(writes, 2);
}

static const struct {
	const char *device, *settings, *code;
} reloads[] = {
	{ "unit_id = 1;", DAMPING, "00" },
	{ "unit_id = 1;", DAMPING "tag = 'X';", "00" },
	{ "unit_id = 1;", "damping_point = 'oven.other';", "00" },
	{ "unit_id = 1; max_age = 500;", DAMPING, "00" },
	/* The instrument that the name stands for now has not been written. */
	{ "unit_id = 2;", DAMPING, "06" },
};

START_TEST(a_write_under_a_reload_is_answered_by_what_the_instrument_took)
{
	start(DAMPING);

	struct client client = ip_open(false);

	ip_request(&client, TX, 34, FIVE);
	rig_run(0.1);
	load(reloads[_i].device, reloads[_i].settings);
	assert_starts(ip_reply(&client), reloads[_i].code);
	rig_run(1);
	ck_assert_uint_eq(writes, 1);
	assert_value("oven.damping", strcmp(reloads[_i].code, "00") == 0 ? 5 : 1);
	assert_value("oven.other", strcmp(reloads[_i].code, "00") == 0 ? 1 : 0);
}

START_TEST(a_later_write_that_has_left_the_value_causes_no_repeat)
{
	start(DAMPING);
	assert_reply(34, "f5", "20");
	rig_run(1);
	ck_assert_str_eq(rig_modbus(1, "06 00 02 00 05"), "06 00 02 00 05");
	rig_run(1);
	assert_text(insist(34, "f5"), "00 f5");
	ck_assert_uint_eq(writes, 2);
}

START_TEST(a_write_that_waits_its_turn_is_not_passed_on_to_another_instrument)
{
	start(DAMPING);
	assert_reply(34, "f9", "20");

	struct client client = ip_open(false);

	ip_request(&client, TX, 34, FIVE);
	rig_run(0.01);
	load("unit_id = 2;", DAMPING);
	rig_run(8);
	assert_starts(ip_reply(&client), "20");
	assert_value("oven.damping", 1);
}

/* A late acknowledgement of the write itself ends the point's value in this way. */
START_TEST(a_repeat_waits_for_the_reading_that_tells_whether_it_is_needed)
{
	struct point_ref ref;

	start(DAMPING);
	assert_reply(34, "f5", "20");
	rig_run(1);
	ck_assert(table_find(rig.gateway->runtime.table, "oven.damping", &ref));
	point_outdate(ref.point, sequence_next());
	source_refresh(ref.point);
	assert_text(insist(34, "f5"), "00 f5");
	ck_assert_uint_eq(writes, 1);
}

SUITE(outcomes, { &a_new_client_does_not_get_the_outcome_of_one_that_died, 2 },
      { &a_masters_own_outcome_does_not_outlive_a_later_write, 3 },
      ONCE(nor_a_change_on_the_keypad_that_has_been_read), ONCE(nor_does_that_of_a_setting),
      { &nor_does_that_of_a_t310s_register, 2 }, ONCE(an_outcome_outlives_writes_to_other_things),
      ONCE(a_delayed_write_that_is_asked_for_late_is_not_done_again),
      FOR_EACH(a_write_under_a_reload_is_answered_by_what_the_instrument_took, reloads),
      ONCE(a_later_write_that_has_left_the_value_causes_no_repeat),
      ONCE(a_write_that_waits_its_turn_is_not_passed_on_to_another_instrument),
      ONCE(a_repeat_waits_for_the_reading_that_tells_whether_it_is_needed))
