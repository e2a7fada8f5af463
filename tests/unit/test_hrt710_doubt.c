// SPDX-License-Identifier: MIT
/* What the points know to be bad must not look good in the hrt710 layout, which shows replies. */
#include "hrt710_rig.h"

#define MAP "swap = 'byte'; bad = 'sentinel';"
#define POLLED "commands = { name = 'c'; number = 130; in_size = 4; }"

static const struct {
	const char *loop, *change;
} faults[] = {
	{ DEVICE(""), "more_status = '00 00 00 00 00 00 08'" },
	{ DEVICE("interval = 100;" POLLED), "more_status = '00 00 00 00 00 00 08'" },
	{ DEVICE("interval = 100;" POLLED), "status = 0x80" },
	{ DEVICE("interval = 100;" POLLED), "status = 0x01" },
};

START_TEST(a_simple_float_is_bad_whichever_reply_says_so)
{
	hrt_sim("{ name = 'd'; variables = 10.0; replies = { command = 130; data = '01 02'; } }");
	hrt_start(faults[_i].loop, MAP);
	assert_input(1302, "41 20 00 00");
	rig_change("d %s", faults[_i].change);
	rig_run(5);
	ck_assert_int_ne(rig_sample("d.pv").quality, QUALITY_GOOD);
	assert_input(1302, "FF FF FF FF");
	rig_change("d status = 0; more_status = ''");
	rig_wait("d.pv", QUALITY_GOOD, 100);
	assert_input(1302, "41 20 00 00");
	hrt_stop();
}

static const char *const repeated[] = {
	COMMAND("number = 130; in_size = 4; mode = 'initial';"),
	COMMAND("number = 130; in_size = 4; interval = 3600;"),
};

START_TEST(a_reply_from_before_a_loss_is_not_good_again_after_it)
{
	hrt_sim("{ name = 'd'; replies = { command = 130; data = '01 02'; } }");
	hrt_start(repeated[_i], MAP);
	assert_input(1, "01 02");
	rig_change("d fault = 'silent'");
	rig_run(600);
	rig_change("d fault = 'none'; replies = { command = 130; data = '03 04'; }");
	for (int i = 0; i < 300; i++) {
		rig_run(0.1);
		ck_assert_str_ne(hrt_read(1, 1), "01 02");
	}
	assert_input(1, "03 04");
	hrt_stop();
}

START_TEST(an_initial_read_is_sent_again_after_a_change)
{
	hrt_sim("{ name = 'd'; replies = { command = 50; data = '00 01 FA FA'; } }");
	hrt_start(COMMAND("number = 50; in_size = 6; mode = 'initial';"), MAP);
	assert_input(1, "00 01");
	rig_change("d replies = { command = 50; data = '01 00 FA FA'; }; range = { upper = 50; }");
	rig_run(15);
	assert_input(1, "01 00");
	hrt_stop();
}

START_TEST(a_polled_read_is_not_good_for_other_request_bytes)
{
	hrt_sim("{ name = 'd'; variables = [10.0, 3.0]; }");
	hrt_start(COMMAND("number = 33; request = '00 00'; in_size = 14; out_size = 2; interval = "
			  "5;"),
		  MAP);
	assert_input(1, "00 0C");
	hrt_write(0, "01 01");
	ck_assert_str_ne(hrt_read(1, 1), "00 0C");
	rig_run(6);
	assert_contains(hrt_read(1, 1), "01 ");
	hrt_stop();
}

SUITE(hrt710_doubt, FOR_EACH(a_simple_float_is_bad_whichever_reply_says_so, faults),
      FOR_EACH(a_reply_from_before_a_loss_is_not_good_again_after_it, repeated),
      ONCE(an_initial_read_is_sent_again_after_a_change),
      ONCE(a_polled_read_is_not_good_for_other_request_bytes))
