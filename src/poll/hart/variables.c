// SPDX-License-Identifier: MIT
#include "hartgw/poll/hart/variables.h"

#include "hartgw/poll/hart/alerts.h"
#include "hartgw/poll/hart/commands.h"
#include "hartgw/poll/hart/scan.h"

static enum quality status_quality(uint64_t status)
{
	static const enum quality by_health[] = { QUALITY_BAD_STATUS, QUALITY_UNCERTAIN,
						  QUALITY_FIXED, QUALITY_GOOD };
	static const enum quality by_limit[] = { QUALITY_GOOD, QUALITY_UNDER_RANGE,
						 QUALITY_OVER_RANGE, QUALITY_GOOD };
	enum quality limit = by_limit[(status & HART_VAR_LIMIT) >> 4];

	return limit != QUALITY_GOOD ? limit : by_health[(status & HART_VAR_HEALTH) >> 6];
}

static void store(struct hart_device *dev, struct point *point, float value, uint8_t units,
		  uint8_t class, enum quality quality)
{
	if (units == 0 || units == HART_NOT_USED)
		quality = QUALITY_NOT_SUPPLIED;
	if (quality == QUALITY_GOOD)
		dev_publish(dev, point, value_real(value), unit_from_hart(units, class));
	else
		point_spoil(point, quality);
}

/* What the device last said about a variable stands, however long ago, until it says otherwise. */
static enum quality standing_quality(const struct hart_device *dev, unsigned code)
{
	if (code == HART_CODE_CURRENT)
		return dev->variables->current_bad ? QUALITY_BAD_STATUS : QUALITY_GOOD;

	unsigned judged = code == HART_CODE_PERCENT ? HART_CODE_PV : code;
	const struct sample *status = &dev_variable(dev, judged).status->stored;
	enum quality own =
		status->time == NO_TIME ? QUALITY_GOOD : status_quality(status->value.whole);

	if (own != QUALITY_GOOD)
		return own;
	if (scan_asks_status(dev, judged))
		return status->time == NO_TIME ? QUALITY_NOT_READ : QUALITY_GOOD;
	return alerts_quality(dev, judged);
}

uint8_t variables_doubted(const struct hart_device *dev)
{
	unsigned doubted = 0;

	for (unsigned code = HART_CODE_PERCENT; code <= LAST_DYNAMIC_CODE; code++) {
		if (standing_quality(dev, code) != QUALITY_GOOD)
			doubted |= RECORD_VARIABLE(code);
	}
	return (uint8_t)doubted;
}

/*
 * Takes a float that comes without a status. The device may have turned against it since it was
 * last asked, so it is left out if the scan brings it with one, or command 48 is about to tell.
 */
static void store_plain(struct hart_device *dev, unsigned code, uint8_t units,
			struct hart_data data, enum hart_field field,
			const struct hart_message *reply)
{
	struct variable_points target = dev_variable(dev, code);
	uint8_t class =
		code >= HART_CODE_PV ?
			dev->variables->classes[(code - HART_CODE_PV) % HART_DYNAMIC_VARIABLES] :
			0;
	enum quality quality = dev_reply_quality(dev, reply, target.limit_flags);

	if (!target.value || scan_asks_status(dev, code))
		return;
	if (!hart_bytes(data, field))
		units = HART_NOT_USED;
	if (quality == QUALITY_GOOD)
		quality = standing_quality(dev, code);
	if (quality == QUALITY_GOOD && units != HART_NOT_USED && code != HART_CODE_CURRENT &&
	    alerts_are_awaited(dev))
		return;
	store(dev, target.value, hart_float(data, field), units, class, quality);
}

/* The variable's own status says whether it is the one that is out of limits. */
static void store_with_status(struct hart_device *dev, unsigned code, struct hart_data slot,
			      const struct hart_message *reply)
{
	struct variable_points target = dev_variable(dev, code);
	uint8_t units = (uint8_t)hart_whole(slot, HF_UNITS);
	uint64_t status = hart_whole(slot, HF_STATUS);
	bool is_pv = code == HART_CODE_PV || code == HART_CODE_PERCENT;
	enum quality quality = dev_reply_quality(dev, reply, is_pv ? HART_PV_OUT_OF_LIMITS : 0);
	bool is_bad = (status & HART_VAR_HEALTH) == HART_VAR_BAD;

	if (!target.value)
		return;
	/* A current that is fixed or saturated is still the current that flows. */
	if (quality == QUALITY_GOOD && (code != HART_CODE_CURRENT || is_bad))
		quality = status_quality(status);
	if (code == HART_CODE_CURRENT)
		dev->variables->current_bad = is_bad && units != HART_NOT_USED;
	if (status_quality(status) == QUALITY_GOOD)
		alerts_take_good_status(dev, code);
	if (target.status)
		dev_publish(dev, target.status, value_whole(status), UNIT_NONE);
	store(dev, target.value, hart_float(slot, HF_VALUE), units,
	      (uint8_t)hart_whole(slot, HF_CLASS), quality);
}

/*
 * The assignment may have changed, so the value is not taken. A status that is not good counts all
 * the same, and a good one withdraws only what has come from the same device variable.
 */
static void take_doubtful_status(struct hart_device *dev, unsigned dynamic, struct hart_data slot,
				 const struct hart_message *reply)
{
	unsigned code = HART_CODE_PV + dynamic;
	struct point *status = dev_point(dev, HP_PV_STATUS + dynamic);
	bool *by_assignment = &dev->variables->by_assignment[dynamic];

	if (scan_asks_status(dev, code) || reply_has_variable(reply, (uint8_t)code))
		return;
	if (status_quality(hart_whole(slot, HF_STATUS)) != QUALITY_GOOD) {
		*by_assignment |= status->stored.time == NO_TIME ||
				  status_quality(status->stored.value.whole) == QUALITY_GOOD;
		store_with_status(dev, code, slot, reply);
	} else if (*by_assignment && status->stored.time != NO_TIME) {
		point_forget(status);
	}
}

static void decode_slot(struct hart_device *dev, struct hart_data slot,
			const struct hart_message *reply)
{
	uint8_t code = (uint8_t)hart_whole(slot, HF_VARIABLE);

	if (reply->command == HART_CMD_VARIABLES) {
		store_plain(dev, code, (uint8_t)hart_whole(slot, HF_UNITS), slot, HF_VALUE, reply);
		return;
	}
	store_with_status(dev, code, slot, reply);
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		if (code == HART_CODE_PV + i) {
			dev->variables->by_assignment[i] = false;
		} else if (scan_is_assigned(dev, reply, i, code)) {
			dev->variables->by_assignment[i] = true;
			store_with_status(dev, HART_CODE_PV + i, slot, reply);
		} else if (code != HART_NOT_USED && code == dev->scan->assigned[i]) {
			take_doubtful_status(dev, i, slot, reply);
		}
	}
	dev_publish_whole(dev, HP_EXTENDED_STATUS,
			  hart_whole(hart_reply_data(reply), HF_EXTENDED_STATUS));
}

void variables_decode(struct hart_device *dev, const struct hart_message *reply)
{
	struct hart_data data = hart_reply_data(reply);
	struct hart_data slot;
	bool all = reply->command == HART_CMD_DYNAMIC_VARIABLES;
	unsigned dynamic = all ? HART_DYNAMIC_VARIABLES : reply->command == HART_CMD_PV;

	if (all || reply->command == HART_CMD_CURRENT)
		store_plain(dev, HART_CODE_CURRENT, UNIT_MILLIAMP, data, HF_CURRENT, reply);
	if (reply->command == HART_CMD_CURRENT)
		store_plain(dev, HART_CODE_PERCENT, UNIT_PERCENT, data, HF_PERCENT, reply);
	for (unsigned i = 0; i < dynamic; i++)
		store_plain(dev, HART_CODE_PV + i, (uint8_t)hart_whole(data, HF_DYNAMIC_UNITS(i)),
			    data, HF_DYNAMIC(i), reply);
	for (size_t i = 0; (slot = hart_slot_data(reply, i)).bytes; i++)
		decode_slot(dev, slot, reply);
}

void variables_fail(struct hart_device *dev, const struct hart_message *request,
		    enum quality quality)
{
	if (request->command == HART_CMD_PV)
		dev_spoil_variables(dev, HART_CODE_PV, HART_CODE_PV, quality);
	else if (request->command == HART_CMD_CURRENT)
		dev_spoil_variables(dev, HART_CODE_PERCENT, HART_CODE_CURRENT, quality);
	else if (request->command == HART_CMD_DYNAMIC_VARIABLES)
		dev_spoil_variables(dev, HART_CODE_CURRENT, LAST_DYNAMIC_CODE, quality);
	for (size_t i = 0; i < request->length && hart_command(request->command)->slot; i++)
		dev_spoil_variables(dev, request->data[i], request->data[i], quality);
}

void variables_set_classes(struct hart_device *dev, const struct hart_message *reply)
{
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		const uint8_t *class =
			reply ? hart_bytes(hart_reply_data(reply), HF_PV_CLASS + i) : NULL;

		if (class || !reply)
			dev->variables->classes[i] = class && *class != HART_NOT_USED ? *class : 0;
	}
}

void variables_forget_status(struct hart_device *dev)
{
	dev->variables->current_bad = false;
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		struct point *status = dev_point(dev, HP_PV_STATUS + i);

		if (status->stored.time != NO_TIME && !scan_asks_status(dev, HART_CODE_PV + i))
			point_forget(status);
	}
}

/* Counts through the dynamic variables and then the file's. Gives -1 after the last. */
static int code_at(const struct hart_device *dev, size_t index)
{
	size_t own = index - HART_DYNAMIC_VARIABLES;

	if (index < HART_DYNAMIC_VARIABLES)
		return HART_CODE_PV + (int)index;
	return own < dev->conf->variables.count ? dev->conf->variables.items[own].code : -1;
}

static bool has_status(const struct hart_device *dev, struct variable_points target)
{
	return point_read(target.status, dev_now(dev)).quality == QUALITY_GOOD;
}

void variables_follow_alert(struct hart_device *dev)
{
	int code;

	for (size_t i = 0; dev->alerts->quality != QUALITY_GOOD && (code = code_at(dev, i)) >= 0;
	     i++) {
		struct variable_points target = dev_variable(dev, (unsigned)code);

		if (target.value->stored.quality == QUALITY_GOOD &&
		    !scan_asks_status(dev, (unsigned)code) && !has_status(dev, target))
			point_spoil(target.value, dev->alerts->quality);
	}
}

/* The PV has a limit flag to itself. For the others, a status from command 9 is more exact. */
void variables_follow_status(struct hart_device *dev, const struct hart_message *reply)
{
	int code;

	for (size_t i = 0; (code = code_at(dev, i)) >= 0; i++) {
		struct variable_points target = dev_variable(dev, (unsigned)code);
		enum quality quality = dev_reply_quality(dev, reply, target.limit_flags);

		if (quality == QUALITY_DEVICE_FAULT ||
		    (quality == QUALITY_OUT_OF_LIMITS &&
		     target.value->stored.quality == QUALITY_GOOD &&
		     (code == HART_CODE_PV || !has_status(dev, target))))
			point_spoil(target.value, quality);
	}
	if (dev_reply_quality(dev, reply, 0) != QUALITY_DEVICE_FAULT)
		return;
	dev_spoil_variables(dev, HART_CODE_PERCENT, HART_CODE_CURRENT, QUALITY_DEVICE_FAULT);
	for (size_t i = 0; i < dev->conf->commands.count; i++) {
		if (dev->conf->commands.items[i].mode != COMMAND_INITIAL)
			command_fail(dev, &dev->conf->commands.items[i], QUALITY_DEVICE_FAULT);
	}
}
