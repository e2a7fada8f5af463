// SPDX-License-Identifier: MIT
/*
 * The baseline: libmodbus used as its manual intends, with select() over all clients and registers
 * that are only an array.
 * Usage: bench-plain-server PORT
 */
#include <err.h>
#include <modbus.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/select.h>
#include <unistd.h>

#define REGISTERS 1000
#define BACKLOG 512

static fd_set open_sockets;
static int highest;

static void add(int fd)
{
	int on = 1;

	if (fd < 0 || fd >= FD_SETSIZE)
		err(1, "socket");
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	FD_SET(fd, &open_sockets);
	highest = MAX(highest, fd);
}

static void answer(modbus_t *context, modbus_mapping_t *mapping, int fd)
{
	uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];

	modbus_set_socket(context, fd);

	int length = modbus_receive(context, request);

	if (length < 0 || modbus_reply(context, request, length, mapping) < 0) {
		FD_CLR(fd, &open_sockets);
		close(fd);
	}
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: PORT");

	modbus_t *context = modbus_new_tcp("127.0.0.1", (int)strtol(argv[1], NULL, 10));
	modbus_mapping_t *mapping = modbus_mapping_new(0, 0, REGISTERS, 0);
	int listener = modbus_tcp_listen(context, BACKLOG);

	add(listener);
	fputs("ready\n", stderr);
	for (;;) {
		fd_set ready = open_sockets;

		if (select(highest + 1, &ready, NULL, NULL, NULL) < 0)
			err(1, "select");
		for (int fd = 0; fd <= highest; fd++) {
			if (FD_ISSET(fd, &ready) && fd == listener)
				add(accept(listener, NULL, NULL));
			else if (FD_ISSET(fd, &ready))
				answer(context, mapping, fd);
		}
	}
}
