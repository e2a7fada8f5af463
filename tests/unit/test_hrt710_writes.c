// SPDX-License-Identifier: MIT
/* The rules for a write hold for the hrt710 layout's trigger and its through mode. */
#include "hrt710_rig.h"
#include "route_rig.h"

#define MAP(unit_id) \
	"maps = { unit_id = " unit_id "; layout = 'hrt710'; loop = 'l'; swap = 'byte'; };"
#define DEVICE_D \
	"{ name = 'd'; variables = 10.0; replies = ({ command = 140; }, { command = 141; }); }"

static struct talker other;

static void trigger(void)
{
	ck_assert_uint_eq(hrt_write(502, "0102"), 0);
}

static void through_short(void)
{
	ck_assert_uint_eq(hrt_write(1900, "0000 0800" SHORT_FRAME), 0);
	ck_assert_uint_eq(hrt_write(502, "01FF"), 0);
}

static const struct route routes[] = {
	{ trigger, AT_0, MANUAL, MAP("1") },
	{ through_short, AT_0, MANUAL, MAP("1") },
};

START_TEST(a_write_is_done_once_and_leaves_no_old_value)
{
	check_route(&routes[_i / ENDINGS], _i % ENDINGS, 700 * MSEC);
}

/* The PLC names another variable, or a new unit id brings back the one in the file. */
START_TEST(the_hrt710_layout_shows_no_reply_to_other_request_bytes)
{
	static const char selector[] =
		"}, { name = 's'; number = 135; request = '01'; in_size = 6; interval = 10;";
	char mode[150];

	snprintf(mode, sizeof(mode), MANUAL "%s", selector);
	open_device(TAKEN);
	route_load("", AT_0, mode, MAP("1"));
	rig_run(30);
	ck_assert_str_eq(hrt_read(1051, 1), "01 00");
	hrt_write(2, "0200");
	ck_assert_str_eq(hrt_read(1051, 1), "01 02");
	rig_run(12);
	ck_assert_str_eq(hrt_read(1051, 1), "01 00");
	route_load("", AT_0, mode, MAP("2"));
	ck_assert_str_eq(rig_modbus(2, "04 041B 0001"), "04 02 01 02");
	close_device();
}

START_TEST(a_frame_that_a_reload_drops_from_through_mode_counts_as_an_error)
{
	static const char file[] =
		"hart_loops = ({ name = 'l'; port = 'w'; }, { name = 'm'; port = 'x'; });"
		"maps = { unit_id = 1; layout = 'hrt710'; loop = '%s'; swap = 'byte'; };";

	open_device(TAKEN);
	rig_gateway(file, "l");
	rig_run(5);
	through_short();
	rig_run(5);
	ck_assert_str_eq(hrt_read(1150, 2), "01 01 00 00");
	hrt_write(502, "02FF");
	rig_gateway(file, "m");
	ck_assert_str_eq(hrt_read(1150, 3), "02 01 01 00 00 00");
	close_device();
}

#define TRIGGERED COMMAND("number = 140; mode = 'manual'; in_size = 2;")
#define SWAP "swap = 'byte';"

static void make_noise(double seconds)
{
	for (usec_t end = rig_now() + (usec_t)(seconds * SECOND); rig_now() < end; rig_run(0.08))
		talker_say_hex(&other, "55 55");
}

/* The line stays blocked, or the map is removed for a while. An edit of the map drops nothing. */
static const struct {
	bool removed;
	const char *map;
	double noise;
	unsigned sent;
	const char *status;
} maps_after[] = {
	{ false, SWAP, 25, 1, "02 01" },
	{ true, SWAP, 1, 1, "02 01" },
	{ false, SWAP "bad = 'sentinel';", 1, 2, "00 01" },
};

START_TEST(a_dropped_trigger_does_not_keep_the_status_of_the_one_before)
{
	hrt_sim(DEVICE_D);
	hrt_start(TRIGGERED, SWAP);
	talker_open(&other, "hart", 1200);
	hrt_write(502, "0100");
	rig_run(5);
	assert_input(1050, "00 01");
	make_noise(5);
	hrt_write(502, "0200");
	if (maps_after[_i].removed)
		rig_gateway("hart_loops = { name = 'l'; port = 'hart'; " TRIGGERED " };");
	hrt_load(TRIGGERED, maps_after[_i].map);
	make_noise(maps_after[_i].noise);
	rig_run(20);
	ck_assert_uint_eq(rig.sent[140], maps_after[_i].sent);
	ck_assert_str_eq(hrt_read(1050, 1), maps_after[_i].status);
	port_close(other.port);
	hrt_stop();
}

SUITE(hrt710_writes,
      { &a_write_is_done_once_and_leaves_no_old_value, ARRAY_SIZE(routes) * ENDINGS },
      ONCE(the_hrt710_layout_shows_no_reply_to_other_request_bytes),
      ONCE(a_frame_that_a_reload_drops_from_through_mode_counts_as_an_error),
      FOR_EACH(a_dropped_trigger_does_not_keep_the_status_of_the_one_before, maps_after))
