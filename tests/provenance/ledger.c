// SPDX-License-Identifier: MIT
#include "ledger.h"

/* A value is `offset` + `scale` x (256 x serial number + 16 x instrument + item). */
static const struct {
	const char *name;
	unsigned serials;
	double scale;
	double offset;
} items[ITEM_COUNT] = {
	[ITEM_A] = { "a", 65536, 1 },
	[ITEM_B] = { "b", 65536, 1 },
	[ITEM_C] = { "c", 65536, 1 },
	[ITEM_FLOW] = { "flow", 65536, 1 },
	[ITEM_LEVEL] = { "level", 256, 1 },
	[ITEM_TANK1] = { "tank1", 65536, 1 },
	[ITEM_TANK2] = { "tank2", 65536, 1 },
	[ITEM_WORD] = { "word", 256, 1 },
	[ITEM_SETPOINT] = { "setpoint", 65536, 1 },
	[ITEM_SWITCH] = { "switch" },
	[ITEM_UNPOLLED] = { "unpolled", 256, 1 },
	[ITEM_LOWER] = { "lower", 256, 1, -65536 },
	[ITEM_UPPER] = { "upper", 256, 1, 65536 },
	[ITEM_DAMPING] = { "damping", 256, 1.0 / 32 },
};

static struct cell cells[INSTRUMENTS][ITEM_COUNT];

struct cell *ledger_cell(unsigned instrument, enum item item)
{
	return &cells[instrument][item];
}

struct entry *cell_entry(struct cell *cell, uint64_t index)
{
	return &cell->entries[index % LEDGER_DEPTH];
}

uint64_t cell_oldest(const struct cell *cell)
{
	return cell->count - MIN(cell->count, LEDGER_DEPTH);
}

double cell_present(struct cell *cell)
{
	return cell_entry(cell, cell->count - 1)->value;
}

/* The odd step puts successive values far enough apart for a loop current to tell them apart. */
double cell_invent(struct cell *cell)
{
	if (cell->item == ITEM_SWITCH)
		return ++cell->serial % 2;
	cell->serial = (cell->serial + 37) % items[cell->item].serials;
	return items[cell->item].offset +
	       items[cell->item].scale * (256 * cell->serial + 16 * cell->instrument + cell->item);
}

struct entry *cell_store(struct cell *cell, double value)
{
	struct entry *entry = cell_entry(cell, cell->count++);

	*entry = (struct entry){ value, rig_now(), rig_now() };
	return entry;
}

struct entry *cell_tell(struct cell *cell)
{
	if (cell->item < FIRST_STORED)
		return cell_store(cell, cell_invent(cell));

	struct entry *entry = cell_entry(cell, cell->count - 1);

	entry->told_at = rig_now();
	return entry;
}

void ledger_install(unsigned instrument, const char *wire)
{
	for (enum item item = 0; item < ITEM_COUNT; item++) {
		struct cell *cell = &cells[instrument][item];

		cell->instrument = instrument;
		cell->item = item;
		cell->wire = wire;
		snprintf(cell->name, sizeof(cell->name), "%s of instrument %u", items[item].name,
			 instrument);
		if (item >= FIRST_STORED)
			cell_store(cell, cell_invent(cell));
	}
}

void ledger_retell(unsigned instrument, usec_t moment)
{
	for (struct cell *cell = cells[instrument]; cell < cells[instrument] + ITEM_COUNT; cell++) {
		for (uint64_t i = cell->count; i-- > cell_oldest(cell);) {
			struct entry *entry = cell_entry(cell, i);

			if (entry->told_at < moment)
				break;
			if (entry->since <= moment)
				entry->told_at = rig_now();
		}
	}
}

struct claim claim_on(struct cell *cell, usec_t max_age)
{
	return (struct claim){ cell, max_age == NEVER ? 0 : rig_now() - max_age, cell->floor };
}

static bool find(struct cell *cell, double value, uint64_t *index)
{
	for (*index = cell->count; (*index)-- > cell_oldest(cell);) {
		if (fabs(cell_entry(cell, *index)->value - value) <= 1e-12 * fabs(value))
			return true;
	}
	return false;
}

static const char *origin_of(double value)
{
	uint64_t index;

	for (size_t i = 0; i < INSTRUMENTS; i++) {
		for (size_t item = 0; item < ITEM_COUNT; item++) {
			if (find(&cells[i][item], value, &index))
				return cells[i][item].name;
		}
	}
	return "no reading";
}

void claim_check(const struct claim *claim, double value, const char *who)
{
	struct cell *cell = claim->cell;
	const char *broken = NULL;
	uint64_t index;

	if (!find(cell, value, &index))
		violated(cell->wire, "a good value has another origin",
			 "%s shows %.10g, which is %s, not %s", who, value, origin_of(value),
			 cell->name);

	const struct entry *entry = cell_entry(cell, index);

	if (index < claim->floor)
		broken = "a good value predates an acknowledged write or a known swap";
	else if (entry->told_at < claim->oldest)
		broken = "a good value is older than its max_age";
	else if (entry->bad)
		broken = "a value is good though its instrument says otherwise";
	if (broken)
		violated(cell->wire, broken, "%s shows %.10g, which is %s as of %.4f s", who, value,
			 cell->name, trail_moment(entry->told_at));
}
