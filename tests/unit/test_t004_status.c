// SPDX-License-Identifier: MIT
/* The t004 profile's status, and the values that it holds while its analyser is silent. */
#include "t004_rig.h"

START_TEST(each_bit_of_the_status)
{
	static const char errors[] = "eeeeeeeeeee--e-eeee-----------c-";

	t004_start(USUAL);
	for (unsigned bit = 0; bit < 32; bit++) {
		uint32_t word = UINT32_C(1) << bit;
		unsigned lasting = (errors[bit] == 'e' ? HART_MALFUNCTION : 0) |
				   (errors[bit] == 'c' ? HART_COLD_START : 0);
		char wanted[40];

		analyser_set(STATUS, word);
		ck_assert_int_eq(t004_flags(), lasting | HART_MORE_STATUS);
		snprintf(wanted, sizeof(wanted), "00 %02X %02X %02X %02X 00 00 00 %02X 00",
			 word >> 24, word >> 16 & 0xFF, word >> 8 & 0xFF, word & 0xFF,
			 word >> 16 & 0xFF);
		assert_reply(48, "", wanted);
		ck_assert_int_eq(t004_flags(), lasting);
	}
	analyser_set(STATUS, 0);
	analyser_set(CALIBRATION, 0x1234);
	analyser_set(CO_CALIBRATION, 5);
	ck_assert_int_eq(t004_flags(), HART_MORE_STATUS);
	assert_reply(48, "", "00 00 00 00 00 12 34 00 00 05");
	ck_assert_int_eq(t004_flags(), 0);
	host.secondary = true;
	ck_assert_int_eq(t004_flags(), HART_COLD_START | HART_MORE_STATUS);
}

START_TEST(a_calibration_status_that_cannot_be_read_is_flagged)
{
	t004_start(
		"codes = ({ code = 26; point = 'an.type'; }, { code = 5; point = 'an.absent'; });");
	assert_reply(48, "", "00 00 00 00 00 00 00 01 00 00");
}

/* The range was last read 25 s before the silence, and must last as long as the values. */
START_TEST(update_failure_and_after_50_s_a_malfunction)
{
	t004_start(USUAL);
	rig_run(24);
	rig_change("an fault = 'silent'");

	usec_t since = rig_now();

	rig_run(2);
	while (rig_now() < since + 49 * SECOND) {
		assert_reply(3, "", "08 f8.5 " VALUES " 8B f120");
		ck_assert_int_eq(host.status, 0);
		assert_quality("tx.pv", QUALITY_NOT_UPDATED);
	}
	rig_run(usec_to_seconds(since + 50 * SECOND - rig_now()));
	assert_reply(1, "", "00 39 nan");
	ck_assert_int_eq(host.status, HART_MALFUNCTION | HART_MORE_STATUS);
	RUN_STEPS({ 2, "", "00 nan nan" }, { 48, "", "00 00 00 00 00 00 00 01 00 00" });
	rig_change("an fault = 'none'");
	rig_run(3);
	assert_reply(1, "", "00 39 f5.25");
	ck_assert_int_eq(host.status, HART_MORE_STATUS);
}

/* As with a TCP peer that accepts each connection and then closes it. */
START_TEST(a_link_that_comes_and_goes_is_one_silence)
{
	t004_start(USUAL);
	rig_change("an fault = 'silent'");
	for (int i = 0; i < 6; i++) {
		wire_port_plug(wiring_port(&rig.wiring, "bus"), i % 2);
		rig_run(5);
		assert_reply(1, "", "08 39 f5.25");
	}
	rig_run(25);
	assert_reply(1, "", "00 39 nan");
}

START_TEST(no_point_shows_a_held_value_as_good)
{
	static const char *const names[] = { "tx.pv.status", "tx.lower_range", "tx.upper_range",
					     "tx.damping" };

	t004_start(USUAL);
	rig_change("an fault = 'silent'");
	rig_run(5);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		assert_quality(names[i], QUALITY_NOT_UPDATED);
	rig_change("an fault = 'none'");
	rig_run(10);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		assert_quality(names[i], QUALITY_GOOD);
}

/* The status word is another device's, and the oxygen is read once a minute. */
START_TEST(a_value_from_while_the_word_was_held_is_read_again)
{
	analyser_start();
	rig_sim("modbus_links = { port = 'w2'; devices = { name = 'relay';"
		"  points = { address = 0; }; }; };");
	rig_gateway(
		"modbus_links = ({ name = 'bus'; port = 'w'; devices = { name = 'an';"
		"  unit_id = 1; interval = 60; points = ({ name = 'type'; address = 26; },"
		"  { name = 'o2'; address = 0; type = 'f32'; }); }; },"
		"{ name = 'bus2'; port = 'w2'; timeout = 0.1; devices = { name = 'relay';"
		"  unit_id = 1; interval = 0.1; points = { name = 'word'; address = 0; }; }; });"
		"transmitters = { name = 'tx'; port = 'h'; profile = 't004'; variables = 'an.o2';"
		"  status = { point = 'relay.word'; };" TYPE_ONLY "};");
	rig_run(50);
	rig_change("relay fault = 'silent'");
	analyser_set(OXYGEN, 20);
	rig_run(15);
	assert_value("an.o2", 20);
	analyser_set(OXYGEN, 5.25);
	rig_change("relay fault = 'none'");
	rig_watch("tx.pv", 5.25, 20);
	assert_value("tx.pv", 5.25);
}

static void unplug(void *owner)
{
	wire_port_plug(wiring_port(&rig.wiring, "bus"), false);
}

static void unplug_after_a_write(void *owner, const struct traffic *traffic)
{
	static struct timer timer;

	if (traffic->protocol != TRAFFIC_MODBUS_RTU || traffic->sent || traffic->bytes[1] == 3)
		return;
	timer_init(&timer, rig.events, unplug, NULL);
	timer_after(&timer, 10 * MSEC);
}

START_TEST(a_value_from_before_a_write_is_not_held)
{
	t004_start(USUAL);
	rig.tap.seen = unplug_after_a_write;
	assert_text(insist(34, "f20"), "00 f20");
	rig_run(5);
	assert_reply(1, "", "08 39 f5.25");
	ask(15, "");
	ck_assert(isnan(reply_float(11)));
}

START_TEST(a_bad_value_is_not_revived_by_silence)
{
	t004_start(USUAL);
	rig_change("an fault = 'failure'");
	rig_run(2);
	ck_assert(t004_flags() & HART_MALFUNCTION);
	rig_change("an fault = 'silent'");
	rig_run(5);
	ck_assert(t004_flags() & HART_MALFUNCTION);
	ck_assert(isnan(reply_float(1)));
}

START_TEST(saturation_and_the_sensors_limits)
{
	static const struct {
		double oxygen;
		unsigned flags;
	} rows[] = {
		{ 21, 0 },
		{ 21.1, HART_CURRENT_SATURATED },
		{ 99.99, HART_CURRENT_SATURATED },
		{ 100, HART_CURRENT_SATURATED | HART_PV_OUT_OF_LIMITS },
		{ 0.0001, 0 },
		{ 0, HART_PV_OUT_OF_LIMITS },
		{ -1, HART_CURRENT_SATURATED | HART_PV_OUT_OF_LIMITS },
	};

	t004_start(_i ? USUAL : NO_CURRENT);
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		analyser_set(OXYGEN, rows[i].oxygen);
		ck_assert_int_eq(t004_flags(), rows[i].flags);
	}
}

START_TEST(no_current_is_made_up_for_the_analyser)
{
	t004_start(NO_CURRENT);
	RUN_STEPS({ 6, "03" }, { 2, "", "00 f8 f25" });
	ck_assert_int_eq(host.status, 0);
	analyser_set(STATUS, 1);
	RUN_STEPS({ 2, "", "00 nan f25" });
	analyser_set(STATUS, 0);
	t004_load(TYPE_ONLY);
	RUN_STEPS({ 2, "", "00 nan nan" });
}

START_TEST(a_dac_holds_nothing)
{
	t004_start(USUAL WITH_DAC);
	RUN_STEPS({ 2, "", "00 f8 f25" }, { 6, "01" }, { 2, "", "00 f4 f25" });
	ck_assert_int_eq(host.status, HART_CURRENT_FIXED);
	RUN_STEPS({ 6, "00" });
	analyser_set(STATUS, 0x020000);
	RUN_STEPS({ 2, "", "00 f8 f25" });
	analyser_set(STATUS, 0x40000000);
	RUN_STEPS({ 2, "", "00 f3.5 f25" });
	analyser_set(STATUS, 0);
	rig_change("an fault = 'silent'");
	rig_run(2);
	RUN_STEPS({ 2, "", "00 f3.5 nan" });
}

SUITE(t004_status, ONCE(each_bit_of_the_status),
      ONCE(a_calibration_status_that_cannot_be_read_is_flagged),
      ONCE(update_failure_and_after_50_s_a_malfunction),
      ONCE(a_link_that_comes_and_goes_is_one_silence), ONCE(no_point_shows_a_held_value_as_good),
      ONCE(a_value_from_while_the_word_was_held_is_read_again),
      ONCE(a_value_from_before_a_write_is_not_held), ONCE(a_bad_value_is_not_revived_by_silence),
      { &saturation_and_the_sensors_limits, 2 }, ONCE(no_current_is_made_up_for_the_analyser),
      ONCE(a_dac_holds_nothing))
