// SPDX-License-Identifier: MIT
/* What each device is asked, and when it is asked again. */
#include "hartgw/poll/hart/state.h"

#define FIRST_BACK_OFF (5 * SECOND)
#define LONGEST_BACK_OFF (160 * SECOND)
/* A burst frame stands in for polls for this long. */
#define BURST_COVER (2 * SECOND)
/* A device that is found and lost this often without one scan is treated as lost throughout. */
#define FUTILE_SCANS 2

static const uint16_t once_commands[TASK_FIRST_USER] = {
	[TASK_FLUSH] = HART_CMD_FLUSH_DELAYED,
	[TASK_RESET_CHANGED] = HART_CMD_RESET_CHANGED,
	[TASK_OUTPUT] = HART_CMD_OUTPUT,
	[TASK_MORE_STATUS] = HART_CMD_MORE_STATUS,
	[TASK_TAG] = HART_CMD_TAG,
	[TASK_CLASSES] = HART_CMD_CLASSIFICATIONS,
	[TASK_TRANSDUCER] = HART_CMD_TRANSDUCER,
	[TASK_LONG_TAG] = HART_CMD_LONG_TAG,
};

void tasks_create(struct node *node)
{
	node->task_count = TASK_FIRST_USER + node->conf->commands.count;
	node->tasks = must_alloc(node->task_count, sizeof(*node->tasks));
	for (size_t i = MAX_SCAN_TASKS; i < TASK_FIRST_USER; i++)
		node->tasks[i] = (struct task){ TASK_ONCE, once_commands[i] };
	for (size_t i = 0; i < node->conf->commands.count; i++) {
		const struct conf_command *user = &node->conf->commands.items[i];

		node->tasks[TASK_FIRST_USER + i] =
			(struct task){ user->mode == COMMAND_POLL ? TASK_POLL : TASK_ONCE,
				       (uint16_t)user->number, .user = user,
				       .record = &node->records[RECORD_FIRST_USER + i] };
	}
}

void task_call(struct node *node, size_t index)
{
	node->tasks[index].due = MIN(node->tasks[index].due, loop_now(node->loop));
}

bool task_shows_setup(const struct node *node, const struct task *task)
{
	return command_reads_setup(task->user) &&
	       (task->user->points.count || node->loop->cache.attached);
}

bool task_polls_values(const struct task *task)
{
	return task->user && task->kind == TASK_POLL && !hart_command_sets_up(task->command) &&
	       (conf_command_reads(task->user) || task->user->points.count ||
		!task->user->request.length);
}

void tasks_read_setup(struct node *node)
{
	task_call(node, TASK_OUTPUT);
	task_call(node, TASK_TAG);
	task_call(node, TASK_TRANSDUCER);
	if (node->identity.revision >= 6) {
		task_call(node, TASK_CLASSES);
		task_call(node, TASK_LONG_TAG);
	} else if (node->identity.revision) {
		point_spoil(node_point(node, HP_LONG_TAG), QUALITY_NOT_SUPPLIED);
	}
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		if (command_reads_setup(node->tasks[i].user))
			hart_record_outdate(node->tasks[i].record);
		if (task_shows_setup(node, &node->tasks[i]))
			task_call(node, i);
	}
}

static void restart(struct node *node, bool keeps_writes)
{
	scan_restart(node);
	writes_unsettle(node);
	node->alerts.awaited = false;
	for (struct task *task = node->tasks + MAX_SCAN_TASKS;
	     task < node->tasks + node->task_count; task++) {
		if (keeps_writes && command_writes_initially(task->user))
			continue;
		task->due = task->user && task->user->mode != COMMAND_MANUAL ?
				    loop_now(node->loop) :
				    NEVER;
		task->back_off = task->patient_until = 0;
	}
	tasks_read_setup(node);
	/*
	 * A restart may have changed what a standing flag is about. From HART 7 on, a clear flag
	 * proves nothing either, because an earlier master may have acknowledged it.
	 */
	if (node_revision(node) >= 7 || alerts_stand(node) ||
	    (node->flags[0] | node->flags[1]) & HART_MORE_STATUS)
		alerts_ask(node);
}

void tasks_restart(struct node *node)
{
	restart(node, false);
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		if (!command_writes_initially(node->tasks[i].user))
			continue;
		hart_record_outdate(node->tasks[i].record);
		command_fail(node, node->tasks[i].user, QUALITY_NOT_READ);
	}
}

void tasks_resume(struct node *node)
{
	restart(node, true);
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		if (task_has_written(&node->tasks[i]))
			command_restore(node, node->tasks[i].record);
	}
}

bool task_has_written(const struct task *task)
{
	return command_writes_initially(task->user) && task->due == NEVER;
}

struct task *tasks_owed_write(const struct node *node)
{
	for (size_t i = TASK_FIRST_USER; i < node->task_count && node_is_identified(node); i++) {
		struct task *task = &node->tasks[i];

		if (command_writes_initially(task->user) && task->due != NEVER && !task->back_off)
			return task;
	}
	return NULL;
}

void tasks_drop_overtaken(struct node *node, uint16_t command)
{
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		struct task *task = &node->tasks[i];

		if (!command_writes_initially(task->user) || task->command != command ||
		    !task->back_off)
			continue;
		task->due = NEVER;
		task->back_off = task->patient_until = 0;
		node_log(node, LOG_WARNING,
			 "initial command \"%s\" is not tried again, because a client has sent "
			 "command %u since it failed",
			 task->user->item.name, command);
	}
}

static struct hart_message task_message(const struct task *task)
{
	if (task->user)
		return (struct hart_message){ task->command, .data = task->record->request,
					      .length = task->record->request_length };
	return (struct hart_message){ task->command, .data = task->data, .length = task->length };
}

/* What has just failed with all its retries gets no more. */
static bool is_in_doubt(const struct node *node, const struct task *task)
{
	return task->back_off || node->scan_losses >= FUTILE_SCANS || scan_is_in_doubt(node, task);
}

void task_start(struct node *node, struct task *task, struct hart_request *request)
{
	if (task == &node->tasks[TASK_RESET_CHANGED] && node->identity.revision >= 7) {
		struct writer out = writer_of(task->data, sizeof(task->data));

		write_u16(&out, node->identity.change_count);
		task->length = (uint8_t)out.length;
	} else if (task == &node->tasks[TASK_RESET_CHANGED]) {
		task->length = 0;
	}

	struct hart_message message = task_message(task);

	request->frame.type = HART_STX;
	hart_message_write(&request->frame, &message);
	node_address(node, request);
	request->retries = is_in_doubt(node, task) ? 0 : (unsigned)node->loop->setup.retries;
}

static usec_t interval_of(const struct node *node, const struct task *task)
{
	return task->user ? task->user->interval : node->conf->interval;
}

static void fail(struct node *node, struct task *task, enum quality quality)
{
	struct hart_message request = task_message(task);

	if (task == &node->tasks[TASK_TRY_STATUS])
		return;
	if (!task->user)
		decode_failure(node, &request, quality);
	else if (quality != QUALITY_REFUSED)
		command_fail(node, task->user, quality);
}

void task_back_off(struct node *node, struct task *task)
{
	task->back_off = MIN(MAX(2 * task->back_off, FIRST_BACK_OFF), LONGEST_BACK_OFF);
	task->due =
		loop_now(node->loop) + MAX(task->back_off, task->user ? task->user->interval : 0);
}

/* Some devices ignore a command that they lack, so only the first decides that one is lost. */
static void take_silence(struct node *node, struct task *task)
{
	if (scan_take_silence(node, task))
		return;
	if (task == node->tasks) {
		node_lose(node, QUALITY_NO_REPLY, hart_fault_text(node->loop->fault));
		node->search.urgent = node->scan_losses < FUTILE_SCANS;
		if (node->search.urgent)
			node->scan_losses++;
		else
			schedule_pause_probes(node,
					      node->search_took + schedule_wire_time(node->loop));
		return;
	}
	fail(node, task, QUALITY_NO_REPLY);
	task_back_off(node, task);
	task_call(node, 0);
}

/* The task stays due, and is repeated in the device's next turn. */
static void take_wait(struct node *node, struct task *task, uint8_t code)
{
	usec_t now = loop_now(node->loop);

	task->due = now;
	if (!task->patient_until)
		task->patient_until = now + HART_PATIENCE;
	if (now < task->patient_until)
		return;
	task->patient_until = 0;
	node_log(node, LOG_WARNING, "command %u is still answered \"%s\" after %d s", task->command,
		 hart_code_text(code), (int)(HART_PATIENCE / SECOND));
	fail(node, task, QUALITY_BUSY);
	if (task->kind != TASK_SCAN)
		task_back_off(node, task);
	if (code != HART_BUSY && task != &node->tasks[TASK_FLUSH])
		task_call(node, TASK_FLUSH);
}

static bool has_all_variables(const struct hart_message *request, const struct hart_message *reply)
{
	for (size_t i = 0; i < request->length; i++) {
		if (!reply_has_variable(reply, request->data[i]))
			return false;
	}
	return true;
}

static void take_answer(struct node *node, struct task *task, const struct hart_message *reply,
			usec_t started)
{
	bool may_pass = reply->code == HART_DEVICE_ERROR || reply->code == HART_ACCESS_RESTRICTED ||
			reply->code == HART_DELAY_DEAD;

	task->patient_until = 0;
	if (task->kind != TASK_ONCE)
		task->due = started + interval_of(node, task);

	/* The answer may change the plan, and with it the task. */
	const struct task asked = *task;
	struct hart_message request = task_message(&asked);

	if (scan_take_answer(node, task, reply))
		return;
	if (task->kind == TASK_ONCE && (may_pass || reply->code == HART_UPDATE_FAILURE) &&
	    hart_command_is_read(task->command))
		task_back_off(node, task);
	else
		task->back_off = 0;
	if (!hart_code_has_data(reply->code) && !asked.user)
		decode_failure(node, &request, QUALITY_REFUSED);
	if (task == &node->tasks[TASK_RESET_CHANGED] && reply->code == HART_COUNTER_MISMATCH)
		node->search.urgent = true;
}

void task_done(struct hart_loop *loop, const struct job *job, const struct hart_frame *reply)
{
	struct task *task = job->task;
	struct hart_message request;
	struct hart_message message;

	if (!job->node->device->online)
		return;
	if (!reply || !hart_message_read(&message, reply)) {
		take_silence(job->node, task);
		return;
	}
	if (task == job->node->tasks)
		job->node->scan_losses = 0;
	/* Before the reply is taken, because its flags may call for this very task again. */
	if (task->kind == TASK_ONCE)
		task->due = NEVER;
	if (hart_code_is_wait(message.code))
		take_wait(job->node, task, message.code);
	else
		take_answer(job->node, task, &message, job->started);
	/* The set-up has changed since this was asked for. */
	if (!job->node->up_to_date && task->kind == TASK_ONCE &&
	    (task->user ? conf_command_reads(task->user) : hart_command_is_read(task->command)))
		task->due = MIN(task->due, loop_now(loop));
	hart_message_read(&request, &loop->asked.frame);
	node_take(job->node, reply, &request);
	scan_finish_task(job->node, task, &message);
}

void tasks_take_burst(struct node *node, const struct hart_message *burst)
{
	usec_t cover = MIN(BURST_COVER, node->conf->max_age / 2);

	/* These values are not used without their status, so the scan has to keep their pace. */
	if ((burst->command == HART_CMD_PV || burst->command == HART_CMD_DYNAMIC_VARIABLES) &&
	    scan_asks_status(node, HART_CODE_PV))
		scan_call(node);
	for (struct task *task = node->tasks; task < node->tasks + node->task_count; task++) {
		struct hart_message request = task_message(task);

		if (task->kind != TASK_ONCE && task->due != NEVER &&
		    task->command == burst->command && !node->scan.checking &&
		    (task->user ? record_matches(task->record, NULL, burst) :
				  has_all_variables(&request, burst))) {
			task->due = MAX(task->due, loop_now(node->loop) + cover);
			task->answered_at = loop_now(node->loop);
		}
	}
}
