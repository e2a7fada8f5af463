// SPDX-License-Identifier: MIT
#include "writes.h"

#include <inttypes.h>

/* Fewer than the values that a cell goes through, so that no two writes are alike by accident. */
#define KEPT 128
/* No write waits in the gateway for longer than this. */
#define LINGER (120 * SECOND)

static struct cache {
	struct write writes[KEPT];
	uint64_t count;
} caches[INSTRUMENTS][ITEM_COUNT - FIRST_STORED];

static struct cache *cache_of(const struct cell *cell)
{
	return &caches[cell->instrument][cell->item - FIRST_STORED];
}

/* 0 is the latest. NULL past the oldest. */
static struct write *recent(const struct cell *cell, uint64_t back)
{
	struct cache *cache = cache_of(cell);

	return back < MIN(cache->count, KEPT) ? &cache->writes[(cache->count - 1 - back) % KEPT] :
						NULL;
}

static struct write *find(const struct cell *cell, double value)
{
	struct write *write;

	for (uint64_t back = 0; (write = recent(cell, back)) && write->value != value;)
		back++;
	return write;
}

static bool is_replaced(const struct write *write)
{
	return cell_entry(write->cell, write->cell->floor)->since >= write->asked_at;
}

/* A host that asks again for what it gave up on cannot be told from one that has waited. */
struct write *write_begin(struct cell *cell, double value)
{
	struct cache *cache = cache_of(cell);
	const struct write *twin = find(cell, value);
	struct write write = { cell, value, rig_now(), .open = true };

	if (twin && twin->open)
		return NULL;
	if (twin && !twin->acknowledged && rig_now() - twin->asked_at < LINGER)
		write.twins = twin->twins + 1 -
			      (twin->insisted ? 0 : MIN(twin->answers, twin->twins + 1));
	if (twin && !twin->acknowledged && cell->item == ITEM_DAMPING && !is_replaced(twin))
		write.asked_at = twin->asked_at;
	trail_note(cell->wire, "a client asks for %.10g in %s", value, cell->name);
	cache->writes[cache->count++ % KEPT] = write;
	return recent(cell, 0);
}

/* The first entry with the write's value that the instrument has held since it was asked for. */
static bool find_effect(const struct write *write, uint64_t *index)
{
	struct cell *cell = write->cell;
	bool found = false;

	for (uint64_t i = cell->count; i-- > cell_oldest(cell);) {
		if (cell_entry(cell, i)->value == write->value) {
			*index = i;
			found = true;
		}
		if (cell_entry(cell, i)->since < write->asked_at)
			break;
	}
	return found;
}

void write_end(struct write *write, bool acknowledged, const char *route)
{
	struct cell *cell = write->cell;
	uint64_t index = 0;

	write->open = false;
	write->acknowledged = acknowledged;
	trail_note(cell->wire, "%s of %.10g is %s", route, write->value,
		   acknowledged ? "acknowledged" : "over, with no acknowledgement");
	if (acknowledged && !find_effect(write, &index))
		violated(cell->wire, "an acknowledged write did not reach its device",
			 "%s of %.10g to %s, which has %.10g", route, write->value, cell->name,
			 cell_present(cell));
	cell->floor = MAX(cell->floor, index);
}

const struct write *write_abandoned(struct cell *cell)
{
	for (uint64_t back = 0; back < 2; back++) {
		const struct write *write = recent(cell, back);

		if (write && !write->open && !write->acknowledged)
			return write;
	}
	return NULL;
}

/* An old end may be written back, unless that would undo an acknowledged write. */
static bool is_put_back(struct cell *cell, double value)
{
	if (cell->item != ITEM_LOWER && cell->item != ITEM_UPPER)
		return false;
	for (uint64_t i = cell->count; i-- > MAX(cell->floor, cell_oldest(cell));) {
		if (cell_entry(cell, i)->value == value)
			return true;
	}
	return false;
}

/* A later write that fails may have been obeyed all the same. */
static bool is_overwritten(const struct write *write)
{
	return write && write->obeyed &&
	       (cell_present(write->cell) != write->value || recent(write->cell, 0) != write);
}

/* Once someone has overwritten it, a request that a client repeats has to be carried out again. */
static void allow_for_insisting(struct write *write)
{
	if (!write || !write->insisted || !write->obeyed ||
	    !(is_overwritten(write) || is_overwritten(write->partner)))
		return;
	write->answers = 0;
	if (write->partner)
		write->partner->answers = 0;
}

struct write *write_arrives(struct cell *cell, double value, uint64_t unique_id)
{
	struct write *write = find(cell, value);

	allow_for_insisting(write);
	if ((!write || !write->open) && is_put_back(cell, value))
		write = NULL;
	else if (!write)
		violated(cell->wire, "a write reached a device that it was not meant for",
			 "nobody asked for %.10g in %s", value, cell->name);
	else if (write->unique_id && write->unique_id != unique_id)
		violated(cell->wire, "a write reached a device that it was not meant for",
			 "%.10g in %s was for %010" PRIX64 ", not %010" PRIX64, value, cell->name,
			 write->unique_id, unique_id);
	else if (write->answers > write->twins)
		violated(cell->wire, "a write was repeated after its reply",
			 "%.10g in %s, asked for at %.4f s", value, cell->name,
			 trail_moment(write->asked_at));
	if (write)
		write->obeyed = true;
	cell_store(cell, value);
	return write;
}

void write_answered(struct write *write)
{
	if (write)
		write->answers++;
}
