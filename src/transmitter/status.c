// SPDX-License-Identifier: MIT
/* Whether the PV can be trusted, and how HART's status bytes say so. */
#include <stdio.h>
#include <string.h>

#include "hartgw/transmitter/state.h"

/* Command 48. docs/transmitter-commands.md describes its bytes. */
enum more_byte {
	MORE_WORD = 0,
	MORE_LINK = 2,
	MORE_DAC = 4,
	MORE_OWN = 5,
	MORE_EXTENDED = HART_MORE_STATUS_EXTENDED,
	MORE_STANDARD = HART_MORE_STATUS_STANDARD_0,
	MORE_SATURATED = 10,
	MORE_FIXED = 13,
	MORE_QUALITIES = 14,
};

enum link_flag {
	LINK_TIMEOUT = 0x0001,
	LINK_FIRST_VARIABLE = 0x0010,
	LINK_STATUS = 0x1000,
	LINK_UPPER = 0x2000,
	LINK_LOWER = 0x4000,
	LINK_RANGE_ERROR = 0x8000,
};

enum own_flag {
	OWN_ALARM = 0x01,
	OWN_STATE_LOST = 0x02,
	OWN_DISK = 0x04,
	OWN_OUT_OF_SERVICE = 0x08
};

#define LINK_VARIABLES 8
#define STANDARD_MEMORY_DEFECT 0x02
#define STANDARD_ELECTRONIC_DEFECT 0x40

#define SAY(reading, ...) snprintf((reading)->problem, sizeof((reading)->problem), __VA_ARGS__)

static bool is_masked(const struct transmitter *tx, enum tx_mask mask)
{
	return tx->reading.word & (uint32_t)tx->memory.settings.masks[mask];
}

static const char *name_of(struct transmitter *tx, size_t input)
{
	const struct point *point = tx_input_point(tx, input);

	return point && point->spec->flags & POINT_UNLISTED ? "its register" :
							      tx->conf->inputs[input].name;
}

/* A status word that cannot be read may be hiding any failure. */
static bool judge_word(struct transmitter *tx)
{
	const struct tx_settings *settings = &tx->memory.settings;
	struct tx_reading *reading = &tx->reading;
	bool alarms = settings->alarm != TX_ALARM_NONE && settings->masks[TX_MASK_ALARM];

	if (reading->word_quality != QUALITY_GOOD && (alarms || settings->masks[TX_MASK_FAILURE])) {
		SAY(reading, "the status word, %s: %s", name_of(tx, TX_IN_STATUS),
		    quality_reason(reading->word_quality));
		return alarms;
	}
	if (is_masked(tx, TX_MASK_ALARM) || is_masked(tx, TX_MASK_FAILURE))
		SAY(reading, "the instrument reports a failure; its status word is 0x%04X",
		    (unsigned)reading->word);
	return alarms && is_masked(tx, TX_MASK_ALARM);
}

/* What a failed instrument gives must not linger in the damping. */
static void condemn_variables(struct transmitter *tx)
{
	tx->damper.running = false;
	for (size_t i = 0; i < TX_MAX_VARIABLES; i++) {
		struct tx_variable *variable = &tx->reading.variables[i];

		variable->status &= HART_VAR_LIMIT;
		if (variable->quality == QUALITY_GOOD)
			variable->quality = QUALITY_DEVICE_FAULT;
	}
}

static void explain_range(struct transmitter *tx)
{
	bool is_disputed = tx->memory.settings.remote.chosen && tx->remote.state == REMOTE_DISPUTED;
	const struct transmitter *other = is_disputed ? tx_range_doubter(tx) : NULL;

	if (other)
		SAY(&tx->reading,
		    "a failed write through %s may have left the instrument with half of a new "
		    "range",
		    other->name);
	else
		SAY(&tx->reading, "the range is not known, has no span, or does not fit the PV's "
				  "units; set it, or see 'hartgwctl overrides'");
}

void tx_status_judge(struct transmitter *tx)
{
	struct tx_reading *reading = &tx->reading;
	unsigned code = tx_own_code(tx, HART_CODE_PV);
	struct tx_variable pv = tx_variable(tx, code);

	reading->problem[0] = '\0';

	bool alarm = judge_word(tx);

	if (*reading->problem)
		condemn_variables(tx);
	reading->alarm = true;
	if (tx->out_of_service)
		SAY(reading, "%s", tx->out_of_service);
	else if (!pv.exists)
		SAY(reading, "no device variable is assigned to the PV");
	else if (pv.quality != QUALITY_GOOD)
		SAY(reading, "the PV, %s: %s", name_of(tx, code), quality_reason(pv.quality));
	else if (tx_half_is_stuck(tx))
		SAY(reading,
		    "the instrument has half of a new range, from a write that failed; write "
		    "the range again, or accept it with 'hartgwctl clear-overrides %s range'",
		    tx->name);
	else if (reading->range_error)
		explain_range(tx);
	else if (tx->memory.lost && tx->dac)
		SAY(reading, "the settings that HART had written are lost; write the range again, "
			     "or accept the file's with 'hartgwctl clear-overrides'");
	else
		reading->alarm = alarm;
}

static unsigned link_flag(enum quality quality, unsigned refused)
{
	if (quality == QUALITY_NO_REPLY || quality == QUALITY_PORT_DOWN)
		return LINK_TIMEOUT;
	return quality == QUALITY_REFUSED ? refused : 0;
}

static unsigned link_flags(struct transmitter *tx)
{
	const struct tx_reading *reading = &tx->reading;
	unsigned flags = link_flag(reading->word_quality, LINK_STATUS);

	for (unsigned i = 0; i < TX_MAX_VARIABLES; i++)
		flags |= link_flag(reading->variables[i].quality,
				   i < LINK_VARIABLES ? (unsigned)LINK_FIRST_VARIABLE << i : 0);
	if (tx->memory.settings.remote.chosen)
		flags |= link_flag(tx_input(tx, TX_IN_UPPER).quality, LINK_UPPER) |
			 link_flag(tx_input(tx, TX_IN_LOWER).quality, LINK_LOWER);
	if (tx->profile->link_damage)
		flags |= tx->profile->link_damage(tx);
	return flags | (reading->range_error ? LINK_RANGE_ERROR : 0);
}

static bool is_limited(const struct tx_variable *variable)
{
	return variable->exists && variable->status & HART_VAR_LIMIT;
}

static unsigned flag_if(bool condition, unsigned flag)
{
	return condition ? flag : 0;
}

static void fill_device_status(struct transmitter *tx, unsigned dac_troubles)
{
	struct tx_reading *reading = &tx->reading;
	unsigned pv = tx_own_code(tx, HART_CODE_PV);
	unsigned status = flag_if(*reading->problem, HART_MALFUNCTION) |
			  flag_if(reading->fixed, HART_CURRENT_FIXED) |
			  flag_if(reading->saturated, HART_CURRENT_SATURATED);
	bool alert = false;

	for (unsigned i = 0; i < TX_MAX_VARIABLES; i++) {
		const struct tx_variable *variable = &reading->variables[i];

		alert |= variable->exists && variable->status != HART_VAR_GOOD;
		status |= flag_if(is_limited(variable),
				  i == pv ? HART_PV_OUT_OF_LIMITS : HART_OTHER_OUT_OF_LIMITS);
	}
	reading->status = (uint8_t)status;
	reading->extended_status =
		(uint8_t)(flag_if(*reading->problem && !tx->out_of_service, HART_EXT_FAILURE) |
			  flag_if(alert, HART_EXT_VARIABLE_ALERT) |
			  flag_if(is_masked(tx, TX_MASK_MAINTENANCE) || tx->memory.lost ||
					  tx->disk_failed ||
					  dac_troubles & ~(unsigned)DAC_FAULTS_OUTPUT,
				  HART_EXT_MAINTENANCE) |
			  flag_if(is_masked(tx, TX_MASK_OUT_OF_SPEC), HART_EXT_OUT_OF_SPEC) |
			  flag_if(is_masked(tx, TX_MASK_FUNCTION_CHECK) || tx->fixed_current ||
					  tx->out_of_service,
				  HART_EXT_FUNCTION_CHECK));
}

static void fill_more_status(struct transmitter *tx, unsigned dac_troubles)
{
	struct tx_reading *reading = &tx->reading;
	uint8_t *more = memset(reading->more, 0, sizeof(reading->more));
	unsigned link = link_flags(tx);

	reading->more_length = sizeof(reading->more);
	more[MORE_LINK] = (uint8_t)link;
	more[MORE_LINK + 1] = (uint8_t)(link >> 8);
	more[MORE_DAC] = (uint8_t)dac_troubles;
	more[MORE_OWN] = (uint8_t)(flag_if(reading->alarm, OWN_ALARM) |
				   flag_if(tx->memory.lost, OWN_STATE_LOST) |
				   flag_if(tx->disk_failed, OWN_DISK) |
				   flag_if(tx->out_of_service, OWN_OUT_OF_SERVICE));
	more[MORE_EXTENDED] = reading->extended_status;
	more[MORE_STANDARD] =
		(uint8_t)(flag_if(tx->memory.lost || tx->disk_failed, STANDARD_MEMORY_DEFECT) |
			  flag_if(dac_troubles & DAC_FAULTS_OUTPUT, STANDARD_ELECTRONIC_DEFECT));
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		struct tx_variable variable = tx_variable(tx, HART_CODE_PV + i);

		more[MORE_QUALITIES + i] = variable.exists ? (uint8_t)variable.quality : 0;
	}
}

/* The device status already tells of a current that is saturated or fixed. */
void tx_status_fill(struct transmitter *tx)
{
	static const uint8_t nothing[HART_MORE_STATUS_SIZE];
	struct tx_reading *reading = &tx->reading;
	unsigned troubles = tx->dac ? dac_faults(tx->dac) : 0;
	uint32_t word = reading->word & (uint32_t)tx->memory.settings.masks[TX_MASK_MORE_STATUS];

	if (troubles & DAC_FAULTS_OUTPUT && !*reading->problem)
		SAY(reading, "its loop output: %s", dac_fault_text(troubles));
	fill_device_status(tx, troubles);
	fill_more_status(tx, troubles);
	reading->more_cause = 0;
	if (word || memcmp(reading->more, nothing, sizeof(nothing)) != 0)
		reading->more_cause = hash_bytes(HASH_START + word, reading->more, sizeof(nothing));
	reading->more[MORE_WORD] = (uint8_t)reading->word;
	reading->more[MORE_WORD + 1] = (uint8_t)(reading->word >> 8);
	reading->more[MORE_SATURATED] = reading->saturated;
	reading->more[MORE_FIXED] = reading->fixed;
}

uint8_t tx_status_take(struct transmitter *tx, enum tx_master master)
{
	unsigned bit = 1U << master;
	unsigned status =
		tx->reading.status | flag_if(tx->cold & bit, HART_COLD_START) |
		flag_if(tx->profile->revision >= 7 && (unsigned)tx->memory.changed & bit,
			HART_CONFIG_CHANGED) |
		flag_if(tx->reading.more_cause != tx->more_seen[master], HART_MORE_STATUS);

	tx->cold &= ~bit;
	return (uint8_t)status;
}

/* A switch that cannot be read may be on. */
bool tx_is_locked(const struct transmitter *tx)
{
	struct point_ref ref = tx->refs[TX_IN_PROTECT];

	if (tx->conf->write_protect || !ref.point)
		return tx->conf->write_protect;

	struct sample sample = point_ref_read(ref, tx_now(tx));

	return sample.quality != QUALITY_GOOD || value_to_real(sample.value) != 0;
}

bool tx_is_protected(const struct transmitter *tx)
{
	return tx->memory.settings.protection == TX_PROTECTED || tx_is_locked(tx);
}
