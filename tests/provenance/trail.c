// SPDX-License-Identifier: MIT
#include "trail.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#define KEPT 4096
/* A report has the latest lines of all, and further back those of the wire at fault. */
#define SHOWN_OF_ALL 15
#define SHOWN_OF_WIRE 60

static struct line {
	usec_t time;
	const char *where;
	const char *what; /* NULL for a note, whose text is in `bytes` */
	uint8_t bytes[96];
	size_t length;
} lines[KEPT];

static uint64_t count;
static uint64_t run_seed;
static usec_t started;
static double trace_from = INFINITY;

double trail_moment(usec_t time)
{
	return usec_to_seconds(time - started);
}

void trail_start(uint64_t seed)
{
	const char *trace = getenv("PROVENANCE_TRACE");

	run_seed = seed;
	started = rig_now();
	if (!trace)
		return;
	trace_from = strtod(trace, NULL);
	setvbuf(stdout, NULL, _IOLBF, 0);
	log_redirect(STDOUT_FILENO);
}

static void print(const struct line *line)
{
	printf("%12.4f %-8s %s %s\n", trail_moment(line->time), line->where,
	       line->what ? line->what : "--",
	       line->what ? hex_of(line->bytes, line->length) : (const char *)line->bytes);
}

void trail_frame(const char *where, const char *what, const uint8_t *bytes, size_t length)
{
	struct line *line = &lines[count++ % KEPT];

	line->time = rig_now();
	line->where = where;
	line->what = what;
	line->length = MIN(length, sizeof(line->bytes));
	memcpy(line->bytes, bytes, line->length);
	if (trail_moment(line->time) >= trace_from)
		print(line);
}

void trail_note(const char *where, const char *format, ...)
{
	char text[sizeof(lines->bytes)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	trail_frame(where, NULL, (const uint8_t *)text, strlen(text) + 1);
}

static bool concerns(uint64_t index, const char *where)
{
	const char *own = lines[index % KEPT].where;

	return count - index <= SHOWN_OF_ALL || strcmp(own, where) == 0 ||
	       strcmp(own, "gateway") == 0;
}

void violated(const char *where, const char *invariant, const char *format, ...)
{
	uint64_t first = count;
	char details[400];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(details, sizeof(details), format, arguments);
	va_end(arguments);
	for (unsigned shown = 0; first && count - first < KEPT && shown < SHOWN_OF_WIRE;)
		shown += concerns(--first, where);
	printf("The last frames of seed %" PRIu64 ":\n", run_seed);
	for (uint64_t i = first; i < count; i++) {
		if (concerns(i, where))
			print(&lines[i % KEPT]);
	}
	fflush(stdout);
	ck_abort_msg("PROVENANCE_SEED=%" PRIu64 " at %.4f s on %s: %s: %s", run_seed,
		     trail_moment(rig_now()), where, invariant, details);
	abort();
}
