// SPDX-License-Identifier: MIT
/* Good values that their registers cannot show. */
#include "hartgw/base/text.h"
#include "hartgw/serve/modbus/listing.h"
#include "hartgw/serve/status/registers.h"
#include "slots_rig.h"

static char notes[4096];

static void start(const char *map)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; tag = 'PT-101'; "
		"variables = [12345.6, -2.5]; range = { upper = 20000; }; } };"
		"modbus_links = { port = 'bus'; devices = { name = 'm'; unit_id = 1; "
		"points = { address = 0; type = 'f64'; value = 1e300; }; }; };");
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; } };"
		"modbus_links = { name = 'k'; port = 'bus'; devices = { name = 'm'; unit_id = 1; "
		"points = { name = 'x'; address = 0; type = 'f64'; }; }; };"
		"maps = { unit_id = 1; %s };",
		map);
	rig_run(20);
}

static void start_with_entry(const char *entry)
{
	char map[500];

	snprintf(map, sizeof(map), "registers = { address = 10; quality_address = 20; %s };",
		 entry);
	start(map);
}

static void take_note(void *owner, const struct map_row *row)
{
	text_append(notes, sizeof(notes), "%s", row->note);
}

static void assert_reported(const char *text)
{
	json_t *status = status_registers(&rig.gateway->runtime);

	assert_contains(rig_log(), text);
	ck_assert_int_eq(json_integer_value(json_object_get(status, "misfits")), 1);
	assert_contains(json_string_value(json_array_get(json_object_get(status, "warnings"), 0)),
			text);
	map_describe(modbus_service_map(rig.gateway->runtime.modbus, 1), 0, SIZE_MAX, take_note,
		     NULL);
	assert_contains(notes, text);
	json_decref(status);
}

static const struct {
	const char *entry;
	unsigned quality;
	const char *report;
} entries[] = {
	{ "point = 'd.pv'; type = 'i16'; scale = 0.1", 19,
	  "12345.6 kPa does not fit type \"i16\" with scale 0.1" },
	{ "point = 'd.pv'; type = 'i16'; scale = 0.1; bad = 'last'", 19, "does not fit" },
	{ "point = 'd.pv'; type = 'u16'; units = 'Pa'", 19, "does not fit" },
	{ "point = 'd.sv'; type = 'u32'", 19, "does not fit type \"u32\"" },
	{ "point = 'd.pv'; units = 'degC'", 15, "12345.6 kPa does not convert to degC" },
	{ "point = 'd.pv'; type = 'u16'; conversion = 'range'", 19, "is held at its end" },
	{ "point = 'd.sv'; type = 'u16'; conversion = 'factor'", 19, "is held at its end" },
	{ "point = 'd.tag'; type = 'text'; length = 4", 19, "\"PT-101\" does not fit 4" },
	{ "point = 'm.x'", 19, "1e+300 does not fit type \"f32\"" },
	{ "point = 'm.x'; type = 'bit'; point_bit = 0", 19, "does not fit" },
	{ "point = 'd.pv.units'; type = 'u16'; scale = 0.0001", 19, "12 does not fit" },
	{ "point = 'd.pv'; type = 'i16'" },
	{ "point = 'd.pv'; type = 'u16'; conversion = 'range'; input_scale = 12345.5" },
	{ "point = 'd.tag'; type = 'text'; length = 6" },
	{ "point = 'd.qv'; type = 'i16'", 8 },
};

START_TEST(an_entry_has_a_quality_of_its_own)
{
	start_with_entry(entries[_i].entry);
	if (entries[_i].report)
		assert_reported(entries[_i].report);
	else
		ck_assert_uint_eq(status_misfits(&rig.gateway->runtime), 0);
	ck_assert_uint_eq(word_at(20), entries[_i].quality);
}

START_TEST(a_value_that_does_not_fit_is_logged_once_and_ends_with_its_cause)
{
	start_with_entry(entries[0].entry);
	ck_assert_uint_eq(word_at(10), 0x8000);
	rig_run(100);
	ck_assert_ptr_null(strstr(strstr(rig_log(), "does not fit") + 1, "does not fit"));
	assert_contains(rig_log(), "warning: unit_id 1, address 10, d.pv: ");

	rig_change("d variables = [1234.5]");
	rig_run(5);
	assert_contains(rig_log(), "d.pv: the value fits again");
	ck_assert_uint_eq(status_misfits(&rig.gateway->runtime), 0);
	ck_assert_uint_eq(word_at(10), 12345);
	ck_assert_uint_eq(word_at(20), 0);
}

START_TEST(the_standard_layouts_quality_says_so)
{
	start("layout = 'standard';");
	assert_reported("1e+300 does not fit");
	ck_assert(isnan(float_at(200)));
	ck_assert_uint_eq(word_at(212), 19);
	ck_assert_uint_eq(word_at(112), 0);
}

/* Bit 1 of the tank's status is "temperature invalid". */
START_TEST(the_nrf590s_point_status_says_so)
{
	start("layout = 'nrf590'; tank = { temperature = 'm.x'; };");
	assert_reported("1e+300 does not fit");
	ck_assert_uint_eq(word_at(3018) & 2, 2);
}

START_TEST(a_word_of_the_nrf590_is_reported)
{
	start("layout = 'nrf590'; fmr = { status1 = 'd.sv'; };");
	assert_reported("does not fit type \"u16\"");
}

/* The SV is -2.5. */
static const struct {
	const char *entry;
	unsigned word, quality;
} lookalikes[] = {
	{ "point = 'd.sv'; type = 'i16'; offset = 32765.5;", 0x8000, 19 },
	{ "point = 'd.sv'; type = 'u16'; offset = -65537.5;", 0xFFFF, 19 },
	{ "point = 'd.sv'; type = 'i16'; scale = 2.5; bad = 'ones';", 0xFFFF, 19 },
	{ "point = 'd.sv'; type = 'i16'; scale = 2.5;", 0xFFFF, 0 },
	{ "point = 'd.sv'; type = 'u16'; offset = -65537.5; bad = 'exception';", 0xFFFF, 0 },
	{ "point = 'd.sv'; type = 'u16'; offset = -2.5; bad = 0;", 0, 0 },
};

START_TEST(a_good_value_that_equals_the_sentinel_is_reported)
{
	start_with_entry(lookalikes[_i].entry);
	ck_assert_uint_eq(word_at(10), lookalikes[_i].word);
	ck_assert_uint_eq(word_at(20), lookalikes[_i].quality);
	if (lookalikes[_i].quality)
		assert_reported("where it reads as a bad value");
	else
		ck_assert_uint_eq(status_misfits(&rig.gateway->runtime), 0);
}

START_TEST(a_quality_needs_an_address_of_its_own)
{
	assert_contains(rig_faults("maps = { unit_id = 1; registers = { address = 0; point = "
				   "'gateway.test'; quality_address = 1; }; };"),
			"the quality of 'gateway.test' at address 1 overlaps");
}

static const char *const spans[] = { "d.min_span", "tx.min_span" };

START_TEST(a_span_converts_without_the_offset_of_its_units)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; range = { upper = 1000; };"
		"variables = { value = 20; units = 'degC'; }; }; };");
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; } };"
		"transmitters = { name = 'tx'; port = 'h'; device_id = 1; variables = [ 'd.pv' ];"
		"range = { lower = 0; upper = 400; };"
		"limits = { lower = -50; upper = 600; min_span = 10; }; };"
		"maps = { unit_id = 1; registers = ("
		"{ address = 0; point = '%s'; type = 'u16'; units = 'degF'; },"
		"{ address = 1; point = '%s'; type = 'u16'; units = 'K'; }); };",
		spans[_i], spans[_i]);
	rig_run(20);
	assert_value(spans[_i], 10);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0002"), "03 04 00 12 00 0A");
}

SUITE(no_fit, FOR_EACH(a_span_converts_without_the_offset_of_its_units, spans),
      FOR_EACH(an_entry_has_a_quality_of_its_own, entries),
      ONCE(a_value_that_does_not_fit_is_logged_once_and_ends_with_its_cause),
      ONCE(the_standard_layouts_quality_says_so), ONCE(the_nrf590s_point_status_says_so),
      ONCE(a_word_of_the_nrf590_is_reported), ONCE(a_quality_needs_an_address_of_its_own),
      FOR_EACH(a_good_value_that_equals_the_sentinel_is_reported, lookalikes))
