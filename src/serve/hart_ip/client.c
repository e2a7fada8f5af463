// SPDX-License-Identifier: MIT
#include "hartgw/serve/hart_ip/client.h"

#include "hartgw/base/text.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/points/reply_cache.h"

/* By then the client has given up, and a write would surprise whoever asked for it. */
#define QUEUE_TIMEOUT (30 * SECOND)
#define LOGGED_BYTES 64
#define VALUE_FAULTS \
	(HART_MALFUNCTION | HART_CURRENT_FIXED | HART_CURRENT_SATURATED | \
	 HART_OTHER_OUT_OF_LIMITS | HART_PV_OUT_OF_LIMITS)

static void send_answer(struct hip_client *client, uint16_t sequence,
			const struct hart_frame *asked, uint8_t code, uint8_t status,
			const uint8_t *data, size_t length)
{
	struct hart_frame reply = { HART_ACK, asked->address, asked->primary };
	struct hart_message request;

	hart_message_read(&request, asked);

	/*
	 * The reply has an extended command number exactly if the request had one. A client may
	 * extend a number that does not need it, so hart_message_write() cannot be used.
	 */
	struct writer out = writer_of(reply.data, sizeof(reply.data));

	write_u8(&out, code);
	write_u8(&out, status);
	if (request.length < asked->length && !(code & HART_COMM_ERROR))
		write_u16(&out, request.command);
	write_bytes(&out, data, hart_code_has_data(code) ? length : 0);
	reply.command = asked->command;
	reply.length = (uint8_t)out.length;
	client->send(client, sequence, &reply);
}

void hip_answer(struct hip_client *client, uint8_t code, const uint8_t *data, size_t length)
{
	send_answer(client, client->sequence, &client->asked, code,
		    hip_gateway_status(client->gateway, &client->seen), data, length);
}

/* An answer in a sub-device's name has the status that it last gave, so a fault stays in view. */
static void refuse(struct hip_client *client, uint16_t sequence, const struct hart_frame *asked,
		   uint8_t code)
{
	const struct hip_device *device = NULL;

	if (asked->address.is_long && !(code & HART_COMM_ERROR))
		device = hip_device_by_address(&client->gateway->devices, asked->address.value);
	send_answer(client, sequence, asked, code, device ? hip_summarize(device).status : 0, NULL,
		    0);
}

void hip_relay(struct hip_client *client, const struct hart_frame *reply, uint8_t code)
{
	if (reply)
		client->send(client, client->sequence, reply);
	else
		refuse(client, client->sequence, &client->asked, code);
}

bool hip_client_begin(struct hip_client *client, uint16_t sequence, const struct hart_frame *frame)
{
	if (client->waiting) {
		refuse(client, sequence, frame, HART_BUSY);
		return false;
	}
	client->sequence = sequence;
	client->asked = *frame;
	hart_message_read(&client->message, &client->asked);
	client->asked_at = hip_now(client->gateway);
	client->writes = false;
	return true;
}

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

bool hip_may_write(const struct hip_gateway *gateway, const struct hart_frame *frame)
{
	return gateway->conf->writable && !is_read(gateway->conf, frame);
}

bool hip_permit(struct hip_client *client, const struct hart_frame *frame, const char *target)
{
	struct hip_gateway *gateway = client->gateway;
	char hex[3 * LOGGED_BYTES + 1];
	struct hart_message request;

	if (is_read(gateway->conf, frame))
		return true;
	hart_message_read(&request, frame);
	if (!gateway->conf->writable) {
		gateway->runtime->table->hart_ip.exceptions++;
		log_limited(&gateway->refusals, hip_now(gateway), LOG_WARNING,
			    "hart_ip: refused command %u from %s to %s, because the server is not "
			    "'writable'; if it is a read, list it in 'read_commands'",
			    request.command, client->peer, target);
		return false;
	}
	client->writes = true;
	text_format_hex(hex, sizeof(hex), request.data, MIN(request.length, LOGGED_BYTES));
	log_line(LOG_NOTICE, "hart_ip: %s sends command %u to %s%s%s%s", client->peer,
		 request.command, target, request.length ? ": " : "", hex,
		 request.length > LOGGED_BYTES ? " ..." : "");
	return true;
}

static void stop_waiting(struct hip_client *client)
{
	request_cancel(&client->request);
	timer_stop(&client->timer);
	hip_masters_cancel(client->gateway->masters, client);
	client->waiting = false;
}

static void finish(struct hip_client *client, const struct hart_frame *reply, uint8_t code)
{
	stop_waiting(client);
	client->conclude(client, reply, code);
}

void hip_client_withdraw(struct hip_client *client, uint8_t code)
{
	struct request *request = &client->request;

	if (!request->source)
		return;
	if (request->source->active == request)
		request->no_retries = true;
	else
		finish(client, NULL, request->turns ? HART_DELAY_DEAD : code);
}

static void on_timer(void *owner)
{
	struct hip_client *client = owner;
	struct request *request = &client->request;
	struct hart_frame reply;

	if (request->source && !request->turns)
		hip_warn(client->gateway,
			 "%s had no time for a frame from %s; it has too many clients, or a "
			 "'max_age' that the polls barely meet",
			 request->source->name, client->peer);
	if (request->source)
		hip_client_withdraw(client, HART_BUSY);
	else if (request->status == REQUEST_OK &&
		 hart_frame_read(&reply, request->bytes, request->length))
		finish(client, &reply, HART_SUCCESS);
	else
		finish(client, NULL, HART_DELAY_DEAD);
}

/* The answer is made from the event loop, because a reload may be half done. */
static void on_done(void *owner, struct request *request)
{
	struct hip_client *client = owner;

	timer_after(&client->timer, 0);
}

static void submit(struct hip_client *client, const struct hip_channel *channel,
		   struct hart_frame frame)
{
	struct writer out = writer_of(client->request.bytes, sizeof(client->request.bytes));
	bool probe = client->asked.command == HART_CMD_POLL_SUB_DEVICE && !frame.address.is_long;

	/* Command 48 with data would clear the "more status" flag, and hide a fault from SCADA. */
	if (channel->loop && frame.command == HART_CMD_MORE_STATUS)
		frame.length = 0;
	client->request = (struct request){ .kind = REQUEST_HART_FRAME,
					    .pass_through = true,
					    .only_reads = is_read(client->gateway->conf, &frame),
					    .probe = probe,
					    .client = client->number,
					    .done = on_done,
					    .owner = client };
	hart_frame_write(&out, &frame);
	client->request.length = out.length;

	enum request_status status = request_submit(channel->source, &client->request);

	if (status != REQUEST_OK) {
		finish(client, NULL, status == REQUEST_QUEUE_FULL ? HART_BUSY : HART_DELAY_DEAD);
		return;
	}
	client->waiting = true;
	timer_after(&client->timer, QUEUE_TIMEOUT);
}

/* A loop that only listens cannot ask, but it can repeat what it has heard while that is fresh. */
static void repeat_heard(struct hip_client *client, const struct hip_device *device,
			 const struct hart_frame *frame)
{
	struct hart_frame reply = { HART_ACK, frame->address, frame->primary };
	bool values = frame->command == HART_CMD_DYNAMIC_VARIABLES;

	if (!device || (!values && frame->command != HART_CMD_IDENTITY)) {
		finish(client, NULL, HART_ACCESS_RESTRICTED);
		return;
	}

	const struct hart_record *records = device->channel->loop->cache->records[device->index];
	const struct hart_record *record = &records[values ? RECORD_DYNAMIC : RECORD_IDENTITY];

	if (hart_record_outcome(record, hip_now(client->gateway)) != OUTCOME_OK ||
	    !device->device->online) {
		finish(client, NULL, HART_DELAY_DEAD);
		return;
	}

	/* A fault that came with the values applies to them even after the device recovers. */
	uint8_t status = hip_summarize(device).status;

	if (values)
		status |= record->flagged & VALUE_FAULTS;
	hart_message_write(&reply, &(struct hart_message){ frame->command, record->code, status,
							   record->data, record->length });
	finish(client, &reply, HART_SUCCESS);
}

void hip_pass_through(struct hip_client *client, const struct hip_channel *channel,
		      const struct hart_frame *frame, hip_conclude *conclude)
{
	const struct hip_device *device =
		hip_device_on(&client->gateway->devices, channel, frame->address);
	char target[2 * CONF_MAX_NAME + 32];

	text_copy(target, sizeof(target), channel->source->name);
	if (device && channel->loop)
		text_append(target, sizeof(target), "/%s", device->device->spec->name);
	else if (!device)
		text_append(target, sizeof(target),
			    frame->address.is_long ? " at unique_id %010llX" : " at address %llu",
			    (unsigned long long)frame->address.value);
	client->conclude = conclude;
	if (!hip_permit(client, frame, target))
		finish(client, NULL, HART_ACCESS_RESTRICTED);
	else if (channel->loop && channel->loop->setup->role == HART_LISTEN)
		repeat_heard(client, device, frame);
	else
		submit(client, channel, *frame);
}

static void on_saved(void *owner, uint8_t code)
{
	struct hip_client *client = owner;

	client->waiting = false;
	hip_answer(client, code, client->asked.data, 1);
}

int hip_set_masters(struct hip_client *client, struct writer *out)
{
	enum hip_key key = client->asked.command == HART_CMD_WRITE_RETRIES ? HIP_RETRIES : HIP_ROLE;
	uint8_t value = client->asked.data[0];
	int code = hip_masters_write(client->gateway->masters, key, value, on_saved, client);

	client->waiting = code == HIP_DEFERRED;
	write_u8(out, value);
	return code;
}

void hip_client_review(struct hip_client *client)
{
	const struct conf_hart_ip *conf = client->gateway->conf;
	struct request *request = &client->request;
	struct hart_frame frame;

	if (request->source && !conf->writable &&
	    hart_frame_read(&frame, request->bytes, request->length) && !is_read(conf, &frame))
		hip_client_withdraw(client, HART_ACCESS_RESTRICTED);
}

void hip_client_init(struct hip_client *client, struct hip_gateway *gateway, const char *peer,
		     hip_send *send)
{
	*client = (struct hip_client){ gateway, peer, send };
	timer_init(&client->timer, gateway->runtime->events, on_timer, client);
}

void hip_client_reset(struct hip_client *client)
{
	stop_waiting(client);
	client->subscriptions = (struct hip_subscriptions){ 0 };
	client->number = sequence_next();
}
