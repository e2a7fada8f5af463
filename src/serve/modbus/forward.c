// SPDX-License-Identifier: MIT
/* A map that is an instrument on a link: the service passes its requests through. */
#include "hartgw/serve/modbus/map.h"

static void nothing(struct map *map)
{
}

static struct device *forward_to(const struct map *map)
{
	return table_device(map->runtime->table, map->conf->forward.name);
}

const struct map_ops forward_layout = {
	.size = sizeof(struct map),
	.bind = nothing,
	.release = nothing,
	.list = map_list_nothing,
	.forward_to = forward_to,
};
