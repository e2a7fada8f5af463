// SPDX-License-Identifier: MIT
/*
 * HART knows a variable by its place in the file's list, but what a master has written is for the
 * point that was there. This follows each point, by its name, through an edit of the file.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/modbus/pdu.h"
#include "hartgw/transmitter/saved.h"
#include "hartgw/transmitter/t310.h"

/*
 * Range registers are read and written like their variable, so this says what their numbers mean.
 * NULL if a master has chosen none.
 */
static json_t *range_coding(const struct conf_transmitter *conf, const struct tx_settings *settings)
{
	if (!settings->remote.active)
		return NULL;

	size_t code = (size_t)settings->remote.variable;
	struct tx_feed view = t310_view(conf, settings, code);
	unit_t unit = conf->settings.variables[code].own_unit;

	if (view.origin == TX_FROM_REGISTER || unit == UNIT_NONE)
		unit = settings->variables[code].own_unit;
	return json_sprintf("%d %d %.17g %.17g %d",
			    settings->remote.read_only ? view.function : MB_READ_HOLDING,
			    view.format, view.scaling.scale, view.scaling.offset, (int)unit);
}

bool tx_recodes_range(const json_t *names, const struct conf_transmitter *conf,
		      const struct tx_settings *settings)
{
	const json_t *then = json_object_get(names, "range_coding");
	json_t *now = range_coding(conf, settings);
	bool differs = then && now && !json_equal(then, now);

	json_decref(now);
	return differs;
}

bool tx_strands_range(const struct conf_transmitter *conf, const struct tx_settings *before,
		      const struct tx_settings *after)
{
	size_t code = (size_t)after->remote.variable;
	json_t *names = tx_names(conf, before);
	bool is_recoded = tx_recodes_range(names, conf, after);

	json_decref(names);
	return after->remote.active && (is_recoded || t310_view(conf, before, code).address !=
							      t310_view(conf, after, code).address);
}

/* The file's range points would step in unnoticed, so then only the lack of a PV gives the alarm.
 */
const char *tx_drop_range_registers(const struct conf_transmitter *conf,
				    struct tx_settings *settings)
{
	bool were_used =
		settings->remote.chosen && settings->remote.variable == settings->assigned[0];

	tx_forget_key(conf, "range_registers", settings);
	if (!were_used || !conf->inputs[TX_IN_LOWER].name)
		return "range_registers";
	settings->assigned[0] = HART_NOT_USED;
	settings->is_assigned = true;
	return "range_registers, and with them the choice of the PV";
}

static void add_site(json_t *sites, const struct conf_transmitter *conf, const char *name)
{
	if (name)
		json_object_set_new(sites, name,
				    json_sprintf("%016" PRIx64, tx_site(conf->file, name)));
}

json_t *tx_names(const struct conf_transmitter *conf, const struct tx_settings *settings)
{
	json_t *variables = json_array();
	json_t *units = json_array();
	json_t *first_units = json_array();
	json_t *sites = json_object();

	for (size_t i = 0; i < TX_MAX_VARIABLES && conf->inputs[i].name; i++) {
		json_array_append_new(variables, json_string(conf->inputs[i].name));
		json_array_append_new(units, json_integer(conf->settings.variables[i].own_unit));
		json_array_append_new(first_units, json_integer(settings->variables[i].first_unit));
	}
	for (size_t i = 0; i <= TX_IN_STATUS; i++)
		add_site(sites, conf, conf->inputs[i].name);
	add_site(sites, conf, conf->instrument.name);
	return json_pack("{so so so ss* ss* ss* so so*}", "variables", variables, "units", units,
			 "first_units", first_units, "host", conf->host, "status",
			 conf->inputs[TX_IN_STATUS].name, "instrument", conf->instrument.name,
			 "sites", sites, "range_coding", range_coding(conf, settings));
}

static const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

static bool is_same(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) == 0 : a == b;
}

/* A name has only been changed if it has left the file, and the new one leads to the same site. */
static bool is_heir(const json_t *names, const struct conf_transmitter *conf, const char *old,
		    const char *now)
{
	if (!old || is_same(old, now))
		return true;

	const char *site = text_of(json_object_get(names, "sites"), old);

	return now && site && !tx_site(conf->file, old) &&
	       strtoull(site, NULL, 16) == tx_site(conf->file, now);
}

static const char *name_at(const json_t *variables, size_t code)
{
	return json_string_value(json_array_get(variables, code));
}

static unit_t unit_at(const json_t *names, const char *key, size_t code, unit_t otherwise)
{
	const json_t *unit = json_array_get(json_object_get(names, key), code);
	json_int_t number = json_is_integer(unit) ? json_integer_value(unit) : -1;

	return number >= 0 && number < UNIT_VARIES ? (unit_t)number : otherwise;
}

void tx_follow_first_units(const json_t *names, const struct tx_moves *moves,
			   struct tx_settings *settings)
{
	for (size_t code = 0; code < TX_MAX_VARIABLES; code++) {
		if (moves->variables[code] != HART_NOT_USED)
			settings->variables[moves->variables[code]].first_unit =
				unit_at(names, "first_units", code, UNIT_NONE);
	}
}

static uint8_t follow(const json_t *names, const struct conf_transmitter *conf, uint8_t code)
{
	const json_t *variables = json_object_get(names, "variables");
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
	return !is_taken && is_heir(names, conf, old, now) ? code : HART_NOT_USED;
}

/* A setting that a master had changed, and that an edit now changes to something else again. */
static bool is_overruled(int64_t then, int64_t written, int64_t now, bool is_void)
{
	return written != then && (is_void || (now != then && now != written));
}

/* An address of zeros stands for the file's. */
static int64_t peer_of(const struct tx_link_settings *link, const struct tx_link_settings *files)
{
	uint32_t address;

	memcpy(&address, link->peer, sizeof(address));
	if (!address)
		memcpy(&address, files->peer, sizeof(address));
	return (int64_t)address << 16 | link->tcp_port;
}

/* Every host name has the address zero, so only their text tells two of them apart. */
static bool names_other_host(const json_t *names, const struct conf_transmitter *conf)
{
	static const uint8_t zeros[sizeof(conf->settings.link.peer)];
	const char *host = text_of(names, "host");

	return host && !is_same(host, conf->host) &&
	       memcmp(conf->settings.link.peer, zeros, sizeof(zeros)) == 0;
}

static bool loses_link(const struct tx_link_settings *then, const struct tx_link_settings *written,
		       const struct tx_link_settings *now, bool is_void, bool other_host)
{
	return is_overruled(then->unit_id, written->unit_id, now->unit_id, is_void) ||
	       is_overruled(then->tcp, written->tcp, now->tcp, is_void) ||
	       is_overruled(peer_of(then, then), peer_of(written, then), peer_of(now, now),
			    is_void || other_host);
}

static bool is_same_register(const struct tx_feed *a, const struct tx_feed *b, bool is_word)
{
	return a->function == b->function && a->address == b->address &&
	       (is_word || (a->format == b->format && a->scaling.scale == b->scaling.scale &&
			    a->scaling.offset == b->scaling.offset));
}

static bool is_files_point(const struct tx_feed *written, const struct tx_feed *now, bool is_word)
{
	return now->origin == TX_FROM_PLAIN_POINT && is_same_register(written, now, is_word);
}

/* Nothing is lost if the file's point is now the very register that the master had chosen. */
static bool loses_register(const struct tx_feed *then, const struct tx_feed *written,
			   const struct tx_feed *now, bool is_word)
{
	return written->origin == TX_FROM_REGISTER &&
	       (then->origin != now->origin || !is_same_register(then, now, is_word)) &&
	       !is_files_point(written, now, is_word);
}

static bool has_same_class(const struct tx_variable_settings *a,
			   const struct tx_variable_settings *b)
{
	return a->class == b->class && a->own_unit == b->own_unit;
}

/*
 * A master's register has the units that the master gave it, or else those that the file gave the
 * variable then. An edit that would label its number with others takes the register away.
 */
static bool loses_units(const struct tx_variable_settings *then,
			const struct tx_variable_settings *written,
			const struct tx_variable_settings *now, unit_t files_unit)
{
	if (written->feed.origin != TX_FROM_REGISTER ||
	    is_files_point(&written->feed, &now->feed, false))
		return false;
	if (has_same_class(then, written))
		return files_unit != now->own_unit;
	return then->own_unit != now->own_unit && written->own_unit != now->own_unit;
}

/* What a master's choice of an instrument has become. */
struct choice {
	const char *instrument; /* its name then; NULL if that is not known */
	bool is_relinked; /* that name no longer leads where the master had it lead */
	bool has_gone; /* for that reason, or because the transmitter has another, or none */
};

static bool goes_with(const struct choice *choice, const char *point, const struct tx_feed *written)
{
	if (written->origin == TX_FROM_REGISTER)
		return choice->has_gone;
	return choice->is_relinked &&
	       (!point || !choice->instrument || tx_name_after(point, choice->instrument));
}

/* Without the instrument or register that a master chose, an input is another point to it. */
static void follow_choices(struct tx_moves *moves, const json_t *names,
			   const struct conf_transmitter *conf, const struct tx_settings *then,
			   const struct tx_settings *written)
{
	const struct tx_settings *now = &conf->settings;
	const json_t *variables = json_object_get(names, "variables");
	bool is_void = moves->other_instrument || conf->profile != PROFILE_T310;
	bool is_relinked = loses_link(&then->link, &written->link, &now->link, is_void,
				      names_other_host(names, conf));
	const struct choice choice = { text_of(names, "instrument"), is_relinked,
				       is_void || is_relinked };

	moves->other_instrument = choice.has_gone;
	moves->other_status |= goes_with(&choice, text_of(names, "status"), &written->status) ||
			       loses_register(&then->status, &written->status, &now->status, true);
	for (size_t code = 0; code < T310_VARIABLES; code++) {
		if (moves->variables[code] == HART_NOT_USED)
			continue;

		const struct tx_variable_settings *old = &then->variables[code];
		const struct tx_variable_settings *masters = &written->variables[code];
		const struct tx_variable_settings *new = &now->variables[moves->variables[code]];

		if (goes_with(&choice, name_at(variables, code), &masters->feed) ||
		    loses_register(&old->feed, &masters->feed, &new->feed, false) ||
		    loses_units(old, masters, new, unit_at(names, "units", code, new->own_unit)))
			moves->variables[code] = HART_NOT_USED;
	}
}

struct tx_moves tx_moves_since(const json_t *names, const struct conf_transmitter *conf,
			       const struct tx_settings *then, const struct tx_settings *written)
{
	struct tx_moves moves = {
		.other_status = !is_heir(names, conf, text_of(names, "status"),
					 conf->inputs[TX_IN_STATUS].name),
		.other_instrument =
			!is_heir(names, conf, text_of(names, "instrument"), conf->instrument.name),
	};

	for (uint8_t code = 0; code < TX_MAX_VARIABLES; code++)
		moves.variables[code] = follow(names, conf, code);
	moves.other_first = moves.variables[0] != 0;
	follow_choices(&moves, names, conf, then, written);
	return moves;
}
