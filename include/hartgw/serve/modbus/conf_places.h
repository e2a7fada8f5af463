// SPDX-License-Identifier: MIT
/* Works out the places that a configuration gives to its devices and commands. */
#ifndef HARTGW_SERVE_MODBUS_CONF_PLACES_H
#define HARTGW_SERVE_MODBUS_CONF_PLACES_H

#include "hartgw/serve/modbus/places.h"

/* Fills an empty list with what the maps of `conf` show. */
void places_of_conf(struct places *places, const struct conf *conf);

#endif
