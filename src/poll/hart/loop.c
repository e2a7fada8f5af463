// SPDX-License-Identifier: MIT
/* Joins a channel and the schedule. */
#include "hartgw/poll/hart/loop.h"

#include <stdlib.h>

#include "hartgw/base/text.h"
#include "hartgw/config/conf.h"
#include "hartgw/poll/hart/state.h"

void loop_wake(struct hart_loop *loop)
{
	channel_wake(loop->channel, 0);
}

void loop_take_stamp(struct hart_loop *loop, const struct stamp *stamp)
{
	loop->stamp = *stamp;
	for (struct node *node = loop->nodes; node < loop->nodes + loop->node_count; node++)
		node->up_to_date = stamp->sequence > node->device->epoch;
}

/* What the loop repeats by itself, in polls or after each restart, is safe to repeat. */
static bool job_acts(const struct hart_loop *loop, const struct request *request, uint16_t command)
{
	return request && !loop->job.searching && !request->only_reads &&
	       !hart_command_is_read(command) && !writes_job_is_polled_read(loop);
}

/*
 * The reply cache's outlet keeps its original's frames for a HART 5 device, which hardly ever
 * delays a response, and for a poll without request bytes, whose result no other request can have
 * left.
 */
static bool job_may_be_delayed(const struct hart_loop *loop, const struct transaction *transaction)
{
	const struct job *job = &loop->job;

	if (loop->cache.attached && !transaction->client && job->node &&
	    (job->node->identity.revision == 5 || (job->polling && !loop->asked.frame.length)))
		return false;
	if (!job->polling)
		return !hart_command_is_read(hart_command_of(&transaction->request));
	return job->task && job->task->user;
}

static enum submission submit_job(struct hart_loop *loop)
{
	const struct job *job = &loop->job;
	const struct request *request = job->polling ? NULL : loop->source.active;
	struct transaction *transaction = &loop->transaction;

	if (request && requests_may_have_been_answered(loop, request))
		return SUBMIT_FLUSHED;
	*transaction = (struct transaction){
		.device = job->node ? job->node->device : NULL,
		.identity = request ? request->identity : 0,
		.client = request ? request->client : 0,
		.preambles = loop->asked.preambles,
		.retries = loop->asked.retries,
		.probe = request && request->probe,
		.checked = job->searching,
	};
	hart_message_of(&transaction->request, &loop->asked.frame);
	transaction->request.acts = job_acts(loop, request, hart_command_of(&transaction->request));
	transaction->may_be_delayed = job_may_be_delayed(loop, transaction);
	return channel_submit(loop->channel, transaction);
}

/* What cannot be sent yet is put off, and the turn goes to the next job. */
static void on_turn(void *owner)
{
	struct hart_loop *loop = owner;

	while (schedule_next(loop, &loop->asked)) {
		enum submission submission = submit_job(loop);

		if (submission == SUBMIT_STARTED)
			return;
		if (loop->job.polling)
			loop->job.task->due = loop->transaction.not_before;
		else
			requests_note_unsent(loop, submission);
		read_back_follow(loop);
	}
}

/* The job's request was not sent, or drew a reply that proves nothing, and can simply go again. */
static bool is_put_off(const struct transaction *transaction)
{
	return transaction->end == TRANSACTION_PUT_OFF ||
	       (transaction->end == TRANSACTION_DOUBTFUL && !transaction->request.acts &&
		!transaction->checked);
}

/* A request that has been withdrawn is read back too, so that no old value stays good. */
static void finish_job(struct hart_loop *loop, const struct hart_frame *reply)
{
	struct job *job = &loop->job;
	struct hart_message message;

	job->done(loop, job, reply);
	if (job->written) {
		hart_message_read(&message, reply);
		read_back_start(loop, job->written, &message);
	}
	cache_note_done(loop, reply);
}

static void on_done(void *owner, struct transaction *transaction)
{
	struct hart_loop *loop = owner;
	struct job *job = &loop->job;
	struct hart_frame frame;
	const struct hart_frame *reply = transaction->end == TRANSACTION_ANSWERED ? &frame : NULL;

	if (reply)
		hart_frame_of(&frame, &transaction->reply);
	if (job->polling)
		loop->poll_at = loop_now(loop) + loop->conf->command_interval;
	loop_take_stamp(loop, &transaction->stamp);
	guests_note_done(loop, reply);
	writes_take_job(loop, reply);
	if (is_put_off(transaction)) {
		job->put_off = job->polling;
		if (!job->polling)
			requests_note_unsent(loop, SUBMIT_STARTED);
	} else {
		finish_job(loop, reply);
	}
	read_back_follow(loop);
	job->written = NULL;
}

static void on_up(void *owner)
{
	struct hart_loop *loop = owner;

	loop->source.up = true;
	loop->source.problem[0] = '\0';
	loop->round_scanned = false;
	loop->free_since = 0;
	for (size_t i = 0; i < loop->node_count; i++) {
		device_lose(loop->nodes[i].device, QUALITY_NOT_READ);
		loop->nodes[i].search = (struct search){ .urgent = true };
		loop->nodes[i].unasked = false;
	}
}

static void on_down(void *owner, const char *reason)
{
	struct hart_loop *loop = owner;

	loop->source.up = false;
	read_back_end(loop);
	for (size_t i = 0; i < loop->node_count; i++)
		device_lose(loop->nodes[i].device, QUALITY_PORT_DOWN);
	source_go_down(&loop->source, reason, REQUEST_PORT_DOWN);
}

static void on_heard(void *owner, const struct hart_heard *heard)
{
	struct hart_loop *loop = owner;

	loop->cache.tally.replies += heard->to_fence;
	overhear(loop, heard);
}

static void on_sent(void *owner, const uint8_t *bytes, size_t length)
{
	cache_note_sent(owner, bytes, length);
}

static void on_received(void *owner)
{
	cache_note_received(owner);
}

static void on_failed(void *owner, enum hart_fault fault, bool is_error)
{
	struct hart_loop *loop = owner;

	loop->fault = fault;
	if (!loop->job.polling && loop->source.active && fault != HART_FAULT_SILENCE)
		loop->source.active->fault = REPLY_DAMAGED;
	if (is_error)
		cache_note_fault(loop);
}

static void on_second(void *owner)
{
	struct hart_loop *loop = owner;

	overhear_check_silence(loop);
	writes_check_open(loop);
	timer_after(&loop->listen_timer, SECOND);
}

void loop_tune(struct hart_loop *loop)
{
	text_copy(loop->name, sizeof(loop->name), loop->conf->item.name);
	channel_tune(loop->channel, &(struct channel_timing){ loop->conf->timeout });
}

static void open_channel(struct hart_loop *loop)
{
	static const struct channel_user user = { on_up, on_down, on_turn, on_done };
	static const struct hart_listener listener = { on_heard, on_sent, on_received, on_failed };
	const struct channel_settings settings = { &hart_fsk_channel, loop->conf->port,
						   .role = loop->conf->role, .listener = &listener,
						   .timing.timeout = loop->conf->timeout };

	loop->channel =
		channel_open(loop->runtime->channels, &settings, &loop->source, &user, loop);
}

void loop_set_polling(struct source *source, bool polling)
{
	struct hart_loop *loop = CONTAINER_OF(source, struct hart_loop, source);

	if (polling == loop->setup.polling)
		return;
	loop->setup.polling = polling;
	log_limited(&loop->log, loop_now(loop), LOG_NOTICE, "%s: polling is switched %s",
		    loop->source.name, polling ? "on" : "off");
	loop->round_scanned = false;
	loop->source.scan_time = 0;
	for (struct node *node = loop->nodes; node < loop->nodes + loop->node_count; node++) {
		node->search.urgent |=
			polling && (!node->device->online || !node->identity.revision);
		if (node->device->online)
			node->heard_at = loop_now(loop);
	}
	loop_wake(loop);
}

static void set_master(struct source *source, int role, int retries)
{
	struct hart_loop *loop = CONTAINER_OF(source, struct hart_loop, source);

	loop->setup.role = role;
	loop->setup.retries = retries;
	hart_channel_set_role(loop->channel, (enum hart_role)role);
}

static const struct source_ops hart_source_ops = { requests_accept, .set_master = set_master,
						   .set_polling = loop_set_polling };

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	const struct conf_hart_loop *conf = item;
	struct hart_loop *loop = must_alloc(1, sizeof(*loop));

	loop->conf = conf;
	loop->runtime = runtime;
	text_copy(loop->name, sizeof(loop->name), conf->item.name);
	source_init(&loop->source, loop->name, "", DEVICE_HART, &hart_source_ops);
	TAILQ_INSERT_TAIL(&runtime->table->sources, &loop->source, link);
	loop->setup = (struct loop_setup){ (int)conf->role, conf->retries, conf->auto_poll };
	loop->source.setup = &loop->setup;
	cache_init(loop);
	read_back_init(loop);
	loop->node_count = conf->devices.count;
	loop->nodes = must_alloc(loop->node_count, sizeof(*loop->nodes));
	for (size_t i = 0; i < loop->node_count; i++)
		node_init(&loop->nodes[i], loop, &conf->devices.items[i]);
	timer_init(&loop->listen_timer, runtime->events, on_second, loop);
	timer_after(&loop->listen_timer, 0);
	open_channel(loop);
	return loop;
}

static void stop(void *part)
{
	struct hart_loop *loop = part;

	loop->source.up = false;
	read_back_end(loop);
	source_go_down(&loop->source, "stopped", REQUEST_ABORTED);
	TAILQ_REMOVE(&loop->runtime->table->sources, &loop->source, link);
	channel_close(loop->channel);
	timer_stop(&loop->listen_timer);
	for (size_t i = 0; i < loop->node_count; i++)
		node_release(&loop->nodes[i]);
	free(loop->cache.records);
	free(loop->nodes);
	free(loop);
}

const struct part_type hart_loop_part = {
	PART_OF(hart_loops, struct conf_hart_loop), .start = start,	   .adopt = loop_adopt,
	.has_same_wire = loop_has_same_wire,	    .rebind = loop_rebind, .stop = stop
};
