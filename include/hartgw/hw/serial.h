// SPDX-License-Identifier: MIT
/* Ports on real serial devices and pseudo-terminals. One that fails is reopened by its name. */
#ifndef HARTGW_HW_SERIAL_H
#define HARTGW_HW_SERIAL_H

#include "hartgw/hw/port.h"

extern const struct port_opener serial_opener;

#endif
