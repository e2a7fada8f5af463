// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/regmap.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/serve/modbus/form.h"
#include "hartgw/serve/modbus/misfits.h"

void regmap_add(struct regmap *regmap, struct map_entry entry)
{
	if (regmap->count == regmap->room) {
		regmap->room = MAX(regmap->room + regmap->room / 2, 16);
		regmap->entries = must_grow(regmap->entries, regmap->room, sizeof(entry));
	}
	entry.width = (uint8_t)register_form_width(entry.form);
	regmap->entries[regmap->count++] = entry;
}

/* Entries that share a register are told apart by their bits. */
static unsigned place_of(const struct map_entry *entry)
{
	return entry->address * MB_REGISTER_BITS + (unsigned)entry->form->bit;
}

static int by_place(const void *a, const void *b)
{
	return (int)place_of(a) - (int)place_of(b);
}

void regmap_finish(struct regmap *regmap, struct map *map)
{
	regmap->map = map;
	map->regmap = regmap;
	if (regmap->count)
		qsort(regmap->entries, regmap->count, sizeof(*regmap->entries), by_place);
}

void regmap_clear(struct regmap *regmap)
{
	free(regmap->entries);
	*regmap = (struct regmap){ 0 };
}

static bool is_held(const struct map_entry *entry)
{
	return entry->held && *entry->held;
}

static bool is_device_point(struct point_ref ref, enum device_point which)
{
	return ref.aspect == ASPECT_VALUE && ref.point == &ref.point->device->points[which];
}

/* It has no last value either, because that would be the other instrument's. */
static struct sample read_held(struct point_ref ref, usec_t now)
{
	bool is_text = point_ref_spec(ref)->flags & POINT_TEXT;

	if (ref.aspect == ASPECT_QUALITY || is_device_point(ref, DEVICE_QUALITY))
		return sample_now(value_whole(QUALITY_MOVED), UNIT_NONE, now);
	if (is_device_point(ref, DEVICE_ONLINE))
		return sample_now(value_whole(0), UNIT_NONE, now);
	return (struct sample){ is_text ? value_text("") : value_real(NAN), NO_TIME, UNIT_NONE,
				QUALITY_MOVED };
}

/* A device's quality is that of the first of its headline points that is bad. */
static enum quality shown_quality(const struct map_entry *entry, usec_t now)
{
	struct point *point = entry->ref.point;
	const struct device *device = point->device;

	if (entry->ref.aspect == ASPECT_QUALITY)
		return form_quality(
			entry->quality_in,
			point_ref_read((struct point_ref){ point, entry->judged }, now));

	enum quality quality = (enum quality)point_read(point, now).value.whole;

	for (size_t i = DEVICE_POINT_COUNT;
	     quality == QUALITY_GOOD && i < device->spec->point_count; i++) {
		if ((device->spec->points[i].flags & (POINT_HEADLINE | POINT_TEXT)) ==
		    POINT_HEADLINE)
			quality = form_quality(entry->quality_in,
					       point_read(&device->points[i], now));
	}
	return quality;
}

struct sample map_entry_read(const struct map_entry *entry, usec_t now)
{
	if (is_held(entry))
		return read_held(entry->ref, now);
	if (entry->quality_in)
		return sample_now(value_whole(shown_quality(entry, now)), UNIT_NONE, now);
	return point_ref_read(entry->ref, now);
}

/* Walks the entries of one table that overlap a span. */
struct walk {
	const struct regmap *regmap;
	enum mb_table table;
	struct mb_span span;
	size_t index;
};

static struct walk walk_of(const struct regmap *regmap, enum mb_table table, struct mb_span span)
{
	size_t low = 0;
	size_t high = regmap->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (regmap->entries[middle].address + FORM_MAX_WIDTH <= span.address)
			low = middle + 1;
		else
			high = middle;
	}
	return (struct walk){ regmap, table, span, low };
}

static struct map_entry *walk_next(struct walk *walk)
{
	while (walk->index < walk->regmap->count) {
		struct map_entry *entry = &walk->regmap->entries[walk->index++];

		if (entry->address >= walk->span.address + walk->span.count)
			break;
		if (entry->tables >> walk->table & 1 &&
		    entry->address + entry->width > walk->span.address)
			return entry;
	}
	return NULL;
}

unsigned regmap_coverage(const struct regmap *regmap, enum mb_table table, struct mb_span span)
{
	struct walk walk = walk_of(regmap, table, span);
	const struct map_entry *entry;
	unsigned counted_to = span.address;
	unsigned count = 0;

	while ((entry = walk_next(&walk))) {
		unsigned end = MIN(entry->address + entry->width, span.address + span.count);

		count += end - MAX(entry->address, counted_to);
		counted_to = end;
	}
	return count;
}

enum mb_exception regmap_read(const struct regmap *regmap, enum mb_table table, struct mb_span span,
			      uint16_t *values, usec_t now)
{
	struct walk walk = walk_of(regmap, table, span);
	struct map_entry *entry;

	memset(values, 0, span.count * sizeof(*values));
	while ((entry = walk_next(&walk))) {
		uint16_t registers[FORM_MAX_WIDTH];
		unsigned end = MIN(entry->address + entry->width, span.address + span.count);
		struct sample sample = map_entry_read(entry, now);

		if (!entry->always_fits)
			misfits_note(regmap->map, entry, sample);
		if (!form_show(entry->form, sample, registers))
			return MB_NO_RESPONSE;
		for (unsigned address = MAX(entry->address, span.address); address < end; address++)
			values[address - span.address] |=
				(uint16_t)(registers[address - entry->address] << entry->form->bit);
	}
	return MB_OK;
}

/* Half a number, or one bit of a point, would have to be made up from a value that may be old. */
static bool can_write(const struct map_entry *entry, struct mb_span span)
{
	return point_ref_spec(entry->ref)->flags & POINT_WRITABLE &&
	       entry->form->type != TYPE_TEXT && entry->form->point_bit == CONF_NO_BIT &&
	       entry->address >= span.address &&
	       entry->address + entry->width <= span.address + span.count;
}

enum mb_exception regmap_next_write(const struct regmap *regmap, const struct mb_request *request,
				    struct map_write *write)
{
	struct walk walk = walk_of(regmap, request->table, request->write);
	const struct map_entry *entry;
	uint16_t registers[FORM_MAX_WIDTH];

	if (!write->cursor &&
	    regmap_coverage(regmap, request->table, request->write) != request->write.count)
		return MB_ILLEGAL_ADDRESS;
	walk.index = MAX(walk.index, write->cursor);
	entry = walk_next(&walk);
	write->cursor = walk.index;
	write->point = entry ? entry->ref.point : NULL;
	if (!entry)
		return MB_OK;
	if (!can_write(entry, request->write))
		return MB_ILLEGAL_ADDRESS;
	if (is_held(entry))
		return MB_NO_PATH;
	for (unsigned i = 0; i < entry->width; i++)
		registers[i] = mb_written(request, entry->address - request->write.address + i);
	write->unit = entry->form->unit == UNIT_NONE ? UNIT_NONE : write->point->stored.unit;
	return form_take(entry->form, registers, write->point, &write->value) ? MB_OK :
										MB_ILLEGAL_VALUE;
}

void regmap_list(const struct regmap *regmap, map_visitor *visit, void *owner)
{
	for (size_t i = 0; i < regmap->count; i++)
		visit(owner, &regmap->entries[i]);
}
