// SPDX-License-Identifier: MIT
/* The Terwin and NRF590 models and their simulators, against the makers' manuals. */
#include "link_rig.h"
#include "talker.h"

#define U500PT "{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; }"
#define U400P "{ name = 'melt'; unit_id = 2; model = 'terwin-u400p'; }"
#define TANK "{ name = 'tank'; unit_id = 1; model = 'nrf590'; }"

/* Sections 3.4.1 to 3.4.4. The second has two misprints, in its count and in its reply's CRC. */
static const struct {
	const char *request;
	const char *reply;
} examples[] = {
	{ "02 01 00 04 00 02 FC 39", "02 01 01 03 11 CD" },
	{ "02 03 00 02 00 03 A4 38", "02 03 06 00 00 00 C8 00 01 75 BB" },
	{ "02 05 00 08 01 00 4D AB", "02 05 00 08 01 00 4D AB" },
	{ "02 06 00 05 00 04 98 3B", "02 06 00 05 00 04 98 3B" },
};

/* By address, so that the tests do not rest on the model that they test. */
static void set(const char *device, const char *table, int address, const char *type, double value)
{
	rig_change("%s points = { table = '%s'; address = %d; type = '%s'; value = %.10g; }",
		   device, table, address, type, value);
}

static void set_bit(int address, int value)
{
	set("melt", "coil", address, "u16", value);
}

static void set_word(int address, int value)
{
	set("melt", "holding", address, "u16", value);
}

static void start_example_indicator(void)
{
	link_sim("", U500PT);
	set_bit(4, 1);
	set_bit(5, 1);
	set("melt", "holding", 2, "i32", 200);
	set_word(4, 1);
}

static void start(const char *device)
{
	link_sim("", device);
	link_gateway("", device, "{ unit_id = 9; forward = 'melt'; }");
	rig_run(3);
	link_forget();
}

static void assert_units(const char *name, const char *units)
{
	ck_assert_str_eq(unit_name(rig_sample(name).unit), units);
}

START_TEST(the_simulator_answers_the_manuals_frames)
{
	struct talker master;

	start_example_indicator();
	talker_open(&master, "w", 9600);
	assert_answer(&master, examples[_i].request, examples[_i].reply);
	port_close(master.port);
}
END_TEST

START_TEST(the_master_polls_with_the_manuals_frames)
{
	struct talker indicator;

	talker_open(&indicator, "w", 9600);
	link_open("");
	link_gateway("",
		     "{ name = 'melt'; unit_id = 2; interval = 60; points = ("
		     "{ name = 'sp'; address = 2; type = 'i32'; }, { name = 'mode'; address = 4; },"
		     "{ name = 'al1'; table = 'coil'; address = 4; },"
		     "{ name = 'al2'; table = 'coil'; address = 5; }); }",
		     "");
	for (int i = 1; i >= 0; i--) {
		ck_assert_str_eq(talker_listen(&indicator, 0.3), examples[i].request);
		talker_say_hex(&indicator, examples[i].reply);
	}
	assert_value("melt.sp", 200);
	assert_value("melt.mode", 1);
	assert_value("melt.al1", 1);
	assert_value("melt.al2", 1);
	port_close(indicator.port);
}
END_TEST

START_TEST(the_master_writes_with_the_manuals_frames)
{
	start(U500PT);
	ck_assert_int_eq(link_write("melt.alarm1_mode", 4), REQUEST_OK);
	assert_contains(link_frames(), "> 02 06 00 05 00 04 98 3B\n< 02 06 00 05 00 04 98 3B\n");
	ck_assert_str_eq(rig_modbus(9, "05 00 08 01 00"), "05 00 08 01 00");
	assert_contains(link_frames(), "> 02 05 00 08 01 00 4D AB\n< 02 05 00 08 01 00 4D AB\n");
	ck_assert_int_eq(link_write("melt.alarm2_masked", 1), REQUEST_OK);
	assert_contains(link_frames(), "> 02 05 00 09 FF 00");
	rig_run(11);
	assert_value("melt.alarm1_masked", 1);
	assert_value("melt.alarm2_mask", 1);
	assert_value("melt.alarm1_mode", 4);
}
END_TEST

/* The manual's bias of -200. The second word meets exception 6 while the first is being stored. */
START_TEST(a_long_value_takes_two_writes_high_word_first)
{
	start(U500PT);
	ck_assert_int_eq(link_write("melt.bias1", -200), REQUEST_OK);

	const char *high = strstr(link_frames(), "< 02 06 00 1C FF FF");
	const char *low = strstr(link_frames(), "> 02 06 00 1D FF 38");

	ck_assert(high && low && high < low);
	ck_assert_uint_eq(link_count("< 02 86 06"), 1);
	ck_assert_uint_eq(link_count("< 02 06 00 1D FF 38"), 1);
	rig_run(0.5);
	assert_value("melt.bias1", -200);
	ck_assert_int_eq(link_write("melt.bias1", -10000), REQUEST_INVALID);
	ck_assert_int_eq(link_write("melt.channel1", 1), REQUEST_INVALID);
}
END_TEST

START_TEST(a_value_that_is_half_refused_is_put_back)
{
	start(U500PT);
	ck_assert_int_eq(link_write("melt.alarm2_set_point", -50000), REQUEST_REFUSED);
	for (int i = 0; i < 100; i++) {
		assert_value("melt.alarm2_set_point", 200);
		rig_run(0.02);
	}
	ck_assert_uint_eq(link_count("< 02 06 00 02 FF FF"), 1);
	ck_assert_str_eq(rig_modbus(9, "03 00 02 00 02"), "03 04 00 00 00 C8");
}
END_TEST

START_TEST(a_write_waits_for_the_keypad)
{
	start(U500PT);
	set_bit(14, 1);
	ck_assert_int_eq(link_write("melt.alarm1_delay", 30), REQUEST_REFUSED);
	ck_assert_uint_gt(link_count("< 02 86 06"), 5);
	assert_value("melt.menu_open", 1);
	assert_value("melt.channel1", 215);
	set_bit(14, 0);
	ck_assert_int_eq(link_write("melt.alarm1_delay", 30), REQUEST_OK);
}
END_TEST

/* Section 3.5, on a u400P. */
static const char *const error_cases[][2] = {
	{ "01 00 0B 00 0A", "01 02 00 00" }, { "04 00 8F 00 02", "04 04 00 00 00 00" },
	{ "06 00 5B 00 01", "86 02" },	     { "05 00 00 FF 00", "85 02" },
	{ "03 00 90 00 01", "83 02" },	     { "10 00 05 00 01 02 00 01", "90 01" },
	{ "06 00 0D 00 01", "86 03" },	     { "03 00 5E 00 02", "83 03" },
	{ "06 00 05 00 08", "86 03" },	     { "02 00 00 01 00", "82 03" },
};

START_TEST(the_simulator_has_the_manuals_errors)
{
	start(U400P);
	ck_assert_str_eq(rig_modbus(9, error_cases[_i][0]), error_cases[_i][1]);
}
END_TEST

/* The footnote to 4.1.2, for 1385 counts. The three decimal points are set to 1, 2 and 3. */
static const struct {
	int input;
	int fahrenheit;
	double value;
	const char *units;
} inputs[] = {
	{ 0, 0, 1385, "degC" },	 { 7, 1, 1385, "degF" },  { 8, 0, 138.5, "degC" },
	{ 8, 1, 138.5, "degF" }, { 9, 1, 138.5, "bar" },  { 12, 0, 138.5, "bar" },
	{ 13, 0, 13.85, "bar" }, { 14, 0, 1.385, "bar" },
};

START_TEST(the_indicators_settings_are_followed)
{
	start("{ name = 'melt'; unit_id = 2; model = 'terwin-u400p'; }");
	link_gateway("", "{ name = 'melt'; unit_id = 2; model = 'terwin-u400p'; units = 'bar'; }",
		     "");
	rig_run(3);
	set_word(37, 1);
	set_word(43, 2);
	set_word(51, 3);
	set_word(33, inputs[_i].input);
	set_word(35, inputs[_i].fahrenheit);
	set("melt", "holding", 90, "i32", 1385);
	rig_run(1.5);
	assert_value("melt.channel1", inputs[_i].value);
	assert_units("melt.channel1", inputs[_i].units);
	assert_value("melt.alarm2_set_point", 200 * inputs[_i].value / 1385);
	ck_assert_int_eq(link_write("melt.alarm1_set_point", inputs[_i].value), REQUEST_OK);
	assert_contains(link_frames(), "< 02 06 00 01 05 69");
	set_word(33, 15);
	rig_wait("melt.channel1", QUALITY_UNITS, 0.5);
}
END_TEST

/* Whenever the change falls, new counts never go with the old decimal point, or the reverse. */
START_TEST(a_change_of_settings_never_shows_a_wrong_value)
{
	start(U500PT);
	for (int turn = 0; turn < 40; turn++) {
		rig_change("melt points = ({ address = 33; value = %d; }, { address = 35; value = "
			   "%d; },"
			   "{ address = 90; type = 'i32'; value = %d; })",
			   turn % 2 ? 2 : 8, !(turn % 2), turn % 2 ? 215 : 4190);
		for (int i = 0; i < 200 + turn; i++) {
			struct sample sample =
				sample_in_units(rig_sample("melt.channel1"), unit_parse("degC"));

			if (sample.quality != QUALITY_GOOD || fabs(sample.value.real - 215) > 1e-6)
				assert_value("melt.channel1", 215);
			rig_run(0.005);
		}
		assert_units("melt.channel1", turn % 2 ? "degC" : "degF");
	}
}
END_TEST

START_TEST(over_and_under_range_are_quality)
{
	const char *hit = _i < 2 ? "melt.channel1" : "melt.channel2";

	start(U500PT);
	set_bit(_i, 1);
	rig_wait(hit, _i % 2 ? QUALITY_UNDER_RANGE : QUALITY_OVER_RANGE, 0.4);
	assert_quality(_i < 2 ? "melt.channel2" : "melt.channel1", QUALITY_GOOD);
	rig_run(0.4);
	assert_value("melt.status", 1 << _i);
	assert_contains(link_frames(), "> 02 07 41 12\n");
	set_bit(_i, 0);
	rig_wait(hit, QUALITY_GOOD, 0.8);
}
END_TEST

static const char *const indicators[] = { U400P, U500PT };

START_TEST(every_point_of_an_indicator_is_read_and_stays_good)
{
	start(indicators[_i]);

	struct device *melt = table_device(rig.gateway->runtime.table, "melt");

	for (int second = 0; second < 45; second++) {
		for (size_t i = 0; i < melt->spec->point_count; i++) {
			if (point_read(&melt->points[i], rig_now()).quality != QUALITY_GOOD)
				ck_abort_msg("%s is bad", melt->points[i].spec->name);
		}
		rig_run(1);
	}
	assert_value("melt.is_u500pt", _i);
	assert_value("melt.channels", 1 + _i);
	assert_value("melt.channel1_high_res", 215);
	assert_value("melt.errors", 0);
	ck_assert_uint_eq(link_count("< 02 83"), 0);
	/* Five rounds a second, of three or four requests, and the settings. */
	ck_assert_uint_lt(link_count("> "), 45 * 5 * 4 + 150);
}
END_TEST

/* Exception 03 for options that are not there, here the two decimal points that a u500PT lacks. */
START_TEST(a_missing_option_spoils_only_what_needs_it)
{
	link_sim("", U500PT);
	link_gateway("", U400P, "");
	rig_run(4);
	link_forget();
	for (int i = 0; i < 100; i++, rig_run(0.2))
		assert_value("melt.channel1", 215);
	assert_quality("melt.gauge_decimals", QUALITY_REFUSED);
	ck_assert_uint_lt(link_count("< 02 83 03"), 30);
	set_word(33, 14);
	rig_wait("melt.channel1", QUALITY_REFUSED, 1);
}
END_TEST

/* With a long interval, the value must not wait a round for what vouches for it. */
START_TEST(a_slow_poll_is_published_at_once)
{
	link_sim("", U500PT);
	link_gateway("", "{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; interval = 60; }",
		     "");
	rig_run(3);
	assert_value("melt.channel1", 215);
	set("melt", "holding", 90, "i32", 216);
	rig_run(60);
	assert_value("melt.channel1", 216);
}
END_TEST

/* The keypad has been used since the last poll. 100 degC is 212.0 degF, or 0x0848 tenths. */
START_TEST(a_write_goes_by_the_settings_as_they_are_now)
{
	link_sim("", U500PT);
	link_gateway("", "{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; interval = 60; }",
		     "");
	rig_run(3);
	set_word(33, 8);
	set_word(35, 1);
	assert_units("melt.alarm1_set_point", "degC");
	ck_assert_int_eq(link_write("melt.alarm1_set_point", 100), REQUEST_OK);
	assert_contains(link_frames(), "< 02 06 00 01 08 48");
	rig_run(3);
	assert_value("melt.alarm1_set_point", 212);
	link_forget();
	set_word(33, 9);
	ck_assert_int_eq(link_write("melt.alarm1_set_point", 100), REQUEST_INVALID);
	ck_assert_uint_eq(link_count("> 02 06"), 0);
}
END_TEST

static const char *const obstacles[] = { "silent", "busy", "failure" };

START_TEST(nothing_is_written_while_the_settings_cannot_be_read)
{
	start(U500PT);
	rig_change("melt fault = '%s'", obstacles[_i]);
	ck_assert_int_ne(link_write("melt.bias1", 5), REQUEST_OK);
	ck_assert_uint_eq(link_count("> 02 06"), 0);
	ck_assert_uint_lt(link_count("> "), 250);
}
END_TEST

START_TEST(a_sound_value_is_not_blamed_for_settings_that_are_unknown)
{
	link_sim("", U500PT);
	link_gateway("", "{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; }",
		     "{ unit_id = 1; registers = { address = 0; point = 'melt.bias1'; type = 'i16';"
		     "}; }");
	rig_run(3);
	ck_assert_str_eq(rig_modbus(1, "06 00 00 00 05"), "06 00 00 00 05");
	ck_assert_str_eq(rig_modbus(1, "06 00 00 80 01"), "86 03");
	rig_change("melt fault = 'failure'");
	/* It is found out by the first write, and known at the second. */
	for (int i = 0; i < 2; i++)
		ck_assert_str_eq(rig_modbus(1, "06 00 00 00 05"), "86 04");
}
END_TEST

START_TEST(a_misspelt_model_is_one_fault)
{
	const char *faults = rig_faults(
		"modbus_links = { name = 'bus'; port = 'w'; devices = (\n"
		"  { name = 'melt'; unit_id = 2; model = 'terwin-u500p'; },\n"
		"  { name = 'mel'; unit_id = 3; model = 'terwin-u500pt'; }); };\n"
		"transmitters = { name = 'tx'; variables = [ 'melt.channel1', 'mel.chanel1' ]; };\n"
		"maps = { unit_id = 1; registers = { address = 0; point = 'melt.bias1'; }; };");

	assert_contains(faults, "test.conf:2: ");
	assert_contains(faults, "device 'mel' has no point 'chanel1'");
	ck_assert_msg(!strstr(faults, "device 'melt'"), "%s", faults);
}
END_TEST

/* The instrument falls silent, or the port goes, after the high word. */
START_TEST(half_of_a_value_is_reported)
{
	struct request request;

	start(U500PT);
	link_submit(&request, "melt.bias1", -200);
	for (int i = 0; i < 1000 && !link_count("< 02 06 00 1C FF FF"); i++)
		rig_run(0.001);
	if (_i)
		wire_port_plug(wiring_port(&rig.wiring, "bus"), false);
	else
		rig_change("melt fault = 'silent'");
	rig_run(6);
	ck_assert_int_eq(request.status, _i ? REQUEST_PORT_DOWN : REQUEST_NO_REPLY);
	assert_contains(rig_log(), "only part of melt.bias1 may have been written");
}
END_TEST

static void start_tank(const char *device)
{
	link_sim("baud = 38400;", device);
	link_gateway("baud = 38400;", device, "");
	rig_run(1);
}

static const char *const tanks[] = {
	TANK, "{ name = 'tank'; unit_id = 1; model = 'nrf590'; order = 'CDAB'; }",
	"{ name = 'tank'; unit_id = 1; model = 'nrf590'; order = 'DCBA'; }"
};

/* The simulator refuses a request that splits a float. */
START_TEST(a_tank_monitor_takes_two_requests)
{
	start_tank(tanks[_i]);
	link_forget();
	set("tank", "input", 3002, "f32", 8456.2234);
	rig_run(1);
	assert_value("tank.level", 8456.2234);
	assert_units("tank.level", "mm");
	assert_units("tank.temperature", "degC");
	assert_quality("tank.density", QUALITY_BAD_STATUS);
	ck_assert_uint_eq(link_count("> "),
			  link_count("> 01 03 0B B8 00 7C") + link_count("> 01 03 0C 34 00 76"));
	ck_assert_uint_eq(link_count("< 01 83"), 0);
}
END_TEST

/* Each of its two requests holds the status or the units of values in the other. */
START_TEST(a_slow_tank_monitor_does_not_lag_by_a_round)
{
	link_sim("", TANK);
	link_gateway("", "{ name = 'tank'; unit_id = 1; model = 'nrf590'; interval = 60; }", "");
	rig_run(5);
	for (int round = 0; round < 4; round++) {
		set("tank", "holding", 3002, "f32", round);
		set("tank", "holding", 3193, "f32", round);
		link_forget();
		rig_run(60);
		assert_value("tank.level", round);
		assert_value("tank.percent", round);
		ck_assert_uint_eq(link_count("> "), 3);
	}
}
END_TEST

/* Section 7: a value, its unit code, its point status, and a bit there that spoils it. */
static const struct {
	const char *name;
	int address;
	int units_at;
	int code;
	const char *units;
	int status_at;
	int bit;
	enum quality quality;
} tank_values[] = {
	{ "tank.corrected_level", 3000, 3179, 45, "m", 3018, 0, QUALITY_BAD_STATUS },
	{ "tank.level", 3002, 3179, 241, "ft", 3018, 9, QUALITY_UNDER_RANGE },
	{ "tank.level", 3002, 3179, 243, "ft", 3018, 12, QUALITY_OUT_OF_LIMITS },
	{ "tank.temperature", 3004, 3180, 33, "degF", 3018, 1, QUALITY_BAD_STATUS },
	{ "tank.top_pressure", 3006, 3181, 12, "kPa", 3018, 4, QUALITY_BAD_STATUS },
	{ "tank.middle_pressure", 3008, 3181, 7, "bar", 3018, 5, QUALITY_BAD_STATUS },
	{ "tank.bottom_pressure", 3010, 3181, 8, "mbar", 3018, 6, QUALITY_BAD_STATUS },
	{ "tank.density", 3012, 3182, 92, "kg/m3", 3018, 3, QUALITY_BAD_STATUS },
	{ "tank.water_level", 3014, 3179, 48, "cm", 3018, 2, QUALITY_BAD_STATUS },
	{ "tank.air_temperature", 3016, 3180, 32, "degC", 3018, 13, QUALITY_BAD_STATUS },
	{ "tank.hydrostatic_level", 3195, 3179, 45, "m", 3018, 11, QUALITY_BAD_STATUS },
	{ "tank.fmr_distance", 3025, 3197, 45, "m", 3029, 4, QUALITY_FIXED },
	{ "tank.nmt_temperature15", 3064, 3199, 32, "degC", 3075, 14, QUALITY_BAD_STATUS },
	{ "tank.nmt_temperature17", 3210, 3199, 32, "degC", 3075, 0, QUALITY_BAD_STATUS },
	{ "tank.rtd_temperature", 3097, 3184, 32, "degC", 3178, 1, QUALITY_UNDER_RANGE },
	{ "tank.is_analog_input", 3099, 3183, 7, "bar", 3101, 1, QUALITY_OVER_RANGE },
	{ "tank.analog_input", 3107, 3185, 7, "bar", 3111, 2, QUALITY_UNDER_RANGE },
	{ "tank.analog_output", 3112, 3192, 45, "m", 3114, 5, QUALITY_BAD_STATUS },
	{ "tank.hart0_sv", 3122, 3134, 32, "degC", 3079, 1, QUALITY_BAD_STATUS },
	{ "tank.hart1_pv", 3080, 3117, 12, "kPa", 3082, 0, QUALITY_BAD_STATUS },
	{ "tank.hart5_qv", 3168, 3175, 39, "mA", 3094, 15, QUALITY_BAD_STATUS },
};

START_TEST(a_tank_monitors_units_and_validity_are_its_own)
{
	const char *name = tank_values[_i].name;

	start_tank(TANK);
	set("tank", "holding", tank_values[_i].address, "f32", 42.82);
	set("tank", "holding", tank_values[_i].units_at, "u16", tank_values[_i].code);
	set("tank", "holding", tank_values[_i].status_at, "u16", 0);
	rig_run(1);
	assert_value(name, 42.82);
	assert_units(name, tank_values[_i].units);
	set("tank", "holding", tank_values[_i].status_at, "u16", 1 << tank_values[_i].bit);
	rig_wait(name, tank_values[_i].quality, 0.5);
}
END_TEST

START_TEST(a_tank_monitors_own_codes)
{
	start_tank(TANK);
	set("tank", "holding", 3179, "u16", 240);
	set("tank", "holding", 3004, "u32", UINT32_MAX);
	ck_assert_int_eq(link_write("tank.discrete1_command", 1), REQUEST_OK);
	assert_contains(link_frames(), "< 01 06 0C 69 00 0B");
	ck_assert_int_eq(link_write("tank.discrete1_command", 2), REQUEST_INVALID);
	rig_run(1);
	assert_value("tank.level", 8500 / 16.0);
	assert_units("tank.level", "in");
	assert_quality("tank.temperature", QUALITY_NOT_A_NUMBER);
	assert_value("tank.discrete0", 0);
	assert_value("tank.discrete1", 1);
	set("tank", "holding", 3102, "u16", 0);
	rig_wait("tank.discrete0", QUALITY_BAD_STATUS, 0.5);
}
END_TEST

START_TEST(a_set_point_after_the_fahrenheit_coil_is_in_fahrenheit)
{
	link_sim("", U500PT);
	link_gateway("", "{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; interval = 60; }",
		     "");
	rig_run(3);
	ck_assert_int_eq(link_write("melt.fahrenheit", 1), REQUEST_OK);
	ck_assert_int_eq(link_write("melt.alarm1_set_point", 400), REQUEST_OK);
	rig_run(3);
	assert_value("melt.alarm1_set_point", 400);
	assert_units("melt.alarm1_set_point", "degF");
	ck_assert_int_eq(link_write("melt.protection_level", 1), REQUEST_OK);
	assert_value("melt.security", 1);
}
END_TEST

START_TEST(a_difference_of_temperatures_does_not_take_the_devices_units)
{
	link_sim("", U500PT);
	link_gateway("", "{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; units = 'bar'; }",
		     "");
	rig_run(3);
	assert_value("melt.bias1", 0);
	ck_assert_int_eq(rig_sample("melt.bias1").unit, UNIT_NONE);
	set_word(33, 9);
	rig_run(25);
	assert_units("melt.bias1", "bar");
}
END_TEST

static const char *const thermometers[] = {
	"{ name = 'melt'; unit_id = 2; model = 'terwin-u500pt'; units = 'degC'; }",
	"{ name = 'melt'; unit_id = 2; model = 'terwin-u400p'; units = 'K'; }",
};

START_TEST(a_difference_on_a_linear_input_takes_no_units_of_temperature)
{
	link_sim("", _i ? U400P : U500PT);
	set_word(33, 9);
	link_gateway("", thermometers[_i],
		     "{ unit_id = 1; registers = { address = 0; point = 'melt.bias1';"
		     "units = 'degF'; }; }");
	rig_run(12);
	assert_units("melt.channel1", _i ? "K" : "degC");
	assert_value("melt.bias1", 0);
	assert_units("melt.bias1", "");
	assert_units("melt.alarm1_hysteresis", "");
	ck_assert_str_eq(rig_modbus(1, "10 00 00 00 02 04 00 00 00 00"), "90 03");
}
END_TEST

START_TEST(a_point_mirrors_one_other)
{
	assert_contains(rig_faults("modbus_links = { name = 'l'; port = 'w'; devices = { name = "
				   "'a'; unit_id = 1;"
				   "points = ({ name = 'x'; address = 0; }, { name = 'y'; address "
				   "= 1; mirrors = 'x'; },"
				   "{ name = 'z'; address = 2; mirrors = 'x'; }); }; };"),
			"'z' cannot mirror 'x'");
}
END_TEST

SUITE(models, FOR_EACH(the_simulator_answers_the_manuals_frames, examples),
      ONCE(the_master_polls_with_the_manuals_frames),
      ONCE(the_master_writes_with_the_manuals_frames),
      ONCE(a_long_value_takes_two_writes_high_word_first),
      ONCE(a_value_that_is_half_refused_is_put_back), ONCE(a_write_waits_for_the_keypad),
      FOR_EACH(the_simulator_has_the_manuals_errors, error_cases),
      FOR_EACH(the_indicators_settings_are_followed, inputs),
      ONCE(a_change_of_settings_never_shows_a_wrong_value),
      { &over_and_under_range_are_quality, 4 },
      FOR_EACH(every_point_of_an_indicator_is_read_and_stays_good, indicators),
      ONCE(a_missing_option_spoils_only_what_needs_it), ONCE(a_slow_poll_is_published_at_once),
      FOR_EACH(a_tank_monitor_takes_two_requests, tanks),
      FOR_EACH(a_tank_monitors_units_and_validity_are_its_own, tank_values),
      ONCE(a_write_goes_by_the_settings_as_they_are_now),
      FOR_EACH(nothing_is_written_while_the_settings_cannot_be_read, obstacles),
      { &half_of_a_value_is_reported, 2 }, ONCE(a_slow_tank_monitor_does_not_lag_by_a_round),
      ONCE(a_sound_value_is_not_blamed_for_settings_that_are_unknown),
      ONCE(a_misspelt_model_is_one_fault), ONCE(a_tank_monitors_own_codes),
      ONCE(a_set_point_after_the_fahrenheit_coil_is_in_fahrenheit),
      ONCE(a_difference_of_temperatures_does_not_take_the_devices_units),
      FOR_EACH(a_difference_on_a_linear_input_takes_no_units_of_temperature, thermometers),
      ONCE(a_point_mirrors_one_other))
