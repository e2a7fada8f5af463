// SPDX-License-Identifier: MIT
/* RTU and ASCII frames by themselves. A record is a unit id and a PDU, or RAW bytes. */
#include "fuzz.h"

#include <stdlib.h>

#include "hartgw/ctl/decode.h"
#include "hartgw/modbus/receiver.h"

enum { ASCII = 0x01, REPLIES = 0x02, REVERSE_CRC = 0x04, BYTE_BY_BYTE = 0x08 };

static void check_pdu(const uint8_t *bytes, size_t length)
{
	uint8_t *pdu = exact_copy(bytes, length);
	struct mb_request request;

	mb_pdu_only_reads(pdu, length);
	mb_pdu_measure(MB_REPLIES, pdu, length);
	json_decref(decode_modbus(1, pdu, length, true));
	json_decref(decode_modbus(1, pdu, length, false));
	if (mb_request_read(&request, pdu, length) == MB_OK) {
		ck_assert_uint_le(request.read.address + request.read.count, MB_ADDRESSES);
		ck_assert_uint_le(request.write.address + request.write.count, MB_ADDRESSES);
		for (unsigned i = 0; i < request.write.count; i++)
			mb_written(&request, i);
	}
	free(pdu);
}

/* A frame that is heard was on the wire, with its check bytes. */
static void on_heard(void *owner, enum mb_heard what, const struct mb_frame *frame)
{
	const struct writer *wire = owner;
	uint8_t again[MB_MAX_LINE_FRAME];
	struct mb_line line = { .reverse_crc = wire->data[0] & REVERSE_CRC };

	if (what == MB_HEARD_DAMAGED)
		return;
	ck_assert(frame->length >= 1 && frame->length <= MB_MAX_PDU);
	check_pdu(frame->pdu, frame->length);
	if (!(wire->data[0] & ASCII))
		ck_assert(memmem(
			wire->data, wire->length, again,
			mb_line_write(&line, again, frame->unit, frame->pdu, frame->length)));
}

static void pause_for(struct mb_receiver *receiver, double seconds)
{
	rig_run(seconds);
	for (int i = 0; mb_receiver_deadline(receiver) <= rig_now(); i++) {
		ck_assert_int_lt(i, 1000);
		mb_receiver_tick(receiver, rig_now());
	}
}

static void run(struct reader *input)
{
	static uint8_t history[1 << 16];
	struct writer wire = writer_of(history, sizeof(history));
	uint8_t choice = read_u8(input);
	const struct mb_line line = { choice & ASCII ? MB_ASCII : MB_RTU, choice & REVERSE_CRC,
				      .character = MSEC, .latency = 2 * MSEC };
	struct mb_receiver receiver;
	struct record record;

	write_u8(&wire, choice);
	mb_receiver_init(&receiver, &line, choice & REPLIES ? MB_REPLIES : MB_REQUESTS, on_heard,
			 &wire);
	while (record_read(input, &record) && record.length) {
		uint8_t bytes[MB_MAX_LINE_FRAME];
		bool damaged[MB_MAX_LINE_FRAME] = { 0 };
		size_t length = record.length;

		memcpy(bytes, record.data, length);
		if (!(record.flags & RAW))
			length = mb_line_write(&line, bytes, record.data[0], record.data + 1,
					       MIN(length - 1, MB_MAX_PDU));
		write_bytes(&wire, bytes, length);
		if (wire.overrun)
			return;
		damaged[length / 2] = record.flags & PARITY_ERROR;
		for (size_t at = 0, step = choice & BYTE_BY_BYTE ? 1 : length; at < length;
		     at += step)
			mb_receiver_push(&receiver, bytes + at, damaged + at, step, rig_now());
		pause_for(&receiver, record_pause(&record, 0.05));
	}
}

TARGET(modbus_frame, run)
