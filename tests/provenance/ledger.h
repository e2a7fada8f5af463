// SPDX-License-Identifier: MIT
/*
 * What every instrument has held and said. A cell is one quantity of one instrument. Its values
 * spell out the cell and a serial number, under which the ledger has the moment of the reading.
 */
#ifndef HARTGW_TESTS_PROVENANCE_LEDGER_H
#define HARTGW_TESTS_PROVENANCE_LEDGER_H

#include "trail.h"

#define INSTRUMENTS 15
#define LEDGER_DEPTH 1024

enum item {
	/* Measured, so each reading is a new value. On HART, the first two are the PV and SV. */
	ITEM_A,
	ITEM_B,
	ITEM_C, /* an input register; the loop current */
	ITEM_FLOW, /* with a decimal point; the percent of range */
	ITEM_LEVEL, /* the PV of the transmitter */
	ITEM_TANK1, /* command 131 with 01 */
	ITEM_TANK2, /* the same with 02 */
	/* Stored. */
	ITEM_WORD,
	ITEM_SETPOINT, /* a float; commands 133 and 134 */
	ITEM_SWITCH, /* a coil; command 130 */
	ITEM_UNPOLLED,
	ITEM_LOWER,
	ITEM_UPPER,
	ITEM_DAMPING,
	ITEM_COUNT,

	FIRST_STORED = ITEM_WORD,
};

struct entry {
	double value;
	usec_t since;
	usec_t told_at; /* the latest request that it was the answer to */
	bool bad; /* the instrument said so */
};

struct cell {
	unsigned instrument;
	enum item item;
	const char *wire;
	char name[32];
	unsigned serial;
	uint64_t count;
	uint64_t floor; /* earlier entries predate an acknowledged write or a known swap */
	struct entry entries[LEDGER_DEPTH];
};

/* What a user may expect of a value that is asked for at some moment. */
struct claim {
	struct cell *cell;
	usec_t oldest;
	uint64_t floor;
};

/* Gives the instrument's stored cells new values. */
void ledger_install(unsigned instrument, const char *wire);
struct cell *ledger_cell(unsigned instrument, enum item item);
struct entry *cell_entry(struct cell *cell, uint64_t index);
/* The index of the oldest entry that is still kept. */
uint64_t cell_oldest(const struct cell *cell);
double cell_present(struct cell *cell);

/* A value that the cell has not had lately, and that no other cell ever has. */
double cell_invent(struct cell *cell);
struct entry *cell_store(struct cell *cell, double value);
/* The entry that goes into a reply now. */
struct entry *cell_tell(struct cell *cell);
/* What the instrument told at `moment` counts as told now. */
void ledger_retell(unsigned instrument, usec_t moment);

/* `max_age` may be NEVER. */
struct claim claim_on(struct cell *cell, usec_t max_age);
/* Fails the run unless a value that `who` shows as good meets the claim. */
void claim_check(const struct claim *claim, double value, const char *who);

#endif
