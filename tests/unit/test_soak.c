// SPDX-License-Identifier: MIT
/*
 * The whole gateway through storms and calms, under simulated time. SOAK_HOURS and SOAK_SEED choose
 * the run, and scripts/soak makes it a long one. SOAK_TRACE=DAY prints the frames from then on.
 */
#include <malloc.h>
#include <stdlib.h>

#include "hartgw/hart/codes.h"
#include "hartgw/hart/frame.h"
#include "rig_dac.h"
#include "soak_plant.h"

#define DAY (86400 * SECOND)
#define MAX_AGE 15
/* From a device's taking its value to the end of its reply, a late one included. */
#define TRANSIT (2 * SECOND)
#define ALARM 3.5
/* Seconds, of each round of the weather. */
#define STORM 240
#define RECOVERY 150
#define CALM 60

/* Check's own assertions write a line each time that they hold. */
#define require(condition, format, ...) \
	do { \
		if (!(condition)) \
			ck_abort_msg("day %.6f: " format, (double)rig_now() / DAY, __VA_ARGS__); \
	} while (0)

static const struct view {
	const char *value, *percent;
	unsigned device;
	unsigned hops; /* each may hold a value for MAX_AGE */
} views[] = {
	{ "p0.pv", "p0.percent", 0, 1 }, { "p1.pv", "p1.percent", 1, 1 },
	{ "p2.pv", "p2.percent", 2, 1 }, { "s0.pv", "s0.percent", 0, 1 },
	{ "s2.pv", "s2.percent", 2, 1 }, { "m0.x", NULL, 3, 1 },
	{ "m1.x", NULL, 4, 1 },		 { "tx.pv", NULL, 3, 1 },
	{ "seen.pv", NULL, 3, 2 },
};

static struct chip *dac;
static double trace_from;
static unsigned long good_count, bad_count, reloads, frames;

/* Each of the three lowest bits of `variant` changes one setting. */
static void load(unsigned variant)
{
	static const char *const moves[][2] = { { "secondary", "loop" }, { "dcs", "field" } };

	rig_gateway(
		"hart_loops = ({ name = 'primary'; port = 'loop'; retries = %u; devices = ("
		"    { name = 'p0'; address = 2; max_age = 15; variables = [ 0, 1 ]; },"
		"    { name = 'p1'; address = 4; max_age = 15; reset_changed = true; },"
		"    { name = 'p2'; address = 6; max_age = 15; interval = 0.%u; }); },"
		"  { name = 'secondary'; port = 'a'; role = 'secondary'; devices = ("
		"    { name = 's0'; address = 2; max_age = 15; },"
		"    { name = 's2'; address = 6; max_age = 15; }); },"
		"  { name = 'dcs'; port = 'b'; devices = { name = 'seen'; address = 0;"
		"    max_age = 15; interval = 2; }; });"
		"modbus_links = { name = 'rs485'; port = 'bus'; devices = ("
		"  { name = 'm0'; unit_id = 1; interval = 2; max_age = 15; points = ("
		"    { name = 'x'; address = 0; type = 'f32'; units = 'kPa'; },"
		"    { name = 'y'; address = 200; type = 'f32'; }); },"
		"  { name = 'm1'; unit_id = 2; interval = 2.%u; max_age = 15;"
		"    points = { name = 'x'; address = 0; type = 'f32'; }; }); };"
		"maps = { unit_id = 1; layout = 'standard'; };"
		"transmitters = { name = 'tx'; port = 'field'; tag = 'T%lu'; variables = 'm0.x';"
		"  range = { lower = 0; upper = 100; }; dac = { chip = 'ad5421'; device = 'spi'; "
		"}; };",
		2 + (variant & 1), variant >> 1 & 1, variant >> 2 & 1, reloads++);
	for (size_t i = 0; i < ARRAY_SIZE(moves); i++) {
		struct wire_port *port = wiring_port(&rig.wiring, moves[i][0]);

		if (port->wire != wiring_wire(&rig.wiring, moves[i][1]))
			wire_port_move(port, wiring_wire(&rig.wiring, moves[i][1]));
	}
}

/* Whether the device had this value at some time from `since` on. */
static bool had(unsigned device, double value, double tolerance, usec_t since)
{
	for (usec_t time = rig_now(); time / SECOND >= since / SECOND; time -= SECOND) {
		if (fabs(plant_value(device, time) - value) <= tolerance)
			return true;
	}
	return false;
}

static bool had_lately(unsigned device, double value, double tolerance, unsigned hops)
{
	return had(device, value, tolerance, rig_now() - hops * (MAX_AGE * SECOND + TRANSIT));
}

static bool had_range(unsigned device, double pv, double percent, usec_t since)
{
	for (usec_t time = since; time < rig_now(); time += SECOND / 2) {
		if (fabs(100 * pv / plant_upper(device, time) - percent) < 1e-4)
			return true;
	}
	return false;
}

/* While its range cannot be read, a device is asked for the percent, which is a new reading. */
static bool had_percent(unsigned device, double percent, usec_t since)
{
	for (usec_t time = since; time <= rig_now(); time += SECOND / 2) {
		if (had_range(device, plant_value(device, time), percent, since))
			return true;
	}
	return false;
}

static void check_percent(const struct view *view, struct sample pv)
{
	struct sample percent = rig_sample(view->percent);

	if (percent.quality != QUALITY_GOOD)
		return;

	char range[32];
	usec_t since = percent.time - TRANSIT;

	snprintf(range, sizeof(range), "%.2s.transfer_function", view->percent);
	require(rig_now() - percent.time <= MAX_AGE * SECOND &&
			(rig_sample(range).quality == QUALITY_GOOD ?
				 had_range(view->device, pv.value.real, percent.value.real, since) :
				 had_percent(view->device, percent.value.real, since)),
		"%s is %g for a PV of %g", view->percent, percent.value.real, pv.value.real);
}

static void check_view(const struct view *view, bool calm)
{
	struct sample sample = rig_sample(view->value);
	bool is_first_hand = view->hops == 1 && view->value[0] != 't';

	if (sample.quality != QUALITY_GOOD) {
		require(!calm, "%s is still %s", view->value, quality_name(sample.quality));
		bad_count++;
		return;
	}
	good_count++;
	require(had_lately(view->device, sample.value.real, 0, view->hops),
		"%s is good, but %g is stale or was never sent", view->value, sample.value.real);
	require(!is_first_hand || had(view->device, sample.value.real, 0, sample.time - TRANSIT),
		"%s is older than its age says", view->value);
	if (view->percent)
		check_percent(view, sample);
}

static void check_outputs(void)
{
	double current = rig_milliamps(dac);

	require(fabs(current - ALARM) < 0.001 || had_lately(3, (current - 4) / 0.16, 0.002, 1),
		"%g mA is stale or was never measured", current);
	require(rig_sample("m0.y").quality != QUALITY_GOOD || rig_value("m0.y") == -1,
		"m0.y has another register's value, %g", rig_value("m0.y"));
}

static void check_registers(void)
{
	struct bytes reply = bytes_of(rig_modbus(1, "04 0064 0002"));
	double value = value_decode(TYPE_F32, reply.data + 2).real;

	require(isnan(value) || had_lately(0, value, 0, 1), "register 100 has %g", value);
}

/* A character must have come in before anyone can know that another has begun. */
static void check_turn(void *owner, const struct traffic *traffic)
{
	if (trace_from && (double)rig_now() / DAY > trace_from)
		printf("%.6f %.3f %s %c%c %s\n", (double)rig_now() / DAY,
		       usec_to_seconds(rig_now() % (1000 * SECOND)), traffic->channel,
		       traffic->sent ? '>' : '<', traffic->damaged ? '!' : ' ',
		       hex_of(traffic->bytes, traffic->length));
	if (!traffic->sent || traffic->protocol != TRAFFIC_HART)
		return;

	const struct wire_port *own = wiring_port(&rig.wiring, traffic->channel);
	const struct wire_port *other;

	frames++;
	TAILQ_FOREACH(other, &own->wire->ports, link)
		require(other == own || other->sent < 2 ||
				other->collided_until > rig_now() - 3 * SECOND,
			"%s has cut in on %s", own->name, other->name);
}

/* A write to the transmitter, and so to the disk, from its host. */
static void write_over_hart(void)
{
	static struct request request;
	struct hart_frame frame = { HART_STX,	 { true, (uint64_t)rig_value("tx.unique_id") },
				    true,	 .command = 19,
				    .length = 3, .data = { (uint8_t)plant_random(256) } };
	struct writer out = writer_of(request.bytes, sizeof(request.bytes));

	hart_frame_write(&out, &frame);
	request.kind = REQUEST_HART_FRAME;
	request.length = out.length;
	require(rig_request("dcs", &request) == REQUEST_OK && request.bytes[8] == 0,
		"a write has failed: %s", request_status_text(request.status));
}

/* A plug that is pulled stays out for at least a moment, as a real one must to be noticed. */
static void pass(unsigned seconds, bool stormy, bool calm)
{
	for (unsigned half = 0; half < 2 * seconds; half++) {
		usec_t next = (rig_now() / (SECOND / 2) + 1) * (SECOND / 2);

		evloop_run_until(rig.events, next);
		if (stormy && next % SECOND == 0 && half + 2 < 2 * seconds && !plant_random(30))
			plant_trouble();
		if (stormy && !plant_random(1000))
			load(plant_random(8));
		for (size_t i = 0; i < ARRAY_SIZE(views); i++)
			check_view(&views[i], calm);
		check_outputs();
	}
	check_registers();
}

static void weather(void)
{
	const struct source *source;

	pass(STORM, true, false);
	plant_calm();
	pass(RECOVERY, false, false);
	write_over_hart();

	uint64_t collisions = wiring_wire(&rig.wiring, "loop")->collisions +
			      wiring_wire(&rig.wiring, "field")->collisions;

	pass(CALM, false, true);
	require(collisions == wiring_wire(&rig.wiring, "loop")->collisions +
				      wiring_wire(&rig.wiring, "field")->collisions,
		"%s", "a collision in a calm");
	TAILQ_FOREACH(source, &rig.gateway->runtime.table->sources, link)
		require(!source->queued, "%s has %zu waiting", source->name, source->queued);
}

static struct timer second;

static void on_second(void *owner)
{
	plant_tick();
	timer_at(&second, (rig_now() / SECOND + 1) * SECOND);
}

#ifdef __SANITIZE_ADDRESS__
#define HEAP_ROUNDING 0

static size_t memory_in_use(void)
{
	// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
	extern size_t __sanitizer_get_current_allocated_bytes(void);

	return __sanitizer_get_current_allocated_bytes();
}
#else
/* glibc adds 16 bytes to a block where the rest of a gap is too small to keep, and counts them. */
#define HEAP_ROUNDING 256

/* glibc counts the small freed blocks in its cache as in use. A full cache always adds the same. */
static size_t memory_in_use(void)
{
	void *volatile blocks[64];

	for (size_t size = 8; size <= 1032; size += 8) {
		for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
			blocks[i] = malloc(size);
		for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
			free(blocks[i]);
	}
	return mallinfo2().uordblks + mallinfo2().hblkhd;
}
#endif

/* A part holds on to the file that last changed it, so each is given the same one first. */
static size_t memory_at_rest(void)
{
	load(0);
	load(7);
	pass(CALM, false, false);
	return memory_in_use();
}

static void put_counters_near_their_wrap(void)
{
	const struct counters near = { UINT32_MAX - 500, UINT32_MAX - 500, UINT32_MAX - 5 };
	struct table *table = rig.gateway->runtime.table;
	struct source *source;

	for (size_t i = 0; i < table->device_count; i++)
		table->devices[i]->counters = near;
	TAILQ_FOREACH(source, &table->sources, link)
		source->counters = near;
	table->served.requests = UINT32_MAX - 5;
}

static double setting(const char *name, double otherwise)
{
	const char *text = getenv(name);

	return text ? strtod(text, NULL) : otherwise;
}

/* It ends soon after 2^32 ms since boot, so 26 days or more also cross 2^31 ms. */
START_TEST(nothing_wrong_or_stale_is_ever_good)
{
	usec_t length = (usec_t)(setting("SOAK_HOURS", 6) * 3600) * SECOND;
	usec_t end = MAX((INT64_C(1) << 32) * MSEC + MIN(length / 2, DAY), rig_now() + length);
	size_t memory = 0;

	evloop_run_until(rig.events, (end - length) / SECOND * SECOND);
	trace_from = setting("SOAK_TRACE", 0);
	setvbuf(stdout, NULL, _IOLBF, 0);
	dac = rig_dac("spi", "ad5421");
	plant_start((uint64_t)setting("SOAK_SEED", 1));
	timer_init(&second, rig.events, on_second, NULL);
	on_second(NULL);
	load(0);
	put_counters_near_their_wrap();
	rig.tap.seen = check_turn;
	for (unsigned round = 0; rig_now() < end; round++) {
		weather();
		if (round == 3)
			memory = memory_at_rest();
	}

	size_t memory_at_end = memory_at_rest();

	timer_stop(&second);
	ck_assert_uint_le(memory_at_end, memory + HEAP_ROUNDING);
	ck_assert(good_count > bad_count && bad_count && rig_value("p0.requests") < 1e9);
	if (getenv("SOAK_HOURS"))
		printf("%lu good and %lu bad values, %lu HART frames, %lu faults, %lu hits of "
		       "noise, "
		       "%lu swaps, %lu new ranges, %lu unpluggings, %lu reloads, %lu clock steps; "
		       "memory %zu bytes early and %zu at the end\n",
		       good_count, bad_count, frames, plant_counts.faults, plant_counts.noise,
		       plant_counts.swaps, plant_counts.ranges, plant_counts.unplugs, reloads,
		       plant_counts.clock_steps, memory, memory_at_end);
}

SUITE(soak, ONCE(nothing_wrong_or_stale_is_ever_good))
