// SPDX-License-Identifier: MIT
/* Choosing and making the next burst frame, for the wire and for HART-IP. */
#ifndef HARTGW_TRANSMITTER_BURST_H
#define HARTGW_TRANSMITTER_BURST_H

#include "hartgw/transmitter/commands/dispatch.h"

struct tx_bursts {
	struct transmitter *tx;
	struct tx_burst {
		usec_t sent_at;
		double value; /* that the trigger watched then */
		uint64_t reply; /* a hash of it */
	} last[TX_BURST_MESSAGES];
	bool primary; /* for the next frame that goes to the taps alone */
};

bool tx_bursts_on_wire(const struct tx_context *ctx);
/* Fills in the next burst frame for the wire. */
bool tx_burst_publish(struct tx_bursts *bursts, struct hart_frame *frame);
/* Shows the taps what is due for HART-IP alone. */
void tx_burst_tick(struct tx_bursts *bursts);
/* Shows the table's taps a frame. */
void tx_trace(const struct tx_context *ctx, const struct hart_frame *frame, bool sent);

#endif
