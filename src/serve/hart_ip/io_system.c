// SPDX-License-Identifier: MIT
#include "hartgw/serve/hart_ip/io_system.h"

#include "hartgw/points/hart_points.h"

#define DEVICES_PER_CHANNEL (HART_MAX_POLLING_ADDRESS + 1)
/* The two status bytes count toward a frame's data. */
#define MAX_REPLY_DATA (HART_MAX_DATA - 2)

static uint64_t asked_for(const struct hip_client *client, enum hart_field field)
{
	return hart_whole(hart_request_data(&client->message), field);
}

static struct hart_place asked_place(const struct hip_client *client)
{
	return (struct hart_place){ (uint8_t)asked_for(client, HF_CARD),
				    (uint8_t)asked_for(client, HF_CHANNEL) };
}

static int read_capabilities(struct hip_client *client, struct writer *out)
{
	const struct hip_gateway *gateway = client->gateway;
	struct hart_place last = { 0 };

	for (size_t i = 0; i < gateway->devices.channel_count; i++) {
		last.card = MAX(last.card, gateway->devices.channels[i].place.card);
		last.channel = MAX(last.channel, gateway->devices.channels[i].place.channel);
	}
	/* Each session may have one delayed response under way, and HART asks for at least two. */
	HART_WRITE_REPLY(
		out, HART_CMD_IO_CAPABILITIES, { HF_CARDS, last.card + 1 },
		{ HF_CHANNELS, MIN(last.channel + 1, UINT8_MAX) },
		{ HF_DEVICES_PER_CHANNEL, DEVICES_PER_CHANNEL },
		{ HF_DEVICES, (double)(1 + hip_device_count(&gateway->devices)) },
		{ HF_DELAYED_RESPONSES, MIN(MAX(gateway->conf->max_clients, 2), UINT8_MAX) },
		{ HF_MASTER_MODE, hip_masters_read(gateway->masters, HIP_ROLE) },
		{ HF_RETRIES, hip_masters_read(gateway->masters, HIP_RETRIES) });
	hip_gateway_note_listed(gateway, &client->seen);
	return HART_SUCCESS;
}

static void conclude_poll(struct hip_client *client, const struct hart_frame *reply, uint8_t code)
{
	struct hart_message identity;

	if (reply && hart_message_read(&identity, reply))
		hip_answer(client, identity.code, identity.data, identity.length);
	else
		hip_answer(client, code == HART_DELAY_DEAD ? HART_NOTHING_THERE : code, NULL, 0);
}

static int poll_sub_device(struct hip_client *client, struct writer *out)
{
	const struct hip_channel *channel;
	uint8_t missing = hip_channel_at(&client->gateway->devices, asked_place(client), &channel);
	struct hart_frame frame = { HART_STX,
				    { false, asked_for(client, HF_POLLING_ADDRESS) },
				    client->asked.primary };

	if (missing || frame.address.value > HART_MAX_POLLING_ADDRESS)
		return HART_BAD_SELECTION;
	hip_pass_through(client, channel, &frame, conclude_poll);
	return HIP_DEFERRED;
}

static void conclude_forward(struct hip_client *client, const struct hart_frame *reply,
			     uint8_t code)
{
	uint8_t data[MAX_REPLY_DATA];
	struct writer out = writer_of(data, sizeof(data));

	if (reply)
		hart_forward_write(&out, asked_place(client), reply);
	hip_answer(client, out.overrun ? HART_REPLY_TOO_LONG : code, data, out.length);
}

static int forward(struct hip_client *client, struct writer *out)
{
	const struct hip_channel *channel;
	struct hart_place place;
	struct hart_frame inner;
	uint8_t code = hart_forward_read(&place, &inner, &client->message);

	if (code == HART_SUCCESS)
		code = hip_channel_at(&client->gateway->devices, place, &channel);
	if (code != HART_SUCCESS)
		return code;
	hip_pass_through(client, channel, &inner, conclude_forward);
	return HIP_DEFERRED;
}

/* Returns NULL if there is no such sub-device, and for index 0, which is the gateway. */
static const struct hip_device *asked_device(const struct hip_client *client)
{
	return hip_device_by_index(&client->gateway->devices,
				   (unsigned)asked_for(client, HF_INDEX));
}

static void conclude_summary(struct hip_client *client, const struct hart_frame *reply,
			     uint8_t code)
{
	uint8_t data[MAX_REPLY_DATA];
	struct writer out = writer_of(data, sizeof(data));
	const struct hip_device *device = asked_device(client);
	uint16_t index = (uint16_t)asked_for(client, HF_INDEX);
	struct hip_summary summary = device ? hip_summarize(device) : client->gateway->self;
	const struct hart_identity *id = &summary.identity;

	HART_WRITE_REPLY(&out, HART_CMD_SUB_DEVICE, { HF_INDEX, index },
			 { HF_CARD, summary.place.card }, { HF_CHANNEL, summary.place.channel },
			 { HF_MANUFACTURER, id->manufacturer },
			 { HF_DEVICE_TYPE, id->expanded_type }, { HF_DEVICE_ID, id->device_id },
			 { HF_REVISION, id->revision }, { HF_LONG_TAG, .bytes = summary.long_tag },
			 { HF_DEVICE_REVISION, id->device_revision }, { HF_PROFILE, id->profile },
			 { HF_DISTRIBUTOR, id->distributor });
	hip_answer(client, device || !index ? HART_SUCCESS : HART_BAD_SELECTION, data, out.length);
}

/* A host keeps the tag that it first sees, so one that the scan has yet to read is fetched now. */
static bool fetch_tag(struct hip_client *client, const struct hip_device *device)
{
	struct hart_identity identity = hip_summarize(device).identity;
	bool is_long = identity.revision >= 6;
	struct hart_frame frame = { HART_STX,
				    { true, hart_unique_id(&identity) },
				    .command = is_long ? HART_CMD_LONG_TAG : HART_CMD_TAG };

	if (!device->channel->loop || !device->device->online ||
	    device->device->points[is_long ? HP_LONG_TAG : HP_TAG].stored.quality !=
		    QUALITY_NOT_READ)
		return false;
	hip_pass_through(client, device->channel, &frame, conclude_summary);
	return true;
}

static int read_summary(struct hip_client *client, struct writer *out)
{
	const struct hip_device *device = asked_device(client);

	if (!device || !fetch_tag(client, device))
		conclude_summary(client, NULL, HART_SUCCESS);
	return HIP_DEFERRED;
}

static int read_channel_counters(struct hip_client *client, struct writer *out)
{
	struct hart_place place = asked_place(client);
	const struct hip_channel *channel;

	if (hip_channel_at(&client->gateway->devices, place, &channel))
		return HART_BAD_SELECTION;

	const struct source *source = channel->source;

	HART_WRITE_REPLY(out, HART_CMD_CHANNEL_COUNTERS, { HF_CARD, place.card },
			 { HF_CHANNEL, place.channel },
			 { HF_REQUESTS, (uint16_t)source->counters.requests },
			 { HF_REPLIES, (uint16_t)source->counters.replies },
			 { HF_OTHER_REQUESTS, (uint16_t)source->other_requests },
			 { HF_OTHER_REPLIES, (uint16_t)source->other_replies },
			 { HF_BURSTS, (uint16_t)source->counters.bursts });
	return HART_SUCCESS;
}

static int read_device_counters(struct hip_client *client, struct writer *out)
{
	const struct hip_device *device = asked_device(client);

	if (!device)
		return HART_BAD_SELECTION;
	HART_WRITE_REPLY(out, HART_CMD_SUB_DEVICE_COUNTERS,
			 { HF_INDEX, (uint16_t)asked_for(client, HF_INDEX) },
			 { HF_REQUESTS, (uint16_t)device->device->counters.requests },
			 { HF_REPLIES, (uint16_t)device->device->counters.replies },
			 { HF_BURSTS, (uint16_t)device->device->counters.bursts });
	return HART_SUCCESS;
}

static int subscriptions(struct hip_client *client, struct writer *out)
{
	return hip_subscriptions_run(&client->subscriptions, &client->gateway->devices,
				     &client->message, out);
}

/*
 * A command that is not `guarded` changes nothing beyond the session. The frame that command 77
 * carries is checked when it is passed through.
 */
static const struct {
	uint16_t number;
	/* Returns the response code, or HIP_DEFERRED if it has answered or will answer itself. */
	int (*run)(struct hip_client *client, struct writer *out);
	bool guarded;
} commands[] = {
	{ HART_CMD_IO_CAPABILITIES, read_capabilities },
	{ HART_CMD_POLL_SUB_DEVICE, poll_sub_device },
	{ HART_CMD_FORWARD, forward },
	{ HART_CMD_SUB_DEVICE, read_summary },
	{ HART_CMD_CHANNEL_COUNTERS, read_channel_counters },
	{ HART_CMD_SUB_DEVICE_COUNTERS, read_device_counters },
	{ HART_CMD_WRITE_MASTER_MODE, hip_set_masters, true },
	{ HART_CMD_WRITE_RETRIES, hip_set_masters, true },
	/* A frame is answered when its outcome is known, so no delayed response is ever open. */
	{ HART_CMD_FLUSH_DELAYED },
	{ HART_CMD_SUBSCRIPTION, subscriptions },
	{ HART_CMD_SUBSCRIBE, subscriptions },
};

static int run_command(struct hip_client *client, struct writer *out)
{
	const struct hart_frame *frame = &client->asked;
	const struct hart_message *request = &client->message;

	if (frame->command == HART_CMD_EXTENDED && request->length == frame->length)
		return HART_TOO_FEW_BYTES;
	if (frame->command == HART_CMD_EXTENDED && request->command <= UINT8_MAX)
		return HART_BAD_EXTENDED_COMMAND;
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].number != request->command)
			continue;
		if (commands[i].guarded && !hip_permit(client, frame, "the gateway"))
			return HART_ACCESS_RESTRICTED;
		if (request->length < hart_least_request(request->command))
			return HART_TOO_FEW_BYTES;
		return commands[i].run ? commands[i].run(client, out) : HART_SUCCESS;
	}
	if (!hip_permit(client, frame, "the gateway"))
		return HART_ACCESS_RESTRICTED;
	return hip_gateway_run(client->gateway, &client->seen, request, out);
}

static bool is_broadcast(struct hart_address address)
{
	return address.is_long && address.value == HART_BROADCAST;
}

/* Clients that know nothing yet ask at polling address 0, or with command 0 to everyone. */
static bool is_for_gateway(const struct hip_summary *self, const struct hart_frame *frame,
			   const struct hart_message *request)
{
	if (is_broadcast(frame->address))
		return frame->command == HART_CMD_IDENTITY || hip_has_tag(self, request);
	return frame->address.value ==
	       (frame->address.is_long ? hart_unique_id(&self->identity) : 0);
}

/* nmap sends these two commands with the check bytes that suit one vendor's address. */
static bool is_from_nmap(const struct hart_frame *frame)
{
	return frame->command == HART_CMD_LONG_TAG || frame->command == HART_CMD_SUB_DEVICE;
}

void hip_route(struct hip_client *client, uint16_t sequence, const struct hart_frame *frame,
	       bool sound)
{
	const struct hip_gateway *gateway = client->gateway;
	const struct hip_device *device = NULL;

	if (!hip_client_begin(client, sequence, frame))
		return;
	if (is_for_gateway(&gateway->self, frame, &client->message) &&
	    (sound || is_from_nmap(frame))) {
		uint8_t data[HART_MAX_DATA];
		struct writer out = writer_of(data, sizeof(data));
		int code = run_command(client, &out);

		if (code != HIP_DEFERRED)
			hip_answer(client, (uint8_t)code, data, out.length);
		return;
	}
	if (is_broadcast(frame->address))
		device = hip_device_by_tag(&gateway->devices, &client->message);
	else if (frame->address.is_long)
		device = hip_device_by_address(&gateway->devices, frame->address.value);
	if (sound && device)
		hip_pass_through(client, device->channel, frame, hip_relay);
	else
		hip_relay(client, NULL,
			  HART_COMM_ERROR | (sound ? HART_COMM_FAILURE : HART_COMM_CHECK_BYTE));
}
