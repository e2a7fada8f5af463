// SPDX-License-Identifier: MIT
#include "hartgw/points/quality.h"

static const struct {
	const char *name;
	const char *reason;
} qualities[QUALITY_COUNT] = {
	[QUALITY_GOOD] = { "good", "good" },
	[QUALITY_NOT_READ] = { "not-read", "not read yet" },
	[QUALITY_STALE] = { "stale", "the value is too old" },
	[QUALITY_NO_REPLY] = { "no-reply", "the device does not reply" },
	[QUALITY_PORT_DOWN] = { "port-down", "the port or connection is down" },
	[QUALITY_DEVICE_FAULT] = { "device-fault", "the device reports a failure" },
	[QUALITY_OUT_OF_LIMITS] = { "out-of-limits", "outside the sensor's limits" },
	[QUALITY_REFUSED] = { "refused", "the device refuses the request" },
	[QUALITY_NOT_SUPPLIED] = { "not-supplied", "the device does not supply this value" },
	[QUALITY_NOT_A_NUMBER] = { "not-a-number", "the value is NaN or infinite" },
	[QUALITY_BAD_STATUS] = { "bad-status", "the device marks the value bad" },
	[QUALITY_UNCERTAIN] = { "uncertain", "the device marks the value inaccurate" },
	[QUALITY_FIXED] = { "fixed", "the device holds the value fixed" },
	[QUALITY_NOT_UPDATED] = { "not-updated", "the device repeats an old value" },
	[QUALITY_BUSY] = { "busy", "the device stays busy" },
	[QUALITY_UNITS] = { "units", "the units cannot be converted" },
	[QUALITY_OVER_RANGE] = { "over-range", "above the measuring range" },
	[QUALITY_UNDER_RANGE] = { "under-range", "below the measuring range" },
	[QUALITY_MOVED] = { "moved", "an edit has put another instrument in these registers" },
	[QUALITY_NO_FIT] = { "does-not-fit", "the value does not fit its register" },
};

const char *quality_name(enum quality quality)
{
	return qualities[quality].name;
}

const char *quality_reason(enum quality quality)
{
	return qualities[quality].reason;
}
