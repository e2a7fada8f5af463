// SPDX-License-Identifier: MIT
/* The real serial port, on a pseudo-terminal. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "hartgw/hw/serial.h"
#include "rig.h"

static size_t received;

static void on_up(void *owner)
{
	evloop_stop(rig.events);
}

static void on_down(void *owner, const char *reason)
{
	ck_abort_msg("%s", reason);
}

static void on_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	received += count;
}

static void wait_for_input(const char *path, int count)
{
	int fd = open(path, O_RDONLY | O_NOCTTY);

	for (int waiting = 0; waiting < count; usleep(1000))
		ck_assert_int_eq(ioctl(fd, FIONREAD, &waiting), 0);
	close(fd);
}

/* The kernel hands over no more than 4095 bytes at a time, and then fetches the rest. */
static const int backlogs[] = { 3500, 3072, 10000 };

/* Whoever discards a backlog allows a fixed time for it, which other work must not use up. */
START_TEST(a_backlog_is_read_in_one_turn)
{
	static const struct port_listener listener = { on_up, on_down, on_received };
	static const uint8_t zeros[10000];
	int far_end = posix_openpt(O_RDWR | O_NOCTTY);

	ck_assert_int_eq(unlockpt(far_end), 0);

	struct port_settings settings = { ptsname(far_end), 115200, 8, .stop_bits = 1 };
	struct port *port = port_open(&serial_opener, rig.events, "p", &settings, &listener, NULL);

	evloop_run_until(rig.events, rig_now() + SECOND);
	ck_assert_int_eq(write(far_end, zeros, (size_t)backlogs[_i]), backlogs[_i]);
	wait_for_input(settings.path, MIN(backlogs[_i], 4000));
	evloop_run_until(rig.events, rig_now());
	ck_assert_uint_eq(received, backlogs[_i]);
	port_close(port);
	close(far_end);
}

SUITE(serial_port, FOR_EACH(a_backlog_is_read_in_one_turn, backlogs))
