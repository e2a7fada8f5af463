// SPDX-License-Identifier: MIT
/* The keys of a map with the hrt710 layout, and the checks of its loop. */
#ifndef HARTGW_COMPAT_HRT710_OPTIONS_H
#define HARTGW_COMPAT_HRT710_OPTIONS_H

#include "hartgw/config/maps.h"

#define MAX_DEVICES 16
#define MODULE_NAME_SIZE 16
#define MODULE_VERSION_SIZE 8

struct hrt710_options {
	enum mb_order swap; /* of registers whose first byte is the low one */
	const char *module_name;
	const char *module_version;
};

extern const struct layout_options hrt710_layout_options;

const struct hrt710_options *hrt710_options_of(const struct conf_map *map);

#endif
