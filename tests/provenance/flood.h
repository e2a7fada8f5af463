// SPDX-License-Identifier: MIT
/* Crowds that ask for more than a wire can carry, and connections that never ask for anything. */
#ifndef HARTGW_TESTS_PROVENANCE_FLOOD_H
#define HARTGW_TESTS_PROVENANCE_FLOOD_H

void flood_start(void);
void flood_stop(void);

#endif
