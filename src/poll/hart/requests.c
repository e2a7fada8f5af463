// SPDX-License-Identifier: MIT
/* Requests from outlets: running a user command, and passing a frame through. */
#include "hartgw/channel/queue.h"
#include "hartgw/poll/hart/state.h"

/* Probes that take `auto_configure` to every address. */
#define WHOLE_SWEEP (2 * (HART_MAX_POLLING_ADDRESS + 1))

static struct node *node_of(struct hart_loop *loop, const struct device *device)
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
	 * the journal's outlet, whose PLC has had its reply and will not try again.
	 */
	if (!loop->journal.polling || loop->journal.attached)
		return REQUEST_OK;
	return request->point->device->online ? REQUEST_OK : REQUEST_NO_REPLY;
}

static enum request_status accept_request(struct source *source, struct request *request)
{
	struct hart_loop *loop = CONTAINER_OF(source, struct hart_loop, source);
	enum request_status status = check(loop, request);

	if (status != REQUEST_OK)
		return status;
	if (loop->waiting == request)
		loop->waiting = NULL;
	loop_wake(loop);
	return REQUEST_OK;
}

const struct source_ops hart_source_ops = { accept_request };

/* The polls get as long as the request took, so requests never have more than half of the wire. */
static void charge(struct hart_loop *loop, const struct job *job)
{
	usec_t now = loop_now(loop);

	loop->request_at = now + (now - job->started) + 3 * HART_RT2;
}

static unsigned retries_of(const struct hart_loop *loop, const struct request *request)
{
	return request->no_retries ? 0 : (unsigned)loop->journal.retries;
}

/* The reply goes back with the master bit that the request had. */
static void answer_frame(struct request *request, struct hart_frame reply)
{
	struct writer out = writer_of(request->bytes, sizeof(request->bytes));
	struct hart_frame asked;

	hart_frame_read(&asked, request->bytes, request->length);
	reply.primary = asked.primary;
	hart_frame_write(&out, &reply);
	request->length = out.length;
	request_finish(request, REQUEST_OK);
}

static void frame_done(struct hart_loop *loop, const struct job *job,
		       const struct hart_frame *reply)
{
	struct request *request = loop->source.active;

	charge(loop, job);
	if (reply)
		overhear_reply(loop, reply, &loop->master.request.frame);
	if (!request)
		return;
	if (reply)
		answer_frame(request, *reply);
	else if (request->guest && request->turns <= retries_of(loop, request))
		loop->source.active = NULL;
	else
		request_finish(request, REQUEST_NO_REPLY);
}

/* True if the request should stay in the queue, to be sent again. */
static bool keep_waiting(struct hart_loop *loop, const struct job *job, struct request *request)
{
	if (loop->waiting != request) {
		loop->waiting = request;
		loop->waiting_until = job->started + HART_PATIENCE;
	}
	if (loop_now(loop) < loop->waiting_until)
		return true;
	if (request->code != HART_BUSY)
		task_call(job->node, TASK_FLUSH);
	return false;
}

static void command_done(struct hart_loop *loop, const struct job *job,
			 const struct hart_frame *reply)
{
	struct request *request = loop->source.active;

	charge(loop, job);
	if (reply)
		overhear_reply(loop, reply, &loop->master.request.frame);
	else
		command_fail(job->node, job->task->user, QUALITY_NO_REPLY);
	if (!request)
		return;
	request->code = reply ? reply->data[0] : 0;
	if (!reply)
		request_finish(request, REQUEST_NO_REPLY);
	else if (!hart_code_is_wait(request->code) || !keep_waiting(loop, job, request))
		request_finish(request,
			       hart_code_has_data(request->code) ? REQUEST_OK : REQUEST_REFUSED);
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

/* The device's "busy" to the flush stands for one to the request, which has not been sent. */
static void put_off(struct hart_loop *loop, const struct job *job, struct request *request,
		    struct hart_frame reply)
{
	struct hart_frame frame;
	struct hart_message asked;

	request->code = HART_BUSY;
	if (request->kind == REQUEST_HART_FRAME) {
		hart_frame_read(&frame, request->bytes, request->length);
		hart_message_read(&asked, &frame);
		hart_message_write(
			&reply, &(struct hart_message){ asked.command, HART_BUSY, reply.data[1] });
		answer_frame(request, reply);
	} else if (!keep_waiting(loop, job, request)) {
		struct hart_record *record = task_of(job->node, request->point)->record;

		record->code = HART_BUSY;
		hart_journal_fail(&loop->journal, record, OUTCOME_RESPONSE_CODE);
		request_finish(request, REQUEST_REFUSED);
	}
}

/* The request stays in the queue, unless it is a guest's that has been withdrawn meanwhile. */
static void flush_done(struct hart_loop *loop, const struct job *job,
		       const struct hart_frame *reply)
{
	struct request *request = loop->source.active;

	charge(loop, job);
	loop->source.active = NULL;
	if (reply && job->node && job->node->device->online)
		node_take(job->node, reply, NULL);
	if (request && reply && hart_code_is_wait(reply->data[0]))
		put_off(loop, job, request, *reply);
	else if (request && request->guest && request->no_retries)
		request_finish(request, REQUEST_NO_REPLY);
}

/*
 * Replaces what is about to be sent, if the reply to an earlier request could pass for its own: a
 * late one, or a delayed one that nobody has waited for.
 */
static bool clear_the_way(struct hart_loop *loop, struct hart_request *sending)
{
	struct node *node = loop->job.node;

	if (node && node->device->online && node_needs_scan_first(node)) {
		loop->source.active = NULL;
		loop->job = (struct job){ task_done, node, node->tasks };
		task_start(node, node->tasks, sending);
		return true;
	}
	if (!delays_need_flush(loop, &sending->frame))
		return false;
	loop->job = (struct job){ flush_done, node };
	hart_message_write(&sending->frame, &(struct hart_message){ HART_CMD_FLUSH_DELAYED });
	sending->retries = (unsigned)loop->journal.retries;
	return true;
}

/* Guests and the others take turns, so a PLC's write waits for one guest at most. */
struct request *requests_next(const struct hart_loop *loop)
{
	struct request *guest = guests_next(loop);
	struct request *own = TAILQ_FIRST(&loop->source.queue);

	while (own && own->guest)
		own = TAILQ_NEXT(own, link);
	return own && (!guest || loop->guest_went_last) ? own : guest;
}

void requests_start(struct hart_loop *loop, struct request *request, struct hart_request *sending)
{
	loop->source.active = request;
	loop->guest_went_last = request->guest;
	if (request->kind == REQUEST_WRITE) {
		struct node *node = node_of(loop, request->point->device);

		if (!node_is_identified(node)) {
			request->turns++;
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
	sending->retries = request->guest ? 0 : retries_of(loop, request);
	if (!clear_the_way(loop, sending))
		request->turns++;
}
