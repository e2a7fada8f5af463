// SPDX-License-Identifier: MIT
/* The running gateway: one part for each member of the configuration's sections. */
#ifndef HARTGW_DAEMON_GATEWAY_H
#define HARTGW_DAEMON_GATEWAY_H

#include "hartgw/config/conf.h"
#include "hartgw/config/part.h"

struct gateway {
	struct runtime runtime;
	struct conf *conf;
	const struct part_type *const *types; /* part_types, unless set before the first apply */
	TAILQ_HEAD(running_parts, running) parts;
};

/* Every kind of part, in the order in which they start, and ending with NULL. */
extern const struct part_type *const part_types[];

/* A gateway that runs nothing yet. NULL with errno set on failure. */
struct gateway *gateway_create(struct evloop *events, const struct port_opener *ports);
void gateway_destroy(struct gateway *gateway);
/* Before the first apply: keep a record on the disk of who has which registers, and go by it. */
void gateway_remember_slots(struct gateway *gateway);

/*
 * Makes the gateway run `conf`, and holds it. Parts whose settings are the same go on undisturbed.
 * If it cannot, writes "FILE:LINE: reason" to `errors` and returns false. That is found out before
 * anything is stopped; should a part fail to start all the same, the old configuration is restored.
 * What is written on success is warnings.
 */
bool gateway_apply(struct gateway *gateway, struct conf *conf, FILE *errors);
/* The same, agreeing to any registers that it moves. */
bool gateway_apply_with_moves(struct gateway *gateway, struct conf *conf, FILE *errors);
bool gateway_has_part(const struct gateway *gateway, const char *name);

#endif
