// SPDX-License-Identifier: MIT
/* A simulated Modbus instrument: its registers, its answers and its faults. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/sim/modbus.h"

#define STATUS_BITS 8
#define WRITE_REPLY_SIZE 5

/* A plain instrument has the addresses of its model and its points, and no others. */
static void start_plain(struct sim_modbus_device *device)
{
	const struct conf_model *model = device->settings.found;

	for (size_t i = 0; model && i < model->instrument.points.count; i++) {
		const struct conf_modbus_point *point = &model->instrument.points.items[i];

		for (unsigned j = 0; j < point->width && point->table != CONF_STATUS_TABLE; j++)
			device->cells[point->table][(unsigned)point->address + j].access =
				point->writable ? SIM_WRITE : SIM_READ;
	}
}

static const struct sim_quirks plain = { .functions = "\1\2\3\4\5\6\7\17\20",
					 .start = start_plain };

static const struct sim_quirks *quirks_of(const struct conf_model *model)
{
	static const struct sim_quirks *const known[] = { &sim_terwin_u400p, &sim_terwin_u500pt,
							  &sim_nrf590 };

	for (; model; model = model->base) {
		for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
			if (strcmp(known[i]->model, model->name) == 0)
				return known[i];
		}
	}
	return &plain;
}

static enum mb_table table_of(const struct sim_modbus_device *device, enum mb_table table)
{
	if (!device->quirks->one_table)
		return table;
	return mb_table_is_bits(table) ? MB_COIL : MB_HOLDING;
}

static void store(struct sim_modbus_device *device, enum mb_table table, unsigned address,
		  uint16_t value)
{
	device->cells[table][address].value = mb_table_is_bits(table) ? value != 0 : value;
	if (device->quirks->changed)
		device->quirks->changed(device, table, address);
}

static void store_point(struct sim_modbus_device *device, const struct sim_modbus_point *point)
{
	double turns = (double)(evloop_now(device->events) % point->period) / (double)point->period;
	enum mb_table table = table_of(device, (enum mb_table)point->table);
	size_t width = type_size(point->type) / 2;
	uint8_t bytes[sizeof(uint64_t)] = { 0 };
	uint16_t words[sizeof(bytes) / 2];

	value_encode(point->type, value_real(point->value + point->swing * sin(2 * M_PI * turns)),
		     bytes);
	mb_to_registers((enum mb_order)point->order, bytes, words, width);
	for (unsigned i = 0; i < width; i++) {
		struct sim_cell *cell = &device->cells[table][(unsigned)point->address + i];

		if (cell->access == SIM_ABSENT)
			cell->access = SIM_WRITE;
		store(device, table, (unsigned)point->address + i, words[i]);
	}
}

static void stop_swinging(struct sim_modbus_device *device, enum mb_table table, unsigned address)
{
	for (size_t i = 0; i < device->swinging.count; i++) {
		struct sim_modbus_point *point = &device->swinging.items[i];

		if (table_of(device, (enum mb_table)point->table) == table &&
		    (unsigned)point->address == address) {
			*point = device->swinging.items[--device->swinging.count];
			return;
		}
	}
}

static void take_points(struct sim_modbus_device *device)
{
	for (size_t i = 0; i < device->settings.points.count; i++) {
		const struct sim_modbus_point *point = &device->settings.points.items[i];

		stop_swinging(device, table_of(device, (enum mb_table)point->table),
			      (unsigned)point->address);
		store_point(device, point);
		if (point->swing == 0)
			continue;
		device->swinging.items = must_grow(device->swinging.items,
						   device->swinging.count + 1, sizeof(*point));
		device->swinging.items[device->swinging.count++] = *point;
	}
	device->settings.points.count = 0;
}

static enum mb_exception vet_plain(struct sim_modbus_device *device,
				   const struct mb_request *request)
{
	const struct sim_cell *cells = device->cells[request->table];

	for (unsigned i = 0; i < request->read.count; i++) {
		if (cells[request->read.address + i].access == SIM_ABSENT)
			return MB_ILLEGAL_ADDRESS;
	}
	for (unsigned i = 0; i < request->write.count; i++) {
		if (cells[request->write.address + i].access != SIM_WRITE)
			return MB_ILLEGAL_ADDRESS;
	}
	return MB_OK;
}

static void write_bits(struct writer *out, const struct sim_cell *cells, unsigned count)
{
	for (unsigned first = 0; first < count; first += 8) {
		unsigned byte = 0;

		for (unsigned i = first; i < MIN(first + 8, count); i++)
			byte |= (unsigned)cells[i].value << (i - first);
		write_u8(out, byte);
	}
}

static void write_data(struct writer *out, const struct sim_cell *cells,
		       const struct mb_request *request)
{
	unsigned count = request->read.count;

	if (mb_table_is_bits(request->table)) {
		write_u8(out, howmany(count, 8));
		write_bits(out, cells, count);
		return;
	}
	write_u8(out, 2 * count);
	for (unsigned i = 0; i < count; i++)
		write_u16(out, cells[i].value);
}

/* Writes what follows the function code, unless it returns an exception. */
static enum mb_exception obey(struct sim_modbus_device *device, struct reader in,
			      struct writer *out)
{
	const struct sim_quirks *quirks = device->quirks;
	uint8_t pdu[MB_MAX_PDU];
	struct mb_request request;

	memcpy(pdu, in.data, in.length);
	if (!pdu[0] || !strchr(quirks->functions, pdu[0]))
		return MB_ILLEGAL_FUNCTION;
	if (pdu[0] == MB_READ_STATUS) {
		write_bits(out, device->cells[MB_COIL], STATUS_BITS);
		return MB_OK;
	}
	if (quirks->one_is_on && pdu[0] == MB_WRITE_COIL && in.length > 3 && pdu[3] == 1)
		pdu[3] = UINT8_MAX;

	enum mb_exception exception = mb_request_read(&request, pdu, in.length);

	request.table = table_of(device, request.table);
	if (exception == MB_OK)
		exception = (quirks->vet ? quirks->vet : vet_plain)(device, &request);
	if (exception != MB_OK)
		return exception;
	for (unsigned i = 0; i < request.write.count; i++) {
		stop_swinging(device, request.table, request.write.address + i);
		store(device, request.table, request.write.address + i, mb_written(&request, i));
	}
	if (request.write.count)
		write_bytes(out, in.data + 1, WRITE_REPLY_SIZE - 1);
	else
		write_data(out, device->cells[request.table] + request.read.address, &request);
	return MB_OK;
}

static void spoil(struct sim_modbus_reply *reply)
{
	if (reply->fault == SIM_MB_WRONG_UNIT)
		reply->unit_id ^= 0x40;
	if (reply->fault == SIM_MB_WRONG_FUNCTION)
		reply->pdu[0] ^= MB_READ_HOLDING ^ MB_READ_INPUT;
	if (reply->fault == SIM_MB_SHORT && reply->pdu[0] <= MB_READ_INPUT && reply->pdu[1] >= 2) {
		reply->pdu[1] -= 2;
		reply->length -= 2;
	}
}

bool sim_modbus_answer(struct sim_modbus_device *device, struct reader request,
		       struct sim_modbus_reply *reply)
{
	const struct sim_modbus_settings *settings = &device->settings;
	bool faulty = ++device->request_count % (unsigned)settings->fault_every == 0;
	struct writer out = writer_of(reply->pdu + 1, sizeof(reply->pdu) - 1);
	enum mb_exception exception;

	*reply = (struct sim_modbus_reply){ (uint8_t)settings->unit_id,
					    { request.data[0] },
					    .fault = faulty ? settings->fault : SIM_MB_NO_FAULT };
	if (reply->fault == SIM_MB_SILENT)
		return false;
	for (size_t i = 0; i < device->swinging.count; i++)
		store_point(device, &device->swinging.items[i]);
	if (device->quirks->refresh)
		device->quirks->refresh(device);
	reply->delay = settings->turnaround + device->own_delay +
		       (reply->fault == SIM_MB_LATE ? settings->lateness : 0);
	if (reply->fault == SIM_MB_BUSY || reply->fault == SIM_MB_FAILURE)
		exception = reply->fault == SIM_MB_BUSY ? MB_DEVICE_BUSY : MB_DEVICE_FAILURE;
	else
		exception = obey(device, request, &out);
	if (exception != MB_OK) {
		reply->pdu[0] |= MB_EXCEPTION_BIT;
		write_u8(&out, exception);
	}
	reply->length = 1 + out.length;
	spoil(reply);
	return true;
}

static void change(struct sim_member *member, struct conf_reader *reader, const char *text)
{
	struct sim_modbus_device *device = CONTAINER_OF(member, struct sim_modbus_device, member);
	struct sim_modbus_settings settings = device->settings;

	conf_read_bytes(reader, (const uint8_t *)text, strlen(text), &sim_modbus_settings_section,
			&settings);
	if (!reader->fault_count)
		sim_modbus_place_points(reader, &settings);
	if (reader->fault_count)
		return;
	device->settings = settings;
	take_points(device);
}

static void stop(struct sim_member *member)
{
	struct sim_modbus_device *device = CONTAINER_OF(member, struct sim_modbus_device, member);

	free(device->swinging.items);
	free(device->cells);
}

struct sim_modbus_device *sim_modbus_device_start(struct sim *sim,
						  const struct sim_modbus_settings *settings)
{
	struct sim_modbus_device *device = arena_alloc(&sim->arena, 1, sizeof(*device));

	*device = (struct sim_modbus_device){
		.member = { settings->item.name, change, stop },
		.settings = *settings,
		.quirks = quirks_of(settings->found),
		.events = sim->events,
		.cells = must_alloc(MB_TABLE_COUNT, sizeof(*device->cells)),
	};
	device->quirks->start(device);
	take_points(device);
	sim_add(sim, &device->member);
	return device;
}
