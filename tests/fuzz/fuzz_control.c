// SPDX-License-Identifier: MIT
/* Requests on the control socket. A record is a line. */
#include "fuzz.h"

#include <jansson.h>
#include <sys/socket.h>
#include <unistd.h>

#include "hartgw/serve/control/server.h"

enum { RECONNECT = 0x10, RELOAD = 0x80 };

static char answers[1 << 20];
static size_t answers_length;

static int attach(struct control *control)
{
	int near;
	int far = network_pair(SOCK_STREAM, &near);

	control_attach(control, near);
	answers_length = 0;
	return far;
}

static void check_answers(int fd)
{
	ssize_t got = recv(fd, answers + answers_length, sizeof(answers) - answers_length, 0);
	const char *line = answers;
	const char *end;

	answers_length += (size_t)MAX(got, 0);
	while ((end = memchr(line, '\n', answers_length))) {
		json_t *answer = json_loadb(line, (size_t)(end - line), 0, NULL);
		const char *error = json_string_value(json_object_get(answer, "error"));

		ck_assert_msg(json_is_object(answer), "the answer is '%.*s'", (int)(end - line),
			      line);
		check_text(error ? error : "", false);
		json_decref(answer);
		answers_length -= (size_t)(end + 1 - line);
		line = end + 1;
	}
	memmove(answers, line, answers_length);
}

static bool has_part(void *owner, const char *name)
{
	return gateway_has_part(rig.gateway, name);
}

static void run(struct reader *input)
{
	const struct control_host owner = { &rig.gateway->runtime, &rig.gateway->conf,
					    .has_part = has_part };
	struct record record;
	uint8_t line[UINT8_MAX + 1];

	read_u8(input);
	plant_start("");

	struct control *control = control_create(&owner);
	int fd = attach(control);

	while (record_read(input, &record)) {
		memcpy(line, record.data, record.length);
		line[record.length] = '\n';
		record_send(&record, fd, line, record.length + 1);
		rig_run(record_pause(&record, 0.05));
		if (record.flags & RELOAD)
			plant_reload();
		check_answers(fd);
		if (record.flags & RECONNECT) {
			close(fd);
			fd = attach(control);
		}
	}
	control_destroy(control);
	close(fd);
}

TARGET(control, run)
