// SPDX-License-Identifier: MIT
/*
 * Reports the entries of a map whose point is good, but which cannot show it: the value does not
 * fit, or its units do not convert.
 */
#ifndef HARTGW_SERVE_MODBUS_MISFITS_H
#define HARTGW_SERVE_MODBUS_MISFITS_H

#include "hartgw/serve/modbus/regmap.h"

#define MISFIT_TEXT_SIZE 160

/* Entries are checked in turn from then on, so that no client has to read them first. */
void misfits_start(struct map *map);
void misfits_stop(struct map *map);
/* Checks the next batch now. In a map of the usual size, that is all of them. */
void misfits_check(struct map *map);
/* Takes note of what an entry is about to show, and logs a change. */
void misfits_note(struct map *map, struct map_entry *entry, struct sample sample);

/* False if the entry is no misfit now. Otherwise writes "12345.6 kPa does not fit". */
bool misfit_describe(const struct map_entry *entry, usec_t now, char text[MISFIT_TEXT_SIZE]);
/* The same as a sentence that names the map, the address and the point. */
bool misfit_explain(const struct map *map, const struct map_entry *entry, usec_t now, char *text,
		    size_t size);

#endif
