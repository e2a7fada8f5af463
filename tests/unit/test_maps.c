// SPDX-License-Identifier: MIT
/* What SCADA reads. Expected floats are IEEE 754, worked out with Python's struct. */
#include "hartgw/base/text.h"
#include "rig.h"

static void start(const char *maps)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; tag = 'PT-101'; status = 0x04; "
		"variables = [1234.5, -2.5]; range = { upper = 2469; }; } };");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'd'; address = 0; "
		    "}, { name = 'x'; address = 5; slot = 18; }) }; %s",
		    maps);
	rig_run(20);
}

/* Reads from address 10 as many registers as `expected` has. */
static void assert_reads(const char *expected)
{
	char request[32];

	snprintf(request, sizeof(request), "04 000A %04zX", bytes_of(expected).length / 2);
	ck_assert_str_eq(rig_modbus(1, request) + strlen("04 00 "), expected);
}

static void start_with_entry(const char *entry)
{
	char maps[1000];

	snprintf(maps, sizeof(maps), "maps = { unit_id = 1; registers = ({ address = 10; %s }) };",
		 entry);
	start(maps);
}

static const struct {
	const char *entry;
	const char *good;
	const char *lost;
} forms[] = {
	{ "point = 'd.pv'", "44 9A 50 00", "7F C0 00 00" },
	{ "point = 'd.pv'; order = 'CDAB'", "50 00 44 9A", "00 00 7F C0" },
	{ "point = 'd.pv'; order = 'BADC'", "9A 44 00 50", "C0 7F 00 00" },
	{ "point = 'd.pv'; order = 'DCBA'", "00 50 9A 44", "00 00 C0 7F" },
	{ "point = 'd.pv'; type = 'f64'", "40 93 4A 00 00 00 00 00", "7F F8 00 00 00 00 00 00" },
	{ "point = 'd.pv'; type = 'f64'; order = 'CDAB'", "00 00 00 00 4A 00 40 93",
	  "00 00 00 00 00 00 7F F8" },
	{ "point = 'd.pv'; type = 'u16'; scale = 0.1", "30 39", "FF FF" },
	{ "point = 'd.pv'; type = 'u16'; scale = 0.5; offset = 1000", "01 D5", "FF FF" },
	{ "point = 'd.sv'; type = 'i16'", "FF FD", "80 00" },
	{ "point = 'd.pv'; type = 'u32'; units = 'Pa'", "00 12 D6 44", "FF FF FF FF" },
	{ "point = 'd.sv'; type = 'i32'; scale = 0.1", "FF FF FF E7", "80 00 00 00" },
	{ "point = 'd.pv'; type = 'u64'", "00 00 00 00 00 00 04 D3", "FF FF FF FF FF FF FF FF" },
	{ "point = 'd.sv'; type = 'i64'", "FF FF FF FF FF FF FF FD", "80 00 00 00 00 00 00 00" },
	{ "point = 'd.tag'; type = 'text'; length = 8", "50 54 2D 31 30 31 00 00",
	  "00 00 00 00 00 00 00 00" },
	{ "point = 'd.tag'; type = 'text'; length = 3; order = 'DCBA'", "54 50 00 2D",
	  "00 00 00 00" },
	{ "point = 'd.pv.quality'; type = 'u16'", "00 00", "00 03" },
	{ "point = 'd.pv'; bad = 'last'", "44 9A 50 00", "44 9A 50 00" },
	{ "point = 'd.pv'; type = 'i16'; bad = -999", "04 D3", "FC 19" },
	{ "point = 'd.status'; point_bit = 2; type = 'bit'; bit = 9; bad = 0", "02 00", "00 00" },
	/* What does not fit, does not convert or was never read is bad, not clipped. */
	{ "point = 'd.pv'; type = 'i16'; scale = 0.01", "80 00", "80 00" },
	{ "point = 'd.sv'; type = 'u16'", "FF FF", "FF FF" },
	{ "point = 'd.pv'; units = 'degC'; bad = 'last'", "7F C0 00 00", "7F C0 00 00" },
	{ "point = 'x.pv'; type = 'u16'; bad = 'last'", "FF FF", "FF FF" },
};

START_TEST(a_form_shows_good_and_bad_values)
{
	start_with_entry(forms[_i].entry);
	assert_reads(forms[_i].good);
	rig_change("d fault = 'silent'");
	rig_run(10);
	assert_reads(forms[_i].lost);
}

static const struct {
	const char *request;
	const char *reply;
} custom_requests[] = {
	{ "03 000B 0001", "03 02 50 00" },   { "03 000A 0004", "03 08 44 9A 50 00 00 00 80 01" },
	{ "03 0000 0002", "83 02" },	     { "03 0014 0002", "83 0B" },
	{ "01 0000 0002", "01 01 01" },	     { "02 0002 0001", "82 0B" },
	{ "03 000A 0000", "83 03" },	     { "03 000A 007E", "83 03" },
	{ "03 FFFF 0002", "83 02" },	     { "03 000A", "83 03" },
	{ "03 000A 0001 00", "83 03" },	     { "06 000A 0001", "86 02" },
	{ "10 000A 0002 02 0000", "90 03" }, { "63", "E3 01" },
};

START_TEST(a_custom_map_answers)
{
	start_with_entry("point = 'd.pv' }, { address = 13; point = 'd.online'; type = 'bit'; bit "
			 "= 15 }, { address = 13; point = 'd.online'; type = 'bit'; bit = 0 },"
			 "{ address = 20; point = 'x.pv'; bad = 'exception' }, { address = 0; "
			 "point = 'd.online'; type = 'bit' },"
			 "{ address = 1; point = 'x.online'; type = 'bit' }, { address = 2; point "
			 "= 'x.status'; point_bit = 7; type = 'bit'");
	ck_assert_str_eq(rig_modbus(1, custom_requests[_i].request), custom_requests[_i].reply);
	ck_assert_str_eq(rig_modbus(2, "03 000A 0002"), "83 0A");
}

static const struct {
	const char *request;
	const char *reply;
} standard_requests[] = {
	{ "03 0000 0005", "03 0A 46 40 E4 00 00 14 00 02 00 01" },
	{ "04 0032 0002", "04 04 00 01 00 00" },
	{ "04 0064 000D",
	  "04 1A 44 9A 50 00 C0 20 00 00 7F C0 00 00 7F C0 00 00 41 40 00 00 42 48 00 00 00 00" },
	{ "03 0072 0003", "03 06 00 04 00 01 00 0C" },
	{ "03 008C 0004", "03 08 50 54 2D 31 30 31 00 00" },
	{ "03 0708 0002", "03 04 7F C0 00 00" },
	{ "03 0714 0003", "03 06 00 03 FF FF FF FF" },
	{ "03 00C7 0002", "83 02" },
	{ "01 0000 0001", "81 02" },
	{ "06 0064 0001", "86 02" },
};

START_TEST(the_standard_layout_answers)
{
	start("maps = { unit_id = 1; layout = 'standard'; };");
	ck_assert_str_eq(rig_modbus(1, standard_requests[_i].request), standard_requests[_i].reply);
}

START_TEST(the_standard_layout_takes_an_order_and_a_bad_choice)
{
	start("maps = { unit_id = 1; layout = 'standard'; order = 'DCBA'; bad = 'exception'; };");
	ck_assert_str_eq(rig_modbus(1, "03 0000 0003"), "03 06 00 E4 40 46 00 14");
	ck_assert_str_eq(rig_modbus(1, "03 0068 0002"), "03 04 00 00 C0 7F");
	ck_assert_str_eq(rig_modbus(1, "03 0708 0064"), "83 0B");
	ck_assert_str_eq(rig_modbus(1, "03 0714 0001"), "03 02 00 03");
}

/* Factors from NIST SP 811, appendix B. */
static const struct {
	const char *from, *to;
	double value, expected;
} conversions[] = {
	{ "psi", "kPa", 1, 6.894757 },	    { "degF", "degC", 212, 100 },
	{ "°C", "K", 0, 273.15 },	    { "atm", "bar", 1, 1.01325 },
	{ "gal", "l", 1, 3.785412 },	    { "bbl", "m³", 1, 0.1589873 },
	{ "lb/h", "kg/s", 1, 1.259979e-4 }, { "ft", "mm", 1, 304.8 },
};

START_TEST(units_convert)
{
	double value = conversions[_i].value;

	ck_assert(unit_convert(&value, unit_parse(conversions[_i].from),
			       unit_parse(conversions[_i].to)));
	ck_assert_double_eq_tol(value / conversions[_i].expected, 1, 1e-6);
}

START_TEST(a_value_past_the_end_of_its_block_is_named_in_the_log)
{
	char points[4096] = "";

	for (unsigned count = 1; count <= 48; count++) {
		text_append(points, sizeof(points), "%s{ name = 'p%u'; address = %u; }",
			    count > 1 ? "," : "", count, count);
		rig_gateway("maps = { unit_id = 1; layout = 'standard'; };"
			    "modbus_links = { name = 'l'; port = 'bus';"
			    "devices = { name = 'd'; unit_id = 1; points = (%s); }; };",
			    points);
		ck_assert_int_eq(strstr(rig_log(), "no room") != NULL, count > 46);
	}
	assert_contains(rig_log(), "d: the standard layout has no room for p47 and later points");
}

SUITE(maps, ONCE(a_value_past_the_end_of_its_block_is_named_in_the_log),
      FOR_EACH(a_form_shows_good_and_bad_values, forms),
      FOR_EACH(a_custom_map_answers, custom_requests),
      FOR_EACH(the_standard_layout_answers, standard_requests),
      ONCE(the_standard_layout_takes_an_order_and_a_bad_choice),
      FOR_EACH(units_convert, conversions))
