// SPDX-License-Identifier: MIT
#include "suite.h"

#include <stdlib.h>

#include "rig.h"

/* No test waits for real time. This only ends one that hangs, even under an emulator. */
#define TIMEOUT 300

static SRunner *runner;

void suite_register(const char *name, const struct test_row *rows, size_t count)
{
	Suite *suite = suite_create(name);
	TCase *cases = tcase_create(name);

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

int main(void)
{
	srunner_run_all(runner, CK_ENV);

	bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;

	srunner_free(runner);
	return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
