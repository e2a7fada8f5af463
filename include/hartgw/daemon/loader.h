// SPDX-License-Identifier: MIT
/* Reads and checks the file in a helper thread, so that a slow disk stalls nothing. */
#ifndef HARTGW_DAEMON_LOADER_H
#define HARTGW_DAEMON_LOADER_H
#include <pthread.h>

#include "hartgw/base/evloop.h"
#include "hartgw/base/text_stream.h"
#include "hartgw/config/conf.h"

struct loader {
	/* Set by the owner. Both are called in the event loop's thread. */
	const char *path;
	void (*begun)(void *owner);
	/* `conf` is NULL if the file is bad, and `faults` then says why. Both are only lent. */
	void (*loaded)(void *owner, uint64_t number, struct conf *conf, const char *faults);
	void *owner;

	struct watch finished;
	pthread_t thread;
	bool reading;
	bool threaded;
	bool again; /* asked for during a reading, which may have missed the latest edit */
	uint64_t number; /* of the latest reading begun */
	struct conf *conf; /* these two are the thread's while it runs */
	struct text_stream faults;
};

/* -1 with errno set on failure. */
int loader_start(struct loader *loader, struct evloop *events);
/* Returns the number of a reading that begins no earlier than this call. */
uint64_t loader_request(struct loader *loader);
void loader_stop(struct loader *loader);

#endif
