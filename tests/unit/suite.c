// SPDX-License-Identifier: MIT
#include "suite.h"

#include <stdlib.h>

#include "hartgw/base/text_stream.h"
#include "rig.h"

/* No test waits for real time. This only ends one that hangs, even under an emulator. */
#define TIMEOUT 300

static SRunner *runner;
static struct text_stream names;

void suite_register(const char *name, const struct test_row *rows, size_t count)
{
	Suite *suite = suite_create(name);
	TCase *cases = tcase_create(name);

	if (!names.file)
		text_stream_open(&names);
	fprintf(names.file, "%s\n", name);
	tcase_set_timeout(cases, TIMEOUT);
	tcase_add_checked_fixture(cases, rig_setup, rig_teardown);
	for (size_t i = 0; i < count; i++)
		tcase_add_loop_test(cases, *rows[i].test, 0, rows[i].runs);
	suite_add_tcase(suite, cases);
	if (runner)
		srunner_add_suite(runner, suite);
	else
		runner = srunner_create(suite);
}

int main(int argc, char **argv)
{
	if (argc == 2 && strcmp(argv[1], "--list") == 0)
		return fputs(text_stream_text(&names), stdout) == EOF;
	srunner_run_all(runner, CK_ENV);

	bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;

	srunner_free(runner);
	return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
