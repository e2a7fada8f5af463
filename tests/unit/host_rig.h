// SPDX-License-Identifier: MIT
/*
 * For tests of transmitters: a HART host on the wire "h" that shares no code with the gateway's
 * frames, and an instrument "oven" that feeds the transmitter "tx".
 *
 * Data is written in hex, with floats as f1.5, HART's NaN as nan, and Latin-1 as 'text'.
 */
#ifndef HARTGW_TESTS_UNIT_HOST_RIG_H
#define HARTGW_TESTS_UNIT_HOST_RIG_H

#include "rig_dac.h"
#include "rig_disk.h"
#include "talker.h"

struct host {
	struct talker talker;
	bool secondary;
	bool retries; /* for work that outlasts the slave time-out */
	const char *address; /* five bytes, without the master bit */
	uint8_t status; /* the device status of the latest reply */
	uint8_t data[256]; /* and its data */
	size_t length;
	size_t preambles;
	double delay; /* from the end of the request to the start of the reply */
	struct chip *dac;
};

extern struct host host;

#define OVEN_POINTS \
	"{ name = 'temp'; address = 0; type = 'f32'; units = 'degC'; }," \
	"{ name = 'press'; address = 2; type = 'f32'; units = 'bar'; }," \
	"{ name = 'state'; address = 4; type = 'u16'; }," \
	"{ name = 'low'; address = 6; type = 'f32'; units = 'degC'; writable = true; }," \
	"{ name = 'high'; address = 8; type = 'f32'; units = 'degC'; writable = true; }"
#define TEMPERATURE "variables = [ 'oven.temp' ]; range = { lower = 0; upper = 400; };"
#define WITH_DAC "dac = { chip = 'ad5421'; device = 'spi'; };"

/* Opens the host's port, and wires an AD5421 to "spi". The host expects device_id 0x123456. */
void host_open(void);
/* Starts the oven, at 138 degC and 2.5 bar, the host, and the gateway with these settings. */
void tx_start(const char *settings);
void tx_reload(const char *settings);
/* As after a power cut: all that is left is on the disk. */
void tx_stop(void);
/* Sets a float of the oven's, or its status word, and waits for that to be read. */
void oven_set(int address, double value);

/* The data in plain hex. */
const char *expand(const char *data);
/* Sends a frame, from its delimiter to its last data byte. Returns "CODE DATA", or "silence". */
const char *host_send(const char *frame);
/* The same for a command to the device's long address. */
const char *ask(unsigned command, const char *data);
/* The same, repeated for as long as the reply is busy or delayed. */
const char *insist(unsigned command, const char *data);
double reply_float(size_t offset);

#define assert_text(text, expected) \
	do { \
		char got[1024]; \
		snprintf(got, sizeof(got), "%s", text); \
		ck_assert_str_eq(got, expand(expected)); \
	} while (0)
#define assert_reply(command, data, expected) assert_text(ask(command, data), expected)
#define assert_echo(command, data) assert_reply(command, data, "00 " data)
#define assert_near(value, expected) \
	ck_assert_double_eq_tol(value, expected, 1e-5 * (1 + fabs((double)(expected))))

/* A row of a table of exchanges. Its request is sent once, unless `host.retries` is set. */
struct step {
	unsigned command;
	const char *request;
	const char *reply; /* NULL for success with the request echoed */
};

void run_steps(const struct step *steps, size_t count);
#define RUN_STEPS(...) \
	run_steps((const struct step[]){ __VA_ARGS__ }, \
		  ARRAY_SIZE(((const struct step[]){ __VA_ARGS__ })))

#endif
