// SPDX-License-Identifier: MIT
/* The HART-IP server, on TCP and UDP. */
#ifndef HARTGW_SERVE_HART_IP_SERVER_H
#define HARTGW_SERVE_HART_IP_SERVER_H

#include "hartgw/config/part.h"

extern const struct part_type hart_ip_part;

#endif
