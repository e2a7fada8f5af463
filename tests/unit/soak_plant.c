// SPDX-License-Identifier: MIT
#include "soak_plant.h"

#include <time.h>

#include "hartgw/hart/codes.h"

#define HISTORY 512

struct plant_counts plant_counts;

static uint64_t state;
static struct sim_hart_device *harts[PLANT_HART];
static struct sim_modbus_device *instruments[PLANT_DEVICES - PLANT_HART];
static float uppers[PLANT_HART][HISTORY];
static const char *const wires[] = { "loop", "bus", "field" };
static const char *const ports[] = { "primary", "rs485", "tx", "dcs" };
static bool noisy;
static time_t wall_clock_step;

/* The linker sends the gateway's own calls for the date here. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
int __real_clock_gettime(clockid_t clock, struct timespec *now);
int __wrap_clock_gettime(clockid_t clock, struct timespec *now);
time_t __wrap_time(time_t *now);

int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
	int result = __real_clock_gettime(clock, now);

	now->tv_sec += clock == CLOCK_REALTIME ? wall_clock_step : 0;
	return result;
}

time_t __wrap_time(time_t *now)
{
	struct timespec exact;

	__wrap_clock_gettime(CLOCK_REALTIME, &exact);
	if (now)
		*now = exact.tv_sec;
	return exact.tv_sec;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* SplitMix64. */
static uint64_t mix(uint64_t x)
{
	x = (x ^ x >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
	x = (x ^ x >> 27) * UINT64_C(0x94D049BB133111EB);
	return x ^ x >> 31;
}

uint32_t plant_random(uint32_t below)
{
	return (uint32_t)(mix(state += UINT64_C(0x9E3779B97F4A7C15)) % below);
}

float plant_value(unsigned device, usec_t time)
{
	return (float)(mix((uint64_t)(time / SECOND) * PLANT_DEVICES + device) % 10000000) / 1e5F;
}

double plant_upper(unsigned device, usec_t time)
{
	return uppers[device][time / SECOND % HISTORY];
}

/*
 * Any bits of a character, so parity sees only half of it. A second hit in the same frame could
 * cancel the first in HART's check byte, which no receiver can tell, so the hits are apart.
 */
static void add_noise(void *owner, uint8_t *byte, bool *damaged)
{
	usec_t *quiet_until = owner;

	if (!noisy || rig_now() < *quiet_until || plant_random(100))
		return;

	unsigned flips = 1 + plant_random(UINT8_MAX);

	*byte ^= (uint8_t)flips;
	*damaged |= __builtin_parity(flips);
	*quiet_until = rig_now() + SECOND;
	plant_counts.noise++;
}

static void find_members(void)
{
	for (struct sim_member *member = rig.sim.members; member; member = member->next) {
		if (member->name && member->name[0] == 'h')
			harts[member->name[1] - '0'] =
				CONTAINER_OF(member, struct sim_hart_device, member);
		else if (member->name && member->name[0] == 'm')
			instruments[member->name[1] - '0'] =
				CONTAINER_OF(member, struct sim_modbus_device, member);
	}
}

/* Addresses are even, so a reply from a wrong one never passes for a neighbour's own. */
void plant_start(uint64_t seed)
{
	static usec_t quiet_until[ARRAY_SIZE(wires)];

	state = seed;
	rig_sim("hart_loops = { port = 'loop'; devices = ("
		"  { name = 'h0'; address = 2; device_id = 2; variables = [ 1, 2 ]; },"
		"  { name = 'h1'; address = 4; device_id = 4; revision = 5; variables = [ 1 ]; },"
		"  { name = 'h2'; address = 6; device_id = 6; variables = [ 1 ]; burst = 3; }); };"
		"modbus_links = { port = 'bus'; devices = ("
		"  { name = 'm0'; unit_id = 1; points = ({ address = 0; type = 'f32'; },"
		"    { address = 200; type = 'f32'; value = -1; }); },"
		"  { name = 'm1'; unit_id = 2; points = { address = 0; type = 'f32'; }; }); };");
	find_members();
	for (size_t i = 0; i < ARRAY_SIZE(wires); i++) {
		wiring_wire(&rig.wiring, wires[i])->noise = add_noise;
		wiring_wire(&rig.wiring, wires[i])->noise_owner = &quiet_until[i];
	}
	for (size_t i = 0; i < PLANT_HART; i++)
		harts[i]->change_count = UINT16_MAX - 1;
	plant_tick();
}

void plant_tick(void)
{
	for (unsigned i = 0; i < PLANT_DEVICES; i++) {
		float value = plant_value(i, rig_now());
		uint32_t bits;

		memcpy(&bits, &value, sizeof(bits));
		if (i < PLANT_HART) {
			harts[i]->settings.variables.items[0].value = value;
			uppers[i][rig_now() / SECOND % HISTORY] =
				(float)harts[i]->settings.range.upper;
		} else {
			instruments[i - PLANT_HART]->cells[MB_HOLDING][0].value = bits >> 16;
			instruments[i - PLANT_HART]->cells[MB_HOLDING][1].value = bits & UINT16_MAX;
		}
	}
}

static struct sim_hart_device *any_hart(void)
{
	return harts[plant_random(PLANT_HART)];
}

static void hart_fault(void)
{
	struct sim_hart_settings *settings = &any_hart()->settings;

	settings->fault = SIM_FAULT_SILENT + plant_random(SIM_FAULT_NAN);
	settings->fault_every = 1 + (int)plant_random(6);
	plant_counts.faults++;
}

static void modbus_fault(void)
{
	struct sim_modbus_settings *settings =
		&instruments[plant_random(ARRAY_SIZE(instruments))]->settings;

	settings->fault = SIM_MB_SILENT + plant_random(SIM_MB_FAILURE);
	settings->fault_every = 1 + (int)plant_random(6);
	plant_counts.faults++;
}

static void start_noise(void)
{
	noisy = true;
}

static void new_range(struct sim_hart_device *device)
{
	device->settings.range.upper = 100 + plant_random(900);
	plant_tick();
}

static void re_range(void)
{
	struct sim_hart_device *device = any_hart();

	new_range(device);
	sim_hart_note_change(device);
	plant_counts.ranges++;
}

static void swap(void)
{
	struct sim_hart_device *device = any_hart();

	device->settings.device_id = 100 + 2 * (int)plant_counts.swaps++;
	device->flags[0] = device->flags[1] = HART_COLD_START;
	new_range(device);
}

static void unplug(void)
{
	wire_port_plug(wiring_port(&rig.wiring, ports[plant_random(ARRAY_SIZE(ports))]), false);
	plant_counts.unplugs++;
}

static void step_wall_clock(void)
{
	wall_clock_step = (time_t)plant_random(2 * 365 * 86400) - 365 * 86400L;
	plant_counts.clock_steps++;
}

void plant_trouble(void)
{
	static void (*const troubles[])(void) = {
		hart_fault,  hart_fault, hart_fault, modbus_fault, modbus_fault,
		start_noise, re_range,	 swap,	     unplug,	   step_wall_clock,
	};

	troubles[plant_random(ARRAY_SIZE(troubles))]();
}

void plant_calm(void)
{
	noisy = false;
	wall_clock_step = 0;
	for (size_t i = 0; i < PLANT_HART; i++)
		harts[i]->settings.fault = SIM_FAULT_NONE;
	for (size_t i = 0; i < ARRAY_SIZE(instruments); i++)
		instruments[i]->settings.fault = SIM_MB_NO_FAULT;
	for (size_t i = 0; i < ARRAY_SIZE(ports); i++) {
		if (!wiring_port(&rig.wiring, ports[i])->plugged)
			wire_port_plug(wiring_port(&rig.wiring, ports[i]), true);
	}
}
