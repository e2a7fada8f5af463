// SPDX-License-Identifier: MIT
#include "options.h"

#include <string.h>

#define NRF(key, kind, ...) CONF_OPTION(key, kind, struct nrf_options, __VA_ARGS__)

static const char *const float_modes[] = { "default", "swap", "ww_swap", NULL };
static const enum mb_order float_orders[] = { MB_ABCD, MB_DCBA, MB_CDAB };

/* The first three are in the order of enum conversion_method, and so are the last three. */
static const char *const data_modes[] = { "default", "int",	  "factor", "ff",
					  "int+ff",  "factor+ff", NULL };
#define METHODS 3

static const char *const word_types[] = { "unsigned", "signed", NULL };
static const enum value_type word_value_types[] = { TYPE_U16, TYPE_I16 };

/* A block's options are its rows and its units. */
static bool read_block(struct conf_reader *reader, const struct conf_option *option,
		       const struct config_setting_t *setting, void *field)
{
	const struct nrf_block_spec *spec = nrf_blocks;
	struct conf_option options[NRF_MAX_ROWS + NRF_MAX_UNITS];
	struct conf_section section = { arena_printf(reader->arena, "'%s'", option->key), options };
	struct nrf_block_options *block = arena_alloc(reader->arena, 1, sizeof(*block));

	while (strcmp(spec->key, option->key) != 0)
		spec++;
	for (size_t i = 0; spec->rows[i].key; i++)
		options[section.option_count++] =
			(struct conf_option){ spec->rows[i].key, conf_reference,
					      offsetof(struct nrf_block_options, points) +
						      i * sizeof(*block->points) };
	for (size_t i = 0; spec->units[i].key; i++)
		options[section.option_count++] =
			(struct conf_option){ spec->units[i].key, conf_units,
					      offsetof(struct nrf_block_options, units) +
						      i * sizeof(*block->units) };
	*(struct nrf_block_options **)field = block;
	return conf_group(reader, &(struct conf_option){ .section = &section }, setting, block);
}

static const struct conf_option options[] = {
	NRF("float_mode", conf_choice, float_mode, .choices = float_modes),
	NRF("data_mode", conf_choice, data_mode, .choices = data_modes),
	NRF("word_type", conf_choice, word_type, .choices = word_types),
	NRF(NULL, NULL, conversion, .section = &conf_conversion_section),
	NRF("tank", read_block, blocks[NRF_TANK]),
	NRF("fmr", read_block, blocks[NRF_RADAR]),
	NRF("nmt", read_block, blocks[NRF_THERMOMETER]),
	NRF("rtd", read_block, blocks[NRF_RTD]),
	NRF("is_analog_input", read_block, blocks[NRF_IS_INPUT]),
	NRF("analog_input", read_block, blocks[NRF_INPUT]),
	NRF("analog_output", read_block, blocks[NRF_OUTPUT]),
	NRF("discrete0", read_block, blocks[NRF_DISCRETE0]),
	NRF("discrete1", read_block, blocks[NRF_DISCRETE1]),
};

static const struct conf_section map_keys = { "a map", CONF_OPTIONS(options),
					      sizeof(struct nrf_options) };

const struct nrf_options *nrf_options_of(const struct conf_map *map)
{
	return conf_extension(map->extensions, &map_keys);
}

static void make_form(struct conf_reader *reader, const struct conf_map *map,
		      struct nrf_options *nrf)
{
	struct register_form *form = &nrf->form;

	*form = (struct register_form){ .scaling.scale = 1,
					.point_bit = CONF_NO_BIT,
					.bad = map->bad,
					.conversion = nrf->conversion };
	if (nrf->conversion.method != CONVERSION_NONE)
		form->type = word_value_types[nrf->word_type];
	else
		form->order =
			conf_has(reader, "order") ? map->order : float_orders[nrf->float_mode];
	if (form->bad.policy == BAD_UNSET && nrf->ones)
		form->bad.policy = BAD_ONES;
	conf_check_bad_choice(reader, conf_line(reader, "bad"), form);
}

static void check_map(struct conf_reader *reader, struct conf_map *map)
{
	struct nrf_options *nrf = conf_extension(map->extensions, &map_keys);

	if (conf_has(reader, "float_mode"))
		conf_only(reader, "order", "without 'float_mode'");
	nrf->conversion.method = nrf->data_mode % METHODS;
	nrf->ones = nrf->data_mode >= METHODS;
	conf_check_conversion(reader, &nrf->conversion, "with a 'data_mode' that converts");
	make_form(reader, map, nrf);
}

static void resolve_row(struct conf_survey *survey, const struct nrf_row *row,
			const struct conf_reference *name, unit_t unit)
{
	struct point_ref ref;

	if (!name->name || !conf_resolve_point(survey, name, &ref))
		return;

	const struct point_spec *point = point_ref_spec(ref);

	if (point->flags & POINT_TEXT)
		conf_error(survey->reader, name->line, "'%s' is text, and '%s' needs a number",
			   name->name, row->key);
	else if (row->kind == NRF_COMMAND && !(point->flags & POINT_WRITABLE))
		conf_error(survey->reader, name->line, "'%s' cannot be written, so it is no '%s'",
			   name->name, row->key);
	else
		conf_check_units(survey->reader, name, point, unit);
}

/* One code cannot speak for several instruments unless their values are converted to it. */
static void check_shared_units(struct conf_reader *reader, const struct nrf_block_spec *spec,
			       const struct nrf_block_options *block, const struct nrf_units *units)
{
	const struct nrf_row *first = NULL;

	for (size_t i = 0; spec->rows[i].key; i++) {
		if (spec->rows[i].units != units->address || !block->points[i].name)
			continue;
		if (first) {
			conf_error(reader, block->points[i].line,
				   "'%s' needs '%s', because '%s' and '%s' share one unit code",
				   spec->key, units->key, first->key, spec->rows[i].key);
			return;
		}
		first = &spec->rows[i];
	}
}

static void resolve_map(struct conf_survey *survey, struct conf_map *map)
{
	conf_resolve_map_loop(survey, map);
	for (const struct nrf_block_spec *spec = nrf_blocks; spec < nrf_blocks + NRF_BLOCKS;
	     spec++) {
		const struct nrf_block_options *block =
			nrf_options_of(map)->blocks[spec - nrf_blocks];

		for (size_t i = 0; block && spec->rows[i].key; i++)
			resolve_row(survey, &spec->rows[i], &block->points[i],
				    nrf_row_unit(spec, block, &spec->rows[i]).unit);
		for (size_t i = 0; block && spec->units[i].key; i++) {
			if (block->units[i] == UNIT_NONE)
				check_shared_units(survey->reader, spec, block, &spec->units[i]);
		}
	}
}

const struct layout_options nrf_layout_options = { "nrf590", resolve_map, &map_keys, check_map };
