// SPDX-License-Identifier: MIT
/* Takes a frame to a sub-device. Everything that a client sends one goes by the guard here. */
#include "hartgw/base/text.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/points/reply_cache.h"
#include "hartgw/serve/hart_ip/state.h"

/* By then the client has given up, and a write would surprise whoever asked for it. */
#define PATIENCE (30 * SECOND)
#define LOGGED_BYTES 64
#define ABOUT_VALUES \
	(HART_MALFUNCTION | HART_CURRENT_FIXED | HART_CURRENT_SATURATED | \
	 HART_OTHER_OUT_OF_LIMITS | HART_PV_OUT_OF_LIMITS)

static bool is_read(const struct conf_hart_ip *conf, const struct hart_frame *frame)
{
	struct hart_message request;

	hart_message_read(&request, frame);
	for (size_t i = 0; i < conf->read_commands.count; i++) {
		if (conf->read_commands.items[i].number == request.command)
			return true;
	}
	return hart_command_is_read(request.command);
}

bool hip_may_write(const struct hip_server *server, const struct hart_ip_message *message)
{
	struct hart_frame frame;
	bool sound;

	return server->conf->writable && message->type == HART_IP_REQUEST &&
	       message->id == HART_IP_FRAME && hart_ip_read_frame(&frame, &sound, message) &&
	       !is_read(server->conf, &frame);
}

bool hip_permit(struct hip_session *session, const struct hart_frame *frame, const char *target)
{
	struct hip_server *server = session->server;
	char hex[3 * LOGGED_BYTES + 1];
	struct hart_message request;

	if (is_read(server->conf, frame))
		return true;
	hart_message_read(&request, frame);
	if (!server->conf->writable) {
		server->runtime->table->hart_ip.exceptions++;
		log_limited(&server->refusals, hip_now(server), LOG_WARNING,
			    "hart_ip: refused command %u from %s to %s, because the server is not "
			    "'writable'; if it is a read, list it in 'read_commands'",
			    request.command, session->peer, target);
		return false;
	}
	session->call.writes = true;
	text_format_hex(hex, sizeof(hex), request.data, MIN(request.length, LOGGED_BYTES));
	log_line(LOG_NOTICE, "hart_ip: %s sends command %u to %s%s%s%s", session->peer,
		 request.command, target, request.length ? ": " : "", hex,
		 request.length > LOGGED_BYTES ? " ..." : "");
	return true;
}

static void finish(struct hip_session *session, const struct hart_frame *reply, uint8_t code)
{
	hip_call_cancel(session);
	hip_session_touch(session);
	session->call.conclude(session, reply, code);
}

/* `code` says that nothing was done, so it is only for a frame that has never been sent. */
static void withdraw(struct hip_session *session, uint8_t code)
{
	struct request *request = &session->call.request;

	if (request->source->active == request)
		request->no_retries = true;
	else
		finish(session, NULL, request->turns ? HART_DELAY_DEAD : code);
}

static void on_timer(void *owner)
{
	struct hip_session *session = owner;
	struct request *request = &session->call.request;
	struct hart_frame reply;

	if (request->source && !request->turns)
		hip_warn(session->server,
			 "%s had no time for a frame from %s; it has too many clients, or a "
			 "'max_age' that the polls barely meet",
			 request->source->name, session->peer);
	if (request->source)
		withdraw(session, HART_BUSY);
	else if (request->status == REQUEST_OK &&
		 hart_frame_read(&reply, request->bytes, request->length))
		finish(session, &reply, HART_SUCCESS);
	else
		finish(session, NULL, HART_DELAY_DEAD);
}

/* Goes on from the event loop, because a reload may be half done. */
static void on_done(void *owner, struct request *request)
{
	struct hip_session *session = owner;

	timer_after(&session->call.timer, 0);
}

static void submit(struct hip_session *session, const struct hip_channel *channel,
		   struct hart_frame frame)
{
	struct hip_call *call = &session->call;
	struct writer out = writer_of(call->request.bytes, sizeof(call->request.bytes));
	bool probe = call->asked.command == HART_CMD_POLL_SUB_DEVICE && !frame.address.is_long;

	/* With data it would clear the loop's "more status" flag, and hide a fault from SCADA. */
	if (channel->loop && frame.command == HART_CMD_MORE_STATUS)
		frame.length = 0;
	call->request = (struct request){ .kind = REQUEST_HART_FRAME,
					  .pass_through = true,
					  .only_reads = is_read(session->server->conf, &frame),
					  .probe = probe,
					  .client = session->number,
					  .done = on_done,
					  .owner = session };
	hart_frame_write(&out, &frame);
	call->request.length = out.length;

	enum request_status status = request_submit(channel->source, &call->request);

	if (status != REQUEST_OK) {
		finish(session, NULL, status == REQUEST_QUEUE_FULL ? HART_BUSY : HART_DELAY_DEAD);
		return;
	}
	call->waiting = true;
	timer_after(&call->timer, PATIENCE);
}

/* A listener cannot ask, but it can repeat what it has heard while that is fresh. */
static void repeat_heard(struct hip_session *session, const struct hip_device *device,
			 const struct hart_frame *frame)
{
	struct hart_frame reply = { HART_ACK, frame->address, frame->primary };

	if (!device ||
	    (frame->command != HART_CMD_IDENTITY && frame->command != HART_CMD_DYNAMIC_VARIABLES)) {
		finish(session, NULL, HART_ACCESS_RESTRICTED);
		return;
	}

	const struct hart_record *records = device->channel->loop->cache->records[device->index];
	const struct hart_record *record =
		&records[frame->command == HART_CMD_IDENTITY ? RECORD_IDENTITY : RECORD_DYNAMIC];

	if (hart_record_outcome(record, hip_now(session->server)) != OUTCOME_OK ||
	    !device->device->online) {
		finish(session, NULL, HART_DELAY_DEAD);
		return;
	}

	/* A fault that the values came with holds for them, though the device is over it. */
	uint8_t status = hip_summarize(device).status;

	if (frame->command == HART_CMD_DYNAMIC_VARIABLES)
		status |= record->flagged & ABOUT_VALUES;
	hart_message_write(&reply, &(struct hart_message){ frame->command, record->code, status,
							   record->data, record->length });
	finish(session, &reply, HART_SUCCESS);
}

void hip_pass(struct hip_session *session, const struct hip_channel *channel,
	      const struct hart_frame *frame, hip_conclude *conclude)
{
	const struct hip_device *device = hip_device_on(session->server, channel, frame->address);
	char target[2 * CONF_MAX_NAME + 32];

	text_copy(target, sizeof(target), channel->name);
	if (device && channel->loop)
		text_append(target, sizeof(target), "/%s", device->device->spec->name);
	else if (!device)
		text_append(target, sizeof(target),
			    frame->address.is_long ? " at unique_id %010llX" : " at address %llu",
			    (unsigned long long)frame->address.value);
	session->call.conclude = conclude;
	if (!hip_permit(session, frame, target))
		finish(session, NULL, HART_ACCESS_RESTRICTED);
	else if (channel->loop && channel->loop->setup->role == HART_LISTEN)
		repeat_heard(session, device, frame);
	else
		submit(session, channel, *frame);
}

void hip_call_withdraw(struct hip_session *session)
{
	if (session->call.request.source)
		withdraw(session, HART_BUSY);
}

void hip_call_review(struct hip_session *session)
{
	const struct conf_hart_ip *conf = session->server->conf;
	struct request *request = &session->call.request;
	struct hart_frame frame;

	if (request->source && !conf->writable &&
	    hart_frame_read(&frame, request->bytes, request->length) && !is_read(conf, &frame))
		withdraw(session, HART_ACCESS_RESTRICTED);
}

void hip_call_init(struct hip_session *session)
{
	timer_init(&session->call.timer, session->server->runtime->events, on_timer, session);
}

void hip_call_cancel(struct hip_session *session)
{
	request_cancel(&session->call.request);
	timer_stop(&session->call.timer);
	session->call.waiting = false;
	if (session->server->masters.asker == session)
		session->server->masters.asker = NULL;
}
