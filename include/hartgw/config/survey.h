// SPDX-License-Identifier: MIT
/*
 * The checks that span sections. Each section first declares its devices and claims its names,
 * ports and addresses; then, with all devices known, each resolves the points that it names.
 */
#ifndef HARTGW_CONFIG_SURVEY_H
#define HARTGW_CONFIG_SURVEY_H

#include "hartgw/config/kinds.h"
#include "hartgw/hw/net.h"
#include "hartgw/points/table.h"

#define CONF_MAX_SLOT 654
#define CONF_MAX_DEVICES 4096
#define CONF_NO_SLOT (-1)

struct conf;

struct conf_listener {
	const struct net_address *address;
	unsigned line;
	struct conf_listener *next;
	bool datagrams; /* UDP as well as TCP */
};

struct conf_survey {
	struct conf_reader *reader;
	struct conf *conf;
	struct conf_claims claims;
	struct table *table; /* while resolving: the declared devices, with no values */
};

/* Adds a device to conf->devices. A slot of CONF_NO_SLOT becomes its place among them. */
void conf_declare_device(struct conf_survey *survey, struct device_spec *spec, unsigned line);
/* Loops, links and transmitters share one set of names. */
void conf_claim_channel(struct conf_survey *survey, const struct conf_item *item);
/* Reports a TCP address that something else listens on. */
void conf_claim_listener(struct conf_survey *survey, const struct net_address *address,
			 unsigned line);
/* False, after reporting it, if there is no such point. */
bool conf_resolve_point(struct conf_survey *survey, const struct conf_reference *name,
			struct point_ref *ref);

#endif
