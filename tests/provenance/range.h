// SPDX-License-Identifier: MIT
/* The ranges that the Modbus instruments have held, and the loop currents that they allow. */
#ifndef HARTGW_TESTS_PROVENANCE_RANGE_H
#define HARTGW_TESTS_PROVENANCE_RANGE_H

#include "writes.h"

/* Call this whenever an end has changed. */
void range_note(unsigned instrument);
/* Someone at the instrument changes both ends at once. */
void range_set_by_hand(unsigned instrument);
/* One client at a time writes both ends, to the instrument or through the transmitter. */
bool range_is_being_written(void);
void range_begin(const struct write *lower, const struct write *upper, bool through_transmitter);
void range_end(bool acknowledged);
/* The instrument has left the transmitter, which cannot know it again if it comes back. */
void range_release(unsigned instrument);

/*
 * Fails the run unless the current stands for a fresh level within a whole and fresh range. When
 * someone else changes the range, the transmitter may keep to the old one for `hold`, while it
 * finds out whether the new ends belong together.
 */
void range_check_current(unsigned instrument, double milliamps, usec_t max_age, usec_t hold);

#endif
