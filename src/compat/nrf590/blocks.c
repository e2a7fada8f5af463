// SPDX-License-Identifier: MIT
/* The registers of the Tank Side Monitor NRF590, by data address. */
#include "blocks.h"

#define LEVEL 3179
#define TEMPERATURE 3180
#define PRESSURE 3181
#define DENSITY 3182
#define ELEMENT(number, address) \
	{ \
		"temperature" #number, address, NRF_FLOAT, 3199 \
	}

const struct nrf_block_spec nrf_blocks[NRF_BLOCKS] = {
	[NRF_TANK] = { "tank",
		       3018,
		       { { "level_units", LEVEL },
			 { "temperature_units", TEMPERATURE },
			 { "pressure_units", PRESSURE },
			 { "density_units", DENSITY } },
		       { { "level", 3002, NRF_FLOAT, LEVEL, 1 << 0 },
			 { "corrected_level", 3000, NRF_FLOAT, LEVEL, 1 << 0 },
			 { "temperature", 3004, NRF_FLOAT, TEMPERATURE, 1 << 1 },
			 { "top_pressure", 3006, NRF_FLOAT, PRESSURE, 1 << 4 },
			 { "middle_pressure", 3008, NRF_FLOAT, PRESSURE, 1 << 5 },
			 { "bottom_pressure", 3010, NRF_FLOAT, PRESSURE, 1 << 6 },
			 { "density", 3012, NRF_FLOAT, DENSITY, 1 << 3 },
			 { "water_level", 3014, NRF_FLOAT, LEVEL, 1 << 2 },
			 { "air_temperature", 3016, NRF_FLOAT, TEMPERATURE, 1 << 13 },
			 { "percent", 3193, NRF_PERCENT },
			 { "hydrostatic_level", 3195, NRF_FLOAT, LEVEL },
			 { "standard_density", 0, NRF_UNSHOWN, 0, 1 << 7 },
			 { "volume_correction", 0, NRF_UNSHOWN, 0, 1 << 8 },
			 { "vapor_temperature", 0, NRF_UNSHOWN, 0, 1 << 14 },
			 { "flow", 0, NRF_UNSHOWN, 0, 1 << 15 } } },
	[NRF_RADAR] = { "fmr",
			3029,
			{ { "level_units", 3197 } },
			{ { "level", 3019, NRF_FLOAT, 3197 },
			  { "status1", 3021, NRF_WORD },
			  { "status2", 3022, NRF_WORD },
			  { "measured_level", 3023, NRF_FLOAT, 3197 },
			  { "distance", 3025, NRF_FLOAT, 3197 },
			  { "custody_mode", 3027, NRF_WORD },
			  { "application", 3028, NRF_WORD } } },
	[NRF_THERMOMETER] = { "nmt",
			      3075,
			      { { "level_units", 3198 }, { "temperature_units", 3199 } },
			      { { "temperature", 3030, NRF_FLOAT, 3199 },
				{ "vapor_temperature", 3032, NRF_FLOAT, 3199 },
				ELEMENT(0, 3034),
				ELEMENT(1, 3036),
				ELEMENT(2, 3038),
				ELEMENT(3, 3040),
				ELEMENT(4, 3042),
				ELEMENT(5, 3044),
				ELEMENT(6, 3046),
				ELEMENT(7, 3048),
				ELEMENT(8, 3050),
				ELEMENT(9, 3052),
				ELEMENT(10, 3054),
				ELEMENT(11, 3056),
				ELEMENT(12, 3058),
				ELEMENT(13, 3060),
				ELEMENT(14, 3062),
				ELEMENT(15, 3064),
				ELEMENT(16, 3208),
				ELEMENT(17, 3210),
				{ "average_number", 3066, NRF_FLOAT },
				{ "level", 3068, NRF_FLOAT, 3198 },
				{ "error_code", 3070, NRF_WORD },
				{ "status1", 3071, NRF_WORD },
				{ "status2", 3072, NRF_WORD },
				{ "diagnostic_code", 3073, NRF_WORD },
				{ "custody_mode", 3074, NRF_WORD } } },
	[NRF_RTD] = { "rtd",
		      3178,
		      { { "temperature_units", 3184 } },
		      { { "temperature", 3097, NRF_FLOAT, 3184 },
			{ "resistance", 3095, NRF_OHMS } } },
	[NRF_IS_INPUT] = { "is_analog_input",
			   3101,
			   { { "units", 3183 } },
			   { { "value", 3099, NRF_FLOAT, 3183 },
			     { "percent", 3186, NRF_PERCENT } } },
	[NRF_INPUT] = { "analog_input",
			3111,
			{ { "units", 3185 } },
			{ { "value", 3107, NRF_FLOAT, 3185 },
			  { "percent", 3188, NRF_PERCENT },
			  { "voltage", 3109, NRF_VOLTS } } },
	[NRF_OUTPUT] = { "analog_output",
			 3114,
			 { { "units", 3192 } },
			 { { "value", 3112, NRF_FLOAT, 3192 }, { "percent", 3190, NRF_PERCENT } } },
	[NRF_DISCRETE0] = { "discrete0", 3104,
			    .rows = { { "status", 3102, NRF_SWITCH },
				      { "command", 3103, NRF_COMMAND } } },
	[NRF_DISCRETE1] = { "discrete1", 3106,
			    .rows = { { "status", 3105, NRF_SWITCH },
				      { "command", 3177, NRF_COMMAND } } },
};

/* The product's own codes mean something else in any other instrument, so they are kept here. */
static struct nrf_unit unit_of_code(unit_t code)
{
	static const struct {
		unit_t code;
		const char *name;
		double size;
	} own[] = {
		{ 240, "in", 1.0 / 16 },
		{ 241, "ft", 1 },
		{ 242, "m/s2", 1 },
		{ 243, "ft", 1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(own); i++) {
		if (own[i].code == code)
			return (struct nrf_unit){ unit_parse(own[i].name), own[i].size };
	}
	return (struct nrf_unit){ code, 1 };
}

struct nrf_unit nrf_row_unit(const struct nrf_block_spec *spec,
			     const struct nrf_block_options *block, const struct nrf_row *row)
{
	if (row->kind == NRF_VOLTS || row->kind == NRF_OHMS)
		return unit_of_code(unit_parse(row->kind == NRF_VOLTS ? "V" : "ohm"));
	for (size_t i = 0; block && spec->units[i].key; i++) {
		if (spec->units[i].address == row->units)
			return unit_of_code(block->units[i]);
	}
	return unit_of_code(UNIT_NONE);
}
