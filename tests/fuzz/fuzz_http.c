// SPDX-License-Identifier: MIT
/* An HTTP client. A record is a path and its query, or a RAW request. */
#include "fuzz.h"

#include <jansson.h>
#include <regex.h>
#include <stdlib.h>
#include <sys/socket.h>

enum { HEAD = 0x10, RELOAD_MEANWHILE = 0x20, NEXT_FAULT = 0x40, RELOAD = 0x80 };

#define LABEL "[a-z_]+=\"([^\"\\]|\\\\[\"\\])*\""
#define SERIES "^[a-z0-9_]+(\\{" LABEL "(," LABEL ")*\\})? -?[0-9][0-9.e+-]*$"

static char reply[1 << 20];
static size_t reply_length;

/* True once the server has closed the connection. */
static bool receive(int fd)
{
	ssize_t got;

	while ((got = recv(fd, reply + reply_length, sizeof(reply) - 1 - reply_length, 0)) > 0)
		reply_length += (size_t)got;
	ck_assert_uint_lt(reply_length, sizeof(reply) - 1);
	reply[reply_length] = '\0';
	return got == 0;
}

/* False if the last chunk is missing, which tells a client that the body is not whole. */
static bool join_chunks(char *body)
{
	const char *end = body + strlen(body);
	char *data;

	for (char *at = body; at < end;) {
		size_t size = strtoul(at, &data, 16);

		if (size + 4 > (size_t)(end - data))
			break;
		memmove(body, data + 2, size);
		body += size;
		at = data + 2 + size + 2;
		if (!size) {
			*body = '\0';
			return true;
		}
	}
	return false;
}

/* All text is safe, and only what is good has a value. */
static void check_value(json_t *value)
{
	const char *key;
	json_t *member;
	size_t i;

	if (json_is_string(value))
		check_text(json_string_value(value), false);
	if (json_object_get(value, "value"))
		ck_assert(json_is_true(json_object_get(value, "good")) !=
			  json_is_null(json_object_get(value, "value")));
	json_object_foreach(value, key, member)
		check_value(member);
	json_array_foreach(value, i, member)
		check_value(member);
}

static void check_json(const char *body, long status)
{
	json_error_t error;
	json_t *document = json_loads(body, JSON_REJECT_DUPLICATES, &error);
	const json_t *total = json_object_get(document, "total");

	ck_assert_msg(json_is_object(document), "%s: %s", error.text, body);
	ck_assert_int_eq(json_is_string(json_object_get(document, "error")), status != 200);
	if (total)
		ck_assert_uint_le(json_array_size(json_object_get(document, "devices")) +
					  json_array_size(json_object_get(document, "rows")),
				  (size_t)json_integer_value(total));
	check_value(document);
	json_decref(document);
}

/* Each series is well formed, stands under its own family, and comes once. */
static void check_metrics(char *body)
{
	static regex_t series;
	json_t *seen = json_object();
	char family[100] = "";

	if (!series.re_nsub)
		ck_assert_int_eq(regcomp(&series, SERIES, REG_EXTENDED | REG_NOSUB), 0);
	for (char *line; (line = strsep(&body, "\n")) && body;) {
		if (*line == '#') {
			ck_assert_int_eq(sscanf(line, "# %*s %99s", family), 1);
			continue;
		}
		ck_assert_msg(regexec(&series, line, 0, NULL, 0) == 0 &&
				      strcspn(line, "{ ") == strlen(family) &&
				      strncmp(line, family, strlen(family)) == 0,
			      "not a series of %s: %s", family, line);
		*strrchr(line, ' ') = '\0';
		ck_assert_msg(!json_object_get(seen, line), "%s comes twice", line);
		json_object_set_new(seen, line, json_true());
	}
	json_decref(seen);
}

static void check_reply(uint8_t flags)
{
	char *body = strstr(reply, "\r\n\r\n");

	if (!body && flags & RELOAD_MEANWHILE)
		return;
	ck_assert_msg(body && strlen(reply) == reply_length, "the reply is '%s'", reply);
	*body = '\0';
	body += 4;

	long status = strtol(reply + strlen("HTTP/1.1"), NULL, 10);

	ck_assert_msg(status == 200 || status == 400 || status == 404 || status == 503, "%s",
		      reply);
	ck_assert(strstr(reply, "nosniff"));
	if (flags & HEAD)
		return;
	if (strstr(reply, "chunked") && !join_chunks(body)) {
		ck_assert_msg(flags & RELOAD_MEANWHILE, "the body is cut short");
		return;
	}
	if (strstr(reply, "text/html")) {
		ck_assert_int_eq(status, 200);
		return;
	}
	check_text(body, true);
	if (strstr(reply, "application/json"))
		check_json(body, status);
	else if (strstr(reply, "version=0.0.4"))
		check_metrics(body);
	else
		ck_assert_int_eq(strcmp(body, "ok\n") == 0, status == 200);
}

/* What a request line cannot hold is escaped, so that it reaches our code. */
static void send_request(int fd, const struct record *record)
{
	char text[3 * UINT8_MAX + 100];
	int length = sprintf(text, "%s /", record->flags & HEAD ? "HEAD" : "GET");

	for (size_t i = 0; i < record->length; i++)
		length += sprintf(text + length, record->data[i] > ' ' ? "%c" : "%%%02X",
				  record->data[i]);
	length += sprintf(text + length, " HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n");
	record_send(record, fd, (const uint8_t *)text, (size_t)length);
}

static void fetch(const struct record *record)
{
	int fd = network_connect();
	bool ended = false;

	network_narrow();
	send_request(fd, record);
	reply_length = 0;
	for (int turn = 0; !ended && turn < (record->flags & RAW ? 3 : 1000); turn++) {
		rig_run(0.001);
		if (!turn && record->flags & RELOAD_MEANWHILE)
			plant_reload();
		ended = receive(fd);
	}
	if (record->flags & RAW)
		return;
	ck_assert_msg(ended, "the reply does not end: %s", reply);
	check_reply(record->flags);
}

static void run(struct reader *input)
{
	static const char *const faults[] = {
		"a tag = '\\'\\\\<&'; long_tag = '\\'}\\\\ \xC3\xA9\\n'",
		"oven fault = 'silent'",
		"a fault = 'silent'",
	};
	unsigned fault = read_u8(input);
	struct record record;

	plant_start("http = { listen = '127.0.0.1'; title = '\\'<\\\\'; };");
	while (record_read(input, &record)) {
		if (record.flags & NEXT_FAULT)
			rig_change("%s", faults[fault++ % ARRAY_SIZE(faults)]);
		rig_run(record_pause(&record, 0));
		fetch(&record);
		if (record.flags & RELOAD)
			plant_reload();
	}
}

TARGET(http, run)
