// SPDX-License-Identifier: MIT
/* A gateway that remembers its slots, as the daemon does, and can be restarted on the same disk. */
#ifndef HARTGW_TESTS_UNIT_SLOTS_RIG_H
#define HARTGW_TESTS_UNIT_SLOTS_RIG_H

#include "hartgw/serve/modbus/slots.h"
#include "rig.h"
#include "rig_disk.h"

/* What the latest start or reload has written: its reasons, or its warnings. */
extern char said[8192];

/* Stops the gateway, starts another with this file, and runs until its devices have been read. */
void restart_with(const char *text);
/* Whether it was applied. */
bool reload_with(const char *text);
bool reload_with_moves(const char *text);
/* Does as `said` advises: puts each "f:1: NAME: SETTING" into the entry with that name. */
const char *pasted(const char *text);
size_t held_count(void);
void accept_slots(void);

/* From input registers of unit 1. */
unsigned word_at(unsigned address);
double float_at(unsigned address);

#endif
