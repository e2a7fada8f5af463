// SPDX-License-Identifier: MIT
/* Ways in which a passed-through frame could get an answer that is not its own, or lose its own. */
#include "hart_ip_rig.h"
#include "hartgw/hart/codes.h"

#define A "A601000001"
#define RUN "05 0000 FF00"

static void load(const char *entry)
{
	char file[500];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; %s"
		 "commands = { name = 'c'; number = 140; mode = 'manual'; } } }; maps = { unit_id "
		 "= 1; registers = { address = 0; point = 'd.c.run'; type = 'bit'; } };",
		 entry);
	ip_gateway("writable = true;", file);
}

static struct client start(void)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; manufacturer = 0x26; "
		"device_type = 0x2601; device_id = 1; replies = { command = 140; } } };");
	load("");
	rig_run(20);
	return ip_open(false);
}

static void answer_with(int code, int to_flush)
{
	rig_change("d replies = ({ command = 140; code = %d; }, { command = 106; code = %d; })",
		   code, to_flush);
}

static struct client start_and_abandon(double pause)
{
	struct client client = start();

	answer_with(HART_DELAY_STARTED, HART_SUCCESS);
	ck_assert_str_eq(ip_ask(&client, A, 140, ""), "21 00");
	/* That one was for what the device may have held from before the start. */
	ck_assert_uint_eq(rig.sent[106], 1);
	rig.sent[106] = 0;
	rig_run(pause);
	answer_with(HART_SUCCESS, HART_SUCCESS);
	return client;
}

static const struct {
	double pause;
	bool by_plc;
	const char *edit;
	unsigned flushes;
} comebacks[] = {
	{ 5, false, "", 0 },
	{ 300, false, "", 1 },
	{ 300, true, "", 1 },
	{ 300, true, "interval = 1;", 1 },
};

/* To the device all clients are one master, so it gives the result to whoever asks next. */
START_TEST(an_abandoned_delayed_response_answers_no_later_client)
{
	struct client client = start_and_abandon(comebacks[_i].pause);

	load(comebacks[_i].edit);
	rig_run(10);
	for (unsigned i = 1; i <= 2; i++) {
		if (comebacks[_i].by_plc)
			ck_assert_str_eq(rig_modbus(1, RUN), "05 00 00 FF 00");
		else
			ck_assert_str_eq(ip_ask(&client, A, 140, ""), "00 00");
		ck_assert_uint_eq(rig.sent[106], comebacks[_i].flushes);
		ck_assert_uint_eq(rig.sent[140], 1 + i);
		rig_run(60);
	}
}

START_TEST(nothing_is_sent_while_the_device_is_too_busy_to_flush)
{
	struct client client = start_and_abandon(300);

	answer_with(HART_SUCCESS, HART_BUSY);
	ck_assert_str_eq(ip_ask(&client, A, 140, ""), "20 00");
	ck_assert_str_eq(rig_modbus(1, RUN), "85 04");
	ck_assert_uint_eq(rig.sent[140], 1);
	answer_with(HART_SUCCESS, HART_SUCCESS);
	ck_assert_str_eq(ip_ask(&client, A, 140, ""), "00 00");
}

START_TEST(a_device_that_ignores_the_flush_can_still_be_written_to)
{
	struct client client = start_and_abandon(300);

	rig_change("d replies = ({ command = 140; }, { command = 106; silent = true; })");
	ck_assert_str_eq(ip_ask(&client, A, 140, ""), "00 00");
	ck_assert_uint_gt(rig.sent[106], 0);
	ck_assert_uint_eq(rig.sent[140], 2);
}

START_TEST(a_write_that_is_withdrawn_during_the_flush_is_not_sent)
{
	struct client client = start_and_abandon(300);

	ip_request(&client, A, 140, "");
	for (int i = 0; i < 1000 && !rig.sent[106]; i++)
		rig_run(0.01);
	ip_gateway("", "hart_loops = { name = 'l'; port = 'w'; };");
	ck_assert_str_eq(ip_reply(&client), "23 00");
	rig_run(10);
	ck_assert_uint_eq(rig.sent[140], 1);
}

START_TEST(a_frame_on_the_wire_gets_its_reply_though_its_device_is_edited)
{
	struct client client = start();

	ip_request(&client, A, 140, "");
	while (!rig.sent[140])
		rig_run(0.01);
	load("interval = 1;");
	ck_assert_str_eq(ip_reply(&client), "00 00");
	ck_assert_uint_eq(rig.sent[140], 1);
}

SUITE(hart_ip_doubt, FOR_EACH(an_abandoned_delayed_response_answers_no_later_client, comebacks),
      ONCE(nothing_is_sent_while_the_device_is_too_busy_to_flush),
      ONCE(a_device_that_ignores_the_flush_can_still_be_written_to),
      ONCE(a_write_that_is_withdrawn_during_the_flush_is_not_sent),
      ONCE(a_frame_on_the_wire_gets_its_reply_though_its_device_is_edited))
