// SPDX-License-Identifier: MIT
/* The commands that make the gateway an I/O system. */
#include "hartgw/points/hart_points.h"
#include "hartgw/serve/hart_ip/state.h"

#define DEVICES_PER_CHANNEL (HART_MAX_POLLING_ADDRESS + 1)
/* The two status bytes count toward a frame's data. */
#define MAX_REPLY_DATA (HART_MAX_DATA - 2)

static struct hart_place place_in(struct hart_data request)
{
	return (struct hart_place){ (uint8_t)hart_whole(request, HF_CARD),
				    (uint8_t)hart_whole(request, HF_CHANNEL) };
}

/* The request that is being answered, for a reply that has had to wait. */
static struct hart_data asked_data(const struct hip_session *session)
{
	const struct hart_frame *asked = &session->call.asked;

	return (struct hart_data){ hart_command(asked->command)->request, asked->data,
				   asked->length };
}

static int read_capabilities(struct hip_session *session, const struct hart_message *request,
			     struct writer *out)
{
	const struct hip_server *server = session->server;
	struct hart_place last = { 0 };

	for (size_t i = 0; i < server->channel_count; i++) {
		last.card = MAX(last.card, server->channels[i].place.card);
		last.channel = MAX(last.channel, server->channels[i].place.channel);
	}
	/* Each session may have one delayed response under way, and HART asks for at least two. */
	HART_WRITE_REPLY(
		out, request->command, { HF_CARDS, last.card + 1 },
		{ HF_CHANNELS, MIN(last.channel + 1, UINT8_MAX) },
		{ HF_DEVICES_PER_CHANNEL, DEVICES_PER_CHANNEL },
		{ HF_DEVICES, (double)(1 + hip_device_count(server)) },
		{ HF_DELAYED_RESPONSES, MIN(MAX(server->conf->max_clients, 2), UINT8_MAX) },
		{ HF_MASTER_MODE, hip_master_mode(server) }, { HF_RETRIES, hip_retries(server) });
	session->listed = hip_devices_hash(server);
	return HART_SUCCESS;
}

static void conclude_poll(struct hip_session *session, const struct hart_frame *reply, uint8_t code)
{
	struct hart_message identity;

	if (reply && hart_message_read(&identity, reply))
		hip_answer(session, identity.code, identity.data, identity.length);
	else
		hip_answer(session, code == HART_DELAY_DEAD ? HART_NOTHING_THERE : code, NULL, 0);
}

static int poll_sub_device(struct hip_session *session, const struct hart_message *request,
			   struct writer *out)
{
	struct hart_data asked = hart_request_data(request);
	const struct hip_channel *channel;
	uint8_t missing = hip_channel_at(session->server, place_in(asked), &channel);
	struct hart_frame frame = { HART_STX,
				    { false, hart_whole(asked, HF_POLLING_ADDRESS) },
				    session->call.asked.primary };

	if (missing || frame.address.value > HART_MAX_POLLING_ADDRESS)
		return HART_BAD_SELECTION;
	hip_pass(session, channel, &frame, conclude_poll);
	return HIP_ANSWERED;
}

static void conclude_forward(struct hip_session *session, const struct hart_frame *reply,
			     uint8_t code)
{
	uint8_t data[MAX_REPLY_DATA];
	struct writer out = writer_of(data, sizeof(data));

	if (reply)
		hart_forward_write(&out, place_in(asked_data(session)), reply);
	hip_answer(session, out.overrun ? HART_REPLY_TOO_LONG : code, data, out.length);
}

static int forward(struct hip_session *session, const struct hart_message *request,
		   struct writer *out)
{
	const struct hip_channel *channel;
	struct hart_place place;
	struct hart_frame inner;
	uint8_t code = hart_forward_read(&place, &inner, request);

	if (code == HART_SUCCESS)
		code = hip_channel_at(session->server, place, &channel);
	if (code != HART_SUCCESS)
		return code;
	hip_pass(session, channel, &inner, conclude_forward);
	return HIP_ANSWERED;
}

/* Index 0 is the gateway. False if there is no such index. */
static bool summary_at(const struct hip_server *server, unsigned index, struct hip_summary *summary)
{
	const struct hip_device *device = index ? hip_device_by_index(server, index) : NULL;

	*summary = device ? hip_summarize(device) : server->self;
	return device || !index;
}

static void conclude_summary(struct hip_session *session, const struct hart_frame *reply,
			     uint8_t code)
{
	uint8_t data[MAX_REPLY_DATA];
	struct writer out = writer_of(data, sizeof(data));
	unsigned index = (unsigned)hart_whole(asked_data(session), HF_INDEX);
	struct hip_summary summary;
	const struct hart_identity *identity = &summary.identity;
	bool found = summary_at(session->server, index, &summary);

	HART_WRITE_REPLY(
		&out, HART_CMD_SUB_DEVICE, { HF_INDEX, index }, { HF_CARD, summary.place.card },
		{ HF_CHANNEL, summary.place.channel }, { HF_MANUFACTURER, identity->manufacturer },
		{ HF_DEVICE_TYPE, identity->expanded_type }, { HF_DEVICE_ID, identity->device_id },
		{ HF_REVISION, identity->revision }, { HF_LONG_TAG, .bytes = summary.long_tag },
		{ HF_DEVICE_REVISION, identity->device_revision },
		{ HF_PROFILE, identity->profile }, { HF_DISTRIBUTOR, identity->distributor });
	hip_answer(session, found ? HART_SUCCESS : HART_BAD_SELECTION, data, out.length);
}

/* A host keeps the tag that it first sees, so one that the scan has yet to read is fetched now. */
static bool fetch_tag(struct hip_session *session, const struct hip_device *device)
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
	hip_pass(session, device->channel, &frame, conclude_summary);
	return true;
}

static int read_summary(struct hip_session *session, const struct hart_message *request,
			struct writer *out)
{
	unsigned index = (unsigned)hart_whole(hart_request_data(request), HF_INDEX);
	const struct hip_device *device =
		index ? hip_device_by_index(session->server, index) : NULL;

	if (!device || !fetch_tag(session, device))
		conclude_summary(session, NULL, HART_SUCCESS);
	return HIP_ANSWERED;
}

static int read_channel_counters(struct hip_session *session, const struct hart_message *request,
				 struct writer *out)
{
	struct hart_place place = place_in(hart_request_data(request));
	const struct hip_channel *channel;

	if (hip_channel_at(session->server, place, &channel))
		return HART_BAD_SELECTION;

	const struct source *source = channel->source;

	HART_WRITE_REPLY(out, request->command, { HF_CARD, place.card },
			 { HF_CHANNEL, place.channel },
			 { HF_REQUESTS, (uint16_t)source->counters.requests },
			 { HF_REPLIES, (uint16_t)source->counters.replies },
			 { HF_OTHER_REQUESTS, (uint16_t)source->other_requests },
			 { HF_OTHER_REPLIES, (uint16_t)source->other_replies },
			 { HF_BURSTS, (uint16_t)source->counters.bursts });
	return HART_SUCCESS;
}

static int read_device_counters(struct hip_session *session, const struct hart_message *request,
				struct writer *out)
{
	unsigned index = (unsigned)hart_whole(hart_request_data(request), HF_INDEX);
	struct hip_summary summary;

	if (!index || !summary_at(session->server, index, &summary))
		return HART_BAD_SELECTION;
	HART_WRITE_REPLY(out, request->command, { HF_INDEX, index },
			 { HF_REQUESTS, (uint16_t)summary.counters.requests },
			 { HF_REPLIES, (uint16_t)summary.counters.replies },
			 { HF_BURSTS, (uint16_t)summary.counters.bursts });
	return HART_SUCCESS;
}

/* A frame is answered when its outcome is known, so there is never a delayed response to drop. */
static int flush_delayed(struct hip_session *session, const struct hart_message *request,
			 struct writer *out)
{
	return HART_SUCCESS;
}

/* What is not guarded changes nothing beyond the session; what 77 carries is guarded later. */
static const struct {
	uint16_t number;
	hip_command *run;
	bool guarded;
} commands[] = {
	{ HART_CMD_IO_CAPABILITIES, read_capabilities },
	{ HART_CMD_POLL_SUB_DEVICE, poll_sub_device },
	{ HART_CMD_FORWARD, forward },
	{ HART_CMD_SUB_DEVICE, read_summary },
	{ HART_CMD_CHANNEL_COUNTERS, read_channel_counters },
	{ HART_CMD_SUB_DEVICE_COUNTERS, read_device_counters },
	{ HART_CMD_WRITE_MASTER_MODE, hip_write_master_mode, true },
	{ HART_CMD_WRITE_RETRIES, hip_write_retries, true },
	{ HART_CMD_FLUSH_DELAYED, flush_delayed },
	{ HART_CMD_SUBSCRIPTION, hip_read_subscription },
	{ HART_CMD_SUBSCRIBE, hip_write_subscription },
};

int hip_run_command(struct hip_session *session, const struct hart_message *request,
		    struct writer *out)
{
	const struct hart_frame *frame = &session->call.asked;

	if (frame->command == HART_CMD_EXTENDED && request->length == frame->length)
		return HART_TOO_FEW_BYTES;
	if (frame->command == HART_CMD_EXTENDED && request->command <= UINT8_MAX)
		return HART_BAD_EXTENDED_COMMAND;
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].number != request->command)
			continue;
		if (commands[i].guarded && !hip_permit(session, frame, "the gateway"))
			return HART_ACCESS_RESTRICTED;
		if (request->length < hart_least_request(request->command))
			return HART_TOO_FEW_BYTES;
		return commands[i].run(session, request, out);
	}
	if (!hip_permit(session, frame, "the gateway"))
		return HART_ACCESS_RESTRICTED;
	return hip_run_universal(session, request, out);
}
