// SPDX-License-Identifier: MIT
#include "hartgw/sim/pty.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

struct pty {
	struct port *port;
	struct watch watch;
	int far_end; /* held open, or the near end would hang up whenever no program has it */
	const char *link;
};

/* What the program writes waits in the kernel while the wire is busy with what came before. */
static void on_input(void *owner, uint32_t what)
{
	struct pty *pty = owner;
	uint8_t bytes[PORT_MAX_FRAME];
	ssize_t got = read(pty->watch.fd, bytes, sizeof(bytes));

	if (got <= 0)
		return;
	watch_change(&pty->watch, 0);
	port_send(pty->port, bytes, (size_t)got);
}

static void read_again(void *owner)
{
	struct pty *pty = owner;

	watch_change(&pty->watch, EPOLLIN);
}

static void on_down(void *owner, const char *reason)
{
	struct pty *pty = owner;

	watch_change(&pty->watch, 0);
}

/* A pseudo-terminal has no parity, so damage shows only as wrong bytes. */
static void on_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct pty *pty = owner;

	if (write(pty->watch.fd, bytes, count) < 0)
		tcflush(pty->far_end, TCIFLUSH);
}

static int open_ends(struct pty *pty, struct evloop *events)
{
	int near_end = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
	struct termios mode;

	if (near_end < 0)
		return -1;
	if (watch_start(&pty->watch, events, near_end, 0, on_input, pty) < 0) {
		close(near_end);
		return -1;
	}
	if (grantpt(near_end) < 0 || unlockpt(near_end) < 0)
		return -1;
	pty->far_end = open(ptsname(near_end), O_RDWR | O_NOCTTY | O_CLOEXEC);
	if (pty->far_end < 0 || tcgetattr(pty->far_end, &mode) < 0)
		return -1;
	cfmakeraw(&mode);
	return tcsetattr(pty->far_end, TCSANOW, &mode);
}

static int make_link(const struct pty *pty, const char *link)
{
	char target[16] = "";

	if (readlink(link, target, sizeof(target) - 1) > 0 &&
	    strncmp(target, "/dev/pts/", strlen("/dev/pts/")) == 0)
		unlink(link);
	return symlink(ptsname(pty->watch.fd), link);
}

struct pty *pty_create(struct wiring *wiring, struct evloop *events, const char *link,
		       const struct port_settings *settings, FILE *errors)
{
	static const struct port_listener listener = { read_again, on_down, on_received,
						       read_again };
	struct pty *pty = must_alloc(1, sizeof(*pty));

	pty->far_end = -1;
	if (open_ends(pty, events) < 0 || make_link(pty, link) < 0) {
		fprintf(errors, "cannot make the port %s: %s\n", link, strerror(errno));
		pty_destroy(pty);
		return NULL;
	}
	pty->link = link;
	pty->port = port_open(&wiring->opener, events, link, settings, &listener, pty);
	return pty;
}

void pty_destroy(struct pty *pty)
{
	if (pty->link)
		unlink(pty->link);
	port_close(pty->port);
	watch_close(&pty->watch);
	if (pty->far_end >= 0)
		close(pty->far_end);
	free(pty);
}
