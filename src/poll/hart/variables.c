// SPDX-License-Identifier: MIT
/* Measured values: commands 1, 2, 3, 9 and 33, and what makes their values bad. */
#include "hartgw/poll/hart/state.h"

#define SLOT_WITH_STATUS 8
#define PLAIN_SLOT 6
#define UNITS_AND_FLOAT 5

/* Where a variable goes. `status` is NULL for the loop current. */
struct target {
	struct point *value;
	struct point *status;
	uint8_t limit_flags; /* the device status bits that may be about it */
};

static struct target target_of(const struct node *node, unsigned code)
{
	if (code == HART_CODE_CURRENT)
		return (struct target){ node_point(node, HP_CURRENT) };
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

static void store(struct node *node, struct point *point, struct reader *in, uint8_t units,
		  uint8_t class, enum quality quality)
{
	float value = read_f32(in);

	if (in->overrun || units == 0 || units == HART_NOT_USED)
		quality = QUALITY_NOT_SUPPLIED;
	if (quality == QUALITY_GOOD)
		point_set(point, value_real(value), unit_from_hart(units, class),
			  loop_now(node->loop));
	else
		point_spoil(point, quality);
}

/* Takes a units byte and a float. A recent command 9 may know more about it than this reply. */
static void store_plain(struct node *node, unsigned code, struct reader *in,
			const struct hart_message *reply)
{
	struct target target = target_of(node, code);
	uint8_t units = read_u8(in);
	uint8_t class = code >= HART_CODE_PV ?
				node->classes[(code - HART_CODE_PV) % HART_DYNAMIC_VARIABLES] :
				0;
	enum quality quality = reply_quality(node, reply, target.limit_flags);

	if (!target.value) {
		read_f32(in);
		return;
	}
	if (target.status && quality == QUALITY_GOOD) {
		struct sample status = point_read(target.status, loop_now(node->loop));

		if (status.quality == QUALITY_GOOD)
			quality = status_quality(status.value.whole);
	}
	store(node, target.value, in, units, class, quality);
}

/* The variable's own status says whether it is the one that is out of limits. */
static void store_with_status(struct node *node, const uint8_t *slot,
			      const struct hart_message *reply)
{
	struct target target = target_of(node, slot[0]);
	struct reader value = reader_of(slot + 3, sizeof(float));
	uint8_t status = slot[SLOT_WITH_STATUS - 1];
	enum quality quality =
		reply_quality(node, reply, slot[0] == HART_CODE_PV ? HART_PV_OUT_OF_LIMITS : 0);

	if (!target.value)
		return;
	/* A current that is fixed or saturated is still the current that flows. */
	if (quality == QUALITY_GOOD &&
	    (target.status || (status & HART_VAR_HEALTH) == HART_VAR_BAD))
		quality = status_quality(status);
	if (target.status)
		point_set(target.status, value_whole(status), UNIT_NONE, loop_now(node->loop));
	store(node, target.value, &value, slot[2], slot[1], quality);
}

const uint8_t *reply_slot(const struct hart_message *reply, size_t index)
{
	bool with_status = reply->command == HART_CMD_VARIABLES_WITH_STATUS;
	size_t size = with_status ? SLOT_WITH_STATUS : PLAIN_SLOT;
	size_t start = with_status + index * size;

	if ((!with_status && reply->command != HART_CMD_VARIABLES) || index == HART_MAX_SLOTS)
		return NULL;
	return start + size <= reply->length ? reply->data + start : NULL;
}

bool reply_has_variable(const struct hart_message *reply, uint8_t code)
{
	const uint8_t *slot;

	for (size_t i = 0; (slot = reply_slot(reply, i)); i++) {
		if (slot[0] == code)
			return true;
	}
	return false;
}

static void decode_slots(struct node *node, const struct hart_message *reply)
{
	const uint8_t *slot;

	for (size_t i = 0; (slot = reply_slot(reply, i)); i++) {
		struct reader in = reader_of(slot + 1, UNITS_AND_FLOAT);

		if (reply->command == HART_CMD_VARIABLES) {
			store_plain(node, slot[0], &in, reply);
			continue;
		}
		store_with_status(node, slot, reply);
		point_set(node_point(node, HP_EXTENDED_STATUS), value_whole(reply->data[0]),
			  UNIT_NONE, loop_now(node->loop));
	}
}

void variables_decode(struct node *node, const struct hart_message *reply)
{
	struct reader in = reader_of(reply->data, reply->length);
	bool all = reply->command == HART_CMD_DYNAMIC_VARIABLES;
	unsigned dynamic = all ? HART_DYNAMIC_VARIABLES : reply->command == HART_CMD_PV;

	if (all || reply->command == HART_CMD_CURRENT)
		store(node, node_point(node, HP_CURRENT), &in, UNIT_MILLIAMP, 0,
		      reply_quality(node, reply, 0));
	for (unsigned i = 0; i < dynamic; i++)
		store_plain(node, HART_CODE_PV + i, &in, reply);
	decode_slots(node, reply);
}

static void spoil(struct node *node, unsigned code, enum quality quality)
{
	struct target target = target_of(node, code);

	if (target.value)
		point_spoil(target.value, quality);
}

void variables_fail(struct node *node, const struct hart_message *request, enum quality quality)
{
	bool slots = request->command == HART_CMD_VARIABLES ||
		     request->command == HART_CMD_VARIABLES_WITH_STATUS;

	for (size_t i = HP_PV; i <= HP_CURRENT && request->command == HART_CMD_DYNAMIC_VARIABLES;
	     i++)
		point_spoil(node_point(node, i), quality);
	for (size_t i = 0; i < request->length && slots; i++)
		spoil(node, request->data[i], quality);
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
	for (unsigned code = HART_CODE_CURRENT; code < HART_CODE_PV + HART_DYNAMIC_VARIABLES;
	     code++)
		spoil(node, code, quality);
	for (size_t i = 0; i < node->conf->variables.count; i++)
		spoil(node, (unsigned)node->conf->variables.items[i].code, quality);
	for (size_t i = 0; i < node->conf->commands.count; i++) {
		if (node->conf->commands.items[i].mode != COMMAND_INITIAL)
			command_fail(node, &node->conf->commands.items[i], quality);
	}
}
