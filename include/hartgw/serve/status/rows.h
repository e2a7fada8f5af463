// SPDX-License-Identifier: MIT
/* A row of a register map as JSON, for the HTTP API and hartgwctl. */
#ifndef HARTGW_SERVE_STATUS_ROWS_H
#define HARTGW_SERVE_STATUS_ROWS_H

#include <jansson.h>

#include "hartgw/serve/modbus/listing.h"

/*
 * table, address, reference, count, bit, point, type, order, scale, offset, units, access, bad,
 * note. A new reference.
 */
json_t *status_row(const struct map_row *row);

#endif
