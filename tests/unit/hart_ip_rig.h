// SPDX-License-Identifier: MIT
/* HART-IP clients on loopback sockets, against the rig's gateway and its simulated clock. */
#ifndef HARTGW_TESTS_UNIT_HART_IP_RIG_H
#define HARTGW_TESTS_UNIT_HART_IP_RIG_H

#include "hartgw/hart/ip.h"
#include "rig.h"

/* The gateway's unique address in these tests, with the primary master's bit. */
#define GATEWAY "BA80123456"

struct client {
	int fd;
	bool udp;
	uint16_t sequence;
};

/* Starts or reloads the gateway: `keys` go in its hart_ip section, and `rest` after that. */
void ip_gateway(const char *keys, const char *rest);
struct client ip_connect(bool udp);
/* A client with a session that lasts ten minutes. */
struct client ip_open(bool udp);

/* Goes away as a program that was killed with unread data does. */
void ip_reset(const struct client *client);

void ip_send(const struct client *client, const char *hex);
/* A whole message in hex, if one has come; "closed"; or "". The next call overwrites it. */
const char *ip_poll(const struct client *client);
/* The same, after running the gateway for up to `seconds`. */
const char *ip_receive(const struct client *client, double seconds);
const char *ip_exchange(const struct client *client, const char *hex);

/* Sends a request. `address` is one or five bytes of hex. */
void ip_request(struct client *client, const char *address, unsigned command, const char *data);
/* The status bytes and data of the reply to the latest request, in hex. */
const char *ip_reply(const struct client *client);
const char *ip_ask(struct client *client, const char *address, unsigned command, const char *data);

#define assert_starts(text, start) \
	do { \
		const char *got = (text); \
		ck_assert_msg(strncmp(got, start, strlen(start)) == 0, \
			      "%s does not start with %s", got, start); \
	} while (0)

#endif
