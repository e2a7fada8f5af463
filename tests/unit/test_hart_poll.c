// SPDX-License-Identifier: MIT
/* What the HART master asks, and what it makes of the answers. */
#include "rig.h"

static void start(const char *device, const char *entry)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; %s } };", device);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; %s } };"
		    "maps = { unit_id = 1; registers = { address = 0; point = 'd.pv'; units = "
		    "'kPa'; } };",
		    device[0] && entry[0] ? entry : "address = 0;");
	rig_run(20);
}

static const int revisions[] = { 5, 6, 7 };

START_TEST(setup_is_read_once_and_the_scan_is_command_3)
{
	char device[200];

	snprintf(device, sizeof(device),
		 "revision = %d; address = 63; tag = 'PT-1'; variables = 25.0; range = { lower = "
		 "20; upper = 40; };",
		 revisions[_i]);
	start(device, "address = 63; scan = 'command3';");
	rig_run(600);
	assert_value("d.hart_revision", revisions[_i]);
	assert_value("d.percent", 25);
	assert_value("d.upper_limit", 60);
	ck_assert_str_eq(rig_text("d.tag"), "PT-1");
	assert_quality("d.long_tag", revisions[_i] == 5 ? QUALITY_NOT_SUPPLIED : QUALITY_GOOD);
	assert_quality("d.sv", QUALITY_NOT_SUPPLIED);
	for (int command = 0; command < 256; command++) {
		bool once = command == 0 || (command >= 13 && command <= 15) ||
			    (revisions[_i] > 5 && (command == 8 || command == 20)) ||
			    (revisions[_i] > 6 && command == 48);

		if (command != 3)
			ck_assert_msg(rig.sent[command] == once, "command %d was sent %u times",
				      command, rig.sent[command]);
	}
}

static const struct {
	const char *device;
	const char *entry;
} finders[] = {
	{ "revision = 5; address = 9; tag = 'FT-7';", "tag = 'ft-7';" },
	{ "tag = 'OTHER'; long_tag = 'FT-7';", "tag = 'FT-7';" },
	{ "revision = 6; long_tag = 'Kühler 4, Rücklauf';", "tag = 'Kühler 4, Rücklauf';" },
	{ "address = 5; manufacturer = 0xE6; device_type = 0x4E; device_id = 0xD2;",
	  "unique_id = 'E6 4E 00 00 D2';" },
};

START_TEST(a_device_is_found)
{
	start(finders[_i].device, finders[_i].entry);
	assert_quality("d.percent", QUALITY_GOOD);
}

static unsigned preambles[2];

static void count_preambles(void *owner, uint8_t *byte, bool *damaged)
{
	unsigned *run = owner;

	if (*run >= 5 && (*byte == 0x02 || *byte == 0x82))
		preambles[*byte >> 7] = *run;
	*run = *byte == 0xFF ? *run + 1 : 0;
}

START_TEST(preambles_are_20_and_then_what_the_device_asks_for)
{
	struct wire *wire = wiring_wire(&rig.wiring, "w");
	static unsigned run;

	wire->noise = count_preambles;
	wire->noise_owner = &run;
	start("request_preambles = 9;", "");
	ck_assert_uint_eq(preambles[0], 20);
	ck_assert_uint_eq(preambles[1], 9);
}

START_TEST(a_swapped_device_is_picked_up_and_inherits_nothing)
{
	start("variables = [1.0, 2.0]; tag = 'OLD';", "");
	rig_change("d device_id = 77; variables = 5.0; tag = 'NEW'; revision = 5");
	rig_run(15);
	assert_value("d.device_id", 77);
	assert_value("d.pv", 5);
	ck_assert_str_eq(rig_text("d.tag"), "NEW");
	ck_assert_int_eq(rig_sample("d.sv").time, NO_TIME);
	assert_contains(rig_log(), "has been replaced by");
}

START_TEST(a_device_that_is_given_another_address_is_dropped)
{
	start("variables = 1.0;", "");
	rig_change("d address = 4");
	rig_wait("d.pv", QUALITY_NO_REPLY, 6);
}

/* 2 bar is 29.00755 psi. The percent must never pair the new PV with the old range. */
START_TEST(a_device_that_is_ranged_anew_misleads_nobody)
{
	start("variables = { value = 2; units = 'bar'; }; range = { upper = 4; };", "");
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 43 48 00 00");
	rig_change("d variables = { value = 29.007548; units = 'psi'; }; range = { upper = "
		   "290.07548; }");
	while (rig_sample("d.pv").value.real == 2)
		rig_run(0.01);
	assert_quality("d.percent", QUALITY_NOT_READ);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 43 48 00 00");
	rig_wait("d.percent", QUALITY_GOOD, 5);
	assert_value("d.percent", 10);
	rig_run(120);
	ck_assert_uint_eq(rig.sent[38], 1);
	ck_assert_uint_le(rig.sent[15], 3);
}

START_TEST(a_change_is_seen_while_the_flag_cannot_be_cleared)
{
	char device[200];

	snprintf(device, sizeof(device),
		 "revision = %d; variables = 10.0; replies = { command = 38; code = 7; };",
		 revisions[_i]);
	start(device, "");
	rig_change("d range = { upper = 50; }");
	rig_run(10);
	assert_value("d.percent", 20);
	rig_change("d range = { upper = 20; }");
	rig_run(35);
	assert_value("d.percent", 50);
}

START_TEST(a_range_under_a_standing_flag_is_no_older_than_max_age)
{
	char device[200];

	snprintf(device, sizeof(device), "revision = %d; variables = 10.0;", revisions[_i]);
	start(device, "address = 0; reset_changed = false; max_age = 8;");
	rig_change("d range = { upper = 50; }");
	rig_run(10);
	for (int i = 0; i < 1000; i++) {
		rig_run(0.1);
		assert_value("d.percent", 20);
	}
	for (int upper = 11; upper < 30; upper++) {
		rig_change("d range = { upper = %d; }", upper);
		rig_run(8);
		if (rig_sample("d.percent").quality == QUALITY_GOOD)
			assert_value("d.percent", 1000.0 / upper);
		rig_wait("d.percent", QUALITY_GOOD, 3);
	}
}

/* Every 4 s and a round, and once more with each look at the rest. */
START_TEST(a_range_under_a_standing_flag_is_read_twice_in_max_age)
{
	start("variables = 10.0;", "address = 0; reset_changed = false; max_age = 8;");
	rig_change("d range = { upper = 50; }");
	rig_run(20);
	rig.sent[15] = 0;
	rig_run(240);
	ck_assert_uint_ge(rig.sent[15], 240 / 8);
	ck_assert_uint_le(rig.sent[15], 240 / 4 + 240 / 30);
}

START_TEST(a_range_that_cannot_be_read_under_a_standing_flag_goes_stale)
{
	start("variables = 10.0;", "address = 0; reset_changed = false; max_age = 8;");
	rig_change("d range = { upper = 50; }");
	rig_run(10);
	assert_value("d.percent", 20);
	rig_change("d replies = { command = 15; code = 32; }");
	rig_wait("d.percent", QUALITY_STALE, 8);
	assert_quality("d.upper_range", QUALITY_STALE);
	assert_value("d.pv", 10);
}

START_TEST(command_48_follows_the_flag)
{
	start("variables = 1.0;", "");
	assert_value("d.more_status0", 0);
	ck_assert_uint_eq(rig.sent[48], 0);
	rig_change("d more_status = '12 34 00 00 00 00 08'");
	rig_run(3);
	assert_value("d.more_status0", 0x1234);
	assert_value("d.extended_status", 8);
	rig_run(60);
	ck_assert_uint_le(rig.sent[48], 7);
	rig_change("d more_status = ''");
	rig_run(2);
	assert_value("d.more_status0", 0);
}

static const struct {
	const char *change;
	enum quality pv, sv, current;
} reports[] = {
	{ "status = 0x80", QUALITY_DEVICE_FAULT, QUALITY_DEVICE_FAULT, QUALITY_DEVICE_FAULT },
	{ "status = 0x01", QUALITY_OUT_OF_LIMITS, QUALITY_GOOD, QUALITY_GOOD },
	{ "status = 0x02", QUALITY_GOOD, QUALITY_OUT_OF_LIMITS, QUALITY_GOOD },
	{ "replies = { command = 3; code = 16; }", QUALITY_REFUSED, QUALITY_REFUSED,
	  QUALITY_REFUSED },
	{ "replies = { command = 3; code = 8; data = '40800000 0C 3F800000'; }",
	  QUALITY_NOT_UPDATED, QUALITY_NOT_SUPPLIED, QUALITY_NOT_UPDATED },
	{ "replies = { command = 3; data = '7FA00000 0C 7F800000 FA 00000000'; }",
	  QUALITY_NOT_A_NUMBER, QUALITY_NOT_SUPPLIED, QUALITY_NOT_A_NUMBER },
};

START_TEST(what_a_device_reports_becomes_quality)
{
	start("variables = [1.0, 2.0];", "address = 0; scan = 'command3';");
	rig_change("d %s", reports[_i].change);
	rig_run(2);
	assert_quality("d.pv", reports[_i].pv);
	assert_quality("d.sv", reports[_i].sv);
	assert_quality("d.current", reports[_i].current);
	assert_quality("d.percent", reports[_i].pv);
	assert_value("d.quality", reports[_i].pv);
}

static const struct {
	const char *device;
	int command;
	bool with_3;
} styles[] = {
	{ "revision = 7", 9, false },
	{ "revision = 7; slots = 4", 9, false },
	{ "revision = 7; replies = { command = 9; request = 'F6'; code = 2; }", 9, true },
	{ "revision = 6", 9, false },
	{ "revision = 6; replies = { command = 9; code = 64; }", 33, true },
	{ "revision = 5", 33, true },
};

START_TEST(device_variables_are_read_as_the_device_allows)
{
	char device[300];

	snprintf(device, sizeof(device), "%s; variables = [0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0];",
		 styles[_i].device);
	start(device, "address = 0; variables = (1, 2, 4, 5, { code = 6; name = 'six'; }, 30);");
	memset(rig.sent, 0, sizeof(rig.sent));
	rig_run(20);
	assert_value("d.pv", 0.5);
	assert_value("d.qv", 3);
	assert_value("d.current", 4.08);
	assert_value("d.var1", 1);
	assert_value("d.six", 6);
	assert_quality("d.var30", QUALITY_NOT_SUPPLIED);
	ck_assert_uint_gt(rig.sent[styles[_i].command], 0);
	ck_assert_int_eq(rig.sent[3] > 0, styles[_i].with_3);
}

static const struct {
	int status;
	enum quality quality;
} statuses[] = {
	{ 0xC0, QUALITY_GOOD },	 { 0x00, QUALITY_BAD_STATUS },	{ 0x40, QUALITY_UNCERTAIN },
	{ 0xB0, QUALITY_FIXED }, { 0x50, QUALITY_UNDER_RANGE }, { 0xE0, QUALITY_OVER_RANGE },
};

START_TEST(variable_status_becomes_quality)
{
	char device[100];

	snprintf(device, sizeof(device), "variables = { value = 1; status = %d; };",
		 statuses[_i].status);
	start(device, "address = 0; variables = 0;");
	assert_quality("d.pv", statuses[_i].quality);
	assert_quality("d.var0", statuses[_i].quality);
	assert_value("d.pv.status", statuses[_i].status);
}

START_TEST(units_that_depend_on_the_classification)
{
	start("variables = { value = 500; units = 'hPa'; }; range = { upper = 1000; };", "");
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 42 48 00 00");
	assert_value("d.percent", 50);
}

START_TEST(user_commands_are_cut_into_points)
{
	start("replies = ({ command = 130; request = '01'; data = '2B 42C80000 FF38 04 48690000'; "
	      "}, { command = 1024; data = '07'; });",
	      "address = 0; commands = ({ name = 'a'; number = 130; request = '01'; points = ("
	      "{ name = 'total'; byte = 1; units_byte = 0; }, { name = 'i'; byte = 5; type = "
	      "'i16'; scale = 0.1; },"
	      "{ name = 'flag'; byte = 7; type = 'bit'; bit = 2; }, { name = 'text'; byte = 8; "
	      "type = 'text'; length = 4; }, { name = 'past'; byte = 10; }); },"
	      "{ name = 'b'; number = 1024; mode = 'initial'; points = { name = 'seven'; byte = 0; "
	      "type = 'u8'; }; },"
	      "{ name = 'c'; number = 130; request = '02'; points = { name = 'other'; byte = 1; }; "
	      "});");
	assert_value("d.total", 100);
	assert_value("d.total.units", 43);
	assert_value("d.i", -20);
	assert_value("d.flag", 1);
	ck_assert_str_eq(rig_text("d.text"), "Hi");
	assert_quality("d.past", QUALITY_NOT_SUPPLIED);
	assert_value("d.seven", 7);
	ck_assert_uint_eq(rig.sent[31], 1);
	assert_quality("d.other", QUALITY_REFUSED);
	assert_value("d.c.code", 64);
	rig_change("d restart = true");
	rig_run(20);
	ck_assert_uint_eq(rig.sent[31], 2);
}

START_TEST(an_ignored_command_does_not_lose_the_device)
{
	start("variables = 1.0; replies = ({ command = 15; silent = true; }, { command = 200; "
	      "silent = true; });",
	      "address = 0; commands = { name = 'c'; number = 200; };");
	for (int i = 0; i < 600; i++) {
		rig_run(1);
		assert_value("d.pv", 1);
	}
	assert_quality("d.upper_range", QUALITY_NO_REPLY);
	assert_value("d.percent", 1);
	ck_assert_uint_lt(rig.sent[200], 15);
}

START_TEST(a_manual_command_runs_when_its_point_is_written)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; replies = { command = 140; }; "
		"} };");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0;"
		    "commands = ({ name = 'zero'; number = 140; mode = 'manual'; }, { name = 'no'; "
		    "number = 141; mode = 'manual'; }); } };"
		    "maps = { unit_id = 1; registers = ({ address = 0; point = 'd.zero.run'; type "
		    "= 'bit'; }, { address = 1; point = 'd.no.run'; type = 'bit'; }) };");
	rig_run(10);
	ck_assert_str_eq(rig_modbus(1, "0F 0000 0002 01 00"), "0F 00 00 00 02");
	ck_assert_uint_eq(rig.sent[140], 0);
	rig_change("d fault = 'delayed'");
	ck_assert_str_eq(rig_modbus(1, "05 0000 FF00"), "05 00 00 FF 00");
	assert_value("d.zero.code", 0);
	rig_change("d fault = 'none'");
	ck_assert_str_eq(rig_modbus(1, "05 0001 FF00"), "85 04");
	rig.server.writable = false;
	ck_assert_str_eq(rig_modbus(1, "05 0000 FF00"), "85 01");
	rig.server.writable = true;
	rig_change("d fault = 'silent'");
	ck_assert_str_eq(rig_modbus(1, "05 0000 FF00"), "85 0B");
}

START_TEST(a_frame_passes_through_with_its_own_master_bit)
{
	struct request request = { REQUEST_HART_FRAME, .bytes = { 0x02, 0x00, 0x00, 0x00, 0x02 },
				   .length = 5 };

	start("revision = 5;", "");
	ck_assert_int_eq(rig_request("l", &request), REQUEST_OK);
	ck_assert_str_eq(hex_of(request.bytes, 4), "06 00 00 0E");
	ck_assert_int_eq(hart_check_byte(request.bytes, request.length), 0);
}

static const int lost_counts[] = { 1, 7 };

START_TEST(lost_devices_take_a_tenth_of_the_wire_at_most)
{
	char entries[600] = "";

	for (int i = 0; i < lost_counts[_i]; i++)
		snprintf(entries + strlen(entries), 60, ", { name = 'x%d'; address = %d; }", i,
			 10 + i);
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; } };");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'd'; address = 0; "
		    "scan = 'command3'; } %s) };",
		    entries);
	rig_run(60);
	rig.sent[3] = 0;
	rig_run(1000);
	ck_assert_double_ge(rig.sent[3] * ((14 + 30 + 8) * 11 / 1200.0 + 0.02), 900);
}

START_TEST(a_lost_device_rejoins_within_20_seconds)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; }, { name = 'b'; "
		"address = 2; }, { name = 'c'; address = 3; }) };");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'a'; address = 1; "
		    "}, { name = 'b'; address = 2; }, { name = 'c'; tag = 'c'; }) };");
	wiring_port(&rig.wiring, "l")->fifo = 16;
	for (int i = 0; i < 60; i++) {
		rig_change("%s fault = 'silent'", i % 2 ? "b" : "c");
		rig_run(60 + 0.77 * i);
		rig_change("%s fault = 'none'", i % 2 ? "b" : "c");
		rig_wait(i % 2 ? "b.pv" : "c.pv", QUALITY_GOOD, 20);
	}
}

START_TEST(a_value_goes_stale_after_max_age)
{
	start("variables = 1.0;", "address = 0; interval = 5; max_age = 7;");
	ck_assert_uint_le(rig.sent[9], 4);
	rig_change("d fault = 'busy'");
	rig_wait("d.pv", QUALITY_STALE, 7.1);
	ck_assert_double_eq_tol(rig_value("d.age"), 7, 0.02);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 7F C0 00 00");
}

START_TEST(a_reload_keeps_what_has_not_changed)
{
	static const char file[] =
		"hart_loops = ({ name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; } },"
		"{ name = 'm'; port = 'v'; devices = { name = '%s'; address = 0; } }); maps = { "
		"unit_id = 1; layout = 'standard'; };";

	rig_sim("hart_loops = ({ port = 'w'; devices = { name = 'd'; variables = 1.0; } }, { port "
		"= 'v'; devices = { name = 'e'; variables = 2.0; } });");
	rig_gateway(file, "e");
	rig_run(10);
	rig_gateway(file, "f");
	ck_assert_str_eq(rig_modbus(1, "03 0064 0002"), "03 04 3F 80 00 00");
	assert_quality("f.pv", QUALITY_NOT_READ);
	rig_run(10);
	ck_assert_str_eq(rig_modbus(1, "03 00C8 0002"), "03 04 40 00 00 00");
}

SUITE(hart_poll, FOR_EACH(setup_is_read_once_and_the_scan_is_command_3, revisions),
      FOR_EACH(a_device_is_found, finders),
      ONCE(preambles_are_20_and_then_what_the_device_asks_for),
      ONCE(a_swapped_device_is_picked_up_and_inherits_nothing),
      ONCE(a_device_that_is_given_another_address_is_dropped),
      ONCE(a_device_that_is_ranged_anew_misleads_nobody),
      FOR_EACH(a_change_is_seen_while_the_flag_cannot_be_cleared, revisions),
      FOR_EACH(a_range_under_a_standing_flag_is_no_older_than_max_age, revisions),
      ONCE(a_range_under_a_standing_flag_is_read_twice_in_max_age),
      ONCE(a_range_that_cannot_be_read_under_a_standing_flag_goes_stale),
      ONCE(command_48_follows_the_flag), FOR_EACH(what_a_device_reports_becomes_quality, reports),
      FOR_EACH(device_variables_are_read_as_the_device_allows, styles),
      FOR_EACH(variable_status_becomes_quality, statuses),
      ONCE(units_that_depend_on_the_classification), ONCE(user_commands_are_cut_into_points),
      ONCE(an_ignored_command_does_not_lose_the_device),
      ONCE(a_manual_command_runs_when_its_point_is_written),
      ONCE(a_frame_passes_through_with_its_own_master_bit),
      FOR_EACH(lost_devices_take_a_tenth_of_the_wire_at_most, lost_counts),
      ONCE(a_lost_device_rejoins_within_20_seconds), ONCE(a_value_goes_stale_after_max_age),
      ONCE(a_reload_keeps_what_has_not_changed))
