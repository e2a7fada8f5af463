// SPDX-License-Identifier: MIT
/* The options of simulated Modbus links and instruments. */
#include <string.h>

#include "hartgw/config/ports.h"
#include "hartgw/modbus/mbap.h"
#include "hartgw/sim/modbus.h"

#define POINT(key, kind, ...) CONF_OPTION(key, kind, struct sim_modbus_point, __VA_ARGS__)
#define DEVICE(key, kind, ...) CONF_OPTION(key, kind, struct sim_modbus_settings, __VA_ARGS__)
#define LINK(key, kind, ...) CONF_OPTION(key, kind, struct sim_modbus_link, __VA_ARGS__)

static void check_point(struct conf_reader *reader, void *item)
{
	static const char *const places[] = { "table", "address", "type" };
	const struct sim_modbus_point *point = item;

	for (size_t i = 0; i < ARRAY_SIZE(places) && point->item.name; i++)
		conf_only(reader, places[i], "without 'name'");
	if (!point->item.name && !conf_has(reader, "address"))
		conf_error(reader, point->item.line, "a point needs 'name' or 'address'");
}

static const struct conf_option point_options[] = {
	POINT("name", conf_name, item.name),
	POINT("table", conf_choice, table, .choices = mb_table_names),
	POINT("address", conf_int, address, .max = MB_ADDRESSES - 1),
	POINT("type", conf_choice, type, .choices = value_type_names),
	POINT("order", conf_choice, order, .choices = mb_order_names),
	POINT("value", conf_real, value),
	POINT("swing", conf_real, swing),
	POINT("period", conf_seconds, period, .min = 0.1, .max = 604800),
};

static const struct conf_section point_section = {
	"a point",
	CONF_OPTIONS(point_options),
	.size = sizeof(struct sim_modbus_point),
	.defaults = &(const struct sim_modbus_point){ .type = TYPE_U16,
						      .order = CONF_INHERIT,
						      .period = 60 * SECOND },
	.check = check_point,
};

static const char *const faults[] = {
	"none",		  "silent", "late", "cut",     "check", "junk", "wrong_unit",
	"wrong_function", "short",  "busy", "failure", "close", NULL,
};

static const struct conf_option settings_options[] = {
	DEVICE("unit_id", conf_int, unit_id, .max = UINT8_MAX),
	DEVICE("points", conf_list, points, .max = 2048, .section = &point_section),
	DEVICE("turnaround", conf_seconds, turnaround, .max = 60),
	DEVICE("lateness", conf_seconds, lateness, .max = 60),
	DEVICE("fault", conf_choice, fault, .choices = faults),
	DEVICE("fault_every", conf_int, fault_every, .min = 1, .max = 1000000),
};

const struct conf_section sim_modbus_settings_section = { "a Modbus device",
							  CONF_OPTIONS(settings_options) };

static const struct conf_option device_options[] = {
	DEVICE("name", conf_name, item.name, .required = true),
	DEVICE("model", conf_reference, model),
	DEVICE("order", conf_choice, order, .choices = mb_order_names),
	{ .section = &sim_modbus_settings_section },
};

static const struct conf_section device_section = {
	"a Modbus device",
	CONF_OPTIONS(device_options),
	.size = sizeof(struct sim_modbus_settings),
	.defaults = &(const struct sim_modbus_settings){ .unit_id = 1,
							 .order = CONF_INHERIT,
							 .turnaround = 5 * MSEC,
							 .lateness = 1200 * MSEC,
							 .fault_every = 1 },
};

static void check_link(struct conf_reader *reader, void *item)
{
	const struct sim_modbus_link *link = item;

	if (!link->line.port.path == !link->listen.length)
		conf_error(reader, link->item.line,
			   "a Modbus link needs exactly one of 'port' and 'listen'");
}

static const char *const parities[] = { "none", "even", "odd", NULL };

static const struct conf_option link_options[] = {
	LINK(NULL, NULL, line, .section = &sim_line_section),
	LINK("data_bits", conf_int, line.port.data_bits, .min = 7, .max = 8),
	LINK("parity", conf_choice, line.port.parity, .choices = parities),
	LINK("stop_bits", conf_int, line.port.stop_bits, .min = 1, .max = 2),
	LINK("framing", conf_choice, framing.framing, .choices = mb_framing_names),
	LINK("reverse_crc", conf_bool, framing.reverse_crc),
	LINK("listen", conf_listen, listen, .max = MB_TCP_PORT),
	LINK("delay", conf_seconds, delay, .max = 60),
	LINK("devices", conf_list, devices, .max = UINT8_MAX + 1, .section = &device_section),
};

const struct conf_section sim_modbus_link_section = {
	"a Modbus link",
	CONF_OPTIONS(link_options),
	.size = sizeof(struct sim_modbus_link),
	.defaults = &(const struct sim_modbus_link){ .line.port = CONF_MODBUS_PORT_DEFAULTS },
	.check = check_link,
};

static bool place_by_name(struct sim_modbus_point *point, const struct conf_model *model)
{
	for (size_t i = 0; model && i < model->instrument.points.count; i++) {
		const struct conf_modbus_point *known = &model->instrument.points.items[i];

		if (strcmp(known->item.name, point->item.name) != 0)
			continue;
		point->table = known->table;
		point->address = known->address;
		point->type = known->type;
		if (point->order == CONF_INHERIT)
			point->order = known->order;
		return known->table != CONF_STATUS_TABLE;
	}
	return false;
}

static void place_point(struct conf_reader *reader, const struct sim_modbus_settings *settings,
			struct sim_modbus_point *point)
{
	uint8_t bytes[sizeof(uint64_t)];

	if (point->item.name && !place_by_name(point, settings->found)) {
		conf_error(reader, point->item.line, "the device's model has no point '%s' to set",
			   point->item.name);
		return;
	}
	if (mb_table_is_bits((enum mb_table)point->table))
		point->type = TYPE_U16;

	size_t size = type_size(point->type);

	if (point->order == CONF_INHERIT)
		point->order = size > 2 ? MAX(settings->order, MB_ABCD) : MB_ABCD;
	if (!size || size % 2 || (size_t)point->address + size / 2 > MB_ADDRESSES)
		conf_error(reader, point->item.line,
			   "a point must be a number that fills whole registers, up to 65535");
	else if (!value_encode(point->type, value_real(point->value + point->swing), bytes) ||
		 !value_encode(point->type, value_real(point->value - point->swing), bytes))
		conf_error(reader, point->item.line, "the value does not fit type \"%s\"",
			   value_type_names[point->type]);
}

void sim_modbus_place_points(struct conf_reader *reader, struct sim_modbus_settings *settings)
{
	for (size_t i = 0; i < settings->points.count; i++)
		place_point(reader, settings, &settings->points.items[i]);
}

void sim_modbus_link_resolve(struct conf_models *models, struct sim_modbus_link *link)
{
	for (size_t i = 0; i < link->devices.count; i++) {
		struct sim_modbus_settings *device = &link->devices.items[i];

		if (device->model.name &&
		    !(device->found = conf_find_model(models, &device->model)))
			continue;
		if (device->found && device->order == CONF_INHERIT)
			device->order = device->found->instrument.order;
		sim_modbus_place_points(models->reader, device);
	}
}
