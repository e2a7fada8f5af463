// SPDX-License-Identifier: MIT
/* Frames that the scan did not ask for: bursts, the other master's, passed-through replies. */
#include <inttypes.h>
#include <string.h>

#include "hartgw/poll/hart/state.h"

#define BLOCKED_AFTER (20 * SECOND)

/* One reply, with what is known about it. */
struct heard {
	const struct hart_frame *frame;
	struct hart_message reply;
	const struct hart_message *request; /* NULL if that was not heard */
	const struct hart_identity *identity; /* NULL unless the reply has one */
	bool foreign; /* it does not answer a client of ours */
	bool to_fence;
};

static enum tag_kind tag_kind_of(uint16_t command)
{
	if (command == HART_CMD_FIND_TAG || command == HART_CMD_TAG ||
	    command == HART_CMD_WRITE_TAG)
		return TAG_SHORT;
	return command >= HART_CMD_LONG_TAG && command <= HART_CMD_WRITE_LONG_TAG ? TAG_LONG :
										    TAG_UNKNOWN;
}

/* A listener cannot search, so it waits for a frame that proves which device is which. */
static void learn(struct node *node, const struct heard *heard)
{
	struct hart_address address = heard->frame->address;
	uint16_t command = heard->reply.command;
	bool tells_tag =
		(command == HART_CMD_TAG || command == HART_CMD_LONG_TAG) && address.is_long;
	bool by_tag = node->conf->finder == FIND_BY_TAG;
	bool asked_by_tag = by_tag && heard->request && search_tag_matches(node, heard->request);
	bool told_tag = by_tag && tells_tag && search_tag_matches(node, &heard->reply);
	bool first_heard = !node->device->online && node->conf->finder == FIND_ANY &&
			   address.is_long && address.value != HART_BROADCAST;

	if (told_tag || (heard->identity && asked_by_tag))
		node->tag_kind = tag_kind_of(command);
	if (heard->identity && (asked_by_tag || node_has_address(node, address)))
		node_found(node, hart_unique_id(heard->identity), heard->identity);
	else if (told_tag || first_heard)
		node_found(node, address.value, NULL);
	else if (!node->device->online && node_has_address(node, address))
		node_found(node, node->unique_id, NULL);
}

/* Whether the frame shows that the node's device no longer has the address or tag in the file. */
static bool has_moved(const struct node *node, const struct heard *heard)
{
	const struct conf_hart_device *conf = node->conf;
	const struct hart_message *reply = &heard->reply;
	struct hart_address address = heard->frame->address;
	bool from_it = node_has_address(node, address) && hart_code_has_data(reply->code);

	if (conf->finder == FIND_BY_TAG)
		return from_it && reply->length && !hart_command_identifies(reply->command) &&
		       tag_kind_of(reply->command) == node->tag_kind &&
		       !search_tag_matches(node, reply);
	if (conf->finder != FIND_BY_ADDRESS)
		return false;
	if (heard->identity && !address.is_long && !from_it)
		return hart_unique_id(heard->identity) == node->unique_id;
	return from_it && reply->command == HART_CMD_WRITE_POLLING_ADDRESS && reply->length &&
	       reply->data[0] != conf->address;
}

/* A reply in a short frame, or to a search by tag, is the device's if it has its identity. */
static bool is_from(const struct node *node, const struct heard *heard)
{
	return node_has_address(node, heard->frame->address) ||
	       (heard->identity && node_is_identified(node) &&
		hart_unique_id(heard->identity) == node->unique_id);
}

/* Another device may have taken the polling address since the search. */
static bool may_be_anothers(const struct node *node, const struct heard *heard)
{
	return !loop_is_listening(node->loop) && !heard->frame->address.is_long &&
	       (!heard->identity || hart_unique_id(heard->identity) != node->unique_id);
}

/* False if the frame is not from the node's device. */
static bool offer(struct node *node, const struct heard *heard)
{
	if (loop_is_listening(node->loop) && has_moved(node, heard)) {
		node_lose(node, QUALITY_NO_REPLY, "the device is no longer");
		if (node->unique_id != HART_BROADCAST)
			node->moved_away = node->unique_id;
		node->unique_id = HART_BROADCAST;
		return true;
	}
	if (loop_is_listening(node->loop))
		learn(node, heard);
	/* No later reply will repeat a "cold start". */
	if (heard->reply.status & HART_COLD_START && is_from(node, heard))
		node->unasked = false;
	if (!node->device->online || !is_from(node, heard))
		return false;
	if (may_be_anothers(node, heard)) {
		/* No later reply will repeat a "cold start". */
		if (!heard->identity && heard->reply.status & HART_COLD_START)
			node_take_flags(node, heard->frame, &heard->reply);
		return true;
	}
	/* Nobody wanted this PV, and with polling off nothing would ask for its status. */
	if (heard->to_fence && heard->reply.command == HART_CMD_PV)
		node_take_flags(node, heard->frame, &heard->reply);
	else
		node_take(node, heard->frame, heard->request);
	if (heard->frame->type == HART_BACK) {
		node->device->counters.bursts++;
		tasks_take_burst(node, &heard->reply);
	}
	return true;
}

static void log_stranger(struct hart_loop *loop, struct hart_address address)
{
	if (!loop_is_listening(loop) || !address.is_long || address.value == HART_BROADCAST ||
	    address.value == loop->stranger)
		return;
	loop->stranger = address.value;
	log_limited(&loop->log, loop_now(loop), LOG_NOTICE,
		    "%s: heard a device that is not known; to read it, give one unique_id = "
		    "\"%010" PRIX64 "\"",
		    loop->source.name, address.value);
}

static void show_reply(struct hart_loop *loop, struct heard heard, const struct hart_frame *request)
{
	const struct hart_frame *reply = heard.frame;
	struct hart_message asked;
	struct hart_identity identity;
	bool known = false;

	if (!hart_message_read(&heard.reply, reply) || heard.reply.code & HART_COMM_ERROR)
		return;
	if (request && hart_message_read(&asked, request))
		heard.request = &asked;
	if (hart_command_identifies(heard.reply.command) &&
	    hart_identity_read(&identity, heard.reply.data, heard.reply.length))
		heard.identity = &identity;
	if (heard.foreign)
		writes_take_heard(loop, reply, &heard.reply);
	for (size_t i = 0; i < loop->node_count; i++)
		known |= offer(&loop->nodes[i], &heard);
	if (!known)
		log_stranger(loop, reply->address);
}

void overhear_reply(struct hart_loop *loop, const struct hart_frame *reply,
		    const struct hart_frame *request)
{
	show_reply(loop, (struct heard){ reply }, request);
}

static void note_request(struct hart_loop *loop, const struct hart_frame *frame, bool ours)
{
	if (ours)
		log_limited(&loop->log, loop_now(loop), LOG_WARNING,
			    "%s: another master on the loop has our role; make one of them %s",
			    loop->source.name, frame->primary ? "secondary" : "primary");
	loop->source.other_requests++;
}

void overhear(struct hart_loop *loop, const struct hart_heard *heard)
{
	const struct hart_frame *frame = heard->frame;
	bool ours =
		!loop_is_listening(loop) && frame->primary == (loop->setup.role == HART_PRIMARY);

	if (frame->type == HART_STX) {
		note_request(loop, frame, ours);
		return;
	}
	loop->source.counters.bursts += frame->type == HART_BACK;
	loop->source.other_replies += frame->type == HART_ACK && !heard->to_fence;
	/* An ACK with our bit that is not awaited is late: nobody knows how old its values are. */
	if (frame->type == HART_ACK && (heard->late || (ours && !heard->to_fence)))
		return;
	loop_take_stamp(loop, &heard->stamp);
	show_reply(loop, (struct heard){ frame, .foreign = true, .to_fence = heard->to_fence },
		   heard->request);
}

/* A write that waited for the line would be carried out long after anybody wanted it. */
static void check_line(struct hart_loop *loop, usec_t now)
{
	bool blocked = loop->source.up && hart_channel_waited(loop->channel) > BLOCKED_AFTER;

	if (blocked != loop->blocked)
		log_limited(
			&loop->log, now, blocked ? LOG_ERR : LOG_INFO, "%s: %s", loop->source.name,
			blocked ? "cannot send, because the line is never free; check for noise, "
				  "a modem that stays keyed, and the sense of carrier detect" :
				  "the line is no longer blocked");
	loop->blocked = blocked;
	if (!blocked)
		return;
	hart_channel_give_up(loop->channel);
	read_back_end(loop);
	for (size_t left = loop->source.queued; left && loop->source.queued; left--)
		request_finish(TAILQ_FIRST(&loop->source.queue), REQUEST_NO_REPLY);
}

/* The silence of a device that nobody has asked says nothing against it. */
static void lose_silent(struct node *node)
{
	const struct hart_loop *loop = node->loop;
	bool unasked = (node->device->online || node->unasked) && !loop->setup.polling &&
		       loop->conf->role != HART_LISTEN;

	node->search.urgent |= loop->blocked && node->device->online;
	node_lose(node, QUALITY_NO_REPLY, "nothing heard");
	node->unasked = unasked;
}

void overhear_check_silence(struct hart_loop *loop)
{
	usec_t now = loop_now(loop);

	check_line(loop, now);
	for (struct node *node = loop->nodes;
	     node < loop->nodes + loop->node_count && loop->source.up; node++) {
		if ((!loop_is_listening(loop) && !loop->blocked) ||
		    now - node->heard_at <= node->conf->max_age)
			continue;
		lose_silent(node);
	}
}
