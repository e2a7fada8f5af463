// SPDX-License-Identifier: MIT
/* What a device's status says about its set-up and its values. */
#include "hartgw/poll/hart/state.h"

/* While a flag stays set, a further change shows no edge, so we look again this often. */
#define CHANGED_RECHECK (30 * SECOND)
#define MORE_STATUS_END (HP_MORE_STATUS + HP_MORE_STATUS_WORDS)

static bool is_our_bit(const struct node *node, const struct hart_frame *frame)
{
	enum hart_role role = node->loop->setup.role;

	return role != HART_LISTEN && frame->primary == (role == HART_PRIMARY);
}

/* From HART 6 on, the change counter that the search reads tells whether there is anything new. */
static void follow_own_changed_flag(struct node *node, bool rose)
{
	usec_t now = loop_now(node->loop);

	if (!rose && now < node->recheck_at)
		return;
	node->recheck_at = now + CHANGED_RECHECK;
	if (node->conf->reset_changed)
		task_call(node, TASK_RESET_CHANGED);
	if (rose)
		return;
	node->search.urgent = true;
	if (node->identity.revision < 6)
		tasks_read_setup(node);
}

/*
 * `percent` hangs on the range, so that is held to `max_age` like a scanned value. A clear flag
 * vouches for it; under one that stands it has to be read again in time, unless this reply has it.
 */
static void keep_range_fresh(struct node *node, const struct hart_message *reply, bool vouched)
{
	struct point *lower = node_point(node, HP_LOWER_RANGE);
	struct task *task = &node->tasks[TASK_OUTPUT];
	usec_t period = (node->conf->max_age - node->conf->interval) / 2;

	if (vouched) {
		point_confirm(lower, node->heard_at);
		point_confirm(node_point(node, HP_UPPER_RANGE), node->heard_at);
	} else if (reply->command != HART_CMD_OUTPUT && lower->stored.quality == QUALITY_GOOD &&
		   !task->back_off && node->heard_at - lower->set_at > period) {
		/* It goes ahead of the rest of the set-up, which was called for before it. */
		task->due = MIN(task->due, lower->set_at - period);
	}
}

/* Command 48 has the extended status too, so a change in that would be flagged. */
static void note_no_more_status(struct node *node, bool fell)
{
	struct point *extended = node_point(node, HP_EXTENDED_STATUS);

	for (size_t i = HP_MORE_STATUS; i < MORE_STATUS_END; i++)
		node_publish(node, node_point(node, i), value_whole(0), UNIT_NONE);
	if (node_revision(node) >= 6 && extended->stored.time != NO_TIME)
		node_publish(node, extended,
			     fell && !alerts_stand(node) ? value_whole(0) : extended->stored.value,
			     UNIT_NONE);
}

/* Where it has to stand in for the variables' own status, command 48 is read as often as they. */
static usec_t more_status_period(const struct node *node)
{
	bool stands_in = node->identity.revision >= 6 && !node->scan.with_status &&
			 node->scan.mode != SCAN_COMMAND_3;

	return stands_in ? MIN(node->conf->interval, HART_MORE_STATUS_PERIOD) :
			   HART_MORE_STATUS_PERIOD;
}

static void follow_more_status(struct node *node, bool set, bool edge)
{
	struct task *task = &node->tasks[TASK_MORE_STATUS];
	usec_t now = loop_now(node->loop);
	bool refused = node_point(node, HP_MORE_STATUS)->stored.quality == QUALITY_REFUSED;

	if (!set) {
		if (!alerts_are_awaited(node))
			task->due = alerts_stand(node) ?
					    MIN(task->due, now + HART_MORE_STATUS_PERIOD) :
					    NEVER;
		note_no_more_status(node, edge);
	} else if (edge) {
		task->due = MIN(task->due, now);
	} else if (task->due == NEVER) {
		task->due = now + (refused ? HART_MORE_STATUS_PERIOD : more_status_period(node));
	}
	if (edge && !set && !node->scan.with_status)
		variables_forget_status(node);
}

static void expire(struct node *node, size_t first, size_t end, usec_t vouched_at)
{
	for (struct point *point = node_point(node, first); point < node_point(node, end);
	     point++) {
		if (point->stored.quality == QUALITY_GOOD &&
		    node->heard_at - MAX(point->stored.time, vouched_at) > CHANGED_RECHECK)
			point_spoil(point, QUALITY_STALE);
	}
}

static void expire_setup(struct node *node)
{
	expire(node, HP_CHANGE_COUNT, HP_COUNT, node->unchanged_at);
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++) {
		const struct conf_command *user = node->tasks[i].user;
		struct hart_record *record = node->tasks[i].record;

		if (!command_reads_setup(user))
			continue;
		expire(node, user->first_point + COMMAND_CODE,
		       user->first_point + COMMAND_POINT_COUNT + user->points.count,
		       node->unchanged_at);
		if (node->heard_at - MAX(record->time, node->unchanged_at) > CHANGED_RECHECK)
			hart_record_outdate(record);
	}
}

/* A listener cannot look again, so what it heard under a standing flag does not last. */
static void distrust_standing_flags(struct node *node, uint8_t status)
{
	if (status & HART_CONFIG_CHANGED)
		expire_setup(node);
	if (status & HART_MORE_STATUS)
		expire(node, HP_MORE_STATUS, MORE_STATUS_END, 0);
}

/* Each master is told of a restart once, but the initial commands are to run once in all. */
static void follow_restart(struct node *node, bool primary, bool flagged)
{
	if (flagged && !node->restart_known[primary]) {
		node->restart_known[!primary] = true;
		variables_forget_status(node);
		tasks_restart(node);
	}
	node->restart_known[primary] = false;
}

/* A restart may hide a change, and so may our own flag until the moment that it is cleared. */
static void follow_changes(struct node *node, const struct hart_message *reply, uint8_t edges,
			   bool ours)
{
	uint8_t risen = edges & reply->status;

	if (risen & (HART_COLD_START | HART_CONFIG_CHANGED) ||
	    (ours && edges & HART_CONFIG_CHANGED)) {
		node_forget_setup(node);
		node->search.urgent |= !hart_command_identifies(reply->command);
	}
	if (risen & HART_CONFIG_CHANGED)
		read_back_follow_flag(node, reply, ours);
	if (!(reply->status & HART_CONFIG_CHANGED))
		node->unchanged_at = node->heard_at;
	else if (ours)
		follow_own_changed_flag(node, risen & HART_CONFIG_CHANGED);
}

void status_note_extended(struct node *node, uint8_t extended)
{
	bool failing = node_revision(node) >= 7 && extended & HART_EXT_FAILURE;

	if (failing != node->failing && !(node->conf->ignore_status & HART_MALFUNCTION))
		node_log(node, failing ? LOG_WARNING : LOG_INFO,
			 "%s a failure in its extended status",
			 failing ? "reports" : "no longer reports");
	node->failing = failing;
}

/* Without commands 9 and 48, a failure lasts for as long as the flag that led to it. */
static void follow_extended(struct node *node, const struct hart_message *reply, bool flag_counts)
{
	bool scanned = !loop_is_listening(node->loop) &&
		       node->scan.command == HART_CMD_VARIABLES_WITH_STATUS &&
		       (node->scan.with_status || node->conf->variables.count);
	size_t length = hart_code_has_data(reply->code) ? reply->length : 0;
	bool untold = !alerts_follow_failure(node) ||
		      (reply->command == HART_CMD_MORE_STATUS && !hart_code_is_wait(reply->code));

	if (reply->command == HART_CMD_VARIABLES_WITH_STATUS && length)
		status_note_extended(node, reply->data[0]);
	else if (reply->command == HART_CMD_MORE_STATUS && length > HART_MORE_STATUS_EXTENDED)
		status_note_extended(node, reply->data[HART_MORE_STATUS_EXTENDED]);
	else if (flag_counts && untold && !scanned && !(reply->status & HART_MORE_STATUS))
		status_note_extended(node, 0);
}

/* These bits make values bad while the device stays online, so nothing else would tell why. */
static void log_status(struct node *node, uint8_t status)
{
	static const struct {
		uint8_t bit;
		const char *set;
		const char *cleared;
	} news[] = {
		{ HART_MALFUNCTION, "reports a malfunction; command 48 has its details",
		  "no longer reports a malfunction" },
		{ HART_PV_OUT_OF_LIMITS,
		  "reports its PV out of limits; check the sensor and the process",
		  "has its PV within limits again" },
	};
	const struct sample *before = &node_point(node, HP_STATUS)->stored;
	uint64_t edges = status ^ (before->time == NO_TIME ? 0 : before->value.whole);

	for (size_t i = 0; i < ARRAY_SIZE(news); i++) {
		bool set = status & news[i].bit;

		if (edges & news[i].bit & ~(unsigned)node->conf->ignore_status)
			node_log(node, set ? LOG_WARNING : LOG_INFO, "%s",
				 set ? news[i].set : news[i].cleared);
	}
}

void status_follow(struct node *node, const struct hart_frame *frame,
		   const struct hart_message *reply)
{
	uint8_t edges = reply->status ^ node->flags[frame->primary];
	bool ours = is_our_bit(node, frame);
	bool listening = loop_is_listening(node->loop);

	node->flags[frame->primary] = reply->status;
	alerts_infer_revision(node, reply);
	follow_restart(node, frame->primary, edges & reply->status & HART_COLD_START);
	follow_changes(node, reply, edges, ours);
	if (edges & HART_MORE_STATUS)
		node_spoil(node, HP_MORE_STATUS, MORE_STATUS_END, QUALITY_NOT_READ);
	if (ours)
		follow_more_status(node, reply->status & HART_MORE_STATUS,
				   edges & HART_MORE_STATUS);
	alerts_follow(node, reply, frame->primary, edges & HART_MORE_STATUS);
	if (listening)
		distrust_standing_flags(node, reply->status);
	if (ours || listening)
		keep_range_fresh(node, reply, listening || !(reply->status & HART_CONFIG_CHANGED));
	follow_extended(node, reply, ours || (listening && edges & HART_MORE_STATUS));
	log_status(node, reply->status);
	node_publish(node, node_point(node, HP_STATUS), value_whole(reply->status), UNIT_NONE);
	if (node_is_faulty(node, reply))
		variables_spoil(node, QUALITY_DEVICE_FAULT);
	else
		variables_follow_limits(node, reply);
}
