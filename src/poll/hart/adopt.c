// SPDX-License-Identifier: MIT
/*
 * A reload that edits a loop's name or devices: the port stays open, and the other devices go on.
 */
#include <stdlib.h>

#include "hartgw/config/description.h"
#include "hartgw/poll/hart/state.h"

/* A passed-through frame has its own address, so it goes on and its client gets the reply. */
static void drop_node(struct hart_loop *loop, struct node *node)
{
	const struct request *active = loop->source.active;

	if (loop->read_back.node == node)
		read_back_end(loop);
	if (loop->job.node == node && !loop->job.polling && active &&
	    active->kind == REQUEST_HART_FRAME) {
		loop->job.node = NULL;
		loop->transaction.device = NULL;
	} else if (loop->job.node == node) {
		loop->job = (struct job){ 0 };
		channel_cancel(loop->channel);
	}
	if (node->open_write.until > loop->bequest.until)
		loop->bequest = node->open_write;
	node_release(node);
}

static void move_node(struct hart_loop *loop, struct node *from, struct node *to)
{
	const struct conf_hart_device *conf = to->conf;

	*to = *from;
	to->conf = conf;
	for (size_t i = 0; i < conf->commands.count; i++)
		to->tasks[TASK_FIRST_USER + i].user = &conf->commands.items[i];
	if (loop->job.node == from)
		loop->job.node = to;
	if (loop->read_back.node == from)
		loop->read_back.node = to;
}

static struct node *same_node(struct node *nodes, size_t count, const struct node *old)
{
	for (size_t i = 0; i < count; i++) {
		if (conf_same_settings(&nodes[i].conf->item, &old->conf->item))
			return &nodes[i];
	}
	return NULL;
}

/* Commands may have moved, so an outlet that is attached has to attach again. */
static void renew_cache(struct hart_loop *loop)
{
	struct reply_cache *cache = &loop->cache;

	cache->conf = loop->conf;
	loop->setup.retries = loop->conf->retries;
	cache->records = must_grow(cache->records, loop->node_count, sizeof(struct hart_record *));
	cache->tally.last_failed = NULL;
	cache->attached = false;
}

bool loop_has_same_wire(const void *item, const void *other)
{
	const struct conf_hart_loop *a = item;
	const struct conf_hart_loop *b = other;

	return port_settings_equal(&a->port, &b->port);
}

bool loop_adopt(void *part, const void *item)
{
	struct hart_loop *loop = part;
	const struct conf_hart_loop *conf = item;
	size_t count = conf->devices.count;
	size_t turn = 0;

	if (conf->role != loop->conf->role || conf->auto_poll != loop->conf->auto_poll)
		return false;

	struct node *nodes = must_alloc(count, sizeof(*nodes));

	for (size_t i = 0; i < count; i++)
		nodes[i].conf = &conf->devices.items[i];
	for (size_t i = 0; i < loop->node_count; i++) {
		struct node *kept = same_node(nodes, count, &loop->nodes[i]);

		if (kept)
			move_node(loop, &loop->nodes[i], kept);
		else
			drop_node(loop, &loop->nodes[i]);
		if (kept && i <= loop->turn)
			turn = (size_t)(kept - nodes);
	}
	free(loop->nodes);
	loop->conf = conf;
	loop->nodes = nodes;
	loop->node_count = count;
	loop->turn = turn;
	loop->step = 0;
	loop_tune(loop);
	renew_cache(loop);
	source_forget_released(&loop->source);
	return true;
}

/* New devices are in the table only now. */
void loop_rebind(void *part)
{
	struct hart_loop *loop = part;

	for (struct node *node = loop->nodes; node < loop->nodes + loop->node_count; node++) {
		if (node->device) {
			cache_place_node(node);
			continue;
		}
		node_init(node, loop, node->conf);
		node->open_write = loop->bequest;
		node->search.urgent = true;
		if (loop->source.up)
			loop_wake(loop);
		else
			device_lose(node->device, QUALITY_PORT_DOWN);
	}
	loop->bequest = (struct open_write){ 0 };
}
