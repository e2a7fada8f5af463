// SPDX-License-Identifier: MIT
#include "hartgw/serve/hart_ip/subscriptions.h"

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

static struct hip_subscription *find(struct hip_subscriptions *list, uint64_t unique_id)
{
	for (size_t i = 0; i < list->count; i++) {
		if (list->items[i].unique_id == unique_id)
			return &list->items[i];
	}
	return NULL;
}

static int subscribe(struct hip_subscriptions *list, uint64_t target, uint16_t flags)
{
	struct hip_subscription *old = find(list, target);

	if (target == HART_BROADCAST)
		list->count = 0;
	else if (old)
		*old = list->items[--list->count];
	if (flags && list->count == HIP_MAX_SUBSCRIPTIONS)
		return HART_DEVICE_ERROR;
	if (flags)
		list->items[list->count++] = (struct hip_subscription){ target, flags };
	return HART_SUCCESS;
}

int hip_subscriptions_run(struct hip_subscriptions *list, const struct hip_devices *devices,
			  const struct hart_message *request, struct writer *out)
{
	struct hart_data asked = hart_request_data(request);
	uint64_t target = hart_whole(asked, HF_UNIQUE_ID) & HART_UNIQUE_ID_MASK;
	const struct hip_subscription *old = find(list, target);
	bool writes = request->command == HART_CMD_SUBSCRIBE;
	uint16_t flags = writes ? (uint16_t)hart_whole(asked, HF_SUBSCRIBED) : old ? old->flags : 0;

	if (target != HART_BROADCAST && !old) {
		if (find(list, HART_BROADCAST))
			return SUBSCRIBED_TO_ALL;
		if (!hip_device_by_address(devices, target))
			return UNKNOWN_TARGET;
	}
	HART_WRITE_REPLY(out, request->command,
			 { HF_UNIQUE_ID, .bytes = hart_bytes(asked, HF_UNIQUE_ID) },
			 { HF_SUBSCRIBED, flags });
	return writes ? subscribe(list, target, flags) : HART_SUCCESS;
}

bool hip_is_subscribed(struct hip_subscriptions *list, uint64_t unique_id, uint16_t command)
{
	const struct hip_subscription *found = find(list, HART_BROADCAST);

	if (!found)
		found = find(list, unique_id);
	return found && found->flags & flag_for(command);
}
