// SPDX-License-Identifier: MIT
/* The t004 profile. Numbers are from the T004's specification, R1031-05_01. */
#include "t004_rig.h"

START_TEST(a_comtec_has_seven_variables)
{
	t004_start(USUAL);
	RUN_STEPS({ 0, "", IDENTITY("EE", "05") }, { 1, "", "00 39 f5.25" },
		  { 2, "", "00 f8.5 f28.125" }, { 3, "", "00 f8.5 " VALUES " 8B f120" },
		  { 33, "03 04 05 06", "00 03 8B f120 04 25 f1500 05 20 f700 06 25 f12.5" },
		  { 33, "00", "00 00 39 f5.25" }, { 33, "07", "02" }, { 33, "00 F6", "02" },
		  { 11, TAG, IDENTITY("EE", "05") }, { 11, "00 00 00 00 00 00", "silence" },
		  { 13, "", "00 " TAG " " DESCRIPTOR " 01 01 00" },
		  { 14, "", "00 00 00 00 39 f99.99 f0.0001 f0.01" },
		  { 15, "", "00 FA 00 39 f21 f0 f3 00 FF" },
		  { 48, "", "00 00 00 00 00 00 00 00 00 00" });
	ck_assert_int_eq(host.status, 0);
	assert_text(host_send("02 80 01 00"), "00 39 f5.25");
}

START_TEST(an_oxitec_has_three)
{
	analyser_start();
	analyser_set(TYPE, _i * 2);
	t004_load(USUAL);
	assert_reply(0, "", "silence");
	host.address = OXITEC;
	RUN_STEPS({ 0, "", IDENTITY("EC", "05") }, { 3, "", "00 f8.5 " VALUES },
		  { 33, "02", "00 02 20 f800" }, { 33, "03", "02" },
		  { 48, "", "00 00 00 00 00 00 00 00" });
}

START_TEST(it_is_silent_until_the_type_is_known)
{
	analyser_start();
	rig_change("an fault = 'silent'");
	t004_load(USUAL);
	rig_run(60);
	assert_text(host_send("02 80 00 00"), "silence");
	assert_text(host_send("82 80 00 00 00 00 0B 06 " TAG), "silence");
	rig_change("an fault = 'none'");
	rig_run(3);
	assert_text(host_send("02 80 00 00"), IDENTITY("EE", "05"));
	ck_assert(host.status & HART_COLD_START);

	tx_stop();
	t004_load("codes = { code = 26; point = 'an.absent'; };");
	assert_text(host_send("02 80 00 00"), "silence");
	assert_contains(rig_log(), "silent on HART until it has the analyser's type, code 26");
}

START_TEST(another_analyser_is_another_device)
{
	t004_start(USUAL);
	analyser_set(TYPE, 0);
	assert_reply(3, "", "silence");
	host.address = OXITEC;
	assert_reply(3, "", "00 f8.5 " VALUES);
	ck_assert_int_eq(host.status, HART_COLD_START);
}

/* The number of request bytes, by command. */
START_TEST(only_the_manuals_commands_exist_and_need_all_their_bytes)
{
	static const uint8_t reads[] = { 0, 1, 2, 3, 11, 12, 13, 14, 15, 16, 42, 48, 175 };
	static const int sizes[256] = {
		[6] = 1,   [17] = 24, [18] = 21, [19] = 3,  [33] = 1,  [34] = 4,
		[35] = 9,  [49] = 3,  [59] = 1,	 [108] = 1, [109] = 1, [165] = 2,
		[166] = 6, [167] = 2, [168] = 3, [200] = 1, [201] = 6, [202] = 1,
		[203] = 6, [204] = 1, [208] = 1, [253] = 1,
	};
	static const uint8_t zeros[24];

	t004_start(USUAL);
	for (unsigned command = 0; command < 254; command++) {
		char data[80];

		if (memchr(reads, (int)command, sizeof(reads)))
			continue;
		text_copy(data, sizeof(data), hex_of(zeros, (size_t)MAX(sizes[command] - 1, 0)));
		RUN_STEPS({ command, data, sizes[command] ? "05" : "40" });
	}
}

START_TEST(the_eeprom_survives_a_reset_and_a_power_cut_but_not_175)
{
	t004_start(USUAL);
	RUN_STEPS({ 17, TWELVE " " TWELVE }, { 18, "04 10 41 04 10 41 " TWELVE " 04 01 69" },
		  { 19, "0A 0B 0C" }, { 49, "01 02 03" }, { 59, "02", "04" }, { 59, "15", "03" },
		  { 59, "14" }, { 59, "03" }, { 6, "10", "02" }, { 6, "0F" }, { 166, "00 FC f1.5" },
		  { 168, "00 00 5A" }, { 166, "00 FD f1", "02" }, { 165, "00 FD", "02" },
		  { 168, "01 00 01", "02" }, { 167, "FF FF", "02" });
	ck_assert_int_eq(host.status, 0);
	RUN_STEPS({ 42, "", "00" });
	ck_assert_int_eq(t004_flags(), HART_COLD_START);
	t004_restart();
	RUN_STEPS({ 12, "", "00 " TWELVE " " TWELVE },
		  { 13, "", "00 04 10 41 04 10 41 " TWELVE " 04 01 69" }, { 16, "", "00 0A 0B 0C" },
		  { 14, "", "00 01 02 03 39 f99.99 f0.0001 f0.01" }, { 165, "00 FC", "00 f1.5" },
		  { 167, "00 FD", "00 C0" }, { 167, "00 00", "00 5A" });
	assert_text(host_send("02 8F 00 00"), IDENTITY("EE", "03"));
	ck_assert_uint_eq(host.preambles, 3);

	rig_disk.error = ENOSPC;
	RUN_STEPS({ 168, "00 00 01", "06" }, { 175, "", "06" }, { 167, "00 00", "00 5A" });
	rig_disk.error = 0;
	RUN_STEPS({ 175, "", "00" });
	t004_restart();
	RUN_STEPS({ 13, "", "00 " TAG " " DESCRIPTOR " 01 01 00" }, { 167, "00 00", "00 00" });
	assert_text(host_send("02 80 00 00"), IDENTITY("EE", "05"));
}

START_TEST(a_new_polling_address_is_acknowledged_from_the_old_one)
{
	t004_start(USUAL);
	assert_text(host_send("02 80 06 01 03"), "00 03");
	assert_text(host_send("02 83 00 00"), IDENTITY("EE", "05"));
	assert_text(host_send("02 80 00 00"), "silence");
}

START_TEST(range_and_damping_go_to_the_analyser)
{
	t004_start(USUAL);
	host.retries = true;
	RUN_STEPS({ 34, "f55.5", "03" }, { 34, "f-1", "04" }, { 34, "nan", "03" }, { 34, "f0" },
		  { 34, "f55" }, { 35, "8B f20 f5", "02" }, { 35, "39 f20 f-1", "0A" },
		  { 35, "39 f100 f-1", "0A" }, { 35, "39 f100 f5", "0B" },
		  { 35, "39 f200 f100", "0B" }, { 35, "39 f5 f20", "0C" },
		  { 35, "39 f5.005 f5", "0C" }, { 35, "39 nan f5", "0C" }, { 35, "39 f99.99 f0" },
		  { 35, "39 f20 f5" }, { 15, "", "00 FA 00 39 f20 f5 f55 00 FF" });
	assert_value("an.lower", 5);
	assert_value("an.upper", 20);
	assert_value("an.damping", 55);
	analyser_set(OXYGEN, 10);
	assert_reply(1, "", "00 39 f10");
	rig_change("an fault = 'failure'");
	RUN_STEPS({ 34, "f1", "06" }, { 35, "39 f10 f0", "06" });
}

START_TEST(parameters_and_functions_by_their_codes)
{
	t004_start(USUAL);
	analyser_set(STATUS, 0x80001800);
	analyser_set(CO_CALIBRATION, 6);
	analyser_set(SMALL, 0xFFFF);
	RUN_STEPS({ 200, "07", "00 07 39 f2.5" }, { 201, "07 39 f20.9" },
		  { 200, "07", "00 07 39 f20.9" }, { 201, "07 20 f1", "02" },
		  { 201, "07 39 nan", "02" }, { 201, "07 39 f22", "06" }, { 201, "08 24 f1", "02" },
		  { 202, "04", "00 04 FB 80 00 18 00" }, { 203, "12 33 00 00 00 0A" },
		  { 202, "12", "00 12 33 00 00 00 0A" }, { 204, "1A", "00 1A FB 00 01" },
		  { 204, "1B", "00 1B FB 00 06" }, { 200, "09", "02" }, { 202, "07", "02" },
		  { 203, "07 39 00 00 00 01", "02" }, { 200, "12", "02" }, { 204, "04", "02" },
		  { 200, "28", "00 28 FB f-1" }, { 204, "28", "06" }, { 200, "14", "02" },
		  { 208, "07", "02" }, { 208, "1C", "02" }, { 208, "15" }, { 208, "14" },
		  { 253, "00", "00 00 'hartgw t004' 00 00" }, { 253, "02", "02" });
	assert_value("an.command", 1);
	analyser_set(COMMAND, 0);
	RUN_STEPS({ 208, "14" });
	assert_value("an.command", 1);
	ask(253, "01");
	ck_assert_uint_eq(host.length, 14);
	ck_assert_str_eq((const char *)host.data + 1, PACKAGE_VERSION);
	rig_change("an fault = 'silent'");
	rig_run(2);
	host.retries = true;
	RUN_STEPS({ 200, "07", "06" }, { 201, "07 39 f1", "06" }, { 208, "14", "06" });
}

/* Section 5, by code from 0: a float, a long, a short, both of those, a function, or none. */
START_TEST(each_code_goes_with_its_own_commands)
{
	static const char kinds[] = "---BN--FFFFFF-FNFFN-xxFFFFUUxx";
	static const struct {
		unsigned command;
		const char *kinds;
	} commands[] = { { 200, "F" }, { 202, "NB" }, { 204, "UB" }, { 208, "x" } };
	char codes[1500] = "codes = (";

	for (size_t code = 0; kinds[code]; code++) {
		if (kinds[code] != '-')
			text_append(codes, sizeof(codes), "{ code = %zu; point = 'an.%s'; %s },",
				    code, kinds[code] == 'x' ? "command" : "type",
				    kinds[code] == 'x' ? "execute = 1;" : "");
	}
	text_append(codes, sizeof(codes), ");");
	t004_start(codes);
	for (size_t code = 0; kinds[code]; code++) {
		char data[8];

		snprintf(data, sizeof(data), "%02zX", code);
		for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
			const char *reply = insist(commands[i].command, data);

			ck_assert_mem_eq(reply,
					 strchr(commands[i].kinds, kinds[code]) ? "00" : "02", 2);
		}
	}
}

START_TEST(a_slow_analyser_makes_it_busy)
{
	t004_start(USUAL);
	rig_change("an fault = 'busy'");
	assert_reply(208, "15", "20");
	rig_change("an fault = 'none'");
	RUN_STEPS({ 208, "15" });
	assert_value("an.command", 2);
}

/* The host gives up at the busy reply, and its operator tries again. */
START_TEST(a_function_that_was_answered_busy_is_not_executed_twice)
{
	t004_start(USUAL "latency = 0.158;");
	RUN_STEPS({ 208, "14" });
	rig_change("an fault = 'busy'");
	assert_reply(208, "15", "20");
	rig_change("an fault = 'none'");
	rig_run(20);
	assert_value("an.command", 2);
	analyser_set(COMMAND, 0);
	RUN_STEPS({ 208, "15" });
	rig_run(1);
	assert_value("an.command", 0);
	RUN_STEPS({ 208, "15" });
	rig_run(1);
	assert_value("an.command", 2);
}

static const char *bursts(void)
{
	host.talker.length = 0;
	return talker_listen(&host.talker, 2);
}

START_TEST(bursts_go_on_after_a_power_cut_once_the_type_is_known)
{
	static const char *const frames[] = { "EE 12 34 56 01 07 00 00 39 f5.25",
					      "EE 12 34 56 02 0A 00 00 f8.5 f28.125",
					      "EE 12 34 56 03 1A 00 00 f8.5 " VALUES " 8B f120" };
	static const char *const commands[] = { "01", "02", "03" };

	t004_start(USUAL);
	RUN_STEPS({ 108, "00", "02" }, { 108, "21", "02" }, { 109, "02", "02" },
		  { 109, "04", "02" }, { 109, "00" }, { 108, commands[_i] }, { 109, "01" });

	const char *heard = bursts();

	assert_contains(heard, expand(frames[_i]));
	rig_change("an fault = 'silent'");
	t004_restart();
	ck_assert_str_eq(bursts(), "");
	rig_change("an fault = 'none'");
	rig_run(5);
	heard = bursts();
	assert_contains(heard, " EE 12 34 56 ");
}

static const struct {
	const char *settings, *fault;
} faults[] = {
	{ "", "needs code 26" },
	{ "codes = { code = 26; point = 'an.command'; execute = 1; };", "takes no 'execute'" },
	{ "codes = (" CODES ", { code = 7; point = 'an.o2'; });", "code 7" },
	{ "codes = (" CODES ", { code = 28; point = 'an.o2'; execute = 1; });", "not writable" },
	{ "codes = { code = 26; point = 'an.nothing'; };", "nothing" },
	{ USUAL "address = 16;", "addresses up to 15" },
	{ USUAL "device_type = 0xEB;", "the analyser's type decides it" },
	{ TYPE_ONLY "range = { lower = 0; upper = 101; };", "outside its limits" },
	{ TYPE_ONLY WITH_DAC, "needs a 'range'" },
};

START_TEST(a_fault_is_named)
{
	char text[4000];

	snprintf(text, sizeof(text), FILE_FORMAT, faults[_i].settings);

	const char *report = rig_faults(text);

	assert_contains(report, faults[_i].fault);
}

static const int two[2], three[3];

SUITE(t004, ONCE(a_comtec_has_seven_variables), FOR_EACH(an_oxitec_has_three, two),
      ONCE(it_is_silent_until_the_type_is_known), ONCE(another_analyser_is_another_device),
      ONCE(only_the_manuals_commands_exist_and_need_all_their_bytes),
      ONCE(the_eeprom_survives_a_reset_and_a_power_cut_but_not_175),
      ONCE(a_new_polling_address_is_acknowledged_from_the_old_one),
      ONCE(range_and_damping_go_to_the_analyser), ONCE(parameters_and_functions_by_their_codes),
      ONCE(each_code_goes_with_its_own_commands), ONCE(a_slow_analyser_makes_it_busy),
      ONCE(a_function_that_was_answered_busy_is_not_executed_twice),
      FOR_EACH(bursts_go_on_after_a_power_cut_once_the_type_is_known, three),
      FOR_EACH(a_fault_is_named, faults))
