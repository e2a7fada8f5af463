// SPDX-License-Identifier: MIT
/* Socket pairs in place of the network. The linker puts them there: see mk/provenance.am. */
#ifndef HARTGW_TESTS_PROVENANCE_NETWORK_H
#define HARTGW_TESTS_PROVENANCE_NETWORK_H

#include <sys/socket.h>

#include "trail.h"

/* `called` takes over the far end of each connection that the gateway makes. */
void network_take_calls(void (*called)(uint16_t port, int fd));
/* A connection to the gateway's server on this port. */
int network_connect(uint16_t port);
/* Returns one end of a new pair, and the other in `near`. */
int network_pair(int type, int *near);
bool network_send(const struct watch *watch, const void *bytes, size_t length);

#endif
