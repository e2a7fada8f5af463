// SPDX-License-Identifier: MIT
/* Client requests: running a user command, and passing a frame through. */
#ifndef HARTGW_POLL_HART_REQUESTS_H
#define HARTGW_POLL_HART_REQUESTS_H

#include "hartgw/poll/hart/pass_through.h"
#include "hartgw/poll/hart/tasks.h"

/* As in struct source_ops. */
enum request_status requests_accept(struct source *source, struct request *request);
/* The request whose turn it is among those that may go, or NULL. */
struct request *requests_next(const struct hart_loop *loop, const struct queue *queue,
			      const struct round *round);
/* The earliest time at which a request that has been put off can go, or NEVER. */
usec_t requests_due(const struct hart_loop *loop);
/* The initial write that has to go before this request, or NULL. `*dev` is then its device. */
struct task *requests_awaited_write(const struct hart_loop *loop, const struct request *request,
				    struct hart_device **dev);
/* These three are about the source's active request. A read-back acknowledges it by itself. */
void requests_begin(struct hart_loop *loop);
void requests_done(struct hart_loop *loop, const struct hart_frame *reply, bool is_read_back);
/* With SUBMIT_STARTED, a fence has gone in its place. */
void requests_note_unsent(struct hart_loop *loop, enum submission why);

#endif
