// SPDX-License-Identifier: MIT
/* The hrt710 layout as rows. Places are in bytes, as in its areas. */
#include <stdarg.h>

#include "hartgw/base/text.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/hart/codes.h"
#include "hartgw/points/hart_points.h"
#include "hartgw/serve/modbus/hrt710.h"
#include "hartgw/serve/modbus/listing.h"

#define IDENTITY_AT(device) (HRT710_LOW(506) + 14 * (device))
#define DYNAMIC_AT(device) (HRT710_LOW(618) + 26 * (device))
#define STATUS_AT(device) HRT710_LOW(1000 + (device))
#define USER_STATUS_AT(index) (HRT710_LOW(1050) + (index))
#define SIMPLE_AT(device) HRT710_LOW(1300 + 10 * (device))
#define STATUS_NOTE "0 is good"

static const struct fixed {
	enum mb_table table;
	size_t at, size;
	const char *type;
	const char *name;
} fixed_rows[] = {
	{ MB_INPUT, HRT710_LOW(500), 1, "u8", "state" },
	{ MB_INPUT, HRT710_HIGH(500), 1, "u8", "requests" },
	{ MB_INPUT, HRT710_LOW(501), 1, "u8", "replies" },
	{ MB_INPUT, HRT710_HIGH(501), 1, "u8", "errors" },
	{ MB_INPUT, HRT710_LOW(502), 1, "u8", "last_error" },
	{ MB_INPUT, HRT710_HIGH(502), 1, "u8", "last_error_index" },
	{ MB_INPUT, HRT710_LOW(826), 116, "bytes", "error_record0" },
	{ MB_INPUT, HRT710_LOW(884), 116, "bytes", "error_record1" },
	{ MB_INPUT, HRT710_LOW(942), 116, "bytes", "error_record2" },
	{ MB_INPUT, HRT710_LOW(1100), 4, "text", "module_id" },
	{ MB_INPUT, HRT710_LOW(1102), HRT710_NAME_SIZE, "text", "module_name" },
	{ MB_INPUT, HRT710_LOW(1110), HRT710_VERSION_SIZE, "text", "module_version" },
	{ MB_INPUT, HRT710_LOW(1150), 1, "u8", "through.sent" },
	{ MB_INPUT, HRT710_HIGH(1150), 1, "u8", "through.received" },
	{ MB_INPUT, HRT710_LOW(1151), 1, "u8", "through.errors" },
	{ MB_INPUT, HRT710_LOW(1152), 2, "u16", "through.reply_length" },
	{ MB_INPUT, HRT710_LOW(1153), HRT710_THROUGH_SIZE, "bytes", "through.reply" },
	{ MB_HOLDING, HRT710_LOW(500), 1, "u8", "reset_counters" },
	{ MB_HOLDING, HRT710_LOW(501), 1, "u8", "auto_poll" },
	{ MB_HOLDING, HRT710_LOW(502), 1, "u8", "trigger" },
	{ MB_HOLDING, HRT710_HIGH(502), 1, "u8", "trigger_index" },
	{ MB_HOLDING, HRT710_LOW(1900), 1, "u8", "through.channel" },
	{ MB_HOLDING, HRT710_LOW(1901), 2, "u16", "through.request_length" },
	{ MB_HOLDING, HRT710_LOW(1902), HRT710_THROUGH_SIZE, "bytes", "through.request" },
};

/* The floats of commands 1, 2 and 3 in the simple format. */
static const enum hart_point simple_points[][5] = {
	[HART_CMD_PV] = { HP_PV },
	[HART_CMD_CURRENT] = { HP_CURRENT, HP_PERCENT },
	[HART_CMD_DYNAMIC_VARIABLES] = { HP_CURRENT, HP_PV, HP_SV, HP_TV, HP_QV },
};

struct lister {
	const struct hrt710 *layout;
	row_visitor *visit;
	void *owner;
	struct map_row row;
	bool held; /* the device or command that is being listed */
};

/* HART's bytes are big-endian, and without a swap the first of a pair is a register's low byte. */
PRINTF_LIKE(3, 4)
static struct map_row *begin(struct lister *lister, struct fixed place, const char *format, ...)
{
	enum mb_order swap = lister->layout->map.conf->hrt710.swap;
	bool high = place.at % 2 != (swap & MB_BADC ? 1 : 0);
	struct map_row *row = &lister->row;
	va_list args;

	*row = (struct map_row){
		.address = (unsigned)(place.at / 2),
		.count = (unsigned)howmany(place.size, 2),
		.tables = 1U << place.table,
		.bit = place.size == 1 ? 8 * high : CONF_NO_BIT,
		.type = place.type,
		.order = swap ^ MB_BADC,
		.scaling.scale = 1,
		.writable = place.table == MB_HOLDING,
	};
	va_start(args, format);
	vsnprintf(row->name, sizeof(row->name), format, args);
	va_end(args);
	return row;
}

static void show(struct lister *lister, const char *note)
{
	struct map_row *row = &lister->row;

	text_copy(row->note, sizeof(row->note), note);
	if (lister->layout->map.conf->hrt710.swap & MB_CDAB)
		text_append(row->note, sizeof(row->note), "%s%s", *note ? "; " : "",
			    row->count == 1 ? "read or write it alone" :
					      "words swap in pairs from the request's start");
	if (lister->held)
		text_append(row->note, sizeof(row->note), "%s" ROW_HELD_NOTE,
			    *row->note ? "; " : "");
	lister->visit(lister->owner, row);
}

/* For what comes from a device. */
static void show_data(struct lister *lister, const char *note)
{
	enum bad_policy policy = lister->layout->map.conf->bad.policy;
	const char *otherwise = policy == BAD_EXCEPTION ? "exception or FF bytes" : "FF bytes";

	text_copy(lister->row.bad, sizeof(lister->row.bad),
		  policy == BAD_LAST ? "last" : otherwise);
	show(lister, note);
}

static struct device *device_at(const struct lister *lister, size_t index)
{
	return lister->layout->loop->cache->records[index]->device;
}

/* `infix` is empty, or a command's name and a dot. */
static void list_simple(struct lister *lister, struct device *device, const char *infix,
			int command, size_t at, size_t size)
{
	for (size_t i = 0; i < ARRAY_SIZE(simple_points[0]) && simple_points[command][i] &&
			   HRT710_FLOAT_SIZE * (i + 1) <= size;
	     i++) {
		struct point_ref ref = { &device->points[simple_points[command][i]] };

		begin(lister,
		      (struct fixed){ MB_INPUT, at + HRT710_FLOAT_SIZE * i, HRT710_FLOAT_SIZE,
				      "f32" },
		      "%s.%s%s", device->spec->name, infix, ref.point->spec->name)
			->unit = row_unit(ref);
		show_data(lister, "");
	}
}

static void list_device(struct lister *lister, size_t index)
{
	struct device *device = device_at(lister, (size_t)lister->layout->devices[index]);
	const char *name = device->spec->name;

	list_simple(lister, device, "", HART_CMD_DYNAMIC_VARIABLES, SIMPLE_AT(index), SIZE_MAX);
	begin(lister, (struct fixed){ MB_INPUT, IDENTITY_AT(index), 14, "bytes" }, "%s.command0",
	      name);
	show_data(lister, "two status bytes, then the reply");
	begin(lister, (struct fixed){ MB_INPUT, DYNAMIC_AT(index), 26, "bytes" }, "%s.command3",
	      name);
	show_data(lister, "two status bytes, then the reply");
	begin(lister, (struct fixed){ MB_INPUT, STATUS_AT(index) + RECORD_IDENTITY, 1, "u8" },
	      "%s.command0.status", name);
	show(lister, STATUS_NOTE);
	begin(lister, (struct fixed){ MB_INPUT, STATUS_AT(index) + RECORD_DYNAMIC, 1, "u8" },
	      "%s.command3.status", name);
	show(lister, STATUS_NOTE);
}

/* Only a number that fills one or two whole registers can be a tag of its own. */
static void list_reply_points(struct lister *lister, const struct hrt710_place *place)
{
	const struct conf_command *command = place->conf;
	struct device *device = device_at(lister, place->device);

	for (size_t i = 0; i < command->points.count; i++) {
		const struct conf_reply_point *point = &command->points.items[i];
		int byte = point->byte - command->hrt710.in_offset;
		size_t at = HRT710_STATUS_BYTES + (size_t)byte;
		size_t size = type_size(point->type);

		if (byte < 0 || byte % 2 || (size != 2 && size != 4) || at + size > place->in_size)
			continue;

		struct map_row *row = begin(lister,
					    (struct fixed){ MB_INPUT, place->in_at + at, size,
							    value_type_names[point->type] },
					    "%s.%s", device->spec->name, point->item.name);

		row->scaling = point->scaling;
		row->unit = row_unit((struct point_ref){
			&device->points[command->first_point + COMMAND_POINT_COUNT + i] });
		show_data(lister, "");
	}
}

static void list_command(struct lister *lister, size_t index)
{
	const struct hrt710_place *place = &lister->layout->plan.places[index];
	const struct conf_command *command = place->conf;
	struct device *device = device_at(lister, place->device);
	const char *name = device->spec->name;
	char infix[CONF_MAX_NAME + 2];
	char note[96];

	snprintf(infix, sizeof(infix), "%s.", command->item.name);
	if (command->hrt710.format == FORMAT_SIMPLE) {
		list_simple(lister, device, infix, command->number, place->in_at, place->in_size);
	} else {
		begin(lister, (struct fixed){ MB_INPUT, place->in_at, place->in_size, "bytes" },
		      "%s.%sreply", name, infix);
		snprintf(note, sizeof(note),
			 "two status bytes, then command %d's reply from byte %d", command->number,
			 command->hrt710.in_offset);
		show_data(lister, note);
		list_reply_points(lister, place);
	}
	begin(lister, (struct fixed){ MB_INPUT, USER_STATUS_AT(index), 1, "u8" }, "%s.%sstatus",
	      name, infix);
	snprintf(note, sizeof(note), STATUS_NOTE "; trigger_index %zu", index);
	show(lister, note);
	if (!place->out_size)
		return;
	begin(lister, (struct fixed){ MB_HOLDING, place->out_at, place->out_size, "bytes" },
	      "%s.%srequest", name, infix);
	show(lister, "");
}

void hrt710_describe(struct map *map, row_visitor *visit, void *owner)
{
	struct lister lister = { CONTAINER_OF(map, struct hrt710, map), visit, owner };

	for (size_t i = 0; i < HRT710_DEVICES; i++) {
		lister.held = map->held.devices[i];
		if (lister.layout->devices[i] != CONF_UNSET)
			list_device(&lister, i);
	}
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		lister.held = map->held.commands[i];
		if (lister.layout->plan.places[i].conf)
			list_command(&lister, i);
	}
	lister.held = false;
	for (const struct fixed *fixed = fixed_rows; fixed < fixed_rows + ARRAY_SIZE(fixed_rows);
	     fixed++) {
		struct map_row *row = begin(&lister, *fixed, "hrt710.%s", fixed->name);

		/* The module's own words are little-endian. */
		if (fixed->size == 2)
			row->order ^= MB_BADC;
		show(&lister, "");
	}
}
