// SPDX-License-Identifier: MIT
/* Takes SIGHUP, SIGINT and SIGTERM through the event loop, and ignores SIGPIPE. */
#ifndef HARTGW_BASE_SIGNALS_H
#define HARTGW_BASE_SIGNALS_H

#include "hartgw/base/evloop.h"

struct signals {
	struct watch watch;
	void (*caught)(void *owner, int number);
	void *owner;
};

/* Call it before any thread starts. -1 with errno set on failure. */
int signals_start(struct signals *signals, struct evloop *events, void (*caught)(void *, int),
		  void *owner);
void signals_stop(struct signals *signals);

#endif
