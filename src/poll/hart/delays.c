// SPDX-License-Identifier: MIT
/*
 * Delayed responses that devices hold for us. A device takes all our clients for one master, and
 * gives the result to the next request with that command instead of carrying it out. That is right
 * for a client that repeats in time, but one that nobody has waited for has to be flushed.
 */
#include "hartgw/poll/hart/state.h"

static bool is_at(const struct delay *delay, struct hart_address address)
{
	return delay->running_at && hart_same_address(delay->address, address);
}

static struct delay *find(struct hart_loop *loop, struct hart_address address, uint16_t command)
{
	for (size_t i = 0; i < ARRAY_SIZE(loop->delays); i++) {
		if (is_at(&loop->delays[i], address) && loop->delays[i].command == command)
			return &loop->delays[i];
	}
	return NULL;
}

static struct delay *free_or_oldest(struct hart_loop *loop)
{
	struct delay *oldest = loop->delays;

	for (size_t i = 0; i < ARRAY_SIZE(loop->delays); i++) {
		if (loop->delays[i].running_at < oldest->running_at)
			oldest = &loop->delays[i];
	}
	return oldest;
}

static void note_flush(struct hart_loop *loop, struct hart_address address, bool answered)
{
	for (size_t i = 0; i < ARRAY_SIZE(loop->delays); i++) {
		struct delay *delay = &loop->delays[i];

		if (!is_at(delay, address))
			continue;
		delay->flush_ignored = !answered;
		if (answered)
			delay->running_at = 0;
	}
}

void delays_note_done(struct hart_loop *loop, const struct hart_frame *reply)
{
	const struct hart_frame *frame = &loop->master.request.frame;
	bool final = reply && !hart_code_is_wait(reply->data[0]);
	struct hart_message request;

	hart_message_read(&request, frame);

	struct delay *delay = find(loop, frame->address, request.command);

	if (request.command == HART_CMD_FLUSH_DELAYED) {
		if (final || !reply)
			note_flush(loop, frame->address, final);
	} else if (reply &&
		   (reply->data[0] == HART_DELAY_STARTED || reply->data[0] == HART_DELAY_RUNNING)) {
		*(delay ? delay : free_or_oldest(loop)) =
			(struct delay){ frame->address, request.command, loop_now(loop) };
	} else if (delay) {
		delay->flush_ignored = false;
		if (final)
			delay->running_at = 0;
	}
}

bool delays_need_flush(struct hart_loop *loop, const struct hart_frame *frame)
{
	struct hart_message request;

	hart_message_read(&request, frame);

	const struct delay *delay = find(loop, frame->address, request.command);

	return delay && !delay->flush_ignored &&
	       loop_now(loop) - delay->running_at >= HART_PATIENCE;
}
