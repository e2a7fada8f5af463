// SPDX-License-Identifier: MIT
/* Measured values: commands 1, 2, 3, 9 and 33, and what makes their values bad. */
#include "hartgw/poll/hart/state.h"

#define LAST_DYNAMIC (HART_CODE_PV + HART_DYNAMIC_VARIABLES - 1)

/* Where a variable goes. `status` is NULL for the loop current and the percent of range. */
struct target {
	struct point *value;
	struct point *status;
	uint8_t limit_flags; /* the device status bits that may be about it */
};

static struct target target_of(const struct node *node, unsigned code)
{
	if (code == HART_CODE_CURRENT)
		return (struct target){ node_point(node, HP_CURRENT) };
	if (code == HART_CODE_PERCENT)
		return (struct target){ node_point(node, HP_PERCENT), NULL, HART_PV_OUT_OF_LIMITS };
	if (code >= HART_CODE_PV && code < HART_CODE_PV + HART_DYNAMIC_VARIABLES) {
		size_t index = code - HART_CODE_PV;

		return (struct target){ node_point(node, HP_PV + index),
					node_point(node, HP_PV_STATUS + index),
					index ? HART_OTHER_OUT_OF_LIMITS : HART_PV_OUT_OF_LIMITS };
	}
	for (size_t i = 0; i < node->conf->variables.count; i++) {
		const struct conf_variable *variable = &node->conf->variables.items[i];

		if ((unsigned)variable->code == code)
			return (struct target){ node_point(node, variable->first_point),
						node_point(node, variable->first_point + 1),
						HART_OTHER_OUT_OF_LIMITS | HART_PV_OUT_OF_LIMITS };
	}
	return (struct target){ 0 };
}

enum quality reply_quality(const struct node *node, const struct hart_message *reply, uint8_t mask)
{
	int status = reply->status & ~node->conf->ignore_status;

	if (node_is_faulty(node, reply))
		return QUALITY_DEVICE_FAULT;
	if (status & mask)
		return QUALITY_OUT_OF_LIMITS;
	return reply->code == HART_UPDATE_FAILURE ? QUALITY_NOT_UPDATED : QUALITY_GOOD;
}

static enum quality status_quality(uint64_t status)
{
	static const enum quality by_health[] = { QUALITY_BAD_STATUS, QUALITY_UNCERTAIN,
						  QUALITY_FIXED, QUALITY_GOOD };
	static const enum quality by_limit[] = { QUALITY_GOOD, QUALITY_UNDER_RANGE,
						 QUALITY_OVER_RANGE, QUALITY_GOOD };
	enum quality limit = by_limit[(status & HART_VAR_LIMIT) >> 4];

	return limit != QUALITY_GOOD ? limit : by_health[(status & HART_VAR_HEALTH) >> 6];
}

static void store(struct node *node, struct point *point, float value, uint8_t units, uint8_t class,
		  enum quality quality)
{
	if (units == 0 || units == HART_NOT_USED)
		quality = QUALITY_NOT_SUPPLIED;
	if (quality == QUALITY_GOOD)
		node_publish(node, point, value_real(value), unit_from_hart(units, class));
	else
		point_spoil(point, quality);
}

/* What the device last said about a variable stands, however long ago, until it says otherwise. */
static enum quality standing_quality(const struct node *node, unsigned code)
{
	if (code == HART_CODE_CURRENT)
		return node->current_bad ? QUALITY_BAD_STATUS : QUALITY_GOOD;

	unsigned judged = code == HART_CODE_PERCENT ? HART_CODE_PV : code;
	const struct sample *status = &target_of(node, judged).status->stored;
	enum quality own =
		status->time == NO_TIME ? QUALITY_GOOD : status_quality(status->value.whole);

	if (own != QUALITY_GOOD)
		return own;
	if (scan_asks_status(node, judged))
		return status->time == NO_TIME ? QUALITY_NOT_READ : QUALITY_GOOD;
	return node->alerts.quality;
}

uint8_t variables_doubted(const struct node *node)
{
	unsigned doubted = 0;

	for (unsigned code = HART_CODE_PERCENT; code <= LAST_DYNAMIC; code++) {
		if (standing_quality(node, code) != QUALITY_GOOD)
			doubted |= RECORD_VARIABLE(code);
	}
	return (uint8_t)doubted;
}

/*
 * Takes a float that comes without a status. The device may have turned against it since it was
 * last asked, so it is left out if the scan brings it with one, or command 48 is about to tell.
 */
static void store_plain(struct node *node, unsigned code, uint8_t units, struct hart_data data,
			enum hart_field field, const struct hart_message *reply)
{
	struct target target = target_of(node, code);
	uint8_t class = code >= HART_CODE_PV ?
				node->classes[(code - HART_CODE_PV) % HART_DYNAMIC_VARIABLES] :
				0;
	enum quality quality = reply_quality(node, reply, target.limit_flags);

	if (!target.value || scan_asks_status(node, code))
		return;
	if (!hart_bytes(data, field))
		units = HART_NOT_USED;
	if (quality == QUALITY_GOOD)
		quality = standing_quality(node, code);
	if (quality == QUALITY_GOOD && units != HART_NOT_USED && code != HART_CODE_CURRENT &&
	    alerts_are_awaited(node))
		return;
	store(node, target.value, hart_float(data, field), units, class, quality);
}

/* The variable's own status says whether it is the one that is out of limits. */
static void store_with_status(struct node *node, unsigned code, struct hart_data slot,
			      const struct hart_message *reply)
{
	struct target target = target_of(node, code);
	uint8_t units = (uint8_t)hart_whole(slot, HF_UNITS);
	uint64_t status = hart_whole(slot, HF_STATUS);
	bool is_pv = code == HART_CODE_PV || code == HART_CODE_PERCENT;
	enum quality quality = reply_quality(node, reply, is_pv ? HART_PV_OUT_OF_LIMITS : 0);
	bool is_bad = (status & HART_VAR_HEALTH) == HART_VAR_BAD;

	if (!target.value)
		return;
	/* A current that is fixed or saturated is still the current that flows. */
	if (quality == QUALITY_GOOD && (code != HART_CODE_CURRENT || is_bad))
		quality = status_quality(status);
	if (code == HART_CODE_CURRENT)
		node->current_bad = is_bad && units != HART_NOT_USED;
	if (target.status)
		node_publish(node, target.status, value_whole(status), UNIT_NONE);
	store(node, target.value, hart_float(slot, HF_VALUE), units,
	      (uint8_t)hart_whole(slot, HF_CLASS), quality);
}

bool reply_has_variable(const struct hart_message *reply, uint8_t code)
{
	struct hart_data slot;

	for (size_t i = 0; (slot = hart_slot_data(reply, i)).bytes; i++) {
		if (hart_whole(slot, HF_VARIABLE) == code)
			return true;
	}
	return false;
}

static void decode_slot(struct node *node, struct hart_data slot, const struct hart_message *reply)
{
	uint8_t code = (uint8_t)hart_whole(slot, HF_VARIABLE);

	if (reply->command == HART_CMD_VARIABLES) {
		store_plain(node, code, (uint8_t)hart_whole(slot, HF_UNITS), slot, HF_VALUE, reply);
		return;
	}
	store_with_status(node, code, slot, reply);
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		if (scan_is_assigned(node, reply, i, code))
			store_with_status(node, HART_CODE_PV + i, slot, reply);
	}
	node_publish(node, node_point(node, HP_EXTENDED_STATUS),
		     value_whole(hart_whole(hart_reply_data(reply), HF_EXTENDED_STATUS)),
		     UNIT_NONE);
}

void variables_decode(struct node *node, const struct hart_message *reply)
{
	struct hart_data data = hart_reply_data(reply);
	struct hart_data slot;
	bool all = reply->command == HART_CMD_DYNAMIC_VARIABLES;
	unsigned dynamic = all ? HART_DYNAMIC_VARIABLES : reply->command == HART_CMD_PV;

	if (all || reply->command == HART_CMD_CURRENT)
		store_plain(node, HART_CODE_CURRENT, UNIT_MILLIAMP, data, HF_CURRENT, reply);
	if (reply->command == HART_CMD_CURRENT)
		store_plain(node, HART_CODE_PERCENT, UNIT_PERCENT, data, HF_PERCENT, reply);
	for (unsigned i = 0; i < dynamic; i++)
		store_plain(node, HART_CODE_PV + i, (uint8_t)hart_whole(data, HF_DYNAMIC_UNITS(i)),
			    data, HF_DYNAMIC(i), reply);
	for (size_t i = 0; (slot = hart_slot_data(reply, i)).bytes; i++)
		decode_slot(node, slot, reply);
}

size_t variables_in_command_3(const struct hart_message *reply)
{
	struct hart_data data = hart_reply_data(reply);
	size_t count = 0;

	for (size_t i = 0; i < HART_DYNAMIC_VARIABLES && hart_code_has_data(reply->code); i++) {
		if (hart_bytes(data, HF_DYNAMIC(i)) &&
		    hart_whole(data, HF_DYNAMIC_UNITS(i)) != HART_NOT_USED)
			count = i + 1;
	}
	return count;
}

void variables_fail_code(struct node *node, unsigned code, enum quality quality)
{
	struct target target = target_of(node, code);

	if (target.value)
		point_spoil(target.value, quality);
}

void variables_fail(struct node *node, const struct hart_message *request, enum quality quality)
{
	static const struct {
		uint16_t command;
		uint8_t first, last;
	} supplies[] = {
		{ HART_CMD_PV, HART_CODE_PV, HART_CODE_PV },
		{ HART_CMD_CURRENT, HART_CODE_PERCENT, HART_CODE_CURRENT },
		{ HART_CMD_DYNAMIC_VARIABLES, HART_CODE_CURRENT, LAST_DYNAMIC },
	};
	bool slots = request->command == HART_CMD_VARIABLES ||
		     request->command == HART_CMD_VARIABLES_WITH_STATUS;

	for (size_t i = 0; i < ARRAY_SIZE(supplies); i++) {
		for (unsigned code = supplies[i].first;
		     code <= supplies[i].last && request->command == supplies[i].command; code++)
			variables_fail_code(node, code, quality);
	}
	for (size_t i = 0; i < request->length && slots; i++)
		variables_fail_code(node, request->data[i], quality);
}

void variables_forget(struct node *node, size_t dynamic)
{
	point_forget(node_point(node, HP_PV + dynamic));
	point_forget(node_point(node, HP_PV_STATUS + dynamic));
}

void variables_forget_status(struct node *node)
{
	node->current_bad = false;
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++) {
		struct point *status = node_point(node, HP_PV_STATUS + i);

		if (status->stored.time != NO_TIME && !scan_asks_status(node, HART_CODE_PV + i))
			point_forget(status);
	}
}

void variables_mark_unasked(struct node *node, size_t index)
{
	struct point *point = node_point(node, index);
	enum quality quality = point_read(point, loop_now(node->loop)).quality;

	if (quality != QUALITY_GOOD && quality != QUALITY_NOT_SUPPLIED)
		point_spoil(point, QUALITY_NOT_SUPPLIED);
}

static void follow_alert(struct node *node, unsigned code, enum quality quality)
{
	struct target target = target_of(node, code);

	if (target.value->stored.quality == QUALITY_GOOD && !scan_asks_status(node, code) &&
	    point_read(target.status, loop_now(node->loop)).quality != QUALITY_GOOD)
		point_spoil(target.value, quality);
}

void variables_follow_alert(struct node *node, enum quality quality)
{
	for (unsigned code = HART_CODE_PV; code <= LAST_DYNAMIC; code++)
		follow_alert(node, code, quality);
	for (size_t i = 0; i < node->conf->variables.count; i++)
		follow_alert(node, (unsigned)node->conf->variables.items[i].code, quality);
}

/* The PV has a flag to itself. For the others, a status from command 9 is more exact. */
static void follow_limit(struct node *node, unsigned code, const struct hart_message *reply)
{
	struct target target = target_of(node, code);

	if (target.value->stored.quality == QUALITY_GOOD &&
	    reply_quality(node, reply, target.limit_flags) == QUALITY_OUT_OF_LIMITS &&
	    (code == HART_CODE_PV ||
	     point_read(target.status, loop_now(node->loop)).quality != QUALITY_GOOD))
		point_spoil(target.value, QUALITY_OUT_OF_LIMITS);
}

void variables_follow_limits(struct node *node, const struct hart_message *reply)
{
	for (unsigned i = 0; i < HART_DYNAMIC_VARIABLES; i++)
		follow_limit(node, HART_CODE_PV + i, reply);
	for (size_t i = 0; i < node->conf->variables.count; i++)
		follow_limit(node, (unsigned)node->conf->variables.items[i].code, reply);
}

void variables_spoil(struct node *node, enum quality quality)
{
	for (unsigned code = HART_CODE_PERCENT; code <= LAST_DYNAMIC; code++)
		variables_fail_code(node, code, quality);
	for (size_t i = 0; i < node->conf->variables.count; i++)
		variables_fail_code(node, (unsigned)node->conf->variables.items[i].code, quality);
	for (size_t i = 0; i < node->conf->commands.count; i++) {
		if (node->conf->commands.items[i].mode != COMMAND_INITIAL)
			command_fail(node, &node->conf->commands.items[i], quality);
	}
}
