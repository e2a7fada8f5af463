// SPDX-License-Identifier: MIT
/* The sizes and addresses of user commands in the hrt710 layout. */
#include "hartgw/config/hart_loops.h"
#include "hartgw/hart/codes.h"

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

static size_t out_size(const struct conf_command *command)
{
	const struct standard *standard = standard_of(command);

	if (command->request.length || command->hrt710.out_size != CONF_UNSET || !standard)
		return command->request.length;
	return standard->request;
}

/* A guess would move the commands that follow, so a size that is not known is 0. */
static size_t in_size(const struct conf_command *command)
{
	const struct conf_hrt710_command *conf = &command->hrt710;
	const struct standard *standard = standard_of(command);

	if (conf->in_size != CONF_UNSET)
		return (size_t)conf->in_size;
	if (!standard)
		return 0;
	if (conf->format == FORMAT_SIMPLE)
		return standard->simple;

	size_t data = standard->reply + standard->per_code * MIN(out_size(command), HART_MAX_SLOTS);

	return HRT710_STATUS_BYTES + data - MIN(data, (size_t)conf->in_offset);
}

static void seat(struct hrt710_plan *plan, const struct conf_hart_loop *loop, bool indexed)
{
	size_t lowest = 0;

	for (size_t i = 0; i < loop->devices.count; i++) {
		for (size_t j = 0; j < loop->devices.items[i].commands.count; j++) {
			const struct conf_command *command =
				&loop->devices.items[i].commands.items[j];

			while (lowest < HRT710_COMMANDS && plan->places[lowest].conf)
				lowest++;

			size_t index = indexed ? (size_t)command->hrt710.index : lowest;

			if (indexed == (command->hrt710.index != CONF_UNSET) &&
			    index < HRT710_COMMANDS)
				plan->places[index] = (struct hrt710_place){ command, i, j };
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
	if (end > command->hrt710.in_offset)
		last->in_size = HRT710_STATUS_BYTES + (size_t)(end - command->hrt710.in_offset);
}

void hrt710_plan(struct hrt710_plan *plan, const struct conf_hart_loop *loop)
{
	struct hrt710_place *last = NULL;
	size_t in_at = 0;
	size_t out_at = 0;

	*plan = (struct hrt710_plan){ 0 };
	seat(plan, loop, true);
	seat(plan, loop, false);
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		struct hrt710_place *place = &plan->places[i];

		if (!place->conf)
			continue;
		if (place->conf->hrt710.in_address != CONF_UNSET)
			in_at = 2 * (size_t)place->conf->hrt710.in_address;
		if (place->conf->hrt710.out_address != CONF_UNSET)
			out_at = 2 * (size_t)place->conf->hrt710.out_address;
		place->in_at = in_at;
		place->in_size = in_size(place->conf);
		place->out_at = out_at;
		place->out_size = out_size(place->conf);
		in_at += place->in_size + place->in_size % 2;
		out_at += place->out_size + place->out_size % 2;
		last = place;
	}
	if (last && !last->in_size)
		size_by_points(last);
}
