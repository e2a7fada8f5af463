// SPDX-License-Identifier: MIT
/* Takes the requests of a link's clients in turn, and forwards a PDU or starts a write for each. */
#ifndef HARTGW_POLL_MODBUS_DISPATCHER_H
#define HARTGW_POLL_MODBUS_DISPATCHER_H

#include "hartgw/poll/modbus/write.h"

struct dispatcher {
	struct client_request client;
	struct point_write write;
};

/* For the source's `accept`. */
enum request_status dispatcher_accept(const struct poller *poller, struct request *request);
/* When the next step can be sent, or NEVER. */
usec_t dispatcher_next(struct dispatcher *dispatcher);
/* Makes that step the master's transaction. False if there is none yet: ask again. */
bool dispatcher_step(struct dispatcher *dispatcher);
/* After each transaction, polls included. */
void dispatcher_take_reply(struct dispatcher *dispatcher, enum master_use use);

#endif
