// SPDX-License-Identifier: MIT
/* The keys of a map with the nrf590 layout. */
#ifndef HARTGW_COMPAT_NRF590_OPTIONS_H
#define HARTGW_COMPAT_NRF590_OPTIONS_H

#include "blocks.h"
#include "hartgw/config/maps.h"

struct nrf_options {
	unsigned float_mode;
	unsigned data_mode;
	unsigned word_type;
	struct conversion conversion;
	struct nrf_block_options *blocks[NRF_BLOCKS]; /* NULL for one that the file leaves out */

	bool ones; /* reserved registers, and by default bad values, read FFFF */
	struct register_form form; /* of every float */
};

extern const struct layout_options nrf_layout_options;

const struct nrf_options *nrf_options_of(const struct conf_map *map);

#endif
