// SPDX-License-Identifier: MIT
#include "hartgw/daemon/notify.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <systemd/sd-daemon.h>
#include <time.h>
#include <unistd.h>

#include "hartgw/base/log.h"
#include "hartgw/base/text.h"

#define STATUS_PERIOD SECOND
#define FEEDS_PER_TIMEOUT 4

/*
 * The datagram that sd_notify(3) describes. That function itself waits for a manager that is not
 * reading, and needs a new descriptor each time, so running out of them would starve the watchdog.
 */
static bool tell(const struct notifier *notifier, const char *message)
{
	struct sockaddr_un address = { AF_UNIX };

	if (notifier->fd < 0)
		return false;
	text_copy(address.sun_path, sizeof(address.sun_path), notifier->manager);

	size_t length = offsetof(struct sockaddr_un, sun_path) + strlen(address.sun_path);

	if (address.sun_path[0] == '@')
		address.sun_path[0] = '\0';
	return sendto(notifier->fd, message, strlen(message), MSG_DONTWAIT | MSG_NOSIGNAL,
		      (struct sockaddr *)&address, (socklen_t)length) >= 0;
}

static uint64_t figure(const struct runtime *runtime, const char *name)
{
	struct point_ref ref;

	if (!device_find(runtime->table->gateway, name, &ref))
		return 0;
	return point_ref_read(ref, evloop_now(runtime->events)).value.whole;
}

/* True if the line has changed. */
static bool update_status(struct notifier *notifier)
{
	const struct runtime *runtime = notifier->runtime;
	uint64_t down = figure(runtime, "ports_down");
	char status[sizeof(notifier->status)] = "";

	text_append(status, sizeof(status),
		    "%" PRIu64 " of %" PRIu64 " devices online, %" PRIu64 " good",
		    figure(runtime, "devices_online"), figure(runtime, "devices_configured"),
		    figure(runtime, "devices_good"));
	if (down)
		text_append(status, sizeof(status), "; %" PRIu64 " port%s down", down,
			    down == 1 ? "" : "s");
	if (notifier->refused)
		text_append(status, sizeof(status), "; the edited file was refused");
	if (strcmp(status, notifier->status) == 0)
		return false;
	text_copy(notifier->status, sizeof(notifier->status), status);
	return true;
}

/* A message that does not fit the manager's socket is sent again a second later. */
static void tell_status(struct notifier *notifier)
{
	char message[sizeof(notifier->status) + 32] = "";

	text_append(message, sizeof(message), "%sSTATUS=%s",
		    notifier->owes_ready ? "READY=1\n" : "", notifier->status);
	notifier->owes_status = !tell(notifier, message);
	notifier->owes_ready &= notifier->owes_status;
}

static void on_status_timer(void *owner)
{
	struct notifier *notifier = owner;

	if (update_status(notifier) || notifier->owes_status)
		tell_status(notifier);
	timer_after(&notifier->status_timer, STATUS_PERIOD);
}

/* This runs from a timer of the event loop, so the watchdog notices when the loop stalls. */
static void feed_watchdog(void *owner)
{
	struct notifier *notifier = owner;

	tell(notifier, "WATCHDOG=1");
	timer_after(&notifier->watchdog_timer, notifier->watchdog_period);
}

void notify_reloading(struct notifier *notifier)
{
	char message[64] = "";
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	text_append(message, sizeof(message), "RELOADING=1\nMONOTONIC_USEC=%" PRId64,
		    (usec_t)now.tv_sec * SECOND + (usec_t)now.tv_nsec / 1000);
	notifier->owes_ready = false;
	tell(notifier, message);
}

void notify_reloaded(struct notifier *notifier, bool applied)
{
	notifier->refused = !applied;
	notifier->owes_ready = true;
	update_status(notifier);
	tell_status(notifier);
}

void notify_start(struct notifier *notifier, const struct runtime *runtime)
{
	uint64_t timeout;

	*notifier = (struct notifier){ .runtime = runtime,
				       .manager = getenv("NOTIFY_SOCKET"),
				       .fd = -1 };
	timer_init(&notifier->status_timer, runtime->events, on_status_timer, notifier);
	timer_init(&notifier->watchdog_timer, runtime->events, feed_watchdog, notifier);
	if (!notifier->manager)
		return;
	notifier->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (notifier->fd < 0) {
		log_line(LOG_ERR, "cannot reach the service manager: %s", strerror(errno));
		return;
	}
	notify_reloaded(notifier, true);
	timer_after(&notifier->status_timer, STATUS_PERIOD);
	if (sd_watchdog_enabled(0, &timeout) > 0) {
		notifier->watchdog_period = (usec_t)(timeout / FEEDS_PER_TIMEOUT);
		timer_after(&notifier->watchdog_timer, 0);
	}
}

void notify_stop(struct notifier *notifier)
{
	timer_stop(&notifier->status_timer);
	timer_stop(&notifier->watchdog_timer);
	tell(notifier, "STOPPING=1");
	if (notifier->fd >= 0)
		close(notifier->fd);
}
