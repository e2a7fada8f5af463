// SPDX-License-Identifier: MIT
/* Which device or command has which number, in the layouts that give out registers by order. */
#ifndef HARTGW_SERVE_MODBUS_PLACES_H
#define HARTGW_SERVE_MODBUS_PLACES_H

#include "hartgw/config/hart_loops.h"
#include "hartgw/config/maps.h"

#define PLACE_TEXT_SIZE 2048

struct area;
struct map_place;
struct places;

/* A kind of number that a layout gives out in order, such as slots. */
struct area_type {
	const char *name; /* in the state file */
	const char *noun; /* comes before a place's number in messages */
	const char *key; /* with which the file states that number */
	unsigned lowest, highest; /* at most CONF_MAX_SLOT */
	/* Adds the places of the loop that the map shows. The slots have none. */
	void (*fill)(struct places *places, struct area *area, const struct conf_hart_loop *loop);
	/*
	 * Only for an area of commands: the device that one goes to. `name` is room for its name.
	 */
	struct map_place (*device_of)(const struct map_place *place, char name[CONF_MAX_NAME + 1]);
};

extern const struct area_type slot_area;

/* A device or a command, and the numbers or registers that it has. */
struct map_place {
	unsigned first, count;
	const char *name;
	const char *connection; /* how it is reached: "address 1 on /dev/ttyAMA3" */
	const char *points; /* see block_points.h */
	bool vacant; /* only remembered: it has left */

	/* These are known only of a place in a configuration. */
	unsigned number; /* the device's slot or index, or the command's index */
	unsigned line;
	bool stated;
	const struct map_place *displaced; /* while it is held: the remembered place that it took */
};

struct area {
	const struct area_type *type;
	int unit_id; /* CONF_ANY_UNIT for the slots, which all standard maps share */
	struct map_place *items;
	size_t count;
	unsigned reach; /* only remembered: one more than the highest number ever in use */
};

/* A list of areas, which owns their texts. Zeroed, it is empty. */
struct places {
	struct area *areas;
	size_t count;
	struct area devices; /* the name and connection of every device, shown in a map or not */
	struct arena arena;
};

void places_release(struct places *places);

/* If there is none, the result is an empty area whose `type` is NULL. */
const struct area *places_area(const struct places *places, const struct area_type *type,
			       int unit_id);
/* Adding an area may move the others. */
struct area *places_add_area(struct places *places, const struct area_type *type, int unit_id);
/* Both copy the texts. The copy that places_keep() returns is in no area. */
const struct map_place *places_keep(struct places *places, const struct map_place *place);
void places_add(struct places *places, struct area *area, struct map_place place);

/* Appends the connection of a HART device to `text`. */
void place_append_device(char text[PLACE_TEXT_SIZE], const struct conf_hart_loop *loop,
			 const struct conf_hart_device *device);
/* A `fill` for a layout that numbers the devices of its loop by their `layout_index`. */
void places_fill_devices(struct places *places, struct area *area,
			 const struct conf_hart_loop *loop);

/* How many of its places are held. */
size_t area_held(const struct area *area);
/* Sets `held[number]` for each of those. */
void area_mark_held(const struct area *area, bool *held);

static inline bool places_overlap(const struct map_place *a, const struct map_place *b)
{
	return a->first < b->first + b->count && b->first < a->first + a->count;
}

#endif
