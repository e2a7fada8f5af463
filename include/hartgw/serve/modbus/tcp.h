// SPDX-License-Identifier: MIT
/* The Modbus TCP server. It answers a client's requests one at a time. */
#ifndef HARTGW_SERVE_MODBUS_TCP_H
#define HARTGW_SERVE_MODBUS_TCP_H

#include "hartgw/config/part.h"

extern const struct part_type modbus_tcp_part;

#endif
