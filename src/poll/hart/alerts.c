// SPDX-License-Identifier: MIT
#include "hartgw/poll/hart/alerts.h"

#include "hartgw/poll/hart/scan.h"

/* A device that flags more status may still lack command 48. */
#define FAILURES_TO_GIVE_UP 2

static bool apply_to(const struct hart_device *dev)
{
	return dev_revision(dev) >= 6 && !(dev->conf->ignore_status & HART_MORE_STATUS);
}

bool alerts_follow_failure(const struct hart_device *dev)
{
	return apply_to(dev) && (!dev->scan->with_status || loop_is_listening(dev->loop));
}

bool alerts_stand(const struct hart_device *dev)
{
	return dev->alerts->quality != QUALITY_GOOD || (dev->failing && alerts_follow_failure(dev));
}

bool alerts_are_awaited(const struct hart_device *dev)
{
	return dev->alerts->awaited && !loop_is_listening(dev->loop);
}

static unsigned bit_of(unsigned code)
{
	return code >= HART_CODE_PV && code <= LAST_DYNAMIC_CODE ? 1U << (code - HART_CODE_PV) : 0;
}

enum quality alerts_quality(const struct hart_device *dev, unsigned code)
{
	return dev->alerts->cleared & bit_of(code) ? QUALITY_GOOD : dev->alerts->quality;
}

/* Once the flag is down, a listener may never hear command 48 again. */
void alerts_take_good_status(struct hart_device *dev, unsigned code)
{
	if (loop_is_listening(dev->loop) &&
	    !(dev_point(dev, HP_STATUS)->stored.value.whole & HART_MORE_STATUS))
		dev->alerts->cleared |= (uint8_t)bit_of(code);
}

void alerts_forget(struct hart_device *dev)
{
	*dev->alerts = (struct alerts){ 0 };
}

void alerts_ask(struct hart_device *dev)
{
	if (!apply_to(dev) || dev->scan->with_status || dev->alerts->awaited)
		return;
	dev->alerts->awaited = true;
	dev->alerts->failures = 0;
	task_set_due(task_named(dev, TASK_MORE_STATUS), 0);
	task_end_back_off(task_named(dev, TASK_MORE_STATUS));
}

/*
 * A restart may have changed what a standing flag is about. From HART 7 on, a clear flag proves
 * nothing either, because an earlier master may have acknowledged it.
 */
void alerts_restart(struct hart_device *dev, bool flagged)
{
	dev->alerts->awaited = false;
	if (flagged || dev_revision(dev) >= 7 || alerts_stand(dev))
		alerts_ask(dev);
}

static bool settle(struct hart_device *dev, enum quality quality)
{
	struct alerts *alerts = dev->alerts;

	if (quality != alerts->quality && !dev->scan->with_status)
		dev_log(dev, quality == QUALITY_GOOD ? LOG_INFO : LOG_WARNING, "%s",
			quality == QUALITY_GOOD	 ? "no longer reports a simulation or an alert" :
			quality == QUALITY_FIXED ? "reports that a variable is simulated" :
						   "reports an alert for a variable");
	if ((alerts->awaited || quality != alerts->quality) && !dev->scan->fixed)
		tasks_call_scan(dev);
	alerts->awaited = false;
	alerts->quality = quality;
	alerts->cleared = 0;
	return true;
}

/* The flag is down, and command 48 cannot say more. */
static bool withdraw(struct hart_device *dev)
{
	dev_note_extended_status(dev, 0);
	return settle(dev, QUALITY_GOOD);
}

static enum quality quality_of(const struct hart_device *dev, const struct hart_message *reply)
{
	if (dev_revision(dev) >= 7 && reply->length > HART_MORE_STATUS_STANDARD_0 &&
	    reply->data[HART_MORE_STATUS_STANDARD_0] & VARIABLE_SIMULATED)
		return QUALITY_FIXED;
	if (reply->length > HART_MORE_STATUS_EXTENDED &&
	    reply->data[HART_MORE_STATUS_EXTENDED] & HART_EXT_VARIABLE_ALERT)
		return QUALITY_UNCERTAIN;
	return QUALITY_GOOD;
}

/*
 * The flag also falls when a master acknowledges it, and the cause may then still be there. So we
 * ask again. A listener may have missed the acknowledgement, so it believes a fall only from a
 * device that is known to be older than HART 7, and only if it does not follow command 48.
 */
bool alerts_follow(struct hart_device *dev, const struct hart_message *reply, bool primary,
		   bool flag_changed)
{
	bool flagged = reply->status & HART_MORE_STATUS;
	bool listening = loop_is_listening(dev->loop);
	bool follows_48 = dev->alerts->just_read[primary];

	if (!apply_to(dev))
		return false;
	dev->alerts->just_read[primary] = reply->command == HART_CMD_MORE_STATUS;
	if (reply->command == HART_CMD_MORE_STATUS && hart_code_has_data(reply->code))
		return settle(dev, quality_of(dev, reply));
	if (flagged || !listening)
		dev->alerts->cleared = 0;
	if (flag_changed && !listening && (flagged || alerts_stand(dev)))
		alerts_ask(dev);
	return flag_changed && !flagged && listening && dev->identity.revision == 6 &&
	       !follows_48 && withdraw(dev);
}

bool alerts_fail(struct hart_device *dev, enum quality quality)
{
	struct alerts *alerts = dev->alerts;
	bool will_repeat =
		task_named(dev, TASK_MORE_STATUS)->back_off || quality == QUALITY_NO_REPLY;
	bool flagged = dev_point(dev, HP_STATUS)->stored.value.whole & HART_MORE_STATUS;

	if (!alerts->awaited || (will_repeat && ++alerts->failures < FAILURES_TO_GIVE_UP))
		return false;
	return flagged ? settle(dev, alerts->quality) : withdraw(dev);
}
