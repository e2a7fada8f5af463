// SPDX-License-Identifier: MIT
/* A transmitter's state as JSON. */
#include "hartgw/transmitter/transmitter.h"
#include "hartgw/points/hart_points.h"
#include "hartgw/serve/status/status.h"

static json_t *sample_of(const struct transmitter_state *state, enum hart_point point)
{
	return status_sample(point_read(&state->device->points[point], state->now), state->now);
}

static json_t *text_if(const char *text)
{
	return text && *text ? status_text(text) : json_null();
}

json_t *status_transmitter(const struct source *source)
{
	const struct transmitter_state state = transmitter_state(source);
	const struct tx_reading *reading = state.reading;

	return json_pack("{ss ss si so so so so so sb sb sb sb so so so sb sb}", "name",
			 source->name, "profile", state.profile, "address", state.address,
			 "current", sample_of(&state, HP_CURRENT), "percent",
			 sample_of(&state, HP_PERCENT), "pv", sample_of(&state, HP_PV),
			 "lower_range", sample_of(&state, HP_LOWER_RANGE), "upper_range",
			 sample_of(&state, HP_UPPER_RANGE), "alarm", reading->alarm, "saturated",
			 reading->saturated, "fixed", reading->fixed, "loop_test", state.loop_test,
			 "problem", text_if(reading->problem), "dac", text_if(state.dac),
			 "dac_fault", text_if(state.dac_fault), "write_protected",
			 state.write_protected, "bursting", state.bursting);
}
