// SPDX-License-Identifier: MIT
/*
 * When a guest's frame may go: after the polls have had as long as the last request took, and only
 * if every value that it delays will still be read before it goes stale.
 */
#include "hartgw/poll/hart/state.h"

/* From the first preamble through the check byte, without the data. */
#define FRAME_OVERHEAD 9
/* Byte counts of replies. No standard command up to 59 exceeds the first, but for 9 and 31. */
#define LAST_BRIEF_COMMAND 59
#define BRIEF_REPLY 34
#define EIGHT_SLOT_REPLY 71
/* A search, a probe or a read of the set-up, and a poll that has not been timed yet. */
#define USUAL_TRANSACTION (800 * MSEC)

static size_t longest_reply(uint8_t command)
{
	if (command > LAST_BRIEF_COMMAND || command == HART_CMD_EXTENDED)
		return HART_MAX_DATA;
	return command == HART_CMD_VARIABLES_WITH_STATUS ? EIGHT_SLOT_REPLY : BRIEF_REPLY;
}

/* One attempt. After a write the device is identified again, and some of its set-up is read. */
usec_t guests_longest_delay(const struct hart_loop *loop, const struct request *request)
{
	struct hart_frame frame;
	struct hart_message message;

	hart_frame_read(&frame, request->bytes, request->length);
	hart_message_read(&message, &frame);

	size_t characters = HART_SAFE_PREAMBLES + request->length + HART_DEFAULT_PREAMBLES +
			    FRAME_OVERHEAD + longest_reply(frame.command);
	usec_t delay = (usec_t)characters * hart_channel_timing(loop->channel).character +
		       MAX(loop->conf->timeout, HART_RT1_PRIMARY);

	if (!hart_command_is_read(message.command))
		delay += 2 * (USUAL_TRANSACTION + loop->gap + loop->conf->command_interval);
	for (size_t i = 0; i < loop->node_count && !request->only_reads; i++) {
		if (node_has_address(&loop->nodes[i], frame.address))
			delay += read_back_time(&loop->nodes[i]);
	}
	return delay;
}

static usec_t max_age_of(const struct node *node, const struct task *task)
{
	if (task->user)
		return node_point(node, task->user->first_point + COMMAND_CODE)->spec->max_age;
	return node->conf->max_age;
}

/* The coming round, worked through ahead of time. */
struct forecast {
	usec_t now;
	usec_t time; /* when the latest transaction in it will end */
	usec_t pause; /* before each one */
	usec_t slack; /* the most that it can be put off */
};

static void add_polls(struct forecast *forecast, const struct node *node, size_t first, size_t end)
{
	for (size_t i = first; i < end && node->device->online; i++) {
		const struct task *task = &node->tasks[i];
		usec_t stale_at = task->answered_at + max_age_of(node, task);

		if (task->kind == TASK_ONCE || task->due == NEVER || task->back_off)
			continue;
		forecast->time += forecast->pause + (task->took ? task->took : USUAL_TRANSACTION);
		if (task->answered_at && forecast->now <= stale_at)
			forecast->slack = MIN(forecast->slack, stale_at - forecast->time);
	}
}

static void add_extras(struct forecast *forecast, const struct node *node)
{
	bool once = false;

	for (size_t i = 0; i < node->task_count && node->device->online; i++)
		once |= node->tasks[i].kind == TASK_ONCE && node->tasks[i].due <= forecast->time;
	forecast->time += (once + node->search.urgent) * (forecast->pause + USUAL_TRANSACTION);
}

static usec_t slack_of(const struct hart_loop *loop)
{
	struct forecast forecast = { loop_now(loop), loop_now(loop),
				     MAX(loop->gap, HART_RT2) + loop->conf->command_interval,
				     NEVER };
	const struct node *current = &loop->nodes[loop->turn];
	size_t step =
		current->search.urgent ? current->task_count : MIN(loop->step, current->task_count);
	bool probing = false;

	for (size_t i = 0; i < loop->node_count; i++)
		probing |= !loop->nodes[i].device->online;
	forecast.time += probing * (forecast.pause + USUAL_TRANSACTION);
	for (size_t i = 0; i < loop->node_count; i++) {
		const struct node *node = &loop->nodes[(loop->turn + i) % loop->node_count];

		add_extras(&forecast, node);
		add_polls(&forecast, node, i ? 0 : step, node->task_count);
	}
	add_polls(&forecast, current, 0, step);
	return forecast.slack;
}

usec_t guests_slack(const struct hart_loop *loop)
{
	return loop->setup.polling && loop->node_count ? slack_of(loop) : NEVER;
}

void guests_note_done(struct hart_loop *loop, const struct hart_frame *reply)
{
	struct task *task = loop->job.task;

	loop->free_since = loop_now(loop);
	if (!task || !reply || !hart_code_has_data(reply->data[0]))
		return;
	task->answered_at = loop->stamp.asked_at;
	if (loop->transaction.attempts == 1)
		task->took = loop_now(loop) - loop->job.started;
}
