// SPDX-License-Identifier: MIT
#include "hartgw/daemon/loader.h"

#include <sys/eventfd.h>
#include <unistd.h>

static void *read_file(void *owner)
{
	struct loader *loader = owner;

	text_stream_open(&loader->faults);
	loader->conf = conf_load(loader->path, loader->faults.file);
	eventfd_write(loader->finished.fd, 1);
	return NULL;
}

uint64_t loader_request(struct loader *loader)
{
	loader->again = loader->reading;
	if (loader->reading)
		return loader->number + 1;
	loader->reading = true;
	loader->begun(loader->owner);
	/* When no thread is to be had, a pause is better than a daemon that cannot reload. */
	loader->threaded = pthread_create(&loader->thread, NULL, read_file, loader) == 0;
	if (!loader->threaded)
		read_file(loader);
	return ++loader->number;
}

static void join(struct loader *loader)
{
	if (loader->threaded)
		pthread_join(loader->thread, NULL);
	loader->threaded = false;
}

static void forget_result(struct loader *loader)
{
	conf_release(loader->conf);
	text_stream_close(&loader->faults);
	loader->conf = NULL;
	loader->reading = false;
}

static void on_finished(void *owner, uint32_t what)
{
	struct loader *loader = owner;
	eventfd_t count;

	if (eventfd_read(loader->finished.fd, &count) < 0)
		return;
	join(loader);
	loader->loaded(loader->owner, loader->number, loader->conf,
		       text_stream_text(&loader->faults));
	forget_result(loader);
	if (loader->again)
		loader_request(loader);
}

int loader_start(struct loader *loader, struct evloop *events)
{
	int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

	if (fd >= 0 &&
	    watch_start(&loader->finished, events, fd, EPOLLIN, on_finished, loader) < 0) {
		close(fd);
		return -1;
	}
	return fd < 0 ? -1 : 0;
}

void loader_stop(struct loader *loader)
{
	join(loader);
	forget_result(loader);
	watch_close(&loader->finished);
}
