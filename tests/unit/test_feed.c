// SPDX-License-Identifier: MIT
/*
 * The change feed, against a copy of the table that is kept from nothing but what the feed tells.
 */
#include "rig.h"

#include <stdlib.h>

#include "hartgw/base/deadlines.h"
#include "hartgw/base/text.h"
#include "hartgw/points/feed.h"

#define NAME_SIZE 40
#define MOST_POINTS 96
/* Noon on 1 January 2030. */
#define NOON (INT64_C(1893499200) * SECOND)

struct copied_point {
	bool known;
	struct sample sample;
	char text[POINT_TEXT_SIZE];
	usec_t wall_time; /* of its latest change */
	unsigned changes;
};

static struct copied_device {
	char name[NAME_SIZE]; /* empty if the place is free */
	struct copied_point points[MOST_POINTS];
} copies[12];

static unsigned told[CHANGE_REPLACED + 1];
static unsigned went_stale;
static unsigned short seed[3];

/* Check's assertions write to a file even when they hold, which is too slow for every point. */
#define require(condition, ...) ((condition) ? (void)0 : (void)ck_abort_msg(__VA_ARGS__))

static unsigned below(size_t limit)
{
	return (unsigned)((size_t)nrand48(seed) / 128 % limit);
}

static struct table *table(void)
{
	return rig.gateway->runtime.table;
}

static struct copied_device *copy_of(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(copies); i++) {
		if (strcmp(copies[i].name, name) == 0)
			return &copies[i];
	}
	return NULL;
}

static struct copied_point *copied(const struct point *point)
{
	struct copied_device *device = copy_of(point->device->spec->name);

	require(device, "%s was never added", point->device->spec->name);
	require(point - point->device->points < MOST_POINTS, "too many points");
	return &device->points[point - point->device->points];
}

static struct point *point_named(const char *name)
{
	struct point_ref ref;

	ck_assert(table_find(table(), name, &ref));
	return ref.point;
}

static bool holds(const struct copied_point *copy, struct sample sample)
{
	double ours = value_to_real(copy->sample.value), theirs = value_to_real(sample.value);

	return copy->known && copy->sample.quality == sample.quality &&
	       copy->sample.unit == sample.unit && copy->sample.value.kind == sample.value.kind &&
	       (ours == theirs || (isnan(ours) && isnan(theirs))) &&
	       (sample.value.kind != VALUE_TEXT || strcmp(copy->text, sample.value.text) == 0);
}

static void keep(struct copied_point *copy, struct sample sample)
{
	copy->known = true;
	copy->sample = sample;
	if (sample.value.kind == VALUE_TEXT)
		text_copy(copy->text, sizeof(copy->text), sample.value.text);
}

static void add_device(const char *name)
{
	struct copied_device *device = copy_of("");

	require(device && !copy_of(name), "%s was added twice", name);
	memset(device, 0, sizeof(*device));
	text_copy(device->name, sizeof(device->name), name);
}

static void replay(void *owner, const struct change *change)
{
	told[change->kind]++;
	if (change->kind == CHANGE_ADDED)
		add_device(change->device_name);
	require(copy_of(change->device_name), "%s was never added", change->device_name);
	if (change->kind == CHANGE_REMOVED)
		copy_of(change->device_name)->name[0] = '\0';
	if (change->kind != CHANGE_POINT)
		return;

	struct copied_point *copy = copied(change->point);

	require(!holds(copy, change->sample), "%s.%s has not changed", change->device_name,
		change->point->spec->name);
	keep(copy, change->sample);
	copy->wall_time = change->wall_time;
	copy->changes++;
	went_stale += change->sample.quality == QUALITY_STALE;
}

static struct subscriber copier = { replay };

static void start_copying(void)
{
	struct sample sample;

	memset(copies, 0, sizeof(copies));
	feed_subscribe(&copier, table(), rig.events);
	for (size_t i = 0; i < table()->device_count; i++) {
		const struct device *device = table()->devices[i];

		add_device(device->spec->name);
		for (size_t n = 0; n < device->spec->point_count; n++) {
			if (feed_recall(&device->points[n], &sample))
				keep(copied(&device->points[n]), sample);
		}
	}
}

static void compare_with_table(void)
{
	size_t devices = 0;

	for (size_t i = 0; i < ARRAY_SIZE(copies); i++)
		devices += copies[i].name[0] != '\0';
	require(devices == table()->device_count, "the copy has %zu devices", devices);
	for (size_t i = 0; i < devices; i++) {
		const struct device *device = table()->devices[i];

		for (size_t n = 0; n < device->spec->point_count; n++) {
			const struct point *point = &device->points[n];
			struct sample sample = point_read(point, rig_now());

			if (n >= DEVICE_POINT_COUNT || n == DEVICE_QUALITY || n == DEVICE_ONLINE)
				require(holds(copied(point), sample),
					"%s.%s is %g and %s, but the feed says %g and %s",
					device->spec->name, point->spec->name,
					value_to_real(sample.value), quality_name(sample.quality),
					value_to_real(copied(point)->sample.value),
					quality_name(copied(point)->sample.quality));
		}
	}
}

static void start_instruments(void)
{
	rig_sim("hart_loops = { port = 'hart'; devices = ("
		"{ name = 'pt'; address = 1; variables = { value = 50; units = 'kPa'; }; },"
		"{ name = 'tt'; address = 2; revision = 5;"
		"  variables = { value = 20; swing = 5; period = 30; }; } ); };"
		"modbus_links = { port = 'bus'; baud = 9600; devices = ("
		"{ name = 'm'; unit_id = 1; points = ({ address = 0; value = 7; },"
		"  { address = 1; value = 100; swing = 50; period = 20; }); },"
		"{ name = 'bare'; unit_id = 2; points = { address = 0; value = 1; }; } ); };");
}

static void load(const char *second, const char *link, int max_age)
{
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'hart'; devices = ("
		"{ name = 'pt'; address = 1; max_age = %d; },"
		"{ name = '%s'; address = 2; } ); };"
		"modbus_links = { name = '%s'; port = 'bus'; baud = 9600; devices = ("
		"{ name = 'm'; unit_id = 1; max_age = %d; points = ("
		"  { name = 'set'; address = 0; writable = true; },"
		"  { name = 'flow'; address = 1; } ); },"
		"{ name = 'bare'; unit_id = 2; } ); };"
		"transmitters = { name = 'tx'; port = 'out'; variables = { point = 'm.flow'; }; };"
		"maps = ({ unit_id = 1; forward = 'bare'; },"
		"{ unit_id = 2; registers = { address = 0; point = 'm.set'; type = 'u16'; }; });",
		max_age, second, link, max_age);
}

static void start(void)
{
	start_instruments();
	load("tt", "bus", 10);
	rig_run(60);
	start_copying();
}

static void disturb(void)
{
	static const char *const changes[] = {
		"pt fault = 'silent'",
		"pt fault = 'none'",
		"pt fault = 'none'",
		"pt fault = 'busy'",
		"pt variables = { value = 0.5; units = 'bar'; }",
		"pt variables = { value = 60; units = 'kPa'; }",
		"pt range = { lower = 0; upper = 200; }",
		"pt tag = 'OTHER'",
		"tt status = 128",
		"tt status = 0",
		"m fault = 'silent'",
		"m fault = 'busy'",
		"m fault = 'none'",
		"m fault = 'none'",
		"bare fault = 'silent'",
		"bare fault = 'none'",
	};
	char write[32];

	snprintf(write, sizeof(write), "06 0000 %04X", below(3));
	switch (below(12)) {
	case 0:
		rig.doomed = !below(4);
		load(below(2) ? "tt" : "renamed", below(4) ? "bus" : "other", below(2) ? 2 : 10);
		break;
	case 1:
		rig_change("%s device_id = %u", below(2) ? "pt" : "tt", 100 + below(1000));
		break;
	case 2:
		evloop_stall(rig.events, below(15000) * MSEC);
		break;
	case 3:
		rig_modbus(1, "03 0000 0001");
		break;
	case 4:
		rig_modbus(2, write);
		break;
	case 5:
		feed_unsubscribe(&copier);
		rig_run(below(3));
		start_copying();
		break;
	default:
		rig_change("%s", changes[below(ARRAY_SIZE(changes))]);
	}
}

static const unsigned short seeds[] = { 1, 2, 3, 4 };

START_TEST(replaying_the_feed_gives_what_reading_the_table_gives)
{
	seed[1] = seeds[_i];
	start_instruments();
	start_copying();
	load("tt", "bus", 10);
	for (int round = 0; round < 150; round++) {
		for (unsigned looks = 1 + below(40); looks; looks--) {
			rig_run(below(2) ? below(500) / 1000.0 : 0.001);
			compare_with_table();
		}
		disturb();
	}
	ck_assert_uint_gt(went_stale, 10);
	ck_assert_uint_gt(told[CHANGE_REMOVED], 0);
	ck_assert_uint_gt(told[CHANGE_REPLACED], 0);
	feed_unsubscribe(&copier);
}

START_TEST(an_unchanged_reading_or_file_is_no_change)
{
	start();
	rig_run(30);
	load("tt", "bus", 10);
	rig_run(30);
	ck_assert_uint_eq(copied(point_named("pt.pv"))->changes, 0);
	ck_assert_uint_eq(copied(point_named("m.set"))->changes, 0);
	ck_assert_uint_eq(copied(point_named("m.quality"))->changes, 0);
	ck_assert_uint_gt(copied(point_named("m.flow"))->changes, 10);
	ck_assert_uint_eq(told[CHANGE_ADDED] + told[CHANGE_REMOVED] + told[CHANGE_REPLACED], 0);
	feed_unsubscribe(&copier);
}

/* A device with no source, so that nothing but the test sets its points. */
static struct point *start_alone(void)
{
	static struct point_spec points[DEVICE_POINT_COUNT + 1] = {
		[DEVICE_POINT_COUNT] = { "level", POINT_HEADLINE, .max_age = 5 * SECOND },
	};
	static struct device_spec spec = { "tank", "", DEVICE_INTERNAL, .points = points,
					   .point_count = ARRAY_SIZE(points) };
	struct device_spec *specs[] = { &spec };

	memcpy(points, device_point_specs, sizeof(device_point_specs));
	table_arrange(table(), specs, 1);
	start_copying();
	evloop_set_date(rig.events, NOON);
	point_set(point_named("tank.level"), value_real(1), UNIT_NONE, rig_now());
	return point_named("tank.level");
}

START_TEST(a_change_is_told_from_the_loop_and_only_as_it_ends_up)
{
	struct point *level = start_alone();

	point_spoil(level, QUALITY_BUSY);
	point_set(level, value_real(2), UNIT_NONE, rig_now());
	ck_assert_uint_eq(told[CHANGE_POINT], 0);
	rig_run(0);
	ck_assert_uint_eq(copied(level)->changes, 1);
	ck_assert_double_eq(copied(level)->sample.value.real, 2);
	ck_assert_int_eq(copied(level)->wall_time, NOON);
	feed_unsubscribe(&copier);
}

static const usec_t steps[] = { 0, 3600 * SECOND, -86400 * SECOND };

START_TEST(going_stale_is_told_when_it_happens_whatever_the_date_does)
{
	struct point *level = start_alone();

	rig_run(5);
	evloop_set_date(rig.events, NOON + 5 * SECOND + steps[_i]);
	ck_assert_uint_eq(went_stale, 0);
	evloop_run_until(rig.events, rig_now() + 1);
	ck_assert_uint_eq(went_stale, 1);
	ck_assert_int_eq(copied(level)->wall_time, NOON + 5 * SECOND + 1 + steps[_i]);
	ck_assert_uint_eq(copied(point_named("tank.quality"))->sample.value.whole, QUALITY_STALE);
	point_confirm(level, rig_now());
	rig_run(0);
	ck_assert_int_eq(copied(level)->sample.quality, QUALITY_GOOD);
	feed_unsubscribe(&copier);
}

START_TEST(a_value_that_went_stale_during_a_stall_has_its_true_time)
{
	struct point *level = start_alone();

	rig_run(1);
	evloop_stall(rig.events, 600 * SECOND);
	rig_run(0);
	ck_assert_int_eq(copied(level)->wall_time, NOON + 5 * SECOND + 1);
	ck_assert_int_eq(copied(point_named("tank.quality"))->wall_time, NOON + 5 * SECOND + 1);
	feed_unsubscribe(&copier);
}

/* The percent comes with a command of its own, so it goes stale at another time than the PV. */
START_TEST(a_percent_that_the_device_gives_is_told_when_it_goes_stale)
{
	rig_sim("hart_loops = { port = 'hart'; devices = { name = 'a'; revision = 5;"
		"variables = [25]; transfer_function = 'square_root'; }; };");
	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; devices = { name = 'a'; address = 0;"
		    "max_age = 5; commands = { name = 'c'; number = 2; max_age = 60; }; }; };"
		    "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; };");
	rig_run(30);
	start_copying();
	for (int round = 0; round < 10; round++) {
		rig_modbus(1, "06 01F5 0001");
		rig_run(30 + round * 0.2);
		assert_value("a.percent", 50);
		rig_modbus(1, "06 01F5 0000");
		for (int look = 0; look < 400; look++) {
			rig_run(0.02);
			compare_with_table();
		}
	}
	ck_assert_uint_gt(went_stale, 10);
	feed_unsubscribe(&copier);
}

START_TEST(the_first_deadline_is_the_earliest)
{
	static struct deadline all[50];
	struct deadlines deadlines = { 0 };

	deadlines_reserve(&deadlines, ARRAY_SIZE(all));
	for (size_t i = 0; i < ARRAY_SIZE(all); i++)
		deadlines_set(&deadlines, &all[i], NEVER);
	for (int trial = 0; trial < 20000; trial++) {
		struct deadline *first = deadlines_first(&deadlines);
		usec_t earliest = NEVER;

		for (size_t i = 0; i < ARRAY_SIZE(all); i++)
			earliest = MIN(earliest, all[i].due);
		require((first ? first->due : NEVER) == earliest, "wrong in trial %d", trial);
		deadlines_set(&deadlines, first && !below(4) ? first : &all[below(ARRAY_SIZE(all))],
			      below(3) ? (usec_t)below(100) : NEVER);
	}
	deadlines_release(&deadlines);
}

SUITE(feed, FOR_EACH(replaying_the_feed_gives_what_reading_the_table_gives, seeds),
      ONCE(an_unchanged_reading_or_file_is_no_change),
      ONCE(a_change_is_told_from_the_loop_and_only_as_it_ends_up),
      FOR_EACH(going_stale_is_told_when_it_happens_whatever_the_date_does, steps),
      ONCE(a_value_that_went_stale_during_a_stall_has_its_true_time),
      ONCE(a_percent_that_the_device_gives_is_told_when_it_goes_stale),
      ONCE(the_first_deadline_is_the_earliest))
