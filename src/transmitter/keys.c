// SPDX-License-Identifier: MIT
/* The settings by name, as state files and hartgwctl have them. The names are only added to. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/hart/frame.h"
#include "hartgw/modbus/pdu.h"
#include "hartgw/transmitter/saved.h"

#define NAME_SIZE 32
#define ANY_PROFILE PROFILE_COUNT

enum field_kind { INT, REAL, UNIT, PACKED, LATIN1, BYTES };

struct field {
	const char *name; /* NULL if it is its key's only one */
	enum field_kind kind;
	size_t offset; /* in struct tx_settings, for the first copy */
	size_t size;
	int min, max;
};

struct key {
	const char *name; /* '#' stands for the copy's number */
	enum tx_profile_id profile;
	size_t copies;
	size_t stride;
	struct field fields[7]; /* ending with a size of 0 */
};

#define FIELD(name, kind, ...) FIELD_(name, kind, __VA_ARGS__, )
#define FIELD_(name, kind, member, ...) \
	{ \
		name, kind, offsetof(struct tx_settings, member), \
			sizeof(((struct tx_settings *)0)->member), __VA_ARGS__ \
	}
#define KEY(name, profile, ...) \
	{ \
		name, profile, 1, 0, \
		{ \
			__VA_ARGS__ \
		} \
	}
#define KEYS(name, profile, array, ...) \
	{ \
		name, profile, ARRAY_SIZE(((struct tx_settings *)0)->array), \
			sizeof(*((struct tx_settings *)0)->array), \
		{ \
			__VA_ARGS__ \
		} \
	}
#define PLAIN(name, ...) KEY(name, ANY_PROFILE, FIELD(NULL, __VA_ARGS__))
#define T310(name, ...) KEY(name, PROFILE_T310, __VA_ARGS__)
#define BURST(name, ...) KEYS("burst#." name, ANY_PROFILE, bursts, __VA_ARGS__)
#define FLAG 0, 1
#define U8 0, UINT8_MAX
#define U16 0, UINT16_MAX
#define U24 0, 0xFFFFFF
#define PERIOD TX_SHORTEST_PERIOD, TX_LONGEST_PERIOD
#define MASK(name, mask) T310("status." name, FIELD(NULL, INT, masks[mask], 0, INT32_MAX))

static const struct key keys[] = {
	KEY("address", ANY_PROFILE, FIELD("address", INT, address, 0, HART_MAX_POLLING_ADDRESS),
	    FIELD("loop_current", INT, loop_current, FLAG)),
	PLAIN("preambles", INT, preambles, 3, HART_SAFE_PREAMBLES),
	PLAIN("write_protect", INT, protection, U8),
	PLAIN("tag", PACKED, tag),
	PLAIN("descriptor", PACKED, descriptor),
	PLAIN("date", BYTES, date),
	PLAIN("message", PACKED, message),
	PLAIN("long_tag", LATIN1, long_tag),
	PLAIN("assembly", INT, assembly, U24),
	PLAIN("sensor_serial", INT, sensor_serial, U24),
	PLAIN("assignment", BYTES, assigned),
	KEY("range", ANY_PROFILE, FIELD("lower", REAL, range.lower),
	    FIELD("upper", REAL, range.upper), FIELD("units", UNIT, range.unit)),
	PLAIN("damping", REAL, damping, 0, (int)TX_MAX_DAMPING),
	KEY("trim", ANY_PROFILE, FIELD("at_4", REAL, trim_4, 3, 5),
	    FIELD("at_20", REAL, trim_20, 19, 21)),
	KEYS("variable#.units", ANY_PROFILE, variables, FIELD(NULL, UNIT, variables[0].unit)),
	KEYS("variable#.limits", ANY_PROFILE, variables,
	     FIELD("lower", REAL, variables[0].limits.range.lower),
	     FIELD("upper", REAL, variables[0].limits.range.upper),
	     FIELD("min_span", REAL, variables[0].limits.min_span),
	     FIELD("units", UNIT, variables[0].limits.range.unit)),
	BURST("control", FIELD(NULL, INT, bursts[0].control, TX_BURST_OFF, TX_BURST_IP)),
	BURST("command", FIELD(NULL, INT, bursts[0].command, U8)),
	BURST("variables", FIELD(NULL, BYTES, bursts[0].codes)),
	BURST("period", FIELD("period", INT, bursts[0].period, PERIOD),
	      FIELD("max_period", INT, bursts[0].max_period, PERIOD)),
	BURST("trigger", FIELD("mode", INT, bursts[0].trigger, TX_CONTINUOUS, TX_ON_CHANGE),
	      FIELD("class", INT, bursts[0].trigger_class, U8),
	      FIELD("units", INT, bursts[0].trigger_unit, U8),
	      FIELD("level", REAL, bursts[0].level)),

	KEYS("variable#.register", PROFILE_T310, variables,
	     FIELD("origin", INT, variables[0].feed.origin, TX_FROM_NOWHERE, TX_FROM_PLAIN_POINT),
	     FIELD("function", INT, variables[0].feed.function, MB_READ_HOLDING, MB_READ_INPUT),
	     FIELD("address", INT, variables[0].feed.address, U16),
	     FIELD("format", INT, variables[0].feed.format, 0, T310_FORMATS - 1),
	     FIELD("scale", REAL, variables[0].feed.scaling.scale),
	     FIELD("offset", REAL, variables[0].feed.scaling.offset)),
	KEYS("variable#.class", PROFILE_T310, variables,
	     FIELD("class", INT, variables[0].class, U8),
	     FIELD("units", UNIT, variables[0].own_unit)),
	T310("status.register",
	     FIELD("origin", INT, status.origin, TX_FROM_NOWHERE, TX_FROM_PLAIN_POINT),
	     FIELD("function", INT, status.function, MB_READ_HOLDING, MB_READ_INPUT),
	     FIELD("address", INT, status.address, U16)),
	MASK("maintenance", TX_MASK_MAINTENANCE),
	MASK("failure", TX_MASK_FAILURE),
	MASK("out_of_spec", TX_MASK_OUT_OF_SPEC),
	MASK("function_check", TX_MASK_FUNCTION_CHECK),
	MASK("alarm", TX_MASK_ALARM),
	MASK("more_status", TX_MASK_MORE_STATUS),
	T310("alarm", FIELD(NULL, INT, alarm, U8)),
	T310("range_source", FIELD("remote", INT, remote.chosen, FLAG),
	     FIELD("read_only", INT, remote.read_only, FLAG)),
	T310("range_registers", FIELD("active", INT, remote.active, FLAG),
	     FIELD("upper", INT, remote.upper_address, U16),
	     FIELD("lower", INT, remote.lower_address, U16),
	     FIELD("variable", INT, remote.variable, 0, T310_VARIABLES - 1)),
	T310("link.unit_id", FIELD(NULL, INT, link.unit_id, U8)),
	T310("link.line", FIELD("baud", INT, link.baud, 0, INT32_MAX),
	     FIELD("parity", INT, link.parity, PARITY_NONE, PARITY_ODD),
	     FIELD("data_bits", INT, link.data_bits, 7, 8),
	     FIELD("stop_bits", INT, link.stop_bits, 1, 2)),
	T310("link.reverse_crc", FIELD(NULL, INT, link.reverse_crc, FLAG)),
	T310("link.timing", FIELD("timeout", INT, link.timeout, U16),
	     FIELD("request_delay", INT, link.request_delay, U16),
	     FIELD("write_delay", INT, link.write_delay, U16)),
	T310("link.termination", FIELD(NULL, INT, link.termination, FLAG)),
	T310("link.tcp", FIELD(NULL, INT, link.tcp, FLAG)),
	T310("link.peer", FIELD("address", BYTES, link.peer),
	     FIELD("port", INT, link.tcp_port, U16), FIELD("timeout", INT, link.tcp_timeout, U16),
	     FIELD("delay", INT, link.tcp_delay, U16)),

	KEY("store", PROFILE_T004, FIELD(NULL, BYTES, store)),
	{ 0 },
};

/* One copy of one key. */
struct place {
	const struct key *key;
	size_t copy;
};

static struct place next_place(struct place place)
{
	return ++place.copy < place.key->copies ? place : (struct place){ place.key + 1, 0 };
}

static size_t offset_of(struct place place, const struct field *field)
{
	return field->offset + place.copy * place.key->stride;
}

static const char *name_of(struct place place, char *name)
{
	const char *mark = strchr(place.key->name, '#');

	if (!mark)
		return place.key->name;
	snprintf(name, NAME_SIZE, "%.*s%zu%s", (int)(mark - place.key->name), place.key->name,
		 place.copy, mark + 1);
	return name;
}

static bool find_place(const char *wanted, struct place *found)
{
	char name[NAME_SIZE];

	for (struct place place = { keys }; place.key->name; place = next_place(place)) {
		*found = place;
		if (strcmp(name_of(place, name), wanted) == 0)
			return true;
	}
	return false;
}

/* One NaN is as good as another. */
static bool field_differs(const struct field *field, const void *a, const void *b)
{
	if (field->kind == REAL && isnan(*(const double *)a) && isnan(*(const double *)b))
		return false;
	return memcmp(a, b, field->size) != 0;
}

static bool is_key(struct place place, const char *name)
{
	return strcmp(place.key->name, name) == 0;
}

static bool differs(struct place place, const struct tx_settings *a, const struct tx_settings *b)
{
	if (a->is_assigned != b->is_assigned && is_key(place, "assignment"))
		return true;
	for (const struct field *field = place.key->fields; field->size; field++) {
		size_t offset = offset_of(place, field);

		if (field_differs(field, (const char *)a + offset, (const char *)b + offset))
			return true;
	}
	return false;
}

bool tx_settings_differ(const struct tx_settings *a, const struct tx_settings *b)
{
	for (struct place place = { keys }; place.key->name; place = next_place(place)) {
		if (differs(place, a, b))
			return true;
	}
	return false;
}

/* Text where that says it all; else hex, in a list so that the two cannot be confused. */
static json_t *encode_latin1(const uint8_t *bytes, size_t size)
{
	char text[3 * HART_LONG_TAG_SIZE + 1];
	uint8_t again[HART_LONG_TAG_SIZE];

	text_from_latin1(text, sizeof(text), bytes, size);
	if (text_to_latin1(again, size, text) && memcmp(again, bytes, size) == 0)
		return json_string(text);
	text_format_hex(text, sizeof(text), bytes, size);
	return json_pack("[s]", text);
}

static json_t *encode_field(const struct field *field, const void *at)
{
	char text[3 * T004_STORE_SIZE + 1];

	switch (field->kind) {
	case INT:
		return json_integer(*(const int *)at);
	case REAL:
		return isfinite(*(const double *)at) ? json_real(*(const double *)at) : json_null();
	case UNIT:
		text_copy(text, sizeof(text), unit_name(*(const unit_t *)at));
		return unit_parse(text) == *(const unit_t *)at ? json_string(text) :
								 json_integer(*(const unit_t *)at);
	case PACKED:
		hart_unpack(text, sizeof(text), at, field->size);
		return json_string(text);
	case LATIN1:
		return encode_latin1(at, field->size);
	default:
		text_format_hex(text, sizeof(text), at, field->size);
		return json_string(text);
	}
}

static bool is_within(const json_t *json, double least, double most)
{
	return json_is_number(json) && json_number_value(json) >= least &&
	       json_number_value(json) <= most;
}

static bool decode_hex(const struct field *field, const json_t *json, void *at)
{
	return json_is_string(json) &&
	       text_parse_hex(json_string_value(json), at, field->size) == (int)field->size;
}

static bool decode_field(const struct field *field, const json_t *json, void *at)
{
	const char *text = json_string_value(json);

	switch (field->kind) {
	case INT:
		*(int *)at = (int)json_integer_value(json);
		return json_is_integer(json) && is_within(json, field->min, field->max);
	case REAL:
		*(double *)at = json_is_null(json) ? NAN : json_number_value(json);
		return field->max ? is_within(json, field->min, field->max) :
				    json_is_null(json) || json_is_number(json);
	case UNIT:
		*(unit_t *)at = text ? unit_parse(text) : (unit_t)json_integer_value(json);
		return text ? *(unit_t *)at != UNIT_NONE || !*text :
			      is_within(json, 0, UNIT_VARIES - 1);
	case PACKED:
		return text && hart_pack(at, field->size, text);
	case LATIN1:
		return text ? text_to_latin1(at, field->size, text) :
			      decode_hex(field, json_array_get(json, 0), at);
	default:
		return decode_hex(field, json, at);
	}
}

static json_t *encode(struct place place, const struct tx_settings *settings)
{
	json_t *object = place.key->fields[0].name ? json_object() : NULL;

	for (const struct field *field = place.key->fields; field->size; field++) {
		json_t *value =
			encode_field(field, (const char *)settings + offset_of(place, field));

		if (!object)
			return value;
		json_object_set_new(object, field->name, value);
	}
	return object;
}

static bool decode(struct place place, const json_t *json, struct tx_settings *settings)
{
	for (const struct field *field = place.key->fields; field->size; field++) {
		if (!decode_field(field, field->name ? json_object_get(json, field->name) : json,
				  (char *)settings + offset_of(place, field)))
			return false;
	}
	return true;
}

static void copy(struct place place, struct tx_settings *to, const struct tx_settings *from)
{
	if (is_key(place, "assignment"))
		to->is_assigned = from->is_assigned;
	for (const struct field *field = place.key->fields; field->size; field++) {
		size_t offset = offset_of(place, field);

		memcpy((char *)to + offset, (const char *)from + offset, field->size);
	}
}

static void add_override(json_t *overrides, struct place place, const struct tx_settings *files,
			 const struct tx_settings *settings)
{
	char name[NAME_SIZE];

	json_object_set_new(overrides, name_of(place, name),
			    json_pack("{so so}", "file", encode(place, files), "value",
				      encode(place, settings)));
}

json_t *tx_overrides(const struct conf_transmitter *conf, const struct tx_settings *settings)
{
	json_t *overrides = json_object();

	for (struct place place = { keys }; place.key->name; place = next_place(place)) {
		if (differs(place, settings, &conf->settings))
			add_override(overrides, place, &conf->settings, settings);
	}
	return overrides;
}

static bool is_other_pv(uint8_t code)
{
	return code != 0 && code != HART_NOT_USED;
}

json_t *tx_overrides_to_keep(const struct conf_transmitter *conf,
			     const struct tx_settings *settings)
{
	json_t *overrides = tx_overrides(conf, settings);
	struct place range;

	if (is_other_pv(settings->assigned[0]) && find_place("range", &range))
		add_override(overrides, range, &conf->settings, settings);
	return overrides;
}

static bool starts_with(const char *name, const char *start)
{
	return strncmp(name, start, strlen(start)) == 0;
}

/* A t310's link and registers are those of one instrument. */
static bool is_instruments(const struct key *key)
{
	return starts_with(key->name, "link.") || strstr(key->name, "register");
}

/* Moves a key to where its point is now. False if what it was written for has gone. */
static bool follow(struct place *place, const struct tx_moves *moves)
{
	if (starts_with(place->key->name, "variable#")) {
		if (moves->variables[place->copy] == HART_NOT_USED)
			return false;
		place->copy = moves->variables[place->copy];
	}
	return !(moves->other_status && starts_with(place->key->name, "status.")) &&
	       !(moves->other_instrument && is_instruments(place->key));
}

static void renumber(uint8_t *codes, size_t count, const struct tx_moves *moves)
{
	for (size_t i = 0; i < count; i++) {
		if (codes[i] < TX_MAX_VARIABLES)
			codes[i] = moves->variables[codes[i]];
	}
}

static void note_dropped(const char *name, char *dropped, size_t size)
{
	text_append(dropped, size, "%s%s", *dropped ? ", " : "", name);
}

static void drop(const struct conf_transmitter *conf, const char *name,
		 struct tx_settings *settings, char *dropped, size_t size)
{
	const struct tx_settings before = *settings;

	tx_forget_key(conf, name, settings);
	if (tx_settings_differ(&before, settings))
		note_dropped(name, dropped, size);
}

static bool has_files_range(const struct conf_transmitter *conf, const struct tx_settings *settings)
{
	struct place range;

	if (settings->remote.chosen)
		return !settings->remote.active;
	return find_place("range", &range) && !differs(range, settings, &conf->settings);
}

/*
 * These settings hold the codes of variables. A PV whose point has gone is left unassigned, which
 * gives the alarm current, rather than become another point.
 */
static void follow_codes(const struct conf_transmitter *conf, const struct tx_moves *moves,
			 struct tx_settings *settings, char *dropped, size_t size)
{
	uint8_t pv = settings->assigned[0];
	uint8_t ranged = moves->variables[settings->remote.variable];

	renumber(&pv, 1, moves);
	if (settings->is_assigned)
		renumber(settings->assigned, sizeof(settings->assigned), moves);
	for (size_t i = 0; i < TX_BURST_MESSAGES; i++)
		renumber(settings->bursts[i].codes, sizeof(settings->bursts[i].codes), moves);
	if (ranged >= T310_VARIABLES)
		drop(conf, "range_registers", settings, dropped, size);
	else if (settings->remote.active)
		settings->remote.variable = ranged;
	if (pv == HART_NOT_USED || pv != settings->assigned[0])
		drop(conf, "range", settings, dropped, size);
}

/*
 * The file's range is variable 0's, so an edit must not bring it to bear on another PV. That one
 * is left unassigned instead.
 */
static void guard_other_pv(const struct conf_transmitter *conf, const struct tx_moves *moves,
			   const struct tx_settings *written, struct tx_settings *settings,
			   char *dropped, size_t size)
{
	struct place range;

	if (!is_other_pv(settings->assigned[0]) || !has_files_range(conf, settings) ||
	    !find_place("range", &range) ||
	    (!moves->other_first && !differs(range, settings, written)))
		return;
	settings->assigned[0] = HART_NOT_USED;
	note_dropped("the choice of the PV", dropped, size);
}

static bool has_same_ends(struct tx_range a, struct tx_range b)
{
	return a.lower == b.lower && a.upper == b.upper;
}

/*
 * The file's range also changes with variable 0's units and limits, and with the point that comes
 * first. None of that says anything against the range of another PV.
 */
static bool outlasts_edit(struct place place, const struct tx_moves *moves,
			  const struct tx_settings *now, const struct tx_settings *then,
			  const struct tx_settings *written)
{
	uint8_t pv = written->assigned[0];

	if (!is_key(place, "range") || !written->is_assigned || pv >= TX_MAX_VARIABLES ||
	    (pv == 0 && moves->variables[pv] == 0))
		return false;
	/* The file's bare numbers are in variable 0's units only for as long as they are the
	 * file's. */
	if (written->range.unit == UNIT_NONE && has_same_ends(written->range, then->range))
		return false;
	return has_same_ends(then->range, now->range) ||
	       has_same_ends(now->range, now->variables[0].limits.range);
}

static bool decode_entry(struct place place, const json_t *entry, struct tx_settings *then,
			 struct tx_settings *written)
{
	written->is_assigned |= is_key(place, "assignment");
	return decode(place, json_object_get(entry, "file"), then) &&
	       decode(place, json_object_get(entry, "value"), written);
}

/* Each at the place that it had then. False if they are malformed. */
static bool decode_all(json_t *overrides, struct tx_settings *then, struct tx_settings *written)
{
	struct place place;
	const char *name;
	json_t *entry;

	json_object_foreach(overrides, name, entry) {
		if (!find_place(name, &place) || !decode_entry(place, entry, then, written))
			return false;
	}
	return json_is_object(overrides);
}

/* The file's number replaces the master's if it has been edited. True if that loses anything. */
static bool take_edit(int now, int *then, int *written)
{
	bool loses = *written != *then && *written != now;

	if (now == *then)
		return false;
	*then = *written = now;
	return loses;
}

/* These share a key with the peer, but an edit of them is no reason to turn to another one. */
static bool take_peers_times(const struct tx_link_settings *now, struct tx_link_settings *then,
			     struct tx_link_settings *written)
{
	bool loses = take_edit(now->tcp_timeout, &then->tcp_timeout, &written->tcp_timeout);

	return take_edit(now->tcp_delay, &then->tcp_delay, &written->tcp_delay) || loses;
}

/* The class shares a key with the units, but an edit of it does not say what the number is in. */
static bool take_class(struct place place, const struct tx_settings *now, struct tx_settings *then,
		       struct tx_settings *written)
{
	return is_key(place, "variable#.class") &&
	       take_edit(now->variables[place.copy].class, &then->variables[place.copy].class,
			 &written->variables[place.copy].class);
}

bool tx_override(const struct conf_transmitter *conf, json_t *overrides, const json_t *names,
		 struct tx_settings *settings, char *dropped, size_t size)
{
	struct tx_settings then = conf->settings;
	struct tx_settings written = conf->settings;
	struct place place;
	const char *name;
	json_t *entry;

	*settings = conf->settings;
	if (!decode_all(overrides, &then, &written))
		return false;

	const struct tx_moves moves = tx_moves_since(names, conf, &then, &written);

	json_object_foreach(overrides, name, entry) {
		bool stays =
			find_place(name, &place) && follow(&place, &moves) &&
			decode_entry(place, entry, &then, &written) &&
			(place.key->profile == ANY_PROFILE || place.key->profile == conf->profile);

		if (stays && strcmp(name, "link.peer") == 0 &&
		    take_peers_times(&conf->settings.link, &then.link, &written.link))
			note_dropped("the times in link.peer", dropped, size);
		if (stays && take_class(place, &conf->settings, &then, &written))
			note_dropped("the class of a variable", dropped, size);
		if (stays && (!differs(place, &then, &conf->settings) ||
			      outlasts_edit(place, &moves, &conf->settings, &then, &written)))
			copy(place, settings, &written);
		else
			note_dropped(name, dropped, size);
	}
	follow_codes(conf, &moves, settings, dropped, size);
	if (tx_recodes_range(names, conf, settings))
		note_dropped(tx_drop_range_registers(conf, settings), dropped, size);
	guard_other_pv(conf, &moves, &written, settings, dropped, size);
	tx_follow_first_units(names, &moves, settings);
	return true;
}

bool tx_forget_key(const struct conf_transmitter *conf, const char *name,
		   struct tx_settings *settings)
{
	struct place place;

	if (!find_place(name, &place))
		return false;
	copy(place, settings, &conf->settings);
	return true;
}
