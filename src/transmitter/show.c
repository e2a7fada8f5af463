// SPDX-License-Identifier: MIT
/* A transmitter as the rest of the gateway sees it: its identity, its points and its JSON. */
#include <math.h>

#include "hartgw/base/text.h"
#include "hartgw/points/hart_points.h"
#include "hartgw/serve/status/status.h"
#include "hartgw/transmitter/state.h"

struct hart_identity tx_identity(const struct transmitter *tx)
{
	const struct conf_tx_identity *own = &tx->conf->identity;
	struct hart_identity identity = {
		.expanded_type = (uint16_t)own->device_type,
		.request_preambles = HART_DEFAULT_PREAMBLES,
		.revision = tx->profile->revision,
		.device_revision = (uint8_t)own->device_revision,
		.software_revision = (uint8_t)own->software_revision,
		.hardware = (uint8_t)(own->hardware_revision << 3),
		.device_id = (uint32_t)own->device_id,
		.response_preambles = (uint8_t)tx->memory.settings.preambles,
		.change_count = (uint16_t)tx->memory.change_count,
		.extended_status = tx->reading.extended_status,
		.manufacturer = (uint16_t)own->manufacturer,
		.distributor = (uint16_t)own->manufacturer,
		.profile = HART_PROFILE_PROCESS_DEVICE,
	};

	for (uint8_t code = 0; code < TX_MAX_VARIABLES; code++) {
		if (tx->reading.variables[code].exists)
			identity.last_variable = code;
	}
	if (tx->profile->identify)
		tx->profile->identify(tx, &identity);
	return identity;
}

struct hart_identity transmitter_identity(const struct source *source)
{
	return tx_identity(tx_of(source));
}

static void show_whole(struct transmitter *tx, size_t point, uint64_t value)
{
	point_set(&tx->device->points[point], value_whole(value), UNIT_NONE, tx_now(tx));
}

static void show_real(struct transmitter *tx, size_t point, double value, unit_t unit,
		      enum quality quality, usec_t taken)
{
	struct point *target = &tx->device->points[point];

	if (quality == QUALITY_GOOD && isnan(value))
		quality = QUALITY_NOT_SUPPLIED;
	if (quality == QUALITY_GOOD)
		point_relay(target, value_real(value), unit, taken, tx_now(tx));
	else
		point_spoil(target, quality);
}

/* A point is as good as our own master would find it. */
static enum quality quality_of(const struct transmitter *tx, const struct tx_variable *variable)
{
	if (variable->quality != QUALITY_GOOD)
		return variable->quality;
	if (tx->reading.held)
		return QUALITY_NOT_UPDATED;
	if (*tx->reading.problem)
		return QUALITY_DEVICE_FAULT;
	return variable->status & HART_VAR_LIMIT ? QUALITY_OUT_OF_LIMITS : QUALITY_GOOD;
}

/*
 * A current at its alarm, a fixed one and an analyser's own are what they are. One that is worked
 * out from a failed PV is no better than that.
 */
static enum quality current_quality(const struct transmitter *tx)
{
	const struct tx_reading *reading = &tx->reading;

	if (tx->dac && dac_faults(tx->dac) & DAC_FAULTS_OUTPUT)
		return QUALITY_DEVICE_FAULT;
	if (reading->held)
		return QUALITY_NOT_UPDATED;
	if (reading->alarm || reading->fixed || reading->relayed || isnan(reading->current))
		return QUALITY_GOOD;
	return tx_variable(tx, HART_CODE_PV).quality;
}

static void show_process(struct transmitter *tx)
{
	const struct tx_reading *reading = &tx->reading;
	struct tx_variable pv = tx_variable(tx, HART_CODE_PV);
	struct reader more = reader_of(reading->more, reading->more_length);
	bool follows = pv.quality == QUALITY_GOOD && !reading->alarm && !reading->fixed;

	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		struct tx_variable variable = tx_variable(tx, HART_CODE_PV + i);

		show_real(tx, HP_PV + i, variable.value, variable.unit, quality_of(tx, &variable),
			  variable.time);
		if (reading->held && variable.quality == QUALITY_GOOD)
			point_spoil(&tx->device->points[HP_PV_STATUS + i], QUALITY_NOT_UPDATED);
		else
			show_whole(tx, HP_PV_STATUS + i, variable.status);
	}
	show_real(tx, HP_PERCENT, reading->percent, UNIT_PERCENT, quality_of(tx, &pv), pv.time);
	show_real(tx, HP_CURRENT, reading->current, UNIT_MILLIAMP, current_quality(tx),
		  follows ? pv.time : tx_now(tx));
	show_whole(tx, HP_STATUS, reading->status);
	show_whole(tx, HP_EXTENDED_STATUS, reading->extended_status);
	for (size_t i = 0; i < HP_MORE_STATUS_WORDS; i++) {
		unsigned high = read_u8(&more);

		show_whole(tx, HP_MORE_STATUS + i, high << 8 | read_u8(&more));
	}
}

static void show_setting(struct transmitter *tx, size_t point, double value, unit_t unit)
{
	show_real(tx, point, value, unit, QUALITY_GOOD, tx_now(tx));
}

/* While old values are held, a setting that is kept in the instrument may be one of them. */
static void show_kept(struct transmitter *tx, size_t point, double value, unit_t unit,
		      bool is_remote)
{
	if (is_remote && tx->reading.held && !isnan(value))
		point_spoil(&tx->device->points[point], QUALITY_NOT_UPDATED);
	else
		show_setting(tx, point, value, unit);
}

static void show_range(struct transmitter *tx)
{
	struct tx_range range = tx->reading.range;
	struct tx_limits limits = tx_limits_in(tx, HART_CODE_PV, range.unit);
	bool is_remote = tx->memory.settings.remote.chosen;

	show_kept(tx, HP_LOWER_RANGE, range.lower, range.unit, is_remote);
	show_kept(tx, HP_UPPER_RANGE, range.upper, range.unit, is_remote);
	show_setting(tx, HP_LOWER_LIMIT, limits.range.lower, range.unit);
	show_setting(tx, HP_UPPER_LIMIT, limits.range.upper, range.unit);
	show_setting(tx, HP_MIN_SPAN, limits.min_span, range.unit);
	show_kept(tx, HP_DAMPING, tx_damping(tx), UNIT_SECOND, tx_instrument_damps(tx));
	show_whole(tx, HP_TRANSFER_FUNCTION, 0);
}

static void show_identity(struct transmitter *tx, const struct hart_identity *identity)
{
	const struct tx_settings *settings = &tx->memory.settings;
	struct point *points = tx->device->points;
	char text[POINT_TEXT_SIZE];

	show_whole(tx, HP_UNIQUE_ID, hart_unique_id(identity));
	show_whole(tx, HP_MANUFACTURER, identity->manufacturer);
	show_whole(tx, HP_DEVICE_TYPE, identity->expanded_type);
	show_whole(tx, HP_DEVICE_ID, identity->device_id);
	show_whole(tx, HP_HART_REVISION, identity->revision);
	show_whole(tx, HP_DEVICE_REVISION, identity->device_revision);
	show_whole(tx, HP_SOFTWARE_REVISION, identity->software_revision);
	show_whole(tx, HP_HARDWARE_REVISION, identity->hardware >> 3);
	show_whole(tx, HP_CHANGE_COUNT, identity->change_count);
	show_whole(tx, HP_SENSOR_SERIAL, (uint64_t)settings->sensor_serial);
	hart_unpack(text, sizeof(text), settings->tag, sizeof(settings->tag));
	point_set(&points[HP_TAG], value_text(text), UNIT_NONE, tx_now(tx));
	hart_unpack(text, sizeof(text), settings->descriptor, sizeof(settings->descriptor));
	point_set(&points[HP_DESCRIPTOR], value_text(text), UNIT_NONE, tx_now(tx));
	text_from_latin1(text, sizeof(text), settings->long_tag, sizeof(settings->long_tag));
	point_set(&points[HP_LONG_TAG], value_text(identity->revision > 5 ? text : ""), UNIT_NONE,
		  tx_now(tx));
}

void tx_show(struct transmitter *tx)
{
	struct hart_identity identity = tx_identity(tx);

	tx->device->online = identity.revision != 0;
	show_process(tx);
	show_range(tx);
	if (identity.revision)
		show_identity(tx, &identity);
}

static json_t *sample_of(const struct transmitter *tx, enum hart_point point)
{
	return status_sample(point_read(&tx->device->points[point], tx_now(tx)), tx_now(tx));
}

static json_t *text_if(const char *text)
{
	return text && *text ? status_text(text) : json_null();
}

json_t *transmitter_status(const struct source *source)
{
	const struct transmitter *tx = tx_of(source);
	const struct tx_reading *reading = &tx->reading;

	return json_pack("{ss ss si so so so so so sb sb sb sb so so so sb sb}", "name", tx->name,
			 "profile", tx->conf->profile->name, "address", tx->memory.settings.address,
			 "current", sample_of(tx, HP_CURRENT), "percent", sample_of(tx, HP_PERCENT),
			 "pv", sample_of(tx, HP_PV), "lower_range", sample_of(tx, HP_LOWER_RANGE),
			 "upper_range", sample_of(tx, HP_UPPER_RANGE), "alarm", reading->alarm,
			 "saturated", reading->saturated, "fixed", reading->fixed, "loop_test",
			 tx->fixed_current != 0, "problem", text_if(reading->problem), "dac",
			 text_if(tx->dac ? dac_chip_names[tx->conf->dac.chip] : NULL), "dac_fault",
			 text_if(tx->dac ? dac_fault_text(dac_faults(tx->dac)) : NULL),
			 "write_protected", tx_is_protected(tx), "bursting", tx_bursts_on_wire(tx));
}

json_t *transmitter_overrides(const struct source *source)
{
	const struct transmitter *tx = tx_of(source);

	return tx_overrides(tx->conf, &tx->memory.settings);
}
