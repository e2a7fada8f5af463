// SPDX-License-Identifier: MIT
/*
 * A write is acknowledged only when no older value can be read. So what it may have changed is read
 * again first, out of turn, and whatever has not been by then turns bad until it is.
 */
#include <string.h>

#include "hartgw/poll/hart/state.h"

/* Enough for a scan and a few user commands, and short of a client's usual time-out. */
#define PATIENCE (2500 * MSEC)
/* A device may acknowledge a write first, and store it and flag the change a little later. */
#define LATE_FLAG (5 * SECOND)

static bool leaves_values_alone(uint16_t command)
{
	return command == HART_CMD_RESET_CHANGED || command == HART_CMD_FLUSH_DELAYED;
}

/* Texts, preambles, locks and burst mode, which only a user command can read. */
static bool leaves_measurements_alone(uint16_t command)
{
	static const uint8_t commands[] = { 17, 18, 19, 22, 59, 71, 103, 104, 107, 108, 109 };

	return command <= UINT8_MAX && memchr(commands, command, sizeof(commands));
}

static void outdate_scan(struct node *node, uint64_t after)
{
	for (size_t i = HP_PV; i <= HP_PERCENT; i++)
		point_outdate(node_point(node, i), after);
	for (size_t i = 0; i < node->conf->variables.count; i++)
		point_outdate(node_point(node, node->conf->variables.items[i].first_point), after);
}

static bool is_polled(const struct task *task)
{
	return task->user && task->kind == TASK_POLL;
}

/*
 * An initial standard read ends only with the set-up, like the points that hartgw reads itself. A
 * polled write that still holds is left out, or two of them would set each other off for ever.
 */
static bool follows_writes(const struct node *node, const struct task *task)
{
	return (is_polled(task) && !task->written) ||
	       (task_shows_setup(node, task) && !hart_command_is_read(task->command));
}

/* An initial read that is due already has been ended by a flag, and waits for its turn. */
static bool is_read_back(const struct node *node, const struct task *task)
{
	return follows_writes(node, task) && (is_polled(task) || task->due == NEVER);
}

static void outdate_record(struct hart_record *record, uint64_t after)
{
	record->written = MAX(record->written, after);
}

static void outdate_command(struct node *node, const struct conf_command *command, uint64_t after)
{
	for (size_t i = 0; i < command->points.count; i++)
		point_outdate(node_point(node, command->first_point + COMMAND_POINT_COUNT + i),
			      after);
}

/* What a write has left behind. */
struct aftermath {
	uint64_t after;
	bool measures;
	size_t first_unread; /* the tasks from this one on are made due */
	bool keeps_records; /* those that are polled */
	bool keeps_values; /* all of them, which are only read again */
	uint16_t answered; /* the write, if its reply is about to be taken; otherwise 0 */
};

static void outdate_task(struct node *node, const struct task *task, const struct aftermath *write)
{
	bool is_the_write = write->answered && task->command == write->answered;
	uint64_t after = is_the_write ? node->loop->stamp.sequence - 1 : write->after;

	outdate_command(node, task->user, after);
	if (!write->keeps_records || !is_polled(task))
		outdate_record(task->record, after);
}

static void outdate(struct node *node, const struct aftermath *write)
{
	if (write->measures)
		outdate_scan(node, write->after);
	if (write->measures && !write->keeps_records)
		outdate_record(&node->records[RECORD_DYNAMIC], write->after);
	if (write->measures && write->first_unread < MAX_SCAN_TASKS)
		scan_call(node);
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		if (!follows_writes(node, &node->tasks[i]))
			continue;
		if (!write->keeps_values)
			outdate_task(node, &node->tasks[i], write);
		if (i >= write->first_unread && !node->tasks[i].back_off)
			task_call(node, i);
	}
}

/* A delayed write has the stamp of its first request, but what was read since may be old too. */
void read_back_outdate(struct node *node, uint16_t command)
{
	if (!leaves_values_alone(command))
		outdate(node,
			&(struct aftermath){ sequence_next(), !leaves_measurements_alone(command),
					     .answered = command });
}

void read_back_outdate_commands(struct node *node, uint16_t command)
{
	if (leaves_values_alone(command))
		return;
	scan_call(node);
	outdate(node, &(struct aftermath){ sequence_next() });
}

/* The other polled commands may be writes, which must not go more often for this. */
void read_back_call(struct node *node, uint16_t command)
{
	if (leaves_values_alone(command) || !node->device->online)
		return;
	if (!leaves_measurements_alone(command))
		scan_call(node);
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		const struct task *task = &node->tasks[i];

		if ((task_polls_values(task) || task_shows_setup(node, task)) && !task->back_off)
			task_call(node, i);
	}
}

/* After a change that a poll may have made, only those go again that are certain to be reads. */
static void follow_change(struct node *node, bool only_sure_reads, bool ends_values)
{
	const struct aftermath change = { node->loop->stamp.sequence - 1 };

	if (ends_values)
		writes_unsettle(node);
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		const struct task *task = &node->tasks[i];
		bool asks = task_polls_values(task) &&
			    (!only_sure_reads || conf_command_reads(task->user));

		if (asks && !task->back_off)
			task_call(node, i);
		if (ends_values && (asks || (is_polled(task) && loop_is_listening(node->loop))))
			outdate_task(node, task, &change);
	}
}

/* The counter is read some time after the change, which may have been read back by then. */
void read_back_follow_count(struct node *node)
{
	follow_change(node, true, loop_is_listening(node->loop));
}

/*
 * A write of our own is read back without a flicker. The other master's flag may rise long after
 * that, so it only has the commands read again, and their replies then bring our own flag.
 */
void read_back_follow_flag(struct node *node, const struct hart_message *reply, bool ours)
{
	struct hart_loop *loop = node->loop;
	const struct task *task = loop->job.task;
	bool reads = hart_command_is_read(reply->command) ||
		     (task && task->user && conf_command_reads(task->user));
	bool by_us = ours && !reads && loop->job.node == node &&
		     reply->command == hart_command_of(&loop->transaction.request);

	if (loop->read_back.node != node)
		follow_change(node, by_us, !by_us && (ours || loop_is_listening(loop)));
	else if (loop->read_back.may_flag && !loop->read_back.gentle)
		loop->read_back.measures = true;
}

usec_t read_back_time(const struct node *node)
{
	usec_t time = 0;

	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		if ((is_polled(&node->tasks[i]) || follows_writes(node, &node->tasks[i])) &&
		    time < PATIENCE)
			time += node->tasks[i].took + HART_RT2;
	}
	return time;
}

void read_back_end(struct hart_loop *loop)
{
	struct read_back *read_back = &loop->read_back;
	struct node *node = read_back->node;
	struct request *request = read_back->own ? NULL : loop->source.active;

	if (!node)
		return;
	read_back->node = NULL;
	timer_stop(&read_back->overdue);
	if (read_back->may_flag)
		node->tasks->due =
			MIN(node->tasks->due, loop_now(loop) + (read_back->step ? LATE_FLAG : 0));
	/* The reply cache's own outlet has shown its trigger as done, as its original would. */
	outdate(node, &(struct aftermath){ read_back->after, read_back->measures, read_back->step,
					   .keeps_records = read_back->by_poll ||
							    (request && !request->client),
					   .keeps_values = read_back->gentle });
	if (request)
		request_finish(request, REQUEST_OK);
}

static struct task *next_task(struct read_back *read_back)
{
	struct node *node = read_back->node;

	for (; node->device->online && read_back->step < node->task_count; read_back->step++) {
		struct task *task = &node->tasks[read_back->step];
		bool scans = task->kind == TASK_SCAN && task->due != NEVER &&
			     (read_back->measures || (read_back->may_flag && task == node->tasks));

		if ((scans || is_read_back(node, task)) && !task->back_off)
			return task;
	}
	return NULL;
}

struct task *read_back_next(struct hart_loop *loop)
{
	struct task *task = loop->read_back.node ? next_task(&loop->read_back) : NULL;

	if (!task)
		read_back_end(loop);
	return task;
}

/*
 * A read-back does not use up the polls' turn. Once writes have dragged out a round, it earns them
 * as much time again, or the other devices would go stale.
 */
static void charge(struct hart_loop *loop, const struct node *node)
{
	usec_t now = loop_now(loop);
	bool is_dragging = now - loop->round_started > node->conf->max_age / 4;

	loop->queue.requests_at += (is_dragging ? 2 : 1) * (now - loop->job.started);
}

void read_back_follow(struct hart_loop *loop)
{
	struct read_back *read_back = &loop->read_back;
	const struct job *job = &loop->job;

	if (!read_back->node || !job->polling || job->written)
		return;
	charge(loop, read_back->node);
	/* A busy device is asked again, but what the channel has put off is left to its turn. */
	if (job->task->due > loop_now(loop) || (!job->put_off && !job->task->patient_until))
		read_back->step++;
	read_back_next(loop);
}

/*
 * Nothing says what a device-specific command does. It is taken to change what other such commands
 * read, and the measurements only if the device flags a change. That flag may rise just after the
 * reply, so the first request of the scan is sent in any case.
 */
void read_back_start(struct hart_loop *loop, struct node *node, const struct hart_message *reply)
{
	struct read_back *read_back = &loop->read_back;
	bool gentle = writes_job_may_act(loop);
	bool may_measure = !gentle && !leaves_measurements_alone(reply->command);

	if (leaves_values_alone(reply->command)) {
		if (loop->source.active && !loop->job.polling)
			request_finish(loop->source.active, REQUEST_OK);
		return;
	}
	/* A flag that was set already has shown no edge. */
	if (may_measure && reply->status & HART_CONFIG_CHANGED && node->device->online)
		node_changed(node);
	read_back->node = node;
	read_back->after = loop->transaction.sequence - 1;
	read_back->measures = may_measure && (hart_command_sets_up(reply->command) ||
					      reply->status & HART_CONFIG_CHANGED);
	read_back->may_flag = !read_back->measures && !leaves_measurements_alone(reply->command);
	read_back->own = loop->job.polling;
	read_back->by_poll = read_back->own && loop->job.task->kind == TASK_POLL;
	read_back->gentle = gentle;
	read_back->step = 0;
	timer_after(&read_back->overdue, PATIENCE);
	if (loop_is_listening(loop) || !read_back_next(loop))
		read_back_end(loop);
}

static void on_overdue(void *owner)
{
	read_back_end(owner);
}

void read_back_init(struct hart_loop *loop)
{
	timer_init(&loop->read_back.overdue, loop->runtime->events, on_overdue, loop);
}
