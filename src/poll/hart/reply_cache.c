// SPDX-License-Identifier: MIT
/* Keeps the loop's reply cache, and obeys the outlet that is attached to it. */
#include <stdlib.h>
#include <string.h>

#include "hartgw/poll/hart/state.h"

#define LEAST_IDENTITY 12

static size_t record_count(const struct node *node)
{
	return RECORD_FIRST_USER + node->conf->commands.count;
}

static void restore_requests(struct node *node)
{
	for (size_t i = RECORD_FIRST_USER; i < record_count(node); i++) {
		struct hart_record *record = &node->records[i];

		hart_record_set_request(record, record->user->request.data,
					record->user->request.length);
	}
}

void cache_place_node(struct node *node)
{
	node->records[RECORD_DYNAMIC].max_age = node->conf->max_age;
	for (size_t i = 0; i < node->conf->commands.count; i++) {
		const struct conf_command *user = &node->conf->commands.items[i];
		const struct point *code = node_point(node, user->first_point + COMMAND_CODE);
		struct hart_record *record = &node->records[RECORD_FIRST_USER + i];

		record->user = user;
		record->command = (uint16_t)user->number;
		record->on_demand = user->mode == COMMAND_MANUAL;
		record->selects = !record->on_demand && !hart_command_sets_up(record->command);
		record->max_age = user->mode == COMMAND_POLL ? code->spec->max_age : user->max_age;
	}
	node->loop->cache.records[node - node->loop->nodes] = node->records;
}

void cache_add_node(struct node *node)
{
	size_t users = node->conf->commands.count;

	node->records = must_alloc(1, record_count(node) * sizeof(*node->records) +
					      users * REPLY_CACHE_MAX_DATA);
	for (size_t i = 0; i < users; i++)
		node->records[RECORD_FIRST_USER + i].request =
			(uint8_t *)&node->records[record_count(node)] + i * REPLY_CACHE_MAX_DATA;
	node->records[RECORD_DYNAMIC].command = HART_CMD_DYNAMIC_VARIABLES;
	for (size_t i = 0; i < record_count(node); i++)
		node->records[i].device = node->device;
	cache_place_node(node);
	restore_requests(node);
	cache_forget(node);
}

void cache_forget(struct node *node)
{
	for (size_t i = 0; i < record_count(node); i++) {
		struct hart_record *record = &node->records[i];

		record->outcome = OUTCOME_NEVER_RUN;
		record->code = record->status = record->flagged = 0;
		record->length = 0;
	}
}

void cache_rejoin(struct node *node)
{
	for (size_t i = RECORD_DYNAMIC; i < record_count(node); i++) {
		struct hart_record *record = &node->records[i];
		bool holds =
			node->unasked && record->user &&
			task_has_written(&node->tasks[TASK_FIRST_USER + i - RECORD_FIRST_USER]);

		if (!record->on_demand && !holds)
			hart_record_outdate(record);
	}
}

static enum hart_outcome outcome_of(const struct hart_message *reply)
{
	if (!hart_code_has_data(reply->code))
		return OUTCOME_RESPONSE_CODE;
	if (reply->command <= HART_CMD_DYNAMIC_VARIABLES &&
	    reply->length < (reply->command ?
				     hart_offset(hart_reply_layout(reply->command), HF_MAY_END) :
				     LEAST_IDENTITY))
		return OUTCOME_TOO_SHORT;
	return OUTCOME_OK;
}

static uint8_t flags_of(const struct node *node, const struct hart_message *reply)
{
	return reply->status | (node->failing ? HART_MALFUNCTION : 0);
}

static void keep_reply(const struct node *node, struct hart_record *record,
		       const struct hart_message *reply)
{
	record->outcome = outcome_of(reply);
	record->code = reply->code;
	record->status = reply->status;
	record->flagged = flags_of(node, reply);
	if (record->outcome != OUTCOME_OK)
		return;
	record->length = MIN(reply->length, sizeof(record->data));
	memcpy(record->data, reply->data, record->length);
	record->time = node->loop->stamp.asked_at;
	record->sequence = command_reads_setup(record->user) && !node->up_to_date ?
				   0 :
				   node->loop->stamp.sequence;
	record->doubted = variables_doubted(node);
	record->unjudged = alerts_are_awaited(node);
}

void cache_follow_doubts(struct node *node)
{
	uint8_t doubted = variables_doubted(node);

	for (size_t i = 0; i < record_count(node); i++) {
		struct hart_record *record = &node->records[i];

		if (!record->on_demand || record->unjudged)
			record->doubted |= doubted;
		record->unjudged &= alerts_are_awaited(node);
	}
}

bool record_matches(const struct hart_record *record, const struct hart_message *request,
		    const struct hart_message *reply)
{
	const struct conf_command current = {
		.number = record->command, .request = { record->request, record->request_length }
	};

	return command_matches(&current, request, reply);
}

void cache_take(struct node *node, const struct hart_message *request,
		const struct hart_message *reply)
{
	for (size_t i = 0; i < record_count(node); i++) {
		struct hart_record *record = &node->records[i];

		if (record_matches(record, request, reply))
			keep_reply(node, record, reply);
		else if (!record->on_demand)
			record->flagged |= flags_of(node, reply);
	}
}

/* A UART does not tell how many preambles there were, so the usual number stands for them. */
static void keep_frame(struct cached_frame *frame, size_t preambles, const uint8_t *bytes,
		       size_t length)
{
	struct writer out = writer_of(frame->bytes, sizeof(frame->bytes));

	write_fill(&out, HART_PREAMBLE, preambles);
	write_bytes(&out, bytes, MIN(length, out.size - out.length));
	frame->length = out.length;
}

void cache_note_sent(struct hart_loop *loop, const uint8_t *bytes, size_t length)
{
	loop->cache.tally.requests++;
	keep_frame(&loop->attempt.sent, 0, bytes, length);
	loop->attempt.received.length = 0;
}

void cache_note_received(struct hart_loop *loop)
{
	const struct hart_receiver *receiver = &hart_channel_master(loop->channel)->receiver;

	keep_frame(&loop->attempt.received, HART_DEFAULT_PREAMBLES, receiver->bytes,
		   receiver->length);
}

static void keep_failure(struct hart_loop *loop)
{
	struct reply_cache *cache = &loop->cache;

	cache->tally.errors++;
	loop->attempt.time = loop_now(loop);
	cache->failures[cache->failure_count++ % REPLY_CACHE_FAILURES] = loop->attempt;
}

void cache_note_fault(struct hart_loop *loop)
{
	/* What came, if anything, was our echo or somebody else's turn. */
	if (loop->fault == HART_FAULT_SILENCE)
		loop->attempt.received.length = 0;
	keep_failure(loop);
}

static enum hart_outcome outcome_of_fault(const struct hart_loop *loop)
{
	static const enum hart_outcome outcomes[] = {
		[HART_FAULT_SILENCE] = OUTCOME_TIMEOUT,
		[HART_FAULT_NOISE] = OUTCOME_TOO_SHORT,
		[HART_FAULT_PARITY] = OUTCOME_DAMAGED,
		[HART_FAULT_CHECK_BYTE] = OUTCOME_DAMAGED,
		[HART_FAULT_MISMATCH] = OUTCOME_ADDRESS,
		[HART_FAULT_REQUEST_DAMAGED] = OUTCOME_RESPONSE_CODE,
	};
	const struct hart_master *master = hart_channel_master(loop->channel);

	if (loop->fault == HART_FAULT_NOISE && !loop->attempt.received.length)
		return OUTCOME_DELIMITER;
	if (loop->fault == HART_FAULT_MISMATCH &&
	    master->receiver.frame.command != master->request.frame.command)
		return OUTCOME_COMMAND;
	return outcomes[loop->fault];
}

static struct hart_record *record_of_job(const struct hart_loop *loop)
{
	const struct job *job = &loop->job;

	if (job->task && job->task->record)
		return job->task->record;
	if (job->task && job->task->command == HART_CMD_DYNAMIC_VARIABLES)
		return &job->node->records[RECORD_DYNAMIC];
	if (job->searching && hart_command_identifies(loop->asked.frame.command))
		return &job->node->records[RECORD_IDENTITY];
	return NULL;
}

/* The outlet may change a request while that is on the wire. */
static bool is_for_old_bytes(const struct hart_loop *loop, const struct hart_record *record,
			     const struct hart_message *reply)
{
	struct hart_message request;

	return record->selects && hart_message_read(&request, &loop->asked.frame) &&
	       !record_matches(record, &request, reply);
}

/* A refusal of what the loop asks for its own sake is no error: it has other ways. */
void cache_note_done(struct hart_loop *loop, const struct hart_frame *reply)
{
	struct hart_record *record = record_of_job(loop);
	struct hart_message message;

	if (!reply || !hart_message_read(&message, reply)) {
		if (record && loop->fault == HART_FAULT_REQUEST_DAMAGED)
			record->code = hart_channel_master(loop->channel)->receiver.frame.data[0];
		reply_cache_fail(&loop->cache, record, outcome_of_fault(loop));
		return;
	}
	loop->cache.tally.replies++;
	if (!record || is_for_old_bytes(loop, record, &message))
		return;
	keep_reply(loop->job.node, record, &message);
	if (record->outcome == OUTCOME_OK || hart_code_is_wait(message.code))
		return;
	keep_failure(loop);
	reply_cache_fail(&loop->cache, record, record->outcome);
}

static void attach(struct reply_cache *cache, bool attached)
{
	struct hart_loop *loop = CONTAINER_OF(cache, struct hart_loop, cache);

	cache->attached = attached;
	for (size_t i = 0; i < loop->node_count; i++) {
		scan_follow_cache(&loop->nodes[i]);
		if (!attached)
			restore_requests(&loop->nodes[i]);
	}
	if (!attached)
		loop_set_polling(&loop->source, loop->conf->auto_poll);
}

static enum hart_activity activity(const struct reply_cache *cache)
{
	const struct hart_loop *loop =
		(const void *)((const char *)cache - offsetof(struct hart_loop, cache));
	const struct hart_master *master = hart_channel_master(loop->channel);

	if (!loop->source.up)
		return ACTIVITY_IDLE;
	if (master->sending)
		return ACTIVITY_SENDING;
	if (master->receiver.in_frame)
		return ACTIVITY_RECEIVING;
	if (master->awaiting)
		return ACTIVITY_WAITING_FOR_REPLY;
	return loop_is_listening(loop) && !loop->source.queued ? ACTIVITY_IDLE :
								 ACTIVITY_WAITING_TO_SEND;
}

static const struct hart_identity *identity(struct reply_cache *cache, size_t index)
{
	return &CONTAINER_OF(cache, struct hart_loop, cache)->nodes[index].identity;
}

void cache_init(struct hart_loop *loop)
{
	static const struct reply_cache_ops ops = { attach, activity, identity };

	loop->cache = (struct reply_cache){
		.ops = &ops,
		.conf = loop->conf,
		.records = must_alloc(loop->conf->devices.count, sizeof(struct hart_record *)),
	};
	loop->source.cache = &loop->cache;
}
