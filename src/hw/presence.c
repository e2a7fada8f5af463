// SPDX-License-Identifier: MIT
#include "hartgw/hw/presence.h"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

/* An acknowledgement raises no event, so it has to be looked for. */
#define LOOK_INTERVAL (2 * MSEC)
/* A reset is never delayed, as an acknowledgement may be, so none is expected after this. */
#define PATIENCE (500 * MSEC)

static void on_timer(void *owner)
{
	struct presence *presence = owner;

	presence->watch->ready(presence->watch->owner, 0);
}

void presence_init(struct presence *presence, struct watch *watch)
{
	*presence = (struct presence){ .watch = watch };
	timer_init(&presence->timer, watch->events, on_timer, presence);
}

void presence_stop(struct presence *presence)
{
	timer_stop(&presence->timer);
}

/* POLLRDHUP shows a FIN even when it is behind requests that have not been read. */
static int state_of(const struct presence *presence)
{
	struct pollfd state = { presence->watch->fd, POLLRDHUP };

	return poll(&state, 1, 0) > 0 ? state.revents : 0;
}

/* If there is no room for the byte, then earlier replies are on their way and do the same job. */
static void send_ahead(struct presence *presence, uint8_t first_byte)
{
	if (presence->ahead)
		return;
	presence->ahead = send(presence->watch->fd, &first_byte, 1, MSG_NOSIGNAL) == 1;
	presence->asked_at = evloop_now(presence->timer.events);
}

static bool is_acknowledged(const struct presence *presence)
{
	int unacknowledged;

	return ioctl(presence->watch->fd, SIOCOUTQ, &unacknowledged) == 0 && !unacknowledged;
}

bool presence_confirm(struct presence *presence, uint8_t first_byte)
{
	if (!state_of(presence))
		return true;
	send_ahead(presence, first_byte);

	bool answered = is_acknowledged(presence) ||
			evloop_now(presence->timer.events) - presence->asked_at >= PATIENCE;

	if (answered && !(state_of(presence) & (POLLERR | POLLHUP)))
		return true;
	timer_after(&presence->timer, LOOK_INTERVAL);
	return false;
}

uint32_t presence_monitor(struct presence *presence, uint8_t first_byte)
{
	if (!state_of(presence))
		return EPOLLRDHUP;
	send_ahead(presence, first_byte);
	return 0;
}

size_t presence_take_ahead(struct presence *presence)
{
	size_t count = presence->ahead;

	presence->ahead = false;
	return count;
}
