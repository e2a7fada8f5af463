// SPDX-License-Identifier: MIT
/*
 * The points that a write could have changed: those at its addresses, and those whose decimal
 * point, units or validity come from there. They are read again, or else turn bad.
 */
#include <string.h>

#include "hartgw/poll/modbus/state.h"

#define MB_MASK_WRITE 22
#define COIL_WRITE_LENGTH 5

void reach_of_pdu(struct write_reach *reach, const uint8_t *pdu, size_t length)
{
	struct reader in = reader_of(pdu + 1, length - 1);
	struct mb_request request;

	if (mb_request_read(&request, pdu, length) == MB_OK) {
		reach->table = request.table;
		reach->span = request.write;
	} else if (pdu[0] == MB_MASK_WRITE ||
		   (pdu[0] == MB_WRITE_COIL && length == COIL_WRITE_LENGTH)) {
		/* Some instruments set a coil for values that the standard does not allow. */
		reach->table = pdu[0] == MB_WRITE_COIL ? MB_COIL : MB_HOLDING;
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
			point_writes(&instrument->device->points[DEVICE_POINT_COUNT + i])->asked =
				reach->before;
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

static void outdate(struct instrument *instrument, const struct write_reach *reach, void *owner)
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
static struct link *link_to_same_peer(const struct link *link, struct source *source)
{
	if (source->ops != &link_source_ops || strcmp(source->port, link->source.port) != 0)
		return NULL;
	return CONTAINER_OF(source, struct link, source);
}

static void visit_reached(struct link *link, const struct write_reach *reach,
			  void (*visit)(struct instrument *, const struct write_reach *, void *),
			  void *owner)
{
	struct source *source;

	TAILQ_FOREACH(source, &link->runtime->table->sources, link) {
		struct link *other = link_to_same_peer(link, source);

		for (size_t i = 0; other && i < other->conf->devices.count; i++) {
			if (reaches(reach, &other->instruments[i]))
				visit(&other->instruments[i], reach, owner);
		}
	}
}

void reach_outdate(struct link *link, const struct write_reach *reach)
{
	struct source *source;

	visit_reached(link, reach, outdate, NULL);
	/* A write on another link may have been waiting for this one. */
	TAILQ_FOREACH(source, &link->runtime->table->sources, link) {
		struct link *other = link_to_same_peer(link, source);

		if (!other || other == link)
			continue;
		errand_look_again(other);
		link_wake(other);
	}
}

static void hurry(struct instrument *instrument, const struct write_reach *reach, void *owner)
{
	const struct conf_instrument *conf = &instrument->conf->instrument;

	for (size_t i = 0; i < conf->points.count; i++) {
		if (reach_covers(reach, &conf->points.items[i]))
			values_hurry(instrument, i);
	}
	link_wake(instrument->link);
}

void reach_hurry(struct link *link, const struct write_reach *reach)
{
	visit_reached(link, reach, hurry, NULL);
}

/* A write of a point is contested by whatever would contest a write of its twin. */
static void note_twins(struct instrument *instrument, const struct write_reach *reach, void *owner)
{
	static const uint16_t words[POINT_MAX_WIDTH];
	const struct conf_instrument *conf = &instrument->conf->instrument;
	const struct link *link = instrument->link;
	struct message write = { reach->unit_id, .acts = true };
	usec_t *until = owner;

	for (size_t i = 0; i < conf->points.count; i++) {
		const struct conf_modbus_point *twin = conf->points.items[i].twin;

		if (!twin || !overlaps(reach, &conf->points.items[i]) ||
		    (twin->table != MB_COIL && twin->table != MB_HOLDING))
			continue;
		write.length = mb_encode_request(
			link->runtime->request_encoder,
			twin->table == MB_COIL ? MB_WRITE_COILS : MB_WRITE_REGISTERS,
			(struct mb_span){ (unsigned)twin->address, twin->width }, words,
			write.bytes);
		*until = MAX(*until, channel_contested_until(link->runtime->channels, link->channel,
							     &write));
	}
}

usec_t reach_contested_until(struct link *link)
{
	const struct message *request = &link->job.transaction.request;

	if (!link->opened.tcp || !request->acts)
		return 0;

	usec_t until = channel_contested_until(link->runtime->channels, link->channel, request);

	visit_reached(link, &link->errand.reach, note_twins, &until);
	return until;
}
