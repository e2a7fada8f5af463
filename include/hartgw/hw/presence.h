// SPDX-License-Identifier: MIT
/*
 * Finds out whether a TCP client is still there, so that a write is not done for one that has gone.
 *
 * A client that has closed and one that has shut down only its sending side look alike: each has
 * sent a FIN. Only data tells them apart, because the first answers it with a reset. So the first
 * byte of the reply, which is the same whatever the outcome, is sent ahead of the rest. The reset
 * then reaches the connection's owner as any other failure does.
 */
#ifndef HARTGW_HW_PRESENCE_H
#define HARTGW_HW_PRESENCE_H

#include "hartgw/base/evloop.h"

struct presence {
	struct watch *watch;
	struct timer timer;
	usec_t asked_at;
	bool ahead; /* the first byte of the next reply has been sent */
};

/* `watch` is the connection's. */
void presence_init(struct presence *presence, struct watch *watch);
void presence_stop(struct presence *presence);

/*
 * Call each of these two only while no output is unsent.
 *
 * Before a write is begun: false if it has to wait, and the watch's `ready` will be called later.
 */
bool presence_confirm(struct presence *presence, uint8_t first_byte);
/*
 * While a write is waiting: returns the events to watch for, after which it is to be called again.
 */
uint32_t presence_monitor(struct presence *presence, uint8_t first_byte);

/* Call this for each reply. It returns how many bytes of its start are to be left out. */
size_t presence_take_ahead(struct presence *presence);

#endif
