// SPDX-License-Identifier: MIT
#include "hartgw/hw/acceptor.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

#define EXHAUSTED_PAUSE (200 * MSEC)
#define KEEPALIVE_PROBES 3

static void set_option(int fd, int level, int name, int value)
{
	setsockopt(fd, level, name, &value, sizeof(value));
}

void net_tune_connection(int fd, usec_t keepalive)
{
	int seconds = (int)howmany(keepalive, SECOND);

	set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	if (!seconds)
		return;
	set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
	set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, seconds);
	set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, howmany(seconds, KEEPALIVE_PROBES));
	set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

static void resume(void *owner)
{
	struct acceptor *acceptor = owner;

	watch_change(&acceptor->watch, EPOLLIN);
}

static void on_connection(void *owner, uint32_t what)
{
	struct acceptor *acceptor = owner;
	const struct accept_settings *settings = acceptor->settings;
	struct net_address peer = { .length = sizeof(peer.v6) };
	int fd = accept4(acceptor->watch.fd, &peer.any, &peer.length, SOCK_NONBLOCK | SOCK_CLOEXEC);
	int cause = errno;
	usec_t now = evloop_now(acceptor->watch.events);
	char text[NET_ADDRESS_TEXT];

	if (fd >= 0 && net_allows(&settings->allow, &peer)) {
		net_tune_connection(fd, settings->keepalive);
		if (settings->send_buffer)
			set_option(fd, SOL_SOCKET, SO_SNDBUF, settings->send_buffer);
		acceptor->accepted(acceptor->owner, fd, &peer);
	} else if (fd >= 0) {
		log_limited(&acceptor->log, now, LOG_WARNING,
			    "%s: refused %s, which is not in the allow list", acceptor->name,
			    net_format_address(text, &peer));
		close(fd);
	} else if (cause == EMFILE && acceptor->free_descriptor &&
		   acceptor->free_descriptor(acceptor)) {
		return;
	} else if (cause == EMFILE || cause == ENFILE || cause == ENOBUFS || cause == ENOMEM) {
		if (*acceptor->name)
			log_limited(&acceptor->log, now, LOG_ERR, "%s: cannot accept a client: %s",
				    acceptor->name, strerror(cause));
		watch_change(&acceptor->watch, 0);
		timer_after(&acceptor->pause, EXHAUSTED_PAUSE);
	}
}

int acceptor_take(struct acceptor *acceptor, struct evloop *events, int fd)
{
	timer_init(&acceptor->pause, events, resume, acceptor);
	if (watch_start(&acceptor->watch, events, fd, EPOLLIN, on_connection, acceptor) < 0) {
		close(fd);
		return -1;
	}
	return 0;
}

int acceptor_start(struct acceptor *acceptor, struct evloop *events,
		   const struct net_address *address)
{
	int fd = net_bind(address, SOCK_STREAM);

	if (fd < 0)
		return -1;
	net_format_address(acceptor->name, address);
	return acceptor_take(acceptor, events, fd);
}

void acceptor_stop(struct acceptor *acceptor)
{
	timer_stop(&acceptor->pause);
	watch_close(&acceptor->watch);
}
