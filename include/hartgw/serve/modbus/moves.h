// SPDX-License-Identifier: MIT
/* Tells a move from a renaming or a new address, by comparing `places` with the remembered ones. */
#ifndef HARTGW_SERVE_MODBUS_MOVES_H
#define HARTGW_SERVE_MODBUS_MOVES_H

#include "hartgw/serve/modbus/places.h"

/* Sets `displaced` in each place that has taken another's without stating so. */
void moves_find(const struct places *memory, struct places *places);
/* Writes a "FILE:LINE: ..." line for the first few such places, and the settings that undo them. */
void moves_explain(const struct places *memory, const struct places *places, const char *path,
		   FILE *out);
/* Writes what else has changed for a client: moves that are not held, trades, and other points. */
void moves_warn(const struct places *memory, const struct places *places, const char *path,
		FILE *out);
/*
 * Fills the empty `next` with what is to be remembered. Held places stay as they were. If the moves
 * are `accepted`, clients have followed them, so the places that they have left are forgotten.
 */
void moves_remember(const struct places *memory, const struct places *places, bool accepted,
		    struct places *next);

#endif
