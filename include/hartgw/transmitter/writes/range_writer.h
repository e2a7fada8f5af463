// SPDX-License-Identifier: MIT
/*
 * Writes a range that is kept in the instrument, one end at a time, and keeps the doubt about it.
 */
#ifndef HARTGW_TRANSMITTER_WRITES_RANGE_WRITER_H
#define HARTGW_TRANSMITTER_WRITES_RANGE_WRITER_H

#include "hartgw/transmitter/measure/reading.h"
#include "hartgw/transmitter/range/remote.h"
#include "hartgw/transmitter/writes/steps.h"

struct tx_range_writer {
	struct tx_context *ctx;
	const struct tx_inputs *inputs;
	const struct tx_variables *variables;
	const struct tx_reading *reading;
	struct tx_doubt *doubt;
	struct tx_remote *remote;
	struct tx_steps *steps;
	struct tx_range_write write; /* its `place` is 0 unless the steps write the range */
	bool is_reread; /* the range has been asked for again, for this very command */
	bool is_repair;
	bool may_have_written[2]; /* the lower and the upper end */
	uint64_t units_since; /* of tx_lent_units(), when the steps were made */
};

/* For a command: adds the steps for the ends that are not NaN. Returns a response code. */
uint8_t tx_range_write(struct tx_range_writer *writer, struct tx_range range);
/* Adds the step for one of the file's points, as tx_profile.write_end does by default. */
uint8_t tx_write_end(struct tx_range_writer *writer, enum tx_input end, double value, unit_t unit);
/* Whether the steps write both ends, so that they could leave half a range. */
bool tx_writes_both_ends(const struct tx_range_writer *writer);

/* The rest is for the pending write, in the order of its calls. */
void tx_range_clear(struct tx_range_writer *writer, bool is_reread, bool is_repair);
/* A hash of the range and the PV that a command is for. */
uint64_t tx_range_subject(const struct tx_range_writer *writer);
void tx_range_begin(struct tx_range_writer *writer);
void tx_range_note_step(struct tx_range_writer *writer, bool upper, uint64_t sequence,
			enum tx_effect effect);
void tx_range_end(struct tx_range_writer *writer, bool written);

#endif
