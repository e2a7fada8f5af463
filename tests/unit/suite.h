// SPDX-License-Identifier: MIT
/* Check, with suites that register themselves. CK_RUN_SUITE=name runs one; --list names all. */
#ifndef HARTGW_TESTS_UNIT_SUITE_H
#define HARTGW_TESTS_UNIT_SUITE_H

#include <check.h>

#include "hartgw/base/util.h"

/* A test, and how many values of `_i` it runs for. */
struct test_row {
	const TTest *const *test;
	int runs;
};

#define ONCE(test) \
	{ \
		&(test), 1 \
	}
#define FOR_EACH(test, table) \
	{ \
		&(test), (int)ARRAY_SIZE(table) \
	}

/* Ends each test file: SUITE(name, ONCE(a), FOR_EACH(b, cases)) */
#define SUITE(name, ...) \
	__attribute__((constructor)) static void register_##name(void) \
	{ \
		const struct test_row rows[] = { __VA_ARGS__ }; \
		suite_register(#name, rows, ARRAY_SIZE(rows)); \
	}

void suite_register(const char *name, const struct test_row *rows, size_t count);

/* Bytes from hex, for vectors: BYTES("02 80").data */
struct bytes {
	uint8_t data[600];
	size_t length;
};

struct bytes bytes_of(const char *hex);
/* "02 80", in a buffer that the next call overwrites. */
const char *hex_of(const uint8_t *data, size_t length);

#define assert_contains(text, part) \
	ck_assert_msg(strstr(text, part), "\"%s\" is not in: %s", part, text)

#endif
