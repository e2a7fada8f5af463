// SPDX-License-Identifier: MIT
#include "hartgw/points/together.h"

#include "hartgw/base/util.h"

/* Points name their group by its number, because a reload may free either before the other. */
static LIST_HEAD(, write_group) under_way;

static struct steady narrow(struct steady common, struct steady value)
{
	return (struct steady){ MAX(common.since, value.since), MIN(common.until, value.until) };
}

bool steady_together(const struct steady *values, size_t count)
{
	struct steady common = { 0, UINT64_MAX };

	for (size_t i = 0; i < count; i++)
		common = narrow(common, values[i]);
	return common.since <= common.until;
}

static bool is_being_written(const struct point *point)
{
	const struct write_group *group;

	LIST_FOREACH(group, &under_way, link) {
		if (group->number == point_writes(point)->group)
			return true;
	}
	return false;
}

bool points_together(struct point *const *points, size_t count, usec_t now)
{
	struct steady common = { 0, UINT64_MAX };

	for (size_t i = 0; i < count; i++) {
		const struct point *point = points[i];
		struct steady value = { point->steady_since, point->stamp.sequence };

		if (point_read(point, now).quality != QUALITY_GOOD || is_being_written(point))
			return false;
		/* A computed point is worked out at this moment, so it goes with any other. */
		if (!point->spec->compute)
			common = narrow(common, value);
	}
	return steady_together(&common, 1);
}

bool write_group_add(struct write_group *group, struct point *point)
{
	struct point_writes *writes = point_writes(point);

	if (!group->number) {
		group->number = sequence_next();
		LIST_INSERT_HEAD(&under_way, group, link);
	}
	writes->group = MAX(writes->group, group->number);
	return writes->group == group->number;
}

void write_group_end(struct write_group *group)
{
	if (group->number)
		LIST_REMOVE(group, link);
	group->number = 0;
}
