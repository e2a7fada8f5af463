// SPDX-License-Identifier: MIT
/* The gateway's own status, as a device. */
#ifndef HARTGW_POINTS_GATEWAY_POINTS_H
#define HARTGW_POINTS_GATEWAY_POINTS_H

#include "hartgw/points/table.h"

struct device *gateway_device_create(const struct table *table);
void gateway_device_destroy(struct device *device);

#endif
