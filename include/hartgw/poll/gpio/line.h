// SPDX-License-Identifier: MIT
/* A GPIO line as a source: a contact to read, or a relay to switch. */
#ifndef HARTGW_POLL_GPIO_LINE_H
#define HARTGW_POLL_GPIO_LINE_H

#include "hartgw/config/part.h"

extern const struct part_type gpio_line_part;

#endif
