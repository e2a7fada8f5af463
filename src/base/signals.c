// SPDX-License-Identifier: MIT
#include "hartgw/base/signals.h"

#include <signal.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <unistd.h>

static void on_signal(void *owner, uint32_t what)
{
	struct signals *signals = owner;
	struct signalfd_siginfo info;

	if (read(signals->watch.fd, &info, sizeof(info)) == sizeof(info))
		signals->caught(signals->owner, (int)info.ssi_signo);
}

int signals_start(struct signals *signals, struct evloop *events, void (*caught)(void *, int),
		  void *owner)
{
	sigset_t set;

	*signals = (struct signals){ .caught = caught, .owner = owner };
	/* Both then come as errors of write(). */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGHUP);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigprocmask(SIG_BLOCK, &set, NULL);

	int fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);

	if (fd >= 0 && watch_start(&signals->watch, events, fd, EPOLLIN, on_signal, signals) < 0) {
		close(fd);
		return -1;
	}
	return fd < 0 ? -1 : 0;
}

void signals_stop(struct signals *signals)
{
	watch_close(&signals->watch);
}
