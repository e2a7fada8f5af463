// SPDX-License-Identifier: MIT
/* The `http` section. */
#ifndef HARTGW_CONFIG_HTTP_H
#define HARTGW_CONFIG_HTTP_H

#include "hartgw/config/survey.h"

#define CONF_MAX_HTTP_CLIENTS 256

struct conf_http {
	struct conf_item item; /* named after its address */
	struct net_address listen;
	struct net_allow allow;
	int max_clients;
	usec_t timeout;
	const char *title; /* NULL for the host's name */
};

extern const struct conf_section conf_http_section;

void conf_declare_http(struct conf_survey *survey);

#endif
