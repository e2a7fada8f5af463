// SPDX-License-Identifier: MIT
/* The running gateway: one part for each member of the configuration's sections. */
#ifndef HARTGW_DAEMON_GATEWAY_H
#define HARTGW_DAEMON_GATEWAY_H

#include "hartgw/config/conf.h"
#include "hartgw/config/part.h"

struct gateway {
	struct runtime runtime;
	struct conf *conf;
	TAILQ_HEAD(running_parts, running) parts;
};

/* Every kind of part, in the order in which they start, and ending with NULL. */
extern const struct part_type *const part_types[];

/* A gateway that runs nothing yet. NULL with errno set on failure. */
struct gateway *gateway_create(struct evloop *events, const struct port_opener *ports);
void gateway_destroy(struct gateway *gateway);

/*
 * Makes the gateway run `conf`, and holds it. Parts whose settings are the same go on undisturbed.
 * If a part cannot start, writes "FILE:LINE: reason" to `errors`, goes back to the configuration
 * that it had, and returns false.
 */
bool gateway_apply(struct gateway *gateway, struct conf *conf, FILE *errors);

#endif
