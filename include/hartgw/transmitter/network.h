// SPDX-License-Identifier: MIT
/*
 * Requests from network masters, that is HART-IP and hartgwctl. They queue at the transmitter's
 * source.
 */
#ifndef HARTGW_TRANSMITTER_NETWORK_H
#define HARTGW_TRANSMITTER_NETWORK_H

#include "hartgw/transmitter/commands/dispatch.h"

struct tx_network {
	struct transmitter *tx;
	struct source source;
	struct timer timer;
	usec_t waiting_since; /* of the request at the head of the queue */
};

void tx_network_open(struct tx_network *network, struct transmitter *tx);
/* A pending write has ended, so a request that was waiting may go on. */
void tx_network_resume(struct tx_network *network);
void tx_network_close(struct tx_network *network);
/* The transmitter that a source of kind DEVICE_TRANSMITTER belongs to. */
struct transmitter *tx_of(const struct source *source);

#endif
