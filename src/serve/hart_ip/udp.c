// SPDX-License-Identifier: MIT
/* A session is a peer's address and port. It stays on the port that it was initiated on. */
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/serve/hart_ip/state.h"

#define REMEMBERED 16
/* After this, the same datagram is a new request. */
#define COPY_LIFE (30 * SECOND)

/* On a host with several addresses, the answer has to come from the one that was asked. */
struct local_address {
	alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	size_t length;
};

struct datagram {
	uint8_t bytes[HART_IP_MAX_MESSAGE + 1]; /* one more shows that it was too long */
	size_t length;
};

struct past_write {
	uint64_t hash;
	usec_t until; /* 0 if the frame was no write */
};

struct client {
	struct hip_session session;
	struct local_address local;
	uint16_t sequence; /* of its latest message that was no copy */
	uint64_t latest; /* a hash of that message */
	bool counts; /* its sequence numbers change, so the same bytes mean the same request */
	struct datagram request; /* its latest frame, and the answer if there has been one */
	struct datagram answer;
	bool final; /* that answer does not ask for the request to be repeated */
	usec_t answered_at;
	struct past_write earlier[REMEMBERED]; /* a ring, of its frames before that */
	size_t earlier_count;
};

static struct client *client_of(struct hip_session *session)
{
	return CONTAINER_OF(session, struct client, session);
}

static usec_t now_of(const struct client *client)
{
	return evloop_now(client->session.server->runtime->events);
}

static void transmit(struct client *client, struct datagram *datagram)
{
	struct hip_session *session = &client->session;
	struct iovec data = { datagram->bytes, datagram->length };
	const struct msghdr header = { .msg_name = &session->address.any,
				       .msg_namelen = session->address.length,
				       .msg_iov = &data,
				       .msg_iovlen = 1,
				       .msg_control = client->local.control,
				       .msg_controllen = client->local.length };

	sendmsg(session->server->udp.fd, &header, 0);
}

/* False if an answer says "busy" or "still running". Command 77 may say so for a sub-device. */
static bool is_final(const struct hart_frame *reply)
{
	struct hart_message message;
	const size_t delimiter_at = sizeof(struct hart_place);

	if (!hart_message_read(&message, reply) || hart_code_is_wait(message.code))
		return false;
	if (message.command != HART_CMD_FORWARD || message.length <= delimiter_at)
		return true;

	size_t code_at = delimiter_at + hart_header_length(message.data[delimiter_at]);

	return code_at < message.length && !hart_code_is_wait(message.data[code_at]);
}

static void send_message(struct hip_session *session, const uint8_t *bytes, size_t length,
			 bool optional)
{
	struct client *client = client_of(session);
	struct datagram datagram = { .length = length };
	struct hart_ip_message message;
	struct hart_frame frame;
	bool sound;

	memcpy(datagram.bytes, bytes, length);
	transmit(client, &datagram);
	if (hart_ip_read(&message, bytes, length) && message.type == HART_IP_RESPONSE &&
	    message.id == HART_IP_FRAME && message.sequence == session->call.sequence &&
	    hart_ip_read_frame(&frame, &sound, &message)) {
		client->answer = datagram;
		client->answered_at = now_of(client);
		client->final = is_final(&frame);
	}
}

static void release(struct hip_session *session)
{
	free(client_of(session));
}

static const struct hip_transport transport = { send_message, release, .datagrams = true };

static struct client *find_client(struct hip_server *server, const struct net_address *peer)
{
	struct hip_session *session;

	TAILQ_FOREACH(session, &server->sessions, link) {
		if (session->transport == &transport && session->address.length == peer->length &&
		    memcmp(&session->address.any, &peer->any, peer->length) == 0)
			return client_of(session);
	}
	return NULL;
}

static uint64_t hash_of(const struct datagram *datagram)
{
	return hash_bytes(HASH_START, datagram->bytes, datagram->length);
}

static bool has_written(const struct client *client)
{
	return client->session.call.writes && client->counts && client->final &&
	       now_of(client) - client->answered_at < COPY_LIFE;
}

/* A copy of a write that the network has held back would undo the writes that came after it. */
static bool is_late_copy(const struct client *client, const struct datagram *datagram)
{
	uint64_t hash = hash_of(datagram);

	for (size_t i = 0; i < MIN(client->earlier_count, REMEMBERED); i++) {
		if (client->earlier[i].hash == hash && now_of(client) < client->earlier[i].until)
			return true;
	}
	return false;
}

/*
 * A client sends again when it has heard nothing. A write must not be done twice for that; a read
 * is done again, so that it is never answered with old values.
 */
static bool take_repeat(struct client *client, const struct datagram *datagram)
{
	struct hip_session *session = &client->session;

	if (datagram->length != client->request.length ||
	    memcmp(datagram->bytes, client->request.bytes, datagram->length) != 0)
		return false;
	if (!session->call.waiting && !has_written(client))
		return false;
	hip_session_touch(session);
	hip_show(session->server, datagram->bytes, datagram->length, false, false);
	if (!session->call.waiting) {
		transmit(client, &client->answer);
		hip_show(session->server, client->answer.bytes, client->answer.length, true, false);
	}
	return true;
}

/* A datagram that comes twice says nothing about how its client numbers them. */
static void follow_sequence(struct client *client, const struct datagram *datagram,
			    uint16_t sequence)
{
	uint64_t hash = hash_of(datagram);

	if (hash != client->latest && hash != hash_of(&client->request))
		client->counts = sequence != client->sequence;
	client->sequence = sequence;
	client->latest = hash;
}

static void take(struct client *client, const struct datagram *datagram,
		 const struct hart_ip_message *message)
{
	struct hip_session *session = &client->session;

	if (take_repeat(client, datagram))
		return;
	if (is_late_copy(client, datagram)) {
		hip_warn(session->server, "ignored a late copy of a write from %s", session->peer);
		return;
	}
	follow_sequence(client, datagram, message->sequence);
	if (message->id == HART_IP_INITIATE) {
		client->request.length = client->earlier_count = 0;
		client->final = false;
	}
	if (message->id == HART_IP_FRAME && !session->call.waiting) {
		client->earlier[client->earlier_count++ % REMEMBERED] =
			(struct past_write){ hash_of(&client->request),
					     has_written(client) ? client->answered_at + COPY_LIFE :
								   0 };
		client->request = *datagram;
		client->final = false;
	}
	hip_session_take(session, datagram->bytes, datagram->length);
	if (!session->open)
		hip_session_end(session, NULL);
}

/* The interface is left to the routing table, which may send the answer by another. */
static void forget_interface(struct msghdr *header)
{
	struct cmsghdr *control = CMSG_FIRSTHDR(header);

	if (control && control->cmsg_level == IPPROTO_IP)
		memset(CMSG_DATA(control) + offsetof(struct in_pktinfo, ipi_ifindex), 0,
		       sizeof(int));
	else if (control)
		memset(CMSG_DATA(control) + offsetof(struct in6_pktinfo, ipi6_ifindex), 0,
		       sizeof(int));
}

static bool receive(int fd, struct datagram *datagram, struct net_address *peer,
		    struct local_address *local)
{
	struct iovec data = { datagram->bytes, sizeof(datagram->bytes) };
	struct msghdr header = { .msg_name = &peer->any,
				 .msg_namelen = sizeof(peer->v6),
				 .msg_iov = &data,
				 .msg_iovlen = 1,
				 .msg_control = local->control,
				 .msg_controllen = sizeof(local->control) };
	ssize_t got = recvmsg(fd, &header, 0);

	if (got < 0)
		return false;
	forget_interface(&header);
	datagram->length = (size_t)got;
	peer->length = header.msg_namelen;
	local->length = header.msg_controllen;
	return true;
}

static void on_ready(void *owner, uint32_t what)
{
	struct hip_server *server = owner;
	struct datagram datagram;
	struct net_address peer = { 0 };
	struct local_address local = { 0 };
	struct hart_ip_message message;
	char text[NET_ADDRESS_TEXT];

	if (!receive(server->udp.fd, &datagram, &peer, &local))
		return;
	if (!net_allows(&server->conf->allow, &peer)) {
		hip_warn(server, "refused %s, which is not in the allow list",
			 net_format_address(text, &peer));
		return;
	}
	if (!hart_ip_read(&message, datagram.bytes, datagram.length)) {
		hip_show(server, datagram.bytes, datagram.length, false, true);
		hip_warn(server, "ignored a datagram from %s that is not one HART-IP message",
			 net_format_address(text, &peer));
		return;
	}

	struct client *client = find_client(server, &peer);

	if (!client) {
		client = must_alloc(1, sizeof(*client));
		client->sequence = message.sequence;
		hip_session_add(&client->session, server, &transport, &peer);
	}
	client->local = local;
	take(client, &datagram, &message);
}

int hip_udp_start(struct hip_server *server)
{
	const struct net_address *address = &server->conf->listen;
	int fd = net_bind(address, SOCK_DGRAM);
	int on = 1;

	if (fd < 0)
		return -1;
	if (address->any.sa_family == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof(on));
	else
		setsockopt(fd, IPPROTO_IP, IP_PKTINFO, &on, sizeof(on));
	if (watch_start(&server->udp, server->runtime->events, fd, EPOLLIN, on_ready, server) < 0) {
		close(fd);
		return -1;
	}
	return 0;
}
