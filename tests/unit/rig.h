// SPDX-License-Identifier: MIT
/*
 * The real gateway and the simulator on simulated wires, under a simulated clock. Every test gets
 * a fresh rig. In the texts of files, ' stands for ", which keeps them readable in C.
 */
#ifndef HARTGW_TESTS_UNIT_RIG_H
#define HARTGW_TESTS_UNIT_RIG_H

#include <math.h>

#include "hartgw/config/hart_loops.h"
#include "hartgw/daemon/gateway.h"
#include "hartgw/serve/modbus/exchange.h"
#include "hartgw/sim/sim.h"
#include "suite.h"

struct rig {
	struct evloop *events;
	struct wiring wiring;
	struct sim sim;
	struct gateway *gateway;
	struct conf_modbus_server server; /* what rig_modbus() comes through; writable */
	struct tap tap;
	unsigned sent[256]; /* HART requests of the gateway, by command byte */
	bool doomed; /* the next file fails once all its loops and outlets have been started */
};

extern struct rig rig;

void rig_setup(void);
void rig_teardown(void);

/* `text` with " for ', in a buffer that the next call overwrites. */
const char *quoted(const char *text);
/* Under scripts/without, ends a test whose text names the product that has been taken out. */
void rig_skip_if_left_out(const char *text);
/* Starts the simulator with this file. */
void rig_sim(const char *format, ...) PRINTF_LIKE(1, 2);
/* Starts or reloads the gateway with this file. */
void rig_gateway(const char *format, ...) PRINTF_LIKE(1, 2);
/* Ends the gateway and makes a new one, which keeps only the disk and awaits its file. */
void rig_restart(void);
/* What loading this file reports, as "test.conf:LINE: reason" lines; empty if it is sound. */
const char *rig_faults(const char *text);
/* A line for the simulator's console. */
void rig_change(const char *format, ...) PRINTF_LIKE(1, 2);

usec_t rig_now(void);
void rig_run(double seconds);
/* Runs until the point has this quality, and returns how long that took. Fails after `limit`. */
double rig_wait(const char *name, enum quality quality, double limit);
/* Runs for this long, and fails if the point is ever good with another value. */
void rig_watch(const char *name, double right, double seconds);
/* All that has been logged. */
const char *rig_log(void);

struct sample rig_sample(const char *name);
/* The value of a point that must be good. */
double rig_value(const char *name);
const char *rig_text(const char *name);
#define assert_quality(name, expected) \
	ck_assert_str_eq(quality_name(rig_sample(name).quality), quality_name(expected))
#define assert_value(name, expected) \
	ck_assert_double_eq_tol(rig_value(name), expected, 1e-6 * (1 + fabs((double)(expected))))

/* Sends a PDU in hex to a unit id, runs until there is a reply, and returns its PDU in hex. */
const char *rig_modbus(uint8_t unit_id, const char *pdu);
/* Submits a request, runs until it is done, and returns its status. */
enum request_status rig_request(const char *source, struct request *request);

#endif
