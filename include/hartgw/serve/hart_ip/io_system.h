// SPDX-License-Identifier: MIT
/* Routes a client's frames, and carries out the commands that make the gateway an I/O system. */
#ifndef HARTGW_SERVE_HART_IP_IO_SYSTEM_H
#define HARTGW_SERVE_HART_IP_IO_SYSTEM_H

#include "hartgw/serve/hart_ip/client.h"

/* Answers a frame, at once or later. `sound` says whether its check byte is right. */
void hip_route(struct hip_client *client, uint16_t sequence, const struct hart_frame *frame,
	       bool sound);

#endif
