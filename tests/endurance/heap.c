// SPDX-License-Identifier: MIT
/* Preloaded under a daemon that was built with ASan: keeps its heap in use in $HEAP_FILE. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
size_t __sanitizer_get_current_allocated_bytes(void);

static int file;

static void *report(void *unused)
{
	char text[32];

	while (pwrite(file, text,
		      (size_t)snprintf(text, sizeof(text), "%20zu",
				       __sanitizer_get_current_allocated_bytes()),
		      0) > 0)
		usleep(100000);
	return NULL;
}

/* The thread must not take the signals that the daemon waits for. */
__attribute__((constructor)) static void start(void)
{
	const char *path = getenv("HEAP_FILE");
	sigset_t all;
	sigset_t before;
	pthread_t thread;

	if (!path)
		return;
	file = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	pthread_create(&thread, NULL, report, NULL);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
}
