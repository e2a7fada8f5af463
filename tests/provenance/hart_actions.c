// SPDX-License-Identifier: MIT
/* What a HART-IP client, the host on the transmitter's wire and a user of hartgwctl do. */
#include <stdarg.h>

#include "client.h"
#include "views.h"

#define HEADER 8

PRINTF_LIKE(2, 3) static bool say(struct client *client, const char *format, ...)
{
	char line[sizeof(client->request)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	client_send(client, quoted(line), strlen(line));
	return true;
}

static bool send_frame(struct client *client, uint64_t unique_id, unsigned command,
		       const uint8_t *data, size_t length)
{
	uint8_t bytes[32];
	struct writer out = writer_of(bytes, sizeof(bytes));

	write_u8(&out, 0x82);
	write_uint(&out, UINT64_C(1) << 39 | unique_id, 5);
	write_u8(&out, command);
	write_u8(&out, (unsigned)length);
	write_bytes(&out, data, length);
	write_u8(&out, field_check_byte(bytes, out.length));
	if (client->route == BY_CONTROL)
		return say(client, "{'op':'hart','loop':'%s','frame':'%s'}\n",
			   plan_loop_name(field_loop(client->target)), hex_of(bytes, out.length));
	client_send(client, bytes, out.length);
	return true;
}

static bool send_value(struct client *client, uint64_t unique_id, unsigned command)
{
	uint8_t data[4];
	struct writer out = writer_of(data, sizeof(data));

	if (command == SWITCH_COMMAND)
		write_u8(&out, client->writes[0]->value ? 1 : 2);
	else
		write_f32(&out, (float)client->writes[0]->value);
	return send_frame(client, unique_id, command, data, out.length);
}

/* Leaves the reader at the data. A client repeats what is busy or delayed, as HART asks. */
static enum outcome take_code(const struct client *client, struct reader *reply)
{
	const uint8_t *header = read_bytes(reply, HEADER + 2);

	if (!header)
		return FAILED;
	if (header[HEADER] >= 32 && header[HEADER] <= 34)
		return ASK_AGAIN;
	return header[HEADER] ? FAILED : DONE;
}

/* A write whose reply repeats its value must get its own value back. */
static enum outcome take_echo(struct client *client, struct reader reply)
{
	enum outcome outcome = take_code(client, &reply);
	const struct write *write = client->writes[0];

	if (outcome == DONE && reader_left(&reply) == 5 && read_f32(&reply) != write->value)
		violated(write->cell->wire, "a write is answered with the reply to another",
			 "%s of %.10g to %s", event_names[client->action->event], write->value,
			 write->cell->name);
	return outcome;
}

/* A client learns of a swap from the gateway, and not before it. */
static uint64_t address_of(unsigned device)
{
	uint64_t shown = views_unique_id(device);

	return shown ? shown : field_unique_id(device);
}

static bool write_device(struct client *client)
{
	static const struct {
		enum item item;
		unsigned command;
	} writes[] = {
		{ ITEM_SWITCH, SWITCH_COMMAND },
		{ ITEM_SWITCH, SWITCH_COMMAND },
		{ ITEM_SETPOINT, SET_COMMAND },
		{ ITEM_DAMPING, 34 },
	};
	unsigned device = client_pick_device(client);
	unsigned row = chance_below(ARRAY_SIZE(writes));

	if (!client_begin_write(client, field_cell(device, writes[row].item)))
		return false;
	client->writes[0]->unique_id = address_of(device);
	return send_value(client, address_of(device), writes[row].command);
}

static bool read_tank(struct client *client)
{
	unsigned device = client_pick_device(client);
	uint8_t tank = (uint8_t)(1 + chance_below(2));

	client->claims[0] =
		claim_on(field_cell(device, ITEM_TANK1 + tank - 1), plan_hart_max_age());
	return send_frame(client, address_of(device), TANK_COMMAND, &tank, 1);
}

static enum outcome take_tank(struct client *client, struct reader reply)
{
	enum outcome outcome = take_code(client, &reply);

	if (outcome == DONE)
		client_check(client, 0, read_f32(&reply));
	return outcome;
}

static bool write_damping(struct client *client)
{
	return client_begin_write(client, plan_place_cell(plan.source, ITEM_DAMPING)) &&
	       send_value(client, TRANSMITTER_ID, 34);
}

static bool write_range(struct client *client)
{
	uint8_t data[9];
	struct writer out = writer_of(data, sizeof(data));

	if (!client_begin_range(client))
		return false;
	write_u8(&out, KILOPASCAL);
	write_f32(&out, (float)client->writes[1]->value);
	write_f32(&out, (float)client->writes[0]->value);
	return send_frame(client, TRANSMITTER_ID, 35, data, out.length);
}

static bool read_transmitter(struct client *client)
{
	client->claims[0] =
		claim_on(plan_place_cell(plan.source, ITEM_LEVEL), plan_modbus_max_age());
	return send_frame(client, TRANSMITTER_ID, 1, (const uint8_t *)"", 0);
}

static enum outcome take_pv(struct client *client, struct reader reply)
{
	enum outcome outcome = take_code(client, &reply);

	read_u8(&reply);
	if (outcome == DONE && !client_check(client, 0, read_f32(&reply)))
		return NOTHING_GOOD;
	return outcome;
}

static bool write_point(struct client *client)
{
	bool word = chance_below(2);
	unsigned place = client_pick_place(client);

	return client_begin_write(client,
				  plan_place_cell(place, word ? ITEM_WORD : ITEM_SETPOINT)) &&
	       say(client, "{'op':'write','point':'%s.%s','value':'%.10g'}\n",
		   plan_place_name(place), word ? "word" : "setpoint", client->writes[0]->value);
}

static bool run(struct client *client)
{
	static const char *const names[] = { "close", "open", "tank1", "tank2" };
	unsigned command;

	return client_begin_run(client, client->action->event == CONTROL_RUN, &command) &&
	       say(client, "{'op':'write','point':'%s.%s.run','value':'1'}\n",
		   plan_device_name(client->target), names[command]);
}

static enum outcome take_line(struct client *client, struct reader reply)
{
	return memmem(reply.data, reply.length, "\"error\"", 7) ? FAILED : DONE;
}

static enum outcome take_frame_line(struct client *client, struct reader reply)
{
	char line[sizeof(client->input)];
	char hex[200];

	snprintf(line, sizeof(line), "%.*s", (int)reply.length, (const char *)reply.data);
	if (sscanf(line, "{ \"frame\" : \"%199[0-9A-F ]", hex) != 1)
		return FAILED;

	struct bytes frame = bytes_of(hex);

	return take_echo(client, reader_of(frame.data, frame.length));
}

const struct action hart_actions[] = {
	{ HART_IP_WRITE, BY_HART_IP, 3, write_device, take_echo, true },
	{ HART_IP_READ, BY_HART_IP, 2, read_tank, take_tank, true },
	{ HART_IP_TRANSMITTER, BY_HART_IP, 5, write_damping, take_echo },
	{ HOST_DAMPING, BY_HOST_WIRE, 2, write_damping, take_echo },
	{ HOST_RANGE, BY_HOST_WIRE, 2, write_range, take_echo },
	{ HOST_READ, BY_HOST_WIRE, 1, read_transmitter, take_pv },
	{ CONTROL_WRITE, BY_CONTROL, 4, write_point, take_line },
	{ CONTROL_RUN, BY_CONTROL, 2, run, take_line },
	{ MANUAL_READ, BY_CONTROL, 2, run, take_line },
	{ CONTROL_FRAME, BY_CONTROL, 2, write_device, take_frame_line, true },
	{ 0 },
};
