// SPDX-License-Identifier: MIT
#include "hartgw/base/clock.h"

#include <time.h>

usec_t clock_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (usec_t)now.tv_sec * SECOND + now.tv_nsec / 1000;
}
