// SPDX-License-Identifier: MIT
/* A Modbus link on which the gateway is the master. */
#ifndef HARTGW_POLL_MODBUS_LINK_H
#define HARTGW_POLL_MODBUS_LINK_H

#include "hartgw/config/part.h"

extern const struct part_type modbus_link_part;

#endif
