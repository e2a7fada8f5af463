// SPDX-License-Identifier: MIT
/*
 * Small files that must survive a power cut. This is an interface, so that a test can put a slow
 * or a full disk under simulated time.
 */
#ifndef HARTGW_BASE_DISK_H
#define HARTGW_BASE_DISK_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#include "hartgw/base/evloop.h"

#define DISK_DEFAULT_DIRECTORY "/var/lib/hartgw"

/* One replacement of a file. The owner keeps all of it alive until `done` or the disk's wait(). */
struct saving {
	const char *name;
	const char *text;
	bool keep_old; /* as NAME.damaged, or with a number after that */
	void (*done)(void *owner, int error); /* from the event loop, with 0 or an errno */
	void *owner;

	const char *directory;
	pthread_t thread;
	struct watch finished;
	int error;
};

struct disk {
	const char *directory;
	/* Returns 0 or an errno, which is EFBIG for a file of `size` bytes or more. */
	int (*load)(const struct disk *disk, const char *name, char *text, size_t size,
		    size_t *length);
	/*
	 * Returns 0, and `done` follows, or an errno. Whenever the power fails, the file is wholly
	 * the old one or wholly the new.
	 */
	int (*save)(const struct disk *disk, struct evloop *events, struct saving *saving);
	/* Blocks until a saving has ended, without calling `done`. */
	void (*wait)(struct saving *saving);
};

/* The real one, in $STATE_DIRECTORY. It saves on a helper thread, because fsync() blocks. */
struct disk state_disk(void);

#endif
