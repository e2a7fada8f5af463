// SPDX-License-Identifier: MIT
/* A pseudo-terminal on a simulated wire, for another program to open as its serial port. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "hartgw/sim/sim.h"

struct pty {
	struct sim_member member;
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

static void stop(struct sim_member *member)
{
	struct pty *pty = CONTAINER_OF(member, struct pty, member);

	if (pty->link)
		unlink(pty->link);
	port_close(pty->port);
	watch_close(&pty->watch);
	if (pty->far_end >= 0)
		close(pty->far_end);
}

/* Makes `link` a symbolic link to a new pseudo-terminal, replacing only an older link. */
static bool add_pty(struct sim *sim, const struct sim_line *line, const char *link, FILE *errors)
{
	static const struct port_listener listener = { read_again, on_down, on_received,
						       read_again };
	struct pty *pty = arena_alloc(&sim->arena, 1, sizeof(*pty));

	*pty = (struct pty){ .member.stop = stop, .far_end = -1 };
	sim_add(sim, &pty->member);
	if (open_ends(pty, sim->events) < 0 || make_link(pty, link) < 0) {
		fprintf(errors, "cannot make the port %s: %s\n", link, strerror(errno));
		return false;
	}
	pty->link = link;
	pty->port = port_open(&sim->wiring->opener, sim->events, link, &line->port, &listener, pty);

	struct wire_port *port = wiring_port(sim->wiring, link);

	port->fifo = (size_t)line->fifo;
	port->echo = line->echo;
	return true;
}

bool sim_add_line(struct sim *sim, const struct sim_line *line, FILE *errors)
{
	if (!sim->with_ptys)
		return true;
	return add_pty(sim, line, line->port.path, errors) &&
	       (!line->second_port || add_pty(sim, line, line->second_port, errors));
}
