// SPDX-License-Identifier: MIT
#include "hartgw/hw/gpio_chip.h"

#include <dirent.h>
#include <errno.h>
#include <gpiod.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHIP_PREFIX "gpiochip"

static struct gpiod_chip *open_in_dev(const char *name)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "/dev/%s", name);
	return gpiod_chip_open(path);
}

static struct gpiod_chip *open_by_number(const char *digits)
{
	char name[32];

	snprintf(name, sizeof(name), CHIP_PREFIX "%lu", strtoul(digits, NULL, 10));
	return open_in_dev(name);
}

static int is_chip(const struct dirent *entry)
{
	return strncmp(entry->d_name, CHIP_PREFIX, strlen(CHIP_PREFIX)) == 0;
}

/* A chip that cannot be opened may be the wanted one, so its error is kept in `cause`. */
static struct gpiod_chip *open_by_label(const char *label, gpio_label_test *has_label, int *cause)
{
	struct gpiod_chip *found = NULL;
	struct dirent **entries = NULL;
	int count = scandir("/dev", &entries, is_chip, alphasort);

	for (int i = 0; i < count && !found; i++) {
		struct gpiod_chip *chip = open_in_dev(entries[i]->d_name);

		if (!chip)
			*cause = errno;
		else if (has_label(chip, label))
			found = chip;
		else
			gpiod_chip_close(chip);
	}
	for (int i = 0; i < count; i++)
		free(entries[i]);
	free(entries);
	return found;
}

struct gpiod_chip *gpio_chip_open(const char *wanted, gpio_label_test *has_label)
{
	if (wanted[0] == '/')
		return gpiod_chip_open(wanted);
	if (wanted[strspn(wanted, "0123456789")] == '\0')
		return open_by_number(wanted);

	int cause = ENOENT;
	struct gpiod_chip *chip = open_by_label(wanted, has_label, &cause);

	if (!chip)
		chip = open_in_dev(wanted);
	if (!chip && errno == ENOENT)
		errno = cause;
	return chip;
}
