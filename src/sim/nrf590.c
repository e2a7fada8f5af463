// SPDX-License-Identifier: MIT
/* The quirks of the Tank Side Monitor NRF590. */
#include "hartgw/sim/modbus.h"

#define FIRST 3000
#define LAST 3241
#define OFFLINE 1
#define ON 11
#define OFF 12

/* `count` addresses, `step` apart. */
struct run {
	uint16_t first;
	uint8_t count;
	uint8_t step;
};

static const struct run floats[] = {
	{ 3000, 9, 2 }, { 3019, 1, 2 }, { 3023, 2, 2 }, { 3030, 20, 2 }, { 3077, 6, 3 },
	{ 3095, 3, 2 }, { 3107, 2, 2 }, { 3112, 1, 2 }, { 3122, 6, 2 },	 { 3140, 6, 2 },
	{ 3158, 6, 2 }, { 3186, 3, 2 }, { 3193, 2, 2 }, { 3208, 14, 2 },
};
static const struct run reserved[] = { { 3076, 1, 1 }, { 3115, 1, 1 }, { 3200, 8, 1 } };

static const struct {
	uint16_t state;
	uint16_t command;
} discretes[] = { { 3102, 3103 }, { 3105, 3177 } };

/* A tank with a level and a temperature, and nothing else connected. */
static const struct {
	struct run where;
	uint16_t value;
} initial_words[] = {
	{ { 3018, 1, 1 }, 0xE5FC },  { { 3179, 1, 1 }, 49 },	   { { 3180, 1, 1 }, 32 },
	{ { 3181, 1, 1 }, 7 },	     { { 3182, 1, 1 }, 92 },	   { { 3029, 2, 46 }, OFFLINE },
	{ { 3079, 6, 3 }, OFFLINE }, { { 3101, 2, 10 }, OFFLINE }, { { 3114, 2, 64 }, OFFLINE },
	{ { 3102, 2, 1 }, OFF },     { { 3105, 2, 72 }, OFF },
};

static const struct {
	uint16_t address;
	double value;
} initial_floats[] = { { 3000, 8500 }, { 3002, 8500 }, { 3004, 15 }, { 3193, 42.5 } };

static bool is_reserved(unsigned address)
{
	for (size_t i = 0; i < ARRAY_SIZE(reserved); i++) {
		if (address >= reserved[i].first && address < reserved[i].first + reserved[i].count)
			return true;
	}
	return false;
}

static void set_float(struct sim_modbus_device *device, unsigned address, double value)
{
	uint8_t bytes[sizeof(float)];
	uint16_t words[2];

	value_encode(TYPE_F32, value_real(value), bytes);
	mb_to_registers((enum mb_order)MAX(device->settings.order, MB_ABCD), bytes, words, 2);
	device->cells[MB_HOLDING][address].value = words[0];
	device->cells[MB_HOLDING][address + 1].value = words[1];
}

static void start(struct sim_modbus_device *device)
{
	struct sim_cell *cells = device->cells[MB_HOLDING];

	for (unsigned address = FIRST; address <= LAST; address++)
		cells[address].access = is_reserved(address) ? SIM_WRITE : SIM_READ;
	for (size_t i = 0; i < ARRAY_SIZE(discretes); i++)
		cells[discretes[i].command].access = SIM_WRITE;
	for (size_t i = 0; i < ARRAY_SIZE(floats); i++) {
		for (unsigned j = 0; j < floats[i].count; j++)
			cells[floats[i].first + j * floats[i].step + 1].second_half = true;
	}
	for (size_t i = 0; i < ARRAY_SIZE(initial_words); i++) {
		const struct run *run = &initial_words[i].where;

		for (unsigned j = 0; j < run->count; j++)
			cells[run->first + j * run->step].value = initial_words[i].value;
	}
	for (size_t i = 0; i < ARRAY_SIZE(initial_floats); i++)
		set_float(device, initial_floats[i].address, initial_floats[i].value);
}

/* The guide forbids splitting a float, without saying what follows. Here it is refused. */
static enum mb_exception vet(struct sim_modbus_device *device, const struct mb_request *request)
{
	const struct sim_cell *cells = device->cells[MB_HOLDING];
	struct mb_span span = request->write.count ? request->write : request->read;
	unsigned end = span.address + span.count;

	if (span.address < FIRST || end > LAST + 1 || cells[span.address].second_half ||
	    cells[end].second_half)
		return MB_ILLEGAL_ADDRESS;
	for (unsigned i = 0; i < request->write.count; i++) {
		uint16_t value = mb_written(request, i);

		if (cells[span.address + i].access != SIM_WRITE)
			return MB_ILLEGAL_ADDRESS;
		if (!is_reserved(span.address + i) && value != ON && value != OFF)
			return MB_ILLEGAL_VALUE;
	}
	return MB_OK;
}

static void changed(struct sim_modbus_device *device, enum mb_table table, unsigned address)
{
	struct sim_cell *cells = device->cells[table];

	if (is_reserved(address))
		cells[address].value = 0;
	for (size_t i = 0; i < ARRAY_SIZE(discretes); i++) {
		if (discretes[i].command == address)
			cells[discretes[i].state].value = cells[address].value;
	}
}

const struct sim_quirks sim_nrf590 = { .model = "nrf590",
				       .functions = "\3\4\6\20",
				       .one_table = true,
				       .start = start,
				       .vet = vet,
				       .changed = changed };
