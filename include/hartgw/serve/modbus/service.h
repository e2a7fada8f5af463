// SPDX-License-Identifier: MIT
/* Answers Modbus requests from the maps, whichever server they came through. */
#ifndef HARTGW_SERVE_MODBUS_SERVICE_H
#define HARTGW_SERVE_MODBUS_SERVICE_H

#include "hartgw/base/log.h"
#include "hartgw/config/modbus_servers.h"
#include "hartgw/modbus/replier.h"
#include "hartgw/points/together.h"
#include "hartgw/serve/modbus/map.h"

#define MB_UNITS 256

struct modbus_service {
	struct evloop *events;
	struct table *table;
	struct mb_replier *replier;
	struct map *maps[MB_UNITS];
	struct map *any_unit;
	unsigned generation; /* changes with the maps */
	struct log_limit log;
};

/* What a request writes, in a form that outlasts a reload. */
struct write_plan {
	size_t steps;
	uint64_t fingerprint; /* of the points' names and the values */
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
	/* Optional: from sequence_next() when the request was heard, if it is started later. */
	uint64_t heard;

	struct mb_adu adu;
	struct mb_request request;
	uint64_t accepted; /* it writes only to instruments that were in place before this */
	unsigned generation;
	struct write_plan plan;
	size_t steps_taken;
	struct map_write write;
	struct write_group group;
	struct request pending;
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
/* Points that have been written stay so, and the rest are dropped. It need not be waiting. */
void exchange_cancel(struct exchange *exchange);

#endif
