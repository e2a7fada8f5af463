// SPDX-License-Identifier: MIT
/* The points that every HART device has. Its variables and commands add more after them. */
#ifndef HARTGW_POINTS_HART_POINTS_H
#define HARTGW_POINTS_HART_POINTS_H

#include "hartgw/points/device.h"

enum hart_point {
	HP_PV = DEVICE_POINT_COUNT,
	HP_SV,
	HP_TV,
	HP_QV,
	HP_CURRENT,
	HP_PERCENT,
	HP_STATUS,
	HP_EXTENDED_STATUS,
	HP_PV_STATUS,
	HP_SV_STATUS,
	HP_TV_STATUS,
	HP_QV_STATUS,
	HP_MORE_STATUS, /* command 48's bytes, as HP_MORE_STATUS_WORDS words */
	HP_MORE_STATUS_WORDS = 13,
	HP_UNIQUE_ID = HP_MORE_STATUS + HP_MORE_STATUS_WORDS,
	HP_MANUFACTURER,
	HP_DEVICE_TYPE,
	HP_DEVICE_ID,
	HP_HART_REVISION,
	HP_DEVICE_REVISION,
	HP_SOFTWARE_REVISION,
	HP_HARDWARE_REVISION,
	HP_CHANGE_COUNT,
	HP_TAG,
	HP_DESCRIPTOR,
	HP_LONG_TAG,
	HP_LOWER_RANGE,
	HP_UPPER_RANGE,
	HP_DAMPING,
	HP_TRANSFER_FUNCTION,
	HP_LOWER_LIMIT,
	HP_UPPER_LIMIT,
	HP_MIN_SPAN,
	HP_SENSOR_SERIAL,
	HP_COUNT
};
/* How often command 48 is read while a device flags more status. */
#define HART_MORE_STATUS_PERIOD (10 * SECOND)

/* Fills in the first HP_COUNT points. Those that the scan refreshes go stale after `max_age`. */
void hart_points_declare(struct point_spec *points, usec_t max_age);
/* Whether `percent` can be computed from the PV. If not, it is what the source sets it to. */
bool hart_points_are_linear(const struct device *device, usec_t now);

#endif
