// SPDX-License-Identifier: MIT
/* The commands that make the gateway an I/O system. */
#include "hartgw/points/hart_points.h"
#include "hartgw/serve/hart_ip/state.h"

#define DEVICES_PER_CHANNEL (HART_MAX_POLLING_ADDRESS + 1)
#define NOTHING_THERE 9
/* The two status bytes count toward a frame's data. */
#define MAX_REPLY_DATA (HART_MAX_DATA - 2)

static struct hart_place read_place(struct reader *in)
{
	uint8_t card = read_u8(in);

	return (struct hart_place){ card, read_u8(in) };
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
	write_u8(out, last.card + 1U);
	write_u8(out, MIN(last.channel + 1U, UINT8_MAX));
	write_u8(out, DEVICES_PER_CHANNEL);
	write_uint(out, 1 + hip_device_count(server), 2);
	/* Delayed responses: each session may have one frame under way, and the least is 2. */
	write_u8(out, (unsigned)MIN(MAX(server->conf->max_clients, 2), UINT8_MAX));
	hip_masters_describe(server, out);
	session->listed = hip_devices_hash(server);
	return HART_SUCCESS;
}

static void conclude_poll(struct hip_session *session, const struct hart_frame *reply, uint8_t code)
{
	struct hart_message identity;

	if (reply && hart_message_read(&identity, reply))
		hip_answer(session, identity.code, identity.data, identity.length);
	else
		hip_answer(session, code == HART_DELAY_DEAD ? NOTHING_THERE : code, NULL, 0);
}

static int poll_sub_device(struct hip_session *session, const struct hart_message *request,
			   struct writer *out)
{
	struct reader in = reader_of(request->data, request->length);
	const struct hip_channel *channel;
	uint8_t missing = hip_channel_at(session->server, read_place(&in), &channel);
	struct hart_frame frame = { HART_STX,
				    { false, read_u8(&in) },
				    session->call.asked.primary };

	if (missing || frame.address.value > HART_MAX_POLLING_ADDRESS)
		return HART_BAD_SELECTION;
	hip_pass(session, channel, &frame, conclude_poll);
	return HIP_ANSWERED;
}

static void conclude_forward(struct hip_session *session, const struct hart_frame *reply,
			     uint8_t code)
{
	struct reader in = reader_of(session->call.asked.data, session->call.asked.length);
	uint8_t data[MAX_REPLY_DATA];
	struct writer out = writer_of(data, sizeof(data));

	if (reply)
		hart_forward_write(&out, read_place(&in), reply);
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
	struct reader in = reader_of(session->call.asked.data, session->call.asked.length);
	uint8_t data[MAX_REPLY_DATA];
	struct writer out = writer_of(data, sizeof(data));
	uint16_t index = read_u16(&in);
	struct hip_summary summary;
	const struct hart_identity *identity = &summary.identity;
	bool found = summary_at(session->server, index, &summary);

	write_u16(&out, index);
	write_u8(&out, summary.place.card);
	write_u8(&out, summary.place.channel);
	write_u16(&out, identity->manufacturer);
	write_u16(&out, identity->expanded_type);
	write_uint(&out, identity->device_id, 3);
	write_u8(&out, identity->revision);
	write_bytes(&out, summary.long_tag, sizeof(summary.long_tag));
	write_u8(&out, identity->device_revision);
	write_u8(&out, identity->profile);
	write_u16(&out, identity->distributor);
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
	struct reader in = reader_of(request->data, request->length);
	uint16_t index = read_u16(&in);
	const struct hip_device *device =
		index ? hip_device_by_index(session->server, index) : NULL;

	if (!device || !fetch_tag(session, device))
		conclude_summary(session, NULL, HART_SUCCESS);
	return HIP_ANSWERED;
}

static int read_channel_counters(struct hip_session *session, const struct hart_message *request,
				 struct writer *out)
{
	struct reader in = reader_of(request->data, request->length);
	const struct hip_channel *channel;

	if (hip_channel_at(session->server, read_place(&in), &channel))
		return HART_BAD_SELECTION;

	const struct source *source = channel->source;

	write_bytes(out, request->data, in.at);
	write_uint(out, source->counters.requests, 2);
	write_uint(out, source->counters.replies, 2);
	write_uint(out, source->other_requests, 2);
	write_uint(out, source->other_replies, 2);
	write_uint(out, source->counters.bursts, 2);
	return HART_SUCCESS;
}

static int read_device_counters(struct hip_session *session, const struct hart_message *request,
				struct writer *out)
{
	struct reader in = reader_of(request->data, request->length);
	uint16_t index = read_u16(&in);
	struct hip_summary summary;

	if (!index || !summary_at(session->server, index, &summary))
		return HART_BAD_SELECTION;
	write_u16(out, index);
	write_uint(out, summary.counters.requests, 2);
	write_uint(out, summary.counters.replies, 2);
	write_uint(out, summary.counters.bursts, 2);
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
	size_t least; /* bytes in the request */
	hip_command *run;
	bool guarded;
} commands[] = {
	{ HART_CMD_IO_CAPABILITIES, 0, read_capabilities },
	{ HART_CMD_POLL_SUB_DEVICE, 3, poll_sub_device },
	{ HART_CMD_FORWARD, 0, forward },
	{ HART_CMD_SUB_DEVICE, 2, read_summary },
	{ HART_CMD_CHANNEL_COUNTERS, 2, read_channel_counters },
	{ HART_CMD_SUB_DEVICE_COUNTERS, 2, read_device_counters },
	{ HART_CMD_WRITE_MASTER_MODE, 1, hip_write_master_mode, true },
	{ HART_CMD_WRITE_RETRIES, 1, hip_write_retries, true },
	{ HART_CMD_FLUSH_DELAYED, 0, flush_delayed },
	{ HART_CMD_SUBSCRIPTION, 5, hip_read_subscription },
	{ HART_CMD_SUBSCRIBE, 7, hip_write_subscription },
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
		if (request->length < commands[i].least)
			return HART_TOO_FEW_BYTES;
		return commands[i].run(session, request, out);
	}
	if (!hip_permit(session, frame, "the gateway"))
		return HART_ACCESS_RESTRICTED;
	return hip_run_universal(session, request, out);
}
