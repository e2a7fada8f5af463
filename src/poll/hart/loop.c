// SPDX-License-Identifier: MIT
/* Joins a port, the master's link and the schedule. */
#include "hartgw/poll/hart/loop.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/config/conf.h"
#include "hartgw/poll/hart/state.h"

/* The process has stood still if the timer of each second is this late. */
#define STALL SECOND
/* Long enough to read all that the kernel has kept meanwhile. */
#define BACKLOG_TIME (100 * MSEC)

static void set_link_timer(struct hart_loop *loop)
{
	timer_at(&loop->link_timer, loop->source.up ? hart_master_deadline(&loop->master) : NEVER);
}

static void on_link_timer(void *owner)
{
	struct hart_loop *loop = owner;

	hart_master_tick(&loop->master, loop_now(loop));
	set_link_timer(loop);
}

void loop_wake(struct hart_loop *loop)
{
	hart_master_wake(&loop->master, loop_now(loop));
	set_link_timer(loop);
}

static void show_frame(struct hart_loop *loop, const uint8_t *bytes, size_t length, bool sent,
		       bool damaged)
{
	const struct traffic traffic = {
		.channel = loop->source.name,
		.protocol = TRAFFIC_HART,
		.sent = sent,
		.we_are_master = true,
		.damaged = damaged,
		.bytes = bytes,
		.length = length,
		.time = loop_now(loop),
	};

	memcpy(loop->frame, bytes, length);
	loop->frame_length = length;
	table_show_traffic(loop->runtime->table, &traffic);
}

static bool link_next(void *owner, struct hart_request *request)
{
	return schedule_next(owner, request);
}

static void link_transmit(void *owner, const uint8_t *bytes, size_t length, size_t preambles)
{
	struct hart_loop *loop = owner;

	loop->source.counters.requests++;
	if (loop->job.node)
		loop->job.node->device->counters.requests++;
	port_send(loop->port, bytes, length);
	journal_note_sent(loop, bytes, length);
	show_frame(loop, bytes + preambles, length - preambles, true, false);
}

static void link_fault(void *owner, enum hart_fault fault)
{
	struct hart_loop *loop = owner;
	struct request *request = loop->job.polling ? NULL : loop->source.active;

	loop->fault = fault;
	if (request && fault != HART_FAULT_SILENCE)
		request->fault = REPLY_DAMAGED;
	else if (request && request->probe)
		return;
	journal_note_fault(loop);
	source_note_error(&loop->source, loop->job.node ? loop->job.node->device : NULL,
			  hart_fault_text(fault), loop->frame, loop->frame_length, loop_now(loop));
}

static void link_done(void *owner, const struct hart_frame *reply)
{
	struct hart_loop *loop = owner;

	if (reply) {
		loop->source.counters.replies++;
		if (loop->job.node)
			loop->job.node->device->counters.replies++;
	}
	if (loop->job.node && !loop->job.searching && loop->master.request.frame.length &&
	    (!reply || loop->master.attempts > 1))
		loop->job.node->unsettled = true;
	if (loop->job.polling)
		loop->poll_at = loop_now(loop) + loop->conf->command_interval;
	guests_note_done(loop, reply);
	delays_note_done(loop, reply);
	loop->job.done(loop, &loop->job, reply);
	journal_note_done(loop, reply);
}

static void link_overheard(void *owner, const struct hart_frame *frame)
{
	struct hart_loop *loop = owner;

	overhear(loop, frame);
	hart_master_wake(&loop->master, loop_now(loop));
}

static void link_received(void *owner, const uint8_t *bytes, size_t length, bool damaged)
{
	struct hart_loop *loop = owner;

	show_frame(loop, bytes, length, false, damaged);
	journal_note_received(loop);
	/* It may have been a request, and then the next reply is not to the one that we hold. */
	if (damaged)
		loop->other_request.type = 0;
	if (damaged && !loop->master.awaiting)
		source_note_error(&loop->source, NULL, "a damaged frame", bytes, length,
				  loop_now(loop));
}

static void port_up(void *owner)
{
	static const struct hart_master_ops ops = { link_next, link_transmit,  link_fault,
						    link_done, link_overheard, link_received };
	struct hart_loop *loop = owner;
	struct hart_timing timing = { loop->port->character, loop->port->latency };

	loop->source.up = true;
	loop->source.problem[0] = '\0';
	loop->other_request.type = 0;
	loop->round_scanned = false;
	loop->free_since = 0;
	hart_master_init(&loop->master, loop->journal.role, timing, &ops, loop, loop_now(loop));
	loop->master.reply_timeout = loop->conf->timeout;
	for (size_t i = 0; i < loop->node_count; i++) {
		device_lose(loop->nodes[i].device, QUALITY_NOT_READ);
		loop->nodes[i].search = (struct search){ .urgent = true };
	}
	set_link_timer(loop);
}

static void port_down(void *owner, const char *reason)
{
	struct hart_loop *loop = owner;

	for (size_t i = 0; i < loop->node_count; i++)
		device_lose(loop->nodes[i].device, QUALITY_PORT_DOWN);
	source_go_down(&loop->source, reason, REQUEST_PORT_DOWN);
	set_link_timer(loop);
}

/* Frames that have waited in the kernel would pass for new. */
static void watch_for_stall(struct hart_loop *loop)
{
	usec_t now = loop_now(loop);

	if (now - loop->listen_timer.due > STALL)
		loop->deaf_until = now + BACKLOG_TIME;
}

static void on_second(void *owner)
{
	struct hart_loop *loop = owner;

	watch_for_stall(loop);
	overhear_check_silence(loop);
	timer_after(&loop->listen_timer, SECOND);
}

static void port_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct hart_loop *loop = owner;

	watch_for_stall(loop);
	if (loop_now(loop) < loop->deaf_until) {
		loop->other_request.type = 0;
		hart_master_skip(&loop->master, loop_now(loop));
	} else {
		hart_master_receive(&loop->master, bytes, damaged, count, loop_now(loop));
		port_doze(loop->port, hart_master_doze(&loop->master, loop_now(loop)));
	}
	if (loop->master.receiver.in_frame)
		journal_note_received(loop);
	set_link_timer(loop);
}

static void port_sent(void *owner)
{
	struct hart_loop *loop = owner;

	hart_master_sent(&loop->master, loop_now(loop));
	set_link_timer(loop);
}

static void port_carrier(void *owner, bool present)
{
	struct hart_loop *loop = owner;

	hart_master_carrier(&loop->master, present, loop_now(loop));
	set_link_timer(loop);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	static const struct port_listener listener = { port_up, port_down, port_received, port_sent,
						       port_carrier };
	const struct conf_hart_loop *conf = item;
	struct hart_loop *loop = must_alloc(1, sizeof(*loop));
	const struct port_settings *port = port_settings_copy(&loop->arena, &conf->port);
	const char *name = arena_printf(&loop->arena, "%s", conf->item.name);

	loop->conf = conf;
	loop->runtime = runtime;
	source_init(&loop->source, name, port->path, DEVICE_HART, &hart_source_ops);
	TAILQ_INSERT_TAIL(&runtime->table->sources, &loop->source, link);
	journal_init(loop);
	loop->node_count = conf->devices.count;
	loop->nodes = must_alloc(loop->node_count, sizeof(*loop->nodes));
	for (size_t i = 0; i < loop->node_count; i++)
		node_init(&loop->nodes[i], loop, &conf->devices.items[i]);
	timer_init(&loop->link_timer, runtime->events, on_link_timer, loop);
	timer_init(&loop->listen_timer, runtime->events, on_second, loop);
	timer_after(&loop->listen_timer, 0);
	loop->port = port_open(runtime->ports, runtime->events, name, port, &listener, loop);
	return loop;
}

static void stop(void *part)
{
	struct hart_loop *loop = part;

	source_go_down(&loop->source, "stopped", REQUEST_ABORTED);
	TAILQ_REMOVE(&loop->runtime->table->sources, &loop->source, link);
	port_close(loop->port);
	timer_stop(&loop->link_timer);
	timer_stop(&loop->listen_timer);
	for (size_t i = 0; i < loop->node_count; i++)
		node_release(&loop->nodes[i]);
	free(loop->journal.records);
	free(loop->nodes);
	arena_release(&loop->arena);
	free(loop);
}

const struct part_type hart_loop_part = { PART_OF(hart_loops, struct conf_hart_loop),
					  .start = start, .adopt = loop_adopt,
					  .rebind = loop_rebind, .stop = stop };
