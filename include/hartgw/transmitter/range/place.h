// SPDX-License-Identifier: MIT
/*
 * Where a range is kept in the instrument. This goes by names and addresses, since a reload may not
 * have given every transmitter its points yet.
 */
#ifndef HARTGW_TRANSMITTER_RANGE_PLACE_H
#define HARTGW_TRANSMITTER_RANGE_PLACE_H

#include "hartgw/transmitter/context.h"
#include "hartgw/transmitter/settings/state_file.h"

/* For tx_range_write.place and .site. State files hold both numbers. */
uint64_t tx_range_place(const struct tx_context *ctx);
uint64_t tx_range_site(const struct tx_context *ctx);
/* Whether a write was for the points or registers that have the range now. */
bool tx_is_for_range(const struct tx_context *ctx, const struct tx_range_write *write);
/* Whether two transmitters may have an end in common. */
bool tx_shares_range(const struct tx_context *ctx, const struct tx_context *other);

#endif
