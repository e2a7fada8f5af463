// SPDX-License-Identifier: MIT
/* A map whose `registers` the file lists. */
#include "hartgw/serve/modbus/regmap.h"

struct custom {
	struct map map;
	struct regmap regmap;
};

static struct regmap *regmap_of(struct map *map)
{
	return &CONTAINER_OF(map, struct custom, map)->regmap;
}

static void release(struct map *map)
{
	regmap_clear(regmap_of(map));
}

static void bind_points(struct map *map)
{
	release(map);
	for (size_t i = 0; i < map->conf->registers.count; i++) {
		const struct conf_register *conf = &map->conf->registers.items[i];
		struct map_entry entry = { .form = &conf->form,
					   .address = (unsigned)conf->address,
					   .tables = (uint8_t)conf->tables };

		if (table_find(map->runtime->table, conf->point.name, &entry.ref))
			regmap_add(regmap_of(map), entry);
	}
	regmap_sort(regmap_of(map));
}

/* A request that touches no entry at all has a wrong address, and zeros would look like values. */
static enum mb_exception read_span(struct map *map, enum mb_table table, struct mb_span span,
				   uint16_t *values, usec_t now)
{
	unsigned needed = map->conf->gaps == GAPS_EXCEPTION ? span.count : 1;

	if (regmap_coverage(regmap_of(map), table, span) < needed)
		return MB_ILLEGAL_ADDRESS;
	return regmap_read(regmap_of(map), table, span, values, now);
}

static enum mb_exception next_write(struct map *map, const struct mb_request *request,
				    struct map_write *write)
{
	return regmap_next_write(regmap_of(map), request, write);
}

static void list(const struct map *map, map_visitor *visit, void *owner)
{
	regmap_list(&((const struct custom *)(const void *)map)->regmap, visit, owner);
}

const struct map_ops registers_layout = {
	sizeof(struct custom), bind_points, release, read_span, next_write, list
};
