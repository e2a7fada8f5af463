// SPDX-License-Identifier: MIT
/*
 * Tells a move from a renaming or a new address, by comparing one area as it is remembered with the
 * same area in a configuration.
 */
#ifndef HARTGW_SERVE_MODBUS_MOVES_H
#define HARTGW_SERVE_MODBUS_MOVES_H

#include "hartgw/serve/modbus/places.h"

/* An area in a configuration and as it is remembered, each with all the devices of its time. */
struct comparison {
	const struct area *remembered, *area;
	const struct area *remembered_devices, *devices;
};

/* Sets `displaced` in each place that has taken another's unstated. `places` owns the area. */
void moves_find(const struct comparison *both, struct places *places);
/* Writes a "FILE:LINE: ..." line for the first few such places. */
void moves_explain(const struct area *area, const char *path, FILE *out);
/* Writes the setting that each device or command needs to be where it was, or in a new place. */
void moves_advise(const struct comparison *both, const char *path, FILE *out);
/* Writes what else has changed for a client: moves that are not held, trades, and other points. */
void moves_warn(const struct comparison *both, const char *path, FILE *out);
/* Adds to `memory` what is to be remembered of the area. Held places stay as they were. */
void moves_remember(const struct area *remembered, const struct area *area, struct places *memory);
/* The same for the list of all devices. Those that a held move concerns stay as they were. */
void moves_remember_devices(const struct places *remembered, const struct places *running,
			    struct places *memory);
/* Drops the empty places of those that are now elsewhere, because clients have followed them. */
void moves_forget_left(struct area *remembered, const struct area *area);

#endif
