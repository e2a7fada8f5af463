// SPDX-License-Identifier: MIT
#include "hartgw/config/budget.h"

/* A point takes about 700 bytes, and a reload holds two configurations. That has to fit in 1 GB. */
static const struct limit {
	size_t most;
	const char *what;
} limits[COST_COUNT] = {
	[COST_MEMBERS] = { 500000, "members of lists in all, with those of models" },
	[COST_POINTS] = { 500000, "points in all, counting a model's for each of its devices" },
	[COST_CASES] = { 1000000,
			 "formats, cases and 'invalid' conditions in all, counting those of "
			 "each point of each device" },
	[COST_BLOCKS] = { 32768, "slots in all, counting each device's for each standard map" },
	[COST_FAULTS] = { 1000, "faults to go on" },
};

bool conf_is_exhausted(const struct conf_reader *reader)
{
	return reader->budget && reader->budget->exhausted;
}

bool conf_spend(struct conf_reader *reader, unsigned line, enum conf_cost cost, size_t count)
{
	struct conf_budget *budget = reader->budget;
	const struct limit *limit = &limits[cost];

	if (!budget)
		return true;
	if (!budget->exhausted && count <= limit->most - budget->spent[cost]) {
		budget->spent[cost] += count;
		return true;
	}
	if (!budget->exhausted) {
		struct conf_reader unlimited = { reader->path, reader->errors };

		conf_error(&unlimited, line, "too many %s; the limit is %zu", limit->what,
			   limit->most);
	}
	budget->exhausted = true;
	reader->fault_count++;
	return false;
}
