// SPDX-License-Identifier: MIT
/* The rig's disk: files in memory, written under the simulated clock. */
#ifndef HARTGW_TESTS_UNIT_RIG_DISK_H
#define HARTGW_TESTS_UNIT_RIG_DISK_H

#include "hartgw/base/disk.h"

struct rig_disk {
	usec_t delay; /* of each saving */
	int error; /* an errno that each saving ends with */
	bool fails_late; /* with the new file in place, as when the directory's fsync() fails */
	unsigned savings;
};

extern struct rig_disk rig_disk;

struct disk rig_disk_setup(void);
/* A file's text, which a test may change, with room for a little more; NULL if there is none. */
char *rig_file(const char *name);

#endif
