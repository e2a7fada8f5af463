// SPDX-License-Identifier: MIT
/* A write of the instrument's range, from 100-200 to 0-400, that is cut short between its ends. */
#include "hartgw/base/text.h"
#include "host_rig.h"

#define PV "variables = [ 'oven.temp' ];" WITH_DAC
#define IN_OVEN "range = { lower_point = 'oven.low'; upper_point = 'oven.high'; };"
#define REMOTE PV IN_OVEN
#define ON_OLD_RANGE 10.08

static unsigned writes, acknowledged;
/* The oven has this fault from the second write on; "failure" is for writes alone. */
static const char *fault;

static void cut_short(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU)
		return;
	acknowledged += !traffic->sent && traffic->bytes[1] == 16;
	if (!traffic->sent)
		return;

	bool is_write = traffic->bytes[1] == 16;
	bool is_hit = is_write || strcmp(fault, "failure") != 0;

	writes += is_write;
	rig_change("oven fault = '%s'", writes >= 2 && is_hit ? fault : "none");
}

static void start(const char *settings, const char *first_fault)
{
	tx_start(settings);
	host.retries = true;
	writes = acknowledged = 0;
	fault = first_fault;
	rig.tap.seen = cut_short;
}

static void lose_link(void)
{
	assert_text(insist(35, "20 f400 f0"), "06");
	rig_run(2);
}

/* Not for a moment does the current follow half a range. */
static void assert_put_back(void)
{
	fault = "none";
	for (int i = 0; i < 4000; i++) {
		rig_run(0.005);

		double current = rig_milliamps(host.dac);

		ck_assert_msg(current < 3.6 || fabs(current - ON_OLD_RANGE) < 0.001, "%g mA",
			      current);
	}
	assert_value("oven.low", 100);
	assert_value("oven.high", 200);
	assert_milliamps(host.dac, ON_OLD_RANGE);
}

START_TEST(a_whole_range_from_a_failed_instrument_settles_nothing)
{
	start(REMOTE "status = { point = 'oven.state'; failure = 1; };", "silent");
	lose_link();
	oven_set(4, 1);
	oven_set(8, 200);
	fault = "none";
	rig_run(15);
	oven_set(8, 400);
	oven_set(4, 0);
	assert_put_back();
}

START_TEST(it_is_put_back_when_the_link_returns)
{
	start(REMOTE, "silent");
	lose_link();
	if (_i) {
		tx_stop();
		tx_reload(REMOTE);
	}
	assert_put_back();
	/* That was the end of it: the same numbers from the keypad are somebody's choice. */
	tx_stop();
	oven_set(8, 400);
	tx_reload(REMOTE);
	rig_run(1);
	assert_value("tx.upper_range", 400);
}

START_TEST(a_t310s_registers_are_put_back)
{
	start("profile = 't310'; device_type = 0xFA01;" PV, "silent");
	RUN_STEPS({ 136, "01 00" }, { 137, "00 08 00 06 00 01" });
	rig_run(1);
	lose_link();
	assert_put_back();
}

static void send_range(void)
{
	/* Command 35. */
	talker_say_hex(&host.talker, "FF FF FF FF FF 82 BA 01 12 34 56 23 09 20 43 C8 00 00 "
				     "00 00 00 00 C8");
}

static void write_one_end(void)
{
	send_range();
	for (int i = 0; i < 2000 && !acknowledged; i++)
		rig_run(0.0005);
	ck_assert_uint_eq(writes, 1);
}

/* A crash saves nothing, so the disk has what it had when the first end was written. */
START_TEST(it_is_put_back_after_a_stop_or_a_crash)
{
	char disk[2000];

	start(REMOTE, "none");
	write_one_end();
	text_copy(disk, sizeof(disk), rig_file("tx.state"));
	tx_stop();
	if (_i)
		text_copy(rig_file("tx.state"), sizeof(disk), disk);
	tx_reload(REMOTE);
	assert_put_back();
	ck_assert_uint_eq(writes, 2);
}

START_TEST(a_reload_between_the_ends_lets_the_write_finish)
{
	start(REMOTE, "none");
	write_one_end();
	tx_reload(_i ? REMOTE "tag = 'X';" : REMOTE);
	/* The reply says success or busy, and a host repeats the request only after busy. */
	if (!strstr(talker_listen(&host.talker, 0.5), "56 23 0B 00"))
		RUN_STEPS({ 35, "20 f400 f0" });
	assert_milliamps(host.dac, 9.52);
	assert_value("oven.low", 0);
	ck_assert_uint_eq(writes, 2);
}

/* The reload comes while the old range is being read, and gives the name to another instrument. */
START_TEST(a_write_is_not_passed_on_to_the_next_instrument)
{
	start(REMOTE, "none");
	rig_sim("modbus_links = { port = 'w2'; devices = { name = 'kiln'; points = ("
		"{ address = 0; type = 'f64'; }, { address = 4; type = 'u32'; },"
		"{ address = 6; type = 'f32'; value = 7; }, { address = 8; type = 'f32'; value = "
		"9; }"
		"); }; };");
	send_range();
	rig_run(0.005);
	rig_gateway("modbus_links = { name = 'bus'; port = 'w2'; devices = { name = 'oven';"
		    "  unit_id = 1; points = (" OVEN_POINTS "); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" REMOTE "};");
	rig_run(2);
	ck_assert_uint_eq(writes, 0);
	assert_value("oven.high", 9);
}

/* A third value in the end that was sent may be what the instrument has made of that write. */
START_TEST(a_range_that_was_set_meanwhile_is_left_alone)
{
	start(REMOTE, "silent");
	lose_link();
	oven_set(_i ? 6 : 8, _i ? 0 : 252);
	fault = "none";
	writes = 0;
	rig_run(20);
	ck_assert_uint_eq(writes, 0);
	assert_milliamps(host.dac, _i ? 9.52 : 3.5);
}

START_TEST(what_cannot_be_put_back_holds_the_alarm)
{
	struct request forget = { REQUEST_FORGET, .bytes = "range", .length = 5 };

	start(REMOTE, "failure");
	lose_link();
	assert_value("oven.high", 400);
	RUN_STEPS({ 2, "", "00 f3.5 nan" });
	ck_assert(host.status & 0x80);
	assert_contains(rig_log(), "at the alarm current: the instrument has half of a new range");
	writes = 2;
	rig_run(60);
	ck_assert_uint_eq(writes, 2);
	fault = "none";
	if (_i)
		ck_assert_int_eq(rig_request("tx", &forget), REQUEST_OK);
	else
		RUN_STEPS({ 35, "20 f400 f100" });
	rig_run(1);
	assert_milliamps(host.dac, 4 + 16 * 38 / 300.0);
}

static void refuse_two_repairs(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent)
		return;
	rig_change("oven fault = '%s'",
		   traffic->bytes[1] == 16 && ++writes <= 2 ? "failure" : "none");
}

START_TEST(the_last_attempt_is_no_cause_for_an_alarm)
{
	start(REMOTE, "silent");
	lose_link();
	writes = 0;
	rig.tap.seen = refuse_two_repairs;
	for (int i = 0; i < 4000 && writes < 2; i++)
		rig_run(0.005);
	for (int i = 0; i < 200; i++) {
		rig_run(0.005);
		assert_milliamps(host.dac, ON_OLD_RANGE);
	}
	ck_assert_uint_eq(writes, 3);
	assert_value("oven.high", 200);
}

static unsigned lost_write;
static uint8_t damaged_at;

/* The oven obeys a write, but its reply is damaged, and it refuses the read that would tell. */
static void refuse_read(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent)
		return;

	unsigned write = traffic->bytes[1] == 16 ? ++writes : 0;

	fault = "none";
	if (write == lost_write) {
		damaged_at = traffic->bytes[3];
	} else if (damaged_at && traffic->bytes[3] == damaged_at && traffic->bytes[5] == 2) {
		fault = "failure";
		damaged_at = 0;
	}
	rig_change("oven fault = '%s'", write == lost_write ? "check" : fault);
}

START_TEST(a_write_that_has_failed_may_have_been_obeyed)
{
	start(REMOTE, "none");
	lost_write = 1 + (unsigned)_i;
	rig.tap.seen = refuse_read;
	assert_text(insist(35, "20 f400 f0"), "06");
	assert_put_back();
}

START_TEST(write_protection_keeps_it_from_being_put_back)
{
	start(REMOTE, "silent");
	lose_link();
	RUN_STEPS({ 154, "01" });
	fault = "none";
	rig_run(20);
	assert_value("oven.high", 400);
	assert_milliamps(host.dac, 3.5);
	RUN_STEPS({ 154, "00" });
	assert_put_back();
}

START_TEST(other_points_do_not_inherit_a_written_range)
{
	tx_start(REMOTE);
	for (int swapped = 0; swapped < 2; swapped++) {
		rig_gateway("modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven';"
			    "  unit_id = 1; interval = 60; max_gap = 0; points = (" OVEN_POINTS
			    "); }; };"
			    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456; %s };",
			    swapped ? PV "range = { lower_point = 'oven.low';"
					 "  upper_point = 'oven.temp'; };" :
				      REMOTE);
		rig_run(1);
		if (!swapped)
			RUN_STEPS({ 35, "20 f400 f100" });
	}
	assert_milliamps(host.dac, 20);
}

/* The second, to 50-300, gets as far as its upper end or nowhere; each also with a restart. */
START_TEST(a_second_failed_write_does_not_hide_half_a_range)
{
	start(REMOTE, "failure");
	lose_link();
	fault = "silent";
	writes = _i & 1;
	assert_text(insist(35, "20 f300 f50"), "06");
	rig_run(2);
	if (_i & 2) {
		tx_stop();
		tx_reload(REMOTE);
	}
	if (!(_i & 1)) {
		assert_put_back();
		return;
	}
	fault = "none";
	rig_run(20);
	assert_value("oven.high", 400);
	assert_milliamps(host.dac, 3.5);
	RUN_STEPS({ 35, "20 f300 f50" });
	rig_run(1);
	assert_milliamps(host.dac, 4 + 16 * 88 / 250.0);
}

START_TEST(the_same_write_may_fail_twice)
{
	start(REMOTE, "failure");
	lose_link();
	fault = "silent";
	lose_link();
	assert_put_back();
}

START_TEST(only_a_half_range_that_holds_the_alarm_can_be_accepted)
{
	struct request forget = { REQUEST_FORGET };

	start(REMOTE, "silent");
	lose_link();
	ck_assert_int_eq(rig_request("tx", &forget), REQUEST_OK);
	assert_put_back();
}

#define LINK(port, points) \
	"{ name = 'bus'; port = '" port "'; timeout = 0.3; retries = 0; devices = {" \
	"  name = 'oven'; unit_id = 1; interval = 0.1; points = (" OVEN_POINTS points "); }; }"
#define VARYING ", { name = 't'; address = 0; type = 'f32'; units_from = 'state'; }"
#define TX(settings) "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" settings "};"

START_TEST(the_verdict_waits_for_the_units_of_the_pv)
{
	struct request forget = { REQUEST_FORGET };
	const char *file = "modbus_links = " LINK("w", VARYING) ";" TX(
		"variables = 'oven.t';" WITH_DAC IN_OVEN);

	start(REMOTE, "silent");
	oven_set(4, 32);
	rig_gateway("%s", file);
	rig_run(1);
	lose_link();
	tx_stop();
	oven_set(4, _i ? 300 : 250);
	fault = "none";
	rig_gateway("%s", file);
	rig_run(1);
	if (_i)
		ck_assert_int_eq(rig_request("tx", &forget), REQUEST_OK);
	oven_set(4, 32);
	assert_put_back();
}

#define SLOW_ENDS \
	", { name = 'l'; address = 6; type = 'f32'; interval = 30; }" \
	", { name = 'h'; address = 8; type = 'f32'; interval = 30; }"

/* At the keypad, degC become degF: 138 in 100-200 is 280.4 in 212-392. */
START_TEST(ends_without_units_keep_those_that_they_were_read_in)
{
	tx_start(REMOTE);
	oven_set(4, 32);
	rig_gateway("modbus_links = " LINK("w", VARYING SLOW_ENDS) ";" TX(
		"range = { lower_point = 'oven.l'; upper_point = 'oven.h'; };"
		"variables = 'oven.t';" WITH_DAC));
	rig_run(5);
	rig_change("oven points = ({ address = 0; type = 'f32'; value = 280.4; },"
		   "{ address = 4; value = 33; }, { address = 6; type = 'f32'; value = 212; },"
		   "{ address = 8; type = 'f32'; value = 392; })");
	for (int i = 0; i < 3000; i++) {
		rig_run(0.01);
		assert_milliamps(host.dac, ON_OLD_RANGE);
	}
	assert_value("oven.h", 392);
	oven_set(8, 554);
	rig_run(30);
	assert_milliamps(host.dac, 7.2);
}

/* As when a reload that takes it out fails. The link goes on, with what it had read before. */
START_TEST(a_transmitter_that_is_started_anew_waits_for_a_new_reading)
{
	start(REMOTE, "none");
	rig_gateway("modbus_links = " LINK("w", "") ";" TX(REMOTE));
	rig_run(1);
	write_one_end();
	rig_gateway("modbus_links = " LINK("w", "") ";");
	rig_gateway("modbus_links = " LINK("w", "") ";" TX(REMOTE));
	assert_put_back();
}

/* The oven obeys the first write, but its reply is damaged on the far side of a gateway. */
static void damage_first_reply(void *owner, const struct traffic *traffic)
{
	if (!traffic->sent || strcmp(traffic->channel, "far") != 0)
		return;

	bool is_first = traffic->bytes[1] == 16 && !writes++;

	rig_change("oven fault = '%s'", is_first ? "check" : "none");
}

START_TEST(a_read_decides_a_write_that_a_gateway_got_no_reply_to)
{
	start(REMOTE, "none");
	rig_gateway("modbus_links = (%s, { name = 'far'; port = 'w'; timeout = 0.1; retries = 0;"
		    "  devices = { name = 'o'; unit_id = 1; }; });"
		    "modbus_servers = { port = 's'; writable = true; };"
		    "maps = { unit_id = 1; forward = 'o'; };" TX(REMOTE),
		    LINK("near", ""));
	wire_port_move(wiring_port(&rig.wiring, "bus"), wiring_wire(&rig.wiring, "s"));
	rig_run(2);
	rig.tap.seen = damage_first_reply;
	assert_text(insist(35, "20 f400 f0"), "00 20 f400 f0");
	ck_assert_uint_eq(writes, 2);
	assert_value("oven.low", 0);
	assert_value("oven.high", 400);
}

/* The lower end is to stay at 100. The port has gone, or the oven is silent to the upper end. */
START_TEST(an_end_that_was_never_sent_is_not_half_a_range)
{
	tx_start(REMOTE);
	host.retries = true;
	if (_i & 1)
		rig_change("oven fault = 'silent'");
	else
		wire_port_plug(wiring_port(&rig.wiring, "bus"), false);
	rig_run(5);
	assert_text(insist(35, "20 f400 f100"), "06");
	rig_run(2);
	if (_i & 2) {
		tx_stop();
		tx_reload(REMOTE);
	}
	rig_change("oven fault = 'none'");
	if (!(_i & 1))
		wire_port_plug(wiring_port(&rig.wiring, "bus"), true);
	rig_run(20);
	assert_milliamps(host.dac, ON_OLD_RANGE);
}

static void count_writes(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol == TRAFFIC_MODBUS_RTU && traffic->sent && traffic->bytes[1] == 16)
		writes++;
}

/* The old range is unknown, and its lower end is within a register's rounding of the new one. */
START_TEST(an_unsent_end_that_is_near_its_new_value_is_not_taken_for_written)
{
	start(REMOTE, "none");
	rig.tap.seen = count_writes;
	rig_change("oven fault = 'silent'");
	rig_run(5);
	assert_text(insist(35, "20 f400 f102"), "06");
	ck_assert_uint_gt(writes, 0);
	oven_set(8, 400);
	rig_change("oven fault = 'none'");
	rig_run(20);
	assert_milliamps(host.dac, 3.5);
}

/* The oven leaves the reads of its range unanswered, takes the upper end, and falls silent. */
static void take_upper_end_only(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent)
		return;

	bool is_write = traffic->bytes[1] == 16;
	bool reads_end = !is_write && traffic->bytes[3] + traffic->bytes[5] > 6;

	writes += is_write;
	rig_change("oven fault = '%s'", writes >= 2 || (reads_end && !writes) ? "silent" : "none");
}

START_TEST(nor_is_a_sent_one_if_the_old_range_is_unknown)
{
	start(REMOTE, "none");
	rig.tap.seen = take_upper_end_only;
	rig_run(10);
	assert_text(insist(35, "20 f400 f102"), "06");
	ck_assert_uint_ge(writes, 2);
	rig.tap.seen = count_writes;
	rig_change("oven fault = 'none'");
	rig_run(20);
	assert_value("oven.high", 400);
	assert_milliamps(host.dac, 3.5);
}

SUITE(half_range, { &an_end_that_was_never_sent_is_not_half_a_range, 4 },
      { &it_is_put_back_when_the_link_returns, 2 }, ONCE(a_t310s_registers_are_put_back),
      { &it_is_put_back_after_a_stop_or_a_crash, 2 },
      { &a_reload_between_the_ends_lets_the_write_finish, 2 },
      ONCE(a_write_is_not_passed_on_to_the_next_instrument),
      { &a_range_that_was_set_meanwhile_is_left_alone, 2 },
      { &what_cannot_be_put_back_holds_the_alarm, 2 },
      ONCE(write_protection_keeps_it_from_being_put_back),
      ONCE(other_points_do_not_inherit_a_written_range),
      { &a_second_failed_write_does_not_hide_half_a_range, 4 }, ONCE(the_same_write_may_fail_twice),
      ONCE(only_a_half_range_that_holds_the_alarm_can_be_accepted),
      { &the_verdict_waits_for_the_units_of_the_pv, 2 },
      ONCE(the_last_attempt_is_no_cause_for_an_alarm),
      ONCE(a_whole_range_from_a_failed_instrument_settles_nothing),
      { &a_write_that_has_failed_may_have_been_obeyed, 2 },
      ONCE(ends_without_units_keep_those_that_they_were_read_in),
      ONCE(a_transmitter_that_is_started_anew_waits_for_a_new_reading),
      ONCE(a_read_decides_a_write_that_a_gateway_got_no_reply_to),
      ONCE(an_unsent_end_that_is_near_its_new_value_is_not_taken_for_written),
      ONCE(nor_is_a_sent_one_if_the_old_range_is_unknown))
