// SPDX-License-Identifier: MIT
/* A map is what one unit id shows. Each layout is a table of operations. */
#ifndef HARTGW_SERVE_MODBUS_MAP_H
#define HARTGW_SERVE_MODBUS_MAP_H

#include "hartgw/base/log.h"
#include "hartgw/config/maps.h"
#include "hartgw/config/part.h"
#include "hartgw/points/table.h"

/* One point at one address. */
struct map_entry {
	struct point_ref ref;
	const struct register_form *form;
	const bool *held; /* its block's flag in the map's `held`, or NULL */
	/* For a quality: it is that of `judged` of the point, as an entry of this form shows it. */
	const struct register_form *quality_in;
	unsigned address;
	uint8_t tables; /* a bit for each enum mb_table */
	uint8_t width;
	uint8_t judged; /* an enum aspect */
	bool always_fits : 1; /* so it need not be checked */
	bool misfit : 1; /* when it was last checked; see misfits.h */
};

typedef void map_visitor(void *owner, const struct map_entry *entry);

/* One step of a write request. It starts zeroed. */
struct map_write {
	size_t cursor; /* the layout's own */
	struct point *point; /* NULL after the last step */
	struct value value;
	unit_t unit; /* of the value, or UNIT_NONE if the map states none */
};

/* Blocks that read bad and take no writes, because an edit has moved them; see slots.h. */
struct map_holds {
	bool devices[CONF_MAX_SLOT + 1]; /* by slot, or by layout_index */
	bool commands[HRT710_COMMANDS];
};

/* What has ever been in use. Where that is empty now, it must not read as a good zero. */
struct map_history {
	uint8_t floats[CONF_MAX_SLOT + 1]; /* of each standard block */
	bool is_hart[CONF_MAX_SLOT + 1]; /* what clients expect there, while it is held */
	/* Of the hrt710 layout: module indexes and input registers, from 0. */
	unsigned devices, replies;
};

struct map {
	const struct map_ops *ops;
	const struct conf_map *conf;
	struct runtime *runtime;
	struct regmap *regmap; /* NULL in a layout that is not made of points */
	struct map_holds held;
	struct map_history history;
	struct timer misfit_timer;
	struct log_limit misfit_log;
};

struct map_ops {
	/* Of the layout's own struct, which starts with a struct map and is zeroed. */
	size_t size;
	/* Looks up the points, at the start and after each reload. */
	void (*bind)(struct map *map);
	void (*release)(struct map *map);
	/* `values` gets one element for each register or bit. */
	enum mb_exception (*read)(struct map *map, enum mb_table table, struct mb_span span,
				  uint16_t *values, usec_t now);
	/*
	 * Moves `write` on to the next point that the request writes, and changes nothing. All
	 * steps are tried once before the first is carried out. NULL for a read-only layout.
	 */
	enum mb_exception (*next_write)(struct map *map, const struct mb_request *request,
					struct map_write *write);
	/* Shows every entry, in the order of their addresses. */
	void (*list)(const struct map *map, map_visitor *visit, void *owner);
	/* Instead of `next_write`, for a layout that takes a whole write at once. */
	enum mb_exception (*write)(struct map *map, const struct mb_request *request);
	/* Instead of `read`, for a map whose requests go as they are to a Modbus instrument. */
	struct device *(*forward_to)(const struct map *map);
	/* For a layout with a state of its own, which goes on with `conf` instead of a restart. */
	void (*adopt)(struct map *map, const struct conf_map *conf);
};

extern const struct map_ops standard_layout;
extern const struct map_ops registers_layout;
extern const struct map_ops forward_layout;
extern const struct map_ops hrt710_layout;
extern const struct map_ops nrf590_layout;

/* The `list` of a layout that is not made of points. */
void map_list_nothing(const struct map *map, map_visitor *visit, void *owner);

/* Walks the maps that are served, from `*at` = 0. NULL after the last. */
struct map *map_next(const struct modbus_service *service, size_t *at);

/* A block of the standard layout has so many floats, for the points that it shows, in order. */
#define STANDARD_FLOATS 46
bool standard_shows(const struct point_spec *point);
unsigned standard_float_address(unsigned slot, unsigned index);

extern const struct part_type map_part;

#endif
