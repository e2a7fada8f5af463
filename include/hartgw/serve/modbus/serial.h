// SPDX-License-Identifier: MIT
/* A Modbus RTU or ASCII slave on a serial port. */
#ifndef HARTGW_SERVE_MODBUS_SERIAL_H
#define HARTGW_SERVE_MODBUS_SERIAL_H

#include "hartgw/config/part.h"

extern const struct part_type modbus_serial_part;

#endif
