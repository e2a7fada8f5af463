// SPDX-License-Identifier: MIT
#include "bus.h"

/* For how long the gateway rules out copies, once it has seen one. */
#define COPY_MEMORY (600 * SECOND)

static usec_t slow_until[INSTRUMENTS];
static usec_t doubles_until[INSTRUMENTS];

void bus_forget_copies(void)
{
	memset(doubles_until, 0, sizeof(doubles_until));
}

void bus_slow_down(unsigned instrument, usec_t duration)
{
	slow_until[instrument] = rig_now() + duration;
}

bool bus_is_late(unsigned instrument)
{
	return (rig_now() < slow_until[instrument] && chance_below(4)) || strikes(LATE_REPLY);
}

static void take_out(struct bus *bus, size_t index)
{
	bus->queued--;
	memmove(&bus->queue[index], &bus->queue[index + 1],
		(bus->queued - index) * sizeof(*bus->queue));
}

void bus_forget(struct bus *bus, unsigned instrument)
{
	for (size_t i = bus->queued; i--;) {
		if (bus->queue[i].instrument == instrument)
			take_out(bus, i);
	}
}

/* Of each instrument's oldest reply, the one that is due first. */
static size_t next_reply(const struct bus *bus)
{
	unsigned seen = 0;
	size_t next = 0;

	for (size_t i = 0; i < bus->queued; i++) {
		unsigned bit = 1U << bus->queue[i].instrument;

		if (!(seen & bit) && bus->queue[i].due < bus->queue[next].due)
			next = i;
		seen |= bit;
	}
	return next;
}

/*
 * A copy that lands in the window of a byte-identical request cannot be told from its answer, so
 * it stands for that answer. A device that has started on a delayed response still says so.
 */
static void stand_in(struct bus *bus, const struct reply *copy)
{
	if (copy->request != bus->request || copy->asked_at == bus->asked_at)
		return;
	ledger_retell(copy->instrument, copy->asked_at);
	if (copy->reading)
		copy->reading->told_at = rig_now();
	for (size_t i = bus->queued; i--;) {
		if (bus->queue[i].asked_at == bus->asked_at && !bus->queue[i].delays)
			take_out(bus, i);
	}
}

static uint64_t hash_of(const struct reply *reply)
{
	return hash_bytes(HASH_START, reply->bytes, reply->length);
}

/*
 * By docs/limits.md, a gateway that has seen no copy yet cannot notice one that has just the bytes
 * that it expects for another request. The bus keeps within that limit as it does within its bound:
 * it drops such a copy, unless the true answer says the same.
 */
static bool is_past_limit(const struct bus *bus, const struct reply *reply)
{
	return reply->copy && reply->request != bus->request &&
	       rig_now() >= doubles_until[reply->instrument] &&
	       hash_of(reply) == bus->expected[bus->request % BUS_REQUESTS] &&
	       hash_of(reply) != bus->true_answer;
}

static void send_reply(struct bus *bus)
{
	const struct reply *reply = &bus->sending;

	bus->in_time = !reply->copy && reply->asked_at == bus->asked_at &&
		       rig_now() - reply->asked_at < bus->timeout;
	trail_frame(bus->station.settings.path,
		    reply->copy	 ? "< copy" :
		    bus->in_time ? "<" :
				   "< late",
		    reply->bytes, reply->length);
	if (reply->copy)
		stand_in(bus, reply);
	station_send(&bus->station, reply->bytes, reply->length);
}

static void pump(void *owner)
{
	struct bus *bus = owner;

	while (bus->queued) {
		size_t next = next_reply(bus);
		usec_t due = MAX(bus->queue[next].due, station_free_at(&bus->station));

		if (due > rig_now()) {
			timer_at(&bus->timer, due);
			return;
		}
		bus->sending = bus->queue[next];
		take_out(bus, next);
		if (rig_now() - bus->sending.asked_at < bus->bound &&
		    !is_past_limit(bus, &bus->sending)) {
			send_reply(bus);
			return;
		}
	}
}

static void enqueue(struct bus *bus, const struct reply *reply)
{
	if (bus->queued < BUS_QUEUE)
		bus->queue[bus->queued++] = *reply;
}

static void schedule(struct bus *bus, struct reply *reply)
{
	reply->due = rig_now() + chance_between(0, bus->turnaround);
	if (bus_is_late(reply->instrument))
		reply->due = rig_now() + bus->timeout +
			     chance_between(0, (bus->bound - bus->timeout) >> chance_below(3));
	for (size_t i = 0; i < bus->queued; i++) {
		if (bus->queue[i].copy && bus->queue[i].instrument == reply->instrument)
			bus->queue[i].due = MIN(bus->queue[i].due, reply->due);
	}
	enqueue(bus, reply);
	if (!strikes(DOUBLED_REPLY))
		return;
	reply->copy = true;
	reply->due += chance_soon(bus->bound);
	enqueue(bus, reply);
}

static void on_request(struct station *station, const uint8_t *bytes, size_t length)
{
	struct bus *bus = CONTAINER_OF(station, struct bus, station);
	struct reply reply = { .request = hash_bytes(HASH_START, bytes, length),
			       .asked_at = rig_now() };
	bool lost = strikes(LOST_REQUEST);

	bus->request = reply.request;
	bus->true_answer = 0;
	bus->asked_at = reply.asked_at;
	trail_frame(station->settings.path, lost ? "> lost" : ">", bytes, length);
	if (lost || !bus->answer(bus, bytes, length, &reply))
		return;
	bus->true_answer = hash_of(&reply);
	if (strikes(LOST_REPLY))
		return;
	schedule(bus, &reply);
	timer_after(&bus->timer, 0);
}

static void on_sent(struct station *station, bool whole)
{
	struct bus *bus = CONTAINER_OF(station, struct bus, station);
	const struct reply *reply = &bus->sending;

	if (whole && !reply->copy)
		bus->expected[reply->request % BUS_REQUESTS] = hash_of(reply);
	/* A copy shows for what it is when nothing has been asked since its original. */
	if (whole && reply->copy && reply->asked_at == bus->asked_at)
		doubles_until[reply->instrument] = rig_now() + COPY_MEMORY;
	if (!whole)
		trail_note(station->settings.path, "that reply has collided");
	if (whole && bus->in_time)
		bus->delivered(reply);
	pump(bus);
}

void bus_open(struct bus *bus, const char *path, int baud)
{
	bus_forget_copies();
	bus->station = (struct station){ on_request, on_sent };
	station_open(&bus->station, path, baud);
	timer_init(&bus->timer, rig.events, pump, bus);
}

void bus_close(struct bus *bus)
{
	timer_stop(&bus->timer);
	station_close(&bus->station);
}
