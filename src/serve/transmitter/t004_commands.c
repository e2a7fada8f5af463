// SPDX-License-Identifier: MIT
/* The T004's own commands, and those that it answers in its own way. */
#include <math.h>
#include <string.h>

#include "hartgw/serve/transmitter/t004.h"

#define MAX_DAMPING 55
#define MODULE_DATA_SIZE 13
#define FIRST_FLOAT_COMMAND 200

static uint8_t read_variables(struct tx_call *call)
{
	for (size_t i = 0; i < MIN(call->in.length, HART_DYNAMIC_VARIABLES); i++) {
		uint8_t code = call->in.data[i];

		if (code >= T004_VARIABLES || !tx_variable(call->tx, code).exists)
			return HART_BAD_SELECTION;
	}
	return tx_read_variables(call);
}

static uint8_t write_damping(struct tx_call *call)
{
	struct reader in = call->in;

	return read_f32(&in) > MAX_DAMPING ? HART_TOO_LARGE : tx_write_damping(call);
}

/* HART 5 has no codes for wrong units or a bad span. */
static uint8_t write_range(struct tx_call *call)
{
	static const uint8_t upper_too_low = 12;
	static const uint8_t bad_span = 29;
	uint8_t code = tx_write_range(call);

	if (code == HART_BAD_UNITS)
		return HART_BAD_SELECTION;
	return code == bad_span ? upper_too_low : code;
}

/* Commands 165 and 166 are for a float, 167 and 168 for a byte. */
static uint8_t use_store(struct tx_call *call)
{
	size_t size = call->command <= 166 ? 4 : 1;
	size_t address = read_u16(&call->in);

	if (address + size > T004_STORE_SIZE)
		return HART_BAD_SELECTION;
	if (call->draft)
		memcpy(call->draft->store + address, read_bytes(&call->in, size), size);
	else
		write_bytes(&call->out, call->settings->store + address, size);
	return HART_SUCCESS;
}

static uint8_t erase(struct tx_call *call)
{
	*call->draft = call->tx->conf->settings;
	return HART_SUCCESS;
}

/* Two commands for each. */
static enum value_type type_of(const struct tx_call *call)
{
	static const enum value_type types[] = { TYPE_F32, TYPE_U32, TYPE_U16 };

	return types[(call->command - FIRST_FLOAT_COMMAND) / 2];
}

static uint8_t read_parameter(struct tx_call *call)
{
	struct point_ref ref = t004_point(call->tx, read_u8(&call->in), NULL);
	uint8_t bytes[4];

	if (!ref.point)
		return HART_BAD_SELECTION;

	struct sample sample = point_ref_read(ref, tx_now(call->tx));

	if (sample.quality != QUALITY_GOOD)
		return HART_DEVICE_ERROR;
	if (!value_encode(type_of(call), sample.value, bytes))
		return HART_BAD_SELECTION;
	write_u8(&call->out, unit_to_hart(sample.unit));
	write_bytes(&call->out, bytes, type_size(type_of(call)));
	return HART_SUCCESS;
}

static uint8_t write_parameter(struct tx_call *call)
{
	struct point_ref ref = t004_point(call->tx, read_u8(&call->in), NULL);
	uint8_t dimension = read_u8(&call->in);
	double value = value_to_real(value_decode(type_of(call), read_bytes(&call->in, 4)));

	if (!ref.point || !(point_ref_spec(ref)->flags & POINT_WRITABLE) || !isfinite(value))
		return HART_BAD_SELECTION;

	const struct unit *own = unit_find(point_ref_read(ref, tx_now(call->tx)).unit);

	return tx_job_write(call, ref, value, unit_from_hart(dimension, own ? own->class : 0));
}

static uint8_t execute(struct tx_call *call)
{
	double value = 0;
	struct point_ref ref = t004_point(call->tx, read_u8(&call->in), &value);

	return ref.point ? tx_job_write(call, ref, value, UNIT_NONE) : HART_BAD_SELECTION;
}

static uint8_t read_module_data(struct tx_call *call)
{
	static const char texts[][MODULE_DATA_SIZE + 1] = { "hartgw t004", PACKAGE_VERSION };
	uint8_t index = read_u8(&call->in);

	if (index >= ARRAY_SIZE(texts))
		return HART_BAD_SELECTION;
	write_bytes(&call->out, texts[index], MODULE_DATA_SIZE);
	return HART_SUCCESS;
}

#define SET (TX_WRITE | TX_ECHO)

const struct tx_command t004_commands[] = {
	{ HART_CMD_VARIABLES, 1, 0, read_variables },
	{ HART_CMD_WRITE_DAMPING, 4, SET, write_damping },
	{ HART_CMD_WRITE_RANGE, 9, SET, write_range },
	{ 165, 2, 0, use_store },
	{ 166, 6, SET, use_store },
	{ 167, 2, 0, use_store },
	{ 168, 3, SET, use_store },
	{ 175, 0, TX_WRITE, erase },
	{ 200, 1, TX_ECHO, read_parameter },
	{ 201, 6, SET, write_parameter },
	{ 202, 1, TX_ECHO, read_parameter },
	{ 203, 6, SET, write_parameter },
	{ 204, 1, TX_ECHO, read_parameter },
	{ 208, 1, SET, execute },
	{ 253, 1, TX_ECHO, read_module_data },
	{ 0 },
};
