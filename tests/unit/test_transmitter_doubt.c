// SPDX-License-Identifier: MIT
/* Ways for a transmitter's current or reply to be wrong or late, and look good. */
#include "hartgw/transmitter/network.h"
#include "host_rig.h"

#define VARIABLES "variables = [ 'oven.temp', 'oven.press' ];"
#define REMOTE "range = { lower_point = 'oven.low'; upper_point = 'oven.high'; };"
/* Command 19 with 00 00 07. */
#define WRITE "FF FF FF FF FF 82 BA 01 12 34 56 13 03 00 00 07 5E"

/* The oven is described by `device`. */
static void load(const char *device, const char *settings)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1;"
		    "  devices = { name = 'oven'; unit_id = 1; %s }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
		    "%s };",
		    device, settings);
	rig_run(1);
	host.retries = true;
}

static void stall(double seconds)
{
	evloop_stall(rig.events, (usec_t)(seconds * SECOND));
}

static void send_and_stall(double seconds)
{
	struct bytes request = bytes_of(WRITE);

	host.talker.length = 0;
	port_send(host.talker.port, request.data, request.length);
	stall(seconds);
}

START_TEST(a_request_that_waited_out_a_stall_is_neither_answered_nor_obeyed)
{
	tx_start(TEMPERATURE);
	send_and_stall(0.5);
	ck_assert_str_eq(talker_listen(&host.talker, 1), "");
	assert_reply(16, "", "00 00 00 00");
	send_and_stall(0.1);
	assert_contains(talker_listen(&host.talker, 1), "86 BA 01 12 34 56 13 05 00");
	assert_reply(16, "", "00 00 00 07");
}
END_TEST

START_TEST(a_held_reply_is_dropped_rather_than_sent_late)
{
	tx_start(TEMPERATURE);
	rig_disk.delay = SECOND;
	talker_say_hex(&host.talker, WRITE);
	rig_run(0.12);
	stall(_i ? 0.14 : 5);
	ck_assert_str_eq(talker_listen(&host.talker, 1), "");
	assert_text(insist(19, "00 00 07"), "00 00 00 07");
}
END_TEST

START_TEST(a_burst_waits_for_quiet_after_a_stall)
{
	tx_start(TEMPERATURE);
	RUN_STEPS({ 109, "01" });
	stall(2);
	rig_run(0.001);
	host.talker.length = 0;
	ck_assert_str_eq(talker_listen(&host.talker, 0.29), "");
	assert_contains(talker_listen(&host.talker, 1), "FF FF 81");
}
END_TEST

START_TEST(a_repeated_trim_counts_once)
{
	tx_start(TEMPERATURE WITH_DAC);
	RUN_STEPS({ 40, "f4" }, { 45, "f4.1" }, { 45, "f4.1" });
	assert_milliamps(host.dac, 3.9);
	RUN_STEPS({ 40, "f20" });
	rig_disk.delay = SECOND;
	assert_reply(46, "f20.2", "20");
	rig_run(10);
	host.retries = true;
	RUN_STEPS({ 46, "f20.2" });
	/* The span that the DAC is given is 16.1 mA by now. */
	assert_milliamps(host.dac, 20 - 0.2 * 16.1 / 16);
	RUN_STEPS({ 40, "f4" }, { 45, "f4.1" });
	ck_assert_double_eq_tol(rig_milliamps(host.dac), 3.8, 0.002);
}
END_TEST

START_TEST(damping_forgets_what_a_failed_instrument_gave)
{
	tx_start(TEMPERATURE WITH_DAC
		 "damping = 60; status = { point = 'oven.state'; failure = 1; };");
	oven_set(4, 1);
	oven_set(0, 390);
	rig_run(300);
	oven_set(0, 138);
	oven_set(4, 0);
	assert_milliamps(host.dac, 9.52);
}
END_TEST

START_TEST(damping_forgets_the_point_that_was_replaced)
{
	tx_start(TEMPERATURE WITH_DAC "damping = 60;");
	tx_reload("variables = [ 'oven.high' ]; range = { lower = 0; upper = 400; };" WITH_DAC
		  "damping = 60;");
	assert_milliamps(host.dac, 12);
}
END_TEST

START_TEST(the_files_range_is_not_taken_in_another_pvs_units)
{
	tx_start(VARIABLES WITH_DAC "range = { lower = 0; upper = 400; };");
	RUN_STEPS({ 51, "01 00 FA FA" }, { 35, "07 f10 f0" });
	assert_milliamps(host.dac, 8);
	tx_reload(VARIABLES WITH_DAC "range = { lower = 0; upper = 276; };");
	assert_milliamps(host.dac, 3.5);
	RUN_STEPS({ 51, "00 01 FA FA" });
	assert_milliamps(host.dac, 12);
}
END_TEST

START_TEST(range_points_without_units_are_in_those_of_variable_0)
{
	tx_start(TEMPERATURE);
	load("interval = 0.1; points = ({ name = 'temp'; address = 0; type = 'f32'; units = "
	     "'degC'; },"
	     "{ name = 'press'; address = 2; type = 'f32'; units = 'bar'; },"
	     "{ name = 'low'; address = 6; type = 'f32'; writable = true; },"
	     "{ name = 'high'; address = 8; type = 'f32'; writable = true; });",
	     VARIABLES REMOTE);
	assert_milliamps(host.dac, 10.08);
	RUN_STEPS({ 51, "01 00 FA FA" }, { 2, "", "00 f3.5 nan" }, { 35, "07 f10 f0", "02" });
	assert_value("oven.high", 200);
}
END_TEST

/* Seldom read, and by separate requests. */
START_TEST(a_range_in_the_instrument_counts_once_it_is_acknowledged)
{
	tx_start(TEMPERATURE);
	load("interval = 60; points = (" OVEN_POINTS ");",
	     "profile = 't310'; device_type = 0xFA01;" TEMPERATURE);
	RUN_STEPS({ 136, "01 00" }, { 137, "00 08 00 06 00 01" }, { 2, "", "00 f10.08 f38" },
		  { 35, "20 f276 f0" }, { 2, "", "00 f12 f50" });
	rig_run(5);
	RUN_STEPS({ 2, "", "00 f12 f50" }, { 147, "20 f552 00" }, { 2, "", "00 f8 f25" });
	oven_set(8, 138);
	rig_run(61);
	assert_milliamps(host.dac, 20);
}
END_TEST

static unsigned writes;

static void spoil_second_write(void *owner, const struct traffic *traffic)
{
	if (!traffic->sent || traffic->protocol != TRAFFIC_MODBUS_RTU)
		return;
	writes += traffic->bytes[1] == 16;
	rig_change("oven fault = '%s'",
		   writes == 2 && traffic->bytes[1] == 16 ? "failure" : "none");
}

START_TEST(a_range_that_is_half_refused_is_put_back)
{
	tx_start(VARIABLES WITH_DAC REMOTE);
	writes = 0;
	host.retries = true;
	rig.tap.seen = spoil_second_write;
	RUN_STEPS({ 35, "20 f400 f0", "06" }, { 2, "", "00 f10.08 f38" });
	rig_run(1);
	ck_assert_uint_eq(writes, 3);
	assert_value("oven.high", 200);
	assert_milliamps(host.dac, 10.08);
	ask(1, "");
	ck_assert(!(host.status & 0x40));
}
END_TEST

START_TEST(units_that_a_master_chose_outlast_the_instruments)
{
	tx_start(TEMPERATURE);
	load("interval = 0.1; formats = { name = 't'; cases = { units_from = 'state';"
	     "  unit_codes = ({ code = 0; units = 'degC'; }, { code = 1; units = 'degF'; }); }; };"
	     "points = ({ name = 'temp'; address = 0; type = 'f32'; format = 't'; },"
	     "  { name = 'state'; address = 4; });",
	     TEMPERATURE);
	RUN_STEPS({ 44, "20" });
	oven_set(0, 212);
	oven_set(4, 1);
	rig_run(1);
	assert_reply(1, "", "00 20 f100");
}
END_TEST

static struct sample sample_of(const char *name)
{
	struct point_ref ref;

	ck_assert(table_find(rig.gateway->runtime.table, name, &ref));
	return point_ref_read(ref, evloop_now(rig.events));
}

START_TEST(its_points_are_as_old_as_the_instruments_reading)
{
	static const char *const names[] = { "tx.pv", "tx.percent", "tx.current" };

	tx_start(TEMPERATURE);
	load("interval = 60; points = (" OVEN_POINTS ");", TEMPERATURE);
	rig_run(40);
	ck_assert_double_gt(value_to_real(sample_of("tx.age").value), 39);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		assert_quality(names[i], QUALITY_GOOD);
		ck_assert_int_eq(sample_of(names[i]).time, sample_of("oven.temp").time);
	}
	RUN_STEPS({ 40, "f12" });
	ck_assert_double_lt(value_to_real(sample_of("tx.current.age").value), 0.1);
	stall(10);
	assert_quality("tx.pv", QUALITY_STALE);
}
END_TEST

START_TEST(the_current_fails_when_its_input_goes_stale)
{
	tx_start(TEMPERATURE WITH_DAC);
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 5; devices = {"
		    "  name = 'oven'; unit_id = 1; interval = 0.2; max_age = %g;"
		    "  points = (" OVEN_POINTS "); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
			    TEMPERATURE "};",
		    1 + 0.025 * _i);
	rig_run(8);
	assert_milliamps(host.dac, 9.52);
	rig_change("oven fault = 'silent'");
	for (int i = 0; i < 2000 && sample_of("oven.temp").quality == QUALITY_GOOD; i++)
		rig_run(0.001);
	assert_quality("oven.temp", QUALITY_STALE);
	assert_milliamps(host.dac, 3.5);
	ck_assert(sample_of("tx.pv").quality != QUALITY_GOOD);
}
END_TEST

static void take_time(struct transmitter *tx, struct tx_reading *reading)
{
	stall(0.0001);
}

/* The simulated clock stands still within a callback, so each reading is made to move it. */
START_TEST(a_busy_reply_is_whole_though_the_clock_runs)
{
	static struct tx_profile slow;

	tx_start(TEMPERATURE);
	slow = tx_standard;
	slow.review = take_time;
	tx_of(table_source(rig.gateway->runtime.table, "tx"))->ctx.profile = &slow;
	rig_disk.delay = SECOND;
	talker_say_hex(&host.talker, WRITE);
	assert_contains(talker_listen(&host.talker, 1), "86 BA 01 12 34 56 13 02 20");
}
END_TEST

static void set_word(int word)
{
	rig_change("relay points = ({ address = 0; value = %d; })", word);
	rig_run(0.3);
}

/* The word may also be silent between the failure and its end, or for the whole failure. */
START_TEST(a_value_from_a_failure_that_another_device_reports_never_turns_good)
{
	tx_start(TEMPERATURE);
	rig_sim("modbus_links = { port = 'w2'; devices = { name = 'relay'; points = { address = 0; "
		"}; }; };");
	rig_gateway("modbus_links = ({ name = 'bus'; port = 'w'; devices = { name = 'oven';"
		    "  unit_id = 1; interval = 60; points = (" OVEN_POINTS "); }; },"
		    "{ name = 'bus2'; port = 'w2'; timeout = 0.1; devices = { name = 'relay'; "
		    "unit_id = 1;"
		    "  interval = 0.1; points = { name = 'word'; address = 0; }; }; });"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
			    TEMPERATURE "  status = { point = 'relay.word'; failure = 1; }; };");
	if (_i == 2)
		rig_change("relay fault = 'silent'");
	set_word(1);
	oven_set(0, 390);
	rig_run(65);
	assert_value("oven.temp", 390);
	oven_set(0, 138);
	if (_i) {
		rig_change("relay fault = 'silent'");
		rig_run(2);
	}
	rig_change("relay fault = 'none'; points = ({ address = 0; value = 0; })");
	rig_watch("tx.pv", 138, 15);
	assert_milliamps(host.dac, 9.52);
}
END_TEST

SUITE(transmitter_doubt, ONCE(a_busy_reply_is_whole_though_the_clock_runs),
      { &a_value_from_a_failure_that_another_device_reports_never_turns_good, 3 },
      { &the_current_fails_when_its_input_goes_stale, 2 },
      ONCE(a_request_that_waited_out_a_stall_is_neither_answered_nor_obeyed),
      { &a_held_reply_is_dropped_rather_than_sent_late, 2 },
      ONCE(a_burst_waits_for_quiet_after_a_stall), ONCE(a_repeated_trim_counts_once),
      ONCE(damping_forgets_what_a_failed_instrument_gave),
      ONCE(damping_forgets_the_point_that_was_replaced),
      ONCE(the_files_range_is_not_taken_in_another_pvs_units),
      ONCE(range_points_without_units_are_in_those_of_variable_0),
      ONCE(a_range_in_the_instrument_counts_once_it_is_acknowledged),
      ONCE(its_points_are_as_old_as_the_instruments_reading),
      ONCE(a_range_that_is_half_refused_is_put_back),
      ONCE(units_that_a_master_chose_outlast_the_instruments))
