// SPDX-License-Identifier: MIT
/* The commands that a simulated HART device knows. */
#include <math.h>
#include <string.h>

#include "hartgw/hart/commands.h"
#include "hartgw/sim/hart.h"

#define SILENT (-1)
#define OLD_SLOTS 4
#define UNSUPPORTED_VARIABLE 0x30
#define TICKS_IN_DAY (INT64_C(32000) * 86400)

struct call {
	struct sim_hart_device *device;
	struct sim_hart_settings *settings;
	const struct hart_message *request;
	bool primary;
	struct writer *out;
};

struct reading {
	double value;
	unit_t unit; /* HART_NOT_USED if there is no such variable */
	int status;
};

static uint8_t extended_status(const struct sim_hart_settings *settings)
{
	const struct conf_bytes *bytes = &settings->more_status;

	return bytes->length > HART_MORE_STATUS_EXTENDED ? bytes->data[HART_MORE_STATUS_EXTENDED] :
							   0;
}

struct hart_identity sim_hart_identity(const struct sim_hart_device *device)
{
	const struct sim_hart_settings *settings = &device->settings;
	int type = settings->device_type;

	return (struct hart_identity){
		.expanded_type =
			(uint16_t)(type > UINT8_MAX && settings->revision >= 7 ?
					   type :
					   settings->manufacturer << 8 | (type & UINT8_MAX)),
		.request_preambles = (uint8_t)settings->request_preambles,
		.revision = (uint8_t)settings->revision,
		.device_revision = 1,
		.software_revision = 1,
		.hardware = 1 << 3,
		.device_id = (uint32_t)settings->device_id,
		.response_preambles = (uint8_t)settings->preambles,
		.last_variable = (uint8_t)(settings->variables.count - 1),
		.change_count = device->change_count,
		.extended_status = extended_status(&device->settings),
		.manufacturer = (uint16_t)settings->manufacturer,
		.distributor = (uint16_t)settings->manufacturer,
		.profile = 1,
	};
}

static struct reading read_own(const struct call *call, size_t index)
{
	if (index >= call->settings->variables.count)
		return (struct reading){ NAN, HART_NOT_USED, UNSUPPORTED_VARIABLE };

	const struct sim_variable *variable = &call->settings->variables.items[index];
	double phase = (double)(evloop_now(call->device->events) % variable->period) /
		       (double)variable->period;
	double value = variable->value + variable->swing * sin(2 * M_PI * phase);

	return (struct reading){ call->device->fault == SIM_FAULT_NAN ? NAN : value, variable->unit,
				 variable->status };
}

static uint8_t assignment(const struct call *call, size_t dynamic)
{
	const struct conf_bytes *given = &call->settings->assignments;
	size_t code = dynamic;

	if (given->length)
		code = dynamic < given->length ? given->data[dynamic] : HART_NOT_USED;
	return code < call->settings->variables.count ? (uint8_t)code : HART_NOT_USED;
}

static struct reading read_dynamic(const struct call *call, size_t dynamic)
{
	return read_own(call, assignment(call, dynamic));
}

static double percent(const struct call *call)
{
	const struct sim_range *range = &call->settings->range;
	double part = (read_dynamic(call, 0).value - range->lower) / (range->upper - range->lower);

	return 100 * (call->settings->transfer == SIM_SQUARE_ROOT && part > 0 ? sqrt(part) : part);
}

/* In multidrop, at any address but 0, the current is parked. */
static double current(const struct call *call)
{
	return call->settings->address ? 4 : fmin(fmax(4 + 0.16 * percent(call), 3.8), 20.5);
}

static struct reading read_code(const struct call *call, uint8_t code)
{
	if (call->settings->revision < 7 || code < HART_CODE_PERCENT || code >= HART_NOT_USED)
		return read_own(call, code);
	if (code == HART_CODE_PERCENT)
		return (struct reading){ percent(call), UNIT_PERCENT, HART_VAR_GOOD };
	if (code == HART_CODE_CURRENT)
		return (struct reading){ current(call), UNIT_MILLIAMP, HART_VAR_GOOD };
	return read_dynamic(call, code - HART_CODE_PV);
}

static uint8_t class_of(unit_t unit)
{
	return unit_find(unit) ? unit_find(unit)->class : 0;
}

static void write_reading(const struct call *call, struct reading reading)
{
	write_u8(call->out, (uint8_t)reading.unit);
	hart_write_float(call->out, reading.value);
}

static int give(const struct call *call, const void *data, size_t length)
{
	write_bytes(call->out, data, length);
	return HART_SUCCESS;
}

/* Ends a write: the reply repeats what was taken. */
static int changed(const struct call *call, size_t length)
{
	sim_hart_note_change(call->device);
	return give(call, call->request->data, length);
}

static int identity(const struct call *call)
{
	struct hart_identity own = sim_hart_identity(call->device);

	hart_identity_write(call->out, &own);
	return HART_SUCCESS;
}

static int find(const struct call *call)
{
	bool is_long = call->request->command == HART_CMD_FIND_LONG_TAG;
	size_t size = is_long ? HART_LONG_TAG_SIZE : HART_TAG_SIZE;

	if (call->request->length < size || (is_long && call->settings->revision < 6))
		return SILENT;
	return memcmp(call->request->data, is_long ? call->device->long_tag : call->device->tag,
		      size) ?
		       SILENT :
		       identity(call);
}

static int primary_variable(const struct call *call)
{
	write_reading(call, read_dynamic(call, 0));
	return HART_SUCCESS;
}

static int loop_current(const struct call *call)
{
	hart_write_float(call->out, current(call));
	hart_write_float(call->out, percent(call));
	return HART_SUCCESS;
}

static int dynamic_variables(const struct call *call)
{
	hart_write_float(call->out, current(call));
	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES && assignment(call, i) != HART_NOT_USED; i++)
		write_reading(call, read_dynamic(call, i));
	return HART_SUCCESS;
}

static int loop_configuration(const struct call *call)
{
	const uint8_t data[] = { (uint8_t)call->settings->address, call->settings->address == 0 };

	return give(call, data, call->settings->revision < 6 ? 1 : 2);
}

static int write_address(const struct call *call)
{
	if (call->request->data[0] > HART_MAX_POLLING_ADDRESS)
		return HART_BAD_SELECTION;
	call->settings->address = call->request->data[0];
	sim_hart_note_change(call->device);
	return loop_configuration(call);
}

static int classifications(const struct call *call)
{
	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES; i++)
		write_u8(call->out, assignment(call, i) != HART_NOT_USED ?
					    class_of(read_dynamic(call, i).unit) :
					    HART_NOT_USED);
	return HART_SUCCESS;
}

static int assignments(const struct call *call)
{
	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES; i++)
		write_u8(call->out, assignment(call, i));
	return HART_SUCCESS;
}

static int variables_with_status(const struct call *call)
{
	bool is_new = call->settings->revision >= 7;
	size_t slots =
		MIN(call->request->length, is_new ? (size_t)call->settings->slots : OLD_SLOTS);

	write_u8(call->out, extended_status(call->settings));
	for (size_t i = 0; i < slots; i++) {
		struct reading reading = read_code(call, call->request->data[i]);

		write_u8(call->out, call->request->data[i]);
		write_u8(call->out, class_of(reading.unit));
		write_reading(call, reading);
		write_u8(call->out, (unsigned)reading.status);
	}
	if (is_new)
		write_uint(call->out,
			   (uint64_t)(evloop_now(call->device->events) * 32 / MSEC % TICKS_IN_DAY),
			   4);
	return is_new && slots < MIN(call->request->length, HART_MAX_SLOTS) ? HART_TRUNCATED :
									      HART_SUCCESS;
}

static int variables(const struct call *call)
{
	for (size_t i = 0; i < MIN(call->request->length, OLD_SLOTS); i++) {
		write_u8(call->out, call->request->data[i]);
		write_reading(call, read_code(call, call->request->data[i]));
	}
	return HART_SUCCESS;
}

/* Commands 12, 13 and 20 read what 17, 18 and 22 write. */
static int stored_text(const struct call *call)
{
	struct sim_hart_device *device = call->device;
	const struct {
		uint16_t read, write;
		uint8_t *bytes;
		size_t size;
	} stores[] = {
		{ HART_CMD_MESSAGE, HART_CMD_WRITE_MESSAGE, device->message,
		  sizeof(device->message) },
		{ HART_CMD_TAG, HART_CMD_WRITE_TAG, device->tag, sizeof(device->tag) },
		{ HART_CMD_LONG_TAG, HART_CMD_WRITE_LONG_TAG, device->long_tag,
		  sizeof(device->long_tag) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(stores); i++) {
		if (call->request->command == stores[i].read)
			return give(call, stores[i].bytes, stores[i].size);
		if (call->request->command == stores[i].write &&
		    call->request->length >= stores[i].size) {
			memcpy(stores[i].bytes, call->request->data, stores[i].size);
			return changed(call, stores[i].size);
		}
	}
	return HART_TOO_FEW_BYTES;
}

/* The sensor reaches one span beyond each end of the range. */
static int transducer(const struct call *call)
{
	const struct sim_range *range = &call->settings->range;
	double span = range->upper - range->lower;

	write_uint(call->out, (uint64_t)call->settings->device_id, 3);
	write_reading(call, (struct reading){ range->upper + span, read_dynamic(call, 0).unit });
	hart_write_float(call->out, range->lower - span);
	hart_write_float(call->out, span / 100);
	return HART_SUCCESS;
}

static int output(const struct call *call)
{
	const uint8_t ending[] = { 0, HART_NOT_USED, 0 };

	write_u8(call->out, 0);
	write_u8(call->out, call->settings->transfer);
	write_reading(call,
		      (struct reading){ call->settings->range.upper, read_dynamic(call, 0).unit });
	hart_write_float(call->out, call->settings->range.lower);
	hart_write_float(call->out, 0);
	return give(call, ending, call->settings->revision < 6 ? 2 : 3);
}

static int assembly(const struct call *call)
{
	write_uint(call->out, 0, 3);
	return HART_SUCCESS;
}

static int write_range(const struct call *call)
{
	struct reader in = reader_of(call->request->data, call->request->length);
	unit_t own = read_dynamic(call, 0).unit;
	unit_t unit = unit_from_hart(read_u8(&in), class_of(own));
	double upper = read_f32(&in);
	double lower = read_f32(&in);

	if (!unit_convert(&upper, unit, own) || !unit_convert(&lower, unit, own))
		return HART_BAD_UNITS;
	call->settings->range = (struct sim_range){ lower, upper };
	return changed(call, in.at);
}

static int write_units(const struct call *call)
{
	if (assignment(call, 0) == HART_NOT_USED)
		return HART_BAD_SELECTION;

	struct sim_variable *pv = &call->settings->variables.items[assignment(call, 0)];
	unit_t unit = unit_from_hart(call->request->data[0], class_of(pv->unit));
	double peak = pv->value + pv->swing;

	if (!unit_convert(&peak, pv->unit, unit))
		return HART_BAD_SELECTION;
	unit_convert(&pv->value, pv->unit, unit);
	unit_convert(&call->settings->range.lower, pv->unit, unit);
	unit_convert(&call->settings->range.upper, pv->unit, unit);
	pv->swing = peak - pv->value;
	pv->unit = unit;
	return changed(call, 1);
}

static int reset_changed(const struct call *call)
{
	struct reader in = reader_of(call->request->data, call->request->length);
	bool counts = call->settings->revision >= 7;

	if (counts && in.length && read_u16(&in) != call->device->change_count)
		return HART_COUNTER_MISMATCH;
	call->device->flags[call->primary] &= (uint8_t)~HART_CONFIG_CHANGED;
	if (counts)
		write_u16(call->out, call->device->change_count);
	return HART_SUCCESS;
}

static int more_status(const struct call *call)
{
	const struct conf_bytes *bytes = &call->settings->more_status;

	if (bytes->length)
		return give(call, bytes->data, bytes->length);
	write_fill(call->out, 0, 9);
	return HART_SUCCESS;
}

static int nothing(const struct call *call)
{
	return HART_SUCCESS;
}

static int write_burst_command(const struct call *call)
{
	struct reader in = reader_of(call->request->data, call->request->length);

	call->device->burst_command = in.length < 3 ? read_u8(&in) : read_u16(&in);
	if (call->settings->burst != SIM_NO_BURST)
		call->settings->burst = call->device->burst_command;
	return changed(call, call->request->length < 3 ? 1 : 3);
}

static int control_burst(const struct call *call)
{
	bool on = call->request->data[0];

	call->settings->burst = on ? call->device->burst_command : SIM_NO_BURST;
	hart_slave_set_burst(&call->device->slave, on, evloop_now(call->device->events));
	return changed(call, MIN(call->request->length, 2));
}

static const struct {
	uint16_t number;
	int revision; /* the first that has it */
	size_t request; /* the fewest bytes */
	int (*run)(const struct call *call);
} commands[] = {
	{ HART_CMD_IDENTITY, 5, 0, identity },
	{ HART_CMD_PV, 5, 0, primary_variable },
	{ HART_CMD_CURRENT, 5, 0, loop_current },
	{ HART_CMD_DYNAMIC_VARIABLES, 5, 0, dynamic_variables },
	{ HART_CMD_WRITE_POLLING_ADDRESS, 5, 1, write_address },
	{ HART_CMD_LOOP_CONFIGURATION, 6, 0, loop_configuration },
	{ HART_CMD_CLASSIFICATIONS, 6, 0, classifications },
	{ HART_CMD_VARIABLES_WITH_STATUS, 6, 1, variables_with_status },
	{ HART_CMD_FIND_TAG, 5, 0, find },
	{ HART_CMD_MESSAGE, 5, 0, stored_text },
	{ HART_CMD_TAG, 5, 0, stored_text },
	{ HART_CMD_TRANSDUCER, 5, 0, transducer },
	{ HART_CMD_OUTPUT, 5, 0, output },
	{ HART_CMD_ASSEMBLY, 5, 0, assembly },
	{ HART_CMD_WRITE_MESSAGE, 5, 0, stored_text },
	{ HART_CMD_WRITE_TAG, 5, 0, stored_text },
	{ HART_CMD_LONG_TAG, 6, 0, stored_text },
	{ HART_CMD_FIND_LONG_TAG, 5, 0, find },
	{ HART_CMD_WRITE_LONG_TAG, 6, 0, stored_text },
	{ HART_CMD_VARIABLES, 5, 1, variables },
	{ HART_CMD_WRITE_RANGE, 5, 9, write_range },
	{ HART_CMD_RESET_CHANGED, 5, 0, reset_changed },
	{ HART_CMD_WRITE_PV_UNITS, 5, 1, write_units },
	{ HART_CMD_MORE_STATUS, 5, 0, more_status },
	{ HART_CMD_ASSIGNMENTS, 5, 0, assignments },
	{ HART_CMD_FLUSH_DELAYED, 5, 0, nothing },
	{ HART_CMD_WRITE_BURST_COMMAND, 5, 1, write_burst_command },
	{ HART_CMD_BURST_CONTROL, 5, 1, control_burst },
};

static const struct sim_reply *find_reply(const struct sim_hart_settings *settings,
					  const struct hart_message *request)
{
	for (size_t i = 0; i < settings->replies.count; i++) {
		const struct sim_reply *reply = &settings->replies.items[i];
		size_t length = reply->request.length;

		if (reply->command == request->command && length <= request->length &&
		    (!length || memcmp(reply->request.data, request->data, length) == 0))
			return reply;
	}
	return NULL;
}

int sim_hart_command(struct sim_hart_device *device, const struct hart_message *request,
		     bool primary, struct writer *out)
{
	const struct call call = { device, &device->settings, request, primary, out };
	const struct sim_reply *given = find_reply(call.settings, request);

	if (given) {
		give(&call, given->data.data, given->data.length);
		return given->silent ? SILENT : given->code;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].number == request->command &&
		    commands[i].revision <= call.settings->revision)
			return request->length < commands[i].request ? HART_TOO_FEW_BYTES :
								       commands[i].run(&call);
	}
	return HART_NOT_IMPLEMENTED;
}
