// SPDX-License-Identifier: MIT
/* A PV that command 51 has chosen, and the range and damping that the file has for variable 0. */
#include "host_rig.h"

#define ALARM 3.5
/* These read 138, 100 and 200 degC. */
#define TEMP "'oven.temp'"
#define LOW "'oven.low'"
#define HIGH "'oven.high'"
#define RANGE(upper) "range = { lower = 0; upper = " #upper "; };"
#define REMOTE "range = { lower_point = 'oven.low'; upper_point = 'oven.high'; };"
#define LIMITED(point, upper) \
	"{ point = " point "; limits = { lower = 0; upper = " #upper "; units = 'degC'; }; }"
#define LIST(points) "variables = (" points ");" WITH_DAC

static void edit(bool restarts, const char *settings)
{
	if (restarts)
		tx_stop();
	tx_reload(settings);
}

START_TEST(it_does_not_write_the_range_of_variable_0)
{
	tx_start(LIST(TEMP "," HIGH) REMOTE);
	host.retries = true;
	RUN_STEPS({ 51, "01 00 FA FA" }, { 35, "20 f400 f0", "10" }, { 36, "", "10" },
		  { 37, "", "10" });
	assert_value("oven.low", 100);
	RUN_STEPS({ 51, "00 01 FA FA" }, { 35, "20 f400 f0" });
}

START_TEST(it_is_damped_by_hartgw)
{
	tx_start(TEMPERATURE);
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven';"
		    "  unit_id = 1; interval = 0.1; points = (" OVEN_POINTS ","
		    "  { name = 'damp'; address = 5; units = 's'; writable = true; }); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;"
		    "  damping_point = 'oven.damp';" LIST(TEMP "," LOW) RANGE(400) "};");
	rig_run(1);
	host.retries = true;
	RUN_STEPS({ 51, "01 00 FA FA" }, { 34, "f3000" });
	oven_set(6, 300);
	assert_value("oven.damp", 0);
	assert_value("tx.damping", 3000);
	ck_assert_double_lt(rig_value("tx.pv"), 101);
	RUN_STEPS({ 51, "00 01 FA FA" });
	rig_run(0.1);
	assert_value("tx.damping", 0);
}

START_TEST(without_units_it_does_not_fit_ends_that_have_some)
{
	tx_start(LIST(TEMP ", 'oven.state'") REMOTE);
	oven_set(4, 150);
	RUN_STEPS({ 51, "01 00 FA FA" });
	rig_run(0.1);
	assert_milliamps(host.dac, ALARM);
}

static const struct {
	const char *before, *after;
	const char *range; /* what the master writes, if anything */
	double current;
} edits[] = {
	{ LIST(LIMITED(TEMP, 400) "," LOW), LIST(LIMITED(TEMP, 600) "," LOW), "20 f200 f0", 12 },
	{ LIST(LIMITED(TEMP, 400) "," LOW), LIST(LIMITED(TEMP, 600) "," LOW), "20 f400 f0", 8 },
	{ LIST(LIMITED(TEMP, 400) "," LOW), LIST(LIMITED(TEMP, 600) "," LOW), NULL, 8 },
	{ LIST(TEMP "," LOW) RANGE(400), LIST(TEMP "," LOW) RANGE(400) "units = 'degF';",
	  "20 f200 f0", 12 },
	{ LIST(TEMP "," LOW) RANGE(400), LIST(TEMP "," LOW) RANGE(600), "20 f200 f0", ALARM },
	{ LIST(TEMP "," LOW) RANGE(400), LIST(TEMP "," LOW) REMOTE, "20 f200 f0", ALARM },
	{ LIST(TEMP "," LOW) REMOTE, LIST(TEMP "," LOW) RANGE(400), NULL, ALARM },
	{ LIST(LIMITED(TEMP, 400) "," LIMITED(LOW, 600)),
	  LIST(LIMITED(LOW, 600) "," LIMITED(TEMP, 400)), "20 f200 f0", 12 },
};

START_TEST(no_edit_for_variable_0_gives_it_another_range)
{
	tx_start(edits[_i / 2].before);
	RUN_STEPS({ 51, "01 00 FA FA" });
	if (edits[_i / 2].range)
		RUN_STEPS({ 35, edits[_i / 2].range });
	edit(_i & 1, edits[_i / 2].after);
	assert_milliamps(host.dac, edits[_i / 2].current);
}

#define REST "," HIGH ", 'oven.press'"

START_TEST(it_is_still_a_choice_when_an_edit_has_put_it_first)
{
	tx_start(LIST(TEMP "," LOW REST) RANGE(400));
	RUN_STEPS({ 51, "01 00 02 03" }, { 35, "20 f200 f0" });
	edit(_i, LIST(LOW "," TEMP REST) RANGE(400));
	edit(_i, LIST(TEMP "," LOW REST) RANGE(400));
	RUN_STEPS({ 50, "", "00 01 00 02 03" });
	assert_milliamps(host.dac, 12);
}

static void forget(const char *key)
{
	struct request request = { REQUEST_FORGET, .length = strlen(key) };

	memcpy(request.bytes, key, request.length);
	ck_assert_int_eq(rig_request("tx", &request), REQUEST_OK);
	rig_run(0.1);
}

START_TEST(such_a_choice_can_be_cleared)
{
	tx_start(LIST(TEMP "," LOW REST) RANGE(400));
	RUN_STEPS({ 51, "01 00 02 03" });
	edit(false, LIST(LOW "," TEMP REST) RANGE(400));
	forget("assignment");
	edit(true, LIST(TEMP "," LOW REST) RANGE(400));
	assert_milliamps(host.dac, 9.52);
}

START_TEST(its_range_is_cleared_with_it)
{
	tx_start(LIST(TEMP "," LOW) RANGE(400));
	RUN_STEPS({ 51, "01 00 FA FA" }, { 35, "20 f200 f0" });
	forget("assignment");
	assert_milliamps(host.dac, 9.52);
}

#define WITH_PRESSURE(upper) \
	LIST(TEMP ", 'oven.press'") "limits = { lower = 0; upper = " #upper "; };"

START_TEST(an_edit_does_not_give_the_files_bare_numbers_its_units)
{
	tx_start(WITH_PRESSURE(400));
	RUN_STEPS({ 51, "01 00 FA FA" });
	forget("range");
	assert_milliamps(host.dac, ALARM);
	edit(_i, WITH_PRESSURE(600));
	assert_milliamps(host.dac, ALARM);
}

SUITE(other_pv, { &an_edit_does_not_give_the_files_bare_numbers_its_units, 2 },
      ONCE(it_does_not_write_the_range_of_variable_0), ONCE(it_is_damped_by_hartgw),
      ONCE(without_units_it_does_not_fit_ends_that_have_some),
      { &no_edit_for_variable_0_gives_it_another_range, 2 * ARRAY_SIZE(edits) },
      { &it_is_still_a_choice_when_an_edit_has_put_it_first, 2 },
      ONCE(such_a_choice_can_be_cleared), ONCE(its_range_is_cleared_with_it))
