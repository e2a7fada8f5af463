// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/range/place.h"

#include <string.h>

static const size_t ends[] = { TX_IN_LOWER, TX_IN_UPPER };

static uint64_t hash_name(uint64_t hash, const char *name)
{
	return name ? hash_bytes(hash, name, strlen(name) + 1) : hash;
}

uint64_t tx_range_place(const struct tx_context *ctx)
{
	const struct tx_remote_range *remote = &ctx->settings->remote;
	uint64_t site = 0;
	const int numbers[] = { remote->active, remote->upper_address, remote->lower_address,
				ctx->profile->locate ? ctx->profile->locate(ctx->owner, &site) :
						       0 };
	uint64_t hash = hash_bytes(HASH_START, numbers, sizeof(numbers));

	hash = hash_name(hash, ctx->conf->instrument);
	hash = hash_name(hash, ctx->conf->inputs[TX_IN_UPPER].name);
	return hash_name(hash, ctx->conf->inputs[TX_IN_LOWER].name);
}

uint64_t tx_range_site(const struct tx_context *ctx)
{
	uint64_t site = ctx->conf->range_site;

	if (ctx->profile->locate)
		ctx->profile->locate(ctx->owner, &site);
	return site;
}

bool tx_is_for_range(const struct tx_context *ctx, const struct tx_range_write *write)
{
	return write->place && write->place == tx_range_place(ctx) &&
	       (!write->site || write->site == tx_range_site(ctx));
}

static bool has_site(const struct conf_transmitter *conf, uint64_t site)
{
	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		const char *name = conf->inputs[ends[i]].name;

		if (name && tx_site(conf->file, name) == site)
			return true;
	}
	return false;
}

static bool has_address(const struct tx_remote_range *remote, int address)
{
	return remote->lower_address == address || remote->upper_address == address;
}

/* Any point of a profile's instrument may be one of the registers that a master has chosen. */
static bool shares_end(const struct tx_context *ctx, size_t end, const struct tx_context *other)
{
	const struct tx_remote_range *own = &ctx->settings->remote;
	const struct tx_remote_range *others = &other->settings->remote;
	const char *name = own->active ? ctx->conf->instrument : ctx->conf->inputs[end].name;

	if (!name)
		return false;
	if (!others->active)
		return !own->active && has_site(other->conf, tx_site(ctx->conf->file, name));
	return tx_name_after(name, other->conf->instrument) &&
	       (!own->active ||
		has_address(others, end == TX_IN_UPPER ? own->upper_address : own->lower_address));
}

bool tx_shares_range(const struct tx_context *ctx, const struct tx_context *other)
{
	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		if (shares_end(ctx, ends[i], other) || shares_end(other, ends[i], ctx))
			return true;
	}
	return false;
}
