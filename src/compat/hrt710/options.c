// SPDX-License-Identifier: MIT
#include "options.h"

#include "plan.h"

#define MAP(key, kind, ...) CONF_OPTION(key, kind, struct hrt710_options, __VA_ARGS__)

static const char *const swaps[] = {
	[MB_ABCD] = "none", [MB_CDAB] = "word", [MB_BADC] = "byte", [MB_DCBA] = "both", NULL
};

static const struct conf_option map_options[] = {
	MAP("swap", conf_choice, swap, .choices = swaps),
	MAP("module_name", conf_text, module_name, .max = MODULE_NAME_SIZE),
	MAP("module_version", conf_text, module_version, .max = MODULE_VERSION_SIZE),
};

static const struct conf_section map_keys = {
	"a map",
	CONF_OPTIONS(map_options),
	.size = sizeof(struct hrt710_options),
	.defaults = &(const struct hrt710_options){ MB_ABCD, "HRT-710", "V01.5" },
};

const struct hrt710_options *hrt710_options_of(const struct conf_map *map)
{
	return conf_extension(map->extensions, &map_keys);
}

static void check_map(struct conf_reader *reader, struct conf_map *map)
{
	conf_only(reader, "order", "to other layouts; this one has 'swap'");
	if (!map->loop.name)
		conf_error(reader, map->item.line, "layout \"hrt710\" needs 'loop'");
	if (!conf_has(reader, "bad"))
		map->bad.policy = BAD_LAST;
	if (map->bad.policy == BAD_CONSTANT)
		conf_error(reader, conf_line(reader, "bad"),
			   "in this layout 'bad' is \"last\", \"sentinel\" or \"exception\"");
}

static void check_counts(struct conf_survey *survey, const struct conf_hart_loop *loop,
			 unsigned line)
{
	size_t count = 0;

	for (size_t i = 0; i < loop->devices.count; i++) {
		const struct conf_command *commands = loop->devices.items[i].commands.items;

		for (size_t j = 0; j < loop->devices.items[i].commands.count; j++, count++) {
			int index = hrt710_command_of(&commands[j])->index;

			if (index != CONF_UNSET)
				conf_claim(survey->reader, &survey->claims, commands[j].item.line,
					   "index %d of %s", index, loop->item.name);
		}
	}
	if (loop->devices.count > MAX_DEVICES || count > MAX_COMMANDS)
		conf_error(survey->reader, line,
			   "layout \"hrt710\" shows %d devices and %d commands, and %s has %zu and "
			   "%zu",
			   MAX_DEVICES, MAX_COMMANDS, loop->item.name, loop->devices.count, count);
}

static void check_indexes(struct conf_reader *reader, const struct conf_hart_loop *loop)
{
	for (size_t i = 0; i < loop->devices.count; i++) {
		const struct conf_hart_device *device = &loop->devices.items[i];

		if (!device->spec.index_by_place && device->spec.layout_index >= MAX_DEVICES)
			conf_error(reader, device->item.line,
				   "'layout_index' is out of range: layout \"hrt710\" has 0 to %d",
				   MAX_DEVICES - 1);
	}
}

static bool overlap(size_t at, size_t size, size_t other_at, size_t other_size)
{
	return size && other_size && at < other_at + other_size && other_at < at + size;
}

static void check_overlap(struct conf_reader *reader, const struct hrt710_plan *plan,
			  const struct hrt710_place *place)
{
	for (const struct hrt710_place *other = plan->places; other < place; other++) {
		if (!other->conf)
			continue;

		bool input = overlap(place->in_at, place->in_size, other->in_at, other->in_size);

		if (input ||
		    overlap(place->out_at, place->out_size, other->out_at, other->out_size)) {
			conf_error(
				reader, place->conf->item.line,
				"in the hrt710 %s area, this command overlaps the one on line %u",
				input ? "input" : "output", other->conf->item.line);
			return;
		}
	}
}

static void check_places(struct conf_reader *reader, const struct conf_hart_loop *loop)
{
	struct hrt710_plan plan;

	hrt710_plan(&plan, loop);
	for (size_t i = 0; i < MAX_COMMANDS; i++) {
		const struct hrt710_place *place = &plan.places[i];
		bool input_full = place->in_at + place->in_size > USER_BYTES;

		if (!place->conf || place->conf->item.faulty)
			continue;
		check_overlap(reader, &plan, place);
		if (!place->in_size)
			conf_error(reader, place->conf->item.line,
				   "layout \"hrt710\" needs 'in_size' for command %d: 2 status "
				   "bytes, plus the data of its reply",
				   place->conf->number);
		if (input_full || place->out_at + place->out_size > USER_BYTES) {
			conf_error(reader, place->conf->item.line,
				   "this command ends past the %d bytes of the hrt710 %s area",
				   USER_BYTES, input_full ? "input" : "output");
			return;
		}
	}
}

static void resolve_map(struct conf_survey *survey, struct conf_map *map)
{
	const struct conf_hart_loop *loop = conf_resolve_map_loop(survey, map);

	/* Two maps would fight over the requests and the polling switch. */
	if (!loop || !conf_claim(survey->reader, &survey->claims, map->loop.line,
				 "the hrt710 layout of %s", loop->item.name))
		return;
	check_counts(survey, loop, map->loop.line);
	check_indexes(survey->reader, loop);
	check_places(survey->reader, loop);
}

const struct layout_options hrt710_layout_options = {
	.name = "hrt710",
	.resolve = resolve_map,
	.map_keys = &map_keys,
	.check_map = check_map,
	.command_keys = &hrt710_command_keys,
	.check_command = hrt710_check_command,
	.scans_with_command_3 = true,
};
