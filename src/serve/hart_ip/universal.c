// SPDX-License-Identifier: MIT
/* The gateway's universal commands. It measures nothing itself, and the file is its only set-up. */
#include <math.h>
#include <string.h>

#include "hartgw/serve/hart_ip/state.h"

#define STANDARDIZED_2_AT 11
#define TICKS_PER_MSEC 32
#define DAY (86400 * SECOND)
#define WRITE_PROTECTED 1

/*
 * A reply that never changes, with a letter for each field: `u` a code that is not used, `f` a
 * float that is not used, `p` the write protect code, and `0` a zero byte.
 */
static const struct {
	uint16_t number;
	const char *fields;
} fixed_replies[] = {
	{ HART_CMD_PV, "uf" },
	{ HART_CMD_CURRENT, "ff" },
	{ HART_CMD_DYNAMIC_VARIABLES, "fuf" },
	{ HART_CMD_LOOP_CONFIGURATION, "00" },
	{ HART_CMD_CLASSIFICATIONS, "uuuu" },
	{ HART_CMD_TRANSDUCER, "000ufff" },
	{ HART_CMD_OUTPUT, "uuufffpu0" },
	{ HART_CMD_ASSEMBLY, "000" },
};

static int write_fields(struct writer *out, const char *fields)
{
	for (; *fields; fields++) {
		if (*fields == 'f')
			hart_write_float(out, NAN);
		else if (*fields == 'u')
			write_u8(out, HART_NOT_USED);
		else
			write_u8(out, *fields == 'p' ? WRITE_PROTECTED : 0);
	}
	return HART_SUCCESS;
}

static void write_packed(struct writer *out, size_t size, const char *text)
{
	uint8_t packed[HART_MESSAGE_SIZE];

	hart_pack(packed, size, text);
	write_bytes(out, packed, size);
}

static int read_identity(struct hip_session *session, const struct hart_message *request,
			 struct writer *out)
{
	const struct hip_summary *self = &session->server->self;

	if (request->command != HART_CMD_IDENTITY && !hip_has_tag(self, request))
		return HART_COMM_ERROR | HART_COMM_FAILURE;
	hart_identity_write(out, &self->identity);
	return HART_SUCCESS;
}

static int read_variables(struct hip_session *session, const struct hart_message *request,
			  struct writer *out)
{
	if (!request->length)
		return HART_TOO_FEW_BYTES;
	write_u8(out, 0);
	for (size_t i = 0; i < MIN(request->length, HART_MAX_SLOTS); i++) {
		if (request->data[i] > HART_NOT_USED)
			return HART_BAD_SELECTION;
		write_u8(out, request->data[i]);
		write_fields(out, "0uf");
		write_u8(out, HART_VAR_BAD | HART_VAR_CONSTANT);
	}
	write_uint(out, (uint64_t)(hip_now(session->server) % DAY * TICKS_PER_MSEC / MSEC), 4);
	return HART_SUCCESS;
}

static int read_message(struct hip_session *session, const struct hart_message *request,
			struct writer *out)
{
	write_packed(out, HART_MESSAGE_SIZE, PACKAGE_STRING);
	return HART_SUCCESS;
}

static int read_tag(struct hip_session *session, const struct hart_message *request,
		    struct writer *out)
{
	static const uint8_t no_date[] = { 1, 1, 0 };

	write_bytes(out, session->server->self.tag, HART_TAG_SIZE);
	write_packed(out, HART_DESCRIPTOR_SIZE, "HART-IP GATEWAY");
	write_bytes(out, no_date, sizeof(no_date));
	return HART_SUCCESS;
}

static int read_long_tag(struct hip_session *session, const struct hart_message *request,
			 struct writer *out)
{
	write_bytes(out, session->server->self.long_tag, HART_LONG_TAG_SIZE);
	return HART_SUCCESS;
}

static int reset_changed(struct hip_session *session, const struct hart_message *request,
			 struct writer *out)
{
	struct reader in = reader_of(request->data, request->length);
	uint16_t count = session->server->self.identity.change_count;

	write_u16(out, count);
	if (request->length && (read_u16(&in) != count || in.overrun))
		return in.overrun ? HART_TOO_FEW_BYTES : HART_COUNTER_MISMATCH;
	session->server->masters.count_seen = count;
	return HART_SUCCESS;
}

static int read_more_status(struct hip_session *session, const struct hart_message *request,
			    struct writer *out)
{
	write_fill(out, 0, STANDARDIZED_2_AT);
	write_u8(out, hip_devices_flags(session));
	write_fill(out, 0, 2);
	if (request->length == out->length && memcmp(request->data, out->data, out->length) == 0)
		session->acknowledged = out->data[STANDARDIZED_2_AT];
	return HART_SUCCESS;
}

static int refuse_write(struct hip_session *session, const struct hart_message *request,
			struct writer *out)
{
	return HART_WRITE_PROTECTED;
}

static const struct {
	uint16_t number;
	hip_command *run;
} commands[] = {
	{ HART_CMD_IDENTITY, read_identity },
	{ HART_CMD_WRITE_POLLING_ADDRESS, refuse_write },
	{ HART_CMD_VARIABLES_WITH_STATUS, read_variables },
	{ HART_CMD_FIND_TAG, read_identity },
	{ HART_CMD_MESSAGE, read_message },
	{ HART_CMD_TAG, read_tag },
	{ HART_CMD_WRITE_MESSAGE, refuse_write },
	{ HART_CMD_WRITE_TAG, refuse_write },
	{ HART_CMD_WRITE_ASSEMBLY, refuse_write },
	{ HART_CMD_LONG_TAG, read_long_tag },
	{ HART_CMD_FIND_LONG_TAG, read_identity },
	{ HART_CMD_WRITE_LONG_TAG, refuse_write },
	{ HART_CMD_RESET_CHANGED, reset_changed },
	{ HART_CMD_MORE_STATUS, read_more_status },
};

int hip_run_universal(struct hip_session *session, const struct hart_message *request,
		      struct writer *out)
{
	for (size_t i = 0; i < ARRAY_SIZE(fixed_replies); i++) {
		if (fixed_replies[i].number == request->command)
			return write_fields(out, fixed_replies[i].fields);
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].number == request->command)
			return commands[i].run(session, request, out);
	}
	return HART_NOT_IMPLEMENTED;
}
