// SPDX-License-Identifier: MIT
/* The latest frames and events, and the report of a broken invariant that ends with them. */
#ifndef HARTGW_TESTS_PROVENANCE_TRAIL_H
#define HARTGW_TESTS_PROVENANCE_TRAIL_H

#include "chance.h"

void trail_start(uint64_t seed);
/* `where` and `what` are static text. */
void trail_frame(const char *where, const char *what, const uint8_t *bytes, size_t length);
void trail_note(const char *where, const char *format, ...) PRINTF_LIKE(2, 3);
/* Seconds since the start, as the trail shows them. */
double trail_moment(usec_t time);

_Noreturn void violated(const char *where, const char *invariant, const char *format, ...)
	PRINTF_LIKE(3, 4);

#endif
