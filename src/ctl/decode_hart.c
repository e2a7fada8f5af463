// SPDX-License-Identifier: MIT
/* The layouts of HART's universal and common-practice commands. */
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"
#include "hartgw/ctl/decode.h"
#include "hartgw/hart/codes.h"
#include "hartgw/hart/data.h"

/*
 * A layout is a list of NAME:KIND, which a frame may end before. The kinds are u (an unsigned
 * integer), x (hex), p (packed text) and l (Latin-1), each with its size in bytes; f (a float),
 * n (units), c (a classification, for the units after it), s (a variable's status, in hex),
 * d (a date) and t (a time in seconds).
 * What stands between [ and ] repeats, with a number added to each name.
 */
#define TAG "tag:p6 descriptor:p12 date:d"
#define ADDRESS "polling_address:u1 loop_current_mode:u1"
#define RANGE "range_units:n upper_range:f lower_range:f"
#define MAPPING "pv_variable:u1 sv_variable:u1 tv_variable:u1 qv_variable:u1"
#define PLACE "card:u1 channel:u1"
#define VARIABLES "[ variable:u1 ]"

static const struct layout {
	uint16_t command;
	const char *name;
	const char *request;
	const char *reply; /* NULL if it echoes the request */
} layouts[] = {
	{ 0, "read identity", "", "" },
	{ 1, "read PV", "", "pv_units:n pv:f" },
	{ 2, "read current and percent", "", "current:f percent:f" },
	{ 3, "read dynamic variables", "",
	  "current:f pv_units:n pv:f sv_units:n sv:f tv_units:n tv:f qv_units:n qv:f" },
	{ 6, "write polling address", ADDRESS },
	{ 7, "read loop configuration", "", ADDRESS },
	{ 8, "read classifications", "", "pv_class:u1 sv_class:u1 tv_class:u1 qv_class:u1" },
	{ 9, "read variables with status", VARIABLES,
	  "extended_status:x1 [ variable:u1 class:c units:n value:f status:s ] time:t" },
	{ 11, "find by tag", "tag:p6", "" },
	{ 12, "read message", "", "message:p24" },
	{ 13, "read tag", "", TAG },
	{ 14, "read transducer", "",
	  "sensor_serial:u3 limit_units:n upper_limit:f lower_limit:f min_span:f" },
	{ 15, "read output", "",
	  "alarm:u1 transfer_function:u1 " RANGE " damping:f write_protect:u1 distributor:u1 "
	  "channel_flags:x1" },
	{ 16, "read final assembly number", "", "final_assembly:u3" },
	{ 17, "write message", "message:p24" },
	{ 18, "write tag", TAG },
	{ 19, "write final assembly number", "final_assembly:u3" },
	{ 20, "read long tag", "", "long_tag:l32" },
	{ 21, "find by long tag", "long_tag:l32", "" },
	{ 22, "write long tag", "long_tag:l32" },
	{ 33, "read variables", VARIABLES, "[ variable:u1 units:n value:f ]" },
	{ 34, "write damping", "damping:f" },
	{ 35, "write range", RANGE },
	{ 36, "take PV as upper range", "" },
	{ 37, "take PV as lower range", "" },
	{ 38, "reset configuration changed", "change_count:u2" },
	{ 40, "fix the current", "current:f" },
	{ 41, "self test", "" },
	{ 42, "reset", "" },
	{ 44, "write PV units", "pv_units:n" },
	{ 45, "trim 4 mA", "current:f" },
	{ 46, "trim 20 mA", "current:f" },
	{ 48, "read more status", "", "device_specific:x6" },
	{ 49, "write sensor serial", "sensor_serial:u3" },
	{ 50, "read variable mapping", "", MAPPING },
	{ 51, "write variable mapping", MAPPING },
	{ 53, "write variable units", "variable:u1 units:n" },
	{ 54, "read variable information", "variable:u1",
	  "variable:u1 sensor_serial:u3 units:n upper_limit:f lower_limit:f damping:f min_span:f "
	  "class:u1 family:u1 period:t properties:x1" },
	{ 59, "write reply preambles", "preambles:u1" },
	{ 74, "read I/O system capabilities", "",
	  "cards:u1 channels:u1 devices_per_channel:u1 devices:u2 delayed_responses:u1 "
	  "master_mode:u1 retries:u1" },
	{ 75, "poll sub-device", PLACE " polling_address:u1", "" },
	{ 77, "send to sub-device", PLACE " preambles:u1", PLACE },
	{ 84, "read sub-device identity", "index:u2",
	  "index:u2 " PLACE " manufacturer:u2 device_type:u2 device_id:u3 hart_revision:u1 "
	  "long_tag:l32 device_revision:u1 profile:u1 distributor:u2" },
	{ 85, "read channel counters", PLACE,
	  PLACE " requests:u2 replies:u2 other_requests:u2 other_replies:u2 bursts:u2" },
	{ 86, "read sub-device counters", "index:u2", "index:u2 requests:u2 replies:u2 bursts:u2" },
	{ 87, "write master mode", "master_mode:u1" },
	{ 88, "write retry count", "retries:u1" },
	{ 103, "write burst period", "message:u1 period:t max_period:t" },
	{ 104, "write burst trigger", "message:u1 mode:u1 class:c units:n level:f" },
	{ 105, "read burst configuration", "message:u1", "control:u1" },
	{ 106, "flush delayed responses", "" },
	{ 107, "write burst variables", "" },
	{ 108, "write burst command", "" },
	{ 109, "burst control", "control:u1 message:u1" },
	{ 532, "read subscription", "unique_id:x5 subscribed:x2" },
	{ 533, "write subscription", "unique_id:x5 subscribed:x2" },
};

struct decoding {
	struct reader in;
	json_t *fields;
	uint8_t class;
};

/* The shortest decimal that is this float, so that 0.1 does not show as 0.10000000149. */
static json_t *json_float(float value)
{
	char text[32];

	if (!isfinite(value))
		return json_null();
	for (int digits = FLT_DIG; digits <= FLT_DECIMAL_DIG; digits++) {
		snprintf(text, sizeof(text), "%.*g", digits, (double)value);
		if (strtof(text, NULL) == value)
			break;
	}
	return json_real(strtod(text, NULL));
}

static json_t *json_hex(const uint8_t *bytes, size_t length)
{
	char text[3 * HART_MAX_DATA + 1];

	text_format_hex(text, sizeof(text), bytes, length);
	return json_string(text);
}

static json_t *field_value(struct decoding *decoding, char kind, const uint8_t *bytes, size_t size)
{
	struct reader in = reader_of(bytes, size);
	const char *units = unit_name(unit_from_hart(bytes[0], decoding->class));
	char text[POINT_TEXT_SIZE];

	switch (kind) {
	case 'f':
		return json_float(read_f32(&in));
	case 'n':
		return *units ? json_string(units) : json_sprintf("code %u", bytes[0]);
	case 'd':
		return json_sprintf("%d-%02u-%02u", 1900 + bytes[2], bytes[1], bytes[0]);
	case 't':
		return json_real((double)read_uint(&in, size) / 32000);
	case 's':
	case 'x':
		return json_hex(bytes, size);
	case 'p':
		hart_unpack(text, sizeof(text), bytes, size);
		return json_string(text);
	case 'l':
		text_from_latin1(text, sizeof(text), bytes, size);
		return json_string(text);
	default:
		if (kind == 'c')
			decoding->class = bytes[0];
		return json_integer((json_int_t)read_uint(&in, size));
	}
}

/* A variable that is not good says so in words too. */
static void add_quality(json_t *fields, uint8_t status, const char *suffix)
{
	static const char *const words[] = { "bad", "poor accuracy", "manual or fixed", NULL };
	char name[32];

	snprintf(name, sizeof(name), "quality%s", suffix);
	if (words[status >> 6])
		json_object_set_new(fields, name, json_string(words[status >> 6]));
}

static size_t field_size(const char *kind)
{
	size_t stated = strtoul(kind + 1, NULL, 10);

	if (stated)
		return stated;
	if (*kind == 'd')
		return 3;
	return *kind == 'f' || *kind == 't' ? 4 : 1;
}

static const char *next_word(const char *word)
{
	word += strcspn(word, " ");
	return word + strspn(word, " ");
}

/* The bytes that the fields take, up to a bracket or the end. */
static size_t run_size(const char *word)
{
	size_t size = 0;

	for (; *word && *word != ']'; word = next_word(word))
		size += field_size(strchr(word, ':') + 1);
	return size;
}

/* Reads fields up to a bracket or the end, and returns that place; NULL if the data ends first. */
static const char *read_run(struct decoding *decoding, const char *word, const char *suffix)
{
	for (; *word && *word != '[' && *word != ']'; word = next_word(word)) {
		const char *kind = strchr(word, ':') + 1;
		size_t size = field_size(kind);
		char name[48];

		if (reader_left(&decoding->in) < size)
			return NULL;
		snprintf(name, sizeof(name), "%.*s%s", (int)(kind - 1 - word), word, suffix);

		const uint8_t *bytes = read_bytes(&decoding->in, size);

		json_object_set_new(decoding->fields, name,
				    field_value(decoding, *kind, bytes, size));
		if (*kind == 's')
			add_quality(decoding->fields, bytes[0], suffix);
	}
	return word;
}

static void read_layout(struct decoding *decoding, const char *layout)
{
	const char *group = read_run(decoding, layout, "");
	char suffix[16];

	if (!group || !*group)
		return;
	group = next_word(group);
	for (unsigned i = 0; reader_left(&decoding->in) >= run_size(group); i++) {
		snprintf(suffix, sizeof(suffix), "%u", i);
		read_run(decoding, group, suffix);
	}
	read_run(decoding, next_word(strchr(group, ']')), "");
}

json_t *decode_identity_fields(const struct hart_identity *id)
{
	json_t *fields = json_pack(
		"{so si si si si si si si si}", "unique_id",
		json_sprintf("%010" PRIX64, hart_unique_id(id)), "manufacturer", id->manufacturer,
		"device_type", id->revision >= 7 ? id->expanded_type : id->expanded_type & 0xFF,
		"device_id", (int)id->device_id, "hart_revision", id->revision, "device_revision",
		id->device_revision, "software_revision", id->software_revision,
		"hardware_revision", id->hardware >> 3, "request_preambles", id->request_preambles);

	if (id->revision >= 6)
		json_object_set_new(fields, "change_count", json_integer(id->change_count));
	return fields;
}

static json_t *fields_of(const struct layout *layout, const struct hart_message *message,
			 bool is_reply)
{
	struct hart_identity identity;

	if (is_reply && hart_command_identifies(message->command) &&
	    hart_identity_read(&identity, message->data, message->length))
		return decode_identity_fields(&identity);

	struct decoding decoding = { reader_of(message->data, message->length), json_object() };

	if (layout)
		read_layout(&decoding, is_reply && layout->reply ? layout->reply : layout->request);

	size_t left = reader_left(&decoding.in);

	if (left)
		json_object_set_new(decoding.fields, left < message->length ? "more" : "bytes",
				    json_hex(read_bytes(&decoding.in, left), left));
	return decoding.fields;
}

static json_t *flags_of(uint8_t status)
{
	static const char *const names[] = {
		"malfunction",
		"configuration changed",
		"cold start",
		"more status",
		"current fixed",
		"current saturated",
		"another variable out of limits",
		"PV out of limits",
	};
	json_t *flags = json_array();

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (status & 0x80 >> i)
			json_array_append_new(flags, json_string(names[i]));
	}
	return flags;
}

json_t *decode_hart(const struct hart_frame *frame)
{
	const struct layout *layout = NULL;
	struct hart_message message;
	bool is_reply = frame->type != HART_STX;
	const char *type = is_reply ? "reply" : "request";
	json_t *result = json_pack("{ss ss so}", "type", frame->type == HART_BACK ? "burst" : type,
				   "master", frame->primary ? "primary" : "secondary", "address",
				   json_sprintf(frame->address.is_long ? "%010" PRIX64 : "%" PRIu64,
						frame->address.value));

	if (!hart_message_read(&message, frame)) {
		json_object_set_new(result, "command", json_integer(frame->command));
		json_object_set_new(result, "response", json_string("no status bytes"));
		return result;
	}
	for (size_t i = 0; i < ARRAY_SIZE(layouts); i++) {
		if (layouts[i].command == message.command)
			layout = &layouts[i];
	}
	json_object_update_new(result, json_pack("{si ss?}", "command", message.command, "name",
						 layout ? layout->name : NULL));
	if (is_reply)
		json_object_update_new(result, json_pack("{si ss si so}", "code", message.code,
							 "response", hart_code_text(message.code),
							 "status", message.status, "flags",
							 flags_of(message.status)));
	json_object_set_new(result, "data", json_hex(message.data, message.length));
	json_object_set_new(result, "fields", fields_of(layout, &message, is_reply));
	return result;
}

json_t *decode_hart_ip(const struct hart_ip_message *message)
{
	static const char *const ids[] = { "initiate", "close", "keep-alive", "frame" };
	static const struct layout initiate = { .request = "master_type:u1 inactivity_ms:u4" };
	const char *type = message->type == HART_IP_REQUEST ? "request" : "reply";
	json_t *result =
		json_pack("{ss ss si}", "type", message->type == HART_IP_NAK ? "refusal" : type,
			  "message", message->id < ARRAY_SIZE(ids) ? ids[message->id] : "unknown",
			  "sequence", message->sequence);
	const struct hart_message body = { .data = message->body, .length = message->length };
	struct hart_frame frame;
	bool sound;

	if (message->id == HART_IP_FRAME && hart_ip_read_frame(&frame, &sound, message)) {
		json_object_update_new(result, decode_hart(&frame));
		return result;
	}

	json_t *fields =
		fields_of(message->id == HART_IP_INITIATE ? &initiate : NULL, &body, false);

	if (message->status)
		json_object_set_new(fields, "status", json_integer(message->status));
	json_object_set_new(result, "fields", fields);
	return result;
}

void decode_format(char *text, size_t size, const json_t *value)
{
	const json_t *member;
	size_t i;

	text_copy(text, size, json_is_string(value) ? json_string_value(value) : "");
	if (json_is_integer(value))
		text_append(text, size, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else if (json_is_real(value))
		text_append(text, size, "%.9g", json_real_value(value));
	else if (json_is_null(value))
		text_copy(text, size, "NaN");
	json_array_foreach(value, i, member) {
		text_append(text, size, "%s", i ? ", " : "");
		decode_format(text + strlen(text), size - strlen(text), member);
	}
}
