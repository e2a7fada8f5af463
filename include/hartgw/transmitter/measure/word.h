// SPDX-License-Identifier: MIT
/*
 * The instrument's status word. A failure that it reports, or may have hidden, is shown until every
 * input has been read again, so that no value from that time turns good.
 */
#ifndef HARTGW_TRANSMITTER_MEASURE_WORD_H
#define HARTGW_TRANSMITTER_MEASURE_WORD_H

#include "hartgw/transmitter/measure/variables.h"

struct tx_word {
	struct tx_context *ctx;
	struct tx_inputs *inputs;
	const struct tx_variables *variables;
	uint32_t value;
	enum quality quality;
	struct tx_recovery {
		uint32_t word; /* the latest that was shown; it outlasts a time without any */
		enum quality gap; /* why the word could not be read; QUALITY_GOOD if it could */
		bool was_held; /* a profile has shown an old word in its place */
		uint64_t read; /* the sequence number of the first clear word, or 0 */
		uint64_t seen; /* one from when that word came, or 0 until it has */
		usec_t seen_at;
	} recovery;
};

/* Call it once the variables are measured. Returns true when a failure has just ended. */
bool tx_word_measure(struct tx_word *word);
/* Whether the word reports a failure, or may be hiding one. */
bool tx_may_have_failed(const struct tx_word *word);

#endif
