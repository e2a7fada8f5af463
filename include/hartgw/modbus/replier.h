// SPDX-License-Identifier: MIT
/*
 * Replies, built by libmodbus. It writes them into a socket pair and we read them back, so it
 * never touches a peer and never waits.
 */
#ifndef HARTGW_MODBUS_REPLIER_H
#define HARTGW_MODBUS_REPLIER_H

#include "hartgw/modbus/mbap.h"

struct mb_replier;

/* NULL with errno set on failure. */
struct mb_replier *mb_replier_create(void);
void mb_replier_destroy(struct mb_replier *replier);

/* Answers a request that mb_request_read() has passed. `values` holds the registers or bits read.
 */
void mb_reply(struct mb_replier *replier, const struct mb_adu *adu,
	      const struct mb_request *request, const uint16_t *values, struct mb_adu *reply);
void mb_reply_exception(struct mb_replier *replier, const struct mb_adu *adu, unsigned exception,
			struct mb_adu *reply);

#endif
