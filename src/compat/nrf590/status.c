// SPDX-License-Identifier: MIT
#include "status.h"

#include <math.h>

#include "hartgw/serve/modbus/form.h"

#define BIT(number) (1 << (number))

#define OFFLINE BIT(0)
#define SEND_FAILED BIT(1)
#define DIP_FREEZE BIT(4)
#define NOT_UPDATING BIT(14)
#define INTERNAL BIT(15)

#define BELOW_MINIMUM BIT(9)
#define NO_WEIGHTS_AND_MEASURES BIT(10)
#define OUT_OF_RANGE BIT(12)

/* What can be the matter with a block's main value. Several can hold at once. */
enum condition {
	BAD,
	UNBOUND,
	SILENT,
	UNSENT,
	PORT_DOWN,
	FAULT,
	HELD,
	OVER,
	UNDER,
	LIMITS,
	CONDITIONS
};

static const unsigned conditions_by_quality[QUALITY_COUNT] = {
	[QUALITY_NOT_READ] = BIT(SILENT),
	[QUALITY_NO_REPLY] = BIT(SILENT) | BIT(UNSENT),
	[QUALITY_PORT_DOWN] = BIT(SILENT) | BIT(PORT_DOWN),
	[QUALITY_DEVICE_FAULT] = BIT(FAULT),
	[QUALITY_OUT_OF_LIMITS] = BIT(LIMITS),
	[QUALITY_REFUSED] = BIT(UNSENT),
	[QUALITY_BAD_STATUS] = BIT(FAULT),
	[QUALITY_FIXED] = BIT(HELD),
	[QUALITY_BUSY] = BIT(UNSENT),
	[QUALITY_OVER_RANGE] = BIT(OVER),
	[QUALITY_UNDER_RANGE] = BIT(UNDER),
	[QUALITY_MOVED] = BIT(SILENT),
	[QUALITY_NO_FIT] = BIT(LIMITS),
};

#define DEVICE_BITS \
	[BAD] = NOT_UPDATING, [UNBOUND] = OFFLINE, [SILENT] = OFFLINE, [UNSENT] = SEND_FAILED, \
	[PORT_DOWN] = INTERNAL

/* Every block has a bit for BAD, so no bad value leaves its status clear. The tank has many. */
static const uint16_t status_bits[NRF_HART + 1][CONDITIONS] = {
	[NRF_TANK] = { [OVER] = OUT_OF_RANGE,
		       [UNDER] = OUT_OF_RANGE | BELOW_MINIMUM,
		       [LIMITS] = OUT_OF_RANGE },
	[NRF_RADAR] = { DEVICE_BITS, [HELD] = DIP_FREEZE },
	[NRF_THERMOMETER] = { DEVICE_BITS },
	[NRF_RTD] = { [BAD] = NOT_UPDATING,
		      [UNBOUND] = BIT(4),
		      [PORT_DOWN] = INTERNAL,
		      [FAULT] = BIT(0),
		      [UNDER] = BIT(1),
		      [OVER] = BIT(2) },
	[NRF_IS_INPUT] = { [BAD] = NOT_UPDATING,
			   [PORT_DOWN] = INTERNAL,
			   [FAULT] = BIT(0),
			   [OVER] = BIT(1),
			   [UNDER] = BIT(2) },
	[NRF_INPUT] = { [BAD] = BIT(0), [OVER] = BIT(1), [UNDER] = BIT(2) },
	[NRF_OUTPUT] = { [BAD] = BIT(6), [UNBOUND] = BIT(0), [UNDER] = BIT(1), [OVER] = BIT(2) },
	[NRF_DISCRETE0] = { DEVICE_BITS },
	[NRF_DISCRETE1] = { DEVICE_BITS },
	[NRF_HART] = { DEVICE_BITS },
};

struct sample nrf_binding_read(const struct nrf_binding *binding, usec_t now)
{
	if (!binding->ref.point)
		return (struct sample){ value_real(NAN), NO_TIME, UNIT_NONE, QUALITY_NOT_SUPPLIED };
	if (binding->held && *binding->held)
		return (struct sample){ value_real(NAN), NO_TIME, UNIT_NONE, QUALITY_MOVED };

	struct sample sample = sample_in_units(point_ref_read(binding->ref, now), binding->unit);

	/* As in the monitor, a word that is held at its end or equals the sentinel stays valid. */
	if (binding->form && binding->form->conversion.method == CONVERSION_NONE &&
	    !form_looks_bad(binding->form, sample))
		sample.quality = form_quality(binding->form, sample);
	return sample;
}

/* The first that is bound among those that the block measures. */
static const struct nrf_binding *main_value(enum nrf_block block,
					    const struct nrf_binding *bindings)
{
	if (block == NRF_HART)
		return bindings;

	const struct nrf_row *rows = nrf_blocks[block].rows;

	for (size_t i = 0; rows[i].key; i++) {
		bool measured = block == NRF_TANK ?
					rows[i].invalid == rows[0].invalid :
					rows[i].kind != NRF_WORD && rows[i].kind != NRF_VOLTS;

		if (measured && bindings[i].ref.point)
			return &bindings[i];
	}
	return bindings;
}

static unsigned percent_conditions(const struct nrf_row *rows, const struct nrf_binding *bindings,
				   usec_t now)
{
	for (size_t i = 0; rows[i].key; i++) {
		if (rows[i].kind != NRF_PERCENT)
			continue;

		struct sample sample = nrf_binding_read(&bindings[i], now);
		double percent = sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;

		return (percent > 100 ? BIT(OVER) : 0U) | (percent < 0 ? BIT(UNDER) : 0U);
	}
	return 0;
}

/* A bit is clear when something is bound to it, and all that is bound to it is good. */
static unsigned invalid_bits(const struct nrf_row *rows, const struct nrf_binding *bindings,
			     usec_t now)
{
	unsigned all = 0, bound = 0, bad = 0;

	for (size_t i = 0; rows[i].key; i++) {
		all |= rows[i].invalid;
		if (!bindings[i].ref.point)
			continue;
		bound |= rows[i].invalid;
		if (nrf_binding_read(&bindings[i], now).quality != QUALITY_GOOD)
			bad |= rows[i].invalid;
	}
	return (all & ~bound) | bad;
}

uint16_t nrf_point_status(enum nrf_block block, const struct nrf_binding *bindings, usec_t now)
{
	const struct nrf_binding *value = main_value(block, bindings);
	enum quality quality = nrf_binding_read(value, now).quality;
	unsigned conditions = conditions_by_quality[quality];
	unsigned status = 0;

	if (quality != QUALITY_GOOD)
		conditions |= BIT(BAD);
	if (!value->ref.point)
		conditions |= BIT(UNBOUND);
	if (block != NRF_HART)
		conditions |= percent_conditions(nrf_blocks[block].rows, bindings, now);
	if (block == NRF_TANK)
		status = NO_WEIGHTS_AND_MEASURES |
			 invalid_bits(nrf_blocks[block].rows, bindings, now);
	for (size_t i = 0; i < CONDITIONS; i++) {
		if (conditions >> i & 1)
			status |= status_bits[block][i];
	}
	return (uint16_t)status;
}
