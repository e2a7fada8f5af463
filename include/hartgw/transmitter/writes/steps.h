// SPDX-License-Identifier: MIT
/*
 * The requests that one command sends to an instrument, one after the other. If one fails, what the
 * earlier ones have written is put back.
 */
#ifndef HARTGW_TRANSMITTER_WRITES_STEPS_H
#define HARTGW_TRANSMITTER_WRITES_STEPS_H

#include "hartgw/points/together.h"
#include "hartgw/transmitter/measure/inputs.h"
#include "hartgw/transmitter/writes/outcomes.h"

/* Returns the response code for a step that has ended, and may fill in the rest of the result. */
typedef uint8_t tx_judge(struct transmitter *tx, const struct request *step,
			 struct tx_result *result);

/* What a step that has ended has done to the instrument. */
enum tx_effect { TX_WROTE_NOTHING, TX_MAY_HAVE_WRITTEN, TX_MAY_YET_WRITE };

struct tx_steps_listener {
	/* A source may be in the middle of a reload, so this must not look at any device. */
	void (*step_ended)(void *owner, bool upper, uint64_t sequence, enum tx_effect effect);
	void (*finished)(void *owner, uint8_t failure);
};

struct tx_steps {
	struct tx_context *ctx;
	const struct tx_inputs *inputs;
	const struct tx_steps_listener *listener;
	void *owner;
	/* It is checking whether the instrument has taken a write that a reload cut short. */
	enum { STEPS_IDLE, STEPS_ASKING, STEPS_CHECKING } state;
	struct tx_outcome *outcome;
	/* Behind the steps, as many more put back what those have written, the last first. */
	struct request requests[2 * TX_MAX_STEPS];
	bool is_upper[2 * TX_MAX_STEPS]; /* which end each one writes, if it is of the range */
	size_t count, at;
	tx_judge *judge;
	bool can_undo;
	uint8_t failure; /* the response code, while the steps are undone */
	struct write_group group;
	usec_t give_up_at; /* while it is checking */
	struct timer timer;
};

/* For a command: adds a step to be filled in. Without a `judge`, an acknowledgement is success. */
struct request *tx_steps_add(struct tx_steps *steps, tx_judge *judge);
/* For a command: adds a write of a point, in its own units. Returns a response code. */
uint8_t tx_steps_write(struct tx_steps *steps, struct point_ref ref, double value, unit_t unit);
/* The step that is added next writes this end of the range. */
void tx_steps_name_end(struct tx_steps *steps, bool upper);
/* The steps after the first `count` are only for putting back, if they are complete. */
void tx_steps_set_undo(struct tx_steps *steps, size_t count, bool can_undo);

void tx_steps_init(struct tx_steps *steps, const struct tx_steps_listener *listener, void *owner);
void tx_steps_clear(struct tx_steps *steps);
/* The outcome has their targets. `finished` may be called before this returns. */
void tx_steps_run(struct tx_steps *steps, struct tx_outcome *outcome);
/* Call this after each measurement. */
void tx_steps_tick(struct tx_steps *steps);
void tx_steps_stop(struct tx_steps *steps);

#endif
