// SPDX-License-Identifier: MIT
/* HART's universal commands. */
#include <math.h>
#include <string.h>

#include "hartgw/transmitter/state.h"

#define BAD_DATE 9
#define BAD_MODE 12
#define STATUS_BYTES_DIFFER 14
#define LAST_HART5_ADDRESS 15
#define NO_DISTRIBUTOR 255
#define TICKS_PER_DAY (UINT32_C(86400) * TX_TICKS_PER_SECOND)

static bool is_hart7(const struct tx_call *call)
{
	return call->tx->profile->revision >= 7;
}

static uint8_t units_of(const struct tx_variable *variable)
{
	return variable->exists ? unit_to_hart(variable->unit) : HART_NOT_USED;
}

void tx_put_variable(struct writer *out, const struct tx_variable *variable)
{
	write_u8(out, units_of(variable));
	hart_write_float(out, variable->value);
}

uint8_t tx_values_code(const struct transmitter *tx)
{
	return tx->reading.held ? HART_UPDATE_FAILURE : HART_SUCCESS;
}

static uint8_t read_identity(struct tx_call *call)
{
	struct hart_identity identity = tx_identity(call->tx);

	hart_identity_write(&call->out, &identity);
	return HART_SUCCESS;
}

static uint8_t read_pv(struct tx_call *call)
{
	struct tx_variable pv = tx_variable(call->tx, HART_CODE_PV);

	tx_put_variable(&call->out, &pv);
	return tx_values_code(call->tx);
}

static uint8_t read_current(struct tx_call *call)
{
	hart_write_float(&call->out, call->tx->reading.current);
	hart_write_float(&call->out, call->tx->reading.percent);
	return tx_values_code(call->tx);
}

static uint8_t read_dynamic_variables(struct tx_call *call)
{
	size_t length = 0;

	hart_write_float(&call->out, call->tx->reading.current);
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		struct tx_variable variable = tx_variable(call->tx, HART_CODE_PV + i);

		tx_put_variable(&call->out, &variable);
		if (variable.exists || i == 0)
			length = call->out.length;
	}
	call->out.length = length;
	return tx_values_code(call->tx);
}

static uint8_t put_address(struct tx_call *call, const struct tx_settings *settings)
{
	write_u8(&call->out, (unsigned)settings->address);
	if (is_hart7(call))
		write_u8(&call->out, (unsigned)settings->loop_current);
	return HART_SUCCESS;
}

static uint8_t write_address(struct tx_call *call)
{
	uint8_t address = read_u8(&call->in);
	int mode = is_hart7(call) && reader_left(&call->in) ? read_u8(&call->in) : address == 0;

	if (address > (is_hart7(call) ? HART_MAX_POLLING_ADDRESS : LAST_HART5_ADDRESS))
		return HART_BAD_SELECTION;
	if (mode > 1)
		return BAD_MODE;
	call->draft->address = address;
	call->draft->loop_current = mode;
	return put_address(call, call->draft);
}

static uint8_t read_address(struct tx_call *call)
{
	return put_address(call, call->settings);
}

static uint8_t read_classes(struct tx_call *call)
{
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		struct tx_variable variable = tx_variable(call->tx, HART_CODE_PV + i);

		write_u8(&call->out, variable.exists ? variable.class : HART_NOT_USED);
	}
	return HART_SUCCESS;
}

/* The time counts from the computer's start, and begins again each day. */
static uint8_t read_slots(struct tx_call *call)
{
	usec_t time = tx_variable(call->tx, call->in.data[0]).time;

	write_u8(&call->out, call->tx->reading.extended_status);
	for (size_t slot = 0; slot < HART_MAX_SLOTS && reader_left(&call->in); slot++) {
		uint8_t code = read_u8(&call->in);
		struct tx_variable variable = tx_variable(call->tx, code);

		if (code > HART_NOT_USED)
			return HART_BAD_SELECTION;
		write_u8(&call->out, code);
		write_u8(&call->out, variable.class);
		tx_put_variable(&call->out, &variable);
		write_u8(&call->out, variable.status);
	}
	write_uint(&call->out,
		   (uint64_t)(MAX(time, 0) * (TX_TICKS_PER_SECOND / 1000) / MSEC) % TICKS_PER_DAY,
		   4);
	return HART_SUCCESS;
}

static uint8_t find_tag(struct tx_call *call)
{
	bool is_long = call->command == HART_CMD_FIND_LONG_TAG;
	size_t size = is_long ? HART_LONG_TAG_SIZE : HART_TAG_SIZE;
	const uint8_t *tag = read_bytes(&call->in, size);

	if (!tag ||
	    memcmp(tag, is_long ? call->settings->long_tag : call->settings->tag, size) != 0)
		return TX_SILENT;
	return read_identity(call);
}

static uint8_t read_message(struct tx_call *call)
{
	write_bytes(&call->out, call->settings->message, HART_MESSAGE_SIZE);
	return HART_SUCCESS;
}

static uint8_t read_tag(struct tx_call *call)
{
	write_bytes(&call->out, call->settings->tag, HART_TAG_SIZE);
	write_bytes(&call->out, call->settings->descriptor, HART_DESCRIPTOR_SIZE);
	write_bytes(&call->out, call->settings->date, sizeof(call->settings->date));
	return HART_SUCCESS;
}

uint8_t tx_put_transducer(struct tx_call *call, const struct tx_limits *limits)
{
	struct tx_variable pv = tx_variable(call->tx, HART_CODE_PV);

	write_uint(&call->out, (uint64_t)call->settings->sensor_serial, 3);
	write_u8(&call->out, units_of(&pv));
	hart_write_float(&call->out, limits->range.upper);
	hart_write_float(&call->out, limits->range.lower);
	hart_write_float(&call->out, limits->min_span);
	return HART_SUCCESS;
}

static uint8_t read_transducer(struct tx_call *call)
{
	struct tx_limits limits =
		tx_limits_in(call->tx, HART_CODE_PV, tx_variable(call->tx, HART_CODE_PV).unit);

	return tx_put_transducer(call, &limits);
}

static uint8_t read_output(struct tx_call *call)
{
	struct transmitter *tx = call->tx;
	struct tx_variable pv = tx_variable(tx, HART_CODE_PV);
	bool has_alarm = is_hart7(call) || tx->dac;

	write_u8(&call->out, has_alarm ? (unsigned)call->settings->alarm : HART_NOT_USED);
	write_u8(&call->out, 0);
	write_u8(&call->out, units_of(&pv));
	hart_write_float(&call->out, tx->reading.range.upper);
	hart_write_float(&call->out, tx->reading.range.lower);
	hart_write_float(&call->out, tx_damping(tx));
	write_u8(&call->out,
		 tx_is_protected(tx) ? TX_PROTECTED : (unsigned)call->settings->protection);
	write_u8(&call->out, is_hart7(call) ? HART_NOT_USED : NO_DISTRIBUTOR);
	write_fill(&call->out, 0, is_hart7(call));
	return HART_SUCCESS;
}

static uint8_t read_assembly(struct tx_call *call)
{
	write_uint(&call->out, (uint64_t)call->settings->assembly, 3);
	return HART_SUCCESS;
}

static uint8_t write_message(struct tx_call *call)
{
	memcpy(call->draft->message, call->in.data, HART_MESSAGE_SIZE);
	return HART_SUCCESS;
}

/* Zeros are what a host sends that has no date. */
static uint8_t write_tag(struct tx_call *call)
{
	const uint8_t *date = call->in.data + HART_TAG_SIZE + HART_DESCRIPTOR_SIZE;

	if (date[0] > 31 || date[1] > 12 || !date[0] != !date[1])
		return BAD_DATE;
	memcpy(call->draft->tag, call->in.data, HART_TAG_SIZE);
	memcpy(call->draft->descriptor, call->in.data + HART_TAG_SIZE, HART_DESCRIPTOR_SIZE);
	memcpy(call->draft->date, date, sizeof(call->draft->date));
	return HART_SUCCESS;
}

static uint8_t write_assembly(struct tx_call *call)
{
	call->draft->assembly = (int)read_uint(&call->in, 3);
	return HART_SUCCESS;
}

static uint8_t read_long_tag(struct tx_call *call)
{
	write_bytes(&call->out, call->settings->long_tag, HART_LONG_TAG_SIZE);
	return HART_SUCCESS;
}

static uint8_t write_long_tag(struct tx_call *call)
{
	memcpy(call->draft->long_tag, call->in.data, HART_LONG_TAG_SIZE);
	return HART_SUCCESS;
}

/* A master from before HART 7 sends no counter. */
static uint8_t reset_changed(struct tx_call *call)
{
	struct tx_memory *draft = &call->tx->job.draft;

	if (call->in.length == 1)
		return HART_TOO_FEW_BYTES;
	if (call->in.length && read_u16(&call->in) != draft->change_count)
		return HART_COUNTER_MISMATCH;
	draft->changed &= ~(1 << call->master);
	write_u16(&call->out, (unsigned)draft->change_count);
	return HART_SUCCESS;
}

/* HART 7 resets the flag for a master that shows what it has read; HART 5 for any that reads. */
static uint8_t read_more_status(struct tx_call *call)
{
	const struct tx_reading *reading = &call->tx->reading;

	write_bytes(&call->out, reading->more, reading->more_length);
	if (is_hart7(call) && !call->in.length)
		return HART_SUCCESS;
	if (is_hart7(call) && call->in.length < reading->more_length)
		return HART_TOO_FEW_BYTES;
	if (is_hart7(call) && memcmp(call->in.data, reading->more, reading->more_length) != 0)
		return STATUS_BYTES_DIFFER;
	call->tx->more_seen[call->master] = reading->more_cause;
	return HART_SUCCESS;
}

const struct tx_command tx_universal_commands[] = {
	{ HART_CMD_IDENTITY, 0, 0, read_identity },
	{ HART_CMD_PV, 0, 0, read_pv },
	{ HART_CMD_CURRENT, 0, 0, read_current },
	{ HART_CMD_DYNAMIC_VARIABLES, 0, 0, read_dynamic_variables },
	{ HART_CMD_WRITE_POLLING_ADDRESS, 1, TX_WRITE, write_address },
	{ HART_CMD_LOOP_CONFIGURATION, 0, 0, read_address },
	{ HART_CMD_CLASSIFICATIONS, 0, 0, read_classes },
	{ HART_CMD_VARIABLES_WITH_STATUS, 1, 0, read_slots },
	{ HART_CMD_FIND_TAG, 0, 0, find_tag },
	{ HART_CMD_MESSAGE, 0, 0, read_message },
	{ HART_CMD_TAG, 0, 0, read_tag },
	{ HART_CMD_TRANSDUCER, 0, 0, read_transducer },
	{ HART_CMD_OUTPUT, 0, 0, read_output },
	{ HART_CMD_ASSEMBLY, 0, 0, read_assembly },
	{ HART_CMD_WRITE_MESSAGE, 24, TX_SET, write_message },
	{ HART_CMD_WRITE_TAG, 21, TX_SET, write_tag },
	{ HART_CMD_WRITE_ASSEMBLY, 3, TX_SET, write_assembly },
	{ HART_CMD_LONG_TAG, 0, 0, read_long_tag },
	{ HART_CMD_FIND_LONG_TAG, 0, 0, find_tag },
	{ HART_CMD_WRITE_LONG_TAG, 32, TX_SET | TX_DELAYS, write_long_tag },
	{ HART_CMD_RESET_CHANGED, 0, TX_JOB, reset_changed },
	{ HART_CMD_MORE_STATUS, 0, 0, read_more_status },
	{ 0 },
};
