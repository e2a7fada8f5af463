// SPDX-License-Identifier: MIT
/* What each device is asked, and when it is asked again. */
#include <string.h>

#include "hartgw/poll/hart/state.h"

#define FIRST_BACK_OFF (5 * SECOND)
#define LONGEST_BACK_OFF (160 * SECOND)
/* A burst frame stands in for polls for this long. */
#define BURST_COVER (2 * SECOND)
#define OLD_SLOTS 4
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

static struct task *plan_variable(const struct node *node, struct task *task, int code)
{
	if (task->length == node->style.slots)
		task++;
	task->command = node->style.command;
	task->data[task->length++] = (uint8_t)code;
	task->due = 0;
	return task;
}

static void plan_scan(struct node *node)
{
	struct task *task = node->tasks;

	for (size_t i = 0; i < MAX_SCAN_TASKS; i++)
		node->tasks[i] = (struct task){ TASK_SCAN, .due = NEVER };
	if (node->style.with_dynamic) {
		for (int i = 0; i < HART_DYNAMIC_VARIABLES; i++)
			task = plan_variable(node, task, HART_CODE_PV + i);
		task = plan_variable(node, task, HART_CODE_CURRENT);
	} else {
		*task++ = (struct task){ TASK_SCAN, HART_CMD_DYNAMIC_VARIABLES };
		for (size_t i = 0; i < HART_DYNAMIC_VARIABLES; i++)
			point_spoil(node_point(node, HP_PV_STATUS + i), QUALITY_NOT_SUPPLIED);
	}
	for (size_t i = 0; i < node->conf->variables.count; i++)
		task = plan_variable(node, task, node->conf->variables.items[i].code);
}

void tasks_scan_with_command_3(struct node *node)
{
	if (!node->style.with_dynamic)
		return;
	node->style.with_dynamic = false;
	plan_scan(node);
}

/* An initial command without request bytes is taken to be a read, and is safe to repeat. */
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
		const struct conf_command *user = node->tasks[i].user;

		if (user->mode == COMMAND_INITIAL && user->points.count && !user->request.length)
			task_call(node, i);
	}
}

void tasks_restart(struct node *node)
{
	unsigned revision = node->identity.revision;

	node->style = (struct scan_style){
		.command = revision >= 6 ? HART_CMD_VARIABLES_WITH_STATUS : HART_CMD_VARIABLES,
		.slots = revision >= 7 ? HART_MAX_SLOTS : OLD_SLOTS,
		.with_dynamic = revision >= 7 && node->conf->variables.count &&
				!node->loop->journal.attached,
	};
	plan_scan(node);
	for (struct task *task = node->tasks + MAX_SCAN_TASKS;
	     task < node->tasks + node->task_count; task++) {
		task->due = task->user && task->user->mode != COMMAND_MANUAL ?
				    loop_now(node->loop) :
				    NEVER;
		task->back_off = task->patient_until = 0;
	}
	tasks_read_setup(node);
}

static struct hart_message task_message(const struct task *task)
{
	if (task->user)
		return (struct hart_message){ task->command, .data = task->record->request,
					      .length = task->record->request_length };
	return (struct hart_message){ task->command, .data = task->data, .length = task->length };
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
	request->retries = task->back_off || node->scan_losses >= FUTILE_SCANS ?
				   0 :
				   (unsigned)node->loop->journal.retries;
}

/*
 * A reply does not say which request bytes it answers. But a device answers in order, so once it
 * has answered the scan, nothing older can come.
 */
bool node_needs_scan_first(const struct node *node)
{
	return node->unsettled && !loop_is_listening(node->loop);
}

static usec_t interval_of(const struct node *node, const struct task *task)
{
	return task->user ? task->user->interval : node->conf->interval;
}

static void fail(struct node *node, struct task *task, enum quality quality)
{
	struct hart_message request = task_message(task);

	if (!task->user)
		decode_failure(node, &request, quality);
	else if (quality != QUALITY_REFUSED)
		command_fail(node, task->user, quality);
}

static void back_off(struct node *node, struct task *task)
{
	task->back_off = MIN(MAX(2 * task->back_off, FIRST_BACK_OFF), LONGEST_BACK_OFF);
	task->due =
		loop_now(node->loop) + MAX(task->back_off, task->user ? task->user->interval : 0);
}

/* Some devices ignore a command that they lack, so only the first decides that one is lost. */
static void take_silence(struct node *node, struct task *task)
{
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
	back_off(node, task);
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
		back_off(node, task);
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

/* Steps down to a plainer way of asking for variables, if one might help. */
static void fall_back(struct node *node, const struct task *task, const struct hart_message *reply)
{
	struct scan_style *style = &node->style;
	bool rejected = reply->code == HART_BAD_SELECTION || reply->code == HART_BAD_VARIABLE ||
			reply->code == HART_NOT_IMPLEMENTED;

	if (!rejected && !hart_code_has_data(reply->code))
		return;
	if (task->length > OLD_SLOTS && !rejected)
		style->slots = OLD_SLOTS;
	else if (style->with_dynamic && (rejected || !reply_has_variable(reply, task->data[0])))
		style->with_dynamic = false;
	else if (reply->code == HART_NOT_IMPLEMENTED && style->command != HART_CMD_VARIABLES)
		*style = (struct scan_style){ HART_CMD_VARIABLES, OLD_SLOTS };
	else
		return;
	plan_scan(node);
}

static void check_variables(struct node *node, struct task *task, const struct hart_message *reply)
{
	struct hart_message request = task_message(task);

	if (has_all_variables(&request, reply))
		return;
	for (size_t i = 0; i < request.length && hart_code_has_data(reply->code); i++) {
		const struct hart_message one = { task->command, .data = &request.data[i],
						  .length = 1 };

		if (!reply_has_variable(reply, request.data[i]))
			variables_fail(node, &one, QUALITY_NOT_SUPPLIED);
	}
	fall_back(node, task, reply);
}

static void take_answer(struct node *node, struct task *task, const struct hart_message *reply,
			usec_t started)
{
	bool may_pass = reply->code == HART_DEVICE_ERROR || reply->code == HART_ACCESS_RESTRICTED ||
			reply->code == HART_DELAY_DEAD;

	task->patient_until = 0;
	if (task->kind != TASK_ONCE)
		task->due = started + interval_of(node, task);
	if (task->kind == TASK_ONCE && (may_pass || reply->code == HART_UPDATE_FAILURE) &&
	    hart_command_is_read(task->command))
		back_off(node, task);
	else
		task->back_off = 0;
	if (!hart_code_has_data(reply->code))
		fail(node, task, QUALITY_REFUSED);
	if (task == &node->tasks[TASK_RESET_CHANGED] && reply->code == HART_COUNTER_MISMATCH)
		node->search.urgent = true;
	if (task->kind == TASK_SCAN && task->length)
		check_variables(node, task, reply);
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
	if (task == job->node->tasks) {
		job->node->scan_losses = 0;
		job->node->unsettled = false;
	}
	/* Before the reply is taken, because its flags may call for this very task again. */
	if (task->kind == TASK_ONCE)
		task->due = NEVER;
	if (hart_code_is_wait(message.code))
		take_wait(job->node, task, message.code);
	else
		take_answer(job->node, task, &message, job->started);
	hart_message_read(&request, &loop->master.request.frame);
	node_take(job->node, reply, &request);
}

void tasks_take_burst(struct node *node, const struct hart_message *burst)
{
	usec_t cover = MIN(BURST_COVER, node->conf->max_age / 2);

	for (struct task *task = node->tasks; task < node->tasks + node->task_count; task++) {
		struct hart_message request = task_message(task);

		if (task->kind != TASK_ONCE && task->due != NEVER &&
		    task->command == burst->command &&
		    (task->user ? record_matches(task->record, NULL, burst) :
				  has_all_variables(&request, burst))) {
			task->due = MAX(task->due, loop_now(node->loop) + cover);
			task->answered_at = loop_now(node->loop);
		}
	}
}
