// SPDX-License-Identifier: MIT
/*
 * HART knows a variable by its place in the file's list, but what a master has written is for the
 * point that was there. This follows each point, by its name, through an edit of the file.
 */
#include <string.h>

#include "hartgw/config/conf.h"
#include "hartgw/points/gateway_points.h"
#include "hartgw/serve/transmitter/saved.h"

json_t *tx_names(const struct conf_transmitter *conf)
{
	json_t *variables = json_array();

	for (size_t i = 0; i < TX_MAX_VARIABLES && conf->inputs[i].name; i++)
		json_array_append_new(variables, json_string(conf->inputs[i].name));
	return json_pack("{so ss* ss*}", "variables", variables, "status",
			 conf->inputs[TX_IN_STATUS].name, "instrument", conf->instrument.name);
}

/* What follows `start` and its dot in a name, or NULL if the name does not start so. */
static const char *after(const char *name, const char *start)
{
	size_t length = strlen(start);

	if (strncmp(name, start, length) != 0 || (name[length] && name[length] != '.'))
		return NULL;
	return name + length + (name[length] == '.');
}

/* Whether the file has this device or point anywhere. */
static bool exists(const struct conf *file, const char *name)
{
	for (size_t i = 0; i < file->device_count; i++) {
		const struct device_spec *spec = file->devices[i];
		const char *point = after(name, spec->name);

		for (size_t j = 0; point && j < spec->point_count; j++) {
			if (!*point || after(point, spec->points[j].name))
				return true;
		}
	}
	return after(name, GATEWAY_DEVICE) != NULL;
}

static bool is_same(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) == 0 : a == b;
}

/* A name that has left the file, with another in its place, has only been changed. */
static bool is_heir(const struct conf_transmitter *conf, const char *old, const char *now)
{
	return !old || is_same(old, now) || (now && !exists(conf->file, old));
}

static const char *name_at(const json_t *variables, size_t code)
{
	return json_string_value(json_array_get(variables, code));
}

static uint8_t follow(const json_t *variables, const struct conf_transmitter *conf, uint8_t code)
{
	const char *old = name_at(variables, code);
	const char *now = conf->inputs[code].name;
	bool is_taken = false;

	if (is_same(old, now))
		return code;
	for (uint8_t other = 0; other < TX_MAX_VARIABLES; other++) {
		const char *before = name_at(variables, other);

		/* A point may be listed twice, and the entry that has stayed keeps its own. */
		if (is_same(before, conf->inputs[other].name))
			continue;
		if (old && is_same(old, conf->inputs[other].name))
			return other;
		is_taken |= now && is_same(before, now);
	}
	return !is_taken && is_heir(conf, old, now) ? code : HART_NOT_USED;
}

struct tx_moves tx_moves_since(const json_t *names, const struct conf_transmitter *conf)
{
	const char *status = json_string_value(json_object_get(names, "status"));
	const char *instrument = json_string_value(json_object_get(names, "instrument"));
	struct tx_moves moves = {
		.other_status = !is_heir(conf, status, conf->inputs[TX_IN_STATUS].name),
		.other_instrument = !is_heir(conf, instrument, conf->instrument.name),
	};

	for (uint8_t code = 0; code < TX_MAX_VARIABLES; code++)
		moves.variables[code] = follow(json_object_get(names, "variables"), conf, code);
	return moves;
}
