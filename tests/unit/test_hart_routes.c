// SPDX-License-Identifier: MIT
/* The rules for a write hold on every route to the device, however the write ends. */
#include "route_rig.h"

static struct request request;

static void ignore_outcome(void *owner, struct request *done)
{
}

static void submit(void)
{
	request.client = 1;
	request.done = ignore_outcome;
	ck_assert_int_eq(request_submit(table_source(rig.gateway->runtime.table, "l"), &request),
			 REQUEST_OK);
}

static void run_point(void)
{
	struct point_ref ref = { 0 };

	ck_assert(table_find(rig.gateway->runtime.table, "d.w.run", &ref));
	request = (struct request){ REQUEST_WRITE, .point = ref.point, .value = value_whole(1) };
	submit();
}

static void run_and_leave(void)
{
	run_point();
	while (!rig.sent[WRITE])
		rig_run(0.01);
	request_cancel(&request);
}

/* As hartgwctl does. */
static void pass_frame(const char *hex)
{
	struct bytes frame = bytes_of(hex);

	request = (struct request){ REQUEST_HART_FRAME, .length = frame.length + 1 };
	memcpy(request.bytes, frame.data, frame.length);
	request.bytes[frame.length] = hart_check_byte(frame.data, frame.length);
	submit();
}

static void pass_long(void)
{
	pass_frame(LONG_FRAME);
}

static void pass_short(void)
{
	pass_frame(SHORT_FRAME);
}

static void ip_long(void)
{
	struct client client = ip_open(false);

	ip_request(&client, ADDRESS, WRITE, NEW_VALUE);
}

static void ip_forward_short(void)
{
	struct client client = ip_open(false);

	ip_request(&client, GATEWAY, HART_CMD_FORWARD, "00 00 05" SHORT_FRAME);
}

static const struct route routes[] = {
	{ run_point, AT_0, MANUAL, "" },
	{ run_and_leave, AT_0, MANUAL, "" },
	{ pass_long, AT_0, MANUAL, "" },
	{ pass_short, AT_0, MANUAL, "" },
	{ pass_short, "unique_id = '264E000001'; interval = 2;", MANUAL, "" },
	{ ip_long, AT_0, MANUAL, "" },
	{ ip_forward_short, AT_0, MANUAL, "" },
	{ NULL, AT_0, "mode = 'initial';", "" },
	{ NULL, AT_0, "interval = 600;", "" },
};

START_TEST(a_write_is_done_once_and_leaves_no_old_value)
{
	const struct route *route = &routes[_i / ENDINGS];
	bool by_ip = route->send == ip_long || route->send == ip_forward_short;

	check_route(route, _i % ENDINGS, (by_ip ? 380 : 700) * MSEC);
}

START_TEST(polled_writes_keep_their_pace_and_cause_no_flicker)
{
	open_device(TAKEN);
	route_load("", AT_0,
		   "interval = 20; }, { name = 'v'; number = 139; request = '01'; interval = 20;",
		   "");
	rig_run(30);
	memset(rig.sent, 0, sizeof(rig.sent));
	for (int i = 0; i < 2000; i++) {
		rig_run(0.05);
		assert_value("d.once", 200);
		assert_value("d.polled", 200);
	}
	ck_assert_uint_le(rig.sent[WRITE] + rig.sent[139], 10);
	ck_assert_uint_eq(rig.sent[130] + rig.sent[131], 0);
	close_device();
}

START_TEST(a_triggered_command_in_the_mode_poll_is_a_write)
{
	open_device(_i ? DAMAGED : TAKEN);
	route_load("auto_poll = false;", AT_0, "", "");
	rig_run(5);
	ck_assert_int_eq(model_run("d.b.run"), REQUEST_OK);
	model_run("d.w.run");
	ck_assert_uint_eq(preset_device.writes, 1);
	assert_only(200, 5);
	close_device();
}

START_TEST(a_restart_that_shows_only_in_a_short_frame_is_noticed)
{
	open_device(TAKEN);
	route_load("",
		   _i ? "unique_id = '264E000001'; interval = 100;" :
			"address = 0; interval = 100;",
		   MANUAL, "");
	rig_run(30);
	preset_device.preset = 0;
	model.status = HART_COLD_START;
	pass_frame("02 80 00 00");
	rig_run(15);
	assert_value("d.once", 0);
	close_device();
}

START_TEST(another_masters_uncollected_write_ends_the_values)
{
	open_device(TAKEN);
	route_load("role = 'listen';", "address = 0; max_age = 600;", MANUAL, "");
	rig_run(1);
	model_overhear(0, "");
	model_overhear(131, "");
	assert_value("d.polled", 100);
	model_answer(34, HART_DELAY_STARTED, "");
	rig_run(7);
	assert_quality("d.polled", QUALITY_NOT_READ);
	close_device();
}

START_TEST(a_burst_with_more_slots_does_not_answer_a_user_command)
{
	open_device(TAKEN);
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'w'; role = 'listen'; devices = { name = 'd';"
		"unique_id = '264E000001'; commands = { name = 'c'; number = 9; request = '00';"
		"points = { name = 'time'; byte = 9; type = 'u32'; }; } } };");
	rig_run(1);
	model_reply("81" ADDRESS, 9, 0, "00 00 00 0C 42480000 C0 00000007", false);
	rig_run(1);
	ck_assert_uint_eq(rig_sample("d.time").value.whole, 7);
	model_reply("81" ADDRESS, 9, 0, "00 00 00 0C 42480000 C0 01 00 0C 42480000 C0 00000008",
		    false);
	rig_run(1);
	ck_assert_uint_eq(rig_sample("d.time").value.whole, 7);
	close_device();
}

START_TEST(a_doubled_keep_alive_does_not_let_a_datagram_write_twice)
{
	open_device(TAKEN);
	route_load("", AT_0, MANUAL, "");
	rig_run(30);

	struct client client = ip_open(true);

	ip_request(&client, ADDRESS, WRITE, NEW_VALUE);
	for (int i = 0; i < 2; i++)
		ip_exchange(&client, "01 00 02 00 0063 0008");
	assert_starts(ip_reply(&client), "00");
	client.sequence--;
	assert_starts(ip_ask(&client, ADDRESS, WRITE, NEW_VALUE), "00");
	ck_assert_uint_eq(preset_device.writes, 1);
	close_device();
}

SUITE(hart_routes, { &a_write_is_done_once_and_leaves_no_old_value, ARRAY_SIZE(routes) * ENDINGS },
      ONCE(polled_writes_keep_their_pace_and_cause_no_flicker),
      { &a_triggered_command_in_the_mode_poll_is_a_write, 2 },
      { &a_restart_that_shows_only_in_a_short_frame_is_noticed, 2 },
      ONCE(another_masters_uncollected_write_ends_the_values),
      ONCE(a_burst_with_more_slots_does_not_answer_a_user_command),
      ONCE(a_doubled_keep_alive_does_not_let_a_datagram_write_twice))
