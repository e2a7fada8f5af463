// SPDX-License-Identifier: MIT
/* Accepts TCP connections from allowed peers, and does not spin when descriptors run out. */
#ifndef HARTGW_HW_ACCEPTOR_H
#define HARTGW_HW_ACCEPTOR_H

#include "hartgw/base/evloop.h"
#include "hartgw/base/log.h"
#include "hartgw/hw/net.h"

struct accept_settings {
	struct net_allow allow;
	usec_t keepalive; /* the silence after which a peer is probed; 0 for never */
	int send_buffer; /* the bytes that the kernel may hold; 0 for its default */
};

/* Takes over `fd`, which is non-blocking. */
typedef void accept_handler(void *owner, int fd, const struct net_address *peer);

struct acceptor {
	/* The owner sets these four. */
	const struct accept_settings *settings;
	accept_handler *accepted;
	void *owner;
	/* Optional: closes a connection when descriptors have run out. False if none may go. */
	bool (*free_descriptor)(struct acceptor *acceptor);

	char name[NET_ADDRESS_TEXT];
	struct watch watch;
	struct timer pause;
	struct log_limit log;
};

/* -1 with errno set on failure. */
int acceptor_start(struct acceptor *acceptor, struct evloop *events,
		   const struct net_address *address);
/* The same for a socket that is listening already. It is closed on failure, and logs nothing. */
int acceptor_take(struct acceptor *acceptor, struct evloop *events, int fd);
void acceptor_stop(struct acceptor *acceptor);

/* Turns off Nagle's delay, and turns on keepalive probes unless `keepalive` is 0. */
void net_tune_connection(int fd, usec_t keepalive);

#endif
