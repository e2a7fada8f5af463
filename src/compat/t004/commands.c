// SPDX-License-Identifier: MIT
/* The T004's own commands, and those that it answers in its own way. */
#include <math.h>
#include <string.h>

#include "t004.h"

#define MAX_DAMPING 55
#define MODULE_DATA_SIZE 13
#define FIRST_FLOAT_COMMAND 200
#define LOWEST_PERCENT 0.0001

struct point_ref t004_point(const struct transmitter *tx, unsigned code, double *execute)
{
	const struct t004_options *options = tx->ctx.conf->options;

	for (size_t i = 0; i < options->codes.count; i++) {
		const struct conf_t004_code *row = &options->codes.items[i];

		if ((unsigned)row->code != code || !execute != (bool)isnan(row->execute))
			continue;
		if (execute)
			*execute = row->execute;
		return ((const struct t004 *)tx->own)->refs[code];
	}
	return (struct point_ref){ 0 };
}

struct tx_limits t004_limits(const struct transmitter *tx)
{
	unit_t unit = tx_variable(&tx->meter, HART_CODE_PV).unit;
	struct tx_limits limits = tx_limits_in(&tx->variables, HART_CODE_PV, unit);

	if (unit == UNIT_PERCENT && limits.range.lower == 0)
		limits.range.lower = LOWEST_PERCENT;
	return limits;
}

static uint8_t read_sensor(struct tx_call *call)
{
	struct tx_limits limits = t004_limits(call->tx);

	return tx_put_transducer(call, &limits);
}

static uint8_t read_variables(struct tx_call *call)
{
	for (size_t i = 0; i < MIN(call->in.length, HART_DYNAMIC_VARIABLES); i++) {
		uint8_t code = call->in.data[i];

		if (code >= T004_VARIABLES || !tx_variable(&call->tx->meter, code).exists)
			return HART_BAD_SELECTION;
	}
	return tx_read_variables(call);
}

static uint8_t write_damping(struct tx_call *call)
{
	return tx_float(call, HF_DAMPING) > MAX_DAMPING ? HART_TOO_LARGE : tx_write_damping(call);
}

/* It has fewer response codes than HART 7, one unit, and no reversed range. */
static uint8_t write_range(struct tx_call *call)
{
	struct hart_data request = tx_request(call);
	uint64_t unit = hart_whole(request, HF_RANGE_UNITS);
	double upper = hart_float(request, HF_UPPER_RANGE);
	double lower = hart_float(request, HF_LOWER_RANGE);

	if (unit != unit_to_hart(tx_variable(&call->tx->meter, HART_CODE_PV).unit))
		return HART_BAD_SELECTION;
	if (!(upper > lower))
		return HART_UPPER_TOO_LOW;

	uint8_t code = tx_write_range(call);

	if (code == HART_BOTH_OUT_OF_LIMITS)
		return lower < t004_limits(call->tx).range.lower ? HART_LOWER_TOO_LOW :
								   HART_UPPER_TOO_HIGH;
	return code == HART_BAD_SPAN ? HART_UPPER_TOO_LOW : code;
}

/* Commands 165 and 166 are for a float, 167 and 168 for a byte. */
static uint8_t use_store(struct tx_call *call)
{
	size_t size = call->command <= 166 ? 4 : 1;
	size_t address = read_u16(&call->in);

	if (address + size > T004_STORE_SIZE)
		return HART_BAD_SELECTION;
	if (call->draft)
		memcpy(call->draft->own + address, read_bytes(&call->in, size), size);
	else
		write_bytes(&call->out, call->settings->own + address, size);
	return HART_SUCCESS;
}

static uint8_t erase(struct tx_call *call)
{
	*call->draft = call->tx->ctx.conf->settings;
	return HART_SUCCESS;
}

/* Float, long or short: two commands for each. */
static size_t kind_of(const struct tx_call *call)
{
	return (size_t)(call->command - FIRST_FLOAT_COMMAND) / 2;
}

static enum value_type type_of(const struct tx_call *call)
{
	static const enum value_type types[] = { TYPE_F32, TYPE_U32, TYPE_U16 };

	return types[kind_of(call)];
}

#define CODE(number) (UINT32_C(1) << (number))
#define CODES(first, last) (CODE((last) + 1) - CODE(first))

/* A code of the manual goes with its own commands, so that no float is read as a whole number. */
static struct point_ref take_parameter(struct tx_call *call)
{
	static const uint32_t listed[] = {
		CODES(7, 12) | CODE(14) | CODES(16, 17) | CODES(22, 25),
		CODES(3, 4) | CODE(15) | CODE(18),
		CODE(3) | CODES(26, 27),
	};
	uint8_t code = read_u8(&call->in);
	uint32_t bit = code < 32 ? CODE(code) : 0;

	if (bit & (listed[0] | listed[1] | listed[2]) & ~listed[kind_of(call)])
		return (struct point_ref){ 0 };
	return t004_point(call->tx, code, NULL);
}

static uint8_t read_parameter(struct tx_call *call)
{
	struct point_ref ref = take_parameter(call);
	uint8_t bytes[4];

	if (!ref.point)
		return HART_BAD_SELECTION;

	struct sample sample = point_ref_read(ref, tx_now(&call->tx->ctx));

	if (sample.quality != QUALITY_GOOD || !value_encode(type_of(call), sample.value, bytes))
		return HART_DEVICE_ERROR;
	write_u8(&call->out, unit_to_hart(sample.unit));
	write_bytes(&call->out, bytes, type_size(type_of(call)));
	return HART_SUCCESS;
}

static uint8_t write_parameter(struct tx_call *call)
{
	struct point_ref ref = take_parameter(call);
	uint8_t dimension = read_u8(&call->in);
	double value = value_to_real(value_decode(type_of(call), read_bytes(&call->in, 4)));

	if (!ref.point || !(point_ref_spec(ref)->flags & POINT_WRITABLE) || !isfinite(value))
		return HART_BAD_SELECTION;

	const struct unit *own = unit_find(point_ref_read(ref, tx_now(&call->tx->ctx)).unit);

	return tx_steps_write(&call->tx->steps, ref, value,
			      unit_from_hart(dimension, own ? own->class : 0));
}

static uint8_t execute(struct tx_call *call)
{
	double value = 0;
	struct point_ref ref = t004_point(call->tx, read_u8(&call->in), &value);

	return ref.point ? tx_steps_write(&call->tx->steps, ref, value, UNIT_NONE) :
			   HART_BAD_SELECTION;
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

const struct tx_command t004_commands[] = {
	{ HART_CMD_TRANSDUCER, read_sensor },
	{ HART_CMD_VARIABLES, read_variables },
	{ HART_CMD_WRITE_DAMPING, write_damping, TX_SET },
	{ HART_CMD_WRITE_RANGE, write_range, TX_SET },
	{ 165, use_store, 0, 2 },
	{ 166, use_store, TX_SET, 6 },
	{ 167, use_store, 0, 2 },
	{ 168, use_store, TX_SET, 3 },
	{ 175, erase, TX_WRITE },
	{ 200, read_parameter, TX_ECHO, 1 },
	{ 201, write_parameter, TX_SET, 6 },
	{ 202, read_parameter, TX_ECHO, 1 },
	{ 203, write_parameter, TX_SET, 6 },
	{ 204, read_parameter, TX_ECHO, 1 },
	{ 208, execute, TX_SET | TX_ACTS, 1 },
	{ 253, read_module_data, TX_ECHO, 1 },
	{ 0 },
};
