// SPDX-License-Identifier: MIT
/* HART-IP over UDP. A session is a peer's address and port, and stays on the server's own port. */
#ifndef HARTGW_SERVE_HART_IP_UDP_H
#define HARTGW_SERVE_HART_IP_UDP_H

#include "hartgw/serve/hart_ip/session.h"

struct hip_udp {
	struct hip_gateway *gateway;
	struct connection_table *table;
	struct watch watch; /* watch_close() stops it */
};

/* The owner sets the first two members. Returns -1 with errno set on failure. */
int hip_udp_start(struct hip_udp *udp);

#endif
