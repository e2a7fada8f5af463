// SPDX-License-Identifier: MIT
/* The nrf590 layout against its manual. Floats are IEEE 754, worked out with Python's struct. */
#include "hartgw/base/text.h"
#include "rig.h"

#define NOT_A_NUMBER "7F C0 00 00"
#define TANK \
	"tank = { level = 'radar.pv'; level_units = 'mm'; temperature = 'nmt.pv'; }; " \
	"fmr = { level = 'radar.pv'; }; "

static void configure(const char *options)
{
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ("
		    "{ name = 'radar'; address = 1; variables = 0; commands = { name = 'relay'; "
		    "number = 200; "
		    "mode = 'manual'; }; }, { name = 'nmt'; address = 2; }) };"
		    "maps = { unit_id = 1; layout = 'nrf590'; loop = 'l'; %s };",
		    options);
}

/* The values are those of the manual's block read. */
static void start(const char *options)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'radar'; address = 1; "
		"range = { upper = 10000; }; variables = { value = 8456.2234; units = 'mm'; }; "
		"replies = { command = 200; }; }, { name = 'nmt'; address = 2; "
		"variables = { value = 42.82; units = 'degC'; }; }) };");
	configure(options);
	rig_run(30);
}

static const char *read_hex(unsigned address, unsigned count)
{
	char request[32];

	snprintf(request, sizeof(request), "03 %04X %04X", address, count);

	const char *reply = rig_modbus(1, request);

	return reply[0] == '0' ? reply + strlen("03 00 ") : reply;
}

static unsigned word(unsigned address)
{
	struct bytes bytes = bytes_of(read_hex(address, 1));

	return (unsigned)bytes.data[0] << 8 | bytes.data[1];
}

static double real(unsigned address)
{
	struct bytes bytes = bytes_of(read_hex(address, 2));

	ck_assert_uint_eq(bytes.length, 4);
	return value_decode(TYPE_F32, bytes.data).real;
}

static void set_level(double level, const char *units, int status)
{
	rig_change("radar variables = { value = %f; units = '%s'; status = %d; }", level, units,
		   status);
	rig_run(15);
}

/* Section 4.2.3: registers 33001 to 33006. 16912, 86, 12684 and 64 are 4210, 56, 318C and 40. */
static const struct {
	const char *options, *good, *lost, *reserved;
} modes[] = {
	{ "", "46 04 20 E5 46 04 20 E5 42 2B 47 AE", NOT_A_NUMBER, "00 00" },
	{ "float_mode = 'ww_swap';", "20 E5 46 04 20 E5 46 04 47 AE 42 2B", "00 00 7F C0",
	  "00 00" },
	{ "float_mode = 'swap';", "E5 20 04 46 E5 20 04 46 AE 47 2B 42", "00 00 C0 7F", "00 00" },
	{ "order = 'BADC';", "04 46 E5 20 04 46 E5 20 2B 42 AE 47", "C0 7F 00 00", "00 00" },
	{ "data_mode = 'ff';", "46 04 20 E5 46 04 20 E5 42 2B 47 AE", "FF FF FF FF", "FF FF" },
	{ "data_mode = 'int'; output_scale = 20000;", "42 10 00 00 42 10 00 00 00 56 00 00",
	  "FF FF 00 00", "00 00" },
	{ "data_mode = 'int+ff'; output_scale = 20000; float_mode = 'swap';",
	  "42 10 FF FF 42 10 FF FF 00 56 FF FF", "FF FF FF FF", "FF FF" },
	{ "data_mode = 'factor'; output_scale = 1.5; word_type = 'signed';",
	  "31 8C 00 00 31 8C 00 00 00 40 00 00", "80 00 00 00", "00 00" },
	{ "data_mode = 'factor+ff'; output_scale = 1.5; word_type = 'signed';",
	  "31 8C FF FF 31 8C FF FF 00 40 FF FF", "FF FF FF FF", "FF FF" },
	{ "data_mode = 'int'; bad = 'last';", "21 08 00 00 21 08 00 00 00 2B 00 00", "21 08 00 00",
	  "00 00" },
	{ "bad = 'exception';", "46 04 20 E5 46 04 20 E5 42 2B 47 AE", "83 0B", "00 00" },
};

START_TEST(a_mode_shows_the_manuals_block)
{
	char options[400];

	snprintf(options, sizeof(options), TANK "%s", modes[_i].options);
	start(options);
	ck_assert_str_eq(read_hex(3000, 6), modes[_i].good);
	ck_assert_str_eq(read_hex(3076, 1), modes[_i].reserved);
	ck_assert_str_eq(read_hex(3179, 2), "00 31 00 20");
	ck_assert_uint_eq(bytes_of(read_hex(3000, 125)).length, 250);
	ck_assert_uint_eq(bytes_of(read_hex(3125, 117)).length, 234);
	rig_change("radar fault = 'silent'");
	rig_run(20);
	ck_assert_str_eq(read_hex(3000, 2), modes[_i].lost);
	ck_assert_str_eq(read_hex(3077, 2), modes[_i].lost);
}

#define FACTOR_1 "output_scale = 1;"
#define RANGE "input_offset = -100; input_scale = 100; output_offset = 4000; output_scale = 20000;"

/* The manual's examples of rounding, and its rules for the ends. */
static const struct {
	bool is_range, is_signed;
	const char *numbers;
	double value;
	int expected;
} conversions[] = {
	{ false, true, FACTOR_1, 12.2, 12 },
	{ false, true, FACTOR_1, 12.5, 13 },
	{ false, true, FACTOR_1, -12.4, -12 },
	{ false, true, FACTOR_1, -12.5, -13 },
	{ false, true, FACTOR_1, 32767.6, 32767 },
	{ false, true, FACTOR_1, -40000, -32768 },
	{ false, false, FACTOR_1, -12.5, 0 },
	{ false, false, FACTOR_1, 40000, 40000 },
	{ false, false, FACTOR_1, 65536, 65535 },
	{ false, false, "", 1.25, 12500 },
	{ false, false, "output_scale = 1.5;", 8456.2234, 12684 },
	{ true, false, "output_scale = 20000;", 8456.2234, 16912 },
	{ true, false, "", 10001, 10000 },
	{ true, false, RANGE, 50, 16000 },
	{ true, false, RANGE, -101, 4000 },
	{ true, false, RANGE, 1e6, 20000 },
	{ true, true, "input_offset = 100; input_scale = 0; output_offset = -10000;", 75, -5000 },
	{ true, true, "output_scale = 100000;", 5000, 32767 },
};

START_TEST(the_layout_and_a_custom_map_convert_alike)
{
	bool is_range = conversions[_i].is_range, is_signed = conversions[_i].is_signed;

	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; variables = %f; }; };",
		conversions[_i].value);
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; } };"
		"maps = ({ unit_id = 1; layout = 'nrf590'; loop = 'l'; data_mode = '%s'; "
		"word_type = '%s'; %s }, { unit_id = 2; registers = { address = 3077; "
		"point = 'd.pv'; conversion = '%s'; type = '%s'; %s } });",
		is_range ? "int" : "factor", is_signed ? "signed" : "unsigned",
		conversions[_i].numbers, is_range ? "range" : "factor", is_signed ? "i16" : "u16",
		conversions[_i].numbers);
	rig_wait("d.pv", QUALITY_GOOD, 20);
	ck_assert_uint_eq(word(3077), (uint16_t)conversions[_i].expected);

	struct bytes custom = bytes_of(rig_modbus(2, "03 0C05 0001"));

	ck_assert_uint_eq(custom.data[2] << 8 | custom.data[3], (uint16_t)conversions[_i].expected);
}

START_TEST(a_written_word_is_converted_back)
{
	const struct conversion range = { CONVERSION_RANGE, -100, 100, 4000, 20000 };
	const struct conversion factor = { CONVERSION_FACTOR, .output_scale = 1.5 };

	ck_assert_double_eq(conversion_from_word(&range, 16000), 50);
	ck_assert_double_nan(conversion_from_word(&range, 3999));
	ck_assert_double_eq(conversion_from_word(&factor, 12684), 8456);
}

/* Sections 7.1 to 7.7. A row without units is a word; "" is a float that has no unit code. */
static const struct {
	const char *opening, *key;
	unsigned address;
	const char *units;
} bound[] = {
	{ "tank = { level_units = 'm'; temperature_units = 'degF'; pressure_units = 'bar';",
	  "corrected_level", 3000, "m" },
	{ NULL, "level", 3002, "m" },
	{ NULL, "temperature", 3004, "degF" },
	{ NULL, "top_pressure", 3006, "bar" },
	{ NULL, "middle_pressure", 3008, "bar" },
	{ NULL, "bottom_pressure", 3010, "bar" },
	{ NULL, "density", 3012, "kg/m3" },
	{ NULL, "water_level", 3014, "m" },
	{ NULL, "air_temperature", 3016, "degF" },
	{ NULL, "percent", 3193, "" },
	{ NULL, "hydrostatic_level", 3195, "m" },
	{ "}; fmr = { level_units = 'ft';", "level", 3019, "ft" },
	{ NULL, "status1", 3021 },
	{ NULL, "status2", 3022 },
	{ NULL, "measured_level", 3023, "ft" },
	{ NULL, "distance", 3025, "ft" },
	{ NULL, "custody_mode", 3027 },
	{ NULL, "application", 3028 },
	{ "}; rtd = {", "resistance", 3095, "ohm" },
	{ NULL, "temperature", 3097, "degR" },
	{ "}; is_analog_input = {", "value", 3099, "mA" },
	{ NULL, "percent", 3186, "" },
	{ "}; analog_input = {", "value", 3107, "psi" },
	{ NULL, "percent", 3188, "" },
	{ NULL, "voltage", 3109, "V" },
	{ "}; analog_output = {", "value", 3112, "cm" },
	{ NULL, "percent", 3190, "" },
	{ "}; nmt = { temperature_units = 'K';", "temperature", 3030, "K" },
	{ NULL, "vapor_temperature", 3032, "K" },
	{ NULL, "average_number", 3066, "" },
	{ NULL, "level", 3068, "in" },
	{ NULL, "error_code", 3070 },
	{ NULL, "status1", 3071 },
	{ NULL, "status2", 3072 },
	{ NULL, "diagnostic_code", 3073 },
	{ NULL, "custody_mode", 3074 },
};

#define ELEMENTS 18
#define ELEMENT(number) ((number) < 16 ? 3034 + 2 * (number) : 3208 + 2 * ((number)-16))

static struct {
	char data[1000], points[6000], map[3000];
	unsigned count;
} texts;

/* Binds the key to a point whose value is the address. */
static void bind_row(const char *key, unsigned address, const char *units)
{
	text_append(texts.data, sizeof(texts.data), "%04X", address);
	text_append(texts.points, sizeof(texts.points),
		    "{ name = 'p%u'; byte = %u; type = 'u16'; units = '%s'; },", address,
		    2 * texts.count++, units ? units : "");
	text_append(texts.map, sizeof(texts.map), "%s = 'd.p%u';", key, address);
}

START_TEST(every_bound_register_is_in_its_place)
{
	char key[32];

	memset(&texts, 0, sizeof(texts));
	for (size_t i = 0; i < ARRAY_SIZE(bound); i++) {
		text_append(texts.map, sizeof(texts.map), "%s",
			    bound[i].opening ? bound[i].opening : "");
		bind_row(bound[i].key, bound[i].address, bound[i].units);
	}
	for (unsigned i = 0; i < ELEMENTS; i++) {
		snprintf(key, sizeof(key), "temperature%u", i);
		bind_row(key, ELEMENT(i), "K");
	}
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; replies = { command = 130; "
		"data = '%s'; } } };",
		texts.data);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; "
		    "commands = { name = 'c'; number = 130; points = (%s) } } };"
		    "maps = { unit_id = 1; layout = 'nrf590'; %s } };",
		    texts.points, texts.map);
	rig_run(20);
	for (size_t i = 0; i < ARRAY_SIZE(bound); i++)
		ck_assert_double_eq(bound[i].units ? real(bound[i].address) :
						     word(bound[i].address),
				    bound[i].address);
	for (unsigned i = 0; i < ELEMENTS; i++)
		ck_assert_double_eq(real(ELEMENT(i)), ELEMENT(i));
	/* Section 4.1.4: metres are 002D. */
	ck_assert_str_eq(read_hex(3179, 7), "00 2D 00 21 00 07 00 5C 00 27 00 22 00 06");
	ck_assert_uint_eq(word(3192), 48);
	ck_assert_str_eq(read_hex(3197, 3), "00 2C 00 2F 00 23");
	/* Each percentage is far above 100. */
	ck_assert_uint_eq(word(3018), 0xD580);
	ck_assert_uint_eq(word(3029) | word(3075) | word(3178) | word(3176), 0);
	ck_assert_uint_eq(word(3101), 0x0002);
	ck_assert_uint_eq(word(3111), 0x0002);
	ck_assert_uint_eq(word(3114), 0x0004);
	/* Section 3.1: the custody mode, by either function. */
	ck_assert_str_eq(rig_modbus(1, "03 0BD3 0001"), "03 02 0B D3");
	ck_assert_str_eq(rig_modbus(1, "04 0BD3 0001"), "04 02 0B D3");
}

/* Section 7.9, a column to a row: four values and their units, mA, percent, address, status. */
static const unsigned generic[6][12] = {
	{ 3077, 3122, 3140, 3158, 3116, 3134, 3152, 3170, 3212, 3214, 3236, 3079 },
	{ 3080, 3124, 3142, 3160, 3117, 3135, 3153, 3171, 3216, 3218, 3237, 3082 },
	{ 3083, 3126, 3144, 3162, 3118, 3136, 3154, 3172, 3220, 3222, 3238, 3085 },
	{ 3086, 3128, 3146, 3164, 3119, 3137, 3155, 3173, 3224, 3226, 3239, 3088 },
	{ 3089, 3130, 3148, 3166, 3120, 3138, 3156, 3174, 3228, 3230, 3240, 3091 },
	{ 3092, 3132, 3150, 3168, 3121, 3139, 3157, 3175, 3232, 3234, 3241, 3094 },
};

START_TEST(the_first_six_devices_fill_the_generic_blocks)
{
	char simulated[3000] = "", polled[1000] = "";

	for (unsigned i = 0; i < 7; i++) {
		text_append(simulated, sizeof(simulated),
			    "{ name = 'd%u'; address = %u; variables = (", i, 9 - i);
		for (unsigned j = 0; j < 4; j++)
			text_append(simulated, sizeof(simulated), "{ value = %u; units = %u; },",
				    10 * i + j, 1 + 4 * i + j);
		text_append(simulated, sizeof(simulated), ") },");
		text_append(polled, sizeof(polled), "{ name = 'd%u'; address = %u; },", i, 9 - i);
	}
	rig_sim("hart_loops = { port = 'w'; devices = (%s) };", simulated);
	rig_gateway(
		"hart_loops = ({ name = 'other'; port = 'x'; devices = { name = 'x'; address = 0; "
		"} }, { name = 'l'; port = 'w'; devices = (%s) });"
		"maps = { unit_id = 1; layout = 'nrf590'; loop = 'l'; };",
		polled);
	rig_run(90);
	for (unsigned i = 0; i < 6; i++) {
		for (unsigned j = 0; j < 4; j++) {
			ck_assert_double_eq(real(generic[i][j]), 10 * i + j);
			ck_assert_uint_eq(word(generic[i][4 + j]), 1 + 4 * i + j);
		}
		ck_assert_double_eq(real(generic[i][8]), 4);
		ck_assert_double_eq(real(generic[i][9]), 10 * i);
		ck_assert_uint_eq(word(generic[i][10]), 9 - i);
		ck_assert_uint_eq(word(generic[i][11]), 0);
	}
}

START_TEST(what_is_not_bound_is_invalid)
{
	start("");
	ck_assert_str_eq(read_hex(3002, 2), NOT_A_NUMBER);
	ck_assert_str_eq(read_hex(3083, 3), NOT_A_NUMBER " 40 01");
	ck_assert_str_eq(read_hex(3102, 3), "FF FF FF FF 40 01");
	ck_assert_str_eq(read_hex(3116, 3), "00 31 00 20 00 FA");
	ck_assert_str_eq(read_hex(3236, 3), "00 01 00 02 FF FF");
	ck_assert_uint_eq(word(3018), 0xE5FF);
	ck_assert_uint_eq(word(3029), 0x4001);
	ck_assert_uint_eq(word(3178), 0x4010);
	ck_assert_uint_eq(word(3114), 0x0041);
}

static const struct {
	const char *change;
	unsigned tank, fmr, hart, rtd, is_input, input, output;
} troubles[] = {
	{ "status = 0", 0xE5FE, 0, 0, 0, 0, 0, 0 },
	{ "fault = 'silent'", 0xE5FF, 0x4003, 0x4003, 0x4000, 0x4000, 0x01, 0x40 },
	{ "status = 0x80", 0xE5FF, 0x4000, 0x4000, 0x4001, 0x4001, 0x01, 0x40 },
	{ "status = 0x01", 0xF5FF, 0x4000, 0x4000, 0x4000, 0x4000, 0x01, 0x40 },
	{ "variables = { value = 1; units = 'mm'; status = 0x50; }", 0xF7FF, 0x4000, 0x4000, 0x4002,
	  0x4004, 0x05, 0x42 },
	{ "variables = { value = 1; units = 'mm'; status = 0x60; }", 0xF5FF, 0x4000, 0x4000, 0x4004,
	  0x4002, 0x03, 0x44 },
	{ "variables = { value = 1; units = 'mm'; status = 0x80; }", 0xE5FF, 0x4010, 0x4000, 0x4000,
	  0x4000, 0x01, 0x40 },
	/* Below its range, but a good reading. */
	{ "variables = { value = -1; units = 'mm'; }", 0xF7FE, 0, 0, 0, 0x0004, 0x04, 0x02 },
	/* Only the tank has asked for a length. */
	{ "variables = { value = 1; units = 'kg'; }", 0xE5FF, 0, 0, 0, 0, 0, 0 },
};

START_TEST(point_status_follows_quality)
{
	start("tank = { level = 'radar.pv'; level_units = 'mm'; }; fmr = { level = 'radar.pv'; };"
	      "rtd = { temperature = 'radar.pv'; }; is_analog_input = { value = 'radar.pv'; };"
	      "analog_input = { value = 'radar.pv'; }; analog_output = { value = 'radar.pv'; };");
	rig_change("radar %s", troubles[_i].change);
	rig_run(20);
	ck_assert_uint_eq(word(3018), troubles[_i].tank);
	ck_assert_uint_eq(word(3029), troubles[_i].fmr);
	ck_assert_uint_eq(word(3079), troubles[_i].hart);
	ck_assert_uint_eq(word(3178), troubles[_i].rtd);
	ck_assert_uint_eq(word(3101), troubles[_i].is_input);
	ck_assert_uint_eq(word(3111), troubles[_i].input);
	ck_assert_uint_eq(word(3114), troubles[_i].output);
	ck_assert_int_eq(isnan(real(3002)) != 0, troubles[_i].tank & 1);
}

START_TEST(levels_are_converted_to_the_tanks_units)
{
	start(TANK);
	set_level(2.5, "m", 0xC0);
	ck_assert_double_eq(real(3002), 2500);
	ck_assert_double_eq(real(3019), 2.5);
	ck_assert_uint_eq(word(3197), 45);
	set_level(2, "ft", 0xC0);
	configure("tank = { level = 'radar.pv'; level_units = 240; };"
		  "fmr = { level = 'radar.pv'; level_units = 241; };");
	ck_assert_double_eq(real(3002), 384);
	ck_assert_double_eq(real(3019), 2);
	ck_assert_uint_eq(word(3179), 240);
	ck_assert_uint_eq(word(3197), 241);
}

START_TEST(a_kept_map_follows_a_changed_loop)
{
	start("");
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'gone'; devices = { name = 'x'; tag = 'X'; } };"
		"maps = { unit_id = 1; layout = 'nrf590'; loop = 'l'; };");
	rig_run(1);
	ck_assert_uint_eq(word(3079) & 0x4001, 0x4001);
	ck_assert_str_eq(read_hex(3116, 2), "00 FC 00 FA");
	ck_assert_str_eq(read_hex(3236, 2), "FF FF FF FF");
}

/* Section 5. 3000 is 0BB8, the command of discrete 0 is 0C1F, and 3200 is 0C80. */
static const struct {
	const char *request, *reply;
	unsigned sent;
} requests[] = {
	{ "03 0BB7 0002", "83 02" },
	{ "04 0CA9 0002", "84 02" },
	{ "03 0000 0001", "83 02" },
	{ "01 0BB8 0001", "81 02" },
	{ "05 0C80 FF00", "85 02" },
	{ "06 0BB8 0001", "86 02" },
	{ "06 0BB9 0001", "86 02" },
	{ "06 0BD3 0001", "86 02" },
	{ "06 0C04 1234", "06 0C 04 12 34" },
	{ "10 0C86 0002 04 0001 0002", "10 0C 86 00 02" },
	{ "10 0C87 0002 04 0001 0002", "90 02" },
	{ "06 0C1F 000B", "06 0C 1F 00 0B", 1 },
	{ "10 0C1F 0001 02 000B", "10 0C 1F 00 01", 1 },
	{ "06 0C1F 000C", "06 0C 1F 00 0C" },
	{ "06 0C1F 0001", "86 03" },
	{ "10 0C1F 0002 04 000B 0000", "90 02" },
	{ "06 0C69 000B", "86 02" },
	{ "03 0C1E 0005", "03 0A 00 0B 00 0C 00 00 00 0C 00 00" },
};

START_TEST(a_request_is_answered)
{
	start("discrete0 = { status = 'radar.online'; command = 'radar.relay.run'; };"
	      "discrete1 = { status = 'radar.errors'; };");
	ck_assert_str_eq(rig_modbus(1, requests[_i].request), requests[_i].reply);
	ck_assert_uint_eq(rig.sent[200], requests[_i].sent);
	ck_assert_uint_eq(word(3076), 0);
}

/* Section 4.1.3 has no register in section 7, so a custom map shows it. */
START_TEST(character_data_is_as_in_the_manual)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; tag = '01.04'; }; };");
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; } };"
		"maps = { unit_id = 1; registers = { address = 0; point = 'd.tag'; "
		"type = 'text'; length = 5; } };");
	rig_run(20);
	ck_assert_str_eq(read_hex(0, 3), "30 31 2E 30 34 00");
}

#define NRF "layout = 'nrf590'; "
#define ENTRY "registers = { address = 0; point = 'd.pv'; "

static const struct {
	const char *map, *fault;
} faults[] = {
	{ NRF "loop = 'm';", "no HART loop named 'm'" },
	{ NRF "tank = { levle = 'd.pv'; };", "did you mean 'level'" },
	{ NRF "tank = { level = 'd.pw'; };", "has no point 'pw'" },
	{ NRF "tank = { level = 'd.tag'; };", "is text" },
	{ NRF "tank = { level = 'd.pv'; water_level = 'd.sv'; };", "needs 'level_units'" },
	{ NRF "tank = { level = 'd.current'; level_units = 'm'; };", "cannot be converted to m" },
	{ NRF "discrete0 = { command = 'd.pv'; };", "cannot be written" },
	{ NRF "output_scale = 2;", "applies only with a 'data_mode' that converts" },
	{ NRF "data_mode = 'int'; input_scale = 0;", "cannot both be 0" },
	{ NRF "data_mode = 'factor'; output_scale = 0;", "cannot be 0" },
	{ NRF "data_mode = 'factor'; input_offset = 1;", "'output_scale' alone" },
	{ NRF "data_mode = 'int'; bad = -1;", "cannot hold -1" },
	{ NRF "float_mode = 'swap'; order = 'ABCD';", "without 'float_mode'" },
	{ "layout = 'standard'; output_scale = 1;", "only with layout" },
	{ ENTRY "conversion = 'range'; };", "applies only to types" },
	{ ENTRY "conversion = 'range'; type = 'u16'; scale = 2; };", "without 'conversion'" },
	{ ENTRY "type = 'u16'; input_scale = 2; };", "with 'conversion'" },
};

START_TEST(a_faulty_map_is_refused)
{
	char text[600];

	snprintf(text, sizeof(text),
		 "hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; } };"
		 "maps = { unit_id = 1; %s };",
		 faults[_i].map);
	assert_contains(rig_faults(text), faults[_i].fault);
}

SUITE(nrf590, FOR_EACH(a_mode_shows_the_manuals_block, modes),
      FOR_EACH(the_layout_and_a_custom_map_convert_alike, conversions),
      ONCE(a_written_word_is_converted_back), ONCE(every_bound_register_is_in_its_place),
      ONCE(the_first_six_devices_fill_the_generic_blocks), ONCE(what_is_not_bound_is_invalid),
      FOR_EACH(point_status_follows_quality, troubles),
      ONCE(levels_are_converted_to_the_tanks_units), ONCE(a_kept_map_follows_a_changed_loop),
      FOR_EACH(a_request_is_answered, requests), ONCE(character_data_is_as_in_the_manual),
      FOR_EACH(a_faulty_map_is_refused, faults))
