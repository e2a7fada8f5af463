// SPDX-License-Identifier: MIT
/*
 * The results of commands that were answered busy or delayed. Each waits for the client that asked,
 * and only while it is still true of the instrument and the settings. Each master has its own room.
 */
#include <math.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/transmitter/state.h"

/* After this, the same request is a new one, so a register's old value is never given as new. */
#define OUTCOME_LIFE (5 * SECOND)
/* An action must not be done twice for an operator who tries again after a busy reply. */
#define ACTION_LIFE (60 * SECOND)
/* Of the value. One that is read back has been through a float. */
#define SAME_VALUE 1e-6

struct point *tx_target_point(const struct transmitter *tx, const struct tx_target *target)
{
	struct device *device = table_device(tx->runtime->table, target->device);
	struct point_ref ref;

	return device && *target->point && device_find(device, target->point, &ref) ? ref.point :
										      NULL;
}

bool tx_target_is_replaced(const struct transmitter *tx, const struct tx_target *target)
{
	const struct device *device = table_device(tx->runtime->table, target->device);

	return !device || device->identity != target->identity;
}

static uint64_t site_of(const struct transmitter *tx, const struct tx_target *target)
{
	char name[sizeof(target->device) + sizeof(target->point)];

	snprintf(name, sizeof(name), "%s.%s", target->device, target->point);
	return tx_site(tx->conf->file, name);
}

bool tx_target_has_moved(const struct transmitter *tx, const struct tx_target *target)
{
	return site_of(tx, target) != target->site;
}

/* In the target's units. NaN unless its point is good. */
static double present_value(const struct transmitter *tx, const struct tx_target *target)
{
	const struct point *point = tx_target_point(tx, target);

	if (!point)
		return NAN;

	struct sample sample = sample_in_units(point_read(point, tx_now(tx)), target->unit);

	return sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
}

bool tx_target_has_value(const struct transmitter *tx, const struct tx_target *target)
{
	return fabs(present_value(tx, target) - target->value) <= SAME_VALUE * fabs(target->value);
}

/* Only a link knows which points a PDU reaches, so any that writes to the device counts. */
bool tx_write_is_queued(const struct point *point)
{
	const struct request *request;

	if (!point || !point->device || !point->device->source)
		return false;
	TAILQ_FOREACH(request, &point->device->source->queue, link) {
		if (request->kind == REQUEST_WRITE && request->point == point)
			return true;
		if (request->kind == REQUEST_MODBUS_PDU && request->device == point->device &&
		    !mb_pdu_only_reads(request->bytes, request->length))
			return true;
	}
	return false;
}

bool tx_target_is_overwritten(const struct transmitter *tx, const struct tx_target *target)
{
	const struct point *point = tx_target_point(tx, target);

	return target->overwritten || (target->done && point && point->written > target->done);
}

/* A register may round what it is given, so a change is measured from the first reading. */
static void read_back(const struct transmitter *tx, struct tx_target *target)
{
	if (!target->done || target->is_read_back || tx_target_is_overwritten(tx, target))
		return;

	double value = present_value(tx, target);

	target->is_read_back = !isnan(value);
	if (target->is_read_back)
		target->value = value;
}

void tx_outcomes_read_back(struct transmitter *tx)
{
	for (size_t master = 0; master < ARRAY_SIZE(tx->outcomes); master++) {
		for (size_t i = 0; i < TX_OUTCOMES; i++) {
			struct tx_outcome *outcome = &tx->outcomes[master][i];

			if (outcome->state != OUTCOME_DONE)
				continue;
			for (size_t j = 0; j < outcome->target_count; j++)
				read_back(tx, &outcome->targets[j]);
		}
	}
}

/* Only a good reading shows what has been done on the keypad. */
static bool has_changed_since(const struct transmitter *tx, const struct tx_target *target)
{
	return target->is_read_back && !tx_target_is_replaced(tx, target) &&
	       !isnan(present_value(tx, target)) && !tx_target_has_value(tx, target);
}

/*
 * A failure stays true. So does a write to a device that has been replaced, which must not be sent
 * to its successor instead; but what was read from that device is void. An action's register may
 * clear itself.
 */
static bool still_holds(const struct transmitter *tx, const struct tx_outcome *outcome)
{
	unsigned flags = outcome->command->flags;

	if (tx_now(tx) - outcome->done_at > (flags & TX_ACTS ? ACTION_LIFE : OUTCOME_LIFE))
		return false;
	if (!hart_code_has_data(outcome->code))
		return true;
	for (size_t i = 0; i < outcome->target_count; i++) {
		const struct tx_target *target = &outcome->targets[i];

		/* A later write that has failed, or had the same value, has undone nothing. */
		bool is_there = !(flags & TX_ACTS) && tx_target_has_value(tx, target);

		if ((tx_target_is_overwritten(tx, target) && !is_there) ||
		    (!(flags & TX_ACTS) && has_changed_since(tx, target)) ||
		    (!(flags & TX_GUARDED) && tx_target_is_replaced(tx, target)))
			return false;
	}
	return outcome->target_count || outcome->change_count == tx->memory.change_count;
}

static bool is_for(const struct tx_outcome *outcome, const struct tx_call *call,
		   const struct tx_command *command)
{
	return outcome->client == call->client && outcome->command == command &&
	       outcome->request_length == call->in.length &&
	       memcmp(outcome->request, call->in.data, call->in.length) == 0;
}

/* Its master has been told to ask again, so the same request is no order for a second write. */
static bool is_promised(const struct tx_outcome *outcome)
{
	return outcome->announced && outcome->command->flags & TX_GUARDED;
}

/* Success cannot be claimed for what may no longer be so. */
static struct tx_outcome *withdraw(struct tx_outcome *outcome)
{
	if (hart_code_has_data(outcome->code))
		outcome->code = HART_DEVICE_ERROR;
	return outcome;
}

/* The other write may have been its own, whose reply has come late. The next reading tells. */
static bool is_in_question(const struct transmitter *tx, const struct tx_outcome *outcome)
{
	if (outcome->command->flags & TX_ACTS || !hart_code_has_data(outcome->code) ||
	    tx_now(tx) - outcome->done_at > OUTCOME_LIFE)
		return false;
	for (size_t i = 0; i < outcome->target_count; i++) {
		const struct tx_target *target = &outcome->targets[i];
		const struct point *point = tx_target_point(tx, target);

		if (point && tx_target_is_overwritten(tx, target) &&
		    point_read(point, tx_now(tx)).quality != QUALITY_GOOD)
			return true;
	}
	return false;
}

bool tx_outcome_find(const struct tx_call *call, const struct tx_command *command,
		     struct tx_outcome **found)
{
	*found = NULL;
	for (size_t i = 0; i < TX_OUTCOMES && !*found; i++) {
		struct tx_outcome *outcome = &call->tx->outcomes[call->master][i];

		if (outcome->state == OUTCOME_NONE || !is_for(outcome, call, command))
			continue;

		/* A request that was waiting when the command ended takes the result as it is. */
		bool is_current = outcome->state == OUTCOME_RUNNING ||
				  (call->resumed && call->heard < outcome->done);

		if (!is_current && is_in_question(call->tx, outcome))
			return false;
		if (is_current || still_holds(call->tx, outcome))
			*found = outcome;
		else if (is_promised(outcome))
			*found = withdraw(outcome);
		else
			outcome->state = OUTCOME_NONE;
	}
	return true;
}

/* What must not be forgotten and done again gives way last. */
static usec_t worth_of(const struct tx_outcome *outcome)
{
	if (outcome->state == OUTCOME_NONE)
		return 0;
	return outcome->done_at +
	       (outcome->command->flags & TX_ACTS || is_promised(outcome) ? ACTION_LIFE : 0);
}

struct tx_outcome *tx_outcome_begin(const struct tx_call *call, const struct tx_command *command)
{
	struct tx_outcome *room = call->tx->outcomes[call->master];
	struct tx_outcome *outcome = room;

	for (size_t i = 1; i < TX_OUTCOMES; i++) {
		if (worth_of(&room[i]) < worth_of(outcome))
			outcome = &room[i];
	}
	*outcome = (struct tx_outcome){ OUTCOME_RUNNING, .master = call->master,
					.client = call->client, .command = command,
					.request_length = call->in.length };
	memcpy(outcome->request, call->in.data, call->in.length);
	return outcome;
}

static struct tx_target target_of(const struct request *step)
{
	struct tx_target target = { .identity = step->device->identity };
	struct mb_request pdu;

	text_copy(target.device, sizeof(target.device), step->device->spec->name);
	if (step->point) {
		text_copy(target.point, sizeof(target.point), step->point->spec->name);
		target.value = value_to_real(step->value);
		target.unit = step->point->stored.unit;
	} else if (mb_request_read(&pdu, step->bytes, step->length) == MB_OK) {
		target.registers = pdu.write.count ? pdu.write : pdu.read;
	}
	return target;
}

static bool overlap(const struct tx_target *a, const struct tx_target *b)
{
	if (!*a->point)
		return tx_spans_overlap(a->registers, b->registers);
	return strcmp(a->device, b->device) == 0 && strcmp(a->point, b->point) == 0;
}

static void overwrite(struct transmitter *tx, const struct tx_target *written)
{
	for (size_t master = 0; master < ARRAY_SIZE(tx->outcomes); master++) {
		for (size_t i = 0; i < TX_OUTCOMES; i++) {
			struct tx_target *targets = tx->outcomes[master][i].targets;

			for (size_t j = 0; j < TX_MAX_STEPS; j++)
				targets[j].overwritten |=
					targets[j].done && overlap(&targets[j], written);
		}
	}
}

/* A client that goes on to another action has given up the last, so its next request is new. */
static void give_up_actions(struct transmitter *tx, const struct tx_outcome *next)
{
	for (size_t i = 0; i < TX_OUTCOMES; i++) {
		struct tx_outcome *outcome = &tx->outcomes[next->master][i];

		if (outcome->state == OUTCOME_DONE && outcome->client == next->client &&
		    outcome->command->flags & TX_ACTS)
			outcome->state = OUTCOME_NONE;
	}
}

void tx_outcome_aim(struct transmitter *tx, struct tx_outcome *outcome, const struct request *steps,
		    size_t count)
{
	if (outcome->command->flags & TX_ACTS)
		give_up_actions(tx, outcome);
	outcome->target_count = count;
	for (size_t i = 0; i < count; i++) {
		outcome->targets[i] = target_of(&steps[i]);
		outcome->targets[i].site = site_of(tx, &outcome->targets[i]);
		if (steps[i].point)
			overwrite(tx, &outcome->targets[i]);
	}
}

void tx_outcomes_note_write(struct transmitter *tx, struct mb_span registers)
{
	overwrite(tx, &(struct tx_target){ .registers = registers });
}

bool tx_outcome_is_running(const struct tx_call *call)
{
	const struct tx_outcome *outcome = call->tx->job.outcome;

	return outcome && outcome->state == OUTCOME_RUNNING && outcome->master == call->master &&
	       outcome->client == call->client;
}

void tx_outcomes_flush(const struct tx_call *call)
{
	for (size_t i = 0; i < TX_OUTCOMES; i++) {
		struct tx_outcome *outcome = &call->tx->outcomes[call->master][i];

		if (outcome->state == OUTCOME_DONE && outcome->client == call->client)
			outcome->state = OUTCOME_NONE;
	}
}
