// SPDX-License-Identifier: MIT
#include "input.h"

#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/hart/codes.h"

#define FAILURE_SENT_SIZE 53
#define FAILURE_RECEIVED_SIZE 55
/* NaN as a float at any place and in any order, and a communication error as a response code. */
#define SENTINEL 0xFF
/* The module's own statuses end at 9. */
#define STATUS_MOVED 10

/* The replies that every device has. Each is an array, by module index. */
static const struct {
	size_t at;
	size_t size;
	size_t record;
	struct hrt710_command form;
} defaults[] = {
	{ IN_IDENTITY, IDENTITY_SIZE, RECORD_IDENTITY },
	{ IN_DYNAMIC, DYNAMIC_SIZE, RECORD_DYNAMIC },
	{ IN_SIMPLE, SIMPLE_SIZE, RECORD_DYNAMIC, { .format = FORMAT_SIMPLE } },
};

/* The floats of the simple format: the byte in the reply, the variable, and its status bit. */
static const struct simple_float {
	uint16_t command;
	uint8_t byte;
	uint8_t code;
	uint8_t bad_if;
} simple_floats[] = {
	{ HART_CMD_PV, 1, HART_CODE_PV, HART_PV_OUT_OF_LIMITS },
	{ HART_CMD_CURRENT, 0, HART_CODE_CURRENT },
	{ HART_CMD_CURRENT, 4, HART_CODE_PERCENT, HART_PV_OUT_OF_LIMITS },
	{ HART_CMD_DYNAMIC_VARIABLES, 0, HART_CODE_CURRENT },
	{ HART_CMD_DYNAMIC_VARIABLES, 5, HART_CODE_PV, HART_PV_OUT_OF_LIMITS },
	{ HART_CMD_DYNAMIC_VARIABLES, 10, HART_CODE_PV + 1, HART_OTHER_OUT_OF_LIMITS },
	{ HART_CMD_DYNAMIC_VARIABLES, 15, HART_CODE_PV + 2, HART_OTHER_OUT_OF_LIMITS },
	{ HART_CMD_DYNAMIC_VARIABLES, 20, HART_CODE_PV + 3, HART_OTHER_OUT_OF_LIMITS },
};

struct drawing {
	const struct hrt710 *layout;
	const struct reply_cache *cache;
	struct hrt710_window window;
	uint8_t *area;
	usec_t now;
	bool refused;
};

static void draw_bad(struct drawing *drawing, size_t at, size_t size, bool refusable)
{
	enum bad_policy policy = drawing->layout->map.conf->bad.policy;

	if (policy != BAD_LAST)
		memset(drawing->area + at, SENTINEL, size);
	if (policy == BAD_EXCEPTION && refusable && hrt710_touches(drawing->window, at, size))
		drawing->refused = true;
}

/* A held place has no last value, whatever `bad` says: it would be the other instrument's. */
static void draw_held(struct drawing *drawing, size_t at, size_t size, size_t status_at)
{
	draw_bad(drawing, at, size, true);
	memset(drawing->area + at, SENTINEL, size);
	drawing->area[status_at] = STATUS_MOVED;
}

/* Only reads count: to a write, the same response code means that the nearest value was taken. */
static bool is_not_updated(const struct hart_record *record)
{
	static const uint8_t reads[] = { HART_CMD_PV, HART_CMD_CURRENT, HART_CMD_DYNAMIC_VARIABLES,
					 HART_CMD_VARIABLES_WITH_STATUS, HART_CMD_VARIABLES };

	return record->code == HART_UPDATE_FAILURE &&
	       ((record->user && record->user->mode == COMMAND_POLL) ||
		(record->command <= UINT8_MAX && memchr(reads, record->command, sizeof(reads))));
}

/* A PLC that reads the simple format has only this status to tell it that a value is old. */
static enum hart_outcome status_of(const struct drawing *drawing, const struct hart_record *record)
{
	enum hart_outcome outcome = hart_record_outcome(record, drawing->now);

	return outcome == OUTCOME_OK && is_not_updated(record) ? OUTCOME_RESPONSE_CODE : outcome;
}

/* Command 48 says nothing against the current that flows. */
static bool is_doubted(const struct hart_record *record, unsigned code)
{
	return record->doubted & RECORD_VARIABLE(code) ||
	       (record->unjudged && code != HART_CODE_CURRENT);
}

/* The simple format drops the status bytes, so a float that they speak against is drawn as bad. */
static void draw_simple(struct drawing *drawing, const struct hart_record *record, uint8_t status,
			size_t at, size_t size)
{
	size_t end = at + size;

	for (size_t i = 0; i < ARRAY_SIZE(simple_floats) && at < end; i++) {
		const struct simple_float *field = &simple_floats[i];
		size_t part = MIN(FLOAT_SIZE, end - at);

		if (field->command != record->command)
			continue;
		if (field->byte + (size_t)FLOAT_SIZE > record->length) {
			draw_bad(drawing, at, part, false);
		} else {
			memcpy(drawing->area + at, record->data + field->byte, part);
			if (status & (HART_MALFUNCTION | field->bad_if) ||
			    is_doubted(record, field->code))
				draw_bad(drawing, at, part, !record->on_demand);
		}
		at += part;
	}
}

static void draw_normal(struct drawing *drawing, const struct hart_record *record, size_t skipped,
			size_t at, size_t size)
{
	struct writer out = writer_of(drawing->area + at, size);

	write_u8(&out, record->code);
	write_u8(&out, record->status);
	if (skipped < record->length)
		write_bytes(&out, record->data + skipped,
			    MIN(record->length - skipped, size - out.length));
	draw_bad(drawing, at + out.length, size - out.length, false);
}

static void draw_record(struct drawing *drawing, size_t device, const struct hart_record *record,
			const struct hrt710_command *form, size_t at, size_t size)
{
	int ignored = drawing->cache->conf->devices.items[device].ignore_status;
	enum hart_outcome outcome = status_of(drawing, record);
	bool simple = form->format == FORMAT_SIMPLE;
	/* The reason for a refusal stays in view. */
	size_t kept = outcome == OUTCOME_RESPONSE_CODE && !simple ? STATUS_BYTES : 0;

	if (!hrt710_touches(drawing->window, at, size))
		return;
	if (simple)
		draw_simple(drawing, record, record->flagged & (uint8_t)~ignored, at, size);
	else
		draw_normal(drawing, record, (size_t)form->in_offset, at, size);
	if (outcome != OUTCOME_OK)
		draw_bad(drawing, at + kept, size - kept, !record->on_demand);
}

static void draw_devices(struct drawing *drawing)
{
	memset(drawing->area + IN_DEVICE_STATUS, OUTCOME_NEVER_RUN, LOW_BYTE(MAX_DEVICES));
	for (size_t index = 0; index < MAX_DEVICES; index++) {
		int device = drawing->layout->devices[index];

		for (size_t i = 0; i < ARRAY_SIZE(defaults); i++) {
			size_t at = defaults[i].at + index * defaults[i].size;
			size_t which = defaults[i].record;
			size_t status_at = IN_DEVICE_STATUS + LOW_BYTE(index) + which;

			if (device == CONF_UNSET) {
				draw_bad(drawing, at, defaults[i].size, false);
				if (index < drawing->layout->devices_used)
					memset(drawing->area + at, SENTINEL, defaults[i].size);
				continue;
			}
			if (drawing->layout->held_devices[index]) {
				draw_held(drawing, at, defaults[i].size, status_at);
				continue;
			}

			const struct hart_record *record = &drawing->cache->records[device][which];

			draw_record(drawing, (size_t)device, record, &defaults[i].form, at,
				    defaults[i].size);
			drawing->area[status_at] = status_of(drawing, record);
		}
	}
}

/*
 * Registers that a command has left have no last value. Only a read of nothing else is refused, so
 * that a PLC can still fetch the commands on both sides with one request.
 */
static void draw_vacated(struct drawing *drawing)
{
	const struct hrt710 *layout = drawing->layout;
	size_t end = LOW_BYTE(layout->reply_registers_used);
	bool alone = drawing->window.end <= end;

	memset(drawing->area, SENTINEL, end);
	for (size_t i = 0; i < MAX_COMMANDS; i++) {
		const struct hrt710_place *place = &layout->plan.places[i];

		memset(drawing->area + place->in_at, 0, place->in_size + place->in_size % 2);
		alone &= !hrt710_touches(drawing->window, place->in_at, place->in_size);
	}
	drawing->refused |= alone && layout->map.conf->bad.policy == BAD_EXCEPTION;
}

static void draw_user_commands(struct drawing *drawing)
{
	memset(drawing->area + IN_USER_STATUS, OUTCOME_NEVER_RUN, MAX_COMMANDS);
	for (size_t i = 0; i < MAX_COMMANDS; i++) {
		const struct hrt710_place *place = &drawing->layout->plan.places[i];

		if (!place->conf)
			continue;
		if (drawing->layout->held_commands[i]) {
			draw_held(drawing, place->in_at, place->in_size, IN_USER_STATUS + i);
			continue;
		}

		const struct hart_record *record = hrt710_record(drawing->layout, place);

		draw_record(drawing, place->device, record, place->options, place->in_at,
			    place->in_size);
		drawing->area[IN_USER_STATUS + i] = status_of(drawing, record);
	}
}

static void draw_state(struct drawing *drawing)
{
	const struct hart_tally *tally = &drawing->cache->tally;
	struct writer out = writer_of(drawing->area + IN_STATE, LOW_BYTE(3));
	unsigned failed = NO_COMMAND;

	for (unsigned i = 0; i < MAX_COMMANDS && tally->last_failed; i++) {
		if (drawing->layout->plan.places[i].conf == tally->last_failed->user)
			failed = i;
	}
	write_u8(&out, drawing->cache->ops->activity(drawing->cache));
	write_u8(&out, tally->requests);
	write_u8(&out, tally->replies);
	write_u8(&out, tally->errors);
	write_u8(&out, tally->last_error);
	write_u8(&out, failed);
}

static void write_frame(struct writer *out, const struct cached_frame *frame, size_t room)
{
	size_t length = MIN(frame->length, room);

	write_u8(out, (unsigned)length);
	write_bytes(out, frame->bytes, length);
	write_fill(out, 0, room - length);
}

static void draw_failures(struct drawing *drawing)
{
	usec_t started = drawing->layout->map.runtime->table->started;

	for (size_t i = 0; i < MIN(drawing->cache->failure_count, REPLY_CACHE_FAILURES); i++) {
		const struct hart_failure *failure = &drawing->cache->failures[i];
		struct writer out =
			writer_of(drawing->area + IN_FAILURES + i * FAILURE_SIZE, FAILURE_SIZE);

		write_frame(&out, &failure->sent, FAILURE_SENT_SIZE);
		write_frame(&out, &failure->received, FAILURE_RECEIVED_SIZE);
		write_uint(&out, __builtin_bswap32((uint32_t)((failure->time - started) / MSEC)),
			   4);
	}
}

static void draw_module(struct drawing *drawing, const struct hrt710_through *through)
{
	const struct hrt710_options *conf = drawing->layout->options;
	struct writer out = writer_of(drawing->area + IN_THROUGH, LOW_BYTE(3) + THROUGH_SIZE);

	text_to_latin1(drawing->area + IN_MODULE_ID, IN_MODULE_NAME - IN_MODULE_ID, "HART");
	text_to_latin1(drawing->area + IN_MODULE_NAME, MODULE_NAME_SIZE, conf->module_name);
	text_to_latin1(drawing->area + IN_MODULE_VERSION, MODULE_VERSION_SIZE,
		       conf->module_version);
	write_u8(&out, through->sent);
	write_u8(&out, through->received);
	write_u8(&out, through->errors);
	write_u8(&out, 0);
	write_u16(&out, __builtin_bswap16((uint16_t)through->length));
	write_bytes(&out, through->reply, through->length);
}

bool hrt710_draw_input(const struct hrt710 *layout, const struct hrt710_through *through,
		       struct hrt710_window window, uint8_t area[INPUT_SIZE], usec_t now)
{
	struct drawing drawing = { layout, layout->loop->cache, window, area, now };

	memset(area, 0, INPUT_SIZE);
	draw_vacated(&drawing);
	draw_user_commands(&drawing);
	draw_state(&drawing);
	draw_devices(&drawing);
	draw_failures(&drawing);
	draw_module(&drawing, through);
	return !drawing.refused;
}
