// SPDX-License-Identifier: MIT
/* Answers Modbus requests from the maps, whichever server they came through. */
#ifndef HARTGW_SERVE_MODBUS_SERVICE_H
#define HARTGW_SERVE_MODBUS_SERVICE_H

#include "hartgw/base/log.h"
#include "hartgw/config/modbus_servers.h"
#include "hartgw/modbus/response_encoder.h"
#include "hartgw/serve/modbus/map.h"

#define MB_UNITS 256

struct modbus_service {
	struct evloop *events;
	struct table *table;
	struct mb_response_encoder *encoder;
	struct map *maps[MB_UNITS];
	struct map *any_unit;
	unsigned generation; /* changes with the maps */
	LIST_HEAD(, pending_write) abandoned; /* writes that go on without their clients */
	struct log_limit log;
};

/* One client's request, from its arrival to its reply. A client has one at a time. */
struct exchange {
	/* Set by the server. */
	struct modbus_service *service;
	const struct conf_modbus_server *server;
	const char *peer; /* for the log */
	/* Gets a reply that had to wait for an instrument. It may free the exchange. */
	void (*replied)(void *owner, const struct mb_adu *reply);
	void *owner;
	/* Optional: a TCP socket with room for a reply. A read is then answered straight to it. */
	const int *socket;
	uint64_t client; /* for `client` in its requests */
	/* Only for a broadcast, which is started later: from sequence_next() when it was heard. */
	uint64_t heard;

	struct mb_adu adu;
	struct mb_request request;
	struct pending_write *write; /* while it waits for points to be written */
	struct request pending; /* of a `forward` map */
};

/* NULL with errno set on failure. */
struct modbus_service *modbus_service_create(struct evloop *events, struct table *table);
void modbus_service_destroy(struct modbus_service *service);
/* `unit_id` may be CONF_ANY_UNIT, and `map` NULL. */
void modbus_service_set_map(struct modbus_service *service, int unit_id, struct map *map);
struct map *modbus_service_map(const struct modbus_service *service, uint8_t unit_id);

/*
 * Takes the request in exchange->adu. True if `reply` is filled in, or empty because it has gone to
 * `socket`; if not, `replied` will be called.
 */
bool exchange_start(struct exchange *exchange, struct mb_adu *reply);
bool exchange_is_waiting(const struct exchange *exchange);
/* Whether it is waiting, and nothing of it has gone to an instrument yet. */
bool exchange_is_unsent(const struct exchange *exchange);
/* It need not be waiting. A write of several points that has begun goes on without it. */
void exchange_cancel(struct exchange *exchange);

#endif
