// SPDX-License-Identifier: MIT
/* Looks at the points and at the loop current, and holds each good value against the ledger. */
#ifndef HARTGW_TESTS_PROVENANCE_VIEWS_H
#define HARTGW_TESTS_PROVENANCE_VIEWS_H

#include "plan.h"

void views_start(void);
void views_stop(void);
/* Call this after each reload. */
void views_bind(void);
/* Looks a microsecond from now, which is as soon as anyone could ask. */
void views_look_next(void);
/* In a calm the samples are counted. */
void views_set_calm(bool calm);
/* The point that was bad most often in the calms. */
const char *views_worst(void);
/* The unique id that the gateway shows for a HART device, or 0. */
uint64_t views_unique_id(unsigned device);

#endif
