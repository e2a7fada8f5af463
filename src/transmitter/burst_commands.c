// SPDX-License-Identifier: MIT
/* Setting up burst messages: commands 103-109. The short forms of older masters mean message 0. */
#include <math.h>
#include <string.h>

#include "hartgw/transmitter/state.h"

enum burst_code { ADJUSTED = 8, BAD_MESSAGE = 9, BAD_CLASS = 11, BAD_UNITS = 12, BAD_MODE = 13 };

#define LONGEST_DOUBLED_PERIOD (32 * TX_TICKS_PER_SECOND)
#define SHORTEST_FREE_PERIOD (60 * TX_TICKS_PER_SECOND)
#define LEGACY_SLOTS 4

bool tx_can_burst(const struct transmitter *tx, unsigned command)
{
	static const uint8_t commands[] = { 1, 2, 3, 9, 33, 38, 48 };

	return command <= UINT8_MAX &&
	       memchr(commands, (int)command, tx->profile->revision >= 7 ? sizeof(commands) : 3);
}

/* Reads the message's number, if the request has one. NULL if there is no such message. */
static struct tx_burst_settings *take_message(struct tx_call *call)
{
	bool numbered = call->tx->profile->revision >= 7 && reader_left(&call->in);
	uint8_t number = numbered ? read_u8(&call->in) : 0;

	if (numbered)
		write_u8(&call->out, number);
	return number < TX_BURST_MESSAGES ? &call->draft->bursts[number] : NULL;
}

/* 0.5, 1, 2 ... 32 s, or anything from a minute to an hour. */
static int legal_period(uint64_t wanted)
{
	for (int period = TX_SHORTEST_PERIOD; period <= LONGEST_DOUBLED_PERIOD; period *= 2) {
		if (wanted <= (uint64_t)period)
			return period;
	}
	return MAX((int)MIN(wanted, (uint64_t)TX_LONGEST_PERIOD), SHORTEST_FREE_PERIOD);
}

static uint8_t write_period(struct tx_call *call)
{
	struct tx_burst_settings *burst = take_message(call);
	uint64_t period = read_uint(&call->in, 4);
	uint64_t max_period = read_uint(&call->in, 4);

	if (!burst)
		return BAD_MESSAGE;
	burst->period = legal_period(period);
	burst->max_period = MAX(legal_period(max_period), burst->period);
	write_uint(&call->out, (uint64_t)burst->period, 4);
	write_uint(&call->out, (uint64_t)burst->max_period, 4);
	return (uint64_t)burst->period == period && (uint64_t)burst->max_period == max_period ?
		       HART_SUCCESS :
		       ADJUSTED;
}

static void put_trigger(struct writer *out, const struct tx_burst_settings *burst)
{
	write_u8(out, (unsigned)burst->trigger);
	write_u8(out, (unsigned)burst->trigger_class);
	write_u8(out, (unsigned)burst->trigger_unit);
	hart_write_float(out, burst->level);
}

static uint8_t check_trigger(const struct transmitter *tx, const struct tx_burst_settings *burst)
{
	struct tx_variable watched = tx_variable(tx, tx_burst_watched(burst));

	if (burst->trigger > TX_ON_CHANGE)
		return BAD_MODE;
	if (burst->trigger == TX_CONTINUOUS || burst->trigger == TX_ON_CHANGE)
		return HART_SUCCESS;
	if (burst->trigger_class != watched.class)
		return BAD_CLASS;
	if (!unit_converts(watched.unit,
			   unit_from_hart((uint8_t)burst->trigger_unit, watched.class)))
		return BAD_UNITS;
	if (burst->trigger == TX_WINDOW && burst->level < 0)
		return HART_TOO_SMALL;
	return isfinite(burst->level) ? HART_SUCCESS : HART_TOO_LARGE;
}

static uint8_t write_trigger(struct tx_call *call)
{
	struct tx_burst_settings *burst = take_message(call);

	if (!burst)
		return BAD_MESSAGE;
	burst->trigger = read_u8(&call->in);
	burst->trigger_class = read_u8(&call->in);
	burst->trigger_unit = read_u8(&call->in);
	burst->level = read_f32(&call->in);
	if (isinf(burst->level))
		return burst->level > 0 ? HART_TOO_LARGE : HART_TOO_SMALL;
	put_trigger(&call->out, burst);
	return check_trigger(call->tx, burst);
}

static uint8_t read_burst(struct tx_call *call)
{
	uint8_t number = read_u8(&call->in);

	if (number >= TX_BURST_MESSAGES)
		return BAD_MESSAGE;

	const struct tx_burst_settings *burst = &call->settings->bursts[number];

	write_u8(&call->out, (unsigned)burst->control);
	write_u8(&call->out, call->in.length ? HART_CMD_EXTENDED : (unsigned)burst->command);
	write_bytes(&call->out, burst->codes, sizeof(burst->codes));
	write_u8(&call->out, number);
	write_u8(&call->out, TX_BURST_MESSAGES);
	write_u16(&call->out, (unsigned)burst->command);
	write_uint(&call->out, (uint64_t)burst->period, 4);
	write_uint(&call->out, (uint64_t)burst->max_period, 4);
	put_trigger(&call->out, burst);
	return HART_SUCCESS;
}

/* A level means nothing for a variable of another kind. */
static uint8_t keep_trigger_sound(const struct transmitter *tx, struct tx_burst_settings *burst)
{
	if (!check_trigger(tx, burst))
		return HART_SUCCESS;
	burst->trigger = TX_CONTINUOUS;
	return ADJUSTED;
}

static uint8_t write_variables(struct tx_call *call)
{
	uint8_t codes[HART_MAX_SLOTS];
	bool legacy = call->in.length <= LEGACY_SLOTS;

	if (!legacy && call->in.length <= HART_MAX_SLOTS)
		return HART_TOO_FEW_BYTES;
	for (size_t i = 0; i < HART_MAX_SLOTS; i++) {
		codes[i] = reader_left(&call->in) ? read_u8(&call->in) : HART_NOT_USED;
		if (!tx_variable(call->tx, codes[i]).exists &&
		    (i == 0 || codes[i] != HART_NOT_USED))
			return HART_BAD_SELECTION;
	}
	write_bytes(&call->out, codes, sizeof(codes));
	write_fill(&call->out, 0, legacy);

	struct tx_burst_settings *burst = take_message(call);

	if (!burst)
		return BAD_MESSAGE;
	memcpy(burst->codes, codes, sizeof(codes));
	return keep_trigger_sound(call->tx, burst);
}

static uint8_t write_command(struct tx_call *call)
{
	size_t size = call->in.length == 1 || call->tx->profile->revision < 7 ? 1 : 2;
	unsigned command = (unsigned)read_uint(&call->in, size);

	if (size == 2 && call->in.length == 2)
		return HART_TOO_FEW_BYTES;
	write_uint(&call->out, command, size);

	struct tx_burst_settings *burst = take_message(call);

	if (!burst)
		return BAD_MESSAGE;
	if (!tx_can_burst(call->tx, command))
		return HART_BAD_SELECTION;
	burst->command = (int)command;
	return keep_trigger_sound(call->tx, burst);
}

static uint8_t write_control(struct tx_call *call)
{
	uint8_t control = read_u8(&call->in);

	write_u8(&call->out, control);

	struct tx_burst_settings *burst = take_message(call);

	if (!burst)
		return BAD_MESSAGE;
	if (control > TX_BURST_WIRE && (control != TX_BURST_IP || call->tx->profile->revision < 7))
		return HART_BAD_SELECTION;
	burst->control = control;
	return HART_SUCCESS;
}

const struct tx_command tx_burst_commands[] = {
	{ 103, 9, TX_WRITE | TX_DELAYS, write_period },
	{ 104, 8, TX_WRITE | TX_DELAYS, write_trigger },
	{ HART_CMD_READ_BURST, 0, 0, read_burst },
	{ 107, 1, TX_WRITE, write_variables },
	{ HART_CMD_WRITE_BURST_COMMAND, 1, TX_WRITE, write_command },
	{ HART_CMD_BURST_CONTROL, 1, TX_WRITE | TX_DELAYS, write_control },
	{ 0 },
};
