// SPDX-License-Identifier: MIT
/*
 * Limits on a configuration as a whole. Models, formats and layouts multiply what a file says, so
 * a small file within the limit of each list could still use up the memory, or take minutes.
 */
#ifndef HARTGW_CONFIG_BUDGET_H
#define HARTGW_CONFIG_BUDGET_H

#include "hartgw/config/reader.h"

enum conf_cost { COST_MEMBERS, COST_POINTS, COST_CASES, COST_BLOCKS, COST_FAULTS, COST_COUNT };

/* Of one load, shared by the readers of the file and of its models. It starts zeroed. */
struct conf_budget {
	size_t spent[COST_COUNT];
	bool exhausted;
};

/*
 * Call it before taking the memory. False if a limit has been passed, now or earlier. Only the
 * first is reported, and no fault after it, since these would follow from what was left unread.
 */
bool conf_spend(struct conf_reader *reader, unsigned line, enum conf_cost cost, size_t count);
bool conf_is_exhausted(const struct conf_reader *reader);

#endif
