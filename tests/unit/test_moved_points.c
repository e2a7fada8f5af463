// SPDX-License-Identifier: MIT
/* What HART has written follows its point through an edit. Each test reloads, and then restarts. */
#include "hartgw/base/text.h"
#include "host_rig.h"

/* These read 138, 100 and 200 degC. */
#define TEMP "'oven.temp'"
#define LOW "'oven.low'"
#define HIGH "'oven.high'"
#define LIST(points) "variables = [" points "]; range = { lower = 0; upper = 400; };" WITH_DAC
#define T310 "profile = 't310'; device_type = 0xFA01;"

static void edit(bool restarts, const char *settings)
{
	if (restarts)
		tx_stop();
	tx_reload(settings);
}

START_TEST(the_pv_stays_its_point_when_the_list_is_reordered)
{
	tx_start(LIST(TEMP "," LOW));
	RUN_STEPS({ 51, "01 00 FA FA" }, { 35, "20 f200 f0" });
	edit(_i, LIST(LOW "," TEMP));
	RUN_STEPS({ 3, "", "00 f12 20 f100 20 f138" }, { 50, "", "00 00 01 FA FA" });
	assert_milliamps(host.dac, 12);
	edit(_i, LIST(HIGH "," TEMP "," LOW));
	RUN_STEPS({ 3, "", "00 f12 20 f100 20 f138" }, { 50, "", "00 02 01 FA FA" });
}

START_TEST(a_pv_whose_point_is_taken_out_gives_the_alarm)
{
	tx_start(LIST(TEMP "," LOW "," HIGH));
	RUN_STEPS({ 51, "01 00 FA FA" });
	edit(_i, LIST(TEMP "," HIGH));
	assert_milliamps(host.dac, 3.5);
	RUN_STEPS({ 51, "00 01 FA FA" });
	assert_milliamps(host.dac, 9.52);
}

START_TEST(units_and_bursts_follow_their_points)
{
	tx_start(LIST(TEMP "," LOW "," HIGH));
	RUN_STEPS({ 53, "01 21" }, { 107, "01 02 FA FA FA FA FA FA 00" });
	edit(_i, LIST(TEMP "," HIGH "," LOW));
	RUN_STEPS({ 33, "01 02", "00 01 20 f200 02 21 f212" });
	ask(105, "00");
	ck_assert_str_eq(hex_of(host.data + 2, 3), "02 01 FA");
}

START_TEST(a_range_is_not_handed_to_another_pv)
{
	tx_start(LIST(TEMP "," LOW));
	RUN_STEPS({ 35, "20 f276 f0" });
	edit(_i & 1, _i & 2 ? LIST(LOW "," TEMP) : LIST(LOW));
	assert_milliamps(host.dac, 8);
	assert_contains(rig_log(), "replaces what HART had written to range");
}

START_TEST(a_point_that_is_renamed_keeps_its_settings)
{
	tx_start(LIST(TEMP "," LOW));
	RUN_STEPS({ 51, "01 00 FA FA" }, { 35, "20 f200 f0" }, { 44, "21" });
	if (_i)
		tx_stop();
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {"
		    "  name = 'kiln'; unit_id = 1; points = (" OVEN_POINTS "); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" LIST(
			    "'kiln.temp', 'kiln.low'") "};");
	rig_run(1);
	RUN_STEPS({ 3, "", "00 f12 21 f212 20 f138" });
}

START_TEST(a_point_at_another_address_is_no_heir)
{
	tx_start(LIST(TEMP));
	RUN_STEPS({ 35, "20 f276 f0" });
	if (_i)
		tx_stop();
	rig_gateway(
		"modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven'; unit_id = 1;"
		"  points = { name = 'low'; address = 6; type = 'f32'; units = 'degC'; }; }; };"
		"transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" LIST(LOW) "};");
	rig_run(1);
	assert_milliamps(host.dac, 8);
}

#define SENSOR(name, address, variable) \
	"hart_loops = { name = 'loop'; port = 'l'; devices = { name = '" name \
	"'; address = " #address ";" \
	"  variables = { name = '" variable "'; code = 5; }; }; };" \
	"transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" \
	"  variables = { point = '" name "." variable "'; units = 'degC'; }; };"

START_TEST(a_hart_variable_is_known_by_its_address_and_code)
{
	host_open();
	rig_gateway(SENSOR("a", 1, "x"));
	rig_run(1);
	RUN_STEPS({ 35, "20 f276 f0" });
	rig_gateway(_i ? SENSOR("b", 2, "y") : SENSOR("b", 1, "y"));
	ck_assert_int_eq(strstr(rig_log(), "had written to range") != NULL, _i);
}

#define SWAPPED "variables = [" LOW "," TEMP "]; range = { lower = 0; upper = 200; };" WITH_DAC

/* The master writes back what command 50 gave, or changes only the SV. */
START_TEST(the_pv_is_not_scaled_by_the_range_that_the_file_gives_another)
{
	tx_start(LIST(TEMP "," LOW));
	assert_text(ask(51, _i & 2 ? "00 FA FA FA" : "00 01 FA FA"),
		    _i & 2 ? "00 00 FA FA FA" : "00 00 01 FA FA");
	edit(_i & 1, SWAPPED);
	assert_milliamps(host.dac, _i & 2 ? 3.5 : 12);
}

START_TEST(a_t310s_limits_and_range_registers_follow_their_point)
{
	tx_start(T310 LIST(LOW "," TEMP));
	RUN_STEPS({ 51, "01 00 FA FA" }, { 138, "20 f600 f0 f10 01" }, { 136, "01 00" },
		  { 137, "00 08 00 06 01 01" });
	edit(_i, T310 LIST(TEMP "," LOW));
	rig_run(1);
	RUN_STEPS({ 14, "", "00 00 00 00 20 f600 f0 f10" }, { 145, "", "00 00 08 00 06 00 01" },
		  { 2, "", "00 f10.08 f38" });
}

static void load_two_instruments(const char *variables)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = ("
		    "{ name = 'oven'; unit_id = 1; points = (" OVEN_POINTS "); },"
		    "{ name = 'kiln'; unit_id = 2; points = (" OVEN_POINTS "); }); };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" T310 "%s };",
		    variables);
	rig_run(1);
}

/* Without `instrument`, it is the device of the first variable in the list. */
START_TEST(a_t310s_registers_are_not_read_from_another_instrument)
{
	tx_start(T310 LIST(TEMP));
	load_two_instruments(LIST(TEMP ", 'kiln.temp'"));
	RUN_STEPS({ 134, "00 08 00 f1 02 f0 01" });
	if (_i)
		tx_stop();
	load_two_instruments(LIST("'kiln.temp'," TEMP));
	RUN_STEPS({ 225, "", "00 03" });
}

/* As version 1 wrote it, before it named the points: variable 1 is the PV. */
static const char unnamed[] =
	"{'change_count':1,'changed':7,'lost':false,'configuration':'0','overrides':{"
	"'assignment':{'file':'00 01 02 03','value':'01 00 FA FA'}}}\n";

START_TEST(a_state_file_without_names_takes_those_of_its_first_start)
{
	tx_start(LIST(TEMP "," LOW));
	tx_stop();
	snprintf(rig_file("tx.state"), 1000, "hartgw-state 1 %016llx\n%s",
		 (unsigned long long)hash_bytes(HASH_START, quoted(unnamed), strlen(unnamed)),
		 quoted(unnamed));
	tx_reload(LIST(TEMP "," LOW));
	assert_milliamps(host.dac, 8);
	edit(true, LIST(LOW "," TEMP));
	assert_milliamps(host.dac, 8);
}

SUITE(moved_points, { &the_pv_stays_its_point_when_the_list_is_reordered, 2 },
      { &a_pv_whose_point_is_taken_out_gives_the_alarm, 2 },
      { &units_and_bursts_follow_their_points, 2 }, { &a_range_is_not_handed_to_another_pv, 4 },
      { &a_point_that_is_renamed_keeps_its_settings, 2 },
      { &a_point_at_another_address_is_no_heir, 2 },
      { &a_hart_variable_is_known_by_its_address_and_code, 2 },
      { &the_pv_is_not_scaled_by_the_range_that_the_file_gives_another, 4 },
      { &a_t310s_limits_and_range_registers_follow_their_point, 2 },
      { &a_t310s_registers_are_not_read_from_another_instrument, 2 },
      ONCE(a_state_file_without_names_takes_those_of_its_first_start))
