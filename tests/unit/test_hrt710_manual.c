// SPDX-License-Identifier: MIT
/* The frames, numbers and scenarios that the HRT-710's manual prints, under its own headings. */
#include "../../src/compat/hrt710/plan.h"
#include "hartgw/base/text.h"
#include "hrt710_rig.h"

#define BYTE "swap = 'byte';"
#define BOTH "swap = 'both';"
/* The transmitter of 4.5, Q05 and Q06. */
#define REAL \
	"{ name = 'd'; revision = 5; manufacturer = 0x3F; device_type = 4; device_id = 0x1B97E8;" \
	"replies = ({ command = 0; data = 'FE 3F 04 08 05 01 10 1B 00 1B 97 E8'; }," \
	"{ command = 1; data = '0C 3E C5 20 A4'; }, { command = 3; data = '41 A1 01 22 0C 3E C5 " \
	"C5 B0 20 41 B6 78 C0 39 42 C9 91 C5 00 00 00 00 00'; }); }"
/* The one of Q25 and Q31. */
#define BURSTER(settings) \
	"{ name = 'd'; revision = 5; manufacturer = 0x1A; device_type = 0x0B; device_id = " \
	"0x50EBCD;" \
	"variables = 7.5; " settings " }"
#define TWO_DEVICES "devices = ({ name = 'd'; address = 1; }, { name = 'e'; address = 2; });"
#define TWO_SIMULATED "{ name = 'd'; address = 1; }, { name = 'e'; address = 2; }"

START_TEST(s4_5_command_0)
{
	hrt_sim(REAL);
	rig_change("d status = 0x10");
	hrt_start(DEVICE(""), "");
	/* The manual's transmitter is past its cold start. */
	hrt_load("latency = 0.03;" DEVICE(""), "");
	rig_run(3);
	assert_answer(&plc, "01 04 01 FA 00 07 90 05",
		      "01 04 0E 10 00 3F FE 08 04 01 05 1B 10 1B 00 E8 97 33 CC");
	hrt_stop();
}

START_TEST(q05_q06_commands_1_and_3)
{
	hrt_sim(REAL);
	hrt_start(COMMAND("number = 1;"), "");
	assert_answer(&plc, "01 04 00 00 00 04 F1 C9", "01 04 08 00 00 3E 0C 20 C5 00 A4 2A 94");
	assert_answer(&plc, "01 04 02 6A 00 0D 10 6B",
		      "01 04 1A 00 00 A1 41 22 01 3E 0C C5 C5 20 B0 B6 41 C0 78 42 39 91 C9 00 C5 "
		      "00 00 00 00 E5 B0");
	hrt_load(COMMAND("number = 1;"), BOTH);
	ck_assert_float_eq(hrt_float(1300), 20.125553F);
	ck_assert_float_eq_tol(hrt_float(1302), 0.386274, 1e-6);
	ck_assert_float_eq(hrt_float(1304), 22.808960F);
	ck_assert_float_eq(hrt_float(1306), 100.784706F);
	ck_assert_float_eq(hrt_float(1308), 0);
	hrt_stop();
}

START_TEST(s4_2_status_words)
{
	hrt_sim("{ name = 'd'; replies = { command = 130; silent = true; } }");
	hrt_start(DEVICE("commands = ({ name = 'a'; number = 1; },"
			 "{ name = 'b'; number = 130; in_size = 6; });"),
		  "");
	assert_input(1050, "02 00");
	hrt_load("command_interval = 60;" DEVICE(""), "");
	rig_run(5);
	assert_input(1000, "01 00");
	hrt_stop();
}

START_TEST(s4_4_through_mode)
{
	hrt_sim(REAL);
	hrt_start(DEVICE(""), "");
	hrt_write(1900, "0000 000A FFFF FFFF 02FF 0080 8200");
	hrt_write(501, "0000");
	hrt_write(502, "FF00");
	rig_run(2);
	assert_input(1150, "00 00 00 00");
	hrt_write(502, "FF01");
	rig_run(2);
	ck_assert_str_eq(hrt_sent(0), "02 80 00 00 82");
	assert_input(1150,
		     "01 01 00 00 00 18 FF FF FF FF 06 FF 00 80 00 0E FE 00 04 3F 05 08 10 01 "
		     "00 1B 97 1B 2E E8");
	rig_change("d fault = 'silent'");
	hrt_write(502, "FF02");
	rig_run(2);
	assert_input(1150, "01 02 00 01 00 00");
	hrt_stop();
}

static const char *const swaps[][2] = {
	{ "none", "12 34 56 78" },
	{ "byte", "34 12 78 56" },
	{ "word", "56 78 12 34" },
	{ "both", "78 56 34 12" },
};

START_TEST(s5_3_swap_modes)
{
	char map[32];

	snprintf(map, sizeof(map), "swap = '%s';", swaps[_i][0]);
	hrt_sim("{ name = 'd'; replies = { command = 130; data = '34 12 78 56'; } }");
	hrt_start(COMMAND("number = 130; in_size = 6; out_size = 4;"), map);
	assert_input(1, swaps[_i][1]);
	hrt_write(0, swaps[_i][1]);
	rig_run(3);
	assert_contains(hrt_sent(130), "82 04 34 12 78 56");
	hrt_stop();
}

static const float readings[][5] = {
	{ 4, 70.1F, 70, 70, 70 },
	{ 20.124636F, 0.385210F, 23.494614F, 100.778976F, 0 },
};

START_TEST(q03_simple_format)
{
	uint8_t data[24];
	struct writer out = writer_of(data, sizeof(data));
	char device[200];

	for (unsigned i = 0; i < 5; i++) {
		write_fill(&out, 12, i > 0);
		write_f32(&out, readings[_i][i]);
	}
	snprintf(device, sizeof(device), "{ name = 'd'; replies = { command = 3; data = '%s'; } }",
		 hex_of(data, sizeof(data)));
	hrt_sim(device);
	hrt_start(COMMAND("number = 3; format = 'simple';"), BOTH);
	for (unsigned i = 0; i < 5; i++) {
		ck_assert_float_eq(hrt_float(1300 + 2 * i), readings[_i][i]);
		ck_assert_float_eq(hrt_float(2 * i), readings[_i][i]);
	}
	hrt_stop();
}

START_TEST(q07_a_disconnected_device)
{
	hrt_sim(TWO_SIMULATED);
	hrt_start("devices = ({ name = 'd'; address = 1; commands = { name = 'c'; number = 1; } },"
		  "{ name = 'e'; address = 2; commands = { name = 'c'; number = 1; } });",
		  "");
	assert_input(1000, "00 00 00 00");
	rig_change("d fault = 'silent'");
	rig_run(15);
	assert_input(1000, "02 02 00 00");
	assert_input(1050, "00 02");
	rig_change("d fault = 'none'");
	rig_change("e fault = 'silent'");
	rig_run(40);
	assert_input(1000, "00 00 02 02");
	assert_input(1050, "02 00");
	hrt_stop();
}

/* Where each device's status is with word swap, in a request from 999 and in one from 1000. */
static const unsigned status_addresses[16][2] = {
	{ 999, 1001 },	{ 1002, 1000 }, { 1001, 1003 }, { 1004, 1002 },
	{ 1003, 1005 }, { 1006, 1004 }, { 1005, 1007 }, { 1008, 1006 },
	{ 1007, 1009 }, { 1010, 1008 }, { 1009, 1011 }, { 1012, 1010 },
	{ 1011, 1013 }, { 1014, 1012 }, { 1013, 1015 }, { 1016, 1014 },
};

/* Only one device refuses command 3, so its status word stands out. */
START_TEST(q07_word_swap_depends_on_the_start)
{
	char devices[1000] = "devices = (";
	char device[100];

	for (int i = 0; i < 16; i++)
		text_append(devices, sizeof(devices), "{ name = 'd%d'; address = %d; },", i, i);
	text_append(devices, sizeof(devices), ");");
	snprintf(device, sizeof(device),
		 "{ name = 'd'; address = %d; replies = { command = 3; code = 64; } }", _i);
	hrt_sim(device);
	hrt_start(devices, BOTH);
	rig_run(15);
	assert_input(1000 + _i, "00 09");
	for (unsigned from = 999; from <= 1000; from++) {
		struct bytes block = bytes_of(hrt_read(from, 18));

		ck_assert_uint_eq(block.data[2 * (status_addresses[_i][from - 999] - from) + 1], 9);
	}
	hrt_stop();
}

START_TEST(q11_q17_q20_longer_and_device_specific_replies)
{
	hrt_sim("{ name = 'd'; more_status = '0102030405060708090A0B0C0D0E0F10111213141516171819';"
		"replies = ({ command = 149; data = '3F 80 00 00'; },"
		"{ command = 130; data = '3F800000 40000000 40400000'; }); }");
	hrt_start(COMMAND("number = 149; in_size = 6;"), BYTE);
	assert_contains(talker_ask(&plc, with_crc("01 04 00 00 00 03")),
			"01 04 06 00 10 3F 80 00 00");
	hrt_load(COMMAND("number = 48;"), BYTE);
	rig_run(10);
	assert_input(0, "00 10 01 02");
	assert_input(12, "17 18 19 00 00 00");
	hrt_load(COMMAND("number = 130; in_size = 14;"), BOTH);
	rig_run(10);
	for (unsigned i = 0; i < 3; i++)
		ck_assert_float_eq(hrt_float(1 + 2 * i), i + 1);
	hrt_stop();
}

START_TEST(q12_setting_the_address)
{
	hrt_sim("{ name = 'd'; revision = 5; }");
	hrt_start("devices = { name = 'd'; auto_configure = true;"
		  "commands = { name = 'c'; number = 6; mode = 'manual'; } }",
		  "");
	hrt_write(0, "0002");
	rig_run(5);
	ck_assert_str_eq(hrt_sent(6), "");
	hrt_write(501, "0000 0001");
	rig_run(2);
	assert_contains(hrt_sent(6), "06 01 02");
	assert_input(0, "40 00 00 02");
	assert_input(1050, "01 00");
	/* The manual asks for a reboot here. */
	hrt_write(501, "0001");
	rig_run(15);
	ck_assert_str_eq(hrt_sent(0), "02 82 00 00 80");
	assert_input(1000, "00 00");
	hrt_stop();
}

START_TEST(q15_writing_with_command_19)
{
	hrt_sim("{ name = 'd'; replies = { command = 19; request = '0B1621'; data = '0B1621'; } }");
	hrt_start(COMMAND("number = 19; mode = 'manual';"), BYTE);
	hrt_write_frame("01 06 00 00 0B 16 0F 34");
	hrt_write_frame("01 06 00 01 21 00 C0 5A");
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 0B 16 21 00");
	assert_input(1050, "01 01");
	hrt_write_frame(STOP_POLLING);

	unsigned polls = rig.sent[3];

	hrt_write_frame(TRIGGER_FIRST);
	rig_run(3);
	assert_contains(hrt_sent(19), "13 03 0B 16 21");
	assert_input(0, "00 00 0B 16 21 00");
	assert_input(1050, "00 01");
	ck_assert_uint_eq(rig.sent[3], polls);
	hrt_write_frame(START_POLLING);
	rig_run(3);
	ck_assert_uint_gt(rig.sent[3], polls + 2);
	ck_assert_uint_eq(rig.sent[19], 1);
	hrt_stop();
}

/* The registers are the manual's, which come from floats with six decimals. */
START_TEST(q16_two_devices_in_simple_form)
{
	hrt_sim("{ name = 'd'; address = 1; variables = (11.111111, 11.222222, 11.333333, "
		"11.444444); },"
		"{ name = 'e'; address = 2; variables = (22.111111, 22.222222, 22.333333, "
		"22.444444); }");
	hrt_start(TWO_DEVICES, BOTH);
	assert_input(1300, "00 00 40 80 C7 1C 41 31 8E 39 41 33 55 55 41 35 1C 71 41 37");
	assert_input(1310, "00 00 40 80 E3 8E 41 B0 C7 1C 41 B1 AA AA 41 B2 8E 39 41 B3");
	hrt_stop();
}

START_TEST(q18_burst_mode_on_and_off)
{
	const struct counters *counters;

	hrt_sim(BURSTER(""));
	hrt_start(DEVICE("commands = ({ name = 'a'; number = 108; mode = 'manual'; },"
			 "{ name = 'b'; number = 109; mode = 'manual'; });"),
		  BYTE);
	counters = &table_source(rig.gateway->runtime.table, "l")->counters;
	hrt_write_frame("01 06 00 00 03 00 89 3A");
	hrt_write_frame(STOP_POLLING);
	hrt_write_frame(TRIGGER_FIRST);
	hrt_write_frame("01 06 00 01 01 00 D9 9A");
	hrt_write_frame(STOP_POLLING);
	hrt_write_frame("01 06 01 F6 02 01 A8 A4");
	hrt_write_frame(START_POLLING);
	rig_run(20);
	assert_contains(hrt_sent(108), "6C 01 03");
	assert_contains(hrt_sent(109), "6D 01 01");
	assert_input(1050, "00 00");
	ck_assert_uint_gt(counters->bursts, 10);

	hrt_write_frame("01 06 00 01 00 00 D8 0A");
	hrt_write_frame(with_crc("01 06 01 F6 03 01"));
	rig_run(5);

	uint64_t bursts = counters->bursts;

	rig_run(10);
	ck_assert_uint_eq(counters->bursts, bursts);
	assert_input(1000, "00 00");
	hrt_stop();
}

START_TEST(q19_resetting_a_totalizer)
{
	hrt_sim("{ name = 'd'; replies = { command = 137; } }");
	hrt_start(COMMAND("number = 137; mode = 'manual'; in_size = 2;"), BYTE);
	for (int i = 0; i < 2; i++) {
		hrt_write_frame(STOP_POLLING);
		hrt_write_frame(TRIGGER_FIRST);
		hrt_write_frame(START_POLLING);
		rig_run(3);
		/* The trigger needs another value every time. */
		ck_assert_uint_eq(rig.sent[137], 1);
	}
	assert_contains(hrt_sent(137), "89 00");
	assert_input(1050, "00 01");
	hrt_stop();
}

static const double periods[][2] = { { 1.0, 2.0 }, { 0.5, 1.0 } };

/* The manual's periods leave out the frames: a request of 14 characters and a reply of 30. */
START_TEST(q21_the_update_period)
{
	const double frames = 2 * ((14 + 30) * 11 / 1200.0 + 0.02);
	char loop[200];

	snprintf(loop, sizeof(loop), "command_interval = %g;" TWO_DEVICES, periods[_i][0]);
	hrt_sim(TWO_SIMULATED);
	hrt_start(loop, "");
	rig_run(40);
	ck_assert_double_eq_tol(
		usec_to_seconds(table_source(rig.gateway->runtime.table, "l")->scan_time),
		periods[_i][1] + frames, 0.01);
	hrt_stop();
}

/* The module takes 3000 ms with its default interval. This is with ours. */
START_TEST(q21_both_devices_are_identified_within_three_seconds)
{
	hrt_sim(TWO_SIMULATED);
	hrt_load(TWO_DEVICES, "");
	rig_run(3);
	ck_assert_uint_eq(bytes_of(hrt_read(1000, 1)).data[1], 0);
	ck_assert_uint_eq(bytes_of(hrt_read(1001, 1)).data[1], 0);
}

START_TEST(q25_stopping_a_burst_in_through_mode)
{
	hrt_sim(BURSTER("burst = 3;"));
	hrt_start("auto_poll = false;" DEVICE(""), BYTE);
	ck_assert_str_eq(hrt_sent(0), "");
	hrt_write(1900, "0000 0900 FFFFFFFFFF 02 80 00 00 00");
	hrt_write(502, "01FF");
	rig_run(3);
	assert_input(1150, "01 01 00 00 18 00 FF FF FF FF FF 06 C0 00 0E 00 00 FE 1A 0B");
	assert_contains(hrt_read(1153, 12), "50 EB CD");
	hrt_write(1900, "0000 0E00 FF FF FF FF FF 82 DA 0B 50 EB CD 6D 01 00");
	hrt_write(502, "02FF");
	rig_run(3);
	assert_input(1150, "02 02 00 00");
	assert_contains(hrt_sent(109), "82 9A 0B 50 EB CD 6D 01 00");

	const struct wire *wire = wiring_wire(&rig.wiring, "hart");
	usec_t busy = wire->busy_time;

	rig_run(10);
	ck_assert_int_eq(wire->busy_time, busy);
	hrt_stop();
}

START_TEST(q26_in_offset)
{
	hrt_sim("{ name = 'd'; replies = { command = 158; data = '12 34 00 42 F6 E9 79'; } }");
	hrt_start(COMMAND("number = 158; mode = 'manual'; request = '12 34 00'; in_size = 6;"
			  "in_offset = 3;"),
		  BOTH);
	hrt_write_frame(STOP_POLLING);
	hrt_write_frame(TRIGGER_FIRST);
	rig_run(3);
	assert_contains(hrt_sent(158), "9E 03 12 34 00");
	assert_input(0, "00 00");
	ck_assert_float_eq(hrt_float(1), 123.456F);
	hrt_stop();
}

START_TEST(q30_command_9)
{
	hrt_sim("{ name = 'd'; variables = (1.0, { value = 2; units = 'degC'; }); }");
	hrt_start(COMMAND("number = 9; request = '00 01';"), BYTE);
	assert_contains(hrt_sent(9), "09 02 00 01");
	assert_input(0, "00 00 00 00 41 0C 3F 80 00 00 C0 01 40 20 40 00 00 00");

	struct bytes end = bytes_of(hrt_read(9, 4));

	ck_assert_uint_eq(end.data[0], 0xC0);
	ck_assert_uint_ne(end.data[2] | end.data[3] | end.data[4], 0); /* the time stamp */
	ck_assert_uint_eq(end.data[5] | end.data[6] | end.data[7], 0);
	hrt_stop();
}

START_TEST(q31_a_bursting_device_beside_a_polled_one)
{
	hrt_sim(BURSTER("address = 1; burst = 3;") ", { name = 'e'; address = 2; revision = 5;"
						   "manufacturer = 22; device_type = 133; "
						   "device_id = 723522; variables = 2.5; }");
	hrt_start("devices = ({ name = 'd'; unique_id = '1A 0B 50 EB CD'; },"
		  "{ name = 'e'; address = 2; });",
		  BOTH);
	ck_assert_float_eq(hrt_float(1302), 7.5);
	ck_assert_float_eq(hrt_float(1312), 2.5);
	rig_change("d variables = 8.5");
	rig_change("e variables = 3.5");
	rig_run(10);
	ck_assert_float_eq(hrt_float(1302), 8.5);
	ck_assert_float_eq(hrt_float(1312), 3.5);
	assert_input(1000, "00 00 00 00");
	assert_contains(hrt_sent(3), "82 96 85 0B 0A 42 03");
	hrt_stop();
}

/* In and out sizes from appendices A and B, 5.3.4.3, Q17, Q28 and Q30. */
static const struct {
	const char *settings;
	size_t in, out;
} sizes[] = {
	{ "0", 14, 0 },
	{ "1", 7, 0 },
	{ "2", 10, 0 },
	{ "3", 26, 0 },
	{ "6", 3, 1 },
	{ "11", 14, 6 },
	{ "12", 26, 0 },
	{ "13", 23, 0 },
	{ "14", 18, 0 },
	{ "15", 19, 0 },
	{ "16", 5, 0 },
	{ "17", 26, 24 },
	{ "18", 23, 21 },
	{ "19", 5, 3 },
	{ "33", 26, 4 },
	{ "48", 27, 0 },
	{ "108", 3, 1 },
	{ "109", 3, 1 },
	{ "9; out_size = 1", 2 + 13, 1 },
	{ "9; out_size = 2", 23, 2 },
	{ "9; out_size = 8", 2 + 69, 8 },
	{ "130; points = { name = 'p'; byte = 3; type = 'f32'; }", 2 + 7, 0 },
	{ "130; in_offset = 3; points = { name = 'p'; byte = 3; type = 'f32'; units_byte = 7; }", 7,
	  0 },
	{ "1; format = 'simple'", 4, 0 },
	{ "2; format = 'simple'", 8, 0 },
	{ "3; format = 'simple'", 20, 0 },
};

START_TEST(sizes_of_standard_commands)
{
	struct hrt710_plan plan;

	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; " COMMAND("number = %s;") " };",
		    sizes[_i].settings);
	hrt710_plan(&plan, rig.gateway->conf->hart_loops.items);
	ck_assert_uint_eq(plan.places[0].in_size, sizes[_i].in);
	ck_assert_uint_eq(plan.places[0].out_size, sizes[_i].out);
}

SUITE(hrt710_manual, ONCE(s4_5_command_0), ONCE(q05_q06_commands_1_and_3), ONCE(s4_2_status_words),
      ONCE(s4_4_through_mode), FOR_EACH(s5_3_swap_modes, swaps),
      FOR_EACH(q03_simple_format, readings), ONCE(q07_a_disconnected_device),
      FOR_EACH(q07_word_swap_depends_on_the_start, status_addresses),
      ONCE(q11_q17_q20_longer_and_device_specific_replies), ONCE(q12_setting_the_address),
      ONCE(q15_writing_with_command_19), ONCE(q16_two_devices_in_simple_form),
      ONCE(q18_burst_mode_on_and_off), ONCE(q19_resetting_a_totalizer),
      FOR_EACH(q21_the_update_period, periods),
      ONCE(q21_both_devices_are_identified_within_three_seconds),
      ONCE(q25_stopping_a_burst_in_through_mode), ONCE(q26_in_offset), ONCE(q30_command_9),
      ONCE(q31_a_bursting_device_beside_a_polled_one), FOR_EACH(sizes_of_standard_commands, sizes))
