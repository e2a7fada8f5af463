// SPDX-License-Identifier: MIT
/* A Modbus instrument whose timing and faults a test steers, as device "a" of the link "bus". */
#ifndef HARTGW_TESTS_UNIT_STEERED_SLAVE_H
#define HARTGW_TESTS_UNIT_STEERED_SLAVE_H

#include "link_rig.h"
#include "talker.h"

#define DEVICE(settings, points) "{ name = 'a'; unit_id = 1; " settings " points = (" points "); }"
#define WORD "{ name = 'x'; address = 0; writable = true; }"
#define LONG "{ name = 'x'; address = 0; type = 'u32'; writable = true; }"
#define VENDOR_FUNCTION 0x41
#define MBAP_BEFORE_UNIT 6

struct asked {
	uint8_t header[MBAP_BEFORE_UNIT];
	uint8_t bytes[32]; /* from the unit id on */
	usec_t due;
	int *connection;
	unsigned exception; /* it draws this, and a silent copy does the work later */
	bool silent;
	char reply[100]; /* if it was made when the request came */
};

/* On a line it answers in order. On TCP it answers whatever is due. */
struct slave {
	struct talker talker;
	int listener;
	int connections[2];
	char link[80];
	struct timer tick;
	struct asked queue[32];
	size_t count;
	usec_t free_at;

	usec_t turnaround;
	bool paused;
	bool ignores_reads;
	bool clears; /* register 0 is a command */
	bool hangs_up; /* after a write, without a reply */
	unsigned slow_value; /* a write of this takes 1.4 s */
	bool is_busy; /* for writes */
	bool refuses; /* writes, and its exception is damaged */
	bool loses_slow_reply;
	bool is_busy_for_reads;
	bool is_busy_after_a_write;
	unsigned refused_value; /* a write of this draws exception 03, unless it is 0 */
	bool mirrors; /* registers 0-1 and 5-6 are one setting */
	unsigned late_count; /* a read of this many registers is made at once, and takes 0.6 s */
	unsigned slow_registers; /* a bit for each of 0-7 whose write draws exception 05, */
	usec_t storing_time; /* and takes this long */
	unsigned late_write; /* so does this write by function 16, counting from 1, */
	unsigned late_exception; /* which they draw instead, unless it is 0 */
	unsigned writes_to_miss;
	unsigned unconfirmed; /* this write, from 1, draws exception 0B */

	uint16_t registers[256];
	bool has_coil;
	bool coil;
	unsigned writes;
};

extern struct slave slave;

enum wire_kind { LINE, TCP };

/* Starts the gateway too, with unit id 5 forwarded to the device. */
void slave_start(enum wire_kind kind, const char *settings, const char *devices);
void slave_stop(void);
/* Runs until the text has been in so many more frames. */
void slave_await_frame(const char *frame, unsigned times);
void slave_await_end(const struct request *request);

#endif
