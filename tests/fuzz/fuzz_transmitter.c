// SPDX-License-Identifier: MIT
/* A HART host's requests to a transmitter of each profile. A record is a command and its data. */
#include "fuzz.h"

#include <errno.h>

enum { DISK_FULL = 0x40, RELOAD = 0x80 };

static void edit_and_undo(const char *settings)
{
	char edited[1024];

	snprintf(edited, sizeof(edited), "%s tag = 'EDITED'; damping = 1;", settings);
	tx_reload(edited);
	tx_reload(settings);
}

static void run(struct reader *input)
{
	uint8_t choice = read_u8(input);
	struct record record;

	tx_start(profile_settings(choice));
	if (choice & 0x10)
		rig_disk.delay = 400 * MSEC;
	if (choice & 0x20)
		rig_change("oven fault = 'silent'; fault_every = 2");
	while (record_read(input, &record)) {
		rig_disk.error = record.flags & DISK_FULL ? ENOSPC : 0;
		profile_ask(&record);
		if (record.flags & RELOAD)
			edit_and_undo(profile_settings(choice));
	}
	rig_disk.error = 0;
	profile_check_and_stop(choice);
}

TARGET(transmitter, run)
