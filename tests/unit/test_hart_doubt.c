// SPDX-License-Identifier: MIT
/* Ways in which a HART value could be wrong and look good, or one device hold up the others. */
#include "hart_ip_rig.h"
#include "talker.h"

#define ADDRESS "A6 4E 00 00 01"
#define HART_5 "FE E6 4E 05 05 01 01 08 00 000001"
#define PV_10 "40800000 0C 41200000"
#define RANGE_100 "00 00 0C 42C80000 00000000 00000000 00 00"
#define TWO_REQUESTS \
	"commands = ({ name = 'a'; number = 130; request = '01'; mode = '%s'; points = { name = " \
	"'x'; byte = 0; type = 'u8'; } }, { name = 'b'; number = 130; request = '02'; mode = " \
	"'%s'; points = { name = 'y'; byte = 0; type = 'u8'; } });"

static struct talker other;

static void start(const char *device, const char *entry)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; variables = 10.0; %s } };",
		device);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; %s } };",
		    entry);
}

static void say(const char *start, unsigned command, const char *data)
{
	char hex[400];

	snprintf(hex, sizeof(hex), "FFFFFFFFFF %s %02X %02zX %s", start, command,
		 bytes_of(data).length, data);

	struct bytes bytes = bytes_of(hex);

	bytes.data[bytes.length] = hart_check_byte(bytes.data + 5, bytes.length - 5);
	talker_say(&other, bytes.data, bytes.length + 1);
}

static const char *const revisions[] = { "revision = 5;", "revision = 6;", "revision = 7;" };

/* As when a technician sets the units, the zero and the span. */
START_TEST(a_change_is_not_cleared_with_an_earlier_one)
{
	start(revisions[_i], "address = 0;");
	rig_run(20);
	for (int i = 0; i < 60; i++) {
		int first_pause = i % 10;
		int second_pause = i / 10;

		rig_change("d range = { upper = 80; }");
		rig_run(0.3 * first_pause);
		rig_change("d range = { upper = 50; }");
		rig_run(0.7 * second_pause);
		rig_change("d range = { upper = 20; }");
		rig_run(15);
		assert_value("d.percent", 50);
	}
}

START_TEST(a_restart_may_hide_a_change)
{
	start("", "address = 0;");
	rig_run(20);
	rig_change("d restart = true; replies = { command = 15; code = 32; }");
	rig_run(5);
	assert_value("d.pv", 10);
	assert_quality("d.percent", QUALITY_NOT_READ);
}

static const struct {
	const char *device, *entry;
	enum quality quality;
} failures[] = {
	{ "revision = 7;", "address = 0;", QUALITY_DEVICE_FAULT },
	{ "revision = 7;", "address = 0; variables = 0;", QUALITY_DEVICE_FAULT },
	{ "revision = 7;", "address = 0; ignore_status = 0x80;", QUALITY_GOOD },
	/* Its byte 6 is an operating mode. */
	{ "revision = 5;", "address = 0;", QUALITY_GOOD },
};

START_TEST(a_failure_in_the_extended_status_makes_values_bad)
{
	start(failures[_i].device, failures[_i].entry);
	rig_run(20);
	rig_change("d more_status = '00 00 00 00 00 00 08'");
	rig_run(3);
	for (int i = 0; i < 300; i++) {
		rig_run(0.1);
		assert_quality("d.pv", failures[_i].quality);
	}
	rig_change("d more_status = ''");
	rig_wait("d.pv", QUALITY_GOOD, 3);
}

START_TEST(the_extended_status_lasts_between_its_readings)
{
	static const char *const states[] = { "", "00 00 00 00 00 00 01", "" };

	start("", "address = 0;");
	for (int state = 0; state < 3; state++) {
		rig_change("d more_status = '%s'", states[state]);
		rig_run(10);
		for (int i = 0; i < 100; i++) {
			rig_run(0.5);
			assert_value("d.extended_status", state == 1);
		}
	}
}

static const struct {
	int status;
	const char *bad, *good;
} limits[] = { { 0x01, "d.pv", "d.sv" }, { 0x02, "d.sv", "d.pv" }, { 0x02, "d.var1", "d.pv" } };

START_TEST(a_value_out_of_limits_is_bad_whichever_reply_says_so)
{
	start("revision = 5; replies = { command = 130; };",
	      "address = 0; interval = 600; variables = 1; commands = { name = 'c'; number = 130; "
	      "};");
	rig_change("d variables = [10.0, 3.0]");
	rig_run(20);
	rig_change("d status = %d", limits[_i].status);
	rig_wait(limits[_i].bad, QUALITY_OUT_OF_LIMITS, 2);
	assert_quality(limits[_i].good, QUALITY_GOOD);
}

static void answer(const struct hart_frame *request)
{
	if (request->command == 0)
		say(request->address.is_long ? "86" ADDRESS : "06 80", 0, "0000" HART_5);
	else if (request->command == 3)
		say("86" ADDRESS, 3, "0000" PV_10);
	else
		say("86" ADDRESS, request->command, request->command == 130 ? "0000 02" : "4000");
}

/* A device whose answer to command 130 for request 01 comes only after the next request. */
static void serve_slowly(usec_t until)
{
	bool owing = false;

	while (rig_now() < until) {
		struct hart_frame request;
		size_t skip = 0;

		rig_run(0.01);
		while (skip < other.length && other.heard[skip] == HART_PREAMBLE)
			skip++;
		if (!hart_frame_read(&request, other.heard + skip, other.length - skip))
			continue;
		other.length = 0;
		if (owing)
			say("86" ADDRESS, 130, "0000 01");
		if (rig_sample("d.y").quality == QUALITY_GOOD)
			assert_value("d.y", 2);
		owing = request.command == 130 && request.data[0] == 1;
		if (!owing)
			answer(&request);
	}
}

static const char *const modes[] = { "poll", "initial" };

START_TEST(a_late_reply_never_lands_on_other_request_bytes)
{
	talker_open(&other, "w", 1200);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; retries = 0; devices = { name = 'd'; "
		    "address = 0; interval = 100;" TWO_REQUESTS "} };",
		    modes[_i], modes[_i]);
	serve_slowly(rig_now() + 60 * SECOND);
	assert_value("d.y", 2);
	port_close(other.port);
}

START_TEST(a_late_reply_never_answers_another_client)
{
	talker_open(&other, "w", 1200);
	ip_gateway("read_commands = 130;",
		   "hart_loops = { name = 'l'; port = 'w'; retries = 0; devices = { name = 'd'; "
		   "address = 0; interval = 100; commands = { name = 'b'; number = 130; request = "
		   "'02'; mode = 'manual'; points = { name = 'y'; byte = 0; type = 'u8'; } } } };");
	serve_slowly(rig_now() + 20 * SECOND);

	struct client first = ip_open(false);
	struct client second = ip_open(false);

	ip_request(&first, ADDRESS, 130, "01");
	rig_run(0.01);
	ip_request(&second, ADDRESS, 130, "02");
	serve_slowly(rig_now() + 20 * SECOND);
	ck_assert_str_eq(ip_reply(&first), "23 00");
	ck_assert_str_eq(ip_reply(&second), "00 00 02");
	port_close(other.port);
}

static void start_listening(const char *entry)
{
	talker_open(&other, "w", 1200);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; role = 'listen'; devices = { name = "
		    "'d'; %s } };",
		    entry);
	rig_run(1);
}

START_TEST(a_listener_does_not_guess_which_request_is_answered)
{
	char entry[400];

	snprintf(entry, sizeof(entry), "unique_id = '264E000001';" TWO_REQUESTS, "poll", "poll");
	start_listening(entry);
	say("82" ADDRESS, 130, "01");
	rig_run(0.4);
	say("82" ADDRESS, 130, "02");
	say("86" ADDRESS, 130, "0000 01");
	assert_quality("d.y", QUALITY_NOT_READ);
	say("82" ADDRESS, 130, "02");
	say("86" ADDRESS, 130, "0000 02");
	assert_value("d.y", 2);
	port_close(other.port);
}

static const struct {
	const char *status;
	enum quality percent, more_status;
} flags[] = {
	{ "0000", QUALITY_GOOD, QUALITY_GOOD },
	{ "0040", QUALITY_STALE, QUALITY_GOOD },
	{ "0010", QUALITY_GOOD, QUALITY_STALE },
};

static void reply_with(const char *status, unsigned command, const char *data)
{
	char hex[200];

	snprintf(hex, sizeof(hex), "%s %s", status, data);
	say("86" ADDRESS, command, hex);
}

START_TEST(a_listener_distrusts_what_a_standing_flag_may_hide)
{
	start_listening("unique_id = '264E000001';");
	reply_with(flags[_i].status, 15, RANGE_100);
	reply_with(flags[_i].status, 48, "01");
	for (int i = 0; i < 40; i++) {
		reply_with(flags[_i].status, 3, PV_10);
		if (i < 10)
			assert_value("d.percent", 10);
		rig_run(1);
	}
	assert_value("d.pv", 10);
	assert_quality("d.percent", flags[_i].percent);
	assert_quality("d.more_status0", flags[_i].more_status);
	port_close(other.port);
}

/* 04 28 20 is "AB  " packed, and 0C 48 20 is "CD  ". */
START_TEST(a_listener_follows_the_kind_of_tag_that_it_knows)
{
	start_listening("tag = 'AB';");
	reply_with("0000", 13, "042820 820820");
	reply_with("0000", 22,
		   "58585858 00000000 00000000 00000000 00000000 00000000 00000000 00000000");
	reply_with("0000", 3, PV_10);
	assert_value("d.pv", 10);
	reply_with("0000", 13, "0C4820 820820");
	reply_with("0000", 3, PV_10);
	assert_quality("d.pv", QUALITY_NO_REPLY);
	port_close(other.port);
}

static struct client listen_for_clients(void)
{
	talker_open(&other, "w", 1200);
	ip_gateway("", "hart_loops = { name = 'l'; port = 'w'; role = 'listen'; devices = { name = "
		       "'d'; address = 0; } };");
	rig_run(1);
	say("06 80", 0, "0000" HART_5);
	return ip_open(false);
}

START_TEST(a_repeated_reply_keeps_the_fault_that_it_came_with)
{
	struct client client = listen_for_clients();

	reply_with("0081", 3, PV_10);
	reply_with("0000", 1, "0C 41A00000");
	ck_assert_str_eq(ip_ask(&client, ADDRESS, 3, ""), "00 81 40 80 00 00 0C 41 20 00 00");
	reply_with("0000", 3, PV_10);
	ck_assert_str_eq(ip_ask(&client, ADDRESS, 3, ""), "00 00 40 80 00 00 0C 41 20 00 00");
	port_close(other.port);
}

START_TEST(a_listener_forgets_a_device_whose_place_another_has_taken)
{
	struct client client = listen_for_clients();

	reply_with("0000", 3, PV_10);
	reply_with("0000", 6, "05");
	say("06 80", 0, "0000 FE E6 4E 05 05 01 01 08 00 000002");
	ck_assert_str_eq(ip_ask(&client, "A64E000002", 3, ""), "23 00");
	ck_assert(rig_sample("d.pv").time == NO_TIME);
	port_close(other.port);
}

/* Command 1 bursts of 10 kPa, as far as a cut. The next frame's first bytes complete each. */
static const struct {
	const char *cut;
	size_t fifo;
	double gap; /* in characters */
} cuts[] = {
	{ "81 A64E000001 01 07 0000 0C 41", 16, 8 },
	{ "81 A64E000001 01 07 0000 0C 41", 1, 4 },
	{ "81 A64E000001 01 07 0000 0C 41 20", 8, 0 },
	{ "81 A64E000001 01 07 0000 0C 41 20 00", 48, 4 },
	{ "81 A64E000001 01 07 0000 0C 41 20 00", 1, 2 },
	{ "81 A64E000001 03 0B 0000 40 80", 16, 8 },
};

/* Every second status byte is tried, so the check byte fits for one of them. */
START_TEST(the_next_frame_does_not_complete_a_cut_one)
{
	start_listening("unique_id = '264E000001'; ignore_status = 0xFF;");
	wiring_port(&rig.wiring, "l")->fifo = cuts[_i].fifo;
	for (int status = 0; status <= UINT8_MAX; status++) {
		struct bytes cut = bytes_of(cuts[_i].cut);

		say("81" ADDRESS, 1, "0000 0C 41200000");
		rig_run(0.1);
		cut.data[9] = (uint8_t)status;
		talker_say_hex(&other, "FFFFFFFFFF");
		talker_say(&other, cut.data, cut.length);
		rig_run(cuts[_i].gap * 11 / 1200);
		say("81" ADDRESS, 48, "0000 00");
		rig_run(0.1);
		ck_assert_double_eq(rig_value("d.pv"), 10);
	}
	port_close(other.port);
}

static const char *const neighbours[] = { "", "burst = 3;" };

START_TEST(a_reply_that_only_looks_like_two_frames_is_read)
{
	char device[200];

	snprintf(device, sizeof(device), "%s replies = { command = 130; data = 'FF FF 86 01'; };",
		 neighbours[_i]);
	start(device, "address = 0; commands = { name = 'c'; number = 130; points = { name = 'x'; "
		      "byte = 0; type = 'u32'; } };");
	wiring_port(&rig.wiring, "l")->fifo = 16;
	rig_run(60);
	assert_value("d.x", 0xFFFF8601);
	ck_assert_double_le(rig_value("d.errors"), _i);
}

START_TEST(two_spellings_of_a_short_tag_are_one_device)
{
	assert_contains(
		rig_faults("hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'a'; "
			   "tag = 'AB'; }, { name = 'b'; tag = 'ab '; }) };"),
		"duplicate: tag \"AB\"");
}

START_TEST(an_identity_of_zeros_is_no_address)
{
	start("replies = { command = 0; data = 'FE 00 00 05 05 01 01 08 00 000000'; };",
	      "address = 0;");
	rig_run(20);
	ck_assert_uint_eq(rig.sent[3] + rig.sent[9], 0);
	assert_contains(rig_log(), "a reply without an identity");
}

static const char *const unwilling[] = {
	"revision = 5; replies = { command = 33; silent = true; };",
	"revision = 6; replies = { command = 9; silent = true; };",
	"revision = 7; replies = { command = 9; code = 17; };",
};

START_TEST(a_device_without_the_variable_keeps_its_pv)
{
	start(unwilling[_i], "address = 0; variables = 7;");
	rig_run(20);
	for (int i = 0; i < 1000; i++) {
		rig_run(0.1);
		assert_value("d.percent", 10);
	}
	ck_assert_int_ne(rig_sample("d.var7").quality, QUALITY_GOOD);
}

START_TEST(a_busy_device_is_not_lost_over_its_tag)
{
	start("tag = 'AB';", "tag = 'AB';");
	rig_run(20);
	rig_change("d range = { upper = 50; }; replies = { command = 13; code = 32; }");
	for (int i = 0; i < 100; i++) {
		rig_run(0.1);
		assert_value("d.pv", 10);
	}
}

static void start_pair(const char *device, const char *entry)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'd'; }, { name = 'x'; address = 1; "
		"%s }) };",
		device);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'd'; address = 0; "
		    "scan = 'command3'; }, { name = 'x'; %s }) };",
		    entry);
}

static const struct {
	const char *change, *entry;
} burdens[] = {
	{ "replies = { command = 3; silent = true; }", "address = 1; scan = 'command3';" },
	{ "replies = { command = 3; silent = true; }", "tag = 'x'; scan = 'command3';" },
	{ "replies = ({ command = 3; silent = true; }, { command = 9; silent = true; })",
	  "address = 1;" },
	{ "fault = 'silent'", "tag = 'x';" },
};

/* 14 characters out, 30 back, RT2 and a turnaround of 20 ms. */
START_TEST(a_useless_device_leaves_nine_tenths_of_the_wire)
{
	start_pair("", burdens[_i].entry);
	rig_run(30);
	rig_change("x %s", burdens[_i].change);
	rig_run(120);

	double replies = rig_value("d.replies");

	rig_run(1000);
	ck_assert_double_ge((rig_value("d.replies") - replies) * (52 * 11 / 1200.0 + 0.02), 900);
}

static void note_status(void *owner, struct request *request)
{
	*(int *)owner = (int)request->status;
}

static void make_noise(int seconds)
{
	for (int i = 0; i < 10 * seconds; i++) {
		talker_say_hex(&other, "55 55");
		rig_run(0.08);
	}
}

START_TEST(a_line_that_is_never_free_shows_and_heals)
{
	int status = -1;
	struct request request = { REQUEST_HART_FRAME, .bytes = { 0x02, 0x80, 0x00, 0x00, 0x82 },
				   .length = 5, .done = note_status, .owner = &status };

	start("", "address = 0;");
	talker_open(&other, "w", 1200);
	rig_run(100);
	ck_assert_ptr_null(strstr(rig_log(), "never free"));
	make_noise(5);
	ck_assert_int_eq(request_submit(table_source(rig.gateway->runtime.table, "l"), &request),
			 REQUEST_OK);
	make_noise(25);
	assert_contains(rig_log(), "l: cannot send, because the line is never free");
	assert_value("d.online", 0);
	ck_assert_int_eq(status, REQUEST_NO_REPLY);
	rig_wait("d.pv", QUALITY_GOOD, 5);
	port_close(other.port);
}

SUITE(hart_doubt, FOR_EACH(a_change_is_not_cleared_with_an_earlier_one, revisions),
      ONCE(a_restart_may_hide_a_change),
      FOR_EACH(a_failure_in_the_extended_status_makes_values_bad, failures),
      ONCE(the_extended_status_lasts_between_its_readings),
      FOR_EACH(a_value_out_of_limits_is_bad_whichever_reply_says_so, limits),
      FOR_EACH(a_late_reply_never_lands_on_other_request_bytes, modes),
      ONCE(a_late_reply_never_answers_another_client),
      ONCE(a_repeated_reply_keeps_the_fault_that_it_came_with),
      ONCE(a_listener_forgets_a_device_whose_place_another_has_taken),
      ONCE(a_listener_does_not_guess_which_request_is_answered),
      FOR_EACH(a_listener_distrusts_what_a_standing_flag_may_hide, flags),
      ONCE(a_listener_follows_the_kind_of_tag_that_it_knows),
      FOR_EACH(the_next_frame_does_not_complete_a_cut_one, cuts),
      FOR_EACH(a_reply_that_only_looks_like_two_frames_is_read, neighbours),
      ONCE(two_spellings_of_a_short_tag_are_one_device), ONCE(an_identity_of_zeros_is_no_address),
      FOR_EACH(a_device_without_the_variable_keeps_its_pv, unwilling),
      ONCE(a_busy_device_is_not_lost_over_its_tag),
      FOR_EACH(a_useless_device_leaves_nine_tenths_of_the_wire, burdens),
      ONCE(a_line_that_is_never_free_shows_and_heals))
