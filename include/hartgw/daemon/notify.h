// SPDX-License-Identifier: MIT
/* What systemd is told: readiness, reloads, a status line and the watchdog's keep-alive. */
#ifndef HARTGW_DAEMON_NOTIFY_H
#define HARTGW_DAEMON_NOTIFY_H
#include "hartgw/config/part.h"

struct notifier {
	const struct runtime *runtime;
	const char *manager; /* the address of its socket */
	int fd; /* -1 without a manager */
	struct timer status_timer;
	struct timer watchdog_timer;
	usec_t watchdog_period;
	bool refused; /* the latest reload was refused */
	bool owes_ready, owes_status; /* the manager has yet to hear these */
	char status[160];
};

/* Says that the daemon is ready. Without a service manager, all of these do nothing. */
void notify_start(struct notifier *notifier, const struct runtime *runtime);
void notify_reloading(struct notifier *notifier);
void notify_reloaded(struct notifier *notifier, bool applied);
void notify_stop(struct notifier *notifier);

#endif
