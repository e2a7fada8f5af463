// SPDX-License-Identifier: MIT
/* A session's life, whatever carries it: initiate, keep-alive, close and the inactivity limit. */
#include "hartgw/serve/hart_ip/state.h"

#define TIME_TO_INITIATE (10 * SECOND)
/* A host sends its first command as soon as it has a session. */
#define TIME_TO_USE (2 * SECOND)
#define SHORTEST_LIMIT SECOND
#define PRIMARY_MASTER 1

void hip_show(struct hip_server *server, const uint8_t *bytes, size_t length, bool sent,
	      bool damaged)
{
	const struct traffic traffic = {
		.channel = server->conf->item.name,
		.protocol = TRAFFIC_HART_IP,
		.sent = sent,
		.damaged = damaged,
		.bytes = bytes,
		.length = length,
		.time = hip_now(server),
	};

	table_show_traffic(server->runtime->table, &traffic);
}

static void send_message(struct hip_session *session, struct hart_ip_message message)
{
	uint8_t bytes[HART_IP_MAX_MESSAGE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	message.version = HART_IP_VERSION;
	hart_ip_write(&out, &message);
	session->transport->send(session, bytes, out.length, message.type == HART_IP_PUBLISH);
	hip_show(session->server, bytes, out.length, true, false);
}

void hip_send_frame(struct hip_session *session, enum hart_ip_type type, uint16_t sequence,
		    const struct hart_frame *frame)
{
	uint8_t body[HART_MAX_FRAME];
	struct writer out = writer_of(body, sizeof(body));

	hart_frame_write(&out, frame);
	send_message(session, (struct hart_ip_message){ .type = (uint8_t)type,
							.id = HART_IP_FRAME,
							.sequence = sequence,
							.body = body,
							.length = out.length });
}

static void respond(struct hip_session *session, struct hart_ip_message request, uint8_t status,
		    const uint8_t *body, size_t length)
{
	send_message(session, (struct hart_ip_message){ .type = HART_IP_RESPONSE,
							request.id,
							status,
							request.sequence,
							body,
							length });
}

static void refuse(struct hip_session *session, struct hart_ip_message request, uint8_t why)
{
	send_message(session,
		     (struct hart_ip_message){
			     .type = HART_IP_NAK, request.id, 0, request.sequence, &why, 1 });
}

void hip_session_touch(struct hip_session *session)
{
	if (session->open)
		timer_after(&session->idle_timer, session->idle_limit);
}

static void close_session(struct hip_session *session)
{
	session->server->runtime->table->hart_ip.clients -= session->open;
	session->open = false;
	session->subscription_count = 0;
	hip_call_cancel(session);
}

static void open_session(struct hip_session *session, usec_t limit)
{
	close_session(session);
	session->server->runtime->table->hart_ip.clients++;
	session->open = true;
	session->number = sequence_next();
	session->idle_limit = limit;
	session->listed = hip_devices_hash(session->server);
	hip_session_touch(session);
}

/* Over UDP a second initiate is a repeat, or a client that has restarted on the same port. */
static uint8_t why_not_open(struct hip_session *session, bool too_short, uint8_t master)
{
	struct hip_server *server = session->server;

	if (too_short)
		return HART_IP_TOO_SHORT;
	if (master > PRIMARY_MASTER)
		return HART_IP_BAD_MASTER_TYPE;
	if (session->open)
		return session->transport->datagrams ? HART_IP_OK : HART_IP_ALREADY_OPEN;
	if (roster_note_request(&session->member))
		return HART_IP_OK;
	hip_warn(server, "refused %s: all %d sessions of 'max_clients' are in use", session->peer,
		 server->conf->max_clients);
	return HART_IP_NO_FREE_SESSION;
}

static void initiate(struct hip_session *session, struct hart_ip_message request)
{
	struct reader in = reader_of(request.body, request.length);
	uint8_t master = read_u8(&in);
	usec_t asked = (usec_t)read_uint(&in, 4) * MSEC;
	usec_t most = session->server->conf->idle_timeout;
	usec_t granted = asked ? MIN(MAX(asked, SHORTEST_LIMIT), most) : most;
	uint8_t status = why_not_open(session, in.overrun, master);
	uint8_t body[5];
	struct writer out = writer_of(body, sizeof(body));

	if (status == HART_IP_OK)
		open_session(session, granted);
	if (status == HART_IP_OK && request.version != HART_IP_VERSION)
		status = HART_IP_OTHER_VERSION;
	if (status == HART_IP_OK && granted != asked)
		status = HART_IP_TIME_CHANGED;
	write_u8(&out, master);
	write_uint(&out, (uint64_t)((session->open ? session->idle_limit : granted) / MSEC), 4);
	respond(session, request, status, body, out.length);
}

static void take_frame(struct hip_session *session, struct hart_ip_message request)
{
	struct hart_frame frame;
	bool sound;

	if (!hart_ip_read_frame(&frame, &sound, &request) || frame.type != HART_STX ||
	    frame.expansion) {
		hip_warn(session->server, "%s sent a message that does not hold one HART request",
			 session->peer);
		refuse(session, request, HART_IP_NO_SERVICE);
		return;
	}
	session->server->runtime->table->hart_ip.requests++;
	hip_route(session, request.sequence, &frame, sound);
}

void hip_session_take(struct hip_session *session, const uint8_t *bytes, size_t length)
{
	struct hart_ip_message request;

	hip_show(session->server, bytes, length, false, false);
	/* Answering anything else could set two servers talking to each other for ever. */
	if (!hart_ip_read(&request, bytes, length) || request.type != HART_IP_REQUEST)
		return;
	hip_session_touch(session);
	session->used |= session->open && request.id != HART_IP_INITIATE;
	if (request.id == HART_IP_INITIATE)
		initiate(session, request);
	else if (!session->open)
		refuse(session, request, HART_IP_SESSION_CLOSED);
	else if (request.id == HART_IP_FRAME)
		take_frame(session, request);
	else if (request.id == HART_IP_KEEP_ALIVE || request.id == HART_IP_CLOSE)
		respond(session, request, HART_IP_OK, NULL, 0);
	else
		refuse(session, request, HART_IP_NO_SERVICE);
	if (request.id == HART_IP_CLOSE) {
		close_session(session);
		session->over = true;
	}
}

/* A client that is waiting for us is not idle. Its answer starts the time again. */
static void on_idle(void *owner)
{
	struct hip_session *session = owner;

	if (!session->call.waiting)
		hip_session_end(session,
				session->open ? "it was silent for its inactivity time" : NULL);
}

void hip_session_add(struct hip_session *session, struct hip_server *server,
		     const struct hip_transport *transport, const struct net_address *peer)
{
	session->server = server;
	session->transport = transport;
	session->address = *peer;
	net_format_address(session->peer, peer);
	roster_add(&server->acceptor.roster, &session->member);
	timer_init(&session->idle_timer, server->runtime->events, on_idle, session);
	timer_after(&session->idle_timer, TIME_TO_INITIATE);
	hip_call_init(session);
	TAILQ_INSERT_TAIL(&server->sessions, session, link);
}

void hip_session_end(struct hip_session *session, const char *why)
{
	if (why)
		hip_warn(session->server, "disconnected %s: %s", session->peer, why);
	close_session(session);
	timer_stop(&session->idle_timer);
	roster_remove(&session->member);
	TAILQ_REMOVE(&session->server->sessions, session, link);
	session->transport->release(session);
}

static void evict(struct member *member, const char *why)
{
	hip_session_end(CONTAINER_OF(member, struct hip_session, member), why);
}

/* The protocol has an answer for "full", so a session that is in use is never pushed out. */
static enum claim claim_of(struct member *member)
{
	const struct hip_session *session = CONTAINER_OF(member, struct hip_session, member);
	bool is_new = hip_now(session->server) - member->active_at < TIME_TO_USE;

	return session->open && (session->used || is_new) ? CLAIM_KEPT : CLAIM_NONE;
}

const struct roster_ops hip_roster_ops = { claim_of, evict };
