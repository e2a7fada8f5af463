// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/map.h"

#include <stdlib.h>

#include "hartgw/config/conf.h"
#include "hartgw/serve/modbus/misfits.h"
#include "hartgw/serve/modbus/service.h"

static const struct map_ops *const layouts[LAYOUT_COUNT] = {
	[LAYOUT_STANDARD] = &standard_layout, [LAYOUT_HRT710] = &hrt710_layout,
	[LAYOUT_NRF590] = &nrf590_layout,     [LAYOUT_REGISTERS] = &registers_layout,
	[LAYOUT_FORWARD] = &forward_layout,
};

void map_list_nothing(const struct map *map, map_visitor *visit, void *owner)
{
}

struct map *map_next(const struct modbus_service *service, size_t *at)
{
	struct map *map = NULL;

	for (; !map && *at <= MB_UNITS; ++*at)
		map = *at < MB_UNITS ? service->maps[*at] : service->any_unit;
	return map;
}

static void rebind(void *part)
{
	struct map *map = part;

	map->ops->bind(map);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	const struct conf_map *conf = item;
	struct map *map = must_alloc(1, layouts[conf->layout]->size);

	*map = (struct map){ layouts[conf->layout], conf, runtime };
	rebind(map);
	misfits_start(map);
	modbus_service_set_map(runtime->modbus, conf->unit_id, map);
	return map;
}

static bool adopt(void *part, const void *item)
{
	const struct conf_map *conf = item;
	struct map *map = part;

	if (conf->layout != map->conf->layout || !map->ops->adopt)
		return false;
	map->ops->adopt(map, conf);
	map->conf = conf;
	return true;
}

static void stop(void *part)
{
	struct map *map = part;

	modbus_service_set_map(map->runtime->modbus, map->conf->unit_id, NULL);
	misfits_stop(map);
	map->ops->release(map);
	free(map);
}

const struct part_type map_part = { PART_OF(maps, struct conf_map), .start = start, .adopt = adopt,
				    .rebind = rebind, .stop = stop };
