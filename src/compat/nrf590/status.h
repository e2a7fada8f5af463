// SPDX-License-Identifier: MIT
/* The nrf590 layout's point-status words, from the quality of what its blocks are bound to. */
#ifndef HARTGW_COMPAT_NRF590_STATUS_H
#define HARTGW_COMPAT_NRF590_STATUS_H

#include "blocks.h"

/* Beside enum nrf_block: any of the generic HART blocks. */
#define NRF_HART NRF_BLOCKS

/* A row as it is bound. */
struct nrf_binding {
	struct point_ref ref; /* its point is NULL if the row is not bound */
	unit_t unit; /* to convert to */
	const struct register_form *form; /* of its float; NULL if it has none */
	const bool *held; /* of a generic HART block; otherwise NULL */
};

/* Of a row that is not bound, the quality is "not supplied". */
struct sample nrf_binding_read(const struct nrf_binding *binding, usec_t now);
/* `bindings` are in the order of the block's rows. A HART block has only its PV. */
uint16_t nrf_point_status(enum nrf_block block, const struct nrf_binding *bindings, usec_t now);

#endif
