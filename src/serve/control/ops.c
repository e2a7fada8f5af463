// SPDX-License-Identifier: MIT
/* The table of operations, and reloading. */
#include <stdlib.h>
#include <string.h>

#include "hartgw/serve/control/client.h"

#define MAX_FAULTS_SENT 200

static void ask_for_reload(struct control_client *client, json_t *request)
{
	const struct control_host *host = &client->control->host;

	if (host->reload)
		client->reload = host->reload(
			host->owner, json_is_true(json_object_get(request, "accept_slots")));
	else
		control_fail(client, CONTROL_USAGE, "only a running daemon can reload");
}

static json_t *lines_of(const struct reload_outcome *outcome)
{
	json_t *lines = json_array();
	char *copy = strdup(outcome->lines);

	for (char *rest = copy, *line; (line = strsep(&rest, "\n")) && *line;) {
		if (json_array_size(lines) == MAX_FAULTS_SENT && !outcome->loaded) {
			json_array_append_new(
				lines,
				json_string("there are more; 'hartgw --check' lists them all"));
			break;
		}
		json_array_append_new(lines, status_text(line));
	}
	free(copy);
	return lines;
}

void control_reloaded(struct control *control, uint64_t number,
		      const struct reload_outcome *outcome)
{
	struct control_client *client;

	TAILQ_FOREACH(client, &control->clients, link) {
		if (client->reload != number)
			continue;
		client->reload = 0;
		control_answer(
			client,
			json_pack("{so sb so so}", "file", status_text((*control->host.conf)->path),
				  "reloaded", outcome->applied, "faults",
				  outcome->applied ? json_array() : lines_of(outcome), "warnings",
				  outcome->applied ? lines_of(outcome) : json_array()));
	}
}

void control_dispatch(struct control_client *client, json_t *request)
{
	static const struct {
		const char *name;
		control_op *run;
	} ops[] = {
		{ "reload", ask_for_reload },
		{ "accept-slots", control_accept_slots },
		{ "slots-saved", control_slots_saved },
		{ "loop", control_describe_loop },
		{ "locate", control_locate },
		{ "hart", control_pass_frame },
		{ "write", control_write },
		{ "map", control_list_map },
		{ "trace", control_trace },
		{ "changes", control_stream_changes },
		{ "status", control_status },
		{ "devices", control_list_devices },
		{ "points", control_list_points },
		{ "transmitters", control_list_transmitters },
		{ "overrides", control_list_overrides },
		{ "forget", control_forget },
	};
	const char *name = control_string(request, "op");

	for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
		if (strcmp(name, ops[i].name) == 0) {
			ops[i].run(client, request);
			return;
		}
	}
	control_fail(client, CONTROL_USAGE,
		     "the daemon, version " PACKAGE_VERSION ", does not know '%s'", name);
}
