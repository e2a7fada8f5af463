// SPDX-License-Identifier: MIT
/* Time, in microseconds. 64 bits on every platform, so it never wraps. */
#ifndef HARTGW_BASE_CLOCK_H
#define HARTGW_BASE_CLOCK_H

#include <stdint.h>

typedef int64_t usec_t;

#define MSEC ((usec_t)1000)
#define SECOND ((usec_t)1000000)
/* Later than any real time, with room to add a duration to it. */
#define NEVER (INT64_MAX / 2)

/* Time since boot. Setting the wall clock does not move it; a suspend does, so values age. */
usec_t clock_now(void);
/* Time since 1970. It jumps when the date is set, so it is only for showing. */
usec_t clock_wall(void);

static inline double usec_to_seconds(usec_t time)
{
	return (double)time / (double)SECOND;
}

#endif
