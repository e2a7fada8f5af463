// SPDX-License-Identifier: MIT
/* A map that is an instrument on a link: the service passes its requests through. */
#include "hartgw/base/text.h"
#include "hartgw/serve/modbus/listing.h"

static void bind_nothing(struct map *map)
{
}

static struct device *forward_to(const struct map *map)
{
	return table_device(map->runtime->table, map->conf->forward.name);
}

static void describe(struct map *map, row_visitor *visit, void *owner)
{
	struct map_row row = { .count = MB_ADDRESSES,
			       .tables = CONF_REGISTER_TABLES | CONF_BIT_TABLES,
			       .bit = CONF_NO_BIT,
			       .type = "forward",
			       .scaling.scale = 1,
			       .writable = true,
			       .bad = "exception",
			       .note = "the instrument's own registers; see its manual" };

	text_copy(row.name, sizeof(row.name), map->conf->forward.name);
	visit(owner, &row);
}

const struct map_ops forward_layout = {
	.size = sizeof(struct map),
	.bind = bind_nothing,
	.describe = describe,
	.forward_to = forward_to,
};
