// SPDX-License-Identifier: MIT
/* The gateway's universal commands. It measures nothing itself, and the file is its only set-up. */
#include <string.h>

#include "hartgw/serve/hart_ip/state.h"

#define DAY (86400 * SECOND)
#define WRITE_PROTECTED 1

/* For a command that reads what the gateway lacks. Every field but these is "not used" or 0. */
static int read_nothing(struct hip_session *session, const struct hart_message *request,
			struct writer *out)
{
	HART_WRITE_REPLY(out, request->command, { HF_CURRENT_MODE, 0 },
			 { HF_PROTECTION, WRITE_PROTECTED }, { HF_CHANNEL_FLAGS, 0 });
	return HART_SUCCESS;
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
	const struct hart_command_spec *spec = hart_command(request->command);
	usec_t ticks = hip_now(session->server) % DAY * HART_TICKS_PER_SECOND / SECOND;

	if (!request->length)
		return HART_TOO_FEW_BYTES;
	HART_WRITE(out, spec->reply, { HF_EXTENDED_STATUS, 0 });
	for (size_t i = 0; i < MIN(request->length, HART_MAX_SLOTS); i++) {
		if (request->data[i] > HART_NOT_USED)
			return HART_BAD_SELECTION;
		HART_WRITE(out, spec->slot, { HF_VARIABLE, request->data[i] },
			   { HF_STATUS, HART_VAR_BAD | HART_VAR_CONSTANT });
	}
	HART_WRITE(out, spec->tail, { HF_TIME, (double)ticks });
	return HART_SUCCESS;
}

static int read_text(struct hip_session *session, const struct hart_message *request,
		     struct writer *out)
{
	static const uint8_t no_date[] = { 1, 1, 0 };
	const struct hip_summary *self = &session->server->self;
	uint8_t message[HART_MESSAGE_SIZE];
	uint8_t descriptor[HART_DESCRIPTOR_SIZE];

	hart_pack(message, sizeof(message), PACKAGE_STRING);
	hart_pack(descriptor, sizeof(descriptor), "HART-IP GATEWAY");
	HART_WRITE_REPLY(out, request->command, { HF_MESSAGE, .bytes = message },
			 { HF_TAG, .bytes = self->tag }, { HF_DESCRIPTOR, .bytes = descriptor },
			 { HF_DATE, .bytes = no_date }, { HF_LONG_TAG, .bytes = self->long_tag });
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
	write_fill(out, 0, HART_MORE_STATUS_STANDARD_2);
	write_u8(out, hip_devices_flags(session));
	write_fill(out, 0, 2);
	if (request->length == out->length && memcmp(request->data, out->data, out->length) == 0)
		session->acknowledged = out->data[HART_MORE_STATUS_STANDARD_2];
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
	{ HART_CMD_PV, read_nothing },
	{ HART_CMD_CURRENT, read_nothing },
	{ HART_CMD_DYNAMIC_VARIABLES, read_nothing },
	{ HART_CMD_LOOP_CONFIGURATION, read_nothing },
	{ HART_CMD_CLASSIFICATIONS, read_nothing },
	{ HART_CMD_TRANSDUCER, read_nothing },
	{ HART_CMD_OUTPUT, read_nothing },
	{ HART_CMD_ASSEMBLY, read_nothing },
	{ HART_CMD_WRITE_POLLING_ADDRESS, refuse_write },
	{ HART_CMD_VARIABLES_WITH_STATUS, read_variables },
	{ HART_CMD_FIND_TAG, read_identity },
	{ HART_CMD_MESSAGE, read_text },
	{ HART_CMD_TAG, read_text },
	{ HART_CMD_WRITE_MESSAGE, refuse_write },
	{ HART_CMD_WRITE_TAG, refuse_write },
	{ HART_CMD_WRITE_ASSEMBLY, refuse_write },
	{ HART_CMD_LONG_TAG, read_text },
	{ HART_CMD_FIND_LONG_TAG, read_identity },
	{ HART_CMD_WRITE_LONG_TAG, refuse_write },
	{ HART_CMD_RESET_CHANGED, reset_changed },
	{ HART_CMD_MORE_STATUS, read_more_status },
};

int hip_run_universal(struct hip_session *session, const struct hart_message *request,
		      struct writer *out)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].number == request->command)
			return commands[i].run(session, request, out);
	}
	return HART_NOT_IMPLEMENTED;
}
