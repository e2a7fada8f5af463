// SPDX-License-Identifier: MIT
/*
 * hartgw as a HART field device. Others reach a transmitter through the table. It is a device of
 * kind DEVICE_TRANSMITTER with the points of points/hart_points.h, and that device's source takes
 * REQUEST_HART_FRAME and REQUEST_FORGET even while its port is down. Its burst frames go to the
 * table's taps, with its name as the channel.
 */
#ifndef HARTGW_TRANSMITTER_TRANSMITTER_H
#define HARTGW_TRANSMITTER_TRANSMITTER_H

#include <jansson.h>

#include "hartgw/config/part.h"
#include "hartgw/hart/data.h"
#include "hartgw/points/source.h"

extern const struct part_type transmitter_part;

/* Each takes a source of kind DEVICE_TRANSMITTER. */

/* Its `revision` is 0 while a profile does not know yet what the device is. */
struct hart_identity transmitter_identity(const struct source *source);
/*
 * profile, address, current, percent, pv, lower_range, upper_range, alarm, saturated, fixed,
 * loop_test, problem, dac, dac_fault, write_protected, bursting. A new reference.
 */
json_t *transmitter_status(const struct source *source);
/* By key, {"file": ..., "value": ...} for each setting that differs. A new reference. */
json_t *transmitter_overrides(const struct source *source);

#endif
