// SPDX-License-Identifier: MIT
#include "hartgw/ctl/command.h"

#include <errno.h>
#include <stdlib.h>
#include <strings.h>

#include "hartgw/serve/control/socket.h"

bool ctl_connect(struct invocation *call)
{
	const char *directory = call->options[OPT_DIRECTORY];

	return session_connect(call->session, directory ? directory : control_directory());
}

bool ctl_number(struct invocation *call, const char *what, const char *text, long min, long max,
		long *number)
{
	char *end;

	if (!text)
		return true;
	errno = 0;
	*number = strtol(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
	return (!errno && end != text && !*end && *number >= min && *number <= max) ||
	       session_fail(call->session, CONTROL_USAGE,
			    "%s must be a whole number from %ld to %ld, not '%s'", what, min, max,
			    text);
}

json_t *ctl_ask(struct invocation *call, json_t *request)
{
	struct session *session = call->session;

	if (session->watch.events || session->ended || ctl_connect(call))
		return session_ask(session, request);
	json_decref(request);
	return NULL;
}

struct conf *ctl_load(struct invocation *call)
{
	struct conf *conf = conf_load(call->options[OPT_CONFIG], stderr);

	if (!conf)
		session_fail(call->session, CONTROL_FAILED, "cannot use %s",
			     call->options[OPT_CONFIG]);
	return conf;
}
