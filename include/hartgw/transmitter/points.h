// SPDX-License-Identifier: MIT
/* Shows a transmitter to the rest of the gateway, as the points of a HART device. */
#ifndef HARTGW_TRANSMITTER_POINTS_H
#define HARTGW_TRANSMITTER_POINTS_H

#include "hartgw/transmitter/commands/standard.h"

void tx_show(struct transmitter *tx);

#endif
