// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/service.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "hartgw/modbus/identify.h"

struct modbus_service *modbus_service_create(struct evloop *events, struct table *table)
{
	struct mb_replier *replier = mb_replier_create();

	if (!replier)
		return NULL;

	struct modbus_service *service = must_alloc(1, sizeof(*service));

	service->events = events;
	service->table = table;
	service->replier = replier;
	return service;
}

void modbus_service_destroy(struct modbus_service *service)
{
	mb_replier_destroy(service->replier);
	free(service);
}

void modbus_service_set_map(struct modbus_service *service, int unit_id, struct map *map)
{
	*(unit_id == CONF_ANY_UNIT ? &service->any_unit : &service->maps[unit_id]) = map;
	service->generation++;
}

struct map *modbus_service_map(const struct modbus_service *service, uint8_t unit_id)
{
	return service->maps[unit_id] ? service->maps[unit_id] : service->any_unit;
}

static struct map *map_of(const struct exchange *exchange)
{
	return modbus_service_map(exchange->service, mb_adu_unit(&exchange->adu));
}

/* Does the request's read, if it has one and nothing has failed, and builds the reply. */
static bool conclude(struct exchange *exchange, unsigned exception, struct mb_adu *reply)
{
	struct modbus_service *service = exchange->service;
	const struct mb_request *request = &exchange->request;
	struct map *map = map_of(exchange);
	uint16_t values[MB_MAX_READ_BITS];

	write_group_end(&exchange->group);
	if (exception == MB_OK && request->read.count)
		exception = map->ops->read(map, request->table, request->read, values,
					   evloop_now(service->events));
	if (exception == MB_OK && exchange->socket && !request->write.count) {
		reply->length = 0;
		if (!mb_reply_to_socket(service->replier, *exchange->socket, &exchange->adu,
					request, values))
			shutdown(*exchange->socket, SHUT_RDWR);
	} else if (exception == MB_OK) {
		mb_reply(service->replier, &exchange->adu, request, values, reply);
	} else {
		service->table->served.exceptions++;
		mb_reply_exception(service->replier, &exchange->adu, exception, reply);
	}
	return true;
}

/* A Modbus instrument's own exception is passed on. */
static unsigned exception_for(const struct request *request, enum request_status status)
{
	static const enum mb_exception exceptions[] = {
		[REQUEST_INVALID] = MB_ILLEGAL_VALUE,	   [REQUEST_QUEUE_FULL] = MB_DEVICE_BUSY,
		[REQUEST_PORT_DOWN] = MB_NO_PATH,	   [REQUEST_NO_REPLY] = MB_NO_RESPONSE,
		[REQUEST_REFUSED] = MB_DEVICE_FAILURE,	   [REQUEST_ABORTED] = MB_NO_PATH,
		[REQUEST_NO_SETTINGS] = MB_DEVICE_FAILURE,
	};

	if (status == REQUEST_REFUSED && request->code &&
	    request->device->spec->kind == DEVICE_MODBUS)
		return request->code;
	return exceptions[status];
}

static void written(void *owner, struct request *request);

static enum request_status submit(struct exchange *exchange)
{
	struct point *point = exchange->write.point;

	if (exchange->plan.steps > 1)
		write_group_add(&exchange->group, point);
	exchange->pending = (struct request){
		.kind = REQUEST_WRITE,
		.device = point->device,
		.point = point,
		.value = exchange->write.value,
		.client = exchange->client,
		.done = written,
		.owner = exchange,
	};

	enum request_status status = request_submit(point->device->source, &exchange->pending);

	if (status == REQUEST_OK)
		log_limited(&exchange->service->log, evloop_now(exchange->service->events),
			    LOG_NOTICE, "%s: %s writes %.15g to %s.%s", exchange->server->item.name,
			    exchange->peer, value_to_real(exchange->write.value),
			    point->device->spec->name, point->spec->name);
	return status;
}

static bool may_write(struct exchange *exchange)
{
	if (!exchange->server->writable)
		log_limited(&exchange->service->log, evloop_now(exchange->service->events),
			    LOG_WARNING,
			    "%s: refused a write from %s, because the server is not 'writable'",
			    exchange->server->item.name, exchange->peer);
	return exchange->server->writable;
}

static void add_step(struct write_plan *plan, const struct map_write *write)
{
	const char *names[] = { write->point->device->spec->name, write->point->spec->name };
	double value = value_to_real(write->value);

	plan->steps++;
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		plan->fingerprint = hash_bytes(plan->fingerprint, names[i], strlen(names[i]) + 1);
	plan->fingerprint = hash_bytes(plan->fingerprint, &value, sizeof(value));
}

/* Nothing is written unless all of the request is acceptable. Plans it, from its first step. */
static enum mb_exception check_write(struct exchange *exchange, struct map *map)
{
	const struct mb_request *request = &exchange->request;
	struct map_write write = { 0 };
	enum mb_exception exception;
	uint16_t values[MB_MAX_READ_REGISTERS];

	exchange->generation = exchange->service->generation;
	exchange->plan = (struct write_plan){ .fingerprint = HASH_START };
	exchange->write = write;
	if (!may_write(exchange))
		return MB_ILLEGAL_FUNCTION;
	if ((!map->ops->next_write && !map->ops->write) ||
	    (request->read.count &&
	     map->ops->read(map, request->table, request->read, values, 0) == MB_ILLEGAL_ADDRESS))
		return MB_ILLEGAL_ADDRESS;
	if (map->ops->write)
		return MB_OK;
	while ((exception = map->ops->next_write(map, request, &write)) == MB_OK && write.point)
		add_step(&exchange->plan, &write);
	return exception;
}

/* After a reload, the rest goes on if the map still makes the same of the whole request. */
static enum mb_exception resume_writing(struct exchange *exchange, struct map *map)
{
	struct write_plan before = exchange->plan;

	if (!map || map->ops->forward_to)
		return MB_NO_PATH;

	enum mb_exception exception = check_write(exchange, map);

	if (exception != MB_OK)
		return exception;
	if (exchange->plan.fingerprint != before.fingerprint)
		return MB_NO_PATH;
	for (size_t i = 0; i < exchange->steps_taken; i++)
		map->ops->next_write(map, &exchange->request, &exchange->write);
	return MB_OK;
}

/* A name does not show this: a swap keeps it, and so does a reload that gives it another address.
 */
static bool is_for_same_instrument(struct exchange *exchange)
{
	const struct point *point = exchange->write.point;

	if (point->device->identity < exchange->accepted)
		return true;
	log_limited(
		&exchange->service->log, evloop_now(exchange->service->events), LOG_WARNING,
		"%s: did not write %s.%s for %s, because the device has been replaced or started "
		"afresh since it asked",
		exchange->server->item.name, point->device->spec->name, point->spec->name,
		exchange->peer);
	return false;
}

/* Points are written one after the other, and the first failure ends the request. */
static bool continue_writing(struct exchange *exchange, struct mb_adu *reply)
{
	struct map *map = map_of(exchange);
	enum request_status status = REQUEST_NOTHING_TO_DO;

	/* A client that is told of a failure will write again, so what is done counts as done. */
	if (exchange->steps_taken == exchange->plan.steps && !exchange->request.read.count)
		return conclude(exchange, MB_OK, reply);

	enum mb_exception exception = exchange->generation == exchange->service->generation ?
					      MB_OK :
					      resume_writing(exchange, map);

	while (status == REQUEST_NOTHING_TO_DO) {
		if (exception == MB_OK)
			exception = map->ops->next_write(map, &exchange->request, &exchange->write);
		if (exception != MB_OK || !exchange->write.point)
			return conclude(exchange, exception, reply);
		if (!is_for_same_instrument(exchange))
			return conclude(exchange, MB_NO_PATH, reply);
		exchange->steps_taken++;
		status = submit(exchange);
	}
	return status != REQUEST_OK &&
	       conclude(exchange, exception_for(&exchange->pending, status), reply);
}

static void written(void *owner, struct request *request)
{
	struct exchange *exchange = owner;
	struct mb_adu reply;

	if (request->status == REQUEST_OK ?
		    continue_writing(exchange, &reply) :
		    conclude(exchange, exception_for(request, request->status), &reply))
		exchange->replied(exchange->owner, &reply);
}

/* Ends a request that the maps have no part in. */
static bool answer(struct exchange *exchange, unsigned exception, const uint8_t *pdu, size_t length,
		   struct mb_adu *reply)
{
	const struct mb_adu *adu = &exchange->adu;

	if (exception != MB_OK)
		return conclude(exchange, exception, reply);
	exchange->service->table->served.exceptions += (pdu[0] & MB_EXCEPTION_BIT) != 0;
	mb_adu_build(reply, mb_adu_transaction(adu), mb_adu_unit(adu), pdu, length);
	return true;
}

static bool identify(struct exchange *exchange, struct mb_adu *reply)
{
	uint8_t pdu[MB_MAX_PDU];
	struct writer out = writer_of(pdu, sizeof(pdu));
	enum mb_exception exception =
		mb_identify(mb_adu_pdu(&exchange->adu), mb_adu_pdu_length(&exchange->adu), &out);

	return answer(exchange, exception, pdu, out.length, reply);
}

static void forwarded(void *owner, struct request *request)
{
	struct exchange *exchange = owner;
	struct mb_adu reply;

	answer(exchange, exception_for(request, request->status), request->bytes, request->length,
	       &reply);
	exchange->replied(exchange->owner, &reply);
}

/* What may change something is sent once: only the client knows whether it can be repeated. */
static bool forward(struct exchange *exchange, struct device *device, struct mb_adu *reply)
{
	const uint8_t *pdu = mb_adu_pdu(&exchange->adu);
	size_t length = mb_adu_pdu_length(&exchange->adu);
	bool writes = !mb_pdu_only_reads(pdu, length);

	if (pdu[0] & MB_EXCEPTION_BIT || (writes && !may_write(exchange)))
		return conclude(exchange, MB_ILLEGAL_FUNCTION, reply);
	if (!device)
		return conclude(exchange, MB_NO_PATH, reply);
	exchange->pending = (struct request){ .kind = REQUEST_MODBUS_PDU,
					      .device = device,
					      .length = length,
					      .no_retries = writes,
					      .client = exchange->client,
					      .done = forwarded,
					      .owner = exchange };
	memcpy(exchange->pending.bytes, pdu, length);

	enum request_status status = request_submit(device->source, &exchange->pending);

	if (status != REQUEST_OK)
		return conclude(exchange, exception_for(&exchange->pending, status), reply);
	if (writes)
		log_limited(&exchange->service->log, evloop_now(exchange->service->events),
			    LOG_NOTICE, "%s: %s sends function %u to %s",
			    exchange->server->item.name, exchange->peer, pdu[0],
			    device->spec->name);
	return false;
}

bool exchange_start(struct exchange *exchange, struct mb_adu *reply)
{
	const struct mb_adu *adu = &exchange->adu;
	struct map *map = map_of(exchange);
	enum mb_exception exception =
		map ? mb_request_read(&exchange->request, mb_adu_pdu(adu), mb_adu_pdu_length(adu)) :
		      MB_NO_PATH;

	exchange->service->table->served.requests++;
	exchange->accepted = exchange->heard ? exchange->heard : sequence_next();
	exchange->steps_taken = 0;
	if (map && map->ops->forward_to)
		return forward(exchange, map->ops->forward_to(map), reply);
	if (map && mb_adu_pdu(adu)[0] == MB_ENCAPSULATED)
		return identify(exchange, reply);
	if (exception != MB_OK || !exchange->request.write.count)
		return conclude(exchange, exception, reply);
	exception = check_write(exchange, map);
	if (exception != MB_OK)
		return conclude(exchange, exception, reply);
	if (map->ops->write)
		return conclude(exchange, map->ops->write(map, &exchange->request), reply);
	return continue_writing(exchange, reply);
}

bool exchange_is_waiting(const struct exchange *exchange)
{
	return exchange->pending.source != NULL;
}

static bool has_had_the_wire(const struct request *request)
{
	return request->turns || request->source->active == request;
}

bool exchange_is_unsent(const struct exchange *exchange)
{
	return exchange_is_waiting(exchange) && exchange->steps_taken <= 1 &&
	       !has_had_the_wire(&exchange->pending);
}

static void report_unfinished(struct exchange *exchange)
{
	size_t begun = exchange->steps_taken - !has_had_the_wire(&exchange->pending);

	if (begun < exchange->plan.steps)
		log_limited(
			&exchange->service->log, evloop_now(exchange->service->events), LOG_WARNING,
			"%s: dropped a write from %s after %zu of its %zu points, because nobody "
			"waits for the reply",
			exchange->server->item.name, exchange->peer, begun, exchange->plan.steps);
}

void exchange_cancel(struct exchange *exchange)
{
	if (exchange_is_waiting(exchange) && exchange->steps_taken)
		report_unfinished(exchange);
	request_cancel(&exchange->pending);
	write_group_end(&exchange->group);
}
