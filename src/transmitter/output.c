// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/output.h"

#include <math.h>

#define LOWEST_SIGNAL 3.8
#define HIGHEST_SIGNAL 20.5
#define PARKED 4.0
/* More than this is a wrong meter or a wrong number, not drift. */
#define MAX_TRIM 1.0

double tx_alarm_current(const struct conf_transmitter *conf, int alarm)
{
	return alarm == TX_ALARM_HIGH ? conf->alarm_high : conf->alarm_low;
}

static double trimmed(const struct tx_settings *settings, double current)
{
	return settings->trim_4 + (current - 4) * (settings->trim_20 - settings->trim_4) / 16;
}

/* A master may have chosen a side that the DAC in an edited file cannot reach. */
static double nominal_alarm(const struct tx_output *output)
{
	const struct conf_transmitter *conf = output->ctx->conf;
	double alarm = tx_alarm_current(conf, output->ctx->settings->alarm);

	if (conf->dac.device && !dac_can_alarm(&conf->dac, alarm))
		return tx_alarm_current(conf, conf->settings.alarm);
	return alarm;
}

static double dac_alarm_current(const struct tx_output *output)
{
	double alarm = nominal_alarm(output);
	double exact = trimmed(output->ctx->settings, alarm);

	return dac_can_alarm(&output->ctx->conf->dac, exact) ? exact : alarm;
}

void tx_output_open(struct tx_output *output)
{
	if (!output->dac && output->ctx->conf->dac.device)
		output->dac = dac_open(output->ctx->runtime->events, output->ctx->name,
				       &output->ctx->conf->dac, dac_alarm_current(output));
}

void tx_output_close(struct tx_output *output, const struct conf_transmitter *next)
{
	if (output->dac && next && next->dac.device && dac_has_settings(output->dac, &next->dac))
		return;
	dac_close(output->dac);
	output->dac = NULL;
}

void tx_output_apply(struct tx_output *output)
{
	if (output->dac)
		dac_set_alarm(output->dac, dac_alarm_current(output));
}

/* NaN if it is not fixed. */
static double fixed_current(const struct tx_output *output, bool has_started)
{
	if (!output->ctx->settings->loop_current)
		return PARKED;
	if (output->test_current)
		return output->test_current;
	return has_started ? NAN : output->ctx->conf->startup_current;
}

static double within_dac(const struct tx_output *output, double current)
{
	const struct dac_settings *dac = &output->ctx->conf->dac;

	return output->dac ? fmin(fmax(current, dac_lowest(dac)), dac_highest(dac)) : current;
}

double tx_signal_current(double percent)
{
	return isnan(percent) ? NAN : fmin(fmax(4 + 0.16 * percent, LOWEST_SIGNAL), HIGHEST_SIGNAL);
}

void tx_output_drive(struct tx_output *output, struct tx_reading *reading, bool has_started)
{
	double fixed = fixed_current(output, has_started);
	double linear = 4 + 0.16 * reading->percent;

	reading->fixed = !isnan(fixed);
	reading->alarm &= !reading->fixed;
	reading->saturated = false;
	if (reading->fixed) {
		reading->current = within_dac(output, fixed);
	} else if (reading->alarm) {
		reading->current = nominal_alarm(output);
	} else if (isnan(linear)) {
		reading->current = NAN;
	} else {
		reading->current = within_dac(output, tx_signal_current(reading->percent));
		reading->saturated = (float)reading->current != (float)linear;
	}
	if (!output->dac)
		return;
	dac_set(output->dac,
		reading->alarm ? NAN : trimmed(output->ctx->settings, reading->current));
	/* Beyond its range, the chip's own alarm has stood in. */
	if (reading->alarm && within_dac(output, reading->current) != reading->current)
		reading->current = dac_output(output->dac);
}

void tx_output_test(struct tx_output *output, double current)
{
	output->test_current = current;
	output->trim_measured = output->trim_commanded = 0;
}

uint8_t tx_output_trim(struct tx_output *output, double nominal, double measured, double *commanded)
{
	const struct tx_settings *settings = output->ctx->settings;
	double wanted =
		*commanded + (nominal - measured) * (settings->trim_20 - settings->trim_4) / 16;

	if (!settings->loop_current)
		return HART_LOOP_CURRENT_OFF;
	if (output->test_current != nominal)
		return HART_WRONG_CURRENT;
	/* A trim moves the meter, so the same reading again is a master that missed the reply. */
	if (measured == output->trim_measured && *commanded == output->trim_commanded)
		return HART_SUCCESS;
	if (!(fabs(wanted - nominal) <= MAX_TRIM))
		return measured < nominal ? HART_TOO_SMALL : HART_TOO_LARGE;
	output->trim_measured = measured;
	output->trim_commanded = *commanded = wanted;
	return HART_SUCCESS;
}
