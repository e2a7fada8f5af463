// SPDX-License-Identifier: MIT
/* Looks up a host's name on a helper thread, because getaddrinfo() blocks. */
#ifndef HARTGW_HW_LOOKUP_H
#define HARTGW_HW_LOOKUP_H

#include "hartgw/base/evloop.h"
#include "hartgw/hw/net.h"

#define LOOKUP_MAX_ADDRESSES 8

struct lookup_result {
	struct net_address addresses[LOOKUP_MAX_ADDRESSES];
	size_t count;
	char problem[128]; /* why there are none */
};

struct lookup {
	/* Set by the owner. It is called from the event loop. */
	void (*found)(void *owner, const struct lookup_result *result);
	void *owner;
	struct watch watch;
};

/* -1 with errno set on failure. */
int lookup_start(struct lookup *lookup, struct evloop *events, const char *host, uint16_t port);
/* Does not wait: the thread ends by itself. Accepts a lookup that is zeroed or finished. */
void lookup_cancel(struct lookup *lookup);

#endif
