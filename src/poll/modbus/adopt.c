// SPDX-License-Identifier: MIT
/*
 * A reload that edits a link's name, its devices or its times. The channel stays open, and the
 * devices that were not edited go on.
 */
#include <stdlib.h>

#include "hartgw/config/description.h"
#include "hartgw/poll/modbus/state.h"

/*
 * A value that is half written is written to its end, though its client is told that it has failed.
 */
static void leave_errand(struct link *link)
{
	if (!write_is_half_way(&link->errand)) {
		errand_drop(link, REQUEST_ABORTED);
		return;
	}
	link->errand.instrument = NULL;
	link->errand.write.point = NULL;
	if (!link->job.block) {
		link->job.instrument = NULL;
		link->job.transaction.device = NULL;
	}
}

static void drop_instrument(struct link *link, struct instrument *instrument)
{
	if (link->job.done && link->job.instrument == instrument) {
		channel_cancel(link->channel);
		link->job.done = NULL;
	}
	instrument_release(instrument);
}

static void move_instrument(struct link *link, struct instrument *from, struct instrument *to)
{
	const struct conf_modbus_device *conf = to->conf;
	struct errand *errand = &link->errand;

	*to = *from;
	to->conf = conf;
	if (link->job.instrument == from)
		link->job.instrument = to;
	if (errand->instrument != from)
		return;
	errand->instrument = to;
	if (errand->write.point)
		errand->write.point =
			conf->instrument.points.items + point_index(from, errand->write.point);
}

static struct instrument *same_instrument(struct instrument *instruments, size_t count,
					  const struct instrument *old)
{
	for (size_t i = 0; i < count; i++) {
		if (conf_same_settings(&instruments[i].conf->item, &old->conf->item))
			return &instruments[i];
	}
	return NULL;
}

bool link_has_same_wire(const void *item, const void *other)
{
	const struct conf_modbus_link *a = item;
	const struct conf_modbus_link *b = other;
	struct link_setup first = link_setup_of(a);
	struct link_setup second = link_setup_of(b);

	return link_is_same_channel(&first, &second) && port_settings_equal(&a->port, &b->port) &&
	       a->line.framing == b->line.framing && a->line.echo == b->line.echo;
}

bool link_adopt(void *part, const void *item)
{
	struct link *link = part;
	const struct conf_modbus_link *conf = item;
	size_t count = conf->devices.count;

	if (!link_has_same_wire(conf, link->conf))
		return false;

	struct instrument *instruments = must_alloc(count, sizeof(*instruments));

	for (size_t i = 0; i < count; i++)
		instruments[i].conf = &conf->devices.items[i];
	if (link->errand.instrument &&
	    !same_instrument(instruments, count, link->errand.instrument))
		leave_errand(link);
	for (size_t i = 0; i < link->conf->devices.count; i++) {
		struct instrument *old = &link->instruments[i];
		struct instrument *kept = same_instrument(instruments, count, old);

		if (kept)
			move_instrument(link, old, kept);
		else
			drop_instrument(link, old);
	}
	free(link->instruments);
	link->instruments = instruments;
	link->conf = conf;
	link->setup = link_setup_of(conf);
	link_tune(link);
	source_forget_released(&link->source);
	return true;
}

/* New devices are in the table only now. */
void link_rebind(void *part)
{
	struct link *link = part;

	for (size_t i = 0; i < link->conf->devices.count; i++) {
		struct instrument *instrument = &link->instruments[i];

		if (instrument->device)
			continue;
		instrument_init(instrument, link, instrument->conf);
		instrument_reset(instrument,
				 link->source.up ? QUALITY_NOT_READ : QUALITY_PORT_DOWN);
	}
	link_wake(link);
}
