// SPDX-License-Identifier: MIT
/* The rows of the maps, a page at a time, so that a large one does not hold up the event loop. */
#include "hartgw/serve/control/client.h"
#include "hartgw/serve/modbus/service.h"
#include "hartgw/serve/status/rows.h"

#define PAGE 100

static void add_row(void *rows, const struct map_row *row)
{
	json_array_append_new(rows, status_row(row));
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
