// SPDX-License-Identifier: MIT
/* Function 43/14, Read Device Identification. */
#ifndef HARTGW_MODBUS_IDENTIFY_H
#define HARTGW_MODBUS_IDENTIFY_H

#include "hartgw/modbus/pdu.h"

/* Answers a PDU of function 43 with hartgw's own name. `reply` has room for MB_MAX_PDU. */
enum mb_exception mb_identify(const uint8_t *pdu, size_t length, struct writer *reply);

#endif
