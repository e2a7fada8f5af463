// SPDX-License-Identifier: MIT
/*
 * The simulation and alert flags of command 48. They do not say which variable they are about, so
 * they count against every value that comes without a status of its own.
 */
#include "hartgw/poll/hart/state.h"

/* From HART 7 on. In earlier revisions this byte has other flags. */
#define VARIABLE_SIMULATED 0x01
#define EXTENDED_FLAGS 0x3F
/* A device that flags more status may still lack command 48. */
#define FAILURES_TO_GIVE_UP 2

static bool has_time_stamp(const struct hart_message *reply)
{
	const struct hart_command_spec *spec = hart_command(reply->command);
	size_t after_head = reply->length - hart_offset(spec->reply, HF_END);

	return after_head % hart_offset(spec->slot, HF_END) == hart_offset(spec->tail, HF_END);
}

/* Before HART 7 the same bit is for a saturated current, which the device status would show too. */
static bool proves_simulation(const struct hart_message *reply)
{
	return reply->length > HART_MORE_STATUS_STANDARD_0 &&
	       reply->data[HART_MORE_STATUS_STANDARD_0] & VARIABLE_SIMULATED &&
	       !(reply->status & HART_CURRENT_SATURATED) &&
	       !(reply->data[HART_MORE_STATUS_EXTENDED] & ~EXTENDED_FLAGS);
}

static uint8_t revision_proved_by(const struct hart_message *reply)
{
	if (!hart_code_has_data(reply->code) || !reply->length)
		return 0;
	switch (reply->command) {
	case HART_CMD_VARIABLES_WITH_STATUS:
		return has_time_stamp(reply) ? 7 : 6;
	case HART_CMD_MORE_STATUS:
		return proves_simulation(reply) ? 7 : 0;
	case HART_CMD_RESET_CHANGED:
		return 7;
	case HART_CMD_LOOP_CONFIGURATION:
	case HART_CMD_CLASSIFICATIONS:
	case HART_CMD_LONG_TAG:
	case HART_CMD_WRITE_LONG_TAG:
		return 6;
	default:
		return 0;
	}
}

/* Once command 0 has told a lower revision, what was made of the guess is void. */
void alerts_infer_revision(struct node *node, const struct hart_message *reply)
{
	if (!node->identity.revision) {
		node->least_revision = MAX(node->least_revision, revision_proved_by(reply));
	} else if (node->identity.revision < node->least_revision) {
		node->least_revision = 0;
		node->alerts = (struct alerts){ 0 };
	}
}

static bool apply_to(const struct node *node)
{
	return node_revision(node) >= 6 && !(node->conf->ignore_status & HART_MORE_STATUS);
}

bool alerts_follow_failure(const struct node *node)
{
	return apply_to(node) && (!node->scan.with_status || loop_is_listening(node->loop));
}

bool alerts_stand(const struct node *node)
{
	return node->alerts.quality != QUALITY_GOOD ||
	       (node->failing && alerts_follow_failure(node));
}

bool alerts_are_awaited(const struct node *node)
{
	return node->alerts.awaited && !loop_is_listening(node->loop);
}

void alerts_ask(struct node *node)
{
	if (!apply_to(node) || node->scan.with_status || node->alerts.awaited)
		return;
	node->alerts.awaited = true;
	node->alerts.failures = 0;
	node->tasks[TASK_MORE_STATUS].due = node->tasks[TASK_MORE_STATUS].back_off = 0;
}

static void settle(struct node *node, enum quality quality)
{
	struct alerts *alerts = &node->alerts;

	if (quality != alerts->quality && !node->scan.with_status)
		node_log(node, quality == QUALITY_GOOD ? LOG_INFO : LOG_WARNING, "%s",
			 quality == QUALITY_GOOD  ? "no longer reports a simulation or an alert" :
			 quality == QUALITY_FIXED ? "reports that a variable is simulated" :
						    "reports an alert for a variable");
	if ((alerts->awaited || quality != alerts->quality) && !node->scan.fixed)
		scan_call(node);
	alerts->awaited = false;
	alerts->quality = quality;
	if (quality != QUALITY_GOOD)
		variables_follow_alert(node, quality);
	cache_follow_doubts(node);
}

/* The flag is down, and command 48 cannot say more. */
static void withdraw(struct node *node)
{
	status_note_extended(node, 0);
	settle(node, QUALITY_GOOD);
}

static enum quality quality_of(const struct node *node, const struct hart_message *reply)
{
	if (node_revision(node) >= 7 && reply->length > HART_MORE_STATUS_STANDARD_0 &&
	    reply->data[HART_MORE_STATUS_STANDARD_0] & VARIABLE_SIMULATED)
		return QUALITY_FIXED;
	if (reply->length > HART_MORE_STATUS_EXTENDED &&
	    reply->data[HART_MORE_STATUS_EXTENDED] & HART_EXT_VARIABLE_ALERT)
		return QUALITY_UNCERTAIN;
	return QUALITY_GOOD;
}

/*
 * The flag also falls when a master acknowledges it, and the cause may then still be there. So we
 * ask again, and a listener believes a fall only if it does not follow command 48.
 */
void alerts_follow(struct node *node, const struct hart_message *reply, bool primary, bool edge)
{
	struct alerts *alerts = &node->alerts;
	bool flagged = reply->status & HART_MORE_STATUS;
	bool is_48 = reply->command == HART_CMD_MORE_STATUS;

	if (!apply_to(node))
		return;
	if (is_48 && hart_code_has_data(reply->code))
		settle(node, quality_of(node, reply));
	else if (edge && !loop_is_listening(node->loop) && (flagged || alerts_stand(node)))
		alerts_ask(node);
	else if (edge && !flagged && loop_is_listening(node->loop) && !alerts->just_read[primary])
		withdraw(node);
	alerts->just_read[primary] = is_48;
}

void alerts_fail(struct node *node, enum quality quality)
{
	struct alerts *alerts = &node->alerts;
	bool will_repeat = node->tasks[TASK_MORE_STATUS].back_off || quality == QUALITY_NO_REPLY;
	bool flagged = node_point(node, HP_STATUS)->stored.value.whole & HART_MORE_STATUS;

	if (!alerts->awaited || (will_repeat && ++alerts->failures < FAILURES_TO_GIVE_UP))
		return;
	if (flagged)
		settle(node, alerts->quality);
	else
		withdraw(node);
}
