// SPDX-License-Identifier: MIT
/* What ends the doubt about a range whose write, from 100-200, has failed between its ends. */
#include "host_rig.h"

#define ALARM 3.5
#define ON(lower, upper) (4 + 16 * (138.0 - (lower)) / ((upper) - (lower)))
#define T310 "profile = 't310'; device_type = 0xFA01;"
#define ENDS(lower, upper) \
	"variables = 'oven.temp'; range = { lower_point = 'oven." lower "';" \
	"  upper_point = 'oven." upper "'; };"
#define REMOTE ENDS("low", "high")
#define WHOLE_NUMBERS ENDS("l", "h")

static unsigned writes;
/* The oven has this fault from the write `first_hit` on; "failure" is for writes alone. */
static const char *fault;
static unsigned first_hit;

static void cut_short(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent)
		return;

	bool is_write = traffic->bytes[1] == 6 || traffic->bytes[1] == 16;
	bool is_hit = is_write || strcmp(fault, "failure") != 0;

	writes += is_write;
	rig_change("oven fault = '%s'", writes >= first_hit && is_hit ? fault : "none");
}

/* The host talks to "tx". The DAC is that of "other", if that is given settings. */
static void load(const char *settings, const char *other)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {"
		    "  name = 'oven'; unit_id = 1; interval = 0.1; points = (" OVEN_POINTS ","
		    "  { name = 'l'; address = 10; units = 'degC'; writable = true; },"
		    "  { name = 'h'; address = 11; units = 'degC'; writable = true; },"
		    "  { name = 'top'; address = 8; type = 'f32'; units = 'degC'; }); }; };"
		    "transmitters = ({ name = 'tx'; port = 'h'; device_id = 0x123456; %s %s },"
		    "  { name = 'other'; %s %s });",
		    settings, other ? "" : WITH_DAC, other ? other : TEMPERATURE,
		    other ? WITH_DAC : "");
	rig_run(1);
}

static void start(const char *settings, const char *other)
{
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'oven'; points = ("
		"{ address = 0; type = 'f32'; value = 138; }, { address = 2; type = 'f32'; },"
		"{ address = 4; }, { address = 5; }, { address = 6; type = 'f32'; value = 100; },"
		"{ address = 8; type = 'f32'; value = 200; }, { address = 10; value = 100; },"
		"{ address = 11; value = 200; }); }; };");
	host_open();
	host.retries = true;
	load(settings, other);
	writes = 0;
	fault = "none";
	first_hit = 2;
	rig.tap.seen = cut_short;
}

static void fail_write(const char *range, const char *how)
{
	fault = how;
	assert_text(insist(35, range), "06");
	rig_run(2);
	fault = "none";
}

static void assert_alarm_or(double allowed, double seconds)
{
	for (int i = 0; i < seconds / 0.01; i++) {
		rig_run(0.01);

		double current = rig_milliamps(host.dac);

		ck_assert_msg(current < 3.6 || fabs(current - allowed) < 0.001, "%g mA", current);
	}
}

/* The old range may be unknown, the lower end changed on the keypad, or the daemon restarted. */
START_TEST(an_end_that_its_register_has_rounded_is_half_a_range)
{
	start(WHOLE_NUMBERS, NULL);
	if (_i == 1) {
		first_hit = 0;
		fault = "silent";
		rig_run(5);
	}
	fail_write("20 f150.4 f130.4", "silent");
	rig_change("oven points = ({ address = 10; value = %d; }, { address = 11; value = 150; })",
		   _i == 2 ? 90 : 100);
	if (_i == 3) {
		tx_stop();
		load(WHOLE_NUMBERS, NULL);
	}
	assert_alarm_or(ALARM, 20);
	assert_contains(rig_log(), "half of a new range");
	RUN_STEPS({ 35, "20 f150.4 f130.4" });
	rig_run(1);
	assert_milliamps(host.dac, ON(130, 150));
}

/* The upper end has become 400. The ends are points, or else a master's registers. */
static void leave_half_in_t310(bool has_registers)
{
	start(T310 REMOTE, NULL);
	if (has_registers)
		RUN_STEPS({ 137, "00 08 00 06 00 01" });
	rig_run(1);
	fail_write("20 f400 f0", "failure");
	assert_milliamps(host.dac, ALARM);
}

START_TEST(a_write_of_one_end_does_not_vouch_for_the_other)
{
	leave_half_in_t310(_i & 1);
	RUN_STEPS({ 149, "20 f50 00" });
	assert_alarm_or(ALARM, 3);
	if (_i & 2) {
		tx_stop();
		load(T310 REMOTE, NULL);
	}
	assert_alarm_or(ALARM, 3);
	assert_value("oven.low", 50);
	RUN_STEPS({ 147, "20 f300 00" });
	rig_run(1);
	assert_milliamps(host.dac, ON(50, 300));
}

/* The master completes the new range, or confirms the end that has changed. */
START_TEST(a_write_of_one_end_can_make_the_range_whole)
{
	leave_half_in_t310(_i & 1);
	RUN_STEPS({ _i & 2 ? 149 : 147, _i & 2 ? "20 f0 00" : "20 f400 00" });
	rig_run(3);
	assert_milliamps(host.dac, _i & 2 ? ON(0, 400) : ON(100, 400));
}

static const struct {
	const char *settings;
	bool has_registers;
} sharers[] = { { REMOTE }, { ENDS("low", "top") }, { REMOTE, true } };

START_TEST(another_transmitter_does_not_use_the_half_range)
{
	start(T310 REMOTE, sharers[_i].settings);
	if (sharers[_i].has_registers)
		RUN_STEPS({ 137, "00 08 00 06 00 01" });
	rig_run(1);
	fail_write("20 f400 f0", "failure");
	assert_alarm_or(ON(100, 200), 10);
	assert_milliamps(host.dac, ALARM);
	assert_contains(rig_log(), "a failed write through tx");
	tx_stop();
	fault = "failure";
	load(T310 REMOTE, sharers[_i].settings);
	assert_alarm_or(ALARM, 5);
	fault = "none";
	RUN_STEPS({ 35, "20 f400 f0" });
	rig_run(1);
	assert_milliamps(host.dac, ON(0, 400));
}

START_TEST(nor_does_it_raise_an_alarm_for_a_write_that_succeeds)
{
	start(REMOTE, REMOTE);
	/* Command 35, with 0-400 degC. */
	talker_say_hex(&host.talker, "FF FF FF FF FF 82 BA 01 12 34 56 23 09 20 43 C8 00 00 "
				     "00 00 00 00 C8");
	for (int i = 0; i < 400; i++) {
		rig_run(0.005);
		ck_assert_double_gt(rig_milliamps(host.dac), 9.5);
	}
	assert_milliamps(host.dac, ON(0, 400));
}

START_TEST(another_range_of_that_instrument_is_not_in_doubt)
{
	start(REMOTE, WHOLE_NUMBERS);
	fail_write("20 f400 f0", "failure");
	rig_run(10);
	assert_milliamps(host.dac, ON(100, 200));
}

SUITE(range_doubt, { &an_end_that_its_register_has_rounded_is_half_a_range, 4 },
      { &a_write_of_one_end_does_not_vouch_for_the_other, 4 },
      { &a_write_of_one_end_can_make_the_range_whole, 4 },
      FOR_EACH(another_transmitter_does_not_use_the_half_range, sharers),
      ONCE(nor_does_it_raise_an_alarm_for_a_write_that_succeeds),
      ONCE(another_range_of_that_instrument_is_not_in_doubt))
