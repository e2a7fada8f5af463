// SPDX-License-Identifier: MIT
/*
 * The points that a write could have changed: those at its addresses, and those whose decimal
 * point, units or validity come from there. They are read again, or else turn bad.
 */
#include <string.h>

#include "hartgw/poll/modbus/state.h"

#define MB_MASK_WRITE 22

void reach_of_pdu(struct write_reach *reach, const uint8_t *pdu, size_t length)
{
	struct reader in = reader_of(pdu + 1, length - 1);
	struct mb_request request;

	if (mb_request_read(&request, pdu, length) == MB_OK) {
		reach->table = request.table;
		reach->span = request.write;
	} else if (pdu[0] == MB_MASK_WRITE) {
		reach->table = MB_HOLDING;
		reach->span = (struct mb_span){ read_u16(&in), 1 };
	}
}

static bool overlaps(const struct write_reach *reach, const struct conf_modbus_point *point)
{
	unsigned address = (unsigned)point->address;

	return point->table == (int)reach->table &&
	       address < reach->span.address + reach->span.count &&
	       reach->span.address < address + point->width;
}

/* A function that does not say what it writes is taken to change settings, not measurements. */
bool reach_covers(const struct write_reach *reach, const struct conf_modbus_point *point)
{
	if (!reach->span.count)
		return point->writable || point->governs || point->role == ROLE_SETTING;
	return overlaps(reach, point) || (point->twin && overlaps(reach, point->twin));
}

void reach_note_asked(struct instrument *instrument, const struct write_reach *reach)
{
	const struct conf_instrument *conf = &instrument->conf->instrument;

	for (size_t i = 0; reach->span.count && i < conf->points.count; i++) {
		if (reach_covers(reach, &conf->points.items[i]))
			instrument->device->points[DEVICE_POINT_COUNT + i].asked = reach->before;
	}
}

struct sibling_search {
	const struct instrument *instrument;
	const struct write_reach *reach;
	bool covered;
	bool unread;
};

static void note_sibling(void *owner, struct conf_sibling *sibling)
{
	struct sibling_search *search = owner;
	const struct instrument *instrument = search->instrument;

	if (!reach_covers(search->reach,
			  &instrument->conf->instrument.points.items[sibling->index]))
		return;
	search->covered = true;
	search->unread |=
		instrument->readings[sibling->index].stamp.sequence < search->reach->after;
}

/* A write that is known to have left its meaning as it was has not changed a value. */
static bool meaning_may_have_changed(const struct instrument *instrument,
				     const struct write_reach *reach, size_t index)
{
	struct sibling_search search = { instrument, reach };

	conf_visit_siblings(&instrument->conf->instrument.points.items[index], note_sibling,
			    &search);
	return search.unread ||
	       (search.covered && instrument->readings[index].meaning_since > reach->before);
}

/* Over TCP, unit id 0 may be the device itself or a broadcast to all behind it. */
static bool reaches(const struct write_reach *reach, const struct instrument *instrument)
{
	return instrument->device &&
	       (reach->unit_id == instrument_unit_id(instrument) || reach->unit_id == MB_BROADCAST);
}

/* Process values and what governs them go first, as the time may not be enough for all. */
static struct block *next_block_of(const struct instrument *instrument,
				   const struct write_reach *reach)
{
	const struct conf_instrument *conf = &instrument->conf->instrument;
	struct block *block = NULL;

	for (size_t i = 0; i < conf->points.count && !block; i++) {
		const struct conf_modbus_point *point = &conf->points.items[i];

		if (reach_covers(reach, point) && (point->governs || point->role < ROLE_DETAIL))
			block = values_next_to_read(instrument, i, reach->after);
	}
	for (size_t i = 0; i < conf->points.count && !block; i++) {
		if (reach_covers(reach, &conf->points.items[i]) ||
		    meaning_may_have_changed(instrument, reach, i))
			block = values_next_to_read(instrument, i, reach->after);
	}
	return block;
}

struct block *reach_next_block(struct link *link, const struct write_reach *reach,
			       struct instrument **instrument)
{
	struct block *block = NULL;

	for (size_t i = 0; i < link->conf->devices.count && !block; i++) {
		*instrument = &link->instruments[i];
		if (reach->unit_id == instrument_unit_id(*instrument))
			block = next_block_of(*instrument, reach);
	}
	return block;
}

static void outdate(struct instrument *instrument, const struct write_reach *reach)
{
	const struct conf_instrument *conf = &instrument->conf->instrument;

	for (size_t i = 0; i < conf->points.count; i++) {
		struct point *point = &instrument->device->points[DEVICE_POINT_COUNT + i];

		if (!reach_covers(reach, &conf->points.items[i]) &&
		    !meaning_may_have_changed(instrument, reach, i))
			continue;
		point_outdate(point, reach->after);
		if (instrument->readings[i].stamp.sequence < reach->after)
			values_hurry(instrument, i);
	}
	if (!reach->span.count)
		device_note_write(instrument->device, 0, MB_ADDRESSES, reach->after);
	else if (reach->table == MB_HOLDING)
		device_note_write(instrument->device, reach->span.address, reach->span.count,
				  reach->after);
	link_wake(instrument->link);
}

/* Several links may connect to one peer, and so know one instrument under several names. */
void reach_outdate(struct link *link, const struct write_reach *reach)
{
	struct source *source;

	TAILQ_FOREACH(source, &link->runtime->table->sources, link) {
		if (source->ops != &link_source_ops || strcmp(source->port, link->source.port) != 0)
			continue;

		struct link *other = CONTAINER_OF(source, struct link, source);

		for (size_t i = 0; i < other->conf->devices.count; i++) {
			if (reaches(reach, &other->instruments[i]))
				outdate(&other->instruments[i], reach);
		}
	}
}
