// SPDX-License-Identifier: MIT
#include "plan.h"

#include <string.h>

#include "hartgw/hart/codes.h"

#define COMMAND(key, kind, ...) CONF_OPTION(key, kind, struct hrt710_command, __VA_ARGS__)

static const char *const formats[] = { "normal", "simple", NULL };

static const struct conf_option command_options[] = {
	COMMAND("index", conf_int, index, .max = MAX_COMMANDS - 1),
	COMMAND("in_size", conf_int, in_size, .min = STATUS_BYTES, .max = HART_MAX_DATA),
	COMMAND("out_size", conf_int, out_size, .max = HART_MAX_DATA),
	COMMAND("in_offset", conf_int, in_offset, .max = HART_MAX_DATA - STATUS_BYTES - 1),
	COMMAND("in_address", conf_int, in_address, .max = LAST_USER_REGISTER),
	COMMAND("out_address", conf_int, out_address, .max = LAST_USER_REGISTER),
	COMMAND("format", conf_choice, format, .choices = formats),
};

static const struct hrt710_command unstated = { CONF_UNSET, CONF_UNSET, CONF_UNSET, CONF_UNSET,
						CONF_UNSET };

const struct conf_section hrt710_command_keys = { "a command", CONF_OPTIONS(command_options),
						  sizeof(unstated), &unstated };

const struct hrt710_command *hrt710_command_of(const struct conf_command *command)
{
	const struct hrt710_command *options =
		conf_extension(command->extensions, &hrt710_command_keys);

	return options ? options : &unstated;
}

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

void hrt710_check_command(struct conf_reader *reader, struct conf_command *command)
{
	const struct hrt710_command *options = hrt710_command_of(command);

	if (options->out_size != CONF_UNSET)
		pad_request(reader, &command->request, (size_t)options->out_size);
	if (options->format != FORMAT_SIMPLE)
		return;
	conf_only(reader, "in_offset", "with format = \"normal\"");
	if (command->number < HART_CMD_PV || command->number > HART_CMD_DYNAMIC_VARIABLES)
		conf_error(reader, conf_line(reader, "format"),
			   "only commands 1, 2 and 3 have a simple format");
}

/* Data bytes. Where revisions differ these are HART 5's, which a PLC's addresses rest on. */
static const struct standard {
	uint16_t number;
	uint8_t request;
	uint8_t reply;
	uint8_t per_code; /* the reply has this many more for each request byte */
	uint8_t simple; /* the size in simple format */
} standards[] = {
	{ 0, 0, 12 },	 { 1, 0, 5, 0, 4 }, { 2, 0, 8, 0, 8 }, { 3, 0, 24, 0, 20 }, { 6, 1, 1 },
	{ 7, 0, 2 },	 { 8, 0, 4 },	    { 9, 4, 5, 8 },    { 11, 6, 12 },	    { 12, 0, 24 },
	{ 13, 0, 21 },	 { 14, 0, 16 },	    { 15, 0, 17 },     { 16, 0, 3 },	    { 17, 24, 24 },
	{ 18, 21, 21 },	 { 19, 3, 3 },	    { 20, 0, 32 },     { 21, 32, 12 },	    { 22, 32, 32 },
	{ 33, 4, 0, 6 }, { 34, 4, 4 },	    { 35, 9, 9 },      { 36, 0, 0 },	    { 37, 0, 0 },
	{ 38, 0, 0 },	 { 40, 4, 4 },	    { 41, 0, 0 },      { 42, 0, 0 },	    { 43, 0, 0 },
	{ 44, 1, 1 },	 { 45, 4, 4 },	    { 46, 4, 4 },      { 47, 1, 1 },	    { 48, 0, 25 },
	{ 49, 3, 3 },	 { 50, 0, 4 },	    { 51, 4, 4 },      { 59, 1, 1 },	    { 108, 1, 1 },
	{ 109, 1, 1 },
};

static const struct standard *standard_of(const struct conf_command *command)
{
	for (size_t i = 0; i < ARRAY_SIZE(standards); i++) {
		if (standards[i].number == command->number)
			return &standards[i];
	}
	return NULL;
}

static size_t out_size(const struct hrt710_place *place)
{
	const struct standard *standard = standard_of(place->conf);

	if (place->conf->request.length || place->options->out_size != CONF_UNSET || !standard)
		return place->conf->request.length;
	return standard->request;
}

/* A guess would move the commands that follow, so a size that is not known is 0. */
static size_t in_size(const struct hrt710_place *place)
{
	const struct standard *standard = standard_of(place->conf);

	if (place->options->in_size != CONF_UNSET)
		return (size_t)place->options->in_size;
	if (!standard)
		return 0;
	if (place->options->format == FORMAT_SIMPLE)
		return standard->simple;

	size_t data = standard->reply + standard->per_code * MIN(out_size(place), HART_MAX_SLOTS);

	return STATUS_BYTES + data - MIN(data, (size_t)place->options->in_offset);
}

/* Places the commands that state an index, or else the others at the lowest that are free. */
static void assign_indexes(struct hrt710_plan *plan, const struct conf_hart_loop *loop, bool stated)
{
	size_t lowest = 0;

	for (size_t i = 0; i < loop->devices.count; i++) {
		for (size_t j = 0; j < loop->devices.items[i].commands.count; j++) {
			const struct conf_command *command =
				&loop->devices.items[i].commands.items[j];
			const struct hrt710_command *options = hrt710_command_of(command);

			while (lowest < MAX_COMMANDS && plan->places[lowest].conf)
				lowest++;

			size_t index = stated ? (size_t)options->index : lowest;

			if (stated == (options->index != CONF_UNSET) && index < MAX_COMMANDS)
				plan->places[index] =
					(struct hrt710_place){ command, options, i, j };
		}
	}
}

/* With nothing behind it to be moved, a command can be as long as its points need. */
static void size_by_points(struct hrt710_place *last)
{
	const struct conf_command *command = last->conf;
	int end = 0;

	for (size_t i = 0; i < command->points.count; i++) {
		const struct conf_reply_point *point = &command->points.items[i];

		end = MAX(end, MAX(point->byte + (int)point->size, point->units_byte + 1));
	}
	if (end > last->options->in_offset)
		last->in_size = STATUS_BYTES + (size_t)(end - last->options->in_offset);
}

void hrt710_plan(struct hrt710_plan *plan, const struct conf_hart_loop *loop)
{
	struct hrt710_place *last = NULL;
	size_t in_at = 0;
	size_t out_at = 0;

	*plan = (struct hrt710_plan){ 0 };
	assign_indexes(plan, loop, true);
	assign_indexes(plan, loop, false);
	for (size_t i = 0; i < MAX_COMMANDS; i++) {
		struct hrt710_place *place = &plan->places[i];

		if (!place->conf)
			continue;
		if (place->options->in_address != CONF_UNSET)
			in_at = 2 * (size_t)place->options->in_address;
		if (place->options->out_address != CONF_UNSET)
			out_at = 2 * (size_t)place->options->out_address;
		place->in_at = in_at;
		place->in_size = in_size(place);
		place->out_at = out_at;
		place->out_size = out_size(place);
		in_at += place->in_size + place->in_size % 2;
		out_at += place->out_size + place->out_size % 2;
		last = place;
	}
	if (last && !last->in_size)
		size_by_points(last);
}
