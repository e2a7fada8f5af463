// SPDX-License-Identifier: MIT
/* The hrt710 layout where its manual prints no bytes: faults, limits and reloads. */
#include "hartgw/base/text.h"
#include "hrt710_rig.h"

/* Registers then read as the bytes are in the areas. */
#define BYTE "swap = 'byte';"
#define STEADY "{ name = 'd'; revision = 5; variables = 10; replies = { command = 137; } }"
#define MANUAL COMMAND("number = 137; mode = 'manual'; in_size = 2; out_size = 1;")

static uint8_t input_byte(size_t at)
{
	return bytes_of(hrt_read((unsigned)at / 2, 1)).data[at % 2];
}

static void trigger(unsigned value, unsigned index)
{
	char hex[16];

	snprintf(hex, sizeof(hex), "%02X %02X", value, index);
	ck_assert_uint_eq(hrt_write(502, hex), 0);
}

static const struct {
	const char *change;
	unsigned status;
} failures[] = {
	{ "d fault = 'silent'", 2 },
	{ "d fault = 'cut'", 3 },
	{ "d fault = 'status_only'", 3 },
	{ "d fault = 'wrong_address'", 5 },
	{ "d fault = 'check_byte'", 8 },
	{ "d fault = 'comm_error'", 9 },
	{ "d replies = { command = 1; code = 64; }", 9 },
};

START_TEST(a_failure_has_its_status_and_the_reset_clears_the_module)
{
	hrt_sim(STEADY);
	hrt_start(COMMAND("number = 1; mode = 'manual'; index = 5;"), BYTE);
	assert_input(502, "00 FF");
	hrt_write(501, "0000");
	trigger(1, 5);
	rig_run(3);
	hrt_write(500, "0100");
	assert_input(500, "00 00 00 00 00 FF");
	rig_change("%s", failures[_i].change);
	trigger(2, 5);
	rig_run(6);
	ck_assert_uint_eq(input_byte(2100 + 5), failures[_i].status);
	ck_assert_uint_eq(input_byte(1004), failures[_i].status);
	ck_assert_uint_eq(input_byte(1005), 5);
	ck_assert_uint_eq(input_byte(1003), input_byte(1001)); /* every request was an error */
	ck_assert_uint_gt(input_byte(1003), 0);
	ck_assert_uint_eq(input_byte(0) != 0, failures[_i].status == 9);
	assert_input(1, "0C 41 20 00 00 00");
	hrt_write(500, "FF00");
	assert_input(500, "00 00 00 00 00 FF");
	hrt_stop();
}

static const struct {
	const char *reply;
	unsigned status;
} strange_replies[] = {
	{ "FF FF FF FF FF 55 55 55", 4 },
	{ "FF FF FF FF FF 86 BA 01 00 10 00 02 02 00 00 2D", 7 },
	{ "FF FF FF FF FF 86 3A 01 00 10 00 89 02 00 00 26", 5 },
};

START_TEST(replies_that_no_sound_device_gives)
{
	struct talker device;

	hrt_sim(STEADY);
	hrt_start("retries = 0;" MANUAL, BYTE);
	talker_open(&device, "hart", 1200);
	hrt_write(501, "0000");
	rig_run(2);
	rig_change("d fault = 'silent'");
	trigger(1, 0);
	rig_run(0.2);
	talker_say_hex(&device, strange_replies[_i].reply);
	rig_run(2);
	ck_assert_uint_eq(input_byte(2100), strange_replies[_i].status);
	port_close(device.port);
	hrt_stop();
}

START_TEST(three_error_records_in_turn)
{
	hrt_sim(STEADY);
	hrt_start("retries = 0;" MANUAL, BYTE);
	hrt_write(501, "0000");
	rig_run(2);
	rig_change("d replies = { command = 137; code = 7; }");
	for (unsigned i = 1; i <= 4; i++) {
		hrt_write(0, (const char[]){ '0', (char)('0' + i), '0', '0', 0 });
		trigger(i, 0);
		rig_run(2);
	}
	assert_input(826, "0F FF FF FF FF FF 82 BA 01 00 10 00 89 01 04 A5 00 00");
	assert_input(826 + 27, "10 FF FF FF FF FF 86 BA 01 00 10 00 89 02 07 00 A1 00");
	assert_input(884 + 7, "02 A3");
	assert_input(942 + 7, "03 A2");

	struct bytes stamp = bytes_of(hrt_read(826 + 55, 3));

	/* A command 0 of 0.48 s went first, to rule out a copy of the reply before. */
	ck_assert_double_eq_tol(stamp.data[0] | stamp.data[1] << 8, 28300 + 480, 100);
	ck_assert_uint_eq(stamp.data[2] | stamp.data[3] | stamp.data[4] | stamp.data[5], 0);
	hrt_stop();
}

START_TEST(the_state_machine_goes_round)
{
	char states[16] = "";

	hrt_sim(STEADY);
	hrt_start("auto_poll = false;" MANUAL, BYTE);
	trigger(1, 0);
	for (int i = 0; i < 600; i++, rig_run(0.003)) {
		char state = (char)('0' + input_byte(1000));

		if (!states[0] || states[strlen(states) - 1] != state)
			text_append(states, sizeof(states), "%c", state);
	}
	/* With polling off from the start, the device has to be found first. */
	ck_assert_str_eq(states, "123412340");
	assert_input(500, "00 02 02 00 00 FF");
	assert_input(1050, "00 01");
	hrt_stop();
}

static const char *const absent[] = {
	MANUAL,
	"auto_poll = false;" MANUAL,
	"auto_poll = false; devices = { name = 'd'; auto_configure = true;"
	"commands = { name = 'c'; number = 41; mode = 'manual'; } }",
};

START_TEST(a_trigger_for_an_absent_device_times_out)
{
	hrt_start(absent[_i], BYTE);
	trigger(1, 0);
	rig_run(200);
	assert_input(1050, "02 01");
	assert_input(502, "02 00");
	ck_assert_uint_eq(table_source(rig.gateway->runtime.table, "l")->queued, 0);
	hrt_stop();
}

/* The loop counts the device as lost in each case, but the module would have sent the command. */
static const struct {
	const char *switched, *change;
} absences[] = {
	{ "0000", "d fault = 'none'" },
	{ "0100", "d fault = 'silent'" },
};

START_TEST(a_trigger_reaches_a_device_that_has_not_been_found_again)
{
	hrt_sim(STEADY);
	hrt_start(MANUAL, BYTE);
	hrt_write(501, absences[_i].switched);
	rig_change("%s", absences[_i].change);
	rig_run(60);
	rig_change("d fault = 'none'");
	hrt_write(501, "0100 0100");
	rig_run(5);
	ck_assert_uint_eq(rig.sent[137], 1);
	assert_input(1050, "00 01");
	hrt_stop();
}

START_TEST(a_trigger_at_power_up_is_not_lost)
{
	hrt_sim(STEADY);
	hrt_load(MANUAL, BYTE);
	rig_run(0.1);
	trigger(1, 0);
	rig_run(5);
	ck_assert_uint_eq(rig.sent[137], 1);
	assert_input(1050, "00 01");
}

static const char *const other_modes[] = {
	COMMAND("number = 137; mode = 'initial'; in_size = 2;"),
	COMMAND("number = 137; mode = 'poll'; in_size = 2;"),
};

START_TEST(a_command_of_any_mode_can_be_triggered)
{
	hrt_sim(STEADY);
	hrt_start(other_modes[_i], BYTE);
	hrt_write(501, "0000");
	rig_run(2);

	unsigned before = rig.sent[137];

	trigger(1, 0);
	rig_run(3);
	ck_assert_uint_eq(rig.sent[137], before + 1);
	assert_input(1050, "00 01");
	hrt_stop();
}

START_TEST(a_polled_command_sends_what_the_plc_writes)
{
	hrt_sim("{ name = 'd'; variables = (10, 20); }");
	hrt_start(COMMAND("number = 33; request = '00';"), BYTE);
	assert_input(1, "00 0C 41 20 00 00");
	hrt_write(0, "0100");
	rig_run(3);
	assert_input(1, "01 0C 41 A0 00 00");
	hrt_stop();
}

START_TEST(quick_triggers_each_send_their_own_bytes)
{
	hrt_sim("{ name = 'd'; replies = ({ command = 137; request = '01'; data = 'AA'; },"
		"{ command = 137; code = 2; }); }");
	hrt_start(MANUAL, BYTE);
	hrt_write(0, "0100");
	for (unsigned i = 1; i <= 16; i++)
		trigger(i, 0);
	ck_assert_uint_eq(hrt_write(502, "1100"), MB_DEVICE_BUSY);
	hrt_write(0, "0200");
	rig_run(30);
	ck_assert_uint_eq(rig.sent[137], 16);
	assert_input(502, "00 FF");
	ck_assert_uint_eq(hrt_write(501, "0000 1101"), MB_ILLEGAL_VALUE);
	ck_assert_str_eq(rig_modbus(1, "03 01F5 0002"), "03 04 01 00 10 00");
	hrt_stop();
}

START_TEST(nothing_is_sent_through_a_server_that_is_not_writable)
{
	hrt_sim(STEADY);
	hrt_start(MANUAL, BYTE);
	rig.server.writable = false;
	ck_assert_uint_eq(hrt_write(501, "0000 0100"), MB_ILLEGAL_FUNCTION);
	ck_assert_str_eq(rig_modbus(1, "05 1F60 FF00"), "85 01");
	rig_run(30);
	ck_assert_uint_eq(rig.sent[137], 0);
	assert_input(1000, "00 00");
	hrt_stop();
}

static const char *const bad_frames[] = {
	"0100 0500 02 80 00 00 82 00", "0000 0500 02 80 00 00 83 00", "0000 0000",
	"0000 0400 FF FF FF FF",       "0000 0400 02 80 00 05",	      "0000 FFFF 02 80 00 00",
	"0000 0600 06 80 00 02 00 00", "0000 1C01 02 80 00 00",
};

START_TEST(through_mode_sends_only_a_whole_request)
{
	hrt_start("auto_poll = false;" DEVICE(""), BYTE);
	hrt_write(1900, bad_frames[_i]);
	trigger(1, 255);
	rig_run(2);
	assert_input(1150, "01 00 01 00 00 00");
	ck_assert_int_eq(wiring_wire(&rig.wiring, "hart")->busy_time, 0);
	hrt_stop();
}

static const struct {
	const char *map;
	const char *pv;
	const char *normal;
} policies[] = {
	{ BYTE, "41 20 00 00", "00 00 40 B3" },
	{ BYTE "bad = 'sentinel';", "FF FF FF FF", "FF FF FF FF" },
	{ BYTE "bad = 'exception';", "84 0B", "84 0B" },
};

START_TEST(what_a_bad_value_reads)
{
	hrt_sim(STEADY);
	hrt_start(MANUAL, policies[_i].map);
	assert_input(1302, "41 20 00 00");
	rig_change("d status = 0x80");
	rig_run(2);
	ck_assert_str_eq(hrt_read(1302, 2), policies[_i].pv);
	assert_input(618, "00 80");
	rig_change("d status = 0");
	rig_run(2);
	hrt_write(501, "0000");
	rig_run(15);
	assert_input(1000, "02 02");
	ck_assert_str_eq(hrt_read(1302, 2), policies[_i].pv);
	ck_assert_str_eq(hrt_read(618, 2), policies[_i].normal);
	hrt_write(501, "0100");
	rig_run(3);
	assert_input(1000, "00 00");
	assert_input(1302, "41 20 00 00");
	hrt_stop();
}

/* To a write, code 8 only says that the nearest value was taken. */
START_TEST(a_value_that_is_not_updated_has_status_9)
{
	hrt_sim(STEADY);
	hrt_start(DEVICE("commands = ({ name = 'a'; number = 130; in_size = 4; },"
			 "{ name = 'b'; number = 1; mode = 'manual'; },"
			 "{ name = 'c'; number = 34; mode = 'manual'; });"),
		  BYTE);
	rig_change("d replies = ({ command = 3; code = 8; data = '40800000 0C 41300000'; },"
		   "{ command = 130; code = 8; data = '1234'; },"
		   "{ command = 1; code = 8; data = '0C 41300000'; },"
		   "{ command = 34; code = 8; data = '3F800000'; })");
	trigger(1, 1);
	trigger(2, 2);
	rig_run(5);
	assert_input(1000, "00 09");
	assert_input(1050, "09 09 00 01");
	assert_input(1302, "41 30 00 00");
	assert_input(0, "08 00 12 34");
	hrt_stop();
}

START_TEST(a_replaced_device_inherits_nothing)
{
	hrt_sim(STEADY);
	hrt_start(COMMAND("number = 1; mode = 'manual';"), BYTE);
	trigger(1, 0);
	rig_run(3);
	assert_input(1, "0C 41");
	rig_change("d device_id = 0x123456");
	rig_run(15);
	assert_input(1, "00 00");
	assert_input(1050, "01 01");
	assert_input(511, "00 12 34 56");
	wire_port_plug(wiring_port(&rig.wiring, "l"), false);
	rig_run(0.1);
	assert_input(1000, "02 02");
	hrt_stop();
}

START_TEST(the_areas_and_their_edges)
{
	hrt_start(MANUAL, BYTE);
	assert_input(1100, "48 41 52 54 48 52 54 2D 37 31 30 00");
	assert_input(1110, "56 30 31 2E 35 00");
	assert_input(1459, "00 00");
	assert_input(1015, "01 01 00 00");
	ck_assert_str_eq(hrt_read(1459, 2), "84 02");
	ck_assert_str_eq(rig_modbus(1, "03 07FB 0001"), "03 02 00 00");
	ck_assert_str_eq(rig_modbus(1, "03 07FC 0001"), "83 02");
	ck_assert_uint_eq(hrt_write(2043, "0000 0000"), MB_ILLEGAL_ADDRESS);
	ck_assert_uint_eq(hrt_write(505, "0000 0000"), MB_ILLEGAL_ADDRESS);
	ck_assert_uint_eq(hrt_write(1899, "0000"), MB_ILLEGAL_ADDRESS);
	ck_assert_str_eq(rig_modbus(1, "02 44C0 0010"), "02 02 48 41");
	ck_assert_str_eq(rig_modbus(1, "0F 0004 0008 01 A5"), "0F 00 04 00 08");
	ck_assert_str_eq(rig_modbus(1, "01 0004 0008"), "01 01 A5");
	ck_assert_str_eq(rig_modbus(1, "17 0000 0002 0001 0001 02 1234"), "17 04 50 0A 12 34");
	hrt_load(MANUAL, "module_name = 'HRT-310'; swap = 'word';");
	assert_input(1102, "2D 54 52 48 31 33");
	hrt_stop();
}

START_TEST(sixteen_devices_and_a_hundred_commands)
{
	char simulated[2000] = "";
	char loop[9000] = "devices = (";

	for (int i = 0; i < 16; i++) {
		text_append(simulated, sizeof(simulated),
			    "{ name = 'd%d'; address = %d; variables = %d; },", i, i, i);
		text_append(loop, sizeof(loop), "{ name = 'd%d'; address = %d; commands = (", i, i);
		for (int index = i; index < 100; index += 16)
			text_append(loop, sizeof(loop),
				    "{ name = 'c%d'; number = 1; format = 'simple'; index = %d; },",
				    index, index);
		text_append(loop, sizeof(loop), "); },");
	}
	text_append(loop, sizeof(loop), ");");
	hrt_sim(simulated);
	hrt_start(loop, "swap = 'both';");
	rig_run(70);
	for (unsigned i = 0; i < 100; i++) {
		ck_assert_float_eq(hrt_float(2 * i), i % 16);
		ck_assert_float_eq(hrt_float(1302 + 10 * (i % 16)), i % 16);
		assert_input(1050 + i / 2, "00 00");
	}
	assert_input(611 + 6, "10 0F");
	assert_input(813 + 3, "0C 41");
	hrt_stop();
}

START_TEST(command_3_is_sent_although_variables_would_replace_it)
{
	hrt_sim("{ name = 'd'; variables = (10, 20); }");
	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; " DEVICE("variables = 1;") " };");
	rig_run(_i * 10);
	ck_assert_uint_eq(rig.sent[3], 0);
	hrt_start(DEVICE("variables = 1;"), "swap = 'both';");
	ck_assert_float_eq(hrt_float(1302), 10);
	assert_value("d.var1", 20);
	hrt_stop();
}

START_TEST(reloads)
{
	hrt_sim(STEADY);
	hrt_start(MANUAL, BYTE);
	hrt_write(0, "4200");
	hrt_write(501, "0000 0500");
	hrt_load(MANUAL, BYTE);
	rig_run(2);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0001"), "03 02 42 00");
	ck_assert_str_eq(rig_modbus(1, "03 01F5 0002"), "03 04 00 00 05 00");

	/* A new neighbour's command comes first, and the PLC's byte moves with its own. */
	hrt_load("devices = ({ name = 'e'; address = 1; commands = { name = 'c'; number = 6;"
		 "mode = 'manual'; request = '07'; } }, { name = 'd'; address = 0; commands = {"
		 "name = 'c'; number = 137; mode = 'manual'; in_size = 2; out_size = 1; } });",
		 BYTE);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 07 00 42 00");
	ck_assert_str_eq(rig_modbus(1, "03 01F5 0002"), "03 04 00 00 05 00");

	/* The loop is restarted under a waiting trigger, which the PLC then writes again. */
	trigger(6, 1);
	hrt_load("latency = 0.03;" MANUAL, BYTE);
	rig_run(5);
	trigger(6, 0);
	rig_run(5);
	ck_assert_uint_eq(rig.sent[137], 1);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0001"), "03 02 00 00");
	ck_assert_str_eq(rig_modbus(1, "03 01F5 0001"), "03 02 01 00");

	/* A loop that its map has left is not stuck with polling off. */
	hrt_write(501, "0000 0700");
	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; latency = 0.03;" MANUAL " };");
	rig_run(60);
	assert_value("d.pv", 10);
	hrt_stop();
}

START_TEST(a_device_is_edited_under_its_triggers)
{
	hrt_sim(STEADY);
	hrt_start(MANUAL, BYTE);
	hrt_write(501, "0000");
	rig_run(2);
	trigger(1, 0);
	trigger(2, 0);
	rig_run(0.1);
	hrt_load(COMMAND("number = 1; mode = 'manual';"), BYTE);
	rig_run(5);
	ck_assert_uint_eq(rig.sent[137], 1);
	assert_input(1050, "01 01");
	trigger(3, 0);
	rig_run(5);
	assert_input(0, "00 00 0C 41 20 00 00 00");
	hrt_stop();
}

START_TEST(the_timeout_waits_for_a_slow_device)
{
	hrt_sim("{ name = 'd'; turnaround = 0.9; }");
	hrt_start(_i ? "timeout = 1;" DEVICE("") : "retries = 0;" DEVICE(""), BYTE);
	ck_assert_uint_eq(input_byte(2001), _i ? 0 : 2);
	ck_assert_uint_eq(input_byte(1003) == 0, _i);
	hrt_stop();
}

START_TEST(the_longest_interval_makes_nothing_stale)
{
	hrt_sim("{ name = 'd'; }");
	hrt_start("command_interval = 65.535;" COMMAND("number = 1;"), BYTE);
	rig_run(150);
	for (int i = 0; i < 100; i++, rig_run(10)) {
		assert_input(1000, "00 00");
		assert_input(1050, "00 01");
	}
	hrt_stop();
}

START_TEST(auto_configure_finds_any_address_and_comes_back_to_it)
{
	hrt_sim("{ name = 'd'; address = 15; }");
	hrt_load("devices = { name = 'd'; auto_configure = true; }", "");
	rig_wait("d.pv", QUALITY_GOOD, 20);
	rig_change("d fault = 'silent'");
	rig_run(30);
	rig_change("d fault = 'none'");
	rig_wait("d.pv", QUALITY_GOOD, 5);
	rig_change("d address = 63");
	rig_wait("d.pv", QUALITY_NO_REPLY, 5);
	rig_wait("d.pv", QUALITY_GOOD, 70);
}

#define FILE_OF(loop, map) \
	"hart_loops = { name = 'l'; port = 'p'; " loop " }; maps = ({ unit_id = 1; " map " });"
#define LAYOUT "layout = 'hrt710'; loop = 'l';"
#define BIG(name) "{ name = '" name "'; number = 130; in_size = 255; },"

static const char *const faults[][2] = {
	{ FILE_OF("", "layout = 'hrt710';"), "needs 'loop'" },
	{ FILE_OF("", "layout = 'hrt710'; loop = 'm';"), "no HART loop named 'm'" },
	{ FILE_OF("", LAYOUT "order = 'CDAB';"), "this one has 'swap'" },
	{ FILE_OF("", LAYOUT "bad = 0;"), "in this layout 'bad' is" },
	{ FILE_OF("", LAYOUT "}, { unit_id = 2;" LAYOUT), "hrt710 layout of l is already used" },
	{ FILE_OF("", "layout = 'standard'; swap = 'byte';"), "'swap' applies only" },
	{ FILE_OF("", "layout = 'standard'; loop = 'l';"), "'loop' applies only" },
	{ FILE_OF(COMMAND("number = 130;"), LAYOUT), "needs 'in_size' for command 130" },
	{ FILE_OF(COMMAND("number = 9; format = 'simple';"), LAYOUT), "only commands 1, 2 and 3" },
	{ FILE_OF(COMMAND("number = 6; request = '0102'; out_size = 1;"), LAYOUT), "has 2 bytes" },
	{ FILE_OF(DEVICE("commands = (" BIG("a") BIG("b") BIG("c") BIG("e") ");"), LAYOUT),
	  "past the 1000 bytes of the hrt710 input area" },
	{ FILE_OF(DEVICE("commands = ({ name = 'a'; number = 1; index = 3; },"
			 "{ name = 'b'; number = 2; index = 3; });"),
		  LAYOUT),
	  "index 3 of l is already used" },
	{ FILE_OF(DEVICE("auto_configure = true;"), LAYOUT), "exactly one of" },
	{ FILE_OF("devices = ({ name = 'd'; auto_configure = true; }, { name = 'e'; address = 1; "
		  "});",
		  LAYOUT),
	  "must be alone on its loop" },
};

START_TEST(a_fault_is_named)
{
	assert_contains(rig_faults(faults[_i][0]), faults[_i][1]);
}

START_TEST(too_much_for_the_layout_is_refused)
{
	char file[9000] = "maps = { unit_id = 1; " LAYOUT
			  " }; hart_loops = { name = 'l'; port = 'p'; devices = (";

	for (int i = 0; i < 17; i++) {
		text_append(file, sizeof(file), "{ name = 'd%d'; address = %d; commands = (", i, i);
		for (int j = 0; j < 6; j++)
			text_append(file, sizeof(file), "{ name = 'c%d'; number = 1; },", j);
		text_append(file, sizeof(file), "); },");
	}
	text_append(file, sizeof(file), "); };");
	assert_contains(rig_faults(file),
			"shows 16 devices and 100 commands, and l has 17 and 102");
}

static const bool both_ways[2];

SUITE(hrt710, FOR_EACH(a_failure_has_its_status_and_the_reset_clears_the_module, failures),
      FOR_EACH(replies_that_no_sound_device_gives, strange_replies),
      ONCE(three_error_records_in_turn), ONCE(the_state_machine_goes_round),
      FOR_EACH(a_trigger_for_an_absent_device_times_out, absent),
      FOR_EACH(a_trigger_reaches_a_device_that_has_not_been_found_again, absences),
      ONCE(a_trigger_at_power_up_is_not_lost),
      FOR_EACH(a_command_of_any_mode_can_be_triggered, other_modes),
      ONCE(a_polled_command_sends_what_the_plc_writes),
      ONCE(quick_triggers_each_send_their_own_bytes),
      ONCE(nothing_is_sent_through_a_server_that_is_not_writable),
      FOR_EACH(through_mode_sends_only_a_whole_request, bad_frames),
      FOR_EACH(what_a_bad_value_reads, policies), ONCE(a_value_that_is_not_updated_has_status_9),
      ONCE(a_replaced_device_inherits_nothing), ONCE(the_areas_and_their_edges),
      ONCE(sixteen_devices_and_a_hundred_commands),
      FOR_EACH(command_3_is_sent_although_variables_would_replace_it, both_ways), ONCE(reloads),
      ONCE(a_device_is_edited_under_its_triggers),
      FOR_EACH(the_timeout_waits_for_a_slow_device, both_ways),
      ONCE(the_longest_interval_makes_nothing_stale),
      ONCE(auto_configure_finds_any_address_and_comes_back_to_it),
      FOR_EACH(a_fault_is_named, faults), ONCE(too_much_for_the_layout_is_refused))
