// SPDX-License-Identifier: MIT
#include "hartgw/serve/hart_ip/server.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/serve/hart_ip/state.h"

static void rebind(void *part)
{
	struct hip_server *server = part;
	struct hip_session *session;

	hip_devices_arrange(server);
	hip_masters_apply(server);
	TAILQ_FOREACH(session, &server->sessions, link)
		hip_call_review(session);
}

static void configure(struct hip_server *server, const struct conf_hart_ip *conf)
{
	server->conf = conf;
	server->acceptor.allow = &conf->allow;
	hip_self_configure(server);
}

static bool adopt(void *part, const void *item)
{
	struct hip_server *server = part;
	const struct conf_hart_ip *conf = item;
	char address[NET_ADDRESS_TEXT];
	struct hip_session *next;

	if (strcmp(net_format_address(address, &conf->listen), server->acceptor.name) != 0)
		return false;
	configure(server, conf);
	for (struct hip_session *session = TAILQ_FIRST(&server->sessions); session;
	     session = next) {
		next = TAILQ_NEXT(session, link);
		if (!net_allows(&conf->allow, &session->address))
			hip_session_end(session, "it is no longer in the allow list");
	}
	roster_set_limit(&server->acceptor.roster, (size_t)conf->max_clients);
	return true;
}

static void stop(void *part)
{
	struct hip_server *server = part;

	while (!TAILQ_EMPTY(&server->sessions))
		hip_session_end(TAILQ_FIRST(&server->sessions), NULL);
	TAILQ_REMOVE(&server->runtime->table->taps, &server->tap, link);
	acceptor_stop(&server->acceptor);
	watch_close(&server->udp);
	hip_masters_release(server);
	hip_devices_release(server);
	free(server);
}

static void *start(struct runtime *runtime, const void *item, FILE *errors)
{
	struct hip_server *server = must_alloc(1, sizeof(*server));
	char address[NET_ADDRESS_TEXT];

	server->runtime = runtime;
	server->tap = (struct tap){ hip_publish, server };
	TAILQ_INIT(&server->sessions);
	TAILQ_INSERT_TAIL(&runtime->table->taps, &server->tap, link);
	configure(server, item);
	roster_init(&server->acceptor.roster, runtime->events, &hip_roster_ops);
	roster_set_limit(&server->acceptor.roster, (size_t)server->conf->max_clients);
	net_format_address(address, &server->conf->listen);
	if (hip_tcp_start(server) < 0 || hip_udp_start(server) < 0) {
		net_explain_bind(errors, address);
		stop(server);
		return NULL;
	}
	hip_masters_load(server);
	rebind(server);
	return server;
}

const struct part_type hart_ip_part = { PART_OF(hart_ip, struct conf_hart_ip), .start = start,
					.adopt = adopt, .rebind = rebind, .stop = stop };
