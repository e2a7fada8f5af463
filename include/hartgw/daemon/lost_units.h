// SPDX-License-Identifier: MIT
/* Names the unit ids that a reload takes from the Modbus servers' clients. */
#ifndef HARTGW_DAEMON_LOST_UNITS_H
#define HARTGW_DAEMON_LOST_UNITS_H
#include "hartgw/config/conf.h"

/* Writes a line for each server of `old` that answers fewer with `conf`. */
void warn_of_lost_units(const struct conf *old, const struct conf *conf, FILE *warnings);

#endif
