// SPDX-License-Identifier: MIT
/* The state file in which the places are remembered. */
#ifndef HARTGW_SERVE_MODBUS_SLOTS_FILE_H
#define HARTGW_SERVE_MODBUS_SLOTS_FILE_H

#include "hartgw/base/disk.h"
#include "hartgw/serve/modbus/places.h"

struct slots_status {
	bool saving;
	const char *failure; /* a sentence, or NULL: why the latest saving failed */
	const char
		*loss; /* likewise, that a file was damaged; it outlasts restarts until dismissed */
};

/* Fills the empty `memory`. It stays empty if there is no file, or a damaged one. */
struct slots_file *slots_file_open(const struct disk *disk, struct evloop *events,
				   struct places *memory);
/* Finishes any saving, for which it blocks. */
void slots_file_close(struct slots_file *file);

/* Saves in the background if anything has changed, and tries again until that succeeds. */
void slots_file_save(struct slots_file *file, const struct places *memory);
struct slots_status slots_file_status(const struct slots_file *file);
/* The loss leaves the disk with the next saving. */
void slots_file_dismiss_loss(struct slots_file *file);

#endif
