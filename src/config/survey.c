// SPDX-License-Identifier: MIT
#include "hartgw/config/survey.h"

#include <string.h>

#include "hartgw/config/conf.h"

void conf_declare_device(struct conf_survey *survey, struct device_spec *spec, unsigned line)
{
	struct conf *conf = survey->conf;

	if (strcmp(spec->name, GATEWAY_DEVICE) == 0) {
		conf_error(survey->reader, line,
			   "the name '%s' is kept for the gateway's own points", spec->name);
		return;
	}
	if (conf->device_count == CONF_MAX_DEVICES) {
		conf_error(survey->reader, line, "too many devices; the limit is %d",
			   CONF_MAX_DEVICES);
		return;
	}
	/* The points of Modbus instruments were counted before any of them was made. */
	if (spec->kind != DEVICE_MODBUS &&
	    !conf_spend(survey->reader, line, COST_POINTS, spec->point_count))
		return;
	if (!conf_claim(survey->reader, &survey->claims, line, "device name '%s'", spec->name))
		return;
	conf->devices =
		must_grow(conf->devices, conf->device_count + 1, sizeof(struct device_spec *));
	conf->devices[conf->device_count++] = spec;
	spec->slot_by_place = spec->slot == CONF_NO_SLOT;
	if (spec->slot_by_place)
		spec->slot = (int)conf->device_count;
	if (spec->slot)
		conf_claim(survey->reader, &survey->claims, line, "slot %d", spec->slot);
}

void conf_claim_channel(struct conf_survey *survey, const struct conf_item *item)
{
	if (item->name)
		conf_claim(survey->reader, &survey->claims, item->line, "the name '%s'",
			   item->name);
}

void conf_claim_listener(struct conf_survey *survey, const struct net_address *address,
			 unsigned line)
{
	struct conf_listener *listener = arena_alloc(survey->reader->arena, 1, sizeof(*listener));
	char text[NET_ADDRESS_TEXT];

	for (const struct conf_listener *other = survey->conf->listeners; other;
	     other = other->next) {
		if (net_addresses_clash(address, other->address)) {
			conf_error(survey->reader, line,
				   "duplicate: the address %s is already used on line %u",
				   net_format_address(text, address), other->line);
			return;
		}
	}
	*listener = (struct conf_listener){ address, line, survey->conf->listeners };
	survey->conf->listeners = listener;
}

static bool may_be_hidden(const struct conf *conf, const char *name)
{
	size_t length = strcspn(name, ".");

	for (size_t i = 0; i < conf->device_count && name[length]; i++) {
		const struct device_spec *spec = conf->devices[i];

		if (strncmp(spec->name, name, length) == 0 && !spec->name[length])
			return spec->incomplete;
	}
	return false;
}

bool conf_resolve_point(struct conf_survey *survey, const struct conf_reference *name,
			struct point_ref *ref)
{
	char why[400];

	if (conf_is_exhausted(survey->reader))
		return false;
	if (table_find(survey->table, name->name, ref))
		return true;
	if (may_be_hidden(survey->conf, name->name))
		return false;
	table_explain(survey->table, name->name, why, sizeof(why));
	return conf_error(survey->reader, name->line, "%s", why);
}
