// SPDX-License-Identifier: MIT
/* Who is where, in the layouts that give out registers by order rather than by name. */
#ifndef HARTGW_SERVE_MODBUS_PLACES_H
#define HARTGW_SERVE_MODBUS_PLACES_H

#include "hartgw/config/conf.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/config/maps.h"

#define PLACE_TEXT_SIZE 2048

enum area_kind {
	AREA_SLOTS,
	AREA_HRT710_DEVICES,
	AREA_NRF590_DEVICES,
	AREA_COMMANDS, /* this and the next two are of the hrt710 layout's user commands */
	AREA_REPLIES,
	AREA_REQUESTS,
	AREA_KINDS
};

struct area_type {
	const char *name; /* in the state file */
	enum conf_layout layout;
	const char *noun; /* comes before a place's number in messages */
	const char *key; /* with which the file states that number */
	unsigned lowest, highest;
	bool of_commands;
};

extern const struct area_type area_types[AREA_KINDS];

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
	const struct map_place
		*ousted; /* while it is held: the remembered place that it has taken */
};

struct area {
	enum area_kind kind;
	int unit_id; /* CONF_ANY_UNIT for the slots, which all standard maps share */
	struct map_place *items;
	size_t count;
	unsigned
		reach; /* only remembered: the number after the highest that has ever been in use */
};

/* It owns its texts. Zeroed, it is empty. */
struct places {
	struct area *areas;
	size_t count;
	struct area devices; /* the name and connection of every device, shown in a map or not */
	struct arena arena;
};

/* Fills an empty list with what the maps of `conf` show. */
void places_of_conf(struct places *places, const struct conf *conf);
void places_release(struct places *places);

/* NULL if there is none. */
struct area *places_area(const struct places *places, enum area_kind kind, int unit_id);
/* Adding an area may move the others. */
struct area *places_add_area(struct places *places, enum area_kind kind, int unit_id);
/* Both copy the texts. The copy that places_keep() returns is in no area. */
const struct map_place *places_keep(struct places *places, const struct map_place *place);
void places_add(struct places *places, struct area *area, struct map_place place);

/* The device that a place is, or that its command goes to. `name` is room for its name. */
struct map_place place_device(const struct area *area, const struct map_place *place,
			      char name[CONF_MAX_NAME + 1]);
/* A command's connection: its number, the request that the file gives it, and its device's. */
void place_describe_command(char text[PLACE_TEXT_SIZE], const struct conf_hart_loop *loop,
			    const struct hrt710_place *command);

/* How many of its places are held. */
size_t area_held(const struct area *area);

static inline bool places_overlap(const struct map_place *a, const struct map_place *b)
{
	return a->first < b->first + b->count && b->first < a->first + a->count;
}

#endif
