// SPDX-License-Identifier: MIT
#include "hartgw/hart/slave.h"

#include "hartgw/hart/codes.h"

void hart_slave_init(struct hart_slave *slave, struct hart_timing timing,
		     const struct hart_slave_ops *ops, void *owner)
{
	*slave = (struct hart_slave){
		.ops = ops, .owner = owner, .timing = timing, .reply_at = NEVER
	};
}

static void wait_for_quiet(struct hart_slave *slave, usec_t now)
{
	slave->burst_at = now + HART_RT1_PRIMARY + slave->timing.latency;
}

void hart_slave_set_burst(struct hart_slave *slave, bool on, usec_t now)
{
	if (on && !slave->bursting) {
		slave->burst_primary = slave->receiver.frame.primary;
		wait_for_quiet(slave, now);
	}
	slave->bursting = on;
}

static bool prepare_reply(struct hart_slave *slave, const struct hart_frame *request)
{
	const struct hart_receiver *receiver = &slave->receiver;
	bool broadcast = request->address.is_long && request->address.value == HART_BROADCAST;
	struct hart_frame *reply = &slave->reply;

	if (request->expansion || receiver->header_damaged)
		return false;
	if (broadcast ? receiver->errors : !slave->ops->addressed(slave->owner, request->address))
		return false;
	*reply = (struct hart_frame){
		.type = HART_ACK,
		.address = request->address,
		.primary = request->primary,
		.command = request->command,
	};
	if (!receiver->errors)
		return slave->ops->answer(slave->owner, request, reply);
	reply->data[0] = HART_COMM_ERROR | receiver->errors;
	reply->length = 2;
	return true;
}

/* A reply or a burst with our own address is our echo, and its end is when we ended. */
static void take_frame(struct hart_slave *slave, usec_t now)
{
	const struct hart_frame *frame = &slave->receiver.frame;

	if (frame->type == HART_STX)
		slave->reply_at = prepare_reply(slave, frame) ? now + slave->turnaround : NEVER;
	else if (slave->receiver.errors)
		return;
	else if (slave->ops->addressed(slave->owner, frame->address))
		slave->burst_at = slave->burst_after_sending;
	else if (frame->type == HART_ACK)
		slave->burst_at = now + slave->turnaround;
}

void hart_slave_receive(struct hart_slave *slave, const uint8_t *bytes, const bool *damaged,
			size_t count, usec_t now)
{
	hart_receiver_batch(&slave->receiver, &slave->timing, bytes, count, now);
	for (size_t i = 0; i < count; i++) {
		enum hart_received got = hart_receiver_push(&slave->receiver, bytes[i], damaged[i]);

		if (got != HART_GOT_DRIBBLE)
			wait_for_quiet(slave, now);
		if (got == HART_GOT_FRAME || got == HART_GOT_DAMAGED)
			take_frame(slave, now);
	}
}

void hart_slave_skip(struct hart_slave *slave, usec_t now)
{
	hart_receiver_reset(&slave->receiver);
	slave->reply_at = NEVER;
	wait_for_quiet(slave, now);
}

void hart_slave_sent(struct hart_slave *slave, usec_t now)
{
	slave->sending = false;
	slave->burst_at = slave->sending_reply ? now : now + HART_RT2 + slave->timing.latency;
	slave->burst_after_sending = slave->burst_at;
}

usec_t hart_slave_deadline(const struct hart_slave *slave)
{
	if (slave->sending)
		return NEVER;
	return slave->reply_at == NEVER && slave->bursting ? slave->burst_at : slave->reply_at;
}

static void transmit(struct hart_slave *slave, struct hart_frame *frame)
{
	frame->burst = slave->bursting;
	slave->sending = true;
	slave->sending_reply = frame->type == HART_ACK;
	slave->ops->transmit(slave->owner, frame);
}

/* The master bit alternates, which gives each master every other turn. */
static void publish(struct hart_slave *slave, usec_t now)
{
	struct hart_frame burst = { .type = HART_BACK, .primary = slave->burst_primary };

	if (!slave->ops->publish(slave->owner, &burst)) {
		wait_for_quiet(slave, now);
		return;
	}
	slave->burst_primary = !slave->burst_primary;
	transmit(slave, &burst);
}

void hart_slave_tick(struct hart_slave *slave, usec_t now)
{
	if (now < hart_slave_deadline(slave))
		return;
	if (slave->reply_at == NEVER) {
		publish(slave, now);
		return;
	}
	slave->reply_at = NEVER;
	transmit(slave, &slave->reply);
}
