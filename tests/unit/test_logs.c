// SPDX-License-Identifier: MIT
/* How much a fault that lasts writes to the SD card. */
#include "rig.h"

#define DAY 86400

static void start(void)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; address = 1; } };");
	rig_gateway("hart_loops = { name = 'loop1'; port = 'w'; "
		    "devices = { name = 'pt101'; address = 1; interval = 2; } };");
	rig_run(10);
}

static int lines_from(size_t start)
{
	int count = 0;

	for (const char *at = rig_log() + start; *at; at++)
		count += *at == '\n';
	return count;
}

START_TEST(a_dead_device_is_one_line)
{
	start();

	size_t before = strlen(rig_log());

	rig_change("d fault = 'silent'");
	rig_run(DAY / 4.0);
	ck_assert_str_eq(rig_log() + before,
			 "warning: loop1/pt101: no reply at address 1; check its power, the wiring "
			 "and the modem's keying\n");
	rig_change("d fault = 'none'");
	rig_run(30);
	assert_contains(rig_log() + before, "loop1/pt101: online");
	ck_assert_int_eq(lines_from(before), 2);
}

/* Ten lines at once, then six an hour. */
START_TEST(a_loose_wire_is_rate_limited)
{
	start();
	for (int minute = 0; minute < 120; minute++) {
		rig_change("d fault = 'silent'");
		rig_run(30);
		rig_change("d fault = 'none'");
		rig_run(30);
	}
	ck_assert_int_le(lines_from(0), 10 + 2 * 6);
	assert_contains(rig_log(), "earlier messages left out");
}

/* The log must not be left saying that a device is online when it is dead, or the other way. */
START_TEST(the_last_word_is_the_truth)
{
	static const char *const endings[][2] = { { "silent", "no reply" }, { "none", "online" } };

	start();
	for (int i = 0; i < 8; i++) {
		rig_change("d fault = 'silent'");
		rig_run(20);
		rig_change("d fault = 'none'");
		rig_run(20);
	}
	rig_change("d fault = '%s'", endings[_i][0]);
	rig_run(1500);

	const char *log = rig_log();

	assert_contains((const char *)memrchr(log, '\n', strlen(log) - 1), endings[_i][1]);
}

START_TEST(a_malfunction_is_told_once)
{
	start();

	size_t before = strlen(rig_log());

	rig_change("d status = 0x80");
	rig_run(600);
	rig_change("d status = 0");
	rig_run(10);
	ck_assert_str_eq(rig_log() + before,
			 "warning: loop1/pt101: reports a malfunction; command 48 has its details\n"
			 "loop1/pt101: no longer reports a malfunction\n");
}

SUITE(logs, ONCE(a_malfunction_is_told_once), ONCE(a_dead_device_is_one_line),
      ONCE(a_loose_wire_is_rate_limited), { &the_last_word_is_the_truth, 2 })
