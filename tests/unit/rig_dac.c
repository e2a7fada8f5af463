// SPDX-License-Identifier: MIT
#include "rig_dac.h"

#include <errno.h>

#include "hartgw/hw/spi.h"

static struct socket_on_board {
	const char *device;
	struct chip chip;
	bool open;
	uint8_t mode;
	uint32_t hertz;
} sockets[8];

static int open_chip(const char *path, uint8_t mode, uint32_t hertz)
{
	errno = ENOENT;
	for (int i = 0; i < (int)ARRAY_SIZE(sockets) && sockets[i].device; i++) {
		if (strcmp(sockets[i].device, path) != 0)
			continue;
		errno = EBUSY;
		if (sockets[i].open)
			break;
		sockets[i].open = true;
		sockets[i].mode = mode;
		sockets[i].hertz = hertz;
		return i;
	}
	return -1;
}

static int32_t transfer(int handle, uint32_t frame, unsigned rest_us)
{
	struct socket_on_board *socket = &sockets[handle];

	errno = EIO;
	if (socket->chip.troubles & CHIP_BUS_ERROR)
		return -1;
	return (int32_t)chip_frame(&socket->chip, rig_now(), socket->mode, socket->hertz, frame);
}

static void close_chip(int handle)
{
	sockets[handle].open = false;
}

struct chip *rig_dac(const char *device, const char *name)
{
	static const struct spi_ops ops = { open_chip, transfer, close_chip };
	size_t i = 0;

	while (sockets[i].device && strcmp(sockets[i].device, device) != 0)
		ck_assert_uint_lt(++i, ARRAY_SIZE(sockets));
	sockets[i].device = device;
	ck_assert(chip_init(&sockets[i].chip, name, 3.2, 24, false));
	spi_replace_layer(&ops);
	return &sockets[i].chip;
}

double rig_milliamps(const struct chip *chip)
{
	return chip_milliamps(chip, rig_now());
}
