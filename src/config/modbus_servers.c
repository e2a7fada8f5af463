// SPDX-License-Identifier: MIT
#include "hartgw/config/modbus_servers.h"

#include "hartgw/config/conf.h"
#include "hartgw/modbus/mbap.h"

#define SERVER(key, kind, ...) CONF_OPTION(key, kind, struct conf_modbus_server, __VA_ARGS__)

static void name_server(struct conf_reader *reader, void *item)
{
	struct conf_modbus_server *server = item;

	server->item.name = net_format_address(arena_alloc(reader->arena, NET_ADDRESS_TEXT, 1),
					       &server->listen);
}

static const struct conf_option server_options[] = {
	SERVER("listen", conf_listen, listen, .required = true, .max = MB_TCP_PORT),
	SERVER("writable", conf_bool, writable),
	SERVER("allow", conf_allow, allow),
	SERVER("max_clients", conf_int, max_clients, .min = 1, .max = 4096),
	SERVER("idle_timeout", conf_seconds, idle_timeout, .max = 604800),
	SERVER("keepalive", conf_seconds, keepalive, .max = 7200),
};

const struct conf_section conf_modbus_server_section = {
	"a Modbus server",
	CONF_OPTIONS(server_options),
	.size = sizeof(struct conf_modbus_server),
	.defaults = &(const struct conf_modbus_server){ .max_clients = 256,
							.idle_timeout = 600 * SECOND,
							.keepalive = 30 * SECOND },
	.check = name_server,
};

void conf_declare_modbus_servers(struct conf_survey *survey)
{
	for (size_t i = 0; i < survey->conf->modbus_servers.count; i++) {
		const struct conf_modbus_server *server = &survey->conf->modbus_servers.items[i];

		conf_claim_listener(survey, &server->listen, server->item.line);
	}
}
