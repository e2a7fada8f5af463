// SPDX-License-Identifier: MIT
/* This computer's own IPv4 addressing, which is only ever reported. */
#ifndef HARTGW_HW_HOST_H
#define HARTGW_HW_HOST_H

#include <stdint.h>

struct host_addressing {
	uint8_t address[4];
	uint8_t router[4];
	uint8_t netmask[4];
};

/* That of the interface with the default route, or else of the first with any. Zeros if none. */
struct host_addressing host_addressing(void);

#endif
