// SPDX-License-Identifier: MIT
/* What every operation uses to read its request and to answer it. */
#include "hartgw/serve/control/client.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

void control_send(struct control_client *client, json_t *message)
{
	char *line = json_dumps(message, JSON_COMPACT);

	if (line)
		stream_send(client->stream, line, strlen(line));
	stream_send(client->stream, "\n", 1);
	free(line);
	json_decref(message);
}

void control_answer(struct control_client *client, json_t *message)
{
	client->busy = false;
	control_send(client, message);
}

void control_fail(struct control_client *client, enum control_status status, const char *format,
		  ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	control_answer(client, json_pack("{so si}", "error", status_text(text), "status", status));
}

const char *control_string(const json_t *request, const char *key)
{
	const char *text = json_string_value(json_object_get(request, key));

	return text ? text : "";
}
