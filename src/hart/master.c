// SPDX-License-Identifier: MIT
/*
 * No token is ever sent: each frame implies who may speak next. So the whole arbitration is one
 * number, `wait`, the silence after which the line is ours. See docs/hart-master.md for the table.
 */
#include "hartgw/hart/master.h"

#include <string.h>

#include "hartgw/hart/codes.h"

/* How long after the last sign of another sender we go on allowing for one. */
#define SHARED_MEMORY (60 * SECOND)
/* No frame is shorter, so a carrier younger than this belongs to the next one. */
#define SHORTEST_FRAME 6
#define STATUS_BYTES 2
/* In characters. Well short of RT1, so that no time-out falls within a doze. */
#define LONGEST_DOZE 24
#define LONGEST_TRANSMISSION (HART_MAX_PREAMBLES + HART_MAX_FRAME)

static bool is_primary(const struct hart_master *master)
{
	return master->role == HART_PRIMARY;
}

/* A bursting device waits the primary's RT1 for a reply that never comes; then it goes first. */
static usec_t token_lost_after(const struct hart_master *master)
{
	return (is_primary(master) ? HART_RT1_PRIMARY : HART_RT1_SECONDARY) +
	       (master->bursting ? HART_RT2 : 0) + master->timing.latency;
}

/* Alone on the loop there is nobody to hear late, and the scan runs at the wire's limit. */
static usec_t link_grant(const struct hart_master *master, usec_t now)
{
	return HART_RT2 + (now < master->shared_until ? master->timing.latency : 0);
}

static void note_activity(struct hart_master *master, usec_t now)
{
	if (master->token_lost || master->awaiting)
		master->token_at = now;
	master->quiet_since = now;
	master->wait = token_lost_after(master);
	master->token_lost = false;
}

void hart_master_init(struct hart_master *master, enum hart_role role, struct hart_timing timing,
		      const struct hart_master_ops *ops, void *owner, usec_t now)
{
	*master = (struct hart_master){
		.ops = ops, .owner = owner, .role = role, .timing = timing, .token_at = now
	};
	note_activity(master, now);
}

static void finish(struct hart_master *master, const struct hart_frame *reply)
{
	master->pending = false;
	master->awaiting = false;
	master->wake_at = 0;
	master->ops->done(master->owner, reply);
}

static void fail_attempt(struct hart_master *master, enum hart_fault fault)
{
	master->awaiting = false;
	master->wary_until = master->quiet_since + SHARED_MEMORY;
	master->ops->fault(master->owner, fault);
	if (master->attempts > master->request.retries)
		finish(master, NULL);
}

/* Other devices' replies have the burst bit clear, so only the burster itself can end it. */
static void follow_burst_mode(struct hart_master *master, const struct hart_frame *frame)
{
	if (frame->type == HART_STX)
		return;
	if (frame->type == HART_BACK || frame->burst) {
		master->bursting = true;
		master->burster = frame->address;
	} else if (hart_same_address(frame->address, master->burster)) {
		master->bursting = false;
	}
}

static usec_t wait_after(const struct hart_master *master, const struct hart_frame *frame,
			 usec_t now)
{
	bool our_bit = frame->primary == is_primary(master);

	if (master->carrier &&
	    now - master->carrier_since < SHORTEST_FRAME * master->timing.character)
		return token_lost_after(master);
	if (frame->type == HART_BACK && !our_bit)
		return 0;
	if (frame->type == HART_ACK && !master->bursting)
		return our_bit ? link_grant(master, now) : 0;
	return token_lost_after(master);
}

static bool is_echo(const struct hart_master *master, const struct hart_frame *frame)
{
	const struct hart_frame *ours = &master->request.frame;

	return master->awaiting && frame->type == HART_STX && frame->primary == ours->primary &&
	       hart_same_address(frame->address, ours->address) &&
	       frame->command == ours->command && frame->length == ours->length &&
	       memcmp(frame->data, ours->data, ours->length) == 0;
}

static void take_reply(struct hart_master *master, const struct hart_frame *reply, usec_t now)
{
	if (reply->data[0] & HART_COMM_ERROR) {
		if (master->awaiting)
			fail_attempt(master, HART_FAULT_REQUEST_DAMAGED);
		return;
	}
	/* This may answer an earlier attempt; the next request must not get the last one's. */
	if (master->attempts > 1)
		master->hold_until = now + 2 * token_lost_after(master);
	finish(master, reply);
}

bool hart_master_heard_noise(const struct hart_master *master)
{
	return master->receiver.losses != master->losses_before ||
	       hart_receiver_has_begun(&master->receiver);
}

static void take_foreign(struct hart_master *master, const struct hart_frame *frame, usec_t now)
{
	master->shared_until = now + SHARED_MEMORY;
	master->ops->overheard(master->owner, frame);
	if (!master->awaiting)
		return;
	/*
	 * The frame's own characters were no noise, but what came before it may have been our
	 * reply.
	 */
	if (master->fault == HART_FAULT_NOISE && !hart_master_heard_noise(master))
		master->fault = HART_FAULT_SILENCE;
	/* After a stray ACK ours may still come. Anything else means that the line has moved on. */
	if (frame->type == HART_ACK)
		master->fault = HART_FAULT_MISMATCH;
	else if (!master->sending)
		fail_attempt(master, master->fault);
}

static void take_frame(struct hart_master *master, usec_t now)
{
	const struct hart_receiver *receiver = &master->receiver;
	const struct hart_frame *frame = &receiver->frame;

	if (is_echo(master, frame)) {
		master->fault = HART_FAULT_SILENCE;
		master->losses_before = receiver->losses;
		return;
	}
	master->ops->received(master->owner, receiver->bytes, receiver->length, false);
	follow_burst_mode(master, frame);
	master->wait = wait_after(master, frame, now);
	if (master->pending && hart_frame_answers(frame, &master->request.frame))
		take_reply(master, frame, now);
	else
		take_foreign(master, frame, now);
}

static bool has_same_values(const struct hart_frame *a, const struct hart_frame *b)
{
	return a->length == b->length && a->length >= STATUS_BYTES &&
	       memcmp(a->data + STATUS_BYTES, b->data + STATUS_BYTES,
		      (size_t)a->length - STATUS_BYTES) == 0;
}

/*
 * Beside other senders, the gap after a cut reply may be too short to show, above all through a
 * FIFO. The next frame then completes it, and one time in 256 the check byte fits. A sound reply
 * can look the same, so one that does is believed when it comes twice running.
 */
static bool is_doubtful(struct hart_master *master, usec_t now)
{
	const struct hart_frame *frame = &master->receiver.frame;
	struct hart_frame *doubted = &master->doubted;

	if (frame->type == HART_STX)
		return false;
	if (doubted->type && doubted->command == frame->command &&
	    hart_same_address(doubted->address, frame->address)) {
		if (has_same_values(doubted, frame))
			return false;
		doubted->type = 0;
	}
	if ((frame->type != HART_BACK && !frame->burst && now >= master->shared_until) ||
	    !hart_receiver_looks_joined(&master->receiver))
		return false;
	*doubted = *frame;
	return true;
}

/* The byte count may be what was hit, so the sender may not be done: only silence tells. */
static void take_damaged(struct hart_master *master, usec_t now)
{
	const struct hart_receiver *receiver = &master->receiver;

	master->ops->received(master->owner, receiver->bytes, receiver->length, true);
	master->fault =
		receiver->errors & HART_COMM_PARITY ? HART_FAULT_PARITY : HART_FAULT_CHECK_BYTE;
	master->shared_until = now + SHARED_MEMORY;
}

void hart_master_receive(struct hart_master *master, const uint8_t *bytes, const bool *damaged,
			 size_t count, usec_t now)
{
	if (hart_receiver_batch(&master->receiver, &master->timing, bytes, count, now))
		master->doubted.type = 0;
	for (size_t i = 0; i < count; i++) {
		enum hart_received got =
			hart_receiver_push(&master->receiver, bytes[i], damaged[i]);

		if (got == HART_GOT_DRIBBLE)
			continue;
		note_activity(master, now);
		if (got == HART_GOT_DAMAGED)
			master->doubted.type = 0;
		if (got == HART_GOT_FRAME && !is_doubtful(master, now))
			take_frame(master, now);
		else if (got != HART_GOT_NOTHING)
			take_damaged(master, now);
		else if (master->fault == HART_FAULT_SILENCE)
			master->fault = HART_FAULT_NOISE;
	}
}

/*
 * A port that hands over each character by itself would wake us forty times for one reply. But a
 * doze hides pauses, so it is for a loop on which nothing else can come. It must not begin behind
 * a FIFO, where the characters held back would pass for a pause.
 */
usec_t hart_master_doze(struct hart_master *master, usec_t now)
{
	size_t count = MIN(hart_receiver_still_due(&master->receiver), LONGEST_DOZE);
	usec_t character = master->timing.character;

	if (count < 2 || !master->receiver.trickling || !master->awaiting || master->sending ||
	    master->bursting || now < MAX(master->shared_until, master->wary_until))
		return 0;
	master->receiver.doze =
		MIN((usec_t)count * character + character / 2, HART_CHARACTERS(LONGEST_DOZE + 1));
	return master->receiver.doze;
}

void hart_master_skip(struct hart_master *master, usec_t now)
{
	hart_receiver_reset(&master->receiver);
	note_activity(master, now);
}

void hart_master_carrier(struct hart_master *master, bool present, usec_t now)
{
	if (present == master->carrier)
		return;
	master->carrier = present;
	master->quiet_since = now;
	if (present) {
		master->carrier_since = now;
		note_activity(master, now);
	}
}

usec_t hart_master_reply_timeout(const struct hart_master *master)
{
	return MAX(master->reply_timeout, HART_RT1_PRIMARY) + master->timing.latency;
}

void hart_master_sent(struct hart_master *master, usec_t now)
{
	master->sending = false;
	if (master->awaiting)
		note_activity(master, now);
	master->quiet_since = now;
	master->give_up_at = now +
			     MAX(token_lost_after(master), hart_master_reply_timeout(master)) +
			     LONGEST_TRANSMISSION * master->timing.character;
}

void hart_master_wake(struct hart_master *master, usec_t when)
{
	master->wake_at = MIN(master->wake_at, when);
}

static usec_t after_silence(const struct hart_master *master, usec_t silence)
{
	return master->carrier ? NEVER : master->quiet_since + silence;
}

usec_t hart_master_deadline(const struct hart_master *master)
{
	if (master->role == HART_LISTEN || master->sending)
		return NEVER;
	if (master->awaiting)
		return MIN(after_silence(master, hart_master_reply_timeout(master)),
			   master->give_up_at);
	if (master->token_lost)
		return MAX(master->wake_at, master->hold_until);
	return after_silence(master, master->wait);
}

static void transmit(struct hart_master *master)
{
	uint8_t bytes[LONGEST_TRANSMISSION];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct hart_request *request = &master->request;
	size_t preambles = MIN(request->preambles, HART_MAX_PREAMBLES);

	request->frame.type = HART_STX;
	request->frame.primary = is_primary(master);
	request->frame.burst = false;
	write_fill(&out, HART_PREAMBLE, preambles);
	hart_frame_write(&out, &request->frame);

	hart_receiver_reset(&master->receiver);
	master->pending = master->sending = master->awaiting = true;
	master->token_lost = false;
	master->fault = HART_FAULT_SILENCE;
	master->losses_before = master->receiver.losses;
	master->attempts++;
	master->ops->transmit(master->owner, bytes, out.length, preambles);
}

static bool have_request(struct hart_master *master, usec_t now)
{
	if (master->pending)
		return true;
	if (now < master->hold_until)
		return false;
	master->attempts = 0;
	master->wake_at = NEVER;
	return master->ops->next(master->owner, &master->request);
}

static void use_token(struct hart_master *master, usec_t now)
{
	/* A turn that a frame gave us ends with HOLD. If we were slow, someone else has it now. */
	bool missed = master->wait == 0 && now - master->quiet_since > HART_HOLD;

	if (master->wait >= token_lost_after(master)) {
		master->token_lost = true;
		master->bursting = false;
	}
	if (!missed && have_request(master, now))
		transmit(master);
	else if (!master->token_lost)
		master->wait = token_lost_after(master);
}

static void time_out(struct hart_master *master)
{
	hart_receiver_reset(&master->receiver);
	master->wait = token_lost_after(master);
	fail_attempt(master, master->fault);
	/* A primary asking after absent devices would never leave the secondary its longer RT1. */
	if (!master->pending && is_primary(master))
		master->wait += HART_RT1_SECONDARY - HART_RT1_PRIMARY + HART_RT2;
}

void hart_master_tick(struct hart_master *master, usec_t now)
{
	if (now < hart_master_deadline(master))
		return;
	master->token_at = now;
	if (master->awaiting)
		time_out(master);
	else
		use_token(master, now);
}

usec_t hart_master_waited(const struct hart_master *master, usec_t now)
{
	if (master->role == HART_LISTEN || master->token_lost || master->awaiting)
		return 0;
	return now - master->token_at;
}

void hart_master_give_up(struct hart_master *master)
{
	if (master->pending && !master->awaiting)
		finish(master, NULL);
}

const char *hart_fault_text(enum hart_fault fault)
{
	static const char *const texts[] = {
		[HART_FAULT_SILENCE] = "no reply",
		[HART_FAULT_NOISE] = "a cut reply or noise",
		[HART_FAULT_PARITY] = "a reply with a parity error",
		[HART_FAULT_CHECK_BYTE] = "a reply with a wrong check byte",
		[HART_FAULT_MISMATCH] = "a reply from another address or to another command",
		[HART_FAULT_REQUEST_DAMAGED] = "a report that our request arrived damaged",
	};

	return texts[fault];
}
