// SPDX-License-Identifier: MIT
#include "hartgw/hw/dac_family.h"

#include <errno.h>
#include <math.h>

#include "hartgw/hw/spi.h"

#define CODES 65536.0
#define MID_SCALE 12.0
#define NE43_HIGH_ALARM 21.0
#define RESET_REST_US 50

const char *const dac_chip_names[] = { "ad5421",  "ad5420",	"ad5422", "dac8750",
				       "dac8760", "dac161s997", NULL };

static const struct dac_family *const families[DAC_CHIPS] = {
	[DAC_AD5421] = &dac_ad5421, [DAC_AD5420] = &dac_ad5420, [DAC_AD5422] = &dac_ad5420,
	[DAC_8750] = &dac_8750,	    [DAC_8760] = &dac_8750,	[DAC_161S997] = &dac_161s997,
};

const char *const dac_range_names[] = { "4-20", "3.8-21", "3.2-24", "0-20", "0-24", NULL };

static const struct {
	double low, high;
} ranges[DAC_RANGES] = { { 4, 20 }, { 3.8, 21 }, { 3.2, 24 }, { 0, 20 }, { 0, 24 } };

const struct dac_family *dac_family_of(enum dac_chip chip)
{
	return families[chip];
}

static uint32_t transfer(struct dac_link *link, uint8_t command, uint16_t data, unsigned rest_us)
{
	if (link->error)
		return 0;

	int32_t answer =
		spi_layer()->transfer(link->handle, (uint32_t)command << 16 | data, rest_us);

	if (answer >= 0)
		return (uint32_t)answer;
	link->error = errno;
	return 0;
}

uint32_t dac_send(struct dac_link *link, uint8_t command, uint16_t data)
{
	return transfer(link, command, data, 0);
}

void dac_send_reset(struct dac_link *link, uint8_t command, uint16_t data)
{
	transfer(link, command, data, RESET_REST_US);
}

double dac_lowest(const struct dac_settings *settings)
{
	return ranges[settings->range].low;
}

double dac_highest(const struct dac_settings *settings)
{
	return ranges[settings->range].high;
}

enum dac_side dac_side_of(double alarm)
{
	return alarm < MID_SCALE ? DAC_SIDE_LOW : DAC_SIDE_HIGH;
}

static uint16_t code_by(double (*rounding)(double), const struct dac_settings *settings,
			double milliamps)
{
	double span = dac_highest(settings) - dac_lowest(settings);
	double code = rounding((milliamps - dac_lowest(settings)) * CODES / span);

	return (uint16_t)fmin(fmax(code, 0), CODES - 1);
}

uint16_t dac_code(const struct dac_settings *settings, double milliamps)
{
	return code_by(round, settings, milliamps);
}

uint16_t dac_alarm_code(const struct dac_settings *settings, double alarm)
{
	return code_by(dac_side_of(alarm) == DAC_SIDE_LOW ? floor : ceil, settings, alarm);
}

double dac_current(const struct dac_settings *settings, uint16_t code)
{
	return dac_lowest(settings) + (dac_highest(settings) - dac_lowest(settings)) * code / CODES;
}

/* The last code is one step short of the top, which matters where the top is the alarm limit. */
bool dac_range_reaches(const struct dac_settings *settings, double alarm)
{
	return alarm >= dac_lowest(settings) && alarm <= dac_highest(settings) &&
	       dac_current(settings, UINT16_MAX) >= fmin(alarm, NE43_HIGH_ALARM);
}

bool dac_can_alarm(const struct dac_settings *settings, double alarm)
{
	if (dac_range_reaches(settings, alarm))
		return true;
	return isfinite(alarm) && dac_family_of(settings->chip)->force_alarm &&
	       (settings->alarm_pin == DAC_SIDE_UNSTATED ||
		settings->alarm_pin == dac_side_of(alarm));
}
