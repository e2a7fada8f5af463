// SPDX-License-Identifier: MIT
/* A transmitter's current, in the loop of an emulated DAC, and the status that goes with it. */
#include "host_rig.h"

#define T310 "profile = 't310'; device_type = 0xFA01;"
#define STATUS "status = { point = 'oven.state'; failure = 1; maintenance = 2; out_of_spec = 4;"
#define REMOTE \
	"variables = [ 'oven.temp' ]; range = { lower_point = 'oven.low'; upper_point = " \
	"'oven.high'; };"

/* The T310's table 2, for 0-400 degC. */
static const struct {
	const char *alarm;
	double temperature;
	int word;
	double milliamps;
	uint8_t status;
} table_2[] = {
	{ "low", 138, 1, 3.5, 0x80 },  { "low", -6, 0, 3.8, 0x04 },    { "low", -5, 0, 3.8, 0 },
	{ "low", -2.5, 0, 3.9, 0 },    { "low", 0, 0, 4, 0 },	       { "low", 138, 0, 9.52, 0 },
	{ "low", 400, 0, 20, 0 },      { "low", 405, 0, 20.2, 0 },     { "low", 412.5, 0, 20.5, 0 },
	{ "low", 413, 0, 20.5, 0x04 }, { "high", 138, 1, 21.0, 0x80 },
};

START_TEST(each_row_of_the_t310s_current_table)
{
	char settings[400];

	snprintf(settings, sizeof(settings), T310 TEMPERATURE WITH_DAC STATUS "}; alarm = '%s';",
		 table_2[_i].alarm);
	tx_start(settings);
	oven_set(0, table_2[_i].temperature);
	oven_set(4, table_2[_i].word);
	ask(2, "");
	assert_near(reply_float(0), table_2[_i].milliamps);
	assert_near(reply_float(4), table_2[_i].temperature / 4);
	ck_assert_int_eq(host.status & 0x8F, table_2[_i].status);
	assert_milliamps(host.dac, table_2[_i].milliamps);
}

static void assert_alarm(void)
{
	assert_milliamps(host.dac, 3.5);
	assert_reply(3, "", "00 f3.5 20 nan");
	ck_assert(host.status & 0x80);
	ask(9, "00 F4 F5");
	assert_text(hex_of(host.data, 25), "0A 00 40 20 nan 00 F4 00 39 nan 00 F5 54 27 f3.5 00");
	ck_assert_int_ne(rig_sample("tx.pv").quality, QUALITY_GOOD);
	ck_assert_int_ne(rig_sample("tx.percent").quality, QUALITY_GOOD);
}

static const char *const failures[] = {
	"oven fault = 'silent'",
	"oven fault = 'check'",
	"oven fault = 'failure'",
	"oven points = ({ address = 0; type = 'u32'; value = 2143289344; })", /* NaN */
	"oven points = ({ address = 0; type = 'u32'; value = 2139095040; })", /* infinity */
};

START_TEST(a_bad_pv_gives_the_alarm_current_and_no_number)
{
	tx_start(TEMPERATURE WITH_DAC "damping = 10;");
	assert_milliamps(host.dac, 9.52);
	rig_change("%s", failures[_i]);
	rig_run(1);
	assert_alarm();
	assert_contains(rig_log(), "tx: at the alarm current: the PV, oven.temp: ");
	/* Damping does not drag the old value into the new. */
	rig_change("oven fault = 'none'; points = ({ address = 0; type = 'f32'; value = 300; })");
	rig_wait("oven.temp", QUALITY_GOOD, 10);
	assert_milliamps(host.dac, 16);
	assert_contains(rig_log(), "tx: follows its PV");
}

START_TEST(before_the_first_reading_it_is_the_alarm_or_the_start_up_current)
{
	host_open();
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 3; retries = 0;"
		    "  devices = { name = 'oven'; unit_id = 1; points = (" OVEN_POINTS "); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456; %s %s };",
		    TEMPERATURE WITH_DAC, _i ? "startup_current = 10;" : "");
	assert_milliamps(host.dac, _i ? 10 : 3.5);
	rig_run(0.1);
	assert_reply(1, "", "00 20 nan");
	ck_assert_int_eq(host.status & 0x88, _i ? 0x88 : 0x80);
	rig_run(15);
	assert_alarm();
}

START_TEST(it_stops_at_the_alarm_current)
{
	tx_start(TEMPERATURE WITH_DAC "alarm = 'high';");
	host.dac->alarm_high = true;
	assert_milliamps(host.dac, 9.52);
	tx_stop();
	assert_milliamps(host.dac, 21.5);
}

static double dac_at_change;

static void note_reply(void *owner, const struct traffic *traffic)
{
	if (!dac_at_change && rig_value("oven.temp") == 200)
		dac_at_change = rig_milliamps(host.dac);
}

/* The next request follows the reply within a few characters. */
START_TEST(a_new_value_reaches_the_dac_at_once)
{
	tx_start(TEMPERATURE WITH_DAC);
	rig.tap.seen = note_reply;
	oven_set(0, 200);
	ck_assert_double_eq_tol(dac_at_change, 12, 0.0004);
}

START_TEST(damping_is_one_time_constant)
{
	tx_start(TEMPERATURE WITH_DAC);
	RUN_STEPS({ 34, "f-1", "04" }, { 34, "f3601", "03" }, { 34, "nan", "03" }, { 34, "f10" });
	rig_change("oven points = ({ address = 0; type = 'f32'; value = 238; })");
	while (rig_value("oven.temp") != 238)
		rig_run(0.001);
	rig_run(10);
	ck_assert_double_eq_tol(rig_value("tx.pv"), 138 + 63.2, 0.2);
	ck_assert_double_eq_tol(rig_milliamps(host.dac), 9.52 + 4 * 0.632, 0.01);
	rig_run(200);
	assert_milliamps(host.dac, 13.52);
}

START_TEST(ne107_comes_from_masks)
{
	static const uint8_t extended[] = { 0x0A, 0x01, 0x10, 0x20, 0x00 };

	tx_start(TEMPERATURE WITH_DAC STATUS "function_check = 8; };");
	oven_set(4, 1 << _i);
	ask(48, "");
	ck_assert_int_eq(host.data[0], 1 << _i);
	ck_assert_int_eq(host.data[6], extended[_i]);
	ck_assert_int_eq(host.status & 0x90, _i ? 0x10 : 0x90);
	assert_milliamps(host.dac, _i ? 9.52 : 3.5);
	ask(9, "00");
	ck_assert_int_eq(host.data[0], extended[_i]);
	ck_assert_int_eq(host.data[8], _i ? 0xC0 : 0x00);
}

START_TEST(a_status_word_that_cannot_be_read_is_a_failure)
{
	tx_start(TEMPERATURE);
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven';"
		    "  unit_id = 1; points = (" OVEN_POINTS
		    ", { name = 'gone'; address = 99; }); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" TEMPERATURE
			    WITH_DAC "  status = { point = 'oven.gone'; failure = 1; }; };");
	rig_run(2);
	assert_value("oven.temp", 138);
	assert_milliamps(host.dac, 3.5);
	ask(48, "");
	assert_text(hex_of(host.data, 4), "00 00 00 10");
}

START_TEST(a_value_past_its_limits_is_given_and_flagged)
{
	tx_start("variables = ('oven.temp', { point = 'oven.press'; limits = { lower = 0; upper = "
		 "5; }; });"
		 "limits = { lower = 0; upper = 400; };" WITH_DAC);
	oven_set(0, 401);
	ask(9, "00 01");
	assert_text(hex_of(host.data, 17), "02 00 40 20 f401 60 01 41 07 f2.5 C0");
	ck_assert_int_eq(host.status & 0x8F, 0x01);
	assert_milliamps(host.dac, 20.04);
	oven_set(0, 400);
	oven_set(2, -1);
	ask(9, "00 01");
	assert_text(hex_of(host.data, 17), "02 00 40 20 f400 C0 01 41 07 f-1 50");
	ck_assert_int_eq(host.status & 0x8F, 0x02);
}

START_TEST(a_loop_test_ends_by_command_reset_or_restart)
{
	tx_start(TEMPERATURE WITH_DAC);
	RUN_STEPS({ 40, "f3", "04" }, { 40, "f23", "03" }, { 40, "nan", "03" }, { 40, "f15" },
		  { 2, "", "00 f15 f34.5" }, { 41, "" });
	ck_assert_int_eq(host.status & 0x8F, 0x08);
	assert_milliamps(host.dac, 15);
	if (_i == 0)
		assert_echo(40, "f0");
	if (_i == 1)
		assert_echo(42, "");
	if (_i == 2) {
		tx_stop();
		tx_reload(TEMPERATURE WITH_DAC);
	}
	assert_milliamps(host.dac, 9.52);
}

/* A board whose meter reads 1 % and 0.05 mA high. */
static double meter(void)
{
	return rig_milliamps(host.dac) * 1.01 + 0.05;
}

START_TEST(two_trims_straighten_the_loop)
{
	char reading[32];

	tx_start(TEMPERATURE WITH_DAC);
	RUN_STEPS({ 45, "f4", "09" }, { 40, "f4" }, { 46, "f20", "09" }, { 45, "f5.5", "03" },
		  { 45, "f2", "04" });
	for (int round = 0; round < 4; round++) {
		ask(40, round % 2 ? "f20" : "f4");
		snprintf(reading, sizeof(reading), "f%.4f", meter());
		ck_assert_mem_eq(ask(round % 2 ? 46 : 45, reading), "00", 2);
	}
	tx_stop();
	tx_reload(TEMPERATURE WITH_DAC);
	ck_assert_double_eq_tol(meter(), 9.52, 0.001);
	assert_reply(2, "", "00 f9.52 f34.5");
}

START_TEST(a_dacs_fault_shows_in_hart_status)
{
	static const unsigned troubles[] = { CHIP_OPEN_LOOP, CHIP_UNPOWERED, CHIP_HOT };
	bool grave = troubles[_i] != CHIP_HOT;

	tx_start(TEMPERATURE WITH_DAC);
	chip_trouble(host.dac, troubles[_i]);
	rig_run(0.5);
	ask(48, "");
	ck_assert_int_eq(host.status & 0x90, grave ? 0x90 : 0x10);
	ck_assert_int_ne(host.data[4], 0);
	ck_assert_int_eq(host.data[6], grave ? 0x08 : 0x01);
	ck_assert_int_eq(rig_sample("tx.current").quality == QUALITY_GOOD, !grave);
	chip_trouble(host.dac, 0);
	rig_run(7);
	assert_milliamps(host.dac, 9.52);
	ask(1, "");
	ck_assert_int_eq(host.status, 0);
}

static double lowest, highest;

static void watch_meter(void *owner, const struct traffic *traffic)
{
	lowest = fmin(lowest, rig_milliamps(host.dac));
	highest = fmax(highest, rig_milliamps(host.dac));
}

static void start_watching(void)
{
	lowest = highest = rig_milliamps(host.dac);
	rig.tap.seen = watch_meter;
}

#define LATE_RANGE(settings) \
	"modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven'; unit_id = 1;" \
	"  max_gap = 0; points = ({ name = 'temp'; address = 0; type = 'f32'; }," \
	"  { name = 'low'; address = 6; type = 'f32'; role = 'setting'; " settings " }," \
	"  { name = 'high'; address = 8; type = 'f32'; role = 'setting'; }); }; };" \
	"transmitters = { name = 'late'; startup_current = 10;" REMOTE WITH_DAC " };"

START_TEST(the_startup_current_lasts_until_the_range_has_been_read)
{
	tx_start(TEMPERATURE);
	tx_stop();
	rig_gateway(LATE_RANGE(""));
	rig_run(0.005);
	start_watching();
	rig_run(1);
	assert_milliamps(host.dac, 10.08);
	ck_assert_double_gt(lowest, 9.99);
	ck_assert_ptr_null(strstr(rig_log(), "late: at the alarm current"));

	tx_stop();
	rig_gateway(LATE_RANGE("writable = true; poll = false;"));
	rig_run(6);
	assert_contains(rig_log(), "late: at the alarm current: the range is not known");
	assert_milliamps(host.dac, 3.5);
}

START_TEST(a_range_in_the_instrument_is_read_written_and_followed)
{
	tx_start(REMOTE WITH_DAC);
	assert_reply(15, "", "00 01 00 20 f200 f100 f0 00 FA 00");
	start_watching();
	/* Between the two writes, 100-400 would give 6 mA. */
	RUN_STEPS({ 35, "21 f752 f32" }, { 15, "", "00 01 00 20 f400 f0 f0 00 FA 00" });
	rig_run(1);
	assert_value("oven.high", 400);
	assert_value("oven.low", 0);
	ck_assert(lowest > 9.51 && highest < 10.09);
	assert_milliamps(host.dac, 9.52);
	RUN_STEPS({ 38, "00 01" });
	oven_set(8, 276);
	assert_reply(2, "", "00 f12 f50");
	ck_assert_int_eq(host.status, 0x40);
	oven_set(8, 0);
	assert_milliamps(host.dac, 3.5);
	rig_change("oven fault = 'failure'");
	RUN_STEPS({ 35, "20 f100 f0", "06" });
}

START_TEST(a_range_keeps_the_units_that_an_indicator_first_had)
{
	static const char *const file =
		"modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'melt'; unit_id = 1;"
		"  interval = 0.1; formats = { name = 't'; cases = { units_from = 'state'; "
		"unit_codes = ("
		"    { code = 0; units = 'degC'; }, { code = 1; units = 'degF'; }); }; };"
		"  points = ({ name = 'temp'; address = 0; type = 'f32'; format = 't'; },"
		"    { name = 'state'; address = 4; }); }; };"
		"transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;"
		"  variables = [ 'melt.temp' ]; range = { lower = 0; upper = 400; };" WITH_DAC "};";

	tx_start(TEMPERATURE);
	for (int restart = 0; restart < 2; restart++) {
		rig_gateway("%s", file);
		rig_run(1);
		assert_milliamps(host.dac, 9.52);
		rig_change("oven points = ({ address = 0; type = 'f32'; value = 280.4; },"
			   "{ address = 4; value = 1; })");
		rig_run(1);
		assert_reply(15, "", "00 01 00 21 f752 f32 f0 00 FA 00");
		assert_milliamps(host.dac, 9.52);
		tx_stop();
	}
}

START_TEST(a_reload_leaves_the_current_alone)
{
	tx_start(TEMPERATURE WITH_DAC);
	start_watching();
	host.dac->resets = 0;
	tx_reload(TEMPERATURE WITH_DAC "tag = 'NEW'; baud = 2400;");
	tx_reload(TEMPERATURE WITH_DAC);
	ck_assert_double_eq(lowest, highest);
	ck_assert_uint_eq(host.dac->resets, 0);
	assert_reply(1, "", "00 20 f138");
	wire_port_plug(wiring_port(&rig.wiring, "tx"), false);
	oven_set(0, 200);
	assert_milliamps(host.dac, 12);
	wire_port_plug(wiring_port(&rig.wiring, "tx"), true);
	rig_run(2);
	assert_reply(1, "", "00 20 f200");
}

static const int two[2], three[3], five[5];

static void load_difference(const char *keys)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven';"
		    "  unit_id = 1; formats = { name = 'f'; difference = true;"
		    "    cases = { units = 'degC'; }; };"
		    "  points = { name = 'rise'; address = 0; type = 'f32'; format = 'f'; }; }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
		    "%s };",
		    keys);
	rig_run(3);
}

START_TEST(a_temperature_difference_takes_no_units_with_another_zero)
{
	tx_start(TEMPERATURE WITH_DAC);
	load_difference("variables = [ 'oven.rise' ]; range = { lower = 0; upper = 276; };");
	assert_milliamps(host.dac, 12);
	assert_text(insist(44, "21"), "02");
	assert_text(insist(35, "21 f500 f0"), "12");
	assert_milliamps(host.dac, 12);
	load_difference("variables = [ 'oven.rise' ]; range = { lower = 0; upper = 500; units = "
			"'degF'; };");
	assert_milliamps(host.dac, 3.5);
	load_difference("variables = { point = 'oven.rise'; units = 'degF'; }; range = { lower = "
			"0; upper = 500; };");
	assert_milliamps(host.dac, 3.5);
}

SUITE(loop_current, FOR_EACH(each_row_of_the_t310s_current_table, table_2),
      FOR_EACH(a_bad_pv_gives_the_alarm_current_and_no_number, failures),
      FOR_EACH(before_the_first_reading_it_is_the_alarm_or_the_start_up_current, two),
      ONCE(it_stops_at_the_alarm_current), ONCE(a_new_value_reaches_the_dac_at_once),
      ONCE(damping_is_one_time_constant), FOR_EACH(ne107_comes_from_masks, five),
      ONCE(a_status_word_that_cannot_be_read_is_a_failure),
      ONCE(a_value_past_its_limits_is_given_and_flagged),
      FOR_EACH(a_loop_test_ends_by_command_reset_or_restart, three),
      ONCE(two_trims_straighten_the_loop), FOR_EACH(a_dacs_fault_shows_in_hart_status, three),
      ONCE(the_startup_current_lasts_until_the_range_has_been_read),
      ONCE(a_range_in_the_instrument_is_read_written_and_followed),
      ONCE(a_range_keeps_the_units_that_an_indicator_first_had),
      ONCE(a_reload_leaves_the_current_alone),
      ONCE(a_temperature_difference_takes_no_units_with_another_zero))
