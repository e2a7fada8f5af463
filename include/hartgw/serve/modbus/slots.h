// SPDX-License-Identifier: MIT
/*
 * Keeps registers from moving in silence. It remembers who had which block, refuses a reload that
 * puts another instrument there, and holds such blocks after a restart. Every call but
 * slots_open() accepts NULL, which remembers nothing.
 */
#ifndef HARTGW_SERVE_MODBUS_SLOTS_H
#define HARTGW_SERVE_MODBUS_SLOTS_H

#include "hartgw/config/part.h"
#include "hartgw/serve/modbus/slots_file.h"

struct slots *slots_open(const struct runtime *runtime);
void slots_close(struct slots *slots);

/* Whether a reload may go ahead. If not, `errors` gets the moves and how to undo them. */
bool slots_allow(const struct slots *slots, const struct conf *conf, FILE *errors);
/* `conf` now runs. Its moves are held unless `accepted`, and are written to `warnings`. */
void slots_adopt(struct slots *slots, const struct conf *conf, bool accepted, FILE *warnings);
/* Tells the maps what is held and what has been in use. A map that is started anew needs this. */
void slots_mark_maps(const struct slots *slots);
/* Agrees to all that is held, and to the loss of a damaged file. */
void slots_accept(struct slots *slots);

/* Shows each held place, unless `visit` is NULL, and returns their number. */
typedef void place_visitor(void *owner, const struct area *area, const struct map_place *place);
size_t slots_held(const struct slots *slots, place_visitor *visit, void *owner);
/* Whether anyone is remembered in this slot of the standard layout. */
bool slots_was_used(const struct slots *slots, unsigned slot);
struct slots_status slots_status(const struct slots *slots);

#endif
