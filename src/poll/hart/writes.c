// SPDX-License-Identifier: MIT
#include "hartgw/poll/hart/writes.h"

#include "hartgw/poll/hart/outdate.h"
#include "hartgw/poll/hart/read_back.h"
#include "hartgw/poll/hart/search.h"
#include "hartgw/poll/hart/status.h"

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
	struct hart_device *to_read_back; /* the result */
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

/*
 * The reply cache's outlet shows the reply to any polled command, and one that counts as a write
 * may be a read with a selector. Its bytes are unchanged, so it sets off no other in its turn.
 */
static void call_selecting_polls(struct hart_device *dev)
{
	USER_TASK_FOREACH(task, dev) {
		if (task->written && task != dev->loop->transaction->task &&
		    loop_shows_replies(dev->loop) && !hart_command_sets_up(task->command) &&
		    !task->back_off)
			task_call(dev, task);
	}
}

/*
 * A device-specific write ends the measurements only through the "changed" flag, unless that stands
 * already and cannot rise. The effect gets a new sequence number, because a delayed write has the
 * stamp of its first request, and what was read since may be old too.
 */
static void end_values(struct hart_device *dev, uint16_t command)
{
	bool flagged =
		dev->status->flags[dev->loop->setup.role == HART_PRIMARY] & HART_CONFIG_CHANGED;
	enum reach reach = reach_of(command);

	if (!dev_is(dev, LIFE_ONLINE))
		return;
	if (hart_command_sets_up(command) || (flagged && reach != REACH_NOTHING)) {
		outdate_device(dev);
		if (reach != REACH_NOTHING)
			outdate_after_write(dev,
					    &(struct write_effect){ sequence_next(),
								    reach == REACH_MEASUREMENTS,
								    .answered = command });
	} else if (reach != REACH_NOTHING) {
		tasks_call_scan(dev);
		outdate_after_write(dev, &(struct write_effect){ sequence_next() });
	}
}

/* Ends no value. The other polled commands may be writes, which must not go more often for this. */
static void read_again(struct hart_device *dev, uint16_t command)
{
	if (reach_of(command) == REACH_NOTHING || !dev_is(dev, LIFE_ONLINE))
		return;
	if (reach_of(command) == REACH_MEASUREMENTS)
		tasks_call_scan(dev);
	USER_TASK_FOREACH(task, dev) {
		if ((task_polls_values(task) || task_shows_setup(dev, task)) && !task->back_off)
			task_call(dev, task);
	}
}

/* Of two pending writes, the one that may change more is kept, and no result closes it. */
static void keep_pending(struct hart_device *dev, const struct write *write)
{
	struct pending_write *pending = dev->writes;
	usec_t now = dev_now(dev);

	if (!pending->until)
		*pending = (struct pending_write){ .command = write->command };
	pending->several |= pending->command != write->command;
	if (hart_command_sets_up(write->command))
		pending->command = write->command;
	if (write->fate == FATE_RUNNING && !write->may_be_read)
		pending->runs = pending->unended = true;
	if (!pending->several || !pending->look_at)
		pending->look_at = now + LOOK_PERIOD;
	pending->until = now + HART_PATIENCE;
}

/* True if the device was known to be at work on this command. */
static bool close_pending(struct hart_device *dev, uint16_t command)
{
	struct pending_write *pending = dev->writes;
	bool ran = pending->runs;

	if (!pending->until || pending->several || pending->command != command)
		return false;
	*pending = (struct pending_write){ 0 };
	return ran;
}

/* The values end when the result is first overdue and at the last look, and are read between. */
static void look_again(struct hart_device *dev, usec_t now)
{
	struct pending_write *pending = dev->writes;
	bool is_last = now >= pending->until;

	if (pending->unended || (pending->runs && is_last))
		end_values(dev, pending->command);
	else
		read_again(dev, pending->command);
	pending->unended = false;
	pending->look_at = MIN(now + LOOK_PERIOD, pending->until);
	if (is_last)
		*pending = (struct pending_write){ 0 };
	channel_wake(dev->loop->channel, 0);
}

void writes_follow_pending(struct hart_loop *loop)
{
	DEVICE_FOREACH(dev, loop) {
		if (dev->writes->until && loop_now(loop) >= dev->writes->look_at)
			look_again(dev, loop_now(loop));
	}
}

void writes_inherit(struct pending_write *heir, const struct pending_write *other)
{
	if (other->until > heir->until)
		*heir = *other;
}

/* One device at a time can be read back. The values of any other end at once. */
static void take_success(struct hart_device *dev, struct write *write, bool is_certain)
{
	if (!dev_is(dev, LIFE_ONLINE))
		return;
	if (write->foreign || !is_certain || write->to_read_back) {
		end_values(dev, write->command);
		return;
	}
	if (hart_command_sets_up(write->command))
		outdate_device(dev);
	if (!dev->loop->transaction->own)
		tasks_drop_overtaken(dev, write->command);
	if (write->gentle && !write->may_be_read)
		read_again(dev, write->command);
	else if (write->reads_back)
		write->to_read_back = dev;
}

static void take_write(struct hart_device *dev, struct write *write, bool is_certain)
{
	bool is_final = write->fate == FATE_TAKEN || write->fate == FATE_REFUSED;
	bool ran = is_final && close_pending(dev, write->command);

	if (write->fate == FATE_BUSY || (write->fate == FATE_REFUSED && !ran))
		return;
	if (!write->by_poll && !write->may_be_read)
		tasks_forget_writes(dev);
	else if (write->fate == FATE_TAKEN || !write->gentle)
		call_selecting_polls(dev);
	if (write->fate == FATE_TAKEN)
		take_success(dev, write, is_certain);
	else if (write->fate != FATE_RUNNING && write->gentle)
		read_again(dev, write->command);
	else if (write->fate != FATE_RUNNING)
		end_values(dev, write->command);
	/* A reply that was lost may have been the start of a delayed response. */
	if (!is_final)
		keep_pending(dev, write);
}

/* A device that is found by tag or unique address may have any polling address but another's. */
static void spread(struct hart_loop *loop, struct write *write)
{
	bool placed = write->address.is_long;

	DEVICE_FOREACH(dev, loop) {
		if (!search_has_address(dev, write->address))
			continue;
		placed |= dev_is(dev, LIFE_ONLINE);
		take_write(dev, write, true);
	}
	DEVICE_FOREACH(dev, loop) {
		if (!placed &&
		    (dev->conf->finder == FIND_BY_TAG || dev->conf->finder == FIND_BY_UNIQUE_ID))
			take_write(dev, write, false);
	}
}

struct hart_device *writes_take_transaction(struct hart_loop *loop, const struct hart_frame *reply)
{
	const struct hart_transaction *txn = loop->transaction;
	const struct task *own = txn->own ? txn->task : NULL;
	struct write write = { txn->asked.frame.address, hart_command_of(&txn->wire.request),
			       reply ? fate_of(reply->data[0]) : FATE_UNKNOWN };

	if (txn->wire.end == TRANSACTION_PUT_OFF || txn->wire.end == TRANSACTION_UNREACHED ||
	    !transaction_writes(loop))
		return NULL;
	/* An earlier attempt may have been obeyed. */
	if ((write.fate == FATE_REFUSED || write.fate == FATE_BUSY) && txn->wire.attempts > 1)
		write.fate = FATE_UNKNOWN;
	write.reads_back = own || txn->wire.request.acts;
	write.by_poll = own && own->kind == TASK_POLL;
	write.may_be_read = transaction_may_act(txn);
	/* Neither a read-back nor a command that the device keeps ignoring may cause a flicker. */
	write.gentle =
		write.may_be_read ||
		(own && (read_back_device(loop) || (own->back_off && write.fate != FATE_TAKEN)));
	spread(loop, &write);
	if (txn->task && txn->task->kind == TASK_POLL)
		task_note_written(txn->task, write.fate == FATE_TAKEN ? transaction_hash(txn) : 0);
	return write.to_read_back;
}

/* A device-specific command may be a read or a write; the device's flag tells about those. */
void writes_take_overheard(struct hart_loop *loop, const struct hart_frame *frame,
			   const struct hart_message *reply)
{
	if (frame->type == HART_ACK && hart_command_sets_up(reply->command))
		spread(loop, &(struct write){ frame->address, reply->command, fate_of(reply->code),
					      .foreign = true });
}
