// SPDX-License-Identifier: MIT
#include "hartgw/channel/queue.h"

#include "hartgw/base/util.h"
#include "hartgw/modbus/pdu.h"

/* After an unanswered probe, the live devices get the wire for this many times as long. */
#define PROBE_SHARE 9
#define LONGEST_PROBE_WAIT (30 * SECOND)

static const size_t rooms[CLASS_COUNT] = {
	[CLASS_WRITE] = 64,
	[CLASS_PASS_THROUGH] = 64,
	[CLASS_PROBE] = 64,
};

enum request_class request_class(const struct request *request)
{
	if (request->kind == REQUEST_MODBUS_PDU)
		return request->length && mb_pdu_only_reads(request->bytes, request->length) ?
			       CLASS_PASS_THROUGH :
			       CLASS_WRITE;
	if (request->pass_through)
		return CLASS_PASS_THROUGH;
	return request->probe ? CLASS_PROBE : CLASS_WRITE;
}

bool queue_has_room(const struct source *source, const struct request *request)
{
	enum request_class class = request_class(request);
	const struct request *other;
	size_t count = 0;

	TAILQ_FOREACH(other, &source->queue, link)
		count += request_class(other) == class;
	return count < rooms[class];
}

struct request *queue_next(const struct queue *queue, const struct source *source,
			   bool (*may_go)(const void *owner, const struct request *request),
			   const void *owner)
{
	struct request *request;

	for (unsigned i = 1; i <= CLASS_COUNT; i++) {
		enum request_class class = (queue->went_last + i) % CLASS_COUNT;

		TAILQ_FOREACH(request, &source->queue, link) {
			if (request_class(request) == class && (!may_go || may_go(owner, request)))
				return request;
		}
	}
	return NULL;
}

void queue_take(struct queue *queue, struct request *request)
{
	queue->went_last = request_class(request);
	request->source->active = request;
}

void queue_give_back(struct queue *queue)
{
	queue->went_last = (queue->went_last + CLASS_COUNT - 1) % CLASS_COUNT;
}

void queue_charge_requests(struct queue *queue, usec_t took, usec_t end)
{
	queue->requests_at = end + took;
}

usec_t queue_next_probe(usec_t took, usec_t end)
{
	return end + MIN(PROBE_SHARE * took, LONGEST_PROBE_WAIT);
}
