// SPDX-License-Identifier: MIT
#include "hartgw/config/hrt710.h"

#include <string.h>

#include "hartgw/config/conf.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/config/maps.h"
#include "hartgw/hart/codes.h"

#define MAP(key, kind, ...) CONF_OPTION(key, kind, struct conf_hrt710, __VA_ARGS__)
#define COMMAND(key, kind, ...) CONF_OPTION(key, kind, struct conf_hrt710_command, __VA_ARGS__)

static const char *const swaps[] = {
	[MB_ABCD] = "none", [MB_CDAB] = "word", [MB_BADC] = "byte", [MB_DCBA] = "both", NULL
};
static const char *const formats[] = { "normal", "simple", NULL };

static const struct conf_option map_options[] = {
	MAP("swap", conf_choice, swap, .choices = swaps),
	MAP("module_name", conf_text, module_name, .max = HRT710_NAME_SIZE),
	MAP("module_version", conf_text, module_version, .max = HRT710_VERSION_SIZE),
};

const struct conf_section conf_hrt710_section = { "a map", CONF_OPTIONS(map_options) };

static const struct conf_option command_options[] = {
	COMMAND("index", conf_int, index, .max = HRT710_COMMANDS - 1),
	COMMAND("in_size", conf_int, in_size, .min = HRT710_STATUS_BYTES, .max = HART_MAX_DATA),
	COMMAND("out_size", conf_int, out_size, .max = HART_MAX_DATA),
	COMMAND("in_offset", conf_int, in_offset, .max = HART_MAX_DATA - HRT710_STATUS_BYTES - 1),
	COMMAND("in_address", conf_int, in_address, .max = HRT710_LAST_USER_REGISTER),
	COMMAND("out_address", conf_int, out_address, .max = HRT710_LAST_USER_REGISTER),
	COMMAND("format", conf_choice, format, .choices = formats),
};

const struct conf_section conf_hrt710_command_section = { "a command",
							  CONF_OPTIONS(command_options) };

static void pad_request(struct conf_reader *reader, struct conf_bytes *request, size_t size)
{
	if (request->length > size) {
		conf_error(reader, conf_line(reader, "request"),
			   "'request' has %zu bytes, but 'out_size' is %zu", request->length, size);
		return;
	}

	uint8_t *padded = arena_alloc(reader->arena, HART_MAX_DATA, 1);

	if (request->length)
		memcpy(padded, request->data, request->length);
	*request = (struct conf_bytes){ padded, size };
}

void conf_check_hrt710_command(struct conf_reader *reader, struct conf_command *command)
{
	if (command->hrt710.out_size != CONF_UNSET)
		pad_request(reader, &command->request, (size_t)command->hrt710.out_size);
	if (command->hrt710.format != FORMAT_SIMPLE)
		return;
	conf_only(reader, "in_offset", "with format = \"normal\"");
	if (command->number < HART_CMD_PV || command->number > HART_CMD_DYNAMIC_VARIABLES)
		conf_error(reader, conf_line(reader, "format"),
			   "only commands 1, 2 and 3 have a simple format");
}

void conf_check_hrt710(struct conf_reader *reader, struct conf_map *map)
{
	if (map->layout != LAYOUT_HRT710) {
		for (size_t i = 0; i < ARRAY_SIZE(map_options); i++)
			conf_only(reader, map_options[i].key, "with layout = \"hrt710\"");
		return;
	}
	conf_only(reader, "order", "to other layouts; this one has 'swap'");
	if (!map->loop.name)
		conf_error(reader, map->item.line, "layout \"hrt710\" needs 'loop'");
	if (!conf_has(reader, "bad"))
		map->bad.policy = BAD_LAST;
	if (map->bad.policy == BAD_CONSTANT)
		conf_error(reader, conf_line(reader, "bad"),
			   "in this layout 'bad' is \"last\", \"sentinel\" or \"exception\"");
	if (!map->hrt710.module_name)
		map->hrt710.module_name = "HRT-710";
	if (!map->hrt710.module_version)
		map->hrt710.module_version = "V01.5";
}

static void check_counts(struct conf_survey *survey, const struct conf_hart_loop *loop,
			 unsigned line)
{
	size_t count = 0;

	for (size_t i = 0; i < loop->devices.count; i++) {
		for (size_t j = 0; j < loop->devices.items[i].commands.count; j++, count++) {
			const struct conf_command *command =
				&loop->devices.items[i].commands.items[j];

			if (command->hrt710.index != CONF_UNSET)
				conf_claim(survey->reader, &survey->claims, command->item.line,
					   "index %d of %s", command->hrt710.index,
					   loop->item.name);
		}
	}
	if (loop->devices.count > HRT710_DEVICES || count > HRT710_COMMANDS)
		conf_error(survey->reader, line,
			   "layout \"hrt710\" shows %d devices and %d commands, and %s has %zu and "
			   "%zu",
			   HRT710_DEVICES, HRT710_COMMANDS, loop->item.name, loop->devices.count,
			   count);
}

static void check_indexes(struct conf_reader *reader, const struct conf_hart_loop *loop)
{
	for (size_t i = 0; i < loop->devices.count; i++) {
		const struct conf_hart_device *device = &loop->devices.items[i];

		if (!device->spec.index_by_place && device->spec.layout_index >= HRT710_DEVICES)
			conf_error(reader, device->item.line,
				   "'layout_index' is out of range: layout \"hrt710\" has 0 to %d",
				   HRT710_DEVICES - 1);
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
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		const struct hrt710_place *place = &plan.places[i];
		bool input_full = place->in_at + place->in_size > HRT710_USER_BYTES;

		if (!place->conf || place->conf->item.faulty)
			continue;
		check_overlap(reader, &plan, place);
		if (!place->in_size)
			conf_error(reader, place->conf->item.line,
				   "layout \"hrt710\" needs 'in_size' for command %d: 2 status "
				   "bytes, plus the data of its reply",
				   place->conf->number);
		if (input_full || place->out_at + place->out_size > HRT710_USER_BYTES) {
			conf_error(reader, place->conf->item.line,
				   "this command ends past the %d bytes of the hrt710 %s area",
				   HRT710_USER_BYTES, input_full ? "input" : "output");
			return;
		}
	}
}

void conf_resolve_hrt710(struct conf_survey *survey, struct conf_map *map)
{
	const struct conf_hart_loop *loop = conf_loop_of_map(survey, map);

	/* Two maps would fight over the requests and the polling switch. */
	if (!loop || !conf_claim(survey->reader, &survey->claims, map->loop.line,
				 "the hrt710 layout of %s", loop->item.name))
		return;
	map->hrt710.wire = loop->port.path;
	check_counts(survey, loop, map->loop.line);
	check_indexes(survey->reader, loop);
	check_places(survey->reader, loop);
}
