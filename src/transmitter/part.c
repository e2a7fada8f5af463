// SPDX-License-Identifier: MIT
/* Starting, reloading and stopping a transmitter. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/config/conf.h"
#include "hartgw/config/product.h"
#include "hartgw/transmitter/state.h"

const struct tx_profile tx_standard = { 7, .tables = { tx_universal_commands, tx_common_commands,
						       tx_range_commands, tx_burst_commands } };

static const struct tx_profile *profile_of(const struct conf_transmitter *conf)
{
	for (const struct product *const *product = products; *product; product++) {
		if ((*product)->profile == conf->profile)
			return (*product)->transmitter;
	}
	return &tx_standard;
}

const struct transmitter *tx_of(const struct source *source)
{
	return (const void *)((const char *)source - offsetof(struct transmitter, source));
}

/* No watch is told when a value goes stale, so a tick has to fall on that moment. */
static usec_t next_tick(struct transmitter *tx)
{
	usec_t now = tx_now(tx);
	usec_t next = now + TX_TICK;

	for (size_t i = 0; i < TX_INPUTS; i++) {
		const struct point *point = tx_input_point(tx, i);

		if (!point)
			continue;

		struct sample sample = point_read(point, now);

		if (sample.quality == QUALITY_GOOD)
			next = MIN(next, MAX(point_stale_at(point, &sample, now), now + 1));
	}
	return next;
}

static void on_tick(void *owner)
{
	struct transmitter *tx = owner;

	timer_at(&tx->tick, next_tick(tx));
	tx->has_run = true;
	tx_memory_keep_edit(tx);
	tx_measure(tx);
	tx_show(tx);
	tx_burst_tick(tx);
	tx_job_tick(tx);
}

void tx_wake(struct transmitter *tx)
{
	timer_after(&tx->tick, 0);
}

static void on_change(void *owner)
{
	tx_wake(owner);
}

void tx_apply(struct transmitter *tx)
{
	if (tx->profile->apply)
		tx->profile->apply(tx);
	tx_output_apply(tx);
	tx_wire_apply(tx);
	tx_wake(tx);
}

static void unwatch(struct transmitter *tx)
{
	for (size_t i = 0; i < TX_INPUTS; i++)
		point_unwatch(&tx->watches[i]);
}

/* A port or a DAC is opened here, when whoever had it before the reload has let go. */
static void rebind(void *part)
{
	struct transmitter *tx = part;

	unwatch(tx);
	for (size_t i = 0; i < TX_INPUTS; i++) {
		const char *name = tx->conf->inputs[i].name;

		tx->refs[i] = (struct point_ref){ 0 };
		if (name && table_find(tx->runtime->table, name, &tx->refs[i]))
			point_watch(&tx->watches[i], tx->refs[i].point, on_change, tx);
	}
	if (tx->profile->rebind)
		tx->profile->rebind(tx);
	tx_output_open(tx);
	tx_wire_open(tx);
	tx_apply(tx);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	struct transmitter *tx = must_alloc(1, sizeof(*tx));

	tx->conf = item;
	tx->profile = profile_of(tx->conf);
	tx->own = must_alloc(1, tx->profile->own_size);
	tx->runtime = runtime;
	tx->cold = TX_ALL_MASTERS;
	tx->unread_since = NEVER;
	tx->remote.known = (struct tx_range){ NAN, NAN };
	text_copy(tx->name, sizeof(tx->name), tx->conf->item.name);
	timer_init(&tx->tick, runtime->events, on_tick, tx);
	tx_guests_init(tx);
	TAILQ_INSERT_TAIL(&runtime->table->sources, &tx->source, link);
	tx->device = table_device(runtime->table, tx->name);
	tx->device->source = &tx->source;
	tx_job_init(tx);
	tx_memory_load(tx);
	tx_half_resume(tx);
	if (tx->profile->start)
		tx->profile->start(tx);
	rebind(tx);
	tx_measure(tx);
	tx_show(tx);
	return tx;
}

static bool names_same_point(const struct conf_reference *a, const struct conf_reference *b)
{
	return a->name && b->name ? strcmp(a->name, b->name) == 0 : a->name == b->name;
}

/*
 * The loop current goes on through any edit but one of the DAC or the profile. So does a write that
 * is under way, to the points that it was accepted for.
 */
static bool adopt(void *part, const void *item)
{
	struct transmitter *tx = part;
	const struct conf_transmitter *conf = item;

	if (conf->profile != tx->conf->profile)
		return false;
	if (tx->dac && !(conf->dac.device && dac_has_settings(tx->dac, &conf->dac))) {
		dac_close(tx->dac);
		tx->dac = NULL;
	}
	if (tx->wire.port &&
	    !(conf->port.path && port_settings_equal(tx->wire.settings, &conf->port)))
		tx_wire_close(tx);
	tx_memory_adopt(tx, conf);
	tx->damper.running &= names_same_point(&tx->conf->inputs[tx->damper.variable],
					       &conf->inputs[tx->damper.variable]);
	tx->conf = conf;
	tx->edited = sequence_next();
	return true;
}

static void stop(void *part)
{
	struct transmitter *tx = part;

	dac_close(tx->dac);
	tx_wire_close(tx);
	source_go_down(&tx->source, "stopped", REQUEST_ABORTED);
	tx_job_stop(tx);
	tx_memory_keep_edit(tx);
	if (tx->profile->stop)
		tx->profile->stop(tx);
	unwatch(tx);
	timer_stop(&tx->guest_timer);
	timer_stop(&tx->tick);
	TAILQ_REMOVE(&tx->runtime->table->sources, &tx->source, link);
	tx->device->source = NULL;
	free(tx->own);
	free(tx);
}

const struct part_type transmitter_part = { PART_OF(transmitters, struct conf_transmitter),
					    .start = start, .adopt = adopt, .rebind = rebind,
					    .stop = stop };
