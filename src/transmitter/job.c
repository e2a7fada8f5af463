// SPDX-License-Identifier: MIT
/*
 * Commands that must wait for an instrument or for the disk. Success is reported only once both
 * have finished, to the client that asked.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

#include "hartgw/transmitter/state.h"

#define SAVE_AGAIN (60 * SECOND)

static void advance(struct transmitter *tx);

static void finish(struct transmitter *tx, uint8_t failure)
{
	struct tx_job *job = &tx->job;

	if (job->outcome) {
		job->outcome->state = OUTCOME_DONE;
		job->outcome->done_at = tx_now(tx);
		job->outcome->done = sequence_next();
		job->outcome->change_count = tx->memory.change_count;
		if (failure)
			job->outcome->code = failure;
	}
	tx_remote_settle(tx, !failure);
	job->stage = JOB_IDLE;
	timer_stop(&job->timer);
	tx_wire_resume(tx);
	timer_after(&tx->guest_timer, 0);
}

static void log_write(struct transmitter *tx, const struct tx_outcome *outcome)
{
	static const char *const masters[] = { "the secondary master", "the primary master",
					       "the network or hartgwctl" };
	unsigned number = outcome->command->number;

	/* Clearing overrides has no HART number, and is logged where it is asked for. */
	if (number != HART_CMD_RESET_CHANGED && number <= UINT8_MAX && outcome->master != TX_ITSELF)
		log_limited(&tx->write_log, tx_now(tx), LOG_NOTICE,
			    "%s: %s has changed a setting with command %u", tx->name,
			    masters[outcome->master], number);
}

static void on_saved(void *owner, int error);

static int start_saving(struct transmitter *tx, const struct tx_memory *memory)
{
	struct tx_job *job = &tx->job;
	const struct disk *disk = &tx->runtime->disk;

	free(job->text);
	job->text = tx_state_write(tx->conf, memory);
	job->saving = (struct saving){ tx->file_name, job->text, tx->keep_old_file, on_saved, tx };
	tx->save_at = NEVER;
	return job->text ? disk->save(disk, tx->runtime->events, &job->saving) : ENOMEM;
}

static void note_saving(struct transmitter *tx, int error)
{
	if (error && (!tx->disk_failed || (tx->job.outcome && tx->job.stage == JOB_SAVING)))
		tx_log(tx, LOG_ERR, "cannot save %s/%s: %s; HART writes fail until it can",
		       tx->runtime->disk.directory, tx->file_name, strerror(error));
	tx->disk_failed = error != 0;
	if (error)
		tx->save_at = tx_now(tx) + SAVE_AGAIN;
	else
		tx->keep_old_file = false;
}

/*
 * After a failure the disk may hold either, and a restart must not apply a write that was refused.
 * So what is in use is saved before the master is told, and again later if that fails too.
 */
static void on_saved(void *owner, int error)
{
	struct transmitter *tx = owner;
	struct tx_job *job = &tx->job;
	bool is_write = job->outcome && job->stage == JOB_SAVING;

	note_saving(tx, error);
	/* The note is only a precaution, so a disk that fails does not stop the range's write. */
	if (job->stage == JOB_NOTING) {
		advance(tx);
		return;
	}
	if (is_write && error) {
		job->stage = JOB_UNSAVING;
		error = start_saving(tx, &tx->memory);
		if (!error)
			return;
		note_saving(tx, error);
	} else if (is_write) {
		tx->memory = job->draft;
		log_write(tx, job->outcome);
		tx_apply(tx);
	}
	finish(tx, job->stage == JOB_UNSAVING ? HART_DEVICE_ERROR : 0);
}

static void save(struct transmitter *tx, enum tx_stage stage, const struct tx_memory *memory)
{
	tx->job.stage = stage;

	int error = start_saving(tx, memory);

	if (error)
		on_saved(tx, error);
}

static bool has_changes(const struct transmitter *tx)
{
	const struct tx_memory *draft = &tx->job.draft;

	return draft->change_count != tx->memory.change_count ||
	       draft->changed != tx->memory.changed || draft->lost != tx->memory.lost;
}

/* A step that puts something back has the target of the step that it undoes. */
static struct tx_target *present_target(const struct tx_job *job)
{
	size_t count = job->outcome->target_count;

	return &job->outcome->targets[job->step < count ? job->step : 2 * count - 1 - job->step];
}

static void note_step_end(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;

	present_target(job)->done = sequence_next();
	if (job->range.place)
		tx->half.own_until[job->is_upper[job->step]] = present_target(job)->done;
	timer_after(&job->timer, 0);
}

/* The first three exceptions say that the request has not been acted on. */
static bool is_turned_down(const struct request *step)
{
	return (step->status == REQUEST_OK || step->status == REQUEST_REFUSED) &&
	       step->code >= MB_ILLEGAL_FUNCTION && step->code <= MB_ILLEGAL_VALUE;
}

/* A source may be in the middle of a reload, so no device is looked at from here. */
static void on_step_done(void *owner, struct request *request)
{
	struct transmitter *tx = owner;
	struct tx_job *job = &tx->job;

	if (job->range.place && request->status != REQUEST_NO_SETTINGS && !is_turned_down(request))
		job->may_have_written[job->is_upper[job->step]] = true;
	note_step_end(tx);
}

/* Putting back the old value would lose a write that somebody else has made or asked for. */
static bool must_be_left(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;
	const struct tx_target *target = present_target(job);
	size_t end = job->is_upper[job->step] ? TX_IN_UPPER : TX_IN_LOWER;

	return job->failure && (tx_target_is_overwritten(tx, target) ||
				tx_write_is_queued(tx_input_point(tx, end)));
}

static enum request_status submit(struct transmitter *tx, struct request *step)
{
	struct tx_job *job = &tx->job;
	struct tx_target *target = present_target(job);

	if (tx_target_is_replaced(tx, target))
		return REQUEST_ABORTED;
	if (tx->profile->is_cut_off && tx->profile->is_cut_off(tx, step->device))
		return REQUEST_PORT_DOWN;
	target->done = 0;
	/* The slave time-out has no room for two read-backs, and the range is held meanwhile. */
	step->hurried = tx_writes_both_ends(job) && tx->wire.held_until;
	if (step->point && job->step_count > 1 && !write_group_add(&job->group, step->point))
		return REQUEST_QUEUE_FULL;
	return request_submit(step->device->source, step);
}

static void advance(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;

	while (job->step < job->step_count && must_be_left(tx))
		job->step++;
	if (job->step < job->step_count) {
		struct request *step = &job->steps[job->step];

		job->stage = JOB_ASKING;
		step->status = submit(tx, step);
		if (step->status != REQUEST_OK)
			note_step_end(tx);
	} else if (!job->failure && job->units_since && job->stage != JOB_CONFIRMING) {
		job->stage = JOB_CONFIRMING;
		job->steps_done = sequence_next();
		job->give_up_at = tx_now(tx) + tx_remote_confirm_time(tx);
		tx_wake(tx);
	} else if (!job->failure && has_changes(tx)) {
		tx_remote_settle(tx, true);
		save(tx, JOB_SAVING, &job->draft);
	} else {
		finish(tx, job->failure);
	}
}

static uint8_t judge_write(struct transmitter *tx, const struct request *step,
			   struct tx_outcome *outcome)
{
	const struct tx_target *target = present_target(&tx->job);

	if (step->status == REQUEST_OK || step->status == REQUEST_NOTHING_TO_DO)
		return HART_SUCCESS;
	tx_log(tx, LOG_WARNING, "command %u could not write %s.%s: %s", outcome->command->number,
	       target->device, target->point, request_status_text(step->status));
	return HART_DEVICE_ERROR;
}

/* Half a write is one that nobody meant. A step without a reply may have been obeyed too. */
static void give_up(struct tx_job *job, const struct request *step, uint8_t failure)
{
	size_t done = job->can_undo ? job->step - (step->status != REQUEST_NO_REPLY) : 0;

	job->failure = failure;
	job->step_count *= 2;
	job->step = job->step_count - done;
}

static void end_step(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;
	const struct request *step = &job->steps[job->step];
	uint8_t failure = job->judge(tx, step, job->outcome);

	job->step++;
	if (failure && !job->failure)
		give_up(job, step, failure);
	advance(tx);
}

/* An action's register may hold its value from an earlier time, so reading that proves nothing. */
static void after_step(void *owner)
{
	struct transmitter *tx = owner;
	struct tx_job *job = &tx->job;
	struct point *point = tx_target_point(tx, present_target(job));

	if (job->steps[job->step].status != REQUEST_ABORTED || !point || job->failure ||
	    job->step + 1 < job->step_count || job->outcome->command->flags & TX_ACTS) {
		end_step(tx);
		return;
	}
	job->stage = JOB_CHECKING;
	job->give_up_at = tx_now(tx) + tx_confirm_time(point->device);
	source_refresh(point);
}

/* A reload has restarted the device under the last step, so its next reading gives the answer. */
static void check_step(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;
	const struct tx_target *target = present_target(job);
	const struct point *point = tx_target_point(tx, target);
	bool is_read = point && point->stamp.sequence > target->done;

	if (point && !is_read && tx_now(tx) < job->give_up_at)
		return;
	if (is_read && !tx_target_has_moved(tx, target) && tx_target_has_value(tx, target))
		job->steps[job->step].status = REQUEST_OK;
	end_step(tx);
}

/* The ends were converted to the units that they borrow, and those may have changed meanwhile. */
static void confirm_units(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;
	struct steady units = tx_lent_units(tx);
	bool is_same = units.since == job->units_since;

	if (is_same && units.until < job->steps_done && tx_now(tx) < job->give_up_at) {
		tx_refresh(tx, tx_range_owner(tx));
		return;
	}
	if (!is_same || units.until < job->steps_done) {
		tx_log(tx, LOG_WARNING,
		       "command %u has failed: the instrument's units may have changed during it",
		       job->outcome->command->number);
		job->failure = HART_DEVICE_ERROR;
	}
	advance(tx);
}

void tx_job_init(struct transmitter *tx)
{
	timer_init(&tx->job.timer, tx->runtime->events, after_step, tx);
	tx->save_at = NEVER;
}

struct request *tx_job_step(struct tx_call *call)
{
	struct request *step = &call->tx->job.steps[call->tx->job.step_count++];

	*step = (struct request){ .done = on_step_done, .owner = call->tx };
	return step;
}

uint8_t tx_job_write(struct tx_call *call, struct point_ref ref, double value, unit_t unit)
{
	if (!ref.point || !(point_ref_spec(ref)->flags & POINT_WRITABLE))
		return HART_ACCESS_RESTRICTED;

	struct sample now = point_ref_read(ref, tx_now(call->tx));

	/* Units that vary are known only from a good reading. */
	if (ref.point->spec->unit == UNIT_VARIES && now.quality != QUALITY_GOOD)
		return HART_DEVICE_ERROR;
	if (now.unit != UNIT_NONE && unit != UNIT_NONE && !unit_convert(&value, unit, now.unit))
		return HART_BAD_SELECTION;

	struct request *step = tx_job_step(call);

	step->kind = REQUEST_WRITE;
	step->device = ref.point->device;
	step->point = ref.point;
	step->value = value_real(value);
	step->unit = now.unit;
	return HART_SUCCESS;
}

/* Has the command make its draft and its steps. False if it has refused, which ends the job. */
static bool plan(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;
	struct tx_outcome *outcome = job->outcome;
	const struct tx_command *command = outcome->command;
	struct tx_call call = { tx,
				outcome->master,
				command->number,
				reader_of(outcome->request, outcome->request_length),
				writer_of(outcome->data, sizeof(outcome->data)),
				&tx->memory.settings,
				&job->draft.settings };

	job->draft = tx->memory;
	job->step = job->step_count = 0;
	job->can_undo = false;
	job->failure = 0;
	job->units_since = 0;
	job->may_have_written[0] = job->may_have_written[1] = false;
	job->judge = judge_write;
	job->range.place = 0;
	if (command->flags & TX_ECHO)
		write_bytes(&call.out, outcome->request, tx_least_request(command));
	outcome->code = command->flags & TX_GUARDED && tx_is_protected(tx) ? HART_WRITE_PROTECTED :
									     command->run(&call);
	outcome->length = call.out.length;
	if (!hart_code_has_data(outcome->code))
		finish(tx, outcome->code);
	return outcome->state == OUTCOME_RUNNING;
}

/* After a crash between the ends of a range, only the state file can tell that it is half. */
static void carry_out(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;

	tx_outcome_aim(tx, job->outcome, job->steps, job->step_count);
	if (tx_settings_differ(tx->conf, &job->draft.settings, &tx->memory.settings))
		tx_memory_note_change(&job->draft);
	if (!tx_writes_both_ends(job)) {
		advance(tx);
		return;
	}
	tx_half_suspect(tx, job->range);
	save(tx, JOB_NOTING, &tx->memory);
}

static uint64_t present_aim(const struct transmitter *tx)
{
	unsigned pv = tx_own_code(tx, HART_CODE_PV);
	const char *name = pv == HART_NOT_USED ? NULL : tx->conf->inputs[pv].name;
	const uint64_t numbers[] = { tx_range_place(tx), tx_range_site(tx),
				     (uint64_t)tx->memory.settings.remote.chosen,
				     name ? tx_site(tx->conf->file, name) : pv };

	return hash_bytes(HASH_START, numbers, sizeof(numbers));
}

/*
 * The range may have been changed on the keypad since it was polled. So a command that replaces it
 * is planned again from a new reading, which gives the end to keep and the ends to put back.
 */
static void begin(struct transmitter *tx, struct tx_outcome *outcome)
{
	struct tx_job *job = &tx->job;

	job->outcome = outcome;
	job->began = tx_now(tx);
	if (!plan(tx))
		return;
	if (!tx_writes_both_ends(job)) {
		carry_out(tx);
		return;
	}
	tx_outcome_aim(tx, outcome, job->steps, job->step_count);
	job->range.place = 0;
	job->aim = present_aim(tx);
	job->stage = JOB_READING;
	job->give_up_at = tx_now(tx) + tx_confirm_time(job->steps[0].device);
	tx_remote_reread(tx);
}

static uint8_t collect(struct tx_call *call, struct tx_outcome *outcome)
{
	call->out.length = 0;
	write_bytes(&call->out, outcome->data, outcome->length);
	call->status = outcome->status;
	outcome->state = OUTCOME_NONE;
	return outcome->code;
}

uint8_t tx_job_run(struct tx_call *call, const struct tx_command *command)
{
	struct transmitter *tx = call->tx;
	struct tx_outcome *outcome;

	if (!tx_outcome_find(call, command, &outcome))
		return HART_BUSY;

	bool delays = command->flags & TX_DELAYS && tx->profile->revision >= 7;

	if (!outcome && tx->job.stage != JOB_IDLE)
		return delays && tx_outcome_is_running(call) ? HART_DELAY_CONFLICT : HART_BUSY;
	/* It was asked of what the transmitter stood for before the edit. */
	if (!outcome && call->heard && call->heard < tx->edited)
		return HART_BUSY;
	if (!outcome) {
		outcome = tx_outcome_begin(call, command);
		begin(tx, outcome);
	}
	if (outcome->state == OUTCOME_DONE)
		return collect(call, outcome);
	if (!delays)
		return HART_BUSY;
	return outcome->announced ? HART_DELAY_RUNNING : HART_DELAY_STARTED;
}

static void tidy(struct transmitter *tx)
{
	tx_memory_learn(tx);
	if (tx_now(tx) < tx->save_at) {
		tx_half_repair(tx);
		return;
	}
	tx->job.draft = tx->memory;
	tx->job.outcome = NULL;
	save(tx, JOB_SAVING, &tx->memory);
}

/* What is no longer as it was when the command was accepted, or NULL. */
static const char *find_replaced(const struct transmitter *tx)
{
	const struct tx_outcome *outcome = tx->job.outcome;

	for (size_t i = 0; i < outcome->target_count; i++) {
		if (tx_target_is_replaced(tx, &outcome->targets[i]))
			return outcome->targets[i].device;
	}
	return tx->job.aim == present_aim(tx) ? NULL : "the source of the PV or of its range";
}

static void go_on_after_reading(struct transmitter *tx)
{
	const char *replaced = find_replaced(tx);

	if (replaced) {
		tx_log(tx, LOG_WARNING,
		       "command %u was not sent: %s has been restarted or replaced",
		       tx->job.outcome->command->number, replaced);
		finish(tx, HART_DEVICE_ERROR);
	} else if (plan(tx)) {
		carry_out(tx);
	}
}

void tx_job_tick(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;
	bool awaits_range = tx->remote.state == REMOTE_AWAITED && tx_now(tx) < job->give_up_at;

	tx_outcomes_read_back(tx);
	if (job->stage == JOB_IDLE)
		tidy(tx);
	else if (job->stage == JOB_CHECKING)
		check_step(tx);
	else if (job->stage == JOB_CONFIRMING)
		confirm_units(tx);
	else if (job->stage == JOB_READING && (!awaits_range || find_replaced(tx)))
		go_on_after_reading(tx);
}

void tx_job_stop(struct transmitter *tx)
{
	const struct disk *disk = &tx->runtime->disk;
	struct tx_job *job = &tx->job;

	timer_stop(&job->timer);
	write_group_end(&job->group);
	if (job->stage == JOB_ASKING)
		request_cancel(&job->steps[job->step]);
	if (job->stage == JOB_NOTING || job->stage == JOB_SAVING || job->stage == JOB_UNSAVING)
		disk->wait(&job->saving);
	if (tx->has_run && tx->save_at != NEVER && start_saving(tx, &tx->memory) == 0)
		disk->wait(&tx->job.saving);
	free(tx->job.text);
}
