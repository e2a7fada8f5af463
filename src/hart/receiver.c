// SPDX-License-Identifier: MIT
#include "hartgw/hart/receiver.h"

#include "hartgw/hart/codes.h"

#define MIN_PREAMBLES 2
#define REPLY_TAIL 3U
#define MAX_DRIBBLE 3
/* A modem may garble this many characters while it locks on to a carrier. */
#define MAX_LEADING_JUNK 3
#define DRIBBLE_TIME HART_CHARACTERS(3)
/* More than a UART waits before it hands over a frame's tail, less than the RT2 between frames. */
#define CUT_GAP HART_CHARACTERS(7)

bool hart_receiver_has_begun(const struct hart_receiver *receiver)
{
	return receiver->in_frame || receiver->lead;
}

static void end_lead(struct hart_receiver *receiver, bool lost)
{
	receiver->losses += lost;
	receiver->lead = receiver->junk = 0;
}

void hart_receiver_reset(struct hart_receiver *receiver)
{
	end_lead(receiver, hart_receiver_has_begun(receiver));
	receiver->in_frame = false;
	receiver->preambles = 0;
	receiver->dribble_left = 0;
}

/*
 * A FIFO's pauses are followed by as many characters as they had time for, so only the rest of
 * a pause is silence on the wire. Without this, the next frame's preambles would complete a cut
 * frame, and one time in 256 the check byte would fit.
 */
bool hart_receiver_batch(struct hart_receiver *receiver, const struct hart_timing *timing,
			 const uint8_t *bytes, size_t count, usec_t now)
{
	usec_t pause = now - receiver->last_batch;
	usec_t silence = pause - (usec_t)count * timing->character;
	usec_t limit = bytes[0] == HART_PREAMBLE ? CUT_GAP : MAX(CUT_GAP, timing->latency);
	/* Each character may follow a gap of almost its own length, and in a doze those add up. */
	bool cut = receiver->in_frame && silence > limit + receiver->doze / 2;

	receiver->doze = 0;
	receiver->last_batch = now;
	receiver->trickling = count == 1 && silence <= timing->character / 4;
	if (pause > DRIBBLE_TIME)
		receiver->dribble_left = 0;
	if (silence > timing->character || count > MIN_PREAMBLES)
		receiver->seam = receiver->length;
	if (cut)
		hart_receiver_reset(receiver);
	else if (receiver->lead && silence > limit)
		end_lead(receiver, true);
	if (!hart_receiver_has_begun(receiver))
		receiver->lead_at = now - (usec_t)(count - 1) * timing->character;
	return cut;
}

/* The first character after a frame may be anything; a second 0xFF is the next frame starting. */
static bool is_dribble(struct hart_receiver *receiver, bool preamble)
{
	bool dribble =
		receiver->dribble_left == MAX_DRIBBLE || (receiver->dribble_left && !preamble);

	receiver->dribble_left = dribble ? receiver->dribble_left - 1 : 0;
	return dribble;
}

static enum hart_received hunt(struct hart_receiver *receiver, uint8_t byte, bool damaged)
{
	bool preamble = byte == HART_PREAMBLE && !damaged;

	if (receiver->preambles == MIN_PREAMBLES && !damaged && hart_is_delimiter(byte)) {
		end_lead(receiver, false);
		hart_receiver_reset(receiver);
		receiver->in_frame = true;
		receiver->bytes[0] = byte;
		receiver->length = 1;
		receiver->seam = 0;
		receiver->errors = 0;
		receiver->header_damaged = false;
		return HART_GOT_NOTHING;
	}
	receiver->preambles = preamble ? MIN(receiver->preambles + 1, MIN_PREAMBLES) : 0;
	if (is_dribble(receiver, preamble))
		return HART_GOT_DRIBBLE;
	receiver->lead++;
	receiver->junk += !preamble;
	receiver->losses += receiver->junk > MAX_LEADING_JUNK;
	return HART_GOT_NOTHING;
}

static enum hart_received finish(struct hart_receiver *receiver)
{
	receiver->in_frame = false;
	receiver->dribble_left = MAX_DRIBBLE;
	if (hart_check_byte(receiver->bytes, receiver->length) != 0)
		receiver->errors |= HART_COMM_CHECK_BYTE;
	hart_frame_read(&receiver->frame, receiver->bytes, receiver->length);
	receiver->losses += receiver->errors != 0;
	return receiver->errors ? HART_GOT_DAMAGED : HART_GOT_FRAME;
}

enum hart_received hart_receiver_push(struct hart_receiver *receiver, uint8_t byte, bool damaged)
{
	if (!receiver->in_frame)
		return hunt(receiver, byte, damaged);

	size_t header = hart_header_length(receiver->bytes[0]);

	receiver->bytes[receiver->length++] = byte;
	if (damaged) {
		receiver->errors |= HART_COMM_PARITY;
		receiver->header_damaged |= receiver->length <= header;
	}
	if (receiver->length <= header || receiver->length <= header + receiver->bytes[header - 1])
		return HART_GOT_NOTHING;
	return finish(receiver);
}

size_t hart_receiver_still_due(const struct hart_receiver *receiver)
{
	if (!receiver->in_frame)
		return receiver->preambles == MIN_PREAMBLES ? hart_header_length(HART_ACK) : 0;

	size_t header = hart_header_length(receiver->bytes[0]);

	/* The shortest reply has just those three after its header. */
	if (receiver->length < header)
		return header - receiver->length;

	size_t left = header + receiver->bytes[header - 1] + 1 - receiver->length;

	return left - MIN(left, REPLY_TAIL);
}

static bool starts_long_frame(uint8_t byte)
{
	return byte == (0x80 | HART_BACK) || byte == (0x80 | HART_STX) || byte == (0x80 | HART_ACK);
}

/* One sound frame in 65536 ends like two preambles, so those count only after a possible pause. */
bool hart_receiver_looks_joined(const struct hart_receiver *receiver)
{
	unsigned preambles = 0;

	for (size_t i = hart_header_length(receiver->bytes[0]); i < receiver->length; i++) {
		if (preambles >= MIN_PREAMBLES && starts_long_frame(receiver->bytes[i]))
			return true;
		preambles = receiver->bytes[i] == HART_PREAMBLE ? preambles + 1 : 0;
	}
	return preambles > MIN_PREAMBLES ||
	       (preambles == MIN_PREAMBLES && receiver->seam == receiver->length - MIN_PREAMBLES);
}
