// SPDX-License-Identifier: MIT
#include "hartgw/serve/http/query.h"

#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"

struct reading {
	struct query *query;
	unsigned accepted;
	char *fault;
};

bool query_number(const char *text, size_t *number)
{
	size_t digits = strspn(text, "0123456789");

	*number = strtoul(text, NULL, 10);
	return digits > 0 && digits <= 9 && !text[digits];
}

static bool read_number(const char *text, void *field)
{
	return query_number(text, field);
}

static bool read_flag(const char *text, void *field)
{
	*(bool *)field = !*text || strcmp(text, "1") == 0 || strcmp(text, "true") == 0;
	return *(bool *)field || strcmp(text, "0") == 0 || strcmp(text, "false") == 0;
}

static bool read_match(const char *text, void *field)
{
	text_copy(field, QUERY_MATCH_SIZE, text);
	return strlen(text) < QUERY_MATCH_SIZE;
}

static bool read_points(const char *text, void *field)
{
	static const char *const names[] = { [STATUS_NO_POINTS] = "none",
					     [STATUS_PROCESS_POINTS] = "process",
					     [STATUS_ALL_POINTS] = "all" };

	for (enum status_points which = 0; which < ARRAY_SIZE(names); which++) {
		if (strcmp(text, names[which]) == 0) {
			*(enum status_points *)field = which;
			return true;
		}
	}
	return false;
}

#define PARAMETER(bit, member, read, wanted) \
	{ \
		bit, #member, offsetof(struct query, member), read, wanted \
	}

static const struct parameter {
	unsigned bit;
	const char *name;
	size_t offset;
	bool (*read)(const char *text, void *field);
	const char *wanted;
} parameters[] = {
	PARAMETER(QUERY_POINTS, points, read_points, "none, process or all"),
	PARAMETER(QUERY_FIRST, first, read_number, "a whole number"),
	PARAMETER(QUERY_COUNT, count, read_number, "a whole number"),
	PARAMETER(QUERY_MATCH, match, read_match, "shorter"),
	PARAMETER(QUERY_ATTENTION, attention, read_flag, "1 or 0"),
	PARAMETER(QUERY_STRICT, strict, read_flag, "1 or 0"),
};

static enum MHD_Result take(void *owner, enum MHD_ValueKind kind, const char *key, const char *text)
{
	struct reading *reading = owner;

	for (const struct parameter *p = parameters; p < parameters + ARRAY_SIZE(parameters); p++) {
		if (!(reading->accepted & p->bit) || strcmp(key, p->name) != 0)
			continue;
		if (p->read(text ? text : "", (char *)reading->query + p->offset))
			return MHD_YES;
		snprintf(reading->fault, QUERY_FAULT_SIZE, "'%s' must be %s", key, p->wanted);
		return MHD_NO;
	}
	snprintf(reading->fault, QUERY_FAULT_SIZE, "this path takes no parameter '%.80s'", key);
	return MHD_NO;
}

bool query_read(struct query *query, struct MHD_Connection *connection, unsigned accepted,
		char *fault)
{
	struct reading reading = { query, accepted, fault };

	*fault = '\0';
	if (!(accepted & QUERY_IGNORED))
		MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, take, &reading);
	return !*fault;
}
