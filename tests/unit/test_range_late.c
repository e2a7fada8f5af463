// SPDX-License-Identifier: MIT
/* An instrument with a range of 100-200 stores a write some time after hartgw has given up on it.
 */
#include "host_rig.h"
#include "steered_slave.h"

#define ON_OLD_RANGE 10.08
#define REMOTE "range = { lower_point = 'a.low'; upper_point = 'a.high'; };"
#define LOWER 6
#define UPPER 8
/* The first words of these floats. */
#define F100 0x42C8
#define F138 0x430A
#define F200 0x4348

/* The host talks to "tx". The DAC is that of "other" if it shares the range. */
static void load(bool has_registers, bool is_shared)
{
	rig_gateway("modbus_links = { name = 'bus'; %s %s devices = { name = 'a'; unit_id = 1;"
		    "  points = ({ name = 'temp'; address = 20; type = 'f32'; units = 'degC'; },"
		    "  { name = 'low'; address = 6; type = 'f32'; units = 'degC'; writable = true;"
		    "    interval = 60; },"
		    "  { name = 'high'; address = 8; type = 'f32'; units = 'degC'; writable = true;"
		    "    interval = 60; }); }; };"
		    "transmitters = ({ name = 'tx'; port = 'h'; device_id = 0x123456;"
		    "  variables = 'a.temp'; %s %s },"
		    "  { name = 'other'; variables = 'a.temp'; %s });",
		    slave.talker.port ? "port = 'w';" : "", slave.link,
		    has_registers ? "profile = 't310'; device_type = 0xFA01;" : REMOTE,
		    is_shared ? "" : WITH_DAC, is_shared ? REMOTE WITH_DAC : "");
}

static void start(enum wire_kind wire, bool has_registers, bool is_shared)
{
	slave_start(wire, "timeout = 1;", DEVICE("", WORD));
	slave.registers[20] = F138;
	slave.registers[LOWER] = F100;
	slave.registers[UPPER] = F200;
	host_open();
	host.retries = true;
	load(has_registers, is_shared);
	rig_run(2);
	if (has_registers)
		RUN_STEPS({ 136, "01 00" }, { 137, "00 08 00 06 00 01" });
	rig_run(2);
	assert_milliamps(host.dac, ON_OLD_RANGE);
}

/* Writes 0-400, the upper end first. */
static void write_late(unsigned nth, unsigned exception, double delay)
{
	const char *reply;

	slave.late_write = nth;
	slave.late_exception = exception;
	slave.storing_time = (usec_t)(delay * SECOND);
	for (int i = 0; i < 100 && strcmp(reply = ask(35, "20 f400 f0"), "06") != 0; i++)
		rig_run(0.2);
	ck_assert_str_eq(reply, "06");
}

static void assert_old_range_stays(void)
{
	for (int i = 0; i < 1250; i++) {
		rig_run(0.02);
		ck_assert_double_eq_tol(rig_milliamps(host.dac), ON_OLD_RANGE, 0.001);
	}
	ck_assert_uint_eq(slave.registers[LOWER], F100);
	ck_assert_uint_eq(slave.registers[UPPER], F200);
}

START_TEST(an_end_that_is_stored_late_is_put_back)
{
	start(_i & 1 ? TCP : LINE, _i & 2, false);
	write_late(_i & 4 ? 2 : 1, _i & 8 ? MB_ACKNOWLEDGE : MB_NO_RESPONSE, 7);
	assert_old_range_stays();
	slave_stop();
}

START_TEST(a_restart_does_not_end_the_wait_for_it)
{
	start(LINE, _i, false);
	write_late(1, MB_NO_RESPONSE, 7);
	rig_run(1);
	tx_stop();
	load(_i, false);
	rig_run(3);
	assert_old_range_stays();
	slave_stop();
}

START_TEST(another_transmitter_keeps_to_the_old_range_without_an_alarm)
{
	start(LINE, _i, true);
	write_late(1, MB_NO_RESPONSE, 8);
	assert_old_range_stays();
	slave_stop();
}

START_TEST(a_late_end_does_not_pass_for_part_of_a_later_range)
{
	start(LINE, _i, false);
	write_late(1, MB_NO_RESPONSE, 7);
	RUN_STEPS({ 35, "20 f276 f0" });
	rig_run(3);
	assert_milliamps(host.dac, 12);
	rig_run(70);
	assert_milliamps(host.dac, 3.5);
	RUN_STEPS({ 35, "20 f276 f0" });
	rig_run(1);
	assert_milliamps(host.dac, 12);
	slave_stop();
}

START_TEST(the_keypad_counts_again_after_ten_time_outs)
{
	start(LINE, _i, false);
	write_late(1, MB_NO_RESPONSE, 1000);
	rig_run(12);
	slave.registers[UPPER] = F138;
	rig_run(65);
	assert_milliamps(host.dac, 20);
	slave_stop();
}

SUITE(range_late, { &an_end_that_is_stored_late_is_put_back, 16 },
      { &a_restart_does_not_end_the_wait_for_it, 2 },
      { &another_transmitter_keeps_to_the_old_range_without_an_alarm, 2 },
      { &a_late_end_does_not_pass_for_part_of_a_later_range, 2 },
      { &the_keypad_counts_again_after_ten_time_outs, 2 })
