// SPDX-License-Identifier: MIT
/* Values that a transmitter uses together, and that the instrument gives in separate replies. */
#include "hartgw/base/text.h"
#include "host_rig.h"
#include "link_rig.h"

#define F32 "type = 'f32'; "
#define END F32 "role = 'setting'; writable = true; "
#define IN_OVEN "range = { lower_point = 'oven.low'; upper_point = 'oven.high'; };"
#define T310 "profile = 't310'; device_type = 0xFA01; variables = 'oven.temp';"
#define STANDARD "variables = 'oven.temp';" IN_OVEN

enum address { PV = 0, WORD = 10, LOW = 20, HIGH = 30, SPARE = 40 };

static void set(enum address address, double value)
{
	rig_change("oven points = ({ address = %d; type = '%s'; value = %g; })", (int)address,
		   address == WORD ? "u16" : "f32", value);
}

/* `pv` and `ends` give the units of those points. */
static void load(const char *pv, const char *ends, const char *settings)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {"
		    "  name = 'oven'; unit_id = 1; interval = 1; settings_interval = 20;"
		    "  max_gap = 0; points = ({ name = 'temp'; address = 0; " F32 "%s },"
		    "  { name = 'word'; address = 10; }, { name = 'low'; address = 20;" END "%s },"
		    "  { name = 'high'; address = 30;" END "%s }); }; };"
		    "maps = ({ unit_id = 1; registers = ({ address = 0; point = 'oven.low'; },"
		    "  { address = 2; point = 'oven.high'; }); },"
		    "  { unit_id = 2; forward = 'oven'; });"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
		    "%s };",
		    pv, ends, ends, settings);
}

#define CELSIUS "units = 'degC';"

/* The PV is 50 in a range of 0-100. */
static void start(const char *pv, const char *ends, const char *settings)
{
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'oven'; points = ("
		"{ address = 0;" F32 "value = 50; }, { address = 10; value = 32; },"
		"{ address = 20;" F32 "}, { address = 30;" F32 "value = 100; },"
		"{ address = 40;" F32 "}); }; };");
	host_open();
	host.retries = true;
	load(pv, ends, settings);
	rig_run(1.5);
}

static void start_either(bool t310)
{
	start(CELSIUS, CELSIUS, t310 ? T310 : STANDARD);
	if (t310)
		RUN_STEPS({ 136, "01 00" }, { 137, "00 1E 00 14 00 01" });
	rig_run(1.5);
	assert_milliamps(host.dac, 12);
}

static struct {
	struct timer timer;
	double lowest, highest;
} meter;

static void sample_current(void *owner)
{
	meter.lowest = fmin(meter.lowest, rig_milliamps(host.dac));
	meter.highest = fmax(meter.highest, rig_milliamps(host.dac));
	timer_after(&meter.timer, 2 * MSEC);
}

static void start_meter(void)
{
	meter.lowest = meter.highest = rig_milliamps(host.dac);
	timer_init(&meter.timer, rig.events, sample_current, NULL);
	timer_after(&meter.timer, 0);
}

static void assert_current_was(double milliamps)
{
	timer_stop(&meter.timer);
	ck_assert_double_eq_tol(meter.lowest, milliamps, 0.001);
	ck_assert_double_eq_tol(meter.highest, milliamps, 0.001);
}

static struct {
	enum address address;
	void (*change)(void);
	unsigned reads;
} keypad;

static void watch_reads(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent || traffic->bytes[1] != 3 ||
	    traffic->bytes[3] != keypad.address)
		return;
	keypad.reads++;
	keypad.change();
}

/* The instrument changes just before it answers each read of this address. */
static void change_before(enum address address, void (*change)(void))
{
	keypad.address = address;
	keypad.change = change;
	keypad.reads = 0;
	rig.tap.seen = watch_reads;
}

static void narrow_the_range(void)
{
	set(LOW, 40);
	set(HIGH, 60);
}

START_TEST(a_range_that_changes_between_the_reads_of_its_ends_is_never_mixed)
{
	start_either(_i & 1);
	change_before(_i & 2 ? LOW : HIGH, narrow_the_range);
	start_meter();
	rig_run(25);
	assert_current_was(12);
	assert_value("tx.lower_range", 40);
	assert_value("tx.upper_range", 60);
}

START_TEST(a_range_that_a_plc_writes_in_one_request_is_never_mixed)
{
	start_either(_i);
	start_meter();
	ck_assert_str_eq(rig_modbus(1, "10 00 00 00 04 08 42 20 00 00 42 70 00 00"),
			 "10 00 00 00 04");
	rig_run(0.5);
	assert_current_was(12);
	assert_value("tx.lower_range", 40);
	assert_value("tx.upper_range", 60);
}

/*
 * The link is so full that a round takes 6 s, and the reads that confirm a range wait their turn.
 */
START_TEST(a_full_link_has_time_to_confirm_a_range)
{
	char neighbours[1500] = "";

	for (int i = 0; i < 17; i++)
		text_append(neighbours, sizeof(neighbours),
			    ", { name = 'n%d'; address = 10; interval = 0.%d; }", i, 10 + i);
	start(CELSIUS, CELSIUS, STANDARD);
	rig_change("oven turnaround = 0.3");
	rig_gateway(
		"modbus_links = { name = 'bus'; port = 'w'; timeout = 0.5; devices = {"
		"  name = 'oven'; unit_id = 1; max_age = 60; max_gap = 0; points = ("
		"  { name = 'temp'; address = 0;" F32 CELSIUS "},"
		"  { name = 'low'; address = 20;" END CELSIUS "},"
		"  { name = 'high'; address = 30;" END CELSIUS "} %s); }; };"
		"transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC STANDARD
		"};",
		neighbours);
	rig_run(40);
	start_meter();
	narrow_the_range();
	rig_run(100);
	assert_current_was(12);
	assert_value("tx.upper_range", 60);
}

static void move_both_ends(void)
{
	set(LOW, keypad.reads * 0.001);
	set(HIGH, 100 - keypad.reads * 0.001);
}

/* Every reading of an end differs from the one before, so no two are known to belong together. */
static void move_at_each_read(void *owner, const struct traffic *traffic)
{
	keypad.address = traffic->length > 3 && traffic->bytes[3] == LOW ? LOW : HIGH;
	watch_reads(owner, traffic);
}

START_TEST(a_range_that_cannot_be_confirmed_is_held_for_5_s_and_then_bad)
{
	start_either(false);
	change_before(LOW, move_both_ends);
	rig.tap.seen = move_at_each_read;
	while (!keypad.reads)
		rig_run(0.01);
	rig_run(4.8);
	assert_milliamps(host.dac, 12);
	rig_run(0.4);
	assert_milliamps(host.dac, 3.5);
	keypad.reads = 0;
	rig_run(10);
	ck_assert_uint_le(keypad.reads, 15);
	change_before(SPARE, move_both_ends);
	rig_run(4);
	assert_milliamps(host.dac, 12);
}

static void go_to_fahrenheit(void)
{
	set(WORD, 33);
	set(PV, 122);
	set(LOW, 32);
	set(HIGH, 212);
}

START_TEST(an_end_that_is_read_as_its_units_change_is_not_taken_in_the_old_ones)
{
	start("units_from = 'word';", "", STANDARD);
	assert_milliamps(host.dac, 12);
	change_before(_i ? LOW : HIGH, go_to_fahrenheit);
	start_meter();
	rig_run(25);
	assert_current_was(12);
	assert_value("tx.upper_range", 212);
}

START_TEST(a_reload_does_not_disturb_the_range)
{
	start("units_from = 'word';", "", STANDARD);
	start_meter();
	load("units_from = 'word';", "", _i ? STANDARD "tag = 'X';" : STANDARD);
	rig_run(8);
	assert_current_was(12);
}

START_TEST(setting_the_span_keeps_the_lower_end_that_the_instrument_has)
{
	start_either(_i);
	set(LOW, 20);
	RUN_STEPS({ 36, "", "00" });
	rig_run(1);
	assert_value("tx.lower_range", 20);
	assert_value("tx.upper_range", 50);
}

static unsigned writes;

static void refuse_the_lower_end(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent)
		return;

	bool is_write = traffic->bytes[1] == 16;

	writes += is_write;
	rig_change("oven fault = '%s'", is_write && traffic->bytes[3] == LOW ? "failure" : "none");
}

/* The keypad has set the upper end to 80 since it was polled. */
START_TEST(what_is_put_back_was_read_for_that_write)
{
	start_either(_i);
	set(HIGH, 80);
	writes = 0;
	rig.tap.seen = refuse_the_lower_end;
	RUN_STEPS({ 35, "20 f60 f40", "06" });
	rig_run(1);
	ck_assert_uint_eq(writes, 3);
	assert_value("tx.upper_range", 80);
}

static void write_between_the_ends(void *owner, const struct traffic *traffic)
{
	static struct request plc;
	unsigned before = writes;

	refuse_the_lower_end(owner, traffic);
	if (writes == 1 && !before)
		link_submit(&plc, "oven.high", 90);
}

START_TEST(putting_back_does_not_undo_a_plcs_write)
{
	start_either(_i);
	writes = 0;
	rig.tap.seen = write_between_the_ends;
	RUN_STEPS({ 35, "20 f60 f40", "06" });
	rig_run(1);
	ck_assert_uint_eq(writes, 3);
	assert_value("tx.upper_range", 90);
}

static void recover(void)
{
	set(PV, 50);
	set(WORD, 0);
}

START_TEST(a_value_from_a_failure_does_not_turn_good_with_the_status_word)
{
	start(CELSIUS, CELSIUS, STANDARD "status = { point = 'oven.word'; failure = 32; };");
	set(PV, 99);
	rig_run(2);
	assert_milliamps(host.dac, 3.5);
	change_before(WORD, recover);
	start_meter();
	rig_run(1.2);
	timer_stop(&meter.timer);
	ck_assert_double_lt(meter.highest, 12.001);
	assert_milliamps(host.dac, 12);
}

/* The instrument shows 0-200 while it has failed, and the ends are polled only every 20 s. */
START_TEST(a_range_from_a_failure_is_neither_used_nor_held_after_it)
{
	start(CELSIUS, CELSIUS, STANDARD "status = { point = 'oven.word'; failure = 32; };");
	set(HIGH, 200);
	rig_run(22);
	assert_value("tx.upper_range", 200);
	set(HIGH, 100);
	set(WORD, 0);
	for (int i = 0; i < 1000; i++) {
		rig_run(0.002);
		ck_assert(rig_milliamps(host.dac) < 3.6 || rig_milliamps(host.dac) > 11.9);
	}
	assert_milliamps(host.dac, 12);
}

static void change_units_at_the_write(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol == TRAFFIC_MODBUS_RTU && traffic->sent && traffic->bytes[1] == 16 &&
	    !keypad.reads++)
		go_to_fahrenheit();
}

/* Both ends, of which the lower is not meant to move; and one end alone. */
START_TEST(a_range_that_arrives_after_a_change_of_units_fails_and_stays_in_doubt)
{
	start("units_from = 'word';", "", _i ? T310 IN_OVEN : STANDARD);
	keypad.reads = 0;
	rig.tap.seen = change_units_at_the_write;
	assert_text(_i ? insist(147, "20 f200 00") : insist(35, "20 f200 f0"), "06");
	rig_run(3);
	assert_value("oven.high", 200);
	assert_milliamps(host.dac, 3.5);
	RUN_STEPS({ 35, "20 f200 f0" });
	rig_run(3);
	assert_value("oven.high", 392);
	assert_milliamps(host.dac, 8);
}

static void start_with_a_register(void)
{
	start(CELSIUS, CELSIUS, T310 "range = { lower = 0; upper = 100; };");
	RUN_STEPS({ 134, "00 28 00 f1 00 f0 01" }, { 131, "00 28 f25" });
	rig_run(1.5);
	assert_milliamps(host.dac, 8);
}

/* By a forwarded request, and by the T310's own command. */
START_TEST(a_t310s_register_from_before_a_write_is_not_good_after_it)
{
	start_with_a_register();
	for (int value = 26; value < 32; value++) {
		char request[40];

		snprintf(request, sizeof(request), _i ? "00 28 f%d" : "10 00 28 00 02 04 f%d",
			 value);
		if (_i)
			RUN_STEPS({ 131, request });
		else
			ck_assert_str_eq(rig_modbus(2, expand(request)), "10 00 28 00 02");
		ck_assert(rig_sample("tx.pv").quality != QUALITY_GOOD ||
			  rig_value("tx.pv") == value);
		rig_run(0.15);
		assert_value("tx.pv", value);
	}
}

START_TEST(a_t310s_register_stays_good_through_a_write_to_another)
{
	start_with_a_register();
	start_meter();
	ck_assert_str_eq(rig_modbus(2, "06 00 0A 00 01"), "06 00 0A 00 01");
	RUN_STEPS({ 133, "00 0A 00 02" });
	load(CELSIUS, CELSIUS, T310 "range = { lower = 0; upper = 100; };");
	rig_run(2);
	assert_current_was(8);
}

START_TEST(a_t310s_register_ends_with_its_instrument)
{
	start_with_a_register();
	rig_gateway("modbus_links = { name = 'bus'; port = 'elsewhere'; devices = { name = 'oven';"
		    "  unit_id = 1; points = { name = 'temp'; address = 0;" F32 CELSIUS "}; }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC T310
		    "  range = { lower = 0; upper = 100; }; };");
	rig_run(0.01);
	assert_milliamps(host.dac, 3.5);
}

START_TEST(a_t310s_register_is_as_old_as_its_request)
{
	start_with_a_register();
	rig_change("oven turnaround = 0.07");
	for (int i = 0; i < 1000; i++) {
		rig_run(0.005);
		ck_assert(i < 300 || rig_value("tx.pv.age") >= 0.07);
	}
}

START_TEST(the_ends_of_a_hart_device_come_in_one_reply)
{
	rig_sim("hart_loops = { port = 'hart'; devices = { name = 'pt'; variables = [ 50.0 ]; }; "
		"};");
	host_open();
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'hart'; devices = { name = 'pt'; address = 0;"
		"  }; }; transmitters = { name = 'tx'; variables = 'pt.pv';" WITH_DAC
		"  range = { lower_point = 'pt.lower_range'; upper_point = 'pt.upper_range'; };"
		"};");
	rig_wait("pt.upper_range", QUALITY_GOOD, 30);
	rig_wait("pt.pv", QUALITY_GOOD, 30);
	rig_run(0.1);
	assert_milliamps(host.dac, 12);
}

SUITE(whole_range, { &a_range_that_changes_between_the_reads_of_its_ends_is_never_mixed, 4 },
      { &a_range_that_a_plc_writes_in_one_request_is_never_mixed, 2 },
      ONCE(a_full_link_has_time_to_confirm_a_range),
      ONCE(a_range_that_cannot_be_confirmed_is_held_for_5_s_and_then_bad),
      { &an_end_that_is_read_as_its_units_change_is_not_taken_in_the_old_ones, 2 },
      { &a_reload_does_not_disturb_the_range, 2 },
      { &setting_the_span_keeps_the_lower_end_that_the_instrument_has, 2 },
      { &what_is_put_back_was_read_for_that_write, 2 },
      { &putting_back_does_not_undo_a_plcs_write, 2 },
      ONCE(a_value_from_a_failure_does_not_turn_good_with_the_status_word),
      ONCE(a_range_from_a_failure_is_neither_used_nor_held_after_it),
      { &a_range_that_arrives_after_a_change_of_units_fails_and_stays_in_doubt, 2 },
      { &a_t310s_register_from_before_a_write_is_not_good_after_it, 2 },
      ONCE(a_t310s_register_stays_good_through_a_write_to_another),
      ONCE(a_t310s_register_ends_with_its_instrument),
      ONCE(a_t310s_register_is_as_old_as_its_request),
      ONCE(the_ends_of_a_hart_device_come_in_one_reply))
