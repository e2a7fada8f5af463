// SPDX-License-Identifier: MIT
/* Why a value cannot be trusted. SCADA reads these numbers: add to them, change none. */
#ifndef HARTGW_POINTS_QUALITY_H
#define HARTGW_POINTS_QUALITY_H

enum quality {
	QUALITY_GOOD = 0,
	QUALITY_NOT_READ = 1,
	QUALITY_STALE = 2,
	QUALITY_NO_REPLY = 3,
	QUALITY_PORT_DOWN = 4,
	QUALITY_DEVICE_FAULT = 5,
	QUALITY_OUT_OF_LIMITS = 6,
	QUALITY_REFUSED = 7,
	QUALITY_NOT_SUPPLIED = 8,
	QUALITY_NOT_A_NUMBER = 9,
	QUALITY_BAD_STATUS = 10,
	QUALITY_UNCERTAIN = 11,
	QUALITY_FIXED = 12,
	QUALITY_NOT_UPDATED = 13,
	QUALITY_BUSY = 14,
	QUALITY_UNITS = 15,
	QUALITY_OVER_RANGE = 16,
	QUALITY_UNDER_RANGE = 17,
	/* These are of registers, not of the points that they show. */
	QUALITY_MOVED = 18,
	QUALITY_NO_FIT = 19,
	QUALITY_COUNT
};

/* One word, for scripts: "no-reply". */
const char *quality_name(enum quality quality);
/* A phrase, for people: "the device does not reply". */
const char *quality_reason(enum quality quality);

#endif
