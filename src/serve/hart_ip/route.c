// SPDX-License-Identifier: MIT
/* Decides by its address whom a frame is for: the gateway, a sub-device, or nobody. */
#include "hartgw/serve/hart_ip/state.h"

static void send_answer(struct hip_session *session, uint16_t sequence,
			const struct hart_frame *asked, struct hart_message message)
{
	struct hart_frame reply = { HART_ACK, asked->address, asked->primary };
	struct hart_message request;

	hart_message_read(&request, asked);
	if (!hart_code_has_data(message.code))
		message.length = 0;

	/* Written out, since a client may wrap a number that needs no wrapping, or not wrap 254. */
	struct writer out = writer_of(reply.data, sizeof(reply.data));

	write_u8(&out, message.code);
	write_u8(&out, message.status);
	if (request.length < asked->length && !(message.code & HART_COMM_ERROR))
		write_u16(&out, request.command);
	write_bytes(&out, message.data, message.length);
	reply.command = asked->command;
	reply.length = (uint8_t)out.length;
	hip_send_frame(session, HART_IP_RESPONSE, sequence, &reply);
}

void hip_answer(struct hip_session *session, uint8_t code, const uint8_t *data, size_t length)
{
	send_answer(session, session->call.sequence, &session->call.asked,
		    (struct hart_message){ .code = code, hip_self_status(session), data, length });
}

/* An answer in a sub-device's name has the status that it last gave, so a fault stays in view. */
static void refuse(struct hip_session *session, uint16_t sequence, const struct hart_frame *asked,
		   uint8_t code)
{
	const struct hip_device *device = NULL;

	if (asked->address.is_long && !(code & HART_COMM_ERROR))
		device = hip_device_by_address(session->server, asked->address.value);
	send_answer(session, sequence, asked,
		    (struct hart_message){ .code = code,
					   .status = device ? hip_summarize(device).status : 0 });
}

static void conclude_direct(struct hip_session *session, const struct hart_frame *reply,
			    uint8_t code)
{
	if (reply)
		hip_send_frame(session, HART_IP_RESPONSE, session->call.sequence, reply);
	else
		refuse(session, session->call.sequence, &session->call.asked, code);
}

static bool is_broadcast(struct hart_address address)
{
	return address.is_long && address.value == HART_BROADCAST;
}

/* Clients that know nothing yet ask at polling address 0, or with command 0 to everyone. */
static bool is_for_gateway(const struct hip_server *server, const struct hart_frame *frame,
			   const struct hart_message *request)
{
	if (is_broadcast(frame->address))
		return frame->command == HART_CMD_IDENTITY || hip_has_tag(&server->self, request);
	return frame->address.value ==
	       (frame->address.is_long ? hart_unique_id(&server->self.identity) : 0);
}

static void run_command(struct hip_session *session, const struct hart_message *request)
{
	uint8_t data[HART_MAX_DATA];
	struct writer out = writer_of(data, sizeof(data));
	int code = hip_run_command(session, request, &out);

	if (code != HIP_ANSWERED)
		hip_answer(session, (uint8_t)code, data, out.length);
}

/* nmap sends these two with the check bytes that suit one vendor's address. */
static bool is_from_nmap(const struct hart_frame *frame)
{
	return frame->command == HART_CMD_LONG_TAG || frame->command == HART_CMD_SUB_DEVICE;
}

void hip_route(struct hip_session *session, uint16_t sequence, const struct hart_frame *frame,
	       bool sound)
{
	struct hip_server *server = session->server;
	struct hip_call *call = &session->call;
	const struct hip_device *device = NULL;
	struct hart_message request;

	if (call->waiting) {
		refuse(session, sequence, frame, HART_BUSY);
		return;
	}
	call->sequence = sequence;
	call->asked = *frame;
	call->asked_at = hip_now(server);
	call->writes = false;
	hart_message_read(&request, &call->asked);
	if (is_for_gateway(server, frame, &request) && (sound || is_from_nmap(frame))) {
		run_command(session, &request);
		return;
	}
	if (is_broadcast(frame->address))
		device = hip_device_by_tag(server, &request);
	else if (frame->address.is_long)
		device = hip_device_by_address(server, frame->address.value);
	if (sound && device)
		hip_pass(session, device->channel, frame, conclude_direct);
	else
		refuse(session, sequence, frame,
		       HART_COMM_ERROR | (sound ? HART_COMM_FAILURE : HART_COMM_CHECK_BYTE));
}
