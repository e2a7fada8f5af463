// SPDX-License-Identifier: MIT
/*
 * Shares the wire. Live devices take turns; a turn is the device's scan, its polled commands and
 * at most one other task. Lost devices and outside requests get a bounded share of the time.
 */
#include "hartgw/poll/hart/state.h"

/* The pause that the link adds after a request without a reply. */
#define PROBE_AFTERMATH (2 * HART_RT2)
/* Command 21 and its reply, each with 20 preambles. */
#define LONGEST_EXCHANGE HART_CHARACTERS(61 + 53)
#define LONE_PROBE_PAUSE SECOND

static bool anyone_online(const struct hart_loop *loop)
{
	for (size_t i = 0; i < loop->node_count; i++) {
		if (loop->nodes[i].device->online)
			return true;
	}
	return false;
}

/* Any more than its attempts can fill was spent waiting for a turn, and cost nobody anything. */
usec_t schedule_wire_time(const struct hart_loop *loop)
{
	usec_t attempt = LONGEST_EXCHANGE + MAX(loop->conf->timeout, HART_RT1_PRIMARY) +
			 hart_channel_timing(loop->channel).latency;

	return MIN(loop_now(loop) - loop->job.started, loop->transaction.attempts * attempt);
}

/* The other work that follows a failed probe, which leaves it just under a tenth of the wire. */
static usec_t price_of_probe(usec_t took)
{
	return (took + PROBE_AFTERMATH) * 37 / 4;
}

void schedule_pause_probes(struct node *node, usec_t took)
{
	struct hart_loop *loop = node->loop;
	usec_t repaid = loop->probe_debt / TAG_STRIDE;
	usec_t pause = LONE_PROBE_PAUSE / (usec_t)loop->node_count;

	if (node->conf->finder == FIND_ANY)
		pause = 0;
	if (anyone_online(loop))
		pause = price_of_probe(took) + repaid;
	loop->probe_debt -= repaid;
	loop->queue.probes_at = MAX(loop->queue.probes_at, loop_now(loop) + pause);
}

/* One pause for both kinds of tag together would keep a device waiting for over 20 s. */
static void searched(struct hart_loop *loop, const struct job *job, const struct hart_frame *reply)
{
	struct node *node = job->node;
	usec_t took = schedule_wire_time(loop);

	node->search_took = took + HART_RT2 + (node->search.confirming ? node->search_took : 0);
	/* Only a search outside the budget has retries, and they must not delay the first probe. */
	if (!node->search.confirming)
		took /= loop->transaction.attempts;
	search_done(node, reply);
	if (node->search.aside && !node->search.confirming)
		loop->probe_debt += price_of_probe(took);
	else if (!node->device->online && !node->search.urgent)
		schedule_pause_probes(node, took);
}

static bool start_search(struct node *node, struct hart_request *request)
{
	node->loop->job = (struct job){ searched, node };
	search_start(node, request);
	return true;
}

static bool start_task(struct node *node, struct task *task, struct hart_request *request)
{
	if (task->kind == TASK_ONCE)
		node->reset_went_last = task == &node->tasks[TASK_RESET_CHANGED];
	node->loop->job = (struct job){ task_done, node, task };
	node->loop->round_scanned |= task->kind == TASK_SCAN;
	task_start(node, task, request);
	return true;
}

static bool anyone_unsought(const struct hart_loop *loop)
{
	for (size_t i = 0; i < loop->node_count; i++) {
		if (!loop->nodes[i].device->online && loop->nodes[i].search.urgent)
			return true;
	}
	return false;
}

/* With nobody online, probes follow each other closely and would leave no room for a search. */
static bool start_probe(struct hart_loop *loop, struct hart_request *request, usec_t now)
{
	if (anyone_unsought(loop))
		return false;
	for (size_t i = 0; i < loop->node_count && now >= loop->queue.probes_at; i++) {
		struct node *node = &loop->nodes[loop->probe_turn++ % loop->node_count];

		if (!node->device->online && !node->search.urgent) {
			node->probed = true;
			return start_search(node, request);
		}
	}
	return false;
}

/* The rest of the search and the first scan go out of turn, or each would wait for a round. */
static bool follow_probe(struct hart_loop *loop, struct hart_request *request)
{
	for (struct node *node = loop->nodes; node < loop->nodes + loop->node_count; node++) {
		if (!node->probed)
			continue;
		if (!node->device->online && node->search.urgent)
			return start_search(node, request);
		node->probed = false;
		if (node->device->online)
			return start_task(node, node->tasks, request);
	}
	return false;
}

/* What is read before the "changed" flag is cleared has to be read again, so that goes first. */
static struct task *longest_due_once(struct node *node, usec_t now)
{
	struct task *best = NULL;

	if (node->tasks[TASK_RESET_CHANGED].due <= now && !node->reset_went_last)
		return &node->tasks[TASK_RESET_CHANGED];
	for (struct task *task = node->tasks; task < node->tasks + node->task_count; task++) {
		if (task->kind == TASK_ONCE && task->due <= now && (!best || task->due < best->due))
			best = task;
	}
	return best;
}

static bool continue_turn(struct hart_loop *loop, struct hart_request *request, usec_t now)
{
	struct node *node = &loop->nodes[loop->turn];

	if (node->search.urgent && loop->step == 0)
		return start_search(node, request);
	if (!node->device->online || node->search.urgent)
		return false;
	while (loop->step < node->task_count) {
		struct task *task = &node->tasks[loop->step++];

		if (task->kind != TASK_ONCE && task->due <= now)
			return start_task(node, task, request);
	}

	struct task *once = loop->step++ == node->task_count ? longest_due_once(node, now) : NULL;

	return once && start_task(node, once, request);
}

static void next_turn(struct hart_loop *loop, usec_t now)
{
	loop->step = 0;
	loop->turn = (loop->turn + 1) % loop->node_count;
	if (loop->turn)
		return;
	if (loop->round_scanned)
		loop->source.scan_time = now - loop->round_started;
	loop->round_scanned = false;
	loop->round_started = now;
}

static bool start_poll(struct hart_loop *loop, struct hart_request *request, usec_t now)
{
	if (!loop->setup.polling || now < loop->poll_at)
		return false;
	if (loop->job.put_off && loop->job.node->device->online && loop->job.task->due <= now)
		return start_task(loop->job.node, loop->job.task, request);
	if (follow_probe(loop, request) || start_probe(loop, request, now))
		return true;
	/* One turn more than there are nodes, because the first may be half over. */
	for (size_t i = 0; loop->node_count && i <= loop->node_count; i++) {
		if (continue_turn(loop, request, now))
			return true;
		next_turn(loop, now);
	}
	return false;
}

static usec_t next_due(const struct hart_loop *loop)
{
	usec_t due = NEVER;

	if (!loop->setup.polling)
		return NEVER;
	if (loop_now(loop) < loop->poll_at)
		return loop->poll_at;
	for (const struct node *node = loop->nodes; node < loop->nodes + loop->node_count; node++) {
		if (!node->device->online)
			due = MIN(due, loop->queue.probes_at);
		for (size_t i = 0; node->device->online && i < node->task_count; i++)
			due = MIN(due, node->tasks[i].due);
	}
	return due;
}

/* A poll that has had its fence goes next, or it would lose its turn in every round. */
static bool polls_go_first(const struct hart_loop *loop, usec_t now)
{
	return now < loop->queue.requests_at ||
	       (loop->job.put_off && loop->transaction.end == TRANSACTION_PUT_OFF &&
		loop->job.task->due <= now);
}

static bool start_awaited_write(struct hart_loop *loop, const struct request *queued,
				struct hart_request *request)
{
	struct node *node;
	struct task *task = requests_awaited_write(loop, queued, &node);

	if (!task)
		return false;
	start_task(node, task, request);
	loop->job.done = requests_awaited_done;
	return true;
}

bool schedule_next(struct hart_loop *loop, struct hart_request *request)
{
	usec_t now = loop_now(loop);
	struct task *read_back = read_back_next(loop);
	struct request *queued = read_back ? NULL : requests_next(loop);
	bool polling = read_back ? start_task(loop->read_back.node, read_back, request) :
				   (!queued || polls_go_first(loop, now)) &&
					   start_poll(loop, request, now);

	if (!polling && queued)
		polling = start_awaited_write(loop, queued, request);
	if (!polling && !queued) {
		usec_t due = next_due(loop);

		/* A round includes the pause between commands, not a wait for one to be due. */
		if (now >= loop->poll_at)
			loop->round_started = due;
		if (loop->source.queued && now < loop->queue.requests_at)
			due = MIN(due, loop->queue.requests_at);
		channel_wake(loop->channel, MIN(due, requests_due(loop)));
		loop->free_since = 0;
		return false;
	}
	if (!polling)
		requests_start(loop, queued, request);
	if (loop->free_since)
		loop->gap = now - loop->free_since;
	loop->round_started = MIN(loop->round_started, now);
	loop->job.started = now;
	loop->job.polling = polling;
	return true;
}
