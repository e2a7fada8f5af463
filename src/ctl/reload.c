// SPDX-License-Identifier: MIT
/* `reload`. */
#include <string.h>

#include "hartgw/ctl/command.h"
#include "hartgw/ctl/output.h"

/* A warning about the file itself has the word already, after its line number. */
static void print_warning(const char *text)
{
	print_line(stderr, "%s%s", strstr(text, ": warning: ") ? "" : "warning: ", text);
}

bool ctl_reload(struct invocation *call)
{
	json_t *answer = ctl_ask(call, json_pack("{ss sb}", "op", "reload", "accept_slots",
						 call->options[OPT_ACCEPT_SLOTS] != NULL));
	json_t *line;
	size_t i;

	if (!answer)
		return false;

	bool reloaded = true_at(answer, "reloaded");

	json_array_foreach(json_object_get(answer, "faults"), i, line)
		print_line(stderr, "%s", json_string_value(line));
	json_array_foreach(json_object_get(answer, "warnings"), i, line)
		print_warning(json_string_value(line));
	if (call->options[OPT_JSON])
		print_json(answer);
	else if (reloaded)
		print_line(stdout, "reloaded %s", string_at(answer, "file"));
	if (!reloaded)
		session_fail(call->session, CONTROL_FAILED,
			     "%s was not reloaded; the settings from before stay in use",
			     string_at(answer, "file"));
	json_decref(answer);
	return reloaded;
}
