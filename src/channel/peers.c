// SPDX-License-Identifier: MIT
#include "hartgw/channel/peers.h"

#include <string.h>

#include "hartgw/base/util.h"

/* A HART loop's devices, by both kinds of address. Idle peers make way before the list grows. */
#define USUAL_ROOM 128

void peers_init(struct peers *peers, size_t requests)
{
	peers->usual = sparse_alloc(requests * sizeof(*peers->usual));
	peers->usual_count = requests;
	peers->room = USUAL_ROOM;
	peers->items = sparse_alloc(peers->room * sizeof(*peers->items));
}

void peers_release(struct peers *peers)
{
	sparse_free(peers->usual, peers->usual_count * sizeof(*peers->usual));
	sparse_free(peers->items, peers->room * sizeof(*peers->items));
}

static size_t place_of(const struct peers *peers, uint64_t address)
{
	size_t low = 0;

	for (size_t high = peers->count; low < high;) {
		size_t middle = (low + high) / 2;

		if (peers->items[middle].address < address)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct peer *peers_find(const struct peers *peers, uint64_t address)
{
	size_t place = place_of(peers, address);

	return place < peers->count && peers->items[place].address == address ?
		       &peers->items[place] :
		       NULL;
}

static void forget_idle(struct peers *peers, usec_t now)
{
	size_t kept = 0;

	for (size_t i = 0; i < peers->count; i++) {
		const struct peer *peer = &peers->items[i];

		if (now < MAX(peer->hold, peer->needed_until))
			peers->items[kept++] = *peer;
	}
	peers->count = kept;
}

struct peer *peers_get(struct peers *peers, uint64_t address, usec_t now)
{
	struct peer *peer = peers_find(peers, address);

	if (peer)
		return peer;
	if (peers->count == peers->room)
		forget_idle(peers, now);
	if (peers->count == peers->room) {
		peers->items = sparse_double(peers->items, peers->room * sizeof(*peer));
		peers->room *= 2;
	}

	size_t place = place_of(peers, address);

	peer = &peers->items[place];
	memmove(peer + 1, peer, (peers->count++ - place) * sizeof(*peer));
	*peer = (struct peer){ address };
	return peer;
}

uint64_t message_hash(const struct message *message)
{
	return hash_bytes(hash_bytes(HASH_START, &message->peer, sizeof(message->peer)),
			  message->bytes, message->length);
}

static size_t slot_of(const struct peers *peers, const struct message *request)
{
	return (size_t)((message_hash(request) * UINT64_C(0x9E3779B97F4A7C15) >> 40) %
			peers->usual_count);
}

static struct usual_reply usual_of(const struct message *request, const struct message *reply)
{
	return (struct usual_reply){ (uint32_t)message_hash(request),
				     message_hash(reply) & INT32_MAX };
}

enum reply_habit peers_habit(const struct peers *peers, const struct message *request,
			     const struct message *reply)
{
	const struct usual_reply *usual = &peers->usual[slot_of(peers, request)];
	struct usual_reply now = usual_of(request, reply);

	if (usual->request != now.request || usual->reply != now.reply)
		return HABIT_NEW;
	return usual->steady ? HABIT_STEADY : HABIT_SEEN;
}

void peers_note_habit(struct peers *peers, const struct message *request,
		      const struct message *reply)
{
	struct usual_reply *usual = &peers->usual[slot_of(peers, request)];
	struct usual_reply now = usual_of(request, reply);

	/* A request that is new has shown no sign of changing. */
	now.steady = usual->request != now.request || usual->reply == now.reply;
	*usual = now;
}
