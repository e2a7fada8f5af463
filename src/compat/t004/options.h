// SPDX-License-Identifier: MIT
/* The t004 profile's keys in the file and in the state file. */
#ifndef HARTGW_COMPAT_T004_OPTIONS_H
#define HARTGW_COMPAT_T004_OPTIONS_H

#include "hartgw/config/transmitters.h"

#define T004_VARIABLES 7
/* Commands 165-168 keep this many bytes in tx_settings.own. */
#define T004_STORE_SIZE 256
/* In the analyser's status. */
#define T004_WARMING_UP (1 << 30)

/* The analyser's codes that the profile reads by itself. */
enum t004_code { T004_CURRENT = 3, T004_CALIBRATION = 5, T004_TYPE = 26, T004_CO_CALIBRATION = 27 };

/* A parameter of the analyser or, with `execute`, a function. */
struct conf_t004_code {
	struct conf_item item;
	int code;
	struct conf_reference point;
	double execute; /* what command 208 writes; NaN for a parameter */
};

struct t004_options {
	CONF_LIST(struct conf_t004_code) codes;
};

extern const struct profile_options t004_profile_options;

#endif
