// SPDX-License-Identifier: MIT
/* The output area of the hrt710 layout: request bytes, the switches, the trigger, through mode. */
#include <string.h>

#include "hartgw/config/hart_loops.h"
#include "hartgw/serve/modbus/hrt710.h"
#include "hartgw/serve/modbus/places.h"

#define RESET HRT710_LOW(500)
#define AUTO_POLL HRT710_LOW(501)
#define TRIGGER HRT710_LOW(502)
#define TRIGGER_INDEX HRT710_HIGH(502)
#define SETUP_TOOL HRT710_LOW(506)
#define THROUGH_CHANNEL HRT710_LOW(1900)
#define THROUGH_LENGTH HRT710_LOW(1901)
#define THROUGH_DATA HRT710_LOW(1902)

#define layout_log(layout, level, format, ...) \
	log_limited(&(layout)->log, evloop_now((layout)->map.runtime->events), level, \
		    "%s: " format, (layout)->map.conf->item.name, __VA_ARGS__)

static void hand_over_requests(struct hrt710 *layout)
{
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		const struct hrt710_place *place = &layout->plan.places[i];

		if (place->conf)
			hart_record_set_request(hrt710_record(layout, place),
						layout->output + place->out_at, place->out_size);
	}
}

static struct hrt710_purpose purpose_of(const struct hrt710 *layout)
{
	const struct conf_hart_loop *loop = layout->loop->cache->conf;
	struct hrt710_purpose purpose = { .auto_poll = loop->auto_poll };
	char text[PLACE_TEXT_SIZE];

	purpose.wire = arena_printf(&purpose.arena, "%s", loop->port.path);
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		const struct hrt710_place *place = &layout->plan.places[i];

		*text = '\0';
		if (place->conf)
			place_describe_command(text, loop, place);
		purpose.commands[i] = arena_printf(&purpose.arena, "%s", text);
		purpose.out_at[i] = place->out_at;
	}
	return purpose;
}

/* A device or a loop that a reload has started anew has only what the file says. */
static void restore_written(struct hrt710 *layout, const struct hrt710_purpose *now)
{
	const struct hrt710_purpose *before = &layout->purpose;
	bool same = strcmp(before->wire, now->wire) == 0 && before->auto_poll == now->auto_poll;

	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		const struct hrt710_place *place = &layout->plan.places[i];

		if (strcmp(before->commands[i], now->commands[i]) != 0)
			same = false;
		else if (place->conf)
			hart_record_set_request(hrt710_record(layout, place),
						layout->output + before->out_at[i],
						place->out_size);
	}
	if (same)
		layout->loop->ops->set_polling(layout->loop, layout->output[AUTO_POLL] != 0);
}

/* The trigger keeps its value, or a PLC that writes it over and over would set it off. */
void hrt710_load_output(struct hrt710 *layout)
{
	struct hrt710_purpose purpose = purpose_of(layout);

	if (layout->purpose.wire)
		restore_written(layout, &purpose);
	arena_release(&layout->purpose.arena);
	layout->purpose = purpose;
	memset(layout->output, 0, HRT710_USER_BYTES);
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		const struct hrt710_place *place = &layout->plan.places[i];

		if (place->conf)
			memcpy(layout->output + place->out_at,
			       hrt710_record(layout, place)->request, place->out_size);
	}
	layout->output[AUTO_POLL] = layout->loop->setup->polling;
	hand_over_requests(layout);
}

static void on_through_done(void *owner, struct request *request)
{
	struct hrt710_trigger *trigger = owner;
	struct hrt710_through *through = &trigger->layout->through;
	struct writer out = writer_of(through->reply, sizeof(through->reply));

	if (request->status == REQUEST_OK) {
		write_fill(&out, HART_PREAMBLE, HART_DEFAULT_PREAMBLES);
		write_bytes(&out, request->bytes, request->length);
		through->received++;
	} else {
		through->errors++;
	}
	through->length = out.length;
}

/* The status of the run before must not stand for a command that was not sent. */
static void fail_unsent(struct hrt710_trigger *trigger)
{
	struct reply_cache *cache = trigger->layout->loop->cache;

	cache->tally.errors++;
	reply_cache_fail(cache, trigger->record, OUTCOME_TIMEOUT);
}

/* The loop counts the attempts that it made, and then puts a more exact status in place of this. */
static void on_command_done(void *owner, struct request *request)
{
	struct hrt710_trigger *trigger = owner;

	if (request->status == REQUEST_PORT_DOWN ||
	    (request->status == REQUEST_NO_REPLY && !request->turns))
		fail_unsent(trigger);
	else if (request->status == REQUEST_NO_REPLY)
		reply_cache_fail(trigger->layout->loop->cache, trigger->record, OUTCOME_TIMEOUT);
}

void hrt710_drop_triggers(struct hrt710 *layout)
{
	for (size_t i = 0; i < HRT710_MAX_TRIGGERS; i++) {
		struct hrt710_trigger *trigger = &layout->triggers[i];

		if (!trigger->request.source)
			continue;
		if (trigger->request.kind == REQUEST_WRITE)
			fail_unsent(trigger);
		request_finish(&trigger->request, REQUEST_ABORTED);
	}
}

static bool submit(struct hrt710_trigger *trigger, const char *what, const char *where)
{
	struct request *request = &trigger->request;

	request->owner = trigger;
	request->status = request_submit(trigger->layout->loop, request);
	if (request->status == REQUEST_OK)
		layout_log(trigger->layout, LOG_NOTICE, "the trigger sends %s to %s", what, where);
	else
		layout_log(trigger->layout, LOG_WARNING, "the trigger cannot send %s to %s: %s",
			   what, where, request_status_text(request->status));
	return request->status == REQUEST_OK;
}

/* The bytes are taken now, so the PLC may go on to write those of its next trigger. */
static void start_command(struct hrt710_trigger *trigger, const struct hrt710_place *place)
{
	struct hart_record *record = hrt710_record(trigger->layout, place);

	trigger->record = record;
	trigger->request = (struct request){
		.kind = REQUEST_WRITE,
		.device = record->device,
		.point = &record->device->points[place->conf->first_point + COMMAND_RUN],
		.value = value_whole(1),
		.length = record->request_length,
		.done = on_command_done,
	};
	memcpy(trigger->request.bytes, record->request, record->request_length);
	if (!submit(trigger, place->conf->item.name, record->device->spec->name))
		fail_unsent(trigger);
}

/* The preambles are the link's business, and the check byte may be left out. */
static bool read_through_frame(const uint8_t *output, struct request *request)
{
	size_t length = output[THROUGH_LENGTH] | (size_t)output[THROUGH_LENGTH + 1] << 8;
	const uint8_t *bytes = output + THROUGH_DATA;
	struct hart_frame frame;

	if (output[THROUGH_CHANNEL] != 0 || length > HRT710_THROUGH_SIZE)
		return false;
	for (; length && bytes[0] == HART_PREAMBLE; length--)
		bytes++;
	if (!length || length >= sizeof(request->bytes))
		return false;
	memcpy(request->bytes, bytes, length);
	request->bytes[length] = hart_check_byte(bytes, length);
	request->length = length + !hart_frame_read(&frame, bytes, length);
	return hart_frame_read(&frame, request->bytes, request->length) &&
	       hart_check_byte(request->bytes, request->length) == 0;
}

static void start_through(struct hrt710_trigger *trigger)
{
	struct hrt710 *layout = trigger->layout;
	struct request *request = &trigger->request;

	*request = (struct request){ .kind = REQUEST_HART_FRAME,
				     .no_retries = true,
				     .done = on_through_done,
				     .status = REQUEST_INVALID };
	layout->through.sent++;
	if (!read_through_frame(layout->output, request))
		layout_log(layout, LOG_WARNING, "%s",
			   "through mode needs channel 0 and one whole HART request");
	else if (submit(trigger, "a frame", layout->loop->name))
		return;
	on_through_done(trigger, request);
}

static struct hrt710_trigger *free_trigger(struct hrt710 *layout)
{
	for (size_t i = 0; i < HRT710_MAX_TRIGGERS; i++) {
		if (!layout->triggers[i].request.source)
			return &layout->triggers[i];
	}
	return NULL;
}

static enum mb_exception check_trigger(struct hrt710 *layout, unsigned index)
{
	if (index < HRT710_COMMANDS && layout->map.held.commands[index])
		return MB_NO_PATH;
	if (index == HRT710_NO_COMMAND ||
	    (index < HRT710_COMMANDS && layout->plan.places[index].conf))
		return free_trigger(layout) ? MB_OK : MB_DEVICE_BUSY;
	layout_log(layout, LOG_WARNING,
		   "refused the trigger, because no command has index %u; check 'swap'", index);
	return MB_ILLEGAL_VALUE;
}

static void pull_trigger(struct hrt710 *layout, unsigned index)
{
	struct hrt710_trigger *trigger = free_trigger(layout);

	trigger->layout = layout;
	if (index == HRT710_NO_COMMAND)
		start_through(trigger);
	else
		start_command(trigger, &layout->plan.places[index]);
}

static bool touches_held(const struct hrt710 *layout, struct hrt710_window window)
{
	for (size_t i = 0; i < HRT710_COMMANDS; i++) {
		const struct hrt710_place *place = &layout->plan.places[i];

		if (layout->map.held.commands[i] &&
		    hrt710_touches(window, place->out_at, place->out_size))
			return true;
	}
	return false;
}

enum mb_exception hrt710_take_output(struct hrt710 *layout, struct hrt710_window window,
				     const uint8_t area[HRT710_OUTPUT_SIZE])
{
	struct reply_cache *cache = layout->loop->cache;
	bool triggered = area[TRIGGER] != layout->output[TRIGGER];

	if (hrt710_touches(window, SETUP_TOOL, THROUGH_CHANNEL - SETUP_TOOL))
		return MB_ILLEGAL_ADDRESS;
	if (touches_held(layout, window))
		return MB_NO_PATH;

	enum mb_exception exception =
		triggered ? check_trigger(layout, area[TRIGGER_INDEX]) : MB_OK;

	if (exception != MB_OK)
		return exception;
	memcpy(layout->output, area, HRT710_OUTPUT_SIZE);
	hand_over_requests(layout);
	if (hrt710_touches(window, RESET, 1) && area[RESET])
		cache->tally = (struct hart_tally){ 0 };
	layout->loop->ops->set_polling(layout->loop, area[AUTO_POLL] != 0);
	if (triggered)
		pull_trigger(layout, area[TRIGGER_INDEX]);
	return MB_OK;
}
