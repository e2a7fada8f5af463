// SPDX-License-Identifier: MIT
/* Sends a device one of its tasks, and acts on the answer, the "wait" or the silence. */
#ifndef HARTGW_POLL_HART_POLLS_H
#define HARTGW_POLL_HART_POLLS_H

#include "hartgw/poll/hart/transaction.h"

struct hart_request polls_request(const struct hart_device *dev, const struct task *task);
/* Ends the loop's transaction. True if its device is lost from now on, and only probed for. */
bool polls_done(struct hart_loop *loop, const struct hart_frame *reply);
/* Puts off the tasks that this burst frame has done the work of. */
void polls_take_burst(struct hart_device *dev, const struct hart_message *burst);
/* The device may have carried out this initial or polled write, so it is not tried again. */
void polls_give_up_write(struct hart_device *dev, struct task *task);

#endif
