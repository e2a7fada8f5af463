// SPDX-License-Identifier: MIT
/*
 * Notices that the process has stood still. Bytes carry no time of arrival, so only a steady timer
 * shows how long they may have waited in the kernel.
 */
#ifndef HARTGW_BASE_STALL_H
#define HARTGW_BASE_STALL_H

#include "hartgw/base/evloop.h"

struct stall_watch {
	struct timer pulse;
	usec_t period;
	usec_t backlog_time;
	usec_t awake_at;
	usec_t backlog_until;
	usec_t input_since;
};

/* `backlog_time` is long enough to read all that the kernel has kept through a stall. */
void stall_watch_start(struct stall_watch *watch, struct evloop *events, usec_t period,
		       usec_t backlog_time);
/* Accepts a zeroed watch. */
void stall_watch_stop(struct stall_watch *watch);
/*
 * The earliest time at which input that is read now can have arrived. Without a stall, that is at
 * most one period ago.
 */
usec_t stall_input_since(struct stall_watch *watch);

#endif
