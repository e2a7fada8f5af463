// SPDX-License-Identifier: MIT
/*
 * Decides what a write ends. Each of our transactions comes through here, whoever asked for it and
 * however it is addressed, and so does each reply to the other master.
 */
#ifndef HARTGW_POLL_HART_WRITES_H
#define HARTGW_POLL_HART_WRITES_H

#include "hartgw/poll/hart/device.h"

/* A write that the device may yet carry out, because it has not given a result. */
struct pending_write {
	usec_t until; /* 0 if there is none */
	usec_t look_at;
	uint16_t command;
	bool several; /* there are others, with other commands */
	bool runs; /* the device has said so */
	bool unended; /* and the values have not been ended since */
};

/* Call both before the devices see the reply. The first gives the device to read back, or NULL. */
struct hart_device *writes_take_transaction(struct hart_loop *loop, const struct hart_frame *reply);
void writes_take_overheard(struct hart_loop *loop, const struct hart_frame *frame,
			   const struct hart_message *reply);
/* Call this each second. It follows up the writes whose result nobody has collected. */
void writes_follow_pending(struct hart_loop *loop);
/* Leaves in `heir` whichever of the two lasts longer. */
void writes_inherit(struct pending_write *heir, const struct pending_write *other);

#endif
