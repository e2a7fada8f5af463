// SPDX-License-Identifier: MIT
/* What every module of a transmitter may use. part.c fills it in. */
#ifndef HARTGW_TRANSMITTER_CONTEXT_H
#define HARTGW_TRANSMITTER_CONTEXT_H

#include "hartgw/base/log.h"
#include "hartgw/config/part.h"
#include "hartgw/config/transmitters.h"
#include "hartgw/transmitter/profile.h"

/* New values arrive by their watches. The tick is for damping, and for waits that run out. */
#define TX_TICK (50 * MSEC)

struct tx_context {
	const struct conf_transmitter *conf;
	const struct tx_profile *profile;
	const struct tx_settings *settings; /* those in use */
	struct runtime *runtime;
	char name[CONF_MAX_NAME + 1];
	struct timer tick;
	struct log_limit log;

	/* The modules only hand `owner` back, to these callbacks and to the profile's. */
	struct transmitter *owner;
	void (*apply)(struct transmitter *owner);
	void (*write_ended)(struct transmitter *owner);
	bool (*holds_reply)(struct transmitter *owner); /* a master on the wire is waiting */
};

static inline usec_t tx_now(const struct tx_context *ctx)
{
	return evloop_now(ctx->runtime->events);
}

/* Measures soon, from the event loop. */
#define tx_wake(ctx) timer_after(&(ctx)->tick, 0)
/* Makes the hardware and the profile follow settings that have changed. */
#define tx_apply(ctx) (ctx)->apply((ctx)->owner)
#define tx_log(ctx, level, format, ...) \
	log_limited(&(ctx)->log, tx_now(ctx), level, "%s: " format, (ctx)->name, __VA_ARGS__)

#endif
