// SPDX-License-Identifier: MIT
#include "hartgw/serve/status/rows.h"

#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/serve/status/status.h"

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
	char text[STATUS_UNITS_SIZE];

	return json_string(unit == UNIT_VARIES ? "?" : status_units(unit, text));
}

json_t *status_row(const struct map_row *row)
{
	return json_pack("{so si so si so? ss ss ss sf sf so ss ss ss}", "table", tables_of(row),
			 "address", row->address, "reference", reference_of(row), "count",
			 row->count, "bit", row->bit == CONF_NO_BIT ? NULL : json_integer(row->bit),
			 "point", row->name, "type", row->type, "order", order_of(row), "scale",
			 row->scaling.scale, "offset", row->scaling.offset, "units",
			 units_of(row->unit), "access", row->writable ? "rw" : "r", "bad", row->bad,
			 "note", row->note);
}
