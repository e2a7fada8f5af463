// SPDX-License-Identifier: MIT
#include "hartgw/modbus/replier.h"

#include <errno.h>
#include <modbus.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

struct mb_replier {
	modbus_t *context; /* never connected */
	int ends[2];
};

struct mb_replier *mb_replier_create(void)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) < 0)
		return NULL;

	struct mb_replier *replier = must_alloc(1, sizeof(*replier));

	memcpy(replier->ends, ends, sizeof(ends));
	replier->context = modbus_new_tcp("127.0.0.1", MB_TCP_PORT);
	if (!replier->context) {
		mb_replier_destroy(replier);
		errno = ENOMEM;
		return NULL;
	}
	modbus_set_socket(replier->context, ends[0]);
	/* libmodbus sleeps for this long over a request that it dislikes. */
	modbus_set_response_timeout(replier->context, 0, 1);
	return replier;
}

void mb_replier_destroy(struct mb_replier *replier)
{
	if (!replier)
		return;
	modbus_free(replier->context);
	close(replier->ends[0]);
	close(replier->ends[1]);
	free(replier);
}

static void build_exception(const struct mb_adu *adu, unsigned exception, struct mb_adu *reply)
{
	const uint8_t pdu[] = { mb_adu_pdu(adu)[0] | MB_EXCEPTION_BIT, (uint8_t)exception };

	mb_adu_build(reply, mb_adu_transaction(adu), mb_adu_unit(adu), pdu, sizeof(pdu));
}

static void collect(struct mb_replier *replier, const struct mb_adu *adu, struct mb_adu *reply)
{
	ssize_t length = recv(replier->ends[1], reply->bytes, sizeof(reply->bytes), 0);

	if (length > MBAP_SIZE)
		reply->length = (size_t)length;
	else
		build_exception(adu, MB_DEVICE_FAILURE, reply);
}

/*
 * libmodbus would store function 23's write in the mapping and read it back from there. The
 * write has been done and `values` is the truth, so it answers the read half alone.
 */
static const struct mb_adu *as_plain_read(const struct mb_adu *adu, struct mb_adu *plain)
{
	uint8_t pdu[5] = { MB_READ_HOLDING };

	memcpy(pdu + 1, mb_adu_pdu(adu) + 1, sizeof(pdu) - 1);
	mb_adu_build(plain, mb_adu_transaction(adu), mb_adu_unit(adu), pdu, sizeof(pdu));
	return plain;
}

bool mb_reply_to_socket(struct mb_replier *replier, int fd, const struct mb_adu *adu,
			const struct mb_request *request, const uint16_t *values)
{
	const struct mb_span *span = request->read.count ? &request->read : &request->write;
	int start = (int)span->address;
	int count = (int)span->count;
	uint16_t registers[MB_MAX_READ_REGISTERS];
	uint8_t bits[MB_MAX_READ_BITS];
	modbus_mapping_t mapping = {
		.start_bits = start,
		.nb_bits = count,
		.tab_bits = bits,
		.start_input_bits = start,
		.nb_input_bits = count,
		.tab_input_bits = bits,
		.start_registers = start,
		.nb_registers = count,
		.tab_registers = registers,
		.start_input_registers = start,
		.nb_input_registers = count,
		.tab_input_registers = registers,
	};

	if (mb_table_is_bits(request->table)) {
		for (unsigned i = 0; i < request->read.count; i++)
			bits[i] = values[i] != 0;
	} else {
		memcpy(registers, values, request->read.count * sizeof(*values));
	}
	/* A reply is one send() and no select(), so `fd` may be above FD_SETSIZE. */
	modbus_set_socket(replier->context, fd);

	int sent = modbus_reply(replier->context, adu->bytes, (int)adu->length, &mapping);

	modbus_set_socket(replier->context, replier->ends[0]);
	return sent > 0;
}

void mb_reply(struct mb_replier *replier, const struct mb_adu *adu,
	      const struct mb_request *request, const uint16_t *values, struct mb_adu *reply)
{
	struct mb_adu plain;
	const struct mb_adu *asked =
		request->function == MB_WRITE_AND_READ ? as_plain_read(adu, &plain) : adu;

	mb_reply_to_socket(replier, replier->ends[0], asked, request, values);
	collect(replier, adu, reply);
	reply->bytes[MBAP_SIZE] = (reply->bytes[MBAP_SIZE] & MB_EXCEPTION_BIT) | request->function;
}

void mb_reply_exception(struct mb_replier *replier, const struct mb_adu *adu, unsigned exception,
			struct mb_adu *reply)
{
	/*
	 * libmodbus adds the exception bit rather than setting it, and knows only the standard
	 * codes.
	 */
	if (mb_adu_pdu(adu)[0] & MB_EXCEPTION_BIT ||
	    modbus_reply_exception(replier->context, adu->bytes, exception) < 0)
		build_exception(adu, exception, reply);
	else
		collect(replier, adu, reply);
}
