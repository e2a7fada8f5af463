// SPDX-License-Identifier: MIT
/* Frames that the polls did not ask for, and the silence of devices that cannot be asked. */
#ifndef HARTGW_POLL_HART_LISTENER_H
#define HARTGW_POLL_HART_LISTENER_H

#include "hartgw/poll/hart/device.h"

struct listener {
	uint64_t stranger; /* the last unconfigured device that was logged */
	bool blocked; /* the line has not been free for a long time */
};

/* Takes a burst, a frame of the other master, or the reply to a fence. */
void listener_take(struct hart_loop *loop, const struct hart_heard *heard);
/* Shows the reply to a client's request to the devices that it concerns. */
void listener_take_reply(struct hart_loop *loop, const struct hart_frame *reply,
			 const struct hart_frame *request);
/* Call this each second. It takes devices offline that have gone quiet and cannot be asked. */
void listener_check_silence(struct hart_loop *loop);

#endif
