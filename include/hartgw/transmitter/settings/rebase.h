// SPDX-License-Identifier: MIT
/* Carries what masters have written from one version of the file to the next. */
#ifndef HARTGW_TRANSMITTER_SETTINGS_REBASE_H
#define HARTGW_TRANSMITTER_SETTINGS_REBASE_H

#include "hartgw/transmitter/settings/keys.h"
#include "hartgw/transmitter/settings/moves.h"

#define TX_DROPPED_SIZE 512

struct tx_rebase {
	const struct conf_transmitter *conf; /* the edited file's */
	const json_t *names; /* tx_names() of the earlier file, or NULL */
	char *dropped; /* the keys that are lost, for the log */
	struct tx_moves moves;
	/* For each override, the earlier file's value and the master's. The rest is equal. */
	struct tx_settings then, written;
};

/*
 * Gives the file's settings, with every override that was made against the value that the file
 * still has, and for a point that it still names. False if the overrides are malformed.
 */
bool tx_rebase(const struct conf_transmitter *conf, json_t *overrides, const json_t *names,
	       struct tx_settings *settings, char *dropped);
/* Adds to a list of TX_DROPPED_SIZE bytes. NULL adds nothing. */
void tx_note_dropped(char *dropped, const char *what);

#endif
