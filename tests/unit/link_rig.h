// SPDX-License-Identifier: MIT
/* For tests of Modbus links: one link named "bus" on the wire "w", and the frames on it. */
#ifndef HARTGW_TESTS_UNIT_LINK_RIG_H
#define HARTGW_TESTS_UNIT_LINK_RIG_H

#include "rig.h"

/* Each takes the link's settings and then its devices. The baud rate is 9600 unless they say. */
void link_sim(const char *settings, const char *devices);
void link_gateway(const char *settings, const char *devices, const char *maps);
/* Opens the link without devices, until no reply from before the start can come any more. */
void link_open(const char *settings);

/* The frames since the last link_forget(): "> 02 07 41 12\n< 02 07 00 D2 30\n". */
const char *link_frames(void);
void link_forget(void);
/* How often the text is in link_frames(). */
unsigned link_count(const char *text);

enum request_status link_write(const char *name, double value);
/* Starts a write, and does not wait for it. */
void link_submit(struct request *request, const char *name, double value);
/* A request's `done`, for a test that looks at the request itself. */
void link_ignore(void *owner, struct request *request);
struct source *link_source(void);

#endif
