// SPDX-License-Identifier: MIT
/* HART frames: their fields, and their bytes from the delimiter to the check byte. */
#ifndef HARTGW_HART_FRAME_H
#define HARTGW_HART_FRAME_H

#include "hartgw/base/bytes.h"

#define HART_MAX_DATA 255
#define HART_MAX_FRAME 267
#define HART_PREAMBLE 0xFF
#define HART_DEFAULT_PREAMBLES 5
/* The most that the standard lets a device ask for, so enough for one that we do not know yet. */
#define HART_SAFE_PREAMBLES 20
#define HART_MAX_PREAMBLES 40
#define HART_MAX_POLLING_ADDRESS 63
#define HART_UNIQUE_ID_SIZE 5
#define HART_UNIQUE_ID_MASK ((UINT64_C(1) << 38) - 1)
#define HART_BROADCAST 0

enum hart_frame_type {
	HART_BACK = 1, /* burst */
	HART_STX = 2, /* request */
	HART_ACK = 6, /* reply */
};

struct hart_address {
	bool is_long;
	uint64_t value; /* a polling address, or the 38 bits of a unique address */
};

struct hart_frame {
	enum hart_frame_type type;
	struct hart_address address;
	bool primary; /* the master bit */
	bool burst; /* the device is in burst mode */
	uint8_t expansion; /* how many expansion bytes were stepped over */
	uint8_t command; /* as on the wire: 31 for a 16-bit number */
	uint8_t length;
	uint8_t data[HART_MAX_DATA]; /* in a reply, the two status bytes come first */
};

/* What a frame says, with command 31 unwrapped. `data` points into the frame. */
struct hart_message {
	uint16_t command;
	uint8_t code; /* replies only: the response code or communication error */
	uint8_t status; /* replies only: the device status */
	const uint8_t *data;
	size_t length;
};

static inline bool hart_same_address(struct hart_address a, struct hart_address b)
{
	return a.is_long == b.is_long && a.value == b.value;
}

bool hart_is_delimiter(uint8_t byte);
/* The bytes from this delimiter through the byte count. */
size_t hart_header_length(uint8_t delimiter);
uint8_t hart_check_byte(const uint8_t *bytes, size_t length);

/* Appends the frame, without preambles. */
void hart_frame_write(struct writer *out, const struct hart_frame *frame);
/* False unless the bytes are exactly one frame. Does not look at the check byte's value. */
bool hart_frame_read(struct hart_frame *frame, const uint8_t *bytes, size_t length);

/* False for a reply that lacks its status bytes. */
bool hart_message_read(struct hart_message *message, const struct hart_frame *frame);
/* Sets the command and data of a frame whose type is set. False if the data does not fit. */
bool hart_message_write(struct hart_frame *frame, const struct hart_message *message);

/* Whether `reply` is the ACK that `request` asked for. */
bool hart_frame_answers(const struct hart_frame *reply, const struct hart_frame *request);

#endif
