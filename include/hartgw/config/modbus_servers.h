// SPDX-License-Identifier: MIT
/* The `modbus_servers` section. */
#ifndef HARTGW_CONFIG_MODBUS_SERVERS_H
#define HARTGW_CONFIG_MODBUS_SERVERS_H

#include "hartgw/config/survey.h"

struct conf_modbus_server {
	struct conf_item item; /* named after its address */
	bool writable;
	struct net_address listen;
	struct net_allow allow;
	int max_clients;
	usec_t idle_timeout; /* 0 for none */
	usec_t keepalive; /* 0 for none */
};

extern const struct conf_section conf_modbus_server_section;

void conf_declare_modbus_servers(struct conf_survey *survey);

#endif
