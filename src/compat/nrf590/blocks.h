// SPDX-License-Identifier: MIT
/* The nrf590 layout's blocks of registers, and how the file binds them to points. */
#ifndef HARTGW_COMPAT_NRF590_BLOCKS_H
#define HARTGW_COMPAT_NRF590_BLOCKS_H

#include "hartgw/config/registers.h"

#define NRF_MAX_ROWS 32
#define NRF_MAX_UNITS 4
#define NRF_HART_BLOCKS 6

enum nrf_block {
	NRF_TANK,
	NRF_RADAR,
	NRF_THERMOMETER,
	NRF_RTD,
	NRF_IS_INPUT,
	NRF_INPUT,
	NRF_OUTPUT,
	NRF_DISCRETE0,
	NRF_DISCRETE1,
	NRF_BLOCKS
};

enum nrf_kind {
	NRF_FLOAT,
	NRF_PERCENT, /* a float; by default the percent of range of the block's first value */
	NRF_VOLTS, /* a float */
	NRF_OHMS, /* a float */
	NRF_WORD,
	NRF_SWITCH, /* a code for on or off */
	NRF_COMMAND, /* the same, which can be written; by default the block's first value */
	NRF_UNSHOWN, /* has only a bit in the point status */
};

/* Something that the file can bind to a point. */
struct nrf_row {
	const char *key;
	uint16_t address;
	enum nrf_kind kind;
	uint16_t units; /* the address of its unit code, or 0 */
	uint16_t invalid; /* its bit in the tank's point status */
};

/* A register with a unit code, and the option that sets it. */
struct nrf_units {
	const char *key;
	uint16_t address;
};

/* Both lists end at the first member without a key. */
struct nrf_block_spec {
	const char *key;
	uint16_t status; /* the address of its point status */
	struct nrf_units units[NRF_MAX_UNITS + 1];
	struct nrf_row rows[NRF_MAX_ROWS + 1];
};

extern const struct nrf_block_spec nrf_blocks[NRF_BLOCKS];

/* What a unit code stands for: so many of a unit that the table of units has. */
struct nrf_unit {
	unit_t unit;
	double size;
};

struct nrf_block_options {
	struct conf_reference points[NRF_MAX_ROWS];
	unit_t units[NRF_MAX_UNITS]; /* UNIT_NONE: as the one point that is bound has them */
};

/* The units in which a row is shown; UNIT_NONE for those of its point. */
struct nrf_unit nrf_row_unit(const struct nrf_block_spec *spec,
			     const struct nrf_block_options *block, const struct nrf_row *row);

#endif
