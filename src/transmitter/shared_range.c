// SPDX-License-Identifier: MIT
/*
 * Transmitters that follow the same range in an instrument. Only the one that writes it knows that
 * it may be half. A reload may not have given the others their points yet, so this goes by names.
 */
#include "hartgw/transmitter/state.h"

static const size_t ends[] = { TX_IN_LOWER, TX_IN_UPPER };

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
static bool shares_end(const struct transmitter *tx, size_t end, const struct transmitter *other)
{
	const struct tx_remote_range *own = &tx->memory.settings.remote;
	const struct tx_remote_range *others = &other->memory.settings.remote;
	const char *name = own->active ? tx->conf->instrument : tx->conf->inputs[end].name;

	if (!name)
		return false;
	if (!others->active)
		return !own->active && has_site(other->conf, tx_site(tx->conf->file, name));
	return tx_name_after(name, other->conf->instrument) &&
	       (!own->active ||
		has_address(others, end == TX_IN_UPPER ? own->upper_address : own->lower_address));
}

static bool shares_range(const struct transmitter *tx, const struct transmitter *other)
{
	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		if (shares_end(tx, ends[i], other) || shares_end(other, ends[i], tx))
			return true;
	}
	return false;
}

const struct transmitter *tx_range_doubter(const struct transmitter *tx)
{
	const struct source *source;

	TAILQ_FOREACH(source, &tx->runtime->table->sources, link) {
		const struct transmitter *other =
			source->kind == DEVICE_TRANSMITTER ? tx_of(source) : tx;

		if (other != tx && tx_half_is_open(other) && shares_range(tx, other))
			return other;
	}
	return NULL;
}
