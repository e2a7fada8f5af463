// SPDX-License-Identifier: MIT
/* Points at addresses: the machinery under custom maps and the layouts. */
#ifndef HARTGW_SERVE_MODBUS_REGMAP_H
#define HARTGW_SERVE_MODBUS_REGMAP_H

#include "hartgw/serve/modbus/map.h"

/* A zeroed regmap is empty. */
struct regmap {
	struct map_entry *entries;
	size_t count;
	size_t room;
	struct map *map;
	size_t misfits; /* how many entries are; these two are kept by misfits.c */
	size_t next_checked;
};

/* The entry's form must outlive it. Call regmap_finish() after the last. */
void regmap_add(struct regmap *regmap, struct map_entry entry);
void regmap_finish(struct regmap *regmap, struct map *map);
void regmap_clear(struct regmap *regmap);

/* What the entry has to show, before its form is applied. */
struct sample map_entry_read(const struct map_entry *entry, usec_t now);

/* How many of the span's addresses have an entry. */
unsigned regmap_coverage(const struct regmap *regmap, enum mb_table table, struct mb_span span);
/* These do as in struct map_ops. Addresses without an entry read 0. */
enum mb_exception regmap_read(const struct regmap *regmap, enum mb_table table, struct mb_span span,
			      uint16_t *values, usec_t now);
enum mb_exception regmap_next_write(const struct regmap *regmap, const struct mb_request *request,
				    struct map_write *write);
void regmap_list(const struct regmap *regmap, map_visitor *visit, void *owner);

#endif
