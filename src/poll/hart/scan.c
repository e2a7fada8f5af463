// SPDX-License-Identifier: MIT
/*
 * Which requests make up a device's scan. It starts with the best that the device's revision has,
 * which is every value with its status, and steps down to what the device turns out to answer.
 */
#include <string.h>

#include "hartgw/poll/hart/state.h"

#define OLD_SLOTS 4
#define COMMAND_3_SIZE(variables) (4 + 5 * (variables))
#define ALL_DYNAMIC ((1U << HART_DYNAMIC_VARIABLES) - 1)
/* So many requests for status must fail in a row, with command 3 answered after each. */
#define MISSES_TO_GIVE_UP 3
/* Where a HART 6 device's scan has command 50. */
#define ASSIGNMENTS_TASK 1

static bool is_by_assignment(const struct node *node)
{
	return node->scan.with_status && node->identity.revision == 6;
}

/* The dynamic variables that are asked for with their status, a bit for each. */
static unsigned wanted_dynamic(const struct node *node)
{
	return node->scan.mode == SCAN_PV ? 1 : node->scan.dynamic;
}

static bool current_is_in_slots(const struct scan *scan)
{
	return scan->with_status && !scan->by_command_2;
}

static bool is_planned(const struct node *node, const struct task *last, int code)
{
	for (const struct task *task = node->tasks; task <= last; task++) {
		if (memchr(task->data, code, task->length))
			return true;
	}
	return false;
}

static struct task *add_command(struct task *task, uint16_t command)
{
	task += task->command != 0;
	task->command = command;
	task->due = 0;
	return task;
}

static struct task *add_variable(const struct node *node, struct task *task, int code)
{
	if (is_planned(node, task, code))
		return task;
	if (task->command != node->scan.command || task->length == node->scan.slots)
		task = add_command(task, node->scan.command);
	task->data[task->length++] = (uint8_t)code;
	return task;
}

/* HART 6 has no codes for the dynamic variables, so command 50 has to tell which they are. */
static struct task *plan_by_assignment(struct node *node)
{
	struct task *task = add_command(node->tasks, HART_CMD_CURRENT);

	task = add_command(task, HART_CMD_ASSIGNMENTS);
	task->due = NEVER;
	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		if (wanted_dynamic(node) >> i & 1 && node->scan.assigned[i] != HART_NOT_USED)
			task = add_variable(node, task, node->scan.assigned[i]);
	}
	return task;
}

static struct task *plan_by_code(struct node *node)
{
	const struct scan *scan = &node->scan;
	struct task *task = node->tasks;

	for (int i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		if (wanted_dynamic(node) >> i & 1)
			task = add_variable(node, task, HART_CODE_PV + i);
	}
	if (scan->by_command_2)
		return scan->mode != SCAN_PV || scan->with_percent ?
			       add_command(task, HART_CMD_CURRENT) :
			       task;
	if (scan->mode != SCAN_PV)
		task = add_variable(node, task, HART_CODE_CURRENT);
	return scan->with_percent ? add_variable(node, task, HART_CODE_PERCENT) : task;
}

static struct task *plan_without_status(struct node *node)
{
	bool pv_only = node->scan.mode == SCAN_PV && !node->scan.checking;
	struct task *task =
		add_command(node->tasks, pv_only ? HART_CMD_PV : HART_CMD_DYNAMIC_VARIABLES);

	return node->scan.with_percent ? add_command(task, HART_CMD_CURRENT) : task;
}

static void plan(struct node *node)
{
	const struct scan *scan = &node->scan;
	bool apart = scan->apart;
	struct task *task;

	for (task = node->tasks; task < node->tasks + MAX_SCAN_TASKS; task++)
		*task = (struct task){ TASK_SCAN, .due = NEVER, .answered_at = task->answered_at,
				       .took = task->took };
	if (!scan->with_status || scan->checking)
		task = plan_without_status(node);
	else
		task = is_by_assignment(node) ? plan_by_assignment(node) : plan_by_code(node);
	for (size_t i = 0; i < node->conf->variables.count; i++) {
		int code = node->conf->variables.items[i].code;

		if (apart && task->length && !is_planned(node, task, code)) {
			task = add_command(task, scan->command);
			apart = false;
		}
		apart = apart && task->length;
		task = add_variable(node, task, code);
	}
}

void scan_restart(struct node *node)
{
	unsigned revision = node->identity.revision;
	bool fixed = node->loop->cache.attached;
	enum conf_scan mode = fixed ? SCAN_COMMAND_3 : node->conf->scan;

	node->scan = (struct scan){
		.mode = mode,
		.fixed = fixed,
		.command = revision >= 6 ? HART_CMD_VARIABLES_WITH_STATUS : HART_CMD_VARIABLES,
		.slots = revision >= 7 ? HART_MAX_SLOTS : OLD_SLOTS,
		.with_status = mode == SCAN_COMMAND_3 ?
				       revision >= 7 && node->conf->variables.count && !fixed :
				       revision >= 6,
		.by_command_2 = revision < 7,
		.dynamic = ALL_DYNAMIC,
	};
	memset(node->scan.assigned, HART_NOT_USED, sizeof(node->scan.assigned));
	node->tasks[TASK_TRY_STATUS].due = NEVER;
	plan(node);
}

void scan_follow_cache(struct node *node)
{
	if (node->scan.fixed == node->loop->cache.attached)
		return;
	scan_restart(node);
	if (node_revision(node) >= 7)
		alerts_ask(node);
	if (node_point(node, HP_TRANSFER_FUNCTION)->stored.time != NO_TIME)
		scan_follow_transfer(node);
}

void scan_call(struct node *node)
{
	for (size_t i = 0; i < MAX_SCAN_TASKS; i++) {
		if (node->tasks[i].due != NEVER && !node->tasks[i].back_off)
			task_call(node, i);
	}
}

void scan_forget_setup(struct node *node)
{
	node->scan.assigned_known = false;
	scan_call(node);
}

void scan_follow_transfer(struct node *node)
{
	bool wanted =
		!node->scan.fixed && !hart_points_are_linear(node->device, loop_now(node->loop));

	if (wanted == node->scan.with_percent)
		return;
	node->scan.with_percent = wanted;
	plan(node);
}

static void set_dynamic(struct node *node, unsigned dynamic)
{
	if (dynamic == node->scan.dynamic)
		return;
	node->scan.dynamic = dynamic;
	if (node->scan.with_status)
		plan(node);
}

void scan_take_classes(struct node *node, const struct hart_message *reply)
{
	unsigned dynamic = node->scan.dynamic;

	for (size_t i = 0; i < MIN(reply->length, HART_DYNAMIC_VARIABLES); i++)
		dynamic |= (unsigned)(reply->data[i] != HART_NOT_USED) << i;
	set_dynamic(node, dynamic);
}

void scan_take_assignments(struct node *node, const struct hart_message *reply)
{
	struct scan *scan = &node->scan;
	bool changed = false;

	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		uint8_t code =
			i < reply->length ? MIN(reply->data[i], HART_NOT_USED) : HART_NOT_USED;

		if (code != scan->assigned[i] && scan->assigned[i] != HART_NOT_USED)
			variables_forget(node, i);
		changed |= code != scan->assigned[i];
		scan->assigned[i] = code;
	}
	scan->assigned_known = scan->assigned[0] != HART_NOT_USED;
	if (changed && is_by_assignment(node))
		plan(node);
}

/* A further change does not show while the flag stands. Our own scan then asks in every round. */
bool scan_is_assigned(const struct node *node, const struct hart_message *reply, size_t dynamic,
		      uint8_t code)
{
	bool kept_up = is_by_assignment(node) && !loop_is_listening(node->loop);

	return node->scan.assigned_known && code != HART_NOT_USED &&
	       node->scan.assigned[dynamic] == code &&
	       (kept_up || !(reply->status & HART_CONFIG_CHANGED));
}

bool scan_asks_status(const struct node *node, unsigned code)
{
	const struct scan *scan = &node->scan;

	if (loop_is_listening(node->loop) || !scan->with_status)
		return false;
	if (code == HART_CODE_PERCENT)
		return current_is_in_slots(scan) && scan->with_percent;
	if (code == HART_CODE_CURRENT)
		return current_is_in_slots(scan) && scan->mode != SCAN_PV;
	return code <= HART_CODE_PV || scan->mode != SCAN_PV;
}

/* Whether this is the request that the PV's status depends on. */
static bool is_for_pv_status(const struct node *node, const struct task *task)
{
	if (!node->scan.with_status || node->scan.checking || task->kind != TASK_SCAN)
		return false;
	if (!is_by_assignment(node))
		return task == node->tasks;
	return task->command == HART_CMD_ASSIGNMENTS ||
	       (task->length && task->data[0] == node->scan.assigned[0]);
}

bool scan_is_in_doubt(const struct node *node, const struct task *task)
{
	return node->scan.misses &&
	       (node->scan.checking ? task == node->tasks : is_for_pv_status(node, task));
}

/* Command 3 follows at once, to tell a device that lacks the command from one that is gone. */
static void miss(struct node *node, const struct task *task, const struct hart_message *reply)
{
	struct scan *scan = &node->scan;
	struct task *trial = &node->tasks[TASK_TRY_STATUS];

	*trial = (struct task){ TASK_ONCE, task->command, .length = task->length, .due = NEVER };
	memcpy(trial->data, task->data, sizeof(trial->data));
	scan->misses++;
	if (reply && reply->code == HART_NOT_IMPLEMENTED)
		scan->misses = MISSES_TO_GIVE_UP;
	if (reply && (reply->code == HART_BAD_SELECTION || reply->code == HART_BAD_VARIABLE)) {
		scan->by_command_2 |= scan->apart;
		scan->apart = true;
	}
	scan->checking = node->probed = true;
	plan(node);
}

bool scan_take_silence(struct node *node, const struct task *task)
{
	if (!is_for_pv_status(node, task))
		return false;
	/* If the device turns out to be lost, this is part of what looking for it has cost. */
	node->search_took += schedule_wire_time(node->loop) + 2 * HART_RT2;
	miss(node, task, NULL);
	return true;
}

static void give_up_status(struct node *node)
{
	struct task *trial = &node->tasks[TASK_TRY_STATUS];

	node_log(node, LOG_NOTICE,
		 "does not answer command %u, so its values are read without their status",
		 trial->command);
	node->scan.with_status = false;
	node->scan.misses = 0;
	task_back_off(node, trial);
	alerts_ask(node);
}

/* The length of command 3's reply also tells which dynamic variables there are. */
static void end_check(struct node *node, const struct hart_message *reply)
{
	struct scan *scan = &node->scan;
	size_t count = variables_in_command_3(reply);

	scan->checking = false;
	if (!count) {
		scan->misses = 0;
		variables_fail(node, reply, QUALITY_NOT_SUPPLIED);
	} else if (scan->misses >= MISSES_TO_GIVE_UP) {
		give_up_status(node);
	} else {
		node->probed = true;
	}
	if (count && reply->length == COMMAND_3_SIZE(count))
		scan->dynamic = (1U << count) - 1;
	plan(node);
}

/* Whether the reply has this slot, but says that the device has no such variable. */
static bool is_absent(const struct hart_message *reply, size_t index)
{
	struct hart_data slot = hart_slot_data(reply, index);
	uint64_t class = hart_whole(slot, HF_CLASS);

	return slot.bytes && (hart_whole(slot, HF_VARIABLE) == HART_NOT_USED ||
			      (hart_whole(slot, HF_UNITS) == HART_NOT_USED &&
			       (class == 0 || class == HART_NOT_USED)));
}

static bool has_pv_status(const struct task *task, const struct hart_message *reply)
{
	if (!hart_code_has_data(reply->code))
		return false;
	if (task->command == HART_CMD_ASSIGNMENTS)
		return reply->length && reply->data[0] < HART_NOT_USED;
	for (size_t i = 0; i < MIN(task->length, OLD_SLOTS); i++) {
		if (!reply_has_variable(reply, task->data[i]) && !is_absent(reply, i))
			return false;
	}
	return !is_absent(reply, 0);
}

/* A lone request that only loses slots has brought all that there is, and is not due again. */
static void shorten(struct node *node)
{
	usec_t due = node->tasks[1].command ? 0 : node->tasks[0].due;

	plan(node);
	node->tasks[0].due = due;
}

/* Steps down to a plainer way of asking for the rest, where the reply shows that one may help. */
static void adapt(struct node *node, const struct task *task, const struct hart_message *reply)
{
	struct scan *scan = &node->scan;
	const struct scan before = *scan;
	bool has_data = hart_code_has_data(reply->code);
	bool rejected = reply->code == HART_BAD_SELECTION || reply->code == HART_BAD_VARIABLE;
	bool cut = has_data && task->length > OLD_SLOTS &&
		   !hart_slot_data(reply, task->length - 1U).bytes;

	if (cut)
		scan->slots = OLD_SLOTS;
	if (reply->code == HART_NOT_IMPLEMENTED && !scan->with_status) {
		scan->command = HART_CMD_VARIABLES;
		scan->slots = OLD_SLOTS;
	}
	for (size_t i = 0; i < task->length; i++) {
		uint8_t code = task->data[i];
		bool lacking = has_data && !cut && !reply_has_variable(reply, code);

		if (lacking)
			variables_fail_code(node, code, QUALITY_NOT_SUPPLIED);
		if (code == HART_CODE_CURRENT || code == HART_CODE_PERCENT)
			scan->by_command_2 |= rejected || lacking || is_absent(reply, i);
		else if (code > HART_CODE_PV && is_absent(reply, i) && scan->mode == SCAN_ALL &&
			 node_point(node, HP_PV + code - HART_CODE_PV)->stored.time == NO_TIME)
			scan->dynamic &= ~(1U << (code - HART_CODE_PV));
	}
	if (scan->command != before.command || scan->slots != before.slots ||
	    scan->by_command_2 != before.by_command_2)
		plan(node);
	else if (scan->dynamic != before.dynamic)
		shorten(node);
}

/* What the scan does not bring must not wait as "not read yet", or keep a fault that is over. */
static void mark_unasked(struct node *node)
{
	const struct scan *scan = &node->scan;

	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		bool unassigned = is_by_assignment(node) && scan->assigned_known &&
				  scan->assigned[i] == HART_NOT_USED;
		bool unasked = (scan->with_status || scan->mode == SCAN_PV) &&
			       (!(wanted_dynamic(node) >> i & 1) || unassigned);

		if (unasked && scan->mode == SCAN_ALL)
			variables_fail_code(node, HART_CODE_PV + (unsigned)i, QUALITY_NOT_SUPPLIED);
		else if (unasked)
			variables_mark_unasked(node, HP_PV + i);
		if (unasked || !scan->with_status)
			variables_mark_unasked(node, HP_PV_STATUS + i);
	}
	if (scan->mode == SCAN_PV)
		variables_mark_unasked(node, HP_CURRENT);
}

static void take_trial(struct node *node, struct task *trial, const struct hart_message *reply)
{
	if (!has_pv_status(trial, reply)) {
		task_back_off(node, trial);
		return;
	}
	node_log(node, LOG_NOTICE, "now answers command %u", trial->command);
	node->scan.with_status = true;
	node->scan.command = HART_CMD_VARIABLES_WITH_STATUS;
	plan(node);
}

bool scan_take_answer(struct node *node, struct task *task, const struct hart_message *reply)
{
	struct scan *scan = &node->scan;

	if (task == &node->tasks[TASK_TRY_STATUS]) {
		take_trial(node, task, reply);
		return true;
	}
	/* A burst frame may have changed the plan while the request was under way. */
	if (task->kind != TASK_SCAN || task->command != reply->command)
		return false;
	if (is_for_pv_status(node, task)) {
		if (!has_pv_status(task, reply)) {
			miss(node, task, reply);
			return true;
		}
		if (task->command == HART_CMD_ASSIGNMENTS)
			task->due = NEVER;
		else
			scan->misses = 0;
	}
	if (task == node->tasks && scan->checking)
		end_check(node, reply);
	else if (task->length)
		adapt(node, task, reply);
	return false;
}

void scan_finish_task(struct node *node, const struct task *task, const struct hart_message *reply)
{
	if (task->kind != TASK_SCAN)
		return;
	mark_unasked(node);
	if (task == node->tasks && is_by_assignment(node) && !node->scan.checking &&
	    (!node->scan.assigned_known || reply->status & HART_CONFIG_CHANGED))
		task_call(node, ASSIGNMENTS_TASK);
}
