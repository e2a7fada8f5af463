// SPDX-License-Identifier: MIT
/* Requests from outlets: running a user command, and passing a frame through. */
#include "hartgw/poll/hart/state.h"

/* Probes that take `auto_configure` to every address. */
#define WHOLE_SWEEP (2 * (HART_MAX_POLLING_ADDRESS + 1))
/* A write follows its flush and its fence at once. After more than that, the polls go first. */
#define MOST_DETOURS 2

static struct node *node_of(const struct hart_loop *loop, const struct device *device)
{
	for (size_t i = 0; i < loop->node_count; i++) {
		if (loop->nodes[i].device == device)
			return &loop->nodes[i];
	}
	return NULL;
}

static struct node *node_at(struct hart_loop *loop, struct hart_address address)
{
	for (size_t i = 0; i < loop->node_count; i++) {
		if (address.is_long && node_has_address(&loop->nodes[i], address))
			return &loop->nodes[i];
	}
	return NULL;
}

/* The task whose `run` point this is. */
static struct task *task_of(struct node *node, const struct point *point)
{
	for (size_t i = TASK_FIRST_USER; node && i < node->task_count; i++) {
		if (node_point(node, node->tasks[i].user->first_point + COMMAND_RUN) == point)
			return &node->tasks[i];
	}
	return NULL;
}

static enum request_status check(struct hart_loop *loop, const struct request *request)
{
	struct hart_frame frame;

	if (loop->conf->role == HART_LISTEN ||
	    (request->kind != REQUEST_HART_FRAME && request->kind != REQUEST_WRITE))
		return REQUEST_INVALID;
	if (!queue_has_room(&loop->source, request))
		return REQUEST_QUEUE_FULL;
	if (request->kind == REQUEST_HART_FRAME)
		return hart_frame_read(&frame, request->bytes, request->length) &&
				       frame.type == HART_STX && !frame.expansion ?
			       REQUEST_OK :
			       REQUEST_INVALID;
	if (!task_of(node_of(loop, request->point->device), request->point))
		return REQUEST_INVALID;
	/*
	 * A PLC that writes a block of outputs over and over writes 0 to those that it leaves
	 * alone.
	 */
	if (value_to_real(request->value) == 0)
		return REQUEST_NOTHING_TO_DO;
	/*
	 * While polling is off nobody looks for a device, so the request has to. It also does for
	 * the reply cache's outlet, whose PLC has had its reply and will not try again.
	 */
	if (!loop->setup.polling || loop->cache.attached)
		return REQUEST_OK;
	return request->point->device->online ? REQUEST_OK : REQUEST_NO_REPLY;
}

enum request_status requests_accept(struct source *source, struct request *request)
{
	struct hart_loop *loop = CONTAINER_OF(source, struct hart_loop, source);
	enum request_status status = check(loop, request);

	if (status != REQUEST_OK)
		return status;
	loop_wake(loop);
	return REQUEST_OK;
}

/* The polls get as long as the request took, so requests never have more than half of the wire. */
static void charge(struct hart_loop *loop, const struct job *job)
{
	usec_t now = loop_now(loop);

	queue_charge_requests(&loop->queue, now - job->started, now + 3 * HART_RT2);
	loop->detours = 0;
}

static unsigned retries_of(const struct hart_loop *loop, const struct request *request)
{
	return request->no_retries ? 0 : (unsigned)loop->setup.retries;
}

/* The reply goes back with the master bit that the request had. */
static void put_reply(struct request *request, struct hart_frame reply)
{
	struct writer out = writer_of(request->bytes, sizeof(request->bytes));
	struct hart_frame asked;

	hart_frame_read(&asked, request->bytes, request->length);
	reply.primary = asked.primary;
	hart_frame_write(&out, &reply);
	request->length = out.length;
}

static void take_end(struct hart_loop *loop, const struct job *job, const struct hart_frame *reply)
{
	charge(loop, job);
	if (reply)
		overhear_reply(loop, reply, &loop->asked.frame);
}

/* A write is acknowledged by its read-back. */
static void succeed(struct hart_loop *loop, const struct job *job)
{
	if (loop->source.active && !job->written)
		request_finish(loop->source.active, REQUEST_OK);
}

/* After any sign of a reply, the device may have acted. */
static bool may_repeat(const struct hart_loop *loop)
{
	enum transaction_end end = loop->transaction.end;

	return !loop->transaction.request.acts || end == TRANSACTION_SILENT ||
	       end == TRANSACTION_UNREACHED;
}

/* Other work goes between a guest's turns, and such a sign may come at any time during that. */
static void await_next_turn(struct hart_loop *loop, struct request *request)
{
	loop->source.active = NULL;
	if (!loop->transaction.request.acts || loop->transaction.end != TRANSACTION_SILENT)
		return;
	request->unanswered = true;
	request->disturbances = hart_channel_disturbances(loop->channel);
}

bool requests_may_have_been_answered(const struct hart_loop *loop, const struct request *request)
{
	return request->unanswered &&
	       request->disturbances != hart_channel_disturbances(loop->channel);
}

static void frame_done(struct hart_loop *loop, const struct job *job,
		       const struct hart_frame *reply)
{
	struct request *request = loop->source.active;

	take_end(loop, job, reply);
	if (reply && request)
		put_reply(request, *reply);
	if (reply)
		succeed(loop, job);
	else if (request && request->pass_through && request->turns <= retries_of(loop, request) &&
		 may_repeat(loop))
		await_next_turn(loop, request);
	else if (request)
		request_finish(request, REQUEST_NO_REPLY);
}

static bool is_patient(struct hart_loop *loop, struct request *request, usec_t since)
{
	if (!request->gives_up_at)
		request->gives_up_at = since + HART_PATIENCE;
	return loop_now(loop) < request->gives_up_at;
}

static void command_done(struct hart_loop *loop, const struct job *job,
			 const struct hart_frame *reply)
{
	struct request *request = loop->source.active;
	uint8_t code = reply ? reply->data[0] : 0;

	take_end(loop, job, reply);
	if (!reply)
		command_fail(job->node, job->task->user, QUALITY_NO_REPLY);
	if (request)
		request->code = code;
	if (reply && hart_code_has_data(code)) {
		succeed(loop, job);
		return;
	}
	loop->source.active = NULL;
	if (!request || (hart_code_is_wait(code) && is_patient(loop, request, job->started)))
		return;
	if (hart_code_is_wait(code) && code != HART_BUSY)
		task_call(job->node, TASK_FLUSH);
	request_finish(request, reply ? REQUEST_REFUSED : REQUEST_NO_REPLY);
}

/* On success the request is still first in the queue, and goes next. */
static void device_sought(struct hart_loop *loop, const struct job *job,
			  const struct hart_frame *reply)
{
	struct request *request = loop->source.active;
	struct node *node = job->node;

	charge(loop, job);
	search_done(node, reply);
	if (!request || node->device->online || node->search.urgent ||
	    (node->sweep && node->sweep <= WHOLE_SWEEP))
		return;
	node->sweep = 0;
	request_finish(request, REQUEST_NO_REPLY);
}

static void start_command(struct node *node, const struct request *request,
			  struct hart_request *sending)
{
	struct task *task = task_of(node, request->point);

	node->loop->job = (struct job){ command_done, node, task };
	task_start(node, task, sending);
	if (request->length)
		hart_message_write(&sending->frame,
				   &(struct hart_message){ task->command, .data = request->bytes,
							   .length = request->length });
}

/* The device that the request may write to, or NULL. */
static struct node *target_of(const struct hart_loop *loop, const struct request *request)
{
	struct hart_frame frame;

	if (request->kind == REQUEST_WRITE) {
		struct node *node = node_of(loop, request->point->device);

		return hart_command_is_read(task_of(node, request->point)->command) ? NULL : node;
	}
	hart_frame_read(&frame, request->bytes, request->length);
	if (request->only_reads || hart_command_is_read(frame.command))
		return NULL;
	for (size_t i = 0; i < loop->node_count; i++) {
		if (node_has_address(&loop->nodes[i], frame.address))
			return &loop->nodes[i];
	}
	return NULL;
}

/* An initial write that went later would undo the request. Without polling, none ever goes. */
struct task *requests_awaited_write(const struct hart_loop *loop, const struct request *request,
				    struct node **node)
{
	*node = loop->setup.polling || loop->cache.attached ? target_of(loop, request) : NULL;
	return *node ? tasks_owed_write(*node) : NULL;
}

void requests_awaited_done(struct hart_loop *loop, const struct job *job,
			   const struct hart_frame *reply)
{
	charge(loop, job);
	task_done(loop, job, reply);
}

/* The channel may have put off the request itself, or the initial write that it waits for. */
static usec_t held_until(const struct hart_loop *loop, const struct request *request)
{
	struct node *node;
	const struct task *awaited = requests_awaited_write(loop, request, &node);

	return MAX(request->not_before, awaited ? awaited->due : 0);
}

struct choice {
	const struct hart_loop *loop;
	usec_t slack; /* what the polls leave for a guest */
};

/* A request that has been put off is not overtaken by a later one of the same client. */
static bool may_go(const void *owner, const struct request *request)
{
	const struct choice *choice = owner;
	usec_t now = loop_now(choice->loop);
	const struct request *earlier;

	TAILQ_FOREACH(earlier, &choice->loop->source.queue, link) {
		if (earlier->client == request->client && now < held_until(choice->loop, earlier))
			return false;
		if (earlier == request)
			break;
	}
	return !request->pass_through ||
	       (now >= choice->loop->queue.requests_at &&
		guests_longest_delay(choice->loop, request) <= choice->slack);
}

struct request *requests_next(const struct hart_loop *loop)
{
	if (TAILQ_EMPTY(&loop->source.queue))
		return NULL;
	return queue_next(&loop->queue, &loop->source, may_go,
			  &(struct choice){ loop, guests_slack(loop) });
}

usec_t requests_due(const struct hart_loop *loop)
{
	const struct request *request;
	usec_t due = NEVER;

	TAILQ_FOREACH(request, &loop->source.queue, link) {
		usec_t until = held_until(loop, request);

		if (until > loop_now(loop))
			due = MIN(due, until);
	}
	return due;
}

void requests_start(struct hart_loop *loop, struct request *request, struct hart_request *sending)
{
	queue_take(&loop->queue, request);
	request->unanswered &= request->turns > 0;
	request->turns++;
	if (request->kind == REQUEST_WRITE) {
		struct node *node = node_of(loop, request->point->device);

		if (!node_is_identified(node)) {
			loop->job = (struct job){ device_sought, node };
			search_start(node, sending);
			return;
		}
		start_command(node, request, sending);
	} else {
		hart_frame_read(&sending->frame, request->bytes, request->length);
		loop->job = (struct job){ frame_done, node_at(loop, sending->frame.address) };
		sending->preambles = HART_SAFE_PREAMBLES;
		if (loop->job.node && loop->job.node->device->online)
			node_address(loop->job.node, sending);
	}
	sending->retries = request->pass_through ? 0 : retries_of(loop, request);
}

/* With SUBMIT_STARTED, a fence has gone in its place. */
void requests_note_unsent(struct hart_loop *loop, enum submission why)
{
	struct request *request = loop->source.active;

	if (why == SUBMIT_STARTED && request && !request->pass_through &&
	    loop->detours < MOST_DETOURS) {
		loop->detours++;
		queue_give_back(&loop->queue);
	} else if (why == SUBMIT_STARTED) {
		charge(loop, &loop->job);
	}
	if (!request)
		return;
	loop->source.active = NULL;
	request->turns--;
	if (why == SUBMIT_BLOCKED)
		request->not_before = loop->transaction.not_before;
	if (why == SUBMIT_REPLACED)
		request_finish(request, REQUEST_ABORTED);
	else if (why == SUBMIT_FLUSHED || !is_patient(loop, request, loop_now(loop)) ||
		 (why == SUBMIT_STARTED && request->pass_through && request->no_retries))
		request_finish(request, REQUEST_NO_REPLY);
}
