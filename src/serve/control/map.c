// SPDX-License-Identifier: MIT
/* The rows of the maps, a page at a time, so that a large one does not hold up the event loop. */
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/serve/control/client.h"
#include "hartgw/serve/modbus/listing.h"
#include "hartgw/serve/modbus/service.h"

#define PAGE 100

static json_t *tables_of(const struct map_row *row)
{
	char text[64] = "";

	for (enum mb_table table = 0; table < MB_TABLE_COUNT; table++) {
		if (row->tables >> table & 1)
			text_append(text, sizeof(text), "%s%s", *text ? "+" : "",
				    mb_table_names[table]);
	}
	return json_string(text);
}

static json_t *reference_of(const struct map_row *row)
{
	static const char prefixes[] = {
		[MB_HOLDING] = '4', [MB_INPUT] = '3', [MB_COIL] = '0', [MB_DISCRETE] = '1'
	};

	return json_sprintf("%c%05u", prefixes[__builtin_ctz(row->tables)], row->address + 1);
}

/* In a single register and in text, only the two bytes can change places. */
static const char *order_of(const struct map_row *row)
{
	if (row->bit != CONF_NO_BIT || row->tables & CONF_BIT_TABLES)
		return "";
	if (row->count == 1 || strcmp(row->type, value_type_names[TYPE_TEXT]) == 0)
		return row->order & MB_BADC ? "BA" : "AB";
	return mb_order_names[row->order];
}

static json_t *units_of(unit_t unit)
{
	if (unit == UNIT_VARIES)
		return json_string("?");
	if (unit == UNIT_NONE || *unit_name(unit))
		return json_string(unit_name(unit));
	return json_sprintf("code %u", unit_to_hart(unit));
}

static void add_row(void *owner, const struct map_row *row)
{
	json_array_append_new(
		owner, json_pack("{so si so si so? ss ss ss sf sf so ss ss ss}", "table",
				 tables_of(row), "address", row->address, "reference",
				 reference_of(row), "count", row->count, "bit",
				 row->bit == CONF_NO_BIT ? NULL : json_integer(row->bit), "point",
				 row->name, "type", row->type, "order", order_of(row), "scale",
				 row->scaling.scale, "offset", row->scaling.offset, "units",
				 units_of(row->unit), "access", row->writable ? "rw" : "r", "bad",
				 row->bad, "note", row->note));
}

/* "map" is a place in the file's list. Past its end, the answer has no "rows". */
void control_list_map(struct control_client *client, json_t *request)
{
	const struct conf *conf = control_conf(client);
	const struct modbus_service *service = client->runtime->modbus;
	size_t index = (size_t)json_integer_value(json_object_get(request, "map"));
	size_t first = (size_t)json_integer_value(json_object_get(request, "first"));
	json_t *answer = json_pack("{sI}", "generation", (json_int_t)service->generation);

	if (index < conf->maps.count) {
		int unit_id = conf->maps.items[index].unit_id;
		struct map *map =
			unit_id == CONF_ANY_UNIT ? service->any_unit : service->maps[unit_id];
		json_t *rows = json_array();
		size_t total = map_describe(map, first, PAGE, add_row, rows);

		json_object_update_new(answer, json_pack("{si so sI}", "unit_id", unit_id, "rows",
							 rows, "total", (json_int_t)total));
	}
	control_answer(client, answer);
}
