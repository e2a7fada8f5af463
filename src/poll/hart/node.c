// SPDX-License-Identifier: MIT
/* A device's life on the loop: found, changed, replaced, lost. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/poll/hart/state.h"

void node_init(struct node *node, struct hart_loop *loop, const struct conf_hart_device *conf)
{
	*node = (struct node){ .loop = loop,
			       .conf = conf,
			       .address = conf->address,
			       .unique_id = conf->unique_id,
			       .heard_at = loop_now(loop) };
	node->device = table_device(loop->runtime->table, conf->item.name);
	node->device->source = &loop->source;
	cache_add_node(node);
	tasks_create(node);
}

void node_release(struct node *node)
{
	device_lose(node->device, QUALITY_PORT_DOWN);
	node->device->source = NULL;
	free(node->tasks);
	free(node->records);
}

void node_spoil(struct node *node, size_t first, size_t end, enum quality quality)
{
	for (size_t i = first; i < end; i++)
		point_spoil(node_point(node, i), quality);
}

void node_forget_setup(struct node *node)
{
	device_invalidate(node->device, SCOPE_SETUP);
	if (node->identity.revision >= 6)
		point_spoil(node_point(node, HP_CHANGE_COUNT), QUALITY_NOT_READ);
	memset(node->classes, 0, sizeof(node->classes));
	scan_forget_setup(node);
	tasks_read_setup(node);
}

/* Its polling address or tag may be what changed, and then it is no longer the device meant. */
void node_changed(struct node *node)
{
	node_forget_setup(node);
	node->search.urgent = true;
}

/* Not even as a "last value" may the old device's readings stand for the new one's. */
static void forget_readings(struct node *node)
{
	device_invalidate(node->device, SCOPE_IDENTITY);
	cache_forget(node);
	node->unasked = false;
	node->current_bad = false;
	node->least_revision = 0;
	node->alerts = (struct alerts){ 0 };
}

static void replace(struct node *node, uint64_t unique_id)
{
	node_log(node, LOG_WARNING, "device %010" PRIX64 " has been replaced by %010" PRIX64,
		 node->unique_id, unique_id);
	forget_readings(node);
	node->device->online = false;
}

/* A flapping device uses up its allowance, but the state that it settles in must reach the log. */
static bool can_catch_up(const struct node *node)
{
	return node->news_owed && log_has_room(&node->log, loop_now(node->loop));
}

static void log_online(struct node *node)
{
	node->news_owed = !log_has_room(&node->log, loop_now(node->loop));
	node_log(node, LOG_INFO, "online, with unique_id %010" PRIX64, node->unique_id);
}

/* For a device that was only not asked, a cold start in the first reply is news. */
static void go_online(struct node *node)
{
	device_lose(node->device, QUALITY_NOT_READ);
	node->device->online = true;
	node->loss_logged = node->failing = false;
	for (size_t i = 0; i < ARRAY_SIZE(node->flags); i++) {
		node->flags[i] &= node->unasked ? HART_COLD_START : 0;
		node->restart_known[i] |= !node->unasked;
	}
	memset(node->classes, 0, sizeof(node->classes));
	log_online(node);
	cache_rejoin(node);
	if (node->unasked)
		tasks_resume(node);
	else
		tasks_restart(node);
	node->unasked = false;
}

void node_found(struct node *node, uint64_t unique_id, const struct hart_identity *identity)
{
	struct hart_identity before = node->identity;

	if (node->unique_id != HART_BROADCAST && node->unique_id != unique_id)
		replace(node, unique_id);
	else if (node->moved_away && node->moved_away != unique_id)
		forget_readings(node);
	node->moved_away = 0;
	if (identity || node->unique_id != unique_id)
		node->identity = identity ? *identity : (struct hart_identity){ 0 };
	node->unique_id = unique_id;
	node->heard_at = loop_now(node->loop);
	if (!node->device->online) {
		go_online(node);
	} else if (before.revision && before.change_count != node->identity.change_count) {
		node_forget_setup(node);
		read_back_follow_count(node);
		node->recheck_at = 0;
	}
	if (!identity)
		return;
	if (identity->revision >= 6 && before.revision)
		node->unchanged_at = node->heard_at;
	decode_identity(node);
	status_note_extended(node, identity->extended_status);
}

static void log_loss(struct node *node, const char *why)
{
	static const char advice[] = "check its power, the wiring and the modem's keying";
	const struct conf_hart_device *conf = node->conf;

	node->news_owed = !log_has_room(&node->log, loop_now(node->loop));
	if (conf->finder == FIND_BY_ADDRESS)
		node_log(node, LOG_WARNING, "%s at address %d; %s", why, conf->address, advice);
	else if (conf->finder == FIND_ANY)
		node_log(node, LOG_WARNING, "%s; trying every address; %s", why, advice);
	else if (conf->finder == FIND_BY_TAG)
		node_log(node, LOG_WARNING, "%s for tag \"%s\"; %s", why, conf->tag, advice);
	else
		node_log(node, LOG_WARNING, "%s at unique_id %010" PRIX64 "; %s", why,
			 conf->unique_id, advice);
}

void node_lose(struct node *node, enum quality quality, const char *why)
{
	device_lose(node->device, quality);
	node->unasked = false;
	if (!node->loss_logged || can_catch_up(node))
		log_loss(node, why);
	node->loss_logged = true;
}

void node_take_flags(struct node *node, const struct hart_frame *frame,
		     const struct hart_message *reply)
{
	node->heard_at = loop_now(node->loop);
	if (can_catch_up(node) && node->device->online)
		log_online(node);
	status_follow(node, frame, reply);
}

/* Anybody's command 0 has the counter, also when the flags in that same reply have ended it. */
static void take_change_count(struct node *node, const struct hart_message *reply)
{
	struct hart_identity identity;

	if (!hart_command_identifies(reply->command) ||
	    !hart_identity_read(&identity, reply->data, reply->length) ||
	    hart_unique_id(&identity) != node->unique_id)
		return;
	if (identity.change_count != node->identity.change_count && !node->search.urgent)
		node_changed(node);
	decode_change_count(node, &identity);
}

void node_take(struct node *node, const struct hart_frame *frame,
	       const struct hart_message *request)
{
	struct hart_message reply;

	if (!hart_message_read(&reply, frame) || reply.code & HART_COMM_ERROR)
		return;
	node_take_flags(node, frame, &reply);
	cache_take(node, request, &reply);
	if (hart_code_is_wait(reply.code))
		return;
	if (hart_code_has_data(reply.code)) {
		take_change_count(node, &reply);
		decode_reply(node, &reply);
		cache_follow_doubts(node);
	}
	for (size_t i = 0; i < node->conf->commands.count; i++) {
		if (command_matches(&node->conf->commands.items[i], request, &reply))
			command_decode(node, &node->conf->commands.items[i], &reply);
	}
}

void node_address(const struct node *node, struct hart_request *request)
{
	request->frame.address = (struct hart_address){ true, node->unique_id };
	request->preambles = MAX(node->identity.request_preambles, HART_DEFAULT_PREAMBLES);
}

bool node_has_address(const struct node *node, struct hart_address address)
{
	if (address.is_long)
		return address.value == node->unique_id && address.value != HART_BROADCAST;
	return (node->conf->finder == FIND_BY_ADDRESS || node->conf->finder == FIND_ANY) &&
	       address.value == (uint64_t)node->address;
}
