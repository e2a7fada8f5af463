// SPDX-License-Identifier: MIT
/* Opening a terminal device, and reading its error marks. */
#ifndef HARTGW_HW_TTY_H
#define HARTGW_HW_TTY_H

#include "hartgw/hw/port.h"

struct tty {
	int fd;
	bool pseudo; /* it has no parity, no modem lines and no baud rate */
	usec_t usual_latency; /* for this kind of port */
};

bool tty_knows_baud(int baud);

/*
 * Opens the port raw, non-blocking and locked, with damaged characters marked. On failure,
 * returns -1 and puts the cause, with advice, in `reason`.
 */
int tty_open(struct tty *tty, const struct port_settings *settings, char *reason, size_t size);

/* Where a read stopped inside one of the kernel's FF FF or FF 00 X groups. Starts at 0. */
typedef unsigned tty_marks_t;

/* Removes the marks from `bytes` in place and fills in `damaged`. Returns the new count. */
size_t tty_unmark(tty_marks_t *state, uint8_t *bytes, bool *damaged, size_t count);

#endif
