// SPDX-License-Identifier: MIT
/* A pseudo-terminal on a simulated wire, for another program to open as its serial port. */
#ifndef HARTGW_SIM_PTY_H
#define HARTGW_SIM_PTY_H

#include <stdio.h>

#include "hartgw/sim/wire.h"

struct pty;

/*
 * Makes `link` a symbolic link to it, replacing only an older link. `link` and `settings` must
 * outlive it. NULL, after writing the cause to `errors`, on failure.
 */
struct pty *pty_create(struct wiring *wiring, struct evloop *events, const char *link,
		       const struct port_settings *settings, FILE *errors);
void pty_destroy(struct pty *pty);

#endif
