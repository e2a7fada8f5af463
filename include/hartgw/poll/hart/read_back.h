// SPDX-License-Identifier: MIT
/*
 * A write is acknowledged only when no older value can be read. So what it may have changed is read
 * again first, out of turn, and whatever has not been by then turns bad until it is.
 */
#ifndef HARTGW_POLL_HART_READ_BACK_H
#define HARTGW_POLL_HART_READ_BACK_H

#include "hartgw/poll/hart/tasks.h"

struct read_back *read_back_create(struct hart_loop *loop);
/* The device has taken the transaction. A client's request ends with REQUEST_OK, now or later. */
void read_back_start(struct hart_device *dev, const struct hart_frame *frame);
/* The device that is being read back, or NULL. */
struct hart_device *read_back_device(const struct hart_loop *loop);
/* The next task to read back. If there is none, the read-back ends and this is NULL. */
struct task *read_back_next(struct hart_loop *loop);
/* That task has had its transaction. */
void read_back_advance(struct hart_loop *loop);
/* Ends it at once, if there is one. What has not been read again turns bad. */
void read_back_end(struct hart_loop *loop);
/* A reload has moved a device to `to`, or has removed it if that is NULL. */
void read_back_move(struct hart_loop *loop, const struct hart_device *from, struct hart_device *to);
/* This reply is the first to flag a change. `ours` says that it is addressed to us. */
void read_back_follow_flag(struct hart_device *dev, const struct hart_message *reply, bool ours);
/* About how long a read-back of the device's user commands takes. */
usec_t read_back_time(const struct hart_device *dev);

#endif
