// SPDX-License-Identifier: MIT
/*
 * The simulation and alert flags of command 48. They do not say which variable they are about, so
 * they count against every value that comes without a status of its own.
 */
#include "hartgw/poll/hart/state.h"

/* From HART 7 on. In earlier revisions this byte has other flags. */
#define STANDARDIZED_STATUS_0 8
#define VARIABLE_SIMULATED 0x01
/* A device that flags more status may still lack command 48. */
#define FAILURES_TO_GIVE_UP 2

static bool apply_to(const struct node *node)
{
	return node->identity.revision >= 6 && !(node->conf->ignore_status & HART_MORE_STATUS);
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
}

static enum quality quality_of(const struct node *node, const struct hart_message *reply)
{
	if (node->identity.revision >= 7 && reply->length > STANDARDIZED_STATUS_0 &&
	    reply->data[STANDARDIZED_STATUS_0] & VARIABLE_SIMULATED)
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
	else if (edge && !loop_is_listening(node->loop) &&
		 (flagged || alerts->quality != QUALITY_GOOD))
		alerts_ask(node);
	else if (edge && !flagged && !alerts->just_read[primary])
		settle(node, QUALITY_GOOD);
	alerts->just_read[primary] = is_48;
}

void alerts_fail(struct node *node, enum quality quality)
{
	struct alerts *alerts = &node->alerts;
	bool will_repeat = node->tasks[TASK_MORE_STATUS].back_off || quality == QUALITY_NO_REPLY;
	bool flagged = node_point(node, HP_STATUS)->stored.value.whole & HART_MORE_STATUS;

	if (alerts->awaited && (!will_repeat || ++alerts->failures >= FAILURES_TO_GIVE_UP))
		settle(node, flagged ? alerts->quality : QUALITY_GOOD);
}
