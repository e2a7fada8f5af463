// SPDX-License-Identifier: MIT
/* A HART loop on which the gateway is a master or a listener. */
#ifndef HARTGW_POLL_HART_LOOP_H
#define HARTGW_POLL_HART_LOOP_H

#include "hartgw/config/part.h"

extern const struct part_type hart_loop_part;

#endif
