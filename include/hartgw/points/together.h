// SPDX-License-Identifier: MIT
/*
 * Values that are used together, such as the ends of a range or a number and its decimal point.
 * They may be read one after the other, so they belong together only if there was a moment at
 * which every one of them is known to have been what it is now.
 */
#ifndef HARTGW_POINTS_TOGETHER_H
#define HARTGW_POINTS_TOGETHER_H

#include "hartgw/points/point.h"

/* Every reading of a value has said the same, from sequence number `since` through `until`. */
struct steady {
	uint64_t since;
	uint64_t until;
};

bool steady_together(const struct steady *values, size_t count);

/* Whether all these points are good, belong together, and are in no write that is half done. */
bool points_together(struct point *const *points, size_t count, usec_t now);

/* One client's write of several points, between which the instrument holds a mixture. */
struct write_group {
	uint64_t number; /* 0 unless it is under way */
	LIST_ENTRY(write_group) link;
};

/*
 * Call this before each point is written. The group starts zeroed, and may outlive the point.
 * False if a later group has got to the point first: to write it now would mix the two.
 */
bool write_group_add(struct write_group *group, struct point *point);
/* Accepts a group that is not under way. */
void write_group_end(struct write_group *group);

#endif
