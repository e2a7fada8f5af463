// SPDX-License-Identifier: MIT
/* A transmitter on its HART loop: the port, the slave's link layer and the slave time-out. */
#ifndef HARTGW_TRANSMITTER_WIRE_H
#define HARTGW_TRANSMITTER_WIRE_H

#include "hartgw/base/stall.h"
#include "hartgw/hart/slave.h"
#include "hartgw/transmitter/burst.h"

struct tx_wire {
	struct tx_context *ctx;
	struct transmitter *tx;
	struct tx_bursts *bursts;
	struct port *port; /* NULL without one */
	const struct port_settings *settings;
	struct arena arena;
	struct hart_slave slave;
	struct hart_frame request; /* whose reply waits for a pending write */
	usec_t held_until; /* 0 if there is none */
	uint64_t heard; /* its sequence number */
	usec_t reply_by; /* after this, the master may have taken the wire again */
	struct stall_watch stalls;
	struct timer timer;
};

/* Opens the port if there is one to open. */
void tx_wire_open(struct tx_wire *wire);
/* Closes it, unless `next` is a configuration that has the same one. */
void tx_wire_close(struct tx_wire *wire, const struct conf_transmitter *next);
void tx_wire_apply(struct tx_wire *wire);
/* A pending write has ended, so a reply that was held may be ready. */
void tx_wire_resume(struct tx_wire *wire);

#endif
