// SPDX-License-Identifier: MIT
/* Finds a GPIO chip, so that a name in the file means the same with either API of libgpiod. */
#ifndef HARTGW_HW_GPIO_CHIP_H
#define HARTGW_HW_GPIO_CHIP_H

#include <stdbool.h>

struct gpiod_chip;

/* The one step that each API does in its own way. */
typedef bool gpio_label_test(struct gpiod_chip *chip, const char *label);

/* By path, number, label or name in /dev, in that order. NULL with errno set on failure. */
struct gpiod_chip *gpio_chip_open(const char *wanted, gpio_label_test *has_label);

#endif
