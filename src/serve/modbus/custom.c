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

static void add_quality(struct map *map, const struct conf_register *conf, struct point_ref ref)
{
	const struct conf_register quality = conf_quality_register(conf);

	regmap_add(regmap_of(map), (struct map_entry){ .ref = { ref.point, ASPECT_QUALITY },
						       .form = &conf_quality_form,
						       .address = (unsigned)quality.address,
						       .tables = (uint8_t)quality.tables,
						       .quality_in = &conf->form,
						       .judged = (uint8_t)ref.aspect,
						       .always_fits = true });
}

static void bind_points(struct map *map)
{
	release(map);
	for (size_t i = 0; i < map->conf->registers.count; i++) {
		const struct conf_register *conf = &map->conf->registers.items[i];
		struct map_entry entry = { .form = &conf->form,
					   .address = (unsigned)conf->address,
					   .tables = (uint8_t)conf->tables };

		if (!table_find(map->runtime->table, conf->point.name, &entry.ref))
			continue;
		regmap_add(regmap_of(map), entry);
		if (conf->quality_address != CONF_NO_ADDRESS)
			add_quality(map, conf, entry.ref);
	}
	regmap_finish(regmap_of(map), map);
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
