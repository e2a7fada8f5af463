// SPDX-License-Identifier: MIT
#include "hartgw/daemon/notify.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <time.h>

#include "hartgw/base/text.h"

#define STATUS_PERIOD SECOND
#define FEEDS_PER_TIMEOUT 4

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

static void on_status_timer(void *owner)
{
	struct notifier *notifier = owner;

	if (update_status(notifier))
		sd_notifyf(0, "STATUS=%s", notifier->status);
	timer_after(&notifier->status_timer, STATUS_PERIOD);
}

/* From a timer of the event loop, so that a loop that has stalled is not fed. */
static void feed_watchdog(void *owner)
{
	struct notifier *notifier = owner;

	sd_notify(0, "WATCHDOG=1");
	timer_after(&notifier->watchdog_timer, notifier->watchdog_period);
}

void notify_reloading(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64,
		   (usec_t)now.tv_sec * SECOND + (usec_t)now.tv_nsec / 1000);
}

void notify_reloaded(struct notifier *notifier, bool applied)
{
	notifier->refused = !applied;
	update_status(notifier);
	sd_notifyf(0, "READY=1\nSTATUS=%s", notifier->status);
}

void notify_start(struct notifier *notifier, const struct runtime *runtime)
{
	uint64_t timeout;

	*notifier = (struct notifier){ .runtime = runtime };
	timer_init(&notifier->status_timer, runtime->events, on_status_timer, notifier);
	timer_init(&notifier->watchdog_timer, runtime->events, feed_watchdog, notifier);
	notify_reloaded(notifier, true);
	if (getenv("NOTIFY_SOCKET"))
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
	sd_notify(0, "STOPPING=1");
}
