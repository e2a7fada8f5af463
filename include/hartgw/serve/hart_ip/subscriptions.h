// SPDX-License-Identifier: MIT
/* The burst frames that a client has asked for, with commands 532 and 533. */
#ifndef HARTGW_SERVE_HART_IP_SUBSCRIPTIONS_H
#define HARTGW_SERVE_HART_IP_SUBSCRIPTIONS_H

#include "hartgw/serve/hart_ip/devices.h"

#define HIP_MAX_SUBSCRIPTIONS 64

/* A zeroed struct has none. */
struct hip_subscriptions {
	struct hip_subscription {
		uint64_t unique_id; /* HART_BROADCAST for all, and then it is the only one */
		uint16_t flags;
	} items[HIP_MAX_SUBSCRIPTIONS];
	size_t count;
};

/* Carries out either command, and returns its response code. */
int hip_subscriptions_run(struct hip_subscriptions *list, const struct hip_devices *devices,
			  const struct hart_message *request, struct writer *out);
bool hip_is_subscribed(struct hip_subscriptions *list, uint64_t unique_id, uint16_t command);

#endif
