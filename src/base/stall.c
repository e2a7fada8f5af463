// SPDX-License-Identifier: MIT
#include "hartgw/base/stall.h"

usec_t stall_input_since(struct stall_watch *watch)
{
	usec_t now = evloop_now(watch->pulse.events);

	if (now >= watch->backlog_until)
		watch->input_since = watch->awake_at;
	if (now - watch->awake_at > watch->period + watch->backlog_time)
		watch->backlog_until = now + watch->backlog_time;
	watch->awake_at = now;
	return watch->input_since;
}

static void on_pulse(void *owner)
{
	struct stall_watch *watch = owner;

	stall_input_since(watch);
	timer_after(&watch->pulse, watch->period);
}

void stall_watch_start(struct stall_watch *watch, struct evloop *events, usec_t period,
		       usec_t backlog_time)
{
	*watch = (struct stall_watch){ .period = period,
				       .backlog_time = backlog_time,
				       .awake_at = evloop_now(events) };
	timer_init(&watch->pulse, events, on_pulse, watch);
	timer_after(&watch->pulse, period);
}

void stall_watch_stop(struct stall_watch *watch)
{
	timer_stop(&watch->pulse);
}
