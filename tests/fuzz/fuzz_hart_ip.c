// SPDX-License-Identifier: MIT
/* A HART-IP client, on TCP or UDP. A record is a HART command and its data, or a RAW message. */
#include "fuzz.h"

#include <sys/socket.h>

#include "hartgw/hart/ip.h"

enum { ADDRESSEE = 0x30, REPEAT = 0x40, RELOAD = 0x80 };
enum { UDP = 0x01, READ_ONLY = 0x02, NO_SESSION = 0x04 };

static void send_record(int fd, const struct record *record, uint16_t sequence)
{
	/* The gateway, the two devices of the loop and the transmitter. */
	static const uint64_t ids[] = { 0x3A80123456, 0x3A01000001, 0x3A01000002, 0x3A01000003 };
	struct hart_frame frame = { .type = HART_STX,
				    .address = { true, ids[(record->flags & ADDRESSEE) >> 4] },
				    .primary = true };
	uint8_t body[HART_MAX_FRAME];
	uint8_t bytes[HART_IP_MAX_MESSAGE];
	struct writer inner = writer_of(body, sizeof(body));
	struct writer out = writer_of(bytes, sizeof(bytes));

	record_to_hart(record, &frame);
	hart_frame_write(&inner, &frame);
	hart_ip_write(&out, &(struct hart_ip_message){ .version = HART_IP_VERSION,
						       .id = HART_IP_FRAME,
						       .sequence = sequence,
						       .body = body,
						       .length = inner.length });
	record_send(record, fd, bytes, out.length);
}

static void run(struct reader *input)
{
	static const uint8_t initiate[] = { 1, 0, 0, 0, 0, 0, 0, 13, 1, 0, 0, 0x75, 0x30 };
	uint8_t choice = read_u8(input);
	uint8_t answers[4096];
	uint16_t sequence = 0;
	struct record record;

#define SERVER "hart_ip = { listen = '127.0.0.1'; device_id = 0x123456; long_tag = 'gateway';"
	plant_start(choice & READ_ONLY ? SERVER "};" : SERVER "writable = true; };");

	int fd = choice & UDP ? network_datagrams() : network_connect();

	if (!(choice & NO_SESSION))
		send(fd, initiate, sizeof(initiate), 0);
	while (record_read(input, &record)) {
		sequence += !(record.flags & REPEAT);
		send_record(fd, &record, sequence);
		rig_run(record_pause(&record, 0.2));
		if (record.flags & RELOAD)
			plant_reload();
		while (recv(fd, answers, sizeof(answers), 0) > 0)
			continue;
	}
	rig_run(1);
}

TARGET(hart_ip, run)
