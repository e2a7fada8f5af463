// SPDX-License-Identifier: MIT
/* The instrument and the registers that a master chooses for a t310, beside those of the file. */
#include "host_rig.h"

#define T310 "profile = 't310'; device_type = 0xFA01;" WITH_DAC
#define IN_OVEN T310 "instrument = 'oven';"
#define AT_8 "00 08 00 f1 00 f0 01"
#define TEMP(more) "{ name = 't'; address = 0; type = 'f32'; units = 'degC';" more " }"
#define INVALID "invalid = ({ when = 'state'; });"
#define OVEN(unit, points) \
	"{ name = 'oven'; unit_id = " #unit "; interval = 0.1; points = (" OVEN_POINTS "," points \
	"); }"
#define PV "variables = 'oven.t'; range = { lower = 0; upper = 400; };"
#define UNIT(name, unit, temp) \
	"{ name = '" name "'; unit_id = " #unit \
	"; points = ({ address = 0; type = 'f32'; value = " #temp "; }," \
	"{ address = 2; type = 'f32'; }, { address = 4; }, { address = 5; value = 6; }," \
	"{ address = 6; type = 'f32'; value = 100; }, { address = 8; type = 'f32'; value = 200; " \
	"}); }"

static unsigned requests;
static double timeout;

static void load(bool restarts, const char *devices, const char *settings)
{
	if (restarts)
		tx_stop();
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = %g; devices = (%s); };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456; %s };",
		    timeout, devices, settings);
	rig_run(3);
}

static void start(const char *devices, const char *settings)
{
	rig_sim("modbus_links = { port = 'w'; devices = (" UNIT("oven", 1, 138) "," UNIT(
		"b", 2, 100) "," UNIT("c", 7, 300) "); };");
	host_open();
	host.retries = true;
	timeout = 0.1;
	load(false, devices, settings);
}

static void count_requests(void *owner, const struct traffic *traffic)
{
	requests += traffic->protocol == TRAFFIC_MODBUS_RTU && traffic->sent;
}

START_TEST(nothing_goes_to_the_files_unit_in_place_of_the_chosen_one)
{
	start("{ name = 'oven'; unit_id = 1; }", IN_OVEN);
	RUN_STEPS({ 201, "07" }, { 134, AT_8 }, { 139, "40 20 00" }, { 136, "01 00" },
		  { 137, "00 08 00 06 00 01" });
	load(_i, "{ name = 'oven'; unit_id = 1; }, { name = 'x'; unit_id = 9; }", IN_OVEN);
	requests = 0;
	rig.tap.seen = count_requests;
	RUN_STEPS({ 132, "00 04", "06" }, { 133, "00 04 00 01", "06" }, { 35, "20 f90 f10", "06" },
		  { 147, "20 f90 00", "06" });
	rig_run(5);
	ck_assert_uint_eq(requests, 0);
}

START_TEST(an_edit_of_the_timeout_keeps_the_peer)
{
	start(OVEN(1, TEMP("")), IN_OVEN PV);
	RUN_STEPS({ 230, "f0 7F 00 00 01 f0 f0 05 DE 03 E8 00 05" });
	timeout = 0.2;
	load(_i, OVEN(1, TEMP("")), IN_OVEN PV);
	ask(229, "");
	assert_text(hex_of(host.data + 4, 4), "7F 00 00 01");
	assert_text(hex_of(host.data + 16, 6), "05 DE 00 C8 00 05");
}

/* The file's unit becomes another one, or the one that the master chose. */
START_TEST(what_was_written_for_a_unit_goes_with_it)
{
	start(OVEN(1, TEMP("")), IN_OVEN PV);
	RUN_STEPS({ 201, "07" }, { 35, "20 f600 f0" }, { 134, "00 08 00 f1 01 f0 01" });
	load(_i & 1, _i & 2 ? OVEN(7, TEMP("")) : OVEN(2, TEMP("")), IN_OVEN PV);
	assert_milliamps(host.dac, _i & 2 ? 12 : 8);
	assert_reply(225, "", _i & 2 ? "00 03" : "00 01");
}

static const struct {
	const char *devices, *settings;
	double milliamps;
} edits[] = {
	{ OVEN(1, TEMP(INVALID)), IN_OVEN PV, 9.52 },
	{ OVEN(1, TEMP("")), "device_type = 0xFA01;" WITH_DAC PV, 9.52 },
	{ OVEN(1, "{ name = 't'; address = 8; type = 'f32'; units = 'degC'; }"), IN_OVEN PV, 7.2 },
};

START_TEST(what_was_written_for_a_register_goes_with_it)
{
	start(OVEN(1, TEMP("")), IN_OVEN PV);
	RUN_STEPS({ 134, AT_8 }, { 35, "20 f1000 f0" });
	load(_i % 2, edits[_i / 2].devices, edits[_i / 2].settings);
	assert_milliamps(host.dac, edits[_i / 2].milliamps);
}

#define KILN(unit) "{ name = 'kiln'; unit_id = " #unit "; points = " TEMP("") "; }"

/* The kiln is at another address, or is the oven under a new name. */
START_TEST(only_a_renamed_instrument_inherits_the_link)
{
	start(OVEN(1, TEMP("")), IN_OVEN PV);
	RUN_STEPS({ 201, "07" }, { 35, "20 f600 f0" });
	load(_i & 1, _i & 2 ? KILN(1) : KILN(2),
	     T310 "variables = 'kiln.t'; range = { lower = 0; upper = 400; };");
	assert_value("kiln.t", _i & 2 ? 300 : 100);
	assert_milliamps(host.dac, _i & 2 ? 12 : 8);
}

#define SWAPPED(more) \
	"{ name = 'oven'; unit_id = 1; order = 'CDAB'; points = ({ name = 'state'; address = 4; " \
	"}," \
	"{ name = 't'; address = 6; type = 'f32'; units = 'degC';" more "}); }"

START_TEST(a_point_that_is_more_than_a_register_reads_back_and_stays)
{
	const char *request = _i ? "00 06 01 nan 00 nan 01" : "00 06 01 f1 00 f0 01";

	start(_i ? SWAPPED(INVALID "decimals = 1;") : SWAPPED(INVALID), IN_OVEN PV);
	RUN_STEPS({ 131, "00 06 f100" }, { 132, "00 07", "00 42 C8" }, { 130, "00 06", "00 f100" });
	assert_text(ask(143, "00") + 3, request);
	RUN_STEPS({ 134, request }, { 212, "03 00" });
	assert_milliamps(host.dac, _i ? 4.4 : 8);
	oven_set(4, 1);
	rig_run(2);
	assert_milliamps(host.dac, 3.5);
}

START_TEST(without_a_variable_a_float_is_in_the_instruments_order)
{
	start(SWAPPED(""), IN_OVEN);
	RUN_STEPS({ 131, "00 06 f100" }, { 132, "00 07", "00 42 C8" });
}

/* Register 5 holds 6, so its bit 0 is clear though the word is not. */
START_TEST(a_status_bit_does_not_become_its_whole_register)
{
	start(OVEN(1, TEMP("") ", { name = 'b'; address = 5; bit = 0; }"),
	      IN_OVEN PV "status = { point = 'oven.b'; failure = 0xFF; };");
	RUN_STEPS({ 144, "", "00 00 05 01" }, { 135, "00 05 01" }, { 213, "03" },
		  { 213, "04", "02" });
	rig_run(1);
	assert_milliamps(host.dac, 9.52);
}

#define REMOTE "variables = 'oven.t'; range = { lower_point = 'oven.l'; upper_point = 'oven.h'; };"
#define ENDS \
	", { name = 'l'; address = 2; type = 'f32'; writable = true; }," \
	"{ name = 'h'; address = 8; type = 'f32'; writable = true; }," \
	"{ name = 'd'; address = 5; units = 's'; writable = true; }"
#define POINT(more) OVEN(1, "{ name = 't'; " more " }" ENDS)

static const struct {
	const char *devices;
	double milliamps;
} recodings[] = {
	{ POINT("address = 8; type = 'f32'; units = 'degC';"), 20 },
	{ POINT("address = 0; type = 'f32'; units = 'degC'; scale = 0.1;"), 3.5 },
	{ POINT("address = 0; type = 'f32'; units = 'degC'; offset = 10;"), 3.5 },
	{ POINT("address = 0; type = 'f32'; units = 'degF';"), 3.5 },
	{ POINT("address = 0; type = 'u32'; units = 'degC';"), 3.5 },
};

/* The file has a range of its own, in numbers or in points, which must not step in. */
START_TEST(range_registers_go_when_an_edit_would_read_them_otherwise)
{
	const char *settings = _i & 2 ? IN_OVEN REMOTE : IN_OVEN PV;

	start(OVEN(1, TEMP("") ENDS), settings);
	RUN_STEPS({ 136, "01 00" }, { 137, "00 08 00 06 00 01" });
	rig_run(1);
	assert_milliamps(host.dac, 10.08);
	load(_i & 1, recodings[_i / 4].devices, settings);
	assert_milliamps(host.dac, recodings[_i / 4].milliamps);
	load(true, recodings[_i / 4].devices, settings);
	assert_milliamps(host.dac, recodings[_i / 4].milliamps);
	if (_i < 4)
		return;
	assert_contains(rig_log(), "range_registers");
	ck_assert_mem_ne(insist(35, "20 f90 f10"), "00", 2);
	RUN_STEPS({ 145, "", "00 00 00 00 00 00 00" }, { 130, "00 08", "00 f200" });
}

static void forget(const char *key)
{
	struct request request = { REQUEST_FORGET, .length = strlen(key) };

	memcpy(request.bytes, key, request.length);
	ck_assert_int_eq(rig_request("tx", &request), REQUEST_OK);
	rig_run(2);
}

/* The master's register has another scale than the file's point, or is another channel. */
START_TEST(range_registers_go_with_a_register_that_is_cleared)
{
	start(OVEN(1, TEMP("")), IN_OVEN PV);
	RUN_STEPS({ 134, _i ? AT_8 : "00 00 00 f2 00 f0 01" }, { 136, "01 00" },
		  { 137, "00 08 00 06 00 01" });
	forget("tag");
	assert_milliamps(host.dac, _i ? 20 : 10.08);
	forget("variable0.register");
	assert_contains(rig_log(), "also clears range_registers");
	assert_milliamps(host.dac, 3.5);
}

START_TEST(the_files_range_and_damping_points_do_not_serve_another_register)
{
	start(OVEN(1, TEMP("") ENDS), IN_OVEN REMOTE "damping_point = 'oven.d';");
	RUN_STEPS({ 134, "00 06 00 f1 00 f0 01" }, { 35, "20 f90 f10", "10" }, { 34, "f30" });
	rig_run(2);
	assert_milliamps(host.dac, 3.5);
	assert_value("oven.h", 200);
	assert_value("oven.d", 6);
	assert_value("tx.damping", 30);
	RUN_STEPS({ 134, "00 00 00 f0.5 00 f0 01" }, { 35, "20 f138 f0" }, { 34, "f3" });
	rig_run(2);
	assert_milliamps(host.dac, 12);
	assert_value("oven.d", 3);
}

/* Variable 0 is switched off, or is another register. */
START_TEST(ends_without_units_take_none_from_another_channel)
{
	start(OVEN(1, TEMP("") ENDS), IN_OVEN REMOTE);
	RUN_STEPS({ 134, "00 06 00 f1 01 f0 01" }, { 139, "41 07 01" }, { 51, "01 FA FA FA" },
		  { 134, _i ? AT_8 : "00 00 00 f1 00 f0 00" }, { 139, "41 07 00" });
	rig_run(2);
	assert_milliamps(host.dac, 3.5);
}

SUITE(t310_choices,
      { &range_registers_go_when_an_edit_would_read_them_otherwise, 4 * ARRAY_SIZE(recodings) },
      { &range_registers_go_with_a_register_that_is_cleared, 2 },
      ONCE(the_files_range_and_damping_points_do_not_serve_another_register),
      { &ends_without_units_take_none_from_another_channel, 2 },
      { &nothing_goes_to_the_files_unit_in_place_of_the_chosen_one, 2 },
      { &an_edit_of_the_timeout_keeps_the_peer, 2 },
      { &what_was_written_for_a_unit_goes_with_it, 4 },
      { &what_was_written_for_a_register_goes_with_it, 2 * ARRAY_SIZE(edits) },
      { &only_a_renamed_instrument_inherits_the_link, 4 },
      { &a_point_that_is_more_than_a_register_reads_back_and_stays, 2 },
      ONCE(without_a_variable_a_float_is_in_the_instruments_order),
      ONCE(a_status_bit_does_not_become_its_whole_register))
