// SPDX-License-Identifier: MIT
/* The loop current, as NAMUR NE 43 has it. */
#include <math.h>

#include "hartgw/transmitter/state.h"

#define LOWEST_SIGNAL 3.8
#define HIGHEST_SIGNAL 20.5
#define PARKED 4.0

double tx_alarm_current(const struct conf_transmitter *conf, int alarm)
{
	return alarm == TX_ALARM_HIGH ? conf->alarm_high : conf->alarm_low;
}

static double trimmed(const struct tx_settings *settings, double current)
{
	return settings->trim_4 + (current - 4) * (settings->trim_20 - settings->trim_4) / 16;
}

/* A master may have chosen a side that the DAC in an edited file cannot reach. */
static double nominal_alarm(const struct transmitter *tx)
{
	const struct conf_transmitter *conf = tx->conf;
	double alarm = tx_alarm_current(conf, tx->memory.settings.alarm);

	if (conf->dac.device && !dac_can_alarm(&conf->dac, alarm))
		return tx_alarm_current(conf, conf->settings.alarm);
	return alarm;
}

static double dac_alarm_current(const struct transmitter *tx)
{
	double alarm = nominal_alarm(tx);
	double exact = trimmed(&tx->memory.settings, alarm);

	return dac_can_alarm(&tx->conf->dac, exact) ? exact : alarm;
}

void tx_output_open(struct transmitter *tx)
{
	if (!tx->dac && tx->conf->dac.device)
		tx->dac = dac_open(tx->runtime->events, tx->name, &tx->conf->dac,
				   dac_alarm_current(tx));
}

void tx_output_apply(struct transmitter *tx)
{
	if (tx->dac)
		dac_set_alarm(tx->dac, dac_alarm_current(tx));
}

/* NaN if it is not fixed. */
static double fixed_current(const struct transmitter *tx)
{
	if (!tx->memory.settings.loop_current)
		return PARKED;
	if (tx->fixed_current)
		return tx->fixed_current;
	return tx->started ? NAN : tx->conf->startup_current;
}

static double within_dac(const struct transmitter *tx, double current)
{
	const struct dac_settings *dac = &tx->conf->dac;

	return tx->dac ? fmin(fmax(current, dac_lowest(dac)), dac_highest(dac)) : current;
}

double tx_signal_current(double percent)
{
	return isnan(percent) ? NAN : fmin(fmax(4 + 0.16 * percent, LOWEST_SIGNAL), HIGHEST_SIGNAL);
}

void tx_output_drive(struct transmitter *tx)
{
	struct tx_reading *reading = &tx->reading;
	double fixed = fixed_current(tx);
	double linear = 4 + 0.16 * reading->percent;

	reading->fixed = !isnan(fixed);
	reading->alarm &= !reading->fixed;
	reading->saturated = false;
	if (reading->fixed) {
		reading->current = within_dac(tx, fixed);
	} else if (reading->alarm) {
		reading->current = nominal_alarm(tx);
	} else if (isnan(linear)) {
		reading->current = NAN;
	} else {
		reading->current = within_dac(tx, tx_signal_current(reading->percent));
		reading->saturated = (float)reading->current != (float)linear;
	}
	if (!tx->dac)
		return;
	dac_set(tx->dac, reading->alarm ? NAN : trimmed(&tx->memory.settings, reading->current));
	/* Beyond its range, the chip's own alarm has stood in. */
	if (reading->alarm && within_dac(tx, reading->current) != reading->current)
		reading->current = dac_output(tx->dac);
}
