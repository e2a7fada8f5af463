// SPDX-License-Identifier: MIT
/* A range of 100-200 in an instrument, and a HART host and a PLC that write it over a real link. */
#include "host_rig.h"

#define ON_OLD_RANGE 10.08
#define ON_NEW_RANGE 9.52
#define ON_100_TO_400 (4 + 16 * 38 / 300.0)
#define ALARM 3.5
#define QUICK "timeout = 0.1;"
#define UPPER_400 "10 0008 0002 04 43C80000"

static unsigned writes;
/* What the oven does with the second write and those after it, or with all that follows. */
static const char *write_fault, *fault;
static struct exchange plc;
static struct mb_adu plc_reply;

static void watch_link(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent)
		return;

	bool is_write = traffic->bytes[1] == 6 || traffic->bytes[1] == 16;

	writes += is_write;
	rig_change("oven fault = '%s'", writes < 2		? "none" :
					is_write && write_fault ? write_fault :
								  fault);
}

static void load(const char *name, const char *link)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; %s devices = { name = '%s';"
		    "  unit_id = 1; points = (" OVEN_POINTS
		    ", { name = 'damping'; address = 5; units = 's'; writable = true; }); }; };"
		    "maps = ({ unit_id = 1; registers = ({ address = 6; point = '%s.low';"
		    "  type = 'f32'; }, { address = 8; point = '%s.high'; type = 'f32'; }); },"
		    "  { unit_id = 2; forward = '%s'; });"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
		    "  variables = '%s.temp'; damping_point = '%s.damping';"
		    "  range = { lower_point = '%s.low'; upper_point = '%s.high'; }; };",
		    link, name, name, name, name, name, name, name, name);
}

static void start(int baud, const char *settings)
{
	char link[100];

	rig_sim("modbus_links = { port = 'w'; baud = %d; devices = { name = 'oven';"
		"turnaround = 0.02; points = ({ address = 0; type = 'f32'; value = 138; },"
		"{ address = 2; type = 'f32'; }, { address = 4; }, { address = 5; },"
		"{ address = 6; type = 'f32'; value = 100; },"
		"{ address = 8; type = 'f32'; value = 200; }); }; };",
		baud);
	host_open();
	snprintf(link, sizeof(link), "baud = %d; %s", baud, settings);
	load("oven", link);
	rig_run(5);
	writes = 0;
	write_fault = NULL;
	fault = "none";
	rig.tap.seen = watch_link;
}

static void keep_reply(void *owner, const struct mb_adu *reply)
{
	plc_reply = *reply;
}

static void plc_sends(const char *pdu)
{
	struct bytes bytes = bytes_of(pdu);

	plc = (struct exchange){ rig.gateway->runtime.modbus, &rig.server, "rig", keep_reply };
	mb_adu_build(&plc.adu, 1, 1, bytes.data, bytes.length);
	ck_assert(!exchange_start(&plc, &plc_reply));
}

static void assert_only(double one, double other, double seconds)
{
	for (int i = 0; i < seconds / 0.005; i++) {
		rig_run(0.005);

		double current = rig_milliamps(host.dac);

		ck_assert_msg(fabs(current - one) < 0.001 || fabs(current - other) < 0.001, "%g mA",
			      current);
	}
}

START_TEST(a_plc_that_leaves_does_not_leave_half_a_range)
{
	start(9600, "");
	plc_sends("10 0006 0004 08 00000000 43C80000");
	while (writes <= (unsigned)_i)
		assert_only(ON_OLD_RANGE, ON_OLD_RANGE, 0.005);
	exchange_cancel(&plc);
	assert_only(ON_OLD_RANGE, ON_NEW_RANGE, 3);
	assert_milliamps(host.dac, ON_NEW_RANGE);
	ck_assert_uint_eq(writes, 2);
}

static void plc_sends_range(void *owner)
{
	plc_sends("10 0006 0004 08 42480000 43960000");
}

/* The PLC begins with the lower end and the host with the upper, at every distance in time. */
START_TEST(two_writes_of_a_range_are_not_mixed)
{
	struct timer later;

	start(9600, "write_delay = 0.2;");
	timer_init(&later, rig.events, plc_sends_range, NULL);
	timer_after(&later, 50 * MSEC * _i);
	insist(35, "20 f400 f0");
	rig_run(10);
	ck_assert(rig_value("oven.low") != 100);
	assert_value("oven.high", rig_value("oven.low") == 50 ? 300 : 400);
}

/* The upper end is written, and then the oven falls silent. */
static void leave_half(void)
{
	start(9600, QUICK);
	fault = "silent";
	assert_text(insist(35, "20 f400 f0"), "06");
	rig_run(2);
}

START_TEST(a_renamed_instrument_keeps_its_half_range_in_doubt)
{
	leave_half();
	load("kiln", "baud = 9600;" QUICK);
	fault = "none";
	writes = 0;
	assert_only(ALARM, ALARM, 10);
	ck_assert_uint_eq(writes, 0);
	assert_value("kiln.high", 400);
	if (_i) {
		writes = 2;
		write_fault = "failure";
		assert_text(insist(35, "20 f300 f50"), "06");
		assert_only(ALARM, ALARM, 5);
		write_fault = NULL;
		assert_text(insist(35, "20 f400 f0"), "00 20 f400 f0");
	} else {
		oven_set(6, 0);
	}
	rig_run(3);
	assert_milliamps(host.dac, ON_NEW_RANGE);
}

START_TEST(a_rename_does_not_hide_what_two_failed_writes_have_left)
{
	leave_half();
	assert_text(insist(35, "20 f300 f50"), "06");
	load("kiln", "baud = 9600;" QUICK);
	fault = "none";
	assert_only(ALARM, ALARM, 10);
	assert_value("kiln.high", 400);
}

START_TEST(an_end_that_a_plc_has_written_since_is_not_put_back)
{
	leave_half();
	fault = "none";
	ck_assert_str_eq(rig_modbus(1, UPPER_400), "10 00 08 00 02");
	rig_run(10);
	assert_value("oven.high", 400);
	assert_milliamps(host.dac, ON_100_TO_400);
}

/* The PLC's write is waiting for the wire when the host's fails. */
START_TEST(nor_is_one_that_it_is_about_to_write)
{
	start(9600, "write_delay = 0.3;");
	write_fault = "failure";
	assert_reply(35, "20 f400 f0", "20");
	while (writes < 2)
		rig_run(0.001);
	write_fault = NULL;
	ck_assert_str_eq(rig_modbus(1, UPPER_400), "10 00 08 00 02");
	rig_run(10);
	assert_value("oven.high", 400);
	assert_milliamps(host.dac, ON_100_TO_400);
}

/* Through a `forward` map, hartgw knows only that the registers may have been written. */
START_TEST(an_end_that_may_have_been_written_since_holds_the_alarm)
{
	leave_half();
	fault = "none";
	ck_assert_str_eq(rig_modbus(2, UPPER_400), "10 00 08 00 02");
	assert_only(ALARM, ALARM, 10);
	tx_stop();
	load("oven", "baud = 9600;" QUICK);
	assert_only(ALARM, ALARM, 10);
	assert_value("oven.high", 400);
}

static const struct {
	int baud;
	const char *link;
} slow_links[] = { { 1200, "" }, { 9600, "write_delay = 0.3;" }, { 9600, "write_delay = 0.7;" } };

/* The damping's register rounds what it is given. */
START_TEST(a_slow_write_is_done_once_however_it_is_repeated)
{
	start(slow_links[_i].baud, slow_links[_i].link);
	assert_text(insist(34, "f1"), "00 f1");
	for (int pause = 0; pause < 5; pause++) {
		const char *range = pause % 2 ? "20 f200 f100" : "20 f400 f0";
		const char *damping = pause % 2 ? "f5.2" : "f7.2";

		writes = 0;
		assert_reply(35, range, "20");
		rig_run(pause);
		ck_assert_str_eq(insist(35, range) + 3, expand(range));
		assert_reply(34, damping, "20");
		rig_run(pause);
		ck_assert_str_eq(insist(34, damping) + 3, expand(damping));
		ck_assert_uint_eq(writes, 3);
		rig_run(2);
		assert_value("oven.high", pause % 2 ? 200 : 400);
		assert_value("oven.damping", pause % 2 ? 5 : 7);
	}
}

START_TEST(a_slow_write_that_is_not_repeated_answers_no_other)
{
	start(slow_links[_i].baud, slow_links[_i].link);
	assert_reply(35, "20 f400 f0", "20");
	assert_reply(35, "20 f300 f50", "20");
	rig_run(3);
	ck_assert_uint_ge(writes, 2);
	assert_text(insist(35, "20 f300 f50"), "00 20 f300 f50");
	ck_assert_uint_eq(writes, 4);
	assert_milliamps(host.dac, 4 + 16 * 88 / 250.0);
	assert_text(insist(35, "20 f400 f0"), "00 20 f400 f0");
	rig_run(3);
	ck_assert_uint_eq(writes, 6);
	assert_value("oven.low", 0);
	assert_value("oven.high", 400);
}

START_TEST(a_read_that_fails_does_not_have_a_write_done_again)
{
	start(9600, "write_delay = 0.7;");
	assert_reply(35, "20 f400 f0", "20");
	rig_run(2.5);
	assert_value("oven.low", 0);
	write_fault = "none";
	fault = "failure";
	rig_wait("oven.low", QUALITY_REFUSED, 2);
	assert_text(insist(35, "20 f400 f0"), "00 20 f400 f0");
	ck_assert_uint_eq(writes, 2);
}

/* The requests meet the polls at many moments of their round. */
START_TEST(a_usual_link_is_written_within_the_slave_time_out)
{
	start(9600, "");
	for (int i = 0; i < 50; i++) {
		const char *range = i % 2 ? "20 f200 f100" : "20 f400 f0";

		assert_only(ON_OLD_RANGE, ON_NEW_RANGE, 1 + i * 0.02);
		RUN_STEPS({ 34, i % 2 ? "f5" : "f7" });
		assert_only(ON_OLD_RANGE, ON_NEW_RANGE, 1 + i * 0.02);
		RUN_STEPS({ 35, range });
		assert_milliamps(host.dac, i % 2 ? ON_OLD_RANGE : ON_NEW_RANGE);
	}
	ck_assert_uint_eq(writes, 150);
}

SUITE(range_writers, { &a_plc_that_leaves_does_not_leave_half_a_range, 2 },
      { &two_writes_of_a_range_are_not_mixed, 16 },
      ONCE(a_rename_does_not_hide_what_two_failed_writes_have_left),
      { &a_renamed_instrument_keeps_its_half_range_in_doubt, 2 },
      ONCE(an_end_that_a_plc_has_written_since_is_not_put_back),
      ONCE(nor_is_one_that_it_is_about_to_write),
      ONCE(an_end_that_may_have_been_written_since_holds_the_alarm),
      FOR_EACH(a_slow_write_is_done_once_however_it_is_repeated, slow_links),
      FOR_EACH(a_slow_write_that_is_not_repeated_answers_no_other, slow_links),
      ONCE(a_read_that_fails_does_not_have_a_write_done_again),
      ONCE(a_usual_link_is_written_within_the_slave_time_out))
