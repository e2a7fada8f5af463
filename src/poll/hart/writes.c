// SPDX-License-Identifier: MIT
/*
 * Decides what a write ends. Each of our transactions comes through here, whoever asked for it and
 * however it is addressed, and so does each reply to the other master.
 */
#include "hartgw/poll/hart/state.h"

/* A client that still wants its delayed response has asked again by then. */
#define LOOK_PERIOD (5 * SECOND)

enum fate {
	FATE_REFUSED,
	FATE_BUSY, /* nothing was done, and an earlier write with that command may still run */
	FATE_TAKEN,
	FATE_UNKNOWN,
	FATE_RUNNING, /* it takes effect at a time that nobody is told */
};

struct write {
	struct hart_address address;
	uint16_t command;
	enum fate fate;
	bool foreign;
	bool reads_back; /* if it is taken */
	bool by_poll; /* it leaves the other polled writes to their pace */
	bool gentle; /* the values are read again, but not ended */
	bool may_be_read; /* so it is gentle, and is read back all the same */
};

static enum fate fate_of(uint8_t code)
{
	if (hart_code_has_data(code))
		return FATE_TAKEN;
	if (code == HART_DELAY_STARTED || code == HART_DELAY_RUNNING)
		return FATE_RUNNING;
	if (code == HART_DELAY_DEAD)
		return FATE_UNKNOWN;
	return hart_code_is_wait(code) ? FATE_BUSY : FATE_REFUSED;
}

void writes_unsettle(struct node *node)
{
	for (size_t i = TASK_FIRST_USER; i < node->task_count; i++)
		node->tasks[i].written = 0;
}

/*
 * The reply cache's outlet shows the reply to any polled command, and one that counts as a write
 * may be a read with a selector. Its bytes are the same as before, so it sets off no other in its
 * turn.
 */
static void call_selecting_polls(struct node *node)
{
	for (size_t i = TASK_FIRST_USER; i < node->task_count && node->loop->cache.attached; i++) {
		const struct task *task = &node->tasks[i];

		if (task->written && task != node->loop->job.task &&
		    !hart_command_sets_up(task->command) && !task->back_off)
			task_call(node, i);
	}
}

/* A device-specific write is left to the "changed" flag, unless that stands and cannot rise. */
static void end_values(struct node *node, uint16_t command)
{
	bool flagged = node->flags[node->loop->setup.role == HART_PRIMARY] & HART_CONFIG_CHANGED;

	if (!node->device->online)
		return;
	if (hart_command_sets_up(command) || (flagged && command != HART_CMD_RESET_CHANGED)) {
		node_changed(node);
		read_back_outdate(node, command);
	} else {
		read_back_outdate_commands(node, command);
	}
}

/* Of two open writes, the one that may change more is kept, and no result closes it. */
static void keep_open(struct node *node, const struct write *write)
{
	struct open_write *open = &node->open_write;
	usec_t now = loop_now(node->loop);

	if (!open->until)
		*open = (struct open_write){ .command = write->command };
	open->several |= open->command != write->command;
	if (hart_command_sets_up(write->command))
		open->command = write->command;
	if (write->fate == FATE_RUNNING && !write->may_be_read)
		open->runs = open->unended = true;
	if (!open->several || !open->look_at)
		open->look_at = now + LOOK_PERIOD;
	open->until = now + HART_PATIENCE;
}

/* True if the device was known to be at work on this command. */
static bool close_open(struct node *node, uint16_t command)
{
	struct open_write *open = &node->open_write;
	bool ran = open->runs;

	if (!open->until || open->several || open->command != command)
		return false;
	*open = (struct open_write){ 0 };
	return ran;
}

/* The values end when the result is first overdue and when the wait is over, and are read between.
 */
static void look_again(struct node *node, usec_t now)
{
	struct open_write *open = &node->open_write;
	bool is_last = now >= open->until;

	if (open->unended || (open->runs && is_last))
		end_values(node, open->command);
	else
		read_back_call(node, open->command);
	open->unended = false;
	open->look_at = MIN(now + LOOK_PERIOD, open->until);
	if (is_last)
		*open = (struct open_write){ 0 };
	loop_wake(node->loop);
}

void writes_check_open(struct hart_loop *loop)
{
	for (struct node *node = loop->nodes; node < loop->nodes + loop->node_count; node++) {
		if (node->open_write.until && loop_now(loop) >= node->open_write.look_at)
			look_again(node, loop_now(loop));
	}
}

/* One device at a time can be read back. The values of any other end at once. */
static void take_success(struct node *node, const struct write *write, bool is_certain)
{
	struct job *job = &node->loop->job;

	if (!node->device->online)
		return;
	if (write->foreign || !is_certain || job->written) {
		end_values(node, write->command);
		return;
	}
	if (hart_command_sets_up(write->command))
		node_changed(node);
	if (!node->loop->job.polling)
		tasks_drop_overtaken(node, write->command);
	if (write->gentle && !write->may_be_read)
		read_back_call(node, write->command);
	else if (write->reads_back)
		job->written = node;
}

static void take_write(struct node *node, const struct write *write, bool is_certain)
{
	bool is_final = write->fate == FATE_TAKEN || write->fate == FATE_REFUSED;
	bool ran = is_final && close_open(node, write->command);

	if (write->fate == FATE_BUSY || (write->fate == FATE_REFUSED && !ran))
		return;
	if (!write->by_poll && !write->may_be_read)
		writes_unsettle(node);
	else if (write->fate == FATE_TAKEN || !write->gentle)
		call_selecting_polls(node);
	if (write->fate == FATE_TAKEN)
		take_success(node, write, is_certain);
	else if (write->fate != FATE_RUNNING && write->gentle)
		read_back_call(node, write->command);
	else if (write->fate != FATE_RUNNING)
		end_values(node, write->command);
	/* A reply that was lost may have been the start of a delayed response. */
	if (!is_final)
		keep_open(node, write);
}

/* A device that is known by its tag or unique address may have any polling address but another's.
 */
static void spread(struct hart_loop *loop, const struct write *write)
{
	struct node *end = loop->nodes + loop->node_count;
	bool placed = write->address.is_long;

	for (struct node *node = loop->nodes; node < end; node++) {
		if (!node_has_address(node, write->address))
			continue;
		placed |= node->device->online;
		take_write(node, write, true);
	}
	for (struct node *node = loop->nodes; node < end && !placed; node++) {
		if (node->conf->finder == FIND_BY_TAG || node->conf->finder == FIND_BY_UNIQUE_ID)
			take_write(node, write, false);
	}
}

static uint64_t hash_of(const struct hart_frame *request)
{
	return hash_bytes(HASH_START, request->data, request->length);
}

/* The number that travels in command 31 does not count. */
static bool job_has_bytes(const struct hart_loop *loop)
{
	struct hart_message asked;

	return !hart_message_read(&asked, &loop->asked.frame) || asked.length;
}

/* The reply cache's outlet can give request bytes to a command that has none in the file. */
static bool job_polls_values(const struct hart_loop *loop)
{
	const struct task *task = loop->job.task;

	return task && task_polls_values(task) &&
	       (task->user->points.count || !job_has_bytes(loop));
}

static bool job_reads_by_file(const struct hart_loop *loop)
{
	const struct task *task = loop->job.task;

	return task && task->user && conf_command_reads(task->user) && !job_has_bytes(loop);
}

/* The mode `poll` is the default, so it vouches for nothing while polling is off. */
bool writes_job_is_polled_read(const struct hart_loop *loop)
{
	return job_polls_values(loop) && (loop->setup.polling || job_reads_by_file(loop));
}

/* A reset of a total may well answer with the old total. */
bool writes_job_may_act(const struct hart_loop *loop)
{
	const struct task *task = loop->job.task;

	return job_reads_by_file(loop) && task->user->mode == COMMAND_MANUAL &&
	       !hart_command_is_read(task->command) && !hart_command_sets_up(task->command);
}

/* A poll that writes what it wrote before changes nothing, unless somebody has written since. */
static bool job_writes(const struct hart_loop *loop, uint16_t command)
{
	const struct task *task = loop->job.task;

	if (hart_command_is_read(command) || command == HART_CMD_FLUSH_DELAYED ||
	    (task && !task->user))
		return false;
	if (writes_job_may_act(loop))
		return true;
	/* The end of a write has these sent again, so they must not set that off by themselves. */
	if (job_reads_by_file(loop) && (loop->job.polling || !hart_command_sets_up(command)))
		return false;
	if (job_polls_values(loop) && (loop->setup.polling || task->user->points.count))
		return false;
	if (!loop->job.polling)
		return loop->transaction.request.acts || hart_command_sets_up(command);
	return task && task->written != hash_of(&loop->asked.frame);
}

static enum fate fate_of_job(const struct hart_loop *loop, const struct hart_frame *reply)
{
	enum fate fate = reply ? fate_of(reply->data[0]) : FATE_UNKNOWN;
	bool is_undone = fate == FATE_REFUSED || fate == FATE_BUSY;

	/* An earlier attempt may have been obeyed. */
	return is_undone && loop->transaction.attempts > 1 ? FATE_UNKNOWN : fate;
}

void writes_take_job(struct hart_loop *loop, const struct hart_frame *reply)
{
	const struct transaction *transaction = &loop->transaction;
	struct task *task = loop->job.task;
	const struct task *own = loop->job.polling ? task : NULL;
	struct write write = { loop->asked.frame.address, hart_command_of(&transaction->request),
			       fate_of_job(loop, reply) };

	if (transaction->end == TRANSACTION_PUT_OFF || transaction->end == TRANSACTION_UNREACHED ||
	    !job_writes(loop, write.command))
		return;
	write.reads_back = own || transaction->request.acts;
	write.by_poll = own && own->kind == TASK_POLL;
	/* Neither a read-back nor a command that the device keeps ignoring is to cause a flicker.
	 */
	write.gentle = own && (loop->read_back.node || (own->back_off && write.fate != FATE_TAKEN));
	write.may_be_read = writes_job_may_act(loop);
	write.gentle |= write.may_be_read;
	spread(loop, &write);
	if (task && task->kind == TASK_POLL)
		task->written = write.fate == FATE_TAKEN ? hash_of(&loop->asked.frame) : 0;
}

/* A device-specific command may be a read or a write; the device's flag tells about those. */
void writes_take_heard(struct hart_loop *loop, const struct hart_frame *frame,
		       const struct hart_message *reply)
{
	if (frame->type == HART_ACK && hart_command_sets_up(reply->command))
		spread(loop, &(struct write){ frame->address, reply->command, fate_of(reply->code),
					      .foreign = true });
}
