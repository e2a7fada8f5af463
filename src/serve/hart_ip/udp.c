// SPDX-License-Identifier: MIT
#include "hartgw/serve/hart_ip/udp.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REMEMBERED_FRAMES 16
/* After this, the same datagram is a new request. */
#define DUPLICATE_WINDOW (30 * SECOND)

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

struct peer {
	struct hip_session session;
	int fd;
	struct local_address local;
	uint16_t sequence; /* of its latest message that was no copy */
	uint64_t latest; /* a hash of that message */
	bool numbered; /* its sequence numbers change, so the same bytes mean the same request */
	struct datagram request; /* its latest frame, and the answer if there has been one */
	struct datagram answer;
	bool final; /* that answer does not ask for the request to be repeated */
	usec_t answered_at;
	struct past_write earlier[REMEMBERED_FRAMES]; /* a ring, of its frames before that */
	size_t earlier_count;
};

static struct peer *peer_of(struct hip_session *session)
{
	return CONTAINER_OF(session, struct peer, session);
}

static usec_t now_of(const struct peer *peer)
{
	return hip_now(peer->session.gateway);
}

static void transmit(struct peer *peer, struct datagram *datagram)
{
	struct net_address *address = &peer->session.connection.address;
	struct iovec data = { datagram->bytes, datagram->length };
	const struct msghdr header = { .msg_name = &address->any,
				       .msg_namelen = address->length,
				       .msg_iov = &data,
				       .msg_iovlen = 1,
				       .msg_control = peer->local.control,
				       .msg_controllen = peer->local.length };

	sendmsg(peer->fd, &header, 0);
}

/* False if an answer says "busy" or "still running". Command 77 may say so for a sub-device. */
static bool is_final(const struct hart_frame *reply)
{
	struct hart_message message;
	const size_t delimiter_at = hart_offset(hart_reply_layout(HART_CMD_FORWARD), HF_END);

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
	struct peer *peer = peer_of(session);
	struct datagram datagram = { .length = length };
	struct hart_ip_message message;
	struct hart_frame frame;
	bool sound;

	memcpy(datagram.bytes, bytes, length);
	transmit(peer, &datagram);
	if (hart_ip_read(&message, bytes, length) && message.type == HART_IP_RESPONSE &&
	    message.id == HART_IP_FRAME && message.sequence == session->client.sequence &&
	    hart_ip_read_frame(&frame, &sound, &message)) {
		peer->answer = datagram;
		peer->answered_at = now_of(peer);
		peer->final = is_final(&frame);
	}
}

static void release(struct hip_session *session)
{
	free(peer_of(session));
}

static const struct hip_transport transport = { send_message, release, .datagrams = true };

static struct peer *find_peer(const struct connection_table *table,
			      const struct net_address *address)
{
	CONNECTIONS_FOREACH(each, table) {
		struct hip_session *session = each->owner;

		if (session->transport == &transport && each->address.length == address->length &&
		    memcmp(&each->address.any, &address->any, address->length) == 0)
			return peer_of(session);
	}
	return NULL;
}

static uint64_t hash_of(const struct datagram *datagram)
{
	return hash_bytes(HASH_START, datagram->bytes, datagram->length);
}

static bool has_written(const struct peer *peer)
{
	return peer->session.client.writes && peer->numbered && peer->final &&
	       now_of(peer) - peer->answered_at < DUPLICATE_WINDOW;
}

/* A copy of a write that the network has held back would undo the writes that came after it. */
static bool is_late_copy(const struct peer *peer, const struct datagram *datagram)
{
	uint64_t hash = hash_of(datagram);

	for (size_t i = 0; i < MIN(peer->earlier_count, REMEMBERED_FRAMES); i++) {
		if (peer->earlier[i].hash == hash && now_of(peer) < peer->earlier[i].until)
			return true;
	}
	return false;
}

/*
 * A client sends again when it has heard nothing. A write must not be done twice for that; a read
 * is done again, so that it is never answered with old values.
 */
static bool take_repeat(struct peer *peer, const struct datagram *datagram)
{
	struct hip_session *session = &peer->session;

	if (datagram->length != peer->request.length ||
	    memcmp(datagram->bytes, peer->request.bytes, datagram->length) != 0 ||
	    (!session->client.waiting && !has_written(peer)))
		return false;
	hip_session_touch(session);
	hip_trace(session->gateway, HIP_RECEIVED, datagram->bytes, datagram->length);
	if (!session->client.waiting) {
		transmit(peer, &peer->answer);
		hip_trace(session->gateway, HIP_SENT, peer->answer.bytes, peer->answer.length);
	}
	return true;
}

/* A datagram that comes twice says nothing about how its client numbers them. */
static void follow_sequence(struct peer *peer, const struct datagram *datagram, uint16_t sequence)
{
	uint64_t hash = hash_of(datagram);

	if (hash != peer->latest && hash != hash_of(&peer->request))
		peer->numbered = sequence != peer->sequence;
	peer->sequence = sequence;
	peer->latest = hash;
}

static void take(struct peer *peer, const struct datagram *datagram,
		 const struct hart_ip_message *message)
{
	struct hip_session *session = &peer->session;

	if (take_repeat(peer, datagram))
		return;
	if (is_late_copy(peer, datagram)) {
		hip_warn(session->gateway, "ignored a late copy of a write from %s",
			 session->client.peer);
		return;
	}
	follow_sequence(peer, datagram, message->sequence);
	if (message->id == HART_IP_INITIATE) {
		peer->request.length = peer->earlier_count = 0;
		peer->final = false;
	}
	if (message->id == HART_IP_FRAME && !session->client.waiting) {
		peer->earlier[peer->earlier_count++ % REMEMBERED_FRAMES] = (struct past_write){
			hash_of(&peer->request),
			has_written(peer) ? peer->answered_at + DUPLICATE_WINDOW : 0
		};
		peer->request = *datagram;
		peer->final = false;
	}
	hip_session_take(session, datagram->bytes, datagram->length);
	if (!session->open)
		connection_drop(&session->connection, NULL);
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

static bool receive(int fd, struct datagram *datagram, struct net_address *address,
		    struct local_address *local)
{
	struct iovec data = { datagram->bytes, sizeof(datagram->bytes) };
	struct msghdr header = { .msg_name = &address->any,
				 .msg_namelen = sizeof(address->v6),
				 .msg_iov = &data,
				 .msg_iovlen = 1,
				 .msg_control = local->control,
				 .msg_controllen = sizeof(local->control) };
	ssize_t got = recvmsg(fd, &header, 0);

	if (got < 0)
		return false;
	forget_interface(&header);
	datagram->length = (size_t)got;
	address->length = header.msg_namelen;
	local->length = header.msg_controllen;
	return true;
}

static void on_ready(void *owner, uint32_t what)
{
	struct hip_udp *udp = owner;
	struct hip_gateway *gateway = udp->gateway;
	struct datagram datagram;
	struct net_address address = { 0 };
	struct local_address local = { 0 };
	struct hart_ip_message message;
	char text[NET_ADDRESS_TEXT];

	if (!receive(udp->watch.fd, &datagram, &address, &local))
		return;
	if (!net_allows(&gateway->conf->allow, &address)) {
		hip_warn(gateway, "refused %s, which is not in the allow list",
			 net_format_address(text, &address));
		return;
	}
	if (!hart_ip_read(&message, datagram.bytes, datagram.length)) {
		hip_trace(gateway, HIP_DAMAGED, datagram.bytes, datagram.length);
		hip_warn(gateway, "ignored a datagram from %s that is not one HART-IP message",
			 net_format_address(text, &address));
		return;
	}

	struct peer *peer = find_peer(udp->table, &address);

	if (!peer) {
		peer = must_alloc(1, sizeof(*peer));
		peer->fd = udp->watch.fd;
		peer->sequence = message.sequence;
		hip_session_add(&peer->session, gateway, udp->table, &transport, &address);
	}
	peer->local = local;
	take(peer, &datagram, &message);
}

int hip_udp_start(struct hip_udp *udp)
{
	const struct net_address *address = &udp->gateway->conf->listen;
	int fd = net_bind(address, SOCK_DGRAM);
	int on = 1;

	if (fd < 0)
		return -1;
	if (address->any.sa_family == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof(on));
	else
		setsockopt(fd, IPPROTO_IP, IP_PKTINFO, &on, sizeof(on));
	if (watch_start(&udp->watch, udp->gateway->runtime->events, fd, EPOLLIN, on_ready, udp) <
	    0) {
		close(fd);
		return -1;
	}
	return 0;
}
