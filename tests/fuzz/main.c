// SPDX-License-Identifier: MIT
#include "fuzz.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdlib.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
__typeof__(clock_now) __wrap_clock_now;

static struct target *targets;
static const struct target *chosen;
static usec_t work_clock;

void target_register(struct target *target)
{
	target->next = targets;
	targets = target;
}

/* The HTTP server slices its work by the real clock, with which no input would repeat. */
usec_t __wrap_clock_now(void)
{
	return work_clock += MSEC / 50;
}

/* Check's own versions of these two work only under its runner. */
void _mark_point(const char *file, int line)
{
}

void _ck_assert_failed(const char *file, int line, const char *expr, const char *msg, ...)
{
	va_list arguments;

	fprintf(stderr, "%s%s:%d: %s: ", rig_log(), file, line, expr);
	va_start(arguments, msg);
	if (msg)
		vfprintf(stderr, msg, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	abort();
}

/* Without a target it lists them. With $HARTGW_FUZZ_SEEDS it only writes seeds to that folder. */
int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	const char *name = getenv("HARTGW_FUZZ");
	const char *seeds = getenv("HARTGW_FUZZ_SEEDS");

	json_object_seed(1);
	for (const struct target *target = targets; target; target = target->next) {
		if (!name)
			puts(target->name);
		else if (strcmp(name, target->name) == 0)
			chosen = target;
	}
	if (name && !chosen) {
		fprintf(stderr, "there is no fuzz target '%s'\n", name);
		exit(2);
	}
	if (chosen && seeds)
		seeds_write(chosen, seeds);
	if (!chosen || seeds)
		exit(EXIT_SUCCESS);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct reader input = reader_of(data, size);

	work_clock = 0;
	rig_setup();
	check_traffic();
	chosen->run(&input);
	check_points();
	check_text(rig_log(), true);
	rig_teardown();
	network_reset();
	return 0;
}
