// SPDX-License-Identifier: MIT
#include "hartgw/points/stamp.h"

uint64_t sequence_next(void)
{
	static uint64_t latest;

	return ++latest;
}
