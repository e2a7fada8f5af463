// SPDX-License-Identifier: MIT
#include "hartgw/points/hart_points.h"

#include <math.h>
#include <string.h>

/* Stands for the device's own limit until hart_points_declare() knows it. */
#define SCANNED 1
#define TRANSFER_LINEAR 0
#define SETUP (POINT_DETAIL | POINT_SETUP)

/* The PV's place in its range, which may be in other units. It is as old as the older of them. */
static struct sample linear_percent(const struct point *point, usec_t now)
{
	const struct point *points = point->device->points;
	struct sample lower = point_read(&points[HP_LOWER_RANGE], now);
	struct sample upper = point_read(&points[HP_UPPER_RANGE], now);
	struct sample pv = point_read(&points[HP_PV], now);
	struct sample ranged = sample_in_units(pv, lower.unit);
	double low = value_to_real(lower.value);
	double percent =
		(value_to_real(ranged.value) - low) / (value_to_real(upper.value) - low) * 100;
	const enum quality reasons[] = {
		pv.quality,
		lower.quality,
		upper.quality,
		ranged.quality,
		isfinite(percent) ? QUALITY_GOOD : QUALITY_NOT_A_NUMBER,
	};
	struct sample result = sample_now(value_real(percent), UNIT_PERCENT, pv.time);

	for (size_t i = 0; i < ARRAY_SIZE(reasons) && result.quality == QUALITY_GOOD; i++)
		result.quality = reasons[i];
	if (result.quality == QUALITY_GOOD)
		result.time = MIN(pv.time, points[HP_LOWER_RANGE].set_at);
	return result;
}

/* The percent that the device itself reports. It ages like the PV, and shares the PV's faults. */
static struct sample own_percent(const struct point *point, usec_t now)
{
	const struct point *pv = &point->device->points[HP_PV];
	const struct point_spec spec = { .flags = point->spec->flags,
					 .max_age = pv->spec->max_age };
	enum quality pv_quality = point_read(pv, now).quality;
	struct point own = *point;

	own.spec = &spec;

	struct sample sample = point_read(&own, now);

	if (pv_quality != QUALITY_GOOD && pv_quality != QUALITY_NOT_READ &&
	    pv_quality != QUALITY_STALE)
		sample.quality = pv_quality;
	return sample;
}

bool hart_points_are_linear(const struct device *device, usec_t now)
{
	struct sample transfer = point_read(&device->points[HP_TRANSFER_FUNCTION], now);

	return transfer.quality == QUALITY_GOOD && transfer.value.whole == TRANSFER_LINEAR;
}

static struct sample read_percent(const struct point *point, usec_t now)
{
	if (hart_points_are_linear(point->device, now))
		return linear_percent(point, now);

	struct sample own = own_percent(point, now);
	const struct sample *transfer = &point->device->points[HP_TRANSFER_FUNCTION].stored;

	/*
	 * While the set-up is not known, a device that was linear keeps its last value and reason.
	 */
	if (own.quality != QUALITY_GOOD && transfer->quality != QUALITY_GOOD &&
	    transfer->time != NO_TIME && transfer->value.whole == TRANSFER_LINEAR) {
		own = linear_percent(point, now);
		if (own.quality == QUALITY_GOOD)
			own.quality = transfer->quality;
	}
	return own;
}

/* A linear percent goes stale with the points that it is worked out from. */
static usec_t percent_stale_at(const struct point *point, usec_t now)
{
	usec_t max_age = point->device->points[HP_PV].spec->max_age;

	if (!max_age || hart_points_are_linear(point->device, now))
		return NEVER;
	return point->set_at + max_age + 1;
}

#define MORE_STATUS(word) [HP_MORE_STATUS + (word)] = { "more_status" #word, POINT_DETAIL }

static const struct point_spec specs[HP_COUNT] = {
	[HP_PV] = { "pv", POINT_HEADLINE, UNIT_VARIES, SCANNED },
	[HP_SV] = { "sv", 0, UNIT_VARIES, SCANNED },
	[HP_TV] = { "tv", 0, UNIT_VARIES, SCANNED },
	[HP_QV] = { "qv", 0, UNIT_VARIES, SCANNED },
	[HP_CURRENT] = { "current", 0, UNIT_MILLIAMP, SCANNED },
	[HP_PERCENT] = { "percent", POINT_SETUP, UNIT_PERCENT, .compute = read_percent,
			 .stale_at = percent_stale_at },
	[HP_STATUS] = { "status", POINT_DETAIL, UNIT_NONE, SCANNED },
	[HP_EXTENDED_STATUS] = { "extended_status", POINT_DETAIL, UNIT_NONE, SCANNED },
	[HP_PV_STATUS] = { "pv.status", POINT_DETAIL, UNIT_NONE, SCANNED },
	[HP_SV_STATUS] = { "sv.status", POINT_DETAIL, UNIT_NONE, SCANNED },
	[HP_TV_STATUS] = { "tv.status", POINT_DETAIL, UNIT_NONE, SCANNED },
	[HP_QV_STATUS] = { "qv.status", POINT_DETAIL, UNIT_NONE, SCANNED },
	MORE_STATUS(0),
	MORE_STATUS(1),
	MORE_STATUS(2),
	MORE_STATUS(3),
	MORE_STATUS(4),
	MORE_STATUS(5),
	MORE_STATUS(6),
	MORE_STATUS(7),
	MORE_STATUS(8),
	MORE_STATUS(9),
	MORE_STATUS(10),
	MORE_STATUS(11),
	MORE_STATUS(12),
	[HP_UNIQUE_ID] = { "unique_id", POINT_DETAIL },
	[HP_MANUFACTURER] = { "manufacturer", POINT_DETAIL },
	[HP_DEVICE_TYPE] = { "device_type", POINT_DETAIL },
	[HP_DEVICE_ID] = { "device_id", POINT_DETAIL },
	[HP_HART_REVISION] = { "hart_revision", POINT_DETAIL },
	[HP_DEVICE_REVISION] = { "device_revision", POINT_DETAIL },
	[HP_SOFTWARE_REVISION] = { "software_revision", POINT_DETAIL },
	[HP_HARDWARE_REVISION] = { "hardware_revision", POINT_DETAIL },
	[HP_CHANGE_COUNT] = { "change_count", POINT_DETAIL },
	[HP_TAG] = { "tag", SETUP | POINT_TEXT },
	[HP_DESCRIPTOR] = { "descriptor", SETUP | POINT_TEXT },
	[HP_LONG_TAG] = { "long_tag", SETUP | POINT_TEXT },
	[HP_LOWER_RANGE] = { "lower_range", SETUP, UNIT_VARIES, SCANNED },
	[HP_UPPER_RANGE] = { "upper_range", SETUP, UNIT_VARIES, SCANNED },
	[HP_DAMPING] = { "damping", SETUP, UNIT_SECOND },
	[HP_TRANSFER_FUNCTION] = { "transfer_function", SETUP },
	[HP_LOWER_LIMIT] = { "lower_limit", SETUP, UNIT_VARIES },
	[HP_UPPER_LIMIT] = { "upper_limit", SETUP, UNIT_VARIES },
	[HP_MIN_SPAN] = { "min_span", SETUP | POINT_DIFFERENCE, UNIT_VARIES },
	[HP_SENSOR_SERIAL] = { "sensor_serial", SETUP },
};

void hart_points_declare(struct point_spec *points, usec_t max_age)
{
	memcpy(points, specs, sizeof(specs));
	memcpy(points, device_point_specs, sizeof(device_point_specs));
	for (size_t i = DEVICE_POINT_COUNT; i < HP_COUNT; i++) {
		if (points[i].max_age == SCANNED)
			points[i].max_age = max_age;
	}
	points[HP_EXTENDED_STATUS].max_age += HART_MORE_STATUS_PERIOD;
}
