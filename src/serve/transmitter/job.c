// SPDX-License-Identifier: MIT
/*
 * Commands that must wait for an instrument or for the disk. Success is reported only once both
 * have finished, to whichever repeat of the request comes next.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

#include "hartgw/serve/transmitter/state.h"

/* After this, the same request is a new one, so a register's old value is never given as new. */
#define OUTCOME_LIFE (5 * SECOND)
/* An action must not be done twice for an operator who tries again after a busy reply. */
#define ACTION_LIFE (60 * SECOND)
#define SAVE_AGAIN (60 * SECOND)

static void finish(struct transmitter *tx, uint8_t failure)
{
	struct tx_job *job = &tx->job;

	if (job->outcome) {
		job->outcome->state = OUTCOME_DONE;
		job->outcome->done_at = tx_now(tx);
		if (failure)
			job->outcome->code = failure;
	}
	if (job->holds_range)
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

	/* Clearing overrides has no HART number, and is logged where it is asked for. */
	if (outcome->command != HART_CMD_RESET_CHANGED && outcome->command <= UINT8_MAX)
		log_limited(&tx->write_log, tx_now(tx), LOG_NOTICE,
			    "%s: %s has changed a setting with command %u", tx->name,
			    masters[outcome - tx->outcomes], outcome->command);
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

static void save(struct transmitter *tx)
{
	tx->job.stage = JOB_SAVING;

	int error = start_saving(tx, &tx->job.draft);

	if (error)
		on_saved(tx, error);
}

static bool has_changes(const struct transmitter *tx)
{
	const struct tx_memory *draft = &tx->job.draft;

	return draft->change_count != tx->memory.change_count ||
	       draft->changed != tx->memory.changed || draft->lost != tx->memory.lost;
}

/* A source may be in the middle of a reload, so nothing is looked at from here. */
static void on_step_done(void *owner, struct request *request)
{
	struct transmitter *tx = owner;

	timer_after(&tx->job.timer, 0);
}

static void advance(struct transmitter *tx)
{
	struct tx_job *job = &tx->job;

	if (job->step < job->step_count) {
		struct request *step = &job->steps[job->step];

		job->stage = JOB_ASKING;
		step->status = request_submit(step->device->source, step);
		if (step->status != REQUEST_OK)
			timer_after(&job->timer, 0);
	} else if (!job->failure && has_changes(tx)) {
		if (job->holds_range)
			tx_remote_settle(tx, true);
		save(tx);
	} else {
		finish(tx, job->failure);
	}
}

static uint8_t judge_write(struct transmitter *tx, const struct request *step,
			   struct tx_outcome *outcome)
{
	if (step->status == REQUEST_OK || step->status == REQUEST_NOTHING_TO_DO)
		return HART_SUCCESS;
	tx_log(tx, LOG_WARNING, "command %u could not write %s.%s: %s", outcome->command,
	       step->device->spec->name, step->point->spec->name,
	       request_status_text(step->status));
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

static void after_step(void *owner)
{
	struct transmitter *tx = owner;
	struct tx_job *job = &tx->job;
	const struct request *step = &job->steps[job->step++];
	uint8_t failure = job->judge(tx, step, job->outcome);

	if (failure && !job->failure)
		give_up(job, step, failure);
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
	return HART_SUCCESS;
}

static void begin(struct tx_call *call, const struct tx_command *command, uint64_t request)
{
	struct transmitter *tx = call->tx;
	struct tx_job *job = &tx->job;
	struct tx_outcome *outcome = &tx->outcomes[call->master];

	job->draft = tx->memory;
	job->outcome = outcome;
	job->step = job->step_count = 0;
	job->can_undo = false;
	job->failure = 0;
	job->judge = judge_write;
	call->draft = &job->draft.settings;
	*outcome = (struct tx_outcome){ OUTCOME_RUNNING, .command = call->command,
					.request = request };
	outcome->code = command->flags & TX_GUARDED && tx_is_protected(tx) ? HART_WRITE_PROTECTED :
									     command->run(call);
	outcome->length = call->out.length;
	memcpy(outcome->data, call->out.data, call->out.length);
	if (!hart_code_has_data(outcome->code)) {
		finish(tx, 0);
		return;
	}
	if (tx_settings_differ(call->draft, call->settings))
		tx_memory_note_change(&job->draft);
	advance(tx);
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
	struct tx_outcome *outcome = &tx->outcomes[call->master];
	uint64_t request = hash_bytes(HASH_START, call->in.data, call->in.length);
	bool delays = command->flags & TX_DELAYS && tx->profile->revision >= 7;
	usec_t life = command->flags & TX_ACTS ? ACTION_LIFE : OUTCOME_LIFE;

	if (outcome->state == OUTCOME_DONE && tx_now(tx) - outcome->done_at > life)
		outcome->state = OUTCOME_NONE;
	if (outcome->state == OUTCOME_NONE || outcome->command != call->command ||
	    outcome->request != request) {
		if (tx->job.stage != JOB_IDLE)
			return delays && outcome->state == OUTCOME_RUNNING ? HART_DELAY_CONFLICT :
									     HART_BUSY;
		begin(call, command, request);
	}
	if (outcome->state == OUTCOME_DONE)
		return collect(call, outcome);
	if (!delays)
		return HART_BUSY;
	return outcome->announced ? HART_DELAY_RUNNING : HART_DELAY_STARTED;
}

void tx_job_tidy(struct transmitter *tx)
{
	if (tx->job.stage != JOB_IDLE)
		return;
	tx_memory_learn(tx);
	if (tx_now(tx) < tx->save_at) {
		tx_half_repair(tx);
		return;
	}
	tx->job.draft = tx->memory;
	tx->job.outcome = NULL;
	save(tx);
}

void tx_job_interrupt(struct transmitter *tx)
{
	if (tx->job.stage != JOB_ASKING)
		return;
	request_cancel(&tx->job.steps[tx->job.step]);
	finish(tx, HART_DEVICE_ERROR);
}

void tx_job_stop(struct transmitter *tx)
{
	const struct disk *disk = &tx->runtime->disk;

	tx_job_interrupt(tx);
	if (tx->job.stage != JOB_IDLE)
		disk->wait(&tx->job.saving);
	if (tx->has_run && tx->save_at != NEVER && start_saving(tx, &tx->memory) == 0)
		disk->wait(&tx->job.saving);
	free(tx->job.text);
}
