// SPDX-License-Identifier: MIT
/* Finds a device's unique address from what the file says about it. */
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/poll/hart/state.h"

/* With `auto_configure`, one probe in so many goes to where the device was. */
#define SWEEP_STRIDE 4

/* The tag as it is on the wire. 0 if a short tag cannot hold it. */
static size_t tag_bytes(const struct node *node, bool is_long, uint8_t *bytes)
{
	if (is_long) {
		text_to_latin1(bytes, HART_LONG_TAG_SIZE, node->conf->tag);
		return HART_LONG_TAG_SIZE;
	}
	return hart_pack(bytes, HART_TAG_SIZE, node->conf->tag) ? HART_TAG_SIZE : 0;
}

bool search_tag_matches(const struct node *node, const struct hart_message *message)
{
	bool is_long = message->command >= HART_CMD_LONG_TAG;
	uint8_t wanted[HART_LONG_TAG_SIZE];
	char text[POINT_TEXT_SIZE];
	size_t length = tag_bytes(node, is_long, wanted);

	if (!length || message->length < length)
		return false;
	if (!is_long)
		return memcmp(message->data, wanted, length) == 0;
	text_from_latin1(text, sizeof(text), message->data, length);
	return strcmp(text, node->conf->tag) == 0;
}

static void ask_by_tag(struct node *node, struct hart_request *request)
{
	struct search *search = &node->search;
	uint8_t tag[HART_LONG_TAG_SIZE];
	struct hart_message message = { .data = tag };

	search->by_long_tag |= !tag_bytes(node, false, tag);
	if (search->confirming) {
		request->frame.address.value = hart_unique_id(&search->candidate);
		message.command = search->by_long_tag ? HART_CMD_LONG_TAG : HART_CMD_TAG;
	} else {
		message.command = search->by_long_tag ? HART_CMD_FIND_LONG_TAG : HART_CMD_FIND_TAG;
		message.length = tag_bytes(node, search->by_long_tag, tag);
	}
	hart_message_write(&request->frame, &message);
}

static uint64_t polling_address(const struct node *node)
{
	unsigned sweep = node->sweep;

	if (sweep % SWEEP_STRIDE == 0)
		return (uint64_t)node->address;
	return (sweep - 1 - sweep / SWEEP_STRIDE) % (HART_MAX_POLLING_ADDRESS + 1);
}

void search_start(struct node *node, struct hart_request *request)
{
	const struct conf_hart_device *conf = node->conf;
	unsigned retries = (unsigned)node->loop->setup.retries;

	node->loop->job.searching = true;
	*request = (struct hart_request){
		.frame = { .type = HART_STX,
			   .address = { true, conf->unique_id },
			   .command = HART_CMD_IDENTITY },
		.preambles = MAX(HART_SAFE_PREAMBLES, node->identity.request_preambles),
		.retries = node->device->online || node->search.confirming ?
				   retries :
				   MIN(retries, node->search.urgent && !node->search.aside),
	};
	if (conf->finder == FIND_BY_ADDRESS || conf->finder == FIND_ANY)
		request->frame.address = (struct hart_address){ false, polling_address(node) };
	else if (conf->finder == FIND_BY_TAG)
		ask_by_tag(node, request);
}

/* An urgent search tries both kinds of tag. So does a probe now and then, for a new device. */
static bool try_other_tag(struct node *node)
{
	struct search *search = &node->search;
	uint8_t tag[HART_LONG_TAG_SIZE];

	if (node->conf->finder != FIND_BY_TAG || node->device->online || search->other_kind ||
	    search->confirming || !tag_bytes(node, false, tag))
		return false;
	if (!search->urgent && (node->tag_kind == TAG_UNKNOWN || ++node->tag_misses % TAG_STRIDE))
		return false;
	*search = (struct search){ .urgent = true,
				   .by_long_tag = !search->by_long_tag,
				   .other_kind = true,
				   .aside = !search->urgent };
	return true;
}

static void fail(struct node *node, const char *why)
{
	bool by_long_tag = node->tag_kind == TAG_UNKNOWN ? !node->search.by_long_tag :
							   node->tag_kind == TAG_LONG;

	if (try_other_tag(node))
		return;
	node->search = (struct search){ .by_long_tag = by_long_tag };
	node->sweep += node->conf->finder == FIND_ANY;
	node_lose(node, QUALITY_NO_REPLY, why);
}

static void succeed(struct node *node, const struct hart_identity *identity,
		    const struct hart_frame *reply)
{
	const struct hart_frame *asked = &node->loop->asked.frame;
	struct hart_message request;

	hart_message_read(&request, asked);
	node->address = (int)polling_address(node);
	node->sweep = 0;
	node_found(node, hart_unique_id(identity), identity);
	node_take(node, reply, &request);
	decode_change_count(node, identity);
	node->tag_kind = node->search.by_long_tag ? TAG_LONG : TAG_SHORT;
	/* A change that was heard while the search was under way may not be in its counter. */
	node->search = (struct search){ .urgent = !node->up_to_date,
					.by_long_tag = node->search.by_long_tag };
}

/* A device is often busy just after a change, and the one that we had needs no second proof. */
static bool is_confirmed(const struct node *node, const struct hart_message *reply)
{
	if (hart_code_is_wait(reply->code))
		return hart_unique_id(&node->search.candidate) == node->unique_id;
	return search_tag_matches(node, reply);
}

/*
 * A reply to a broadcast does not say which tag it answers, and may be a late one to another
 * node's search. So the device is then asked for its tag.
 */
void search_done(struct node *node, const struct hart_frame *reply)
{
	struct search *search = &node->search;
	struct hart_message message;

	if (!reply || !hart_message_read(&message, reply)) {
		fail(node, hart_fault_text(node->loop->fault));
	} else if (search->confirming) {
		if (is_confirmed(node, &message))
			succeed(node, &search->candidate, reply);
		else
			fail(node, "a reply with another tag");
	} else if (hart_code_is_wait(message.code) && node->device->online) {
		/* It is still at work on the change that it is being asked about. */
		search->urgent = true;
	} else if (!hart_code_has_data(message.code) ||
		   !hart_identity_read(&search->candidate, message.data, message.length) ||
		   hart_unique_id(&search->candidate) == HART_BROADCAST) {
		fail(node, "a reply without an identity");
	} else if (node->conf->finder == FIND_BY_TAG) {
		/* No later reply will repeat a "cold start" in this one. */
		node->unasked &= !(message.status & HART_COLD_START);
		if (node->device->online && hart_unique_id(&search->candidate) == node->unique_id)
			node_take(node, reply, NULL);
		search->urgent = search->confirming = true;
	} else if (node->conf->finder == FIND_BY_UNIQUE_ID &&
		   hart_unique_id(&search->candidate) != node->conf->unique_id) {
		fail(node, "a reply with another identity");
	} else {
		succeed(node, &search->candidate, reply);
	}
}
