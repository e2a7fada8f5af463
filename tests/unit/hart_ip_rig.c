// SPDX-License-Identifier: MIT
#include "hart_ip_rig.h"

#include <errno.h>
#include <unistd.h>

#include "hartgw/hw/acceptor.h"

#define STEP 0.01

static struct net_address server;

/* A port that is free for both protocols. Its TCP side stays bound, to keep other tests off. */
static void choose_port(void)
{
	int datagrams = -1;
	int on = 1;

	while (datagrams < 0) {
		int holder = socket(AF_INET, SOCK_STREAM, 0);

		ck_assert(net_parse_address(&server, "127.0.0.1", 0));
		setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
		ck_assert_int_eq(bind(holder, &server.any, server.length), 0);
		ck_assert_int_eq(getsockname(holder, &server.any, &server.length), 0);
		datagrams = net_bind(&server, SOCK_DGRAM);
	}
	close(datagrams);
}

void ip_gateway(const char *keys, const char *rest)
{
	char text[NET_ADDRESS_TEXT];

	if (!server.length)
		choose_port();
	rig_gateway("hart_ip = { listen = '%s'; device_id = 0x123456; %s }; %s",
		    net_format_address(text, &server), keys, rest);
}

struct client ip_connect(bool udp)
{
	struct client client = { socket(AF_INET, udp ? SOCK_DGRAM : SOCK_STREAM, 0), udp };

	ck_assert_int_eq(connect(client.fd, &server.any, server.length), 0);
	if (!udp)
		net_tune_connection(client.fd, 0);
	return client;
}

struct client ip_open(bool udp)
{
	struct client client = ip_connect(udp);

	ck_assert_str_eq(ip_exchange(&client, "01 00 00 00 0000 000D 01 000927C0"),
			 "01 01 00 00 00 00 00 0D 01 00 09 27 C0");
	return client;
}

void ip_reset(const struct client *client)
{
	const struct linger at_once = { .l_onoff = 1 };

	setsockopt(client->fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
	close(client->fd);
}

void ip_send(const struct client *client, const char *hex)
{
	struct bytes bytes = bytes_of(hex);

	ck_assert_int_eq(send(client->fd, bytes.data, bytes.length, MSG_NOSIGNAL), bytes.length);
}

const char *ip_poll(const struct client *client)
{
	uint8_t bytes[600];
	ssize_t got = recv(client->fd, bytes, sizeof(bytes), MSG_DONTWAIT | MSG_PEEK);

	if (got == 0 || (got < 0 && errno != EAGAIN))
		return "closed";
	if (got < 8 || got < (bytes[6] << 8 | bytes[7]))
		return "";
	got = recv(client->fd, bytes,
		   client->udp ? sizeof(bytes) : (size_t)(bytes[6] << 8 | bytes[7]), 0);
	return hex_of(bytes, (size_t)got);
}

const char *ip_receive(const struct client *client, double seconds)
{
	usec_t end = rig_now() + (usec_t)(seconds * SECOND);
	const char *message;

	while (!*(message = ip_poll(client)) && rig_now() < end)
		rig_run(STEP);
	return message;
}

const char *ip_exchange(const struct client *client, const char *hex)
{
	ip_send(client, hex);
	return ip_receive(client, 60);
}

void ip_request(struct client *client, const char *address, unsigned command, const char *data)
{
	struct bytes to = bytes_of(address);
	struct bytes body = bytes_of(data);
	uint8_t bytes[600];
	struct writer out = writer_of(bytes, sizeof(bytes));

	write_uint(&out, 0x01000300, 4);
	write_u16(&out, ++client->sequence);
	write_u16(&out, (unsigned)(8 + 4 + to.length + body.length));
	write_u8(&out, to.length == 1 ? 0x02 : 0x82);
	write_bytes(&out, to.data, to.length);
	write_u8(&out, command);
	write_u8(&out, (unsigned)body.length);
	write_bytes(&out, body.data, body.length);
	write_u8(&out, hart_check_byte(bytes + 8, out.length - 8));
	ip_send(client, hex_of(bytes, out.length));
}

const char *ip_reply(const struct client *client)
{
	struct bytes reply = bytes_of(ip_receive(client, 120));

	ck_assert_uint_gt(reply.length, 8);
	ck_assert_str_eq(hex_of(reply.data, 4), "01 01 03 00");
	ck_assert_int_eq(reply.data[4] << 8 | reply.data[5], client->sequence);
	ck_assert_int_eq(reply.data[8] & 0x7F, 0x06);
	ck_assert_int_eq(hart_check_byte(reply.data + 8, reply.length - 8), 0);

	size_t count_at = reply.data[8] & 0x80 ? 15 : 11;

	ck_assert_uint_eq(count_at + reply.data[count_at] + 2, reply.length);
	return hex_of(reply.data + count_at + 1, reply.data[count_at]);
}

const char *ip_ask(struct client *client, const char *address, unsigned command, const char *data)
{
	ip_request(client, address, command, data);
	return ip_reply(client);
}
