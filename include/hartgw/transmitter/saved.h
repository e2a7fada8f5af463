// SPDX-License-Identifier: MIT
/* What a transmitter remembers, and its state file. No system calls. */
#ifndef HARTGW_TRANSMITTER_SAVED_H
#define HARTGW_TRANSMITTER_SAVED_H

#include <jansson.h>

#include "hartgw/config/transmitters.h"

#define TX_STATE_VERSION 1
#define TX_STATE_MAX_SIZE 65536

/* These are in state files. */
enum tx_end { TX_NO_END = 0, TX_LOWER_END = 1, TX_UPPER_END = 2 };

/* Of a range that is kept in the instrument. */
struct tx_range_write {
	uint64_t place; /* a hash of the names that it is kept under; 0 for no write at all */
	uint64_t site; /* a hash of where those names lead; 0 if the state file does not say */
	struct tx_range old; /* NaN if it had never been read */
	struct tx_range wanted; /* in the same units; an end that is left alone is NaN */
	bool after_another; /* an end may hold a third value: an earlier write's, or in other units
			     */
	bool hands_off; /* somebody else may have meant the new end, so it is not put back */
	int unsent; /* an enum tx_end: the one that is known not to have been written */
	int rewritten; /* an enum tx_end: the one that somebody has written since, with success */
};

struct tx_memory {
	struct tx_settings settings;
	int change_count;
	int changed; /* a bit for each master that has not reset its flag */
	int lost; /* a state file was damaged, and nobody has confirmed the range since */
	uint64_t fingerprint; /* of the configuration that this was saved under */
	uint64_t dac; /* a hash of the one that the trim is for; 0 if the state file does not say */
	struct tx_range_write doubt; /* not known to have succeeded; it may have changed one end */
	bool has_names; /* the state file that was loaded has the points as they are now */
};

/* What an edit of the file has done to the points that settings were written for. */
struct tx_moves {
	uint8_t variables[TX_MAX_VARIABLES]; /* by old code: the new one, or HART_NOT_USED */
	bool other_first; /* variable 0, which the file's range is for, is another point */
	bool other_status;
	bool other_instrument;
};

/*
 * moves.c. The variables, the status word and the instrument, with their sites and the units that
 * they have had. A new reference.
 */
json_t *tx_names(const struct conf_transmitter *conf, const struct tx_settings *settings);
/* Gives each variable that has stayed the `first_unit` that `names` have for it. */
void tx_follow_first_units(const json_t *names, const struct tx_moves *moves,
			   struct tx_settings *settings);
/*
 * `names` are those of an earlier file; without any, no name has moved. Where a master had changed
 * that file's settings, `then` has them and `written` the master's. Elsewhere the two are equal.
 */
struct tx_moves tx_moves_since(const json_t *names, const struct conf_transmitter *conf,
			       const struct tx_settings *then, const struct tx_settings *written);
/* Whether a master's range registers would be read otherwise than when `names` were taken. */
bool tx_recodes_range(const json_t *names, const struct conf_transmitter *conf,
		      const struct tx_settings *settings);
/* The same between two settings of one file, or whether their variable is another register now. */
bool tx_strands_range(const struct conf_transmitter *conf, const struct tx_settings *before,
		      const struct tx_settings *after);
/* A PV that had its range in them goes to the alarm. Returns what was dropped, for the log. */
const char *tx_drop_range_registers(const struct conf_transmitter *conf,
				    struct tx_settings *settings);

/* keys.c. A key is a group of settings that are overridden together. */
bool tx_settings_differ(const struct tx_settings *a, const struct tx_settings *b);
/* By key, {"file": ..., "value": ...} for each that differs from the file. A new reference. */
json_t *tx_overrides(const struct conf_transmitter *conf, const struct tx_settings *settings);
/* The same with the range of a PV other than variable 0, which is its own even if it is equal. */
json_t *tx_overrides_to_keep(const struct conf_transmitter *conf,
			     const struct tx_settings *settings);
/*
 * The file's settings, with every override that was made against the value that the file still
 * has, and for a point that it still names; `names` are the tx_names() from then, or NULL. The keys
 * of the others are appended to `dropped`. False if they are malformed.
 */
bool tx_override(const struct conf_transmitter *conf, json_t *overrides, const json_t *names,
		 struct tx_settings *settings, char *dropped, size_t size);
/* Goes back to the file's value. False if there is no such key. */
bool tx_forget_key(const struct conf_transmitter *conf, const char *name,
		   struct tx_settings *settings);

/* saved.c. The caller frees the text, which is NULL if memory has run out. */
char *tx_state_write(const struct conf_transmitter *conf, const struct tx_memory *memory);
/* Returns NULL, or what is wrong with the file; `memory` is then of no use. */
const char *tx_state_read(const struct conf_transmitter *conf, const char *text, size_t length,
			  struct tx_memory *memory, char *dropped, size_t size);

#endif
