// SPDX-License-Identifier: MIT
/* Subscriptions, and the burst frames that go to those who have them. */
#include <string.h>

#include "hartgw/serve/hart_ip/state.h"

#define EVENT_COMMAND 119

enum { SUBSCRIBED_TO_ALL = 9, UNKNOWN_TARGET = 65 };

enum {
	WANTS_PROCESS_DATA = 0x0001,
	WANTS_EVENTS = 0x0002,
	WANTS_STATUS = 0x0004,
	WANTS_CONFIGURATION = 0x0008,
	WANTS_DEVICE_SPECIFIC = 0x8000,
};

static unsigned flag_for(uint16_t command)
{
	switch (command) {
	case EVENT_COMMAND:
		return WANTS_EVENTS;
	case HART_CMD_MORE_STATUS:
		return WANTS_STATUS;
	case HART_CMD_RESET_CHANGED:
		return WANTS_CONFIGURATION;
	default:
		return command < HART_FIRST_DEVICE_SPECIFIC ? WANTS_PROCESS_DATA :
							      WANTS_DEVICE_SPECIFIC;
	}
}

static struct hip_subscription *find(struct hip_session *session, uint64_t unique_id)
{
	for (size_t i = 0; i < session->subscription_count; i++) {
		if (session->subscriptions[i].unique_id == unique_id)
			return &session->subscriptions[i];
	}
	return NULL;
}

static int check_target(struct hip_session *session, uint64_t target)
{
	if (target == HART_BROADCAST || find(session, target))
		return HART_SUCCESS;
	if (find(session, HART_BROADCAST))
		return SUBSCRIBED_TO_ALL;
	return hip_device_by_address(session->server, target) ? HART_SUCCESS : UNKNOWN_TARGET;
}

int hip_read_subscription(struct hip_session *session, const struct hart_message *request,
			  struct writer *out)
{
	struct reader in = reader_of(request->data, request->length);
	uint64_t given = read_uint(&in, HART_UNIQUE_ID_SIZE);
	const struct hip_subscription *subscription = find(session, given & HART_UNIQUE_ID_MASK);

	write_uint(out, given, HART_UNIQUE_ID_SIZE);
	write_u16(out, subscription ? subscription->flags : 0);
	return check_target(session, given & HART_UNIQUE_ID_MASK);
}

int hip_write_subscription(struct hip_session *session, const struct hart_message *request,
			   struct writer *out)
{
	struct reader in = reader_of(request->data, request->length);
	uint64_t target = read_uint(&in, HART_UNIQUE_ID_SIZE) & HART_UNIQUE_ID_MASK;
	uint16_t flags = read_u16(&in);
	struct hip_subscription *old = find(session, target);
	int code = check_target(session, target);

	if (code != HART_SUCCESS)
		return code;
	if (target == HART_BROADCAST)
		session->subscription_count = 0;
	else if (old)
		*old = session->subscriptions[--session->subscription_count];
	if (flags && session->subscription_count == HIP_MAX_SUBSCRIPTIONS)
		return HART_DEVICE_ERROR;
	if (flags)
		session->subscriptions[session->subscription_count++] =
			(struct hip_subscription){ target, flags };
	write_bytes(out, request->data, in.at);
	return HART_SUCCESS;
}

void hip_publish(void *owner, const struct traffic *traffic)
{
	struct hip_server *server = owner;
	struct hip_session *session;
	struct hart_frame frame;
	struct hart_message burst;

	if (traffic->protocol != TRAFFIC_HART || traffic->damaged ||
	    TAILQ_EMPTY(&server->sessions) ||
	    !hart_frame_read(&frame, traffic->bytes, traffic->length) || frame.type != HART_BACK ||
	    !frame.address.is_long || !hart_message_read(&burst, &frame))
		return;

	/* A subscriber knows a device only by its address, which another loop may have too. */
	const struct hip_device *device = hip_device_by_address(server, frame.address.value);

	if (!device || strcmp(device->channel->name, traffic->channel) != 0)
		return;
	TAILQ_FOREACH(session, &server->sessions, link) {
		const struct hip_subscription *wish = find(session, HART_BROADCAST);

		if (!wish)
			wish = find(session, frame.address.value);
		if (wish && wish->flags & flag_for(burst.command))
			hip_send_frame(session, HART_IP_PUBLISH, ++session->published, &frame);
	}
}
