// SPDX-License-Identifier: MIT
/* What the hrt710 layout numbers in order, so that slots.h can tell when an edit moves it. */
#ifndef HARTGW_COMPAT_HRT710_AREAS_H
#define HARTGW_COMPAT_HRT710_AREAS_H

#include "hartgw/serve/modbus/places.h"
#include "plan.h"

enum { AREA_DEVICES, AREA_COMMANDS, AREA_REPLIES, AREA_REQUESTS, AREA_COUNT };

extern const struct area_type hrt710_areas[AREA_COUNT];

/* A command's connection: its number, the request that the file gives it, and its device's. */
void hrt710_describe_command(char text[PLACE_TEXT_SIZE], const struct conf_hart_loop *loop,
			     const struct hrt710_place *command);

#endif
