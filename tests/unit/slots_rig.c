// SPDX-License-Identifier: MIT
#include "slots_rig.h"

#include "hartgw/base/text.h"

char said[8192];

static bool apply(const char *text, bool (*how)(struct gateway *, struct conf *, FILE *))
{
	rig_skip_if_left_out(text);

	FILE *out = fmemopen(memset(said, 0, sizeof(said)), sizeof(said) - 1, "w");
	struct conf *conf =
		conf_load_bytes("f", (const uint8_t *)quoted(text), strlen(text), stderr);

	ck_assert(conf);

	bool applied = how(rig.gateway, conf, out);

	fclose(out);
	conf_release(conf);
	return applied;
}

bool reload_with(const char *text)
{
	return apply(text, gateway_apply);
}

bool reload_with_moves(const char *text)
{
	return apply(text, gateway_apply_with_moves);
}

void restart_with(const char *text)
{
	struct disk disk = rig.gateway->runtime.disk;

	gateway_destroy(rig.gateway);
	rig.gateway = gateway_create(rig.events, &rig.wiring.opener);
	rig.gateway->runtime.disk = disk;
	TAILQ_INSERT_TAIL(&rig.gateway->runtime.table->taps, &rig.tap, link);
	gateway_remember_slots(rig.gateway);
	ck_assert(reload_with(text));
	rig_run(30);
}

const char *pasted(const char *text)
{
	static char result[2048];
	char name[40], setting[40], entry[64], rest[sizeof(result)];

	text_copy(result, sizeof(result), text);
	for (const char *line = said; *line; line = strchr(line, '\n') + 1) {
		if (sscanf(line, "f:1: %39[a-z.]: %39[^\n]", name, setting) != 2)
			continue;
		snprintf(entry, sizeof(entry), "name = '%s';",
			 strchr(name, '.') ? strchr(name, '.') + 1 : name);

		char *at = strstr(result, entry);

		ck_assert(at);
		text_copy(rest, sizeof(rest), at);
		*at = '\0';
		text_append(result, sizeof(result), "%s %s", setting, rest);
	}
	return result;
}

size_t held_count(void)
{
	return slots_held(rig.gateway->runtime.slots, NULL, NULL);
}

void accept_slots(void)
{
	slots_accept(rig.gateway->runtime.slots);
}

static struct value value_at(unsigned address, enum value_type type)
{
	char request[32];

	snprintf(request, sizeof(request), "04 %04X %04zX", address, type_size(type) / 2);

	struct bytes reply = bytes_of(rig_modbus(1, request));

	ck_assert_uint_eq(reply.length, 2 + type_size(type));
	return value_decode(type, reply.data + 2);
}

unsigned word_at(unsigned address)
{
	return (unsigned)value_at(address, TYPE_U16).whole;
}

double float_at(unsigned address)
{
	return value_at(address, TYPE_F32).real;
}
