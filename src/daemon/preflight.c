// SPDX-License-Identifier: MIT
#include "hartgw/daemon/preflight.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/config/survey.h"

/* An address that we listen on cannot be tried, and will be free when its server has stopped. */
static bool is_ours(const struct conf *running, const struct net_address *address, int type)
{
	for (const struct conf_listener *own = running->listeners; own; own = own->next) {
		if (net_addresses_clash(own->address, address) &&
		    (type == SOCK_STREAM || own->datagrams))
			return true;
	}
	return false;
}

/* Returns 0, or an errno. */
static int try_bind(const struct conf *running, const struct net_address *address, int type)
{
	if (is_ours(running, address, type))
		return 0;

	int fd = net_bind(address, type);

	if (fd < 0)
		return errno;
	close(fd);
	return 0;
}

bool preflight(const struct conf *running, const struct conf *conf, FILE *errors)
{
	char text[NET_ADDRESS_TEXT];
	bool passed = true;

	for (const struct conf_listener *new = conf->listeners; new; new = new->next) {
		int cause = try_bind(running, new->address, SOCK_STREAM);

		if (!cause && new->datagrams)
			cause = try_bind(running, new->address, SOCK_DGRAM);
		if (!cause)
			continue;
		fprintf(errors, "%s:%u: cannot listen on %s: %s%s\n", conf->path, new->line,
			net_format_address(text, new->address), strerror(cause),
			cause == EACCES ? " (a port below 1024 needs CAP_NET_BIND_SERVICE)" : "");
		passed = false;
	}
	return passed;
}
