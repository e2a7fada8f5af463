// SPDX-License-Identifier: MIT
/* The t004 profile. Numbers are from the T004's specification, R1031-05_01. */
#include <errno.h>

#include "hartgw/base/text.h"
#include "hartgw/hart/codes.h"
#include "host_rig.h"

enum reg {
	OXYGEN = 0,
	CURRENT = 14,
	LOWER = 16,
	UPPER = 18,
	GAS = 20,
	STATUS = 22,
	CALIBRATION = 24,
	CO_CALIBRATION,
	TYPE,
	DAMPING,
	COMMAND,
	SMALL,
};

#define COMTEC "20 EE 12 34 56"
#define OXITEC "20 EC 12 34 56"
#define IDENTITY(type, preambles) "00 FE A0 " type " " preambles " 05 01 03 18 00 12 34 56"
/* "OXITEC" and "OXITEC MODULE", six bits a character. */
#define TAG "3D 82 54 14 38 20"
#define DESCRIPTOR "3D 82 54 14 38 0D 3C 45 4C 16 08 20"
#define TWELVE "01 02 03 04 05 06 07 08 09 0A 0B 0C"
#define VALUES "39 f5.25 24 f30 20 f800"

#define RANGE "range = { lower_point = 'an.lower'; upper_point = 'an.upper'; };"
#define CODES \
	"{ code = 4; point = 'an.state'; }, { code = 5; point = 'an.cal'; }," \
	"{ code = 7; point = 'an.gas'; }, { code = 8; point = 'an.mv'; }," \
	"{ code = 18; point = 'an.damping'; }, { code = 26; point = 'an.type'; }," \
	"{ code = 27; point = 'an.co_cal'; }, { code = 40; point = 'an.small'; }," \
	"{ code = 20; point = 'an.command'; execute = 1; }," \
	"{ code = 21; point = 'an.command'; execute = 2; }"
#define USUAL RANGE "codes = ({ code = 3; point = 'an.ma'; }," CODES ");"
#define NO_CURRENT RANGE "codes = (" CODES ");"
#define TYPE_ONLY "codes = { code = 26; point = 'an.type'; };"

#define FILE_FORMAT \
	"modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {" \
	"  name = 'an'; unit_id = 1; interval = 0.1; settings_interval = 30; points = (" \
	"{ name = 'o2'; address = 0; type = 'f32'; }, { name = 'mv'; address = 2; type = 'f32'; " \
	"}," \
	"{ name = 'cell'; address = 4; type = 'f32'; units = 'degF'; }," \
	"{ name = 'co'; address = 6; type = 'f32'; }, { name = 'r'; address = 8; type = 'f32'; }," \
	"{ name = 'temp'; address = 10; type = 'f32'; }," \
	"{ name = 'heater'; address = 12; type = 'f32'; }," \
	"{ name = 'ma'; address = 14; type = 'f32'; }," \
	"{ name = 'lower'; address = 16; type = 'f32'; writable = true; role = 'setting'; }," \
	"{ name = 'upper'; address = 18; type = 'f32'; writable = true; role = 'setting'; }," \
	"{ name = 'gas'; address = 20; type = 'f32'; units = '%%'; writable = true; max = 21;" \
	"  role = 'setting'; }, { name = 'state'; address = 22; type = 'u32'; }," \
	"{ name = 'cal'; address = 24; }, { name = 'co_cal'; address = 25; }," \
	"{ name = 'type'; address = 26; }," \
	"{ name = 'damping'; address = 27; units = 's'; writable = true; }," \
	"{ name = 'command'; address = 28; writable = true; }," \
	"{ name = 'small'; address = 29; type = 'i16'; }," \
	"{ name = 'absent'; address = 900; role = 'detail'; }); }; };" \
	"transmitters = { name = 'tx'; port = 'h'; profile = 't004'; manufacturer = 0xA0;" \
	"  device_id = 0x123456; status = { point = 'an.state'; }; damping_point = 'an.damping';" \
	"  variables = [ 'an.o2', 'an.mv', 'an.cell', 'an.co', 'an.r', 'an.temp', 'an.heater' ];" \
	"  %s };"

static void set(enum reg address, double value)
{
	const char *type = address < STATUS ? "f32" : "u16";

	rig_change("an points = ({ address = %d; type = '%s'; value = %.12e; })", (int)address,
		   address == STATUS ? "u32" : type, value);
	rig_run(0.3);
}

static void load(const char *settings)
{
	rig_gateway(FILE_FORMAT, settings);
	rig_run(1);
}

/* Its current is not quite the 8 mA of 5.25 % in 0-21 %, to show where a current comes from. */
static void start_analyser(void)
{
	static const double floats[] = { 5.25, 30, 1472, 120, 1500, 700, 12.5, 8.5, 0, 21, 2.5 };
	char points[1000] = "";

	for (size_t i = 0; i < ARRAY_SIZE(floats); i++)
		text_append(points, sizeof(points), "{ address = %zu; type = 'f32'; value = %g; },",
			    2 * i, floats[i]);
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'an'; points = (%s"
		"{ address = 22; type = 'u32'; }, { address = 24; }, { address = 25; },"
		"{ address = 26; value = 1; }, { address = 27; value = 3; }, { address = 28; },"
		"{ address = 29; }); }; };",
		points);
	host_open();
	host.address = COMTEC;
}

static void start(const char *settings)
{
	start_analyser();
	load(settings);
	ask(48, "");
}

static void restart(void)
{
	tx_stop();
	load(USUAL);
}

static unsigned flags(void)
{
	ask(1, "");
	return host.status;
}

START_TEST(a_comtec_has_seven_variables)
{
	start(USUAL);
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
	start_analyser();
	set(TYPE, _i * 2);
	load(USUAL);
	assert_reply(0, "", "silence");
	host.address = OXITEC;
	RUN_STEPS({ 0, "", IDENTITY("EC", "05") }, { 3, "", "00 f8.5 " VALUES },
		  { 33, "02", "00 02 20 f800" }, { 33, "03", "02" },
		  { 48, "", "00 00 00 00 00 00 00 00" });
}

START_TEST(it_is_silent_until_the_type_is_known)
{
	start_analyser();
	rig_change("an fault = 'silent'");
	load(USUAL);
	rig_run(60);
	assert_text(host_send("02 80 00 00"), "silence");
	assert_text(host_send("82 80 00 00 00 00 0B 06 " TAG), "silence");
	rig_change("an fault = 'none'");
	rig_run(3);
	assert_text(host_send("02 80 00 00"), IDENTITY("EE", "05"));
	ck_assert(host.status & HART_COLD_START);

	tx_stop();
	load("codes = { code = 26; point = 'an.absent'; };");
	assert_text(host_send("02 80 00 00"), "silence");
	assert_contains(rig_log(), "silent on HART until it has the analyser's type, code 26");
}

START_TEST(another_analyser_is_another_device)
{
	start(USUAL);
	set(TYPE, 0);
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

	start(USUAL);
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
	start(USUAL);
	RUN_STEPS({ 17, TWELVE " " TWELVE }, { 18, "04 10 41 04 10 41 " TWELVE " 04 01 69" },
		  { 19, "0A 0B 0C" }, { 49, "01 02 03" }, { 59, "02", "04" }, { 59, "15", "03" },
		  { 59, "14" }, { 59, "03" }, { 6, "10", "02" }, { 6, "0F" }, { 166, "00 FC f1.5" },
		  { 168, "00 00 5A" }, { 166, "00 FD f1", "02" }, { 165, "00 FD", "02" },
		  { 168, "01 00 01", "02" }, { 167, "FF FF", "02" });
	ck_assert_int_eq(host.status, 0);
	RUN_STEPS({ 42, "", "00" });
	ck_assert_int_eq(flags(), HART_COLD_START);
	restart();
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
	restart();
	RUN_STEPS({ 13, "", "00 " TAG " " DESCRIPTOR " 01 01 00" }, { 167, "00 00", "00 00" });
	assert_text(host_send("02 80 00 00"), IDENTITY("EE", "05"));
}

START_TEST(a_new_polling_address_is_acknowledged_from_the_old_one)
{
	start(USUAL);
	assert_text(host_send("02 80 06 01 03"), "00 03");
	assert_text(host_send("02 83 00 00"), IDENTITY("EE", "05"));
	assert_text(host_send("02 80 00 00"), "silence");
}

START_TEST(range_and_damping_go_to_the_analyser)
{
	start(USUAL);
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
	set(OXYGEN, 10);
	assert_reply(1, "", "00 39 f10");
	rig_change("an fault = 'failure'");
	RUN_STEPS({ 34, "f1", "06" }, { 35, "39 f10 f0", "06" });
}

START_TEST(parameters_and_functions_by_their_codes)
{
	start(USUAL);
	set(STATUS, 0x80001800);
	set(CO_CALIBRATION, 6);
	set(SMALL, 0xFFFF);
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
	set(COMMAND, 0);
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
	start(codes);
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
	start(USUAL);
	rig_change("an fault = 'busy'");
	assert_reply(208, "15", "20");
	rig_change("an fault = 'none'");
	RUN_STEPS({ 208, "15" });
	assert_value("an.command", 2);
}

/* The host gives up at the busy reply, and its operator tries again. */
START_TEST(a_function_that_was_answered_busy_is_not_executed_twice)
{
	start(USUAL "latency = 0.158;");
	RUN_STEPS({ 208, "14" });
	rig_change("an fault = 'busy'");
	assert_reply(208, "15", "20");
	rig_change("an fault = 'none'");
	rig_run(20);
	assert_value("an.command", 2);
	set(COMMAND, 0);
	RUN_STEPS({ 208, "15" });
	rig_run(1);
	assert_value("an.command", 0);
	RUN_STEPS({ 208, "15" });
	rig_run(1);
	assert_value("an.command", 2);
}

START_TEST(each_bit_of_the_status)
{
	static const char errors[] = "eeeeeeeeeee--e-eeee-----------c-";

	start(USUAL);
	for (unsigned bit = 0; bit < 32; bit++) {
		uint32_t word = UINT32_C(1) << bit;
		unsigned lasting = (errors[bit] == 'e' ? HART_MALFUNCTION : 0) |
				   (errors[bit] == 'c' ? HART_COLD_START : 0);
		char wanted[40];

		set(STATUS, word);
		ck_assert_int_eq(flags(), lasting | HART_MORE_STATUS);
		snprintf(wanted, sizeof(wanted), "00 %02X %02X %02X %02X 00 00 00 %02X 00",
			 word >> 24, word >> 16 & 0xFF, word >> 8 & 0xFF, word & 0xFF,
			 word >> 16 & 0xFF);
		assert_reply(48, "", wanted);
		ck_assert_int_eq(flags(), lasting);
	}
	set(STATUS, 0);
	set(CALIBRATION, 0x1234);
	set(CO_CALIBRATION, 5);
	ck_assert_int_eq(flags(), HART_MORE_STATUS);
	assert_reply(48, "", "00 00 00 00 00 12 34 00 00 05");
	ck_assert_int_eq(flags(), 0);
	host.secondary = true;
	ck_assert_int_eq(flags(), HART_COLD_START | HART_MORE_STATUS);
}

START_TEST(a_calibration_status_that_cannot_be_read_is_flagged)
{
	start("codes = ({ code = 26; point = 'an.type'; }, { code = 5; point = 'an.absent'; });");
	assert_reply(48, "", "00 00 00 00 00 00 00 01 00 00");
}

/* The range was last read 25 s before the silence, and must last as long as the values. */
START_TEST(update_failure_and_after_50_s_a_malfunction)
{
	start(USUAL);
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
	start(USUAL);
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

	start(USUAL);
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
	start_analyser();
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
	set(OXYGEN, 20);
	rig_run(15);
	assert_value("an.o2", 20);
	set(OXYGEN, 5.25);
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
	start(USUAL);
	rig.tap.seen = unplug_after_a_write;
	assert_text(insist(34, "f20"), "00 f20");
	rig_run(5);
	assert_reply(1, "", "08 39 f5.25");
	ask(15, "");
	ck_assert(isnan(reply_float(11)));
}

START_TEST(a_bad_value_is_not_revived_by_silence)
{
	start(USUAL);
	rig_change("an fault = 'failure'");
	rig_run(2);
	ck_assert(flags() & HART_MALFUNCTION);
	rig_change("an fault = 'silent'");
	rig_run(5);
	ck_assert(flags() & HART_MALFUNCTION);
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

	start(_i ? USUAL : NO_CURRENT);
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		set(OXYGEN, rows[i].oxygen);
		ck_assert_int_eq(flags(), rows[i].flags);
	}
}

START_TEST(no_current_is_made_up_for_the_analyser)
{
	start(NO_CURRENT);
	RUN_STEPS({ 6, "03" }, { 2, "", "00 f8 f25" });
	ck_assert_int_eq(host.status, 0);
	set(STATUS, 1);
	RUN_STEPS({ 2, "", "00 nan f25" });
	set(STATUS, 0);
	load(TYPE_ONLY);
	RUN_STEPS({ 2, "", "00 nan nan" });
}

START_TEST(a_dac_holds_nothing)
{
	start(USUAL WITH_DAC);
	RUN_STEPS({ 2, "", "00 f8 f25" }, { 6, "01" }, { 2, "", "00 f4 f25" });
	ck_assert_int_eq(host.status, HART_CURRENT_FIXED);
	RUN_STEPS({ 6, "00" });
	set(STATUS, 0x020000);
	RUN_STEPS({ 2, "", "00 f8 f25" });
	set(STATUS, 0x40000000);
	RUN_STEPS({ 2, "", "00 f3.5 f25" });
	set(STATUS, 0);
	rig_change("an fault = 'silent'");
	rig_run(2);
	RUN_STEPS({ 2, "", "00 f3.5 nan" });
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

	start(USUAL);
	RUN_STEPS({ 108, "00", "02" }, { 108, "21", "02" }, { 109, "02", "02" },
		  { 109, "04", "02" }, { 109, "00" }, { 108, commands[_i] }, { 109, "01" });

	const char *heard = bursts();

	assert_contains(heard, expand(frames[_i]));
	rig_change("an fault = 'silent'");
	restart();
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
      ONCE(a_function_that_was_answered_busy_is_not_executed_twice), ONCE(each_bit_of_the_status),
      ONCE(a_calibration_status_that_cannot_be_read_is_flagged),
      ONCE(update_failure_and_after_50_s_a_malfunction),
      ONCE(a_link_that_comes_and_goes_is_one_silence), ONCE(no_point_shows_a_held_value_as_good),
      ONCE(a_value_from_while_the_word_was_held_is_read_again),
      ONCE(a_value_from_before_a_write_is_not_held), ONCE(a_bad_value_is_not_revived_by_silence),
      FOR_EACH(saturation_and_the_sensors_limits, two),
      ONCE(no_current_is_made_up_for_the_analyser), ONCE(a_dac_holds_nothing),
      FOR_EACH(bursts_go_on_after_a_power_cut_once_the_type_is_known, three),
      FOR_EACH(a_fault_is_named, faults))
