// SPDX-License-Identifier: MIT
/* From points to device variables, the range and the percent of range. */
#include <float.h>
#include <math.h>
#include <string.h>
#include <syslog.h>

#include "hartgw/base/text.h"
#include "hartgw/transmitter/state.h"

#define CLASS_CURRENT 84
/* How long after the PV the range and the status word may first be read. */
#define START_GRACE (5 * SECOND)

static const struct tx_variable absent = { .value = NAN,
					   .status = HART_VAR_BAD | HART_VAR_CONSTANT,
					   .quality = QUALITY_NOT_SUPPLIED };

struct sample tx_point_input(struct transmitter *tx, size_t input)
{
	if (tx->refs[input].point)
		return point_ref_read(tx->refs[input], tx_now(tx));
	return (struct sample){ value_real(NAN), NO_TIME, UNIT_NONE, QUALITY_NOT_SUPPLIED };
}

struct sample tx_input(struct transmitter *tx, size_t input)
{
	return (tx->profile->input ? tx->profile->input : tx_point_input)(tx, input);
}

static struct point *own_point(struct transmitter *tx, size_t input)
{
	return tx->profile->own_point ? tx->profile->own_point(tx, input) : NULL;
}

struct point *tx_input_point(struct transmitter *tx, size_t input)
{
	if (own_point(tx, input))
		return own_point(tx, input);
	return tx->refs[input].aspect == ASPECT_VALUE ? tx->refs[input].point : NULL;
}

void tx_refresh(struct transmitter *tx, size_t input)
{
	if (own_point(tx, input))
		tx->profile->refresh(tx, input);
	else if (tx->refs[input].point)
		source_refresh(tx->refs[input].point);
}

static bool has_input(struct transmitter *tx, size_t input)
{
	return tx->profile->has_input ? tx->profile->has_input(tx, input) :
					tx->conf->inputs[input].name != NULL;
}

bool tx_pv_is_files(const struct transmitter *tx)
{
	bool is_replaced = tx->profile->replaces_first && tx->profile->replaces_first(tx);

	return (tx->memory.settings.assigned[0] == 0 && !is_replaced) || !tx->conf->inputs[0].name;
}

bool tx_instrument_damps(const struct transmitter *tx)
{
	return tx->refs[TX_IN_DAMPING].point && tx_pv_is_files(tx);
}

double tx_damping(struct transmitter *tx)
{
	if (!tx_instrument_damps(tx))
		return tx->memory.settings.damping;

	struct sample sample = tx_input(tx, TX_IN_DAMPING);

	if (sample.unit != UNIT_NONE)
		sample = sample_in_units(sample, UNIT_SECOND);
	return sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
}

/* A bad reading has the units of the last good one, or just those that the settings name. */
bool tx_knows_units(struct transmitter *tx, unsigned code)
{
	unsigned own = tx_own_code(tx, code);

	if (own == HART_NOT_USED || own_point(tx, own) || !tx->refs[own].point ||
	    point_ref_spec(tx->refs[own])->unit != UNIT_VARIES)
		return true;
	return tx_input(tx, own).quality == QUALITY_GOOD;
}

/*
 * A first-order lag, exact for an input that steps. It starts afresh at the first good value, so
 * the loop never creeps up from an alarm, another register or other units. An instrument that has
 * the damping does it by itself.
 */
static double damp(struct transmitter *tx, size_t variable, struct sample sample)
{
	struct tx_damper *damper = &tx->damper;
	double seconds = tx_instrument_damps(tx) ? 0 : tx->memory.settings.damping;
	double input = value_to_real(sample.value);
	usec_t now = tx_now(tx);
	double output = input;

	if (seconds > 0 && damper->running && damper->variable == variable &&
	    damper->unit == sample.unit)
		output =
			damper->input + (damper->output - damper->input) *
						exp(-usec_to_seconds(now - damper->time) / seconds);
	*damper = (struct tx_damper){
		sample.quality == QUALITY_GOOD, variable, sample.unit, input, output, now
	};
	return output;
}

struct tx_range tx_range_in(struct tx_range range, unit_t own_unit, unit_t unit)
{
	unit_t from = range.unit == UNIT_NONE ? own_unit : range.unit;

	if (!unit_convert(&range.lower, from, unit) || !unit_convert(&range.upper, from, unit))
		range.lower = range.upper = NAN;
	range.unit = unit;
	return range;
}

/* A span is a difference, so 10 degC of it are 18 degF. */
struct tx_limits tx_limits_in(const struct transmitter *tx, unsigned code, unit_t unit)
{
	unsigned own = tx_own_code(tx, code);

	if (own == HART_NOT_USED)
		return (struct tx_limits){ { NAN, NAN, unit }, NAN };

	struct tx_limits limits = tx->memory.settings.variables[own].limits;
	unit_t own_unit = tx->reading.variables[own].own_unit;
	struct tx_range span = { limits.range.lower, limits.range.lower + limits.min_span,
				 limits.range.unit };

	span = tx_range_in(span, own_unit, unit);
	return (struct tx_limits){ tx_range_in(limits.range, own_unit, unit),
				   fabs(span.upper - span.lower) };
}

static uint8_t variable_status(const struct tx_variable *variable, struct tx_range limits)
{
	if (variable->quality == QUALITY_OVER_RANGE)
		return HART_VAR_BAD | HART_VAR_HIGH_LIMITED;
	if (variable->quality == QUALITY_UNDER_RANGE)
		return HART_VAR_BAD | HART_VAR_LOW_LIMITED;
	if (variable->quality != QUALITY_GOOD)
		return HART_VAR_BAD;
	if ((float)variable->value > (float)fmax(limits.lower, limits.upper))
		return HART_VAR_POOR | HART_VAR_HIGH_LIMITED;
	if ((float)variable->value < (float)fmin(limits.lower, limits.upper))
		return HART_VAR_POOR | HART_VAR_LOW_LIMITED;
	return HART_VAR_GOOD;
}

/* A HART device that says "no units" means it; any other point may just not know them. */
static bool takes_label(const struct transmitter *tx, size_t index)
{
	struct point_ref ref = tx->refs[index];

	return !ref.point || ref.point->device->spec->kind != DEVICE_HART ||
	       point_ref_spec(ref)->unit != UNIT_VARIES;
}

static struct tx_variable measure_variable(struct transmitter *tx, size_t index)
{
	const struct tx_variable_settings *settings = &tx->memory.settings.variables[index];

	if (!has_input(tx, index))
		return absent;

	struct sample sample = tx_input(tx, index);

	if (sample.unit == UNIT_NONE && (sample.time == NO_TIME || takes_label(tx, index)))
		sample.unit = settings->own_unit;
	if (index == tx->memory.settings.assigned[0])
		sample.value = value_real(damp(tx, index, sample));

	struct sample shown = sample_in_units(sample, settings->unit);
	const struct unit *unit = unit_find(shown.unit);
	struct tx_variable variable = { .exists = true,
					.value = value_to_real(shown.value),
					.unit = shown.unit,
					.own_unit = sample.unit,
					.class = (uint8_t)settings->class,
					.quality = shown.quality,
					.time = sample.time };

	if (!variable.class && unit)
		variable.class = unit->class;
	if (variable.quality == QUALITY_GOOD && !(fabs(variable.value) <= FLT_MAX))
		variable.quality = QUALITY_NOT_A_NUMBER;
	if (variable.quality != QUALITY_GOOD)
		variable.value = NAN;
	variable.status = variable_status(
		&variable, tx_range_in(settings->limits.range, sample.unit, shown.unit));
	return variable;
}

static void measure_range(struct transmitter *tx)
{
	const struct tx_settings *settings = &tx->memory.settings;
	struct tx_reading *reading = &tx->reading;
	struct tx_variable pv = tx_variable(tx, HART_CODE_PV);
	struct tx_range range =
		settings->remote.chosen ? tx_remote_range(tx, pv.own_unit) : tx_local_range(tx);
	bool wanted = tx->conf->dac.device || settings->remote.chosen || !isnan(range.lower);

	/* The current is linear in the range's own units, which matters for such as API gravity. */
	double value = pv.value;
	double span = range.upper - range.lower;
	bool converts = unit_convert(&value, pv.unit, range.unit);

	reading->range = tx_range_in(range, UNIT_NONE, pv.unit);
	reading->range_error =
		wanted && pv.quality == QUALITY_GOOD && !(converts && fabs(span) > 0);
	reading->percent = converts && fabs(span) > 0 ? (value - range.lower) / span * 100 : NAN;
}

static bool condemns(const struct tx_settings *settings, uint32_t word)
{
	return word & (uint32_t)(settings->masks[TX_MASK_FAILURE] | settings->masks[TX_MASK_ALARM]);
}

/* Only one device's readings are taken in the order of their requests. */
static bool is_read_since_recovery(struct transmitter *tx, const struct point *point)
{
	const struct point *word = tx_input_point(tx, TX_IN_STATUS);
	const struct tx_recovery *recovery = &tx->recovery;

	if (recovery->read && word && word->device == point->device &&
	    point->device->spec->kind != DEVICE_TRANSMITTER)
		return point->stamp.sequence >= recovery->read;
	return point->stamp.sequence > recovery->seen && point->stored.time >= recovery->seen_at;
}

/* A HART device's set-up is read only when it changes, so waiting for that would never end. */
static bool is_read_again(const struct point *point)
{
	const struct point_spec *spec = point->spec;

	return !spec->compute && (point->device->spec->kind == DEVICE_MODBUS ||
				  (spec->max_age && !(spec->flags & POINT_SETUP)));
}

static bool is_in_use(struct transmitter *tx, size_t input)
{
	if (input < TX_MAX_VARIABLES)
		return tx->reading.variables[input].quality == QUALITY_GOOD;
	if (input == TX_IN_LOWER || input == TX_IN_UPPER)
		return tx->memory.settings.remote.chosen &&
		       tx_input(tx, input).quality == QUALITY_GOOD;
	return input == TX_IN_DAMPING && tx_instrument_damps(tx) && !isnan(tx_damping(tx));
}

/* What the instrument gave while it had failed must not turn good when its status word clears. */
static bool has_values_from_failure(struct transmitter *tx)
{
	const struct point *word = tx_input_point(tx, TX_IN_STATUS);
	bool has = false;

	if (!tx->recovery.seen) {
		tx->recovery.read = word && !word->spec->compute ? word->stamp.sequence : 0;
		tx->recovery.seen = sequence_next();
		tx->recovery.seen_at = tx_now(tx);
	}
	for (size_t i = 0; i < TX_INPUTS; i++) {
		const struct point *point = tx_input_point(tx, i);

		if (!point || !is_in_use(tx, i) || !is_read_again(point) ||
		    is_read_since_recovery(tx, point))
			continue;
		tx_refresh(tx, i);
		has = true;
	}
	return has;
}

/*
 * A word that could not be read may have hidden a failure. So after either, the transmitter goes on
 * showing what it did until every input that it uses has been read again.
 */
static void follow_recovery(struct transmitter *tx)
{
	const struct tx_settings *settings = &tx->memory.settings;
	struct tx_reading *reading = &tx->reading;
	struct tx_recovery *recovery = &tx->recovery;
	bool had_failed = condemns(settings, recovery->word);
	bool had_gap = recovery->gap != QUALITY_GOOD && condemns(settings, UINT32_MAX);

	if (condemns(settings, reading->word) || !(had_failed || had_gap || recovery->was_held)) {
		*recovery = (struct tx_recovery){ reading->word };
	} else if (!has_values_from_failure(tx)) {
		*recovery = (struct tx_recovery){ reading->word };
		tx->remote.held_until = 0;
	} else if (had_failed) {
		reading->word = recovery->word;
	} else if (had_gap) {
		reading->word_quality = recovery->gap;
	} else {
		reading->held = true;
	}
}

bool tx_may_have_failed(const struct transmitter *tx)
{
	const struct tx_reading *reading = &tx->reading;

	return condemns(&tx->memory.settings,
			reading->word_quality == QUALITY_GOOD && !reading->held ? reading->word :
										  UINT32_MAX);
}

/* A word that has only yet to be read, as after a write, is no gap. */
static void await_word(struct transmitter *tx, enum quality quality, bool is_held)
{
	const struct tx_recovery before = tx->recovery;
	bool is_gap = quality != QUALITY_GOOD && quality != QUALITY_NOT_READ;

	tx->recovery = (struct tx_recovery){ before.word, is_gap ? quality : before.gap,
					     before.was_held || is_held };
	if (!is_held)
		return;
	tx->reading.word = before.word;
	if (condemns(&tx->memory.settings, UINT32_MAX))
		tx->reading.word_quality = before.gap;
}

static void measure_word(struct transmitter *tx)
{
	struct sample sample = tx_input(tx, TX_IN_STATUS);
	double word = value_to_real(sample.value);
	struct tx_reading *reading = &tx->reading;

	reading->word = 0;
	reading->word_quality = QUALITY_GOOD;
	if (!has_input(tx, TX_IN_STATUS)) {
		tx->recovery = (struct tx_recovery){ 0 };
		return;
	}
	if (sample.quality == QUALITY_GOOD && !(fabs(word) <= UINT32_MAX))
		sample.quality = QUALITY_NOT_A_NUMBER;
	reading->word_quality = sample.quality;
	if (sample.quality != QUALITY_GOOD) {
		await_word(tx, sample.quality, false);
	} else if (reading->held && tx_point_input(tx, TX_IN_STATUS).quality != QUALITY_GOOD) {
		await_word(tx, sample.quality, true);
	} else {
		reading->word = (uint32_t)(int64_t)word;
		follow_recovery(tx);
	}
}

static bool is_rest_unread(struct transmitter *tx)
{
	return tx->reading.word_quality == QUALITY_NOT_READ ||
	       (tx->memory.settings.remote.chosen && tx->remote.state == REMOTE_AWAITED &&
		isnan(tx->reading.range.lower));
}

/* The PV may come a request before the rest, and that is no cause for an alarm. */
static bool has_started(struct transmitter *tx)
{
	enum quality pv = tx_variable(tx, HART_CODE_PV).quality;

	if (pv != QUALITY_GOOD)
		return pv != QUALITY_NOT_READ;
	if (!tx->start_by)
		tx->start_by = tx_now(tx) + START_GRACE;
	return !is_rest_unread(tx) || tx_now(tx) >= tx->start_by;
}

static bool awaits_first_readings(struct transmitter *tx)
{
	if (tx_variable(tx, HART_CODE_PV).quality != QUALITY_NOT_READ && !is_rest_unread(tx)) {
		tx->unread_since = NEVER;
		return false;
	}
	tx->unread_since = MIN(tx->unread_since, tx_now(tx));
	return tx_now(tx) - tx->unread_since < START_GRACE;
}

/* The wait for a first reading after a fault is the end of that fault, not another. */
static void log_problem(struct transmitter *tx)
{
	const char *problem = tx->reading.problem;
	bool waits = awaits_first_readings(tx);

	if (!tx->started)
		text_copy(tx->logged, sizeof(tx->logged), "starting");
	if (!tx->started || strcmp(problem, tx->logged) == 0 || (waits && *problem && *tx->logged))
		return;
	memcpy(tx->logged, problem, sizeof(tx->logged));
	if (*problem)
		tx_log(tx, LOG_WARNING, "%s: %s",
		       tx->reading.alarm && tx->dac ? "at the alarm current" :
						      "reports a malfunction",
		       problem);
	else
		tx_log(tx, LOG_NOTICE, "%s", "follows its PV");
}

void tx_measure(struct transmitter *tx)
{
	struct tx_reading *reading = &tx->reading;

	reading->held = reading->relayed = false;
	for (size_t i = 0; i < TX_MAX_VARIABLES; i++)
		reading->variables[i] = measure_variable(tx, i);
	tx->damper.running &= tx_variable(tx, HART_CODE_PV).exists;
	measure_word(tx);
	measure_range(tx);
	tx->started = tx->started || has_started(tx);
	tx_status_judge(tx);
	tx_output_drive(tx);
	tx_status_fill(tx);
	if (tx->profile->review)
		tx->profile->review(tx, reading);
	if (!reading->more_cause)
		memset(tx->more_seen, 0, sizeof(tx->more_seen));
	log_problem(tx);
}

unsigned tx_own_code(const struct transmitter *tx, unsigned code)
{
	if (code >= HART_CODE_PV && code < HART_CODE_PV + HART_DYNAMIC_VARIABLES)
		code = tx->memory.settings.assigned[code - HART_CODE_PV];
	return code < TX_MAX_VARIABLES && tx->reading.variables[code].exists ? code : HART_NOT_USED;
}

/* The percentage and the current are as good as the PV, unless the output has its own story. */
static struct tx_variable derived(const struct transmitter *tx, unsigned code)
{
	const struct tx_reading *reading = &tx->reading;
	struct tx_variable variable = tx_variable(tx, HART_CODE_PV);
	bool is_current = code == HART_CODE_CURRENT;

	variable.exists = true;
	variable.value = is_current ? reading->current : reading->percent;
	variable.unit = variable.own_unit = is_current ? UNIT_MILLIAMP : UNIT_PERCENT;
	variable.class = is_current ? CLASS_CURRENT : 0;
	if (is_current && reading->fixed)
		variable.status = HART_VAR_FIXED | HART_VAR_CONSTANT;
	else if (isnan(variable.value) || *reading->problem)
		variable.status = HART_VAR_BAD;
	else if (is_current && reading->saturated)
		variable.status = HART_VAR_POOR | (reading->percent > 50 ? HART_VAR_HIGH_LIMITED :
									   HART_VAR_LOW_LIMITED);
	return variable;
}

struct tx_variable tx_variable(const struct transmitter *tx, unsigned code)
{
	unsigned own = tx_own_code(tx, code);

	if (code == HART_CODE_PERCENT || code == HART_CODE_CURRENT)
		return derived(tx, code);
	return own == HART_NOT_USED ? absent : tx->reading.variables[own];
}
