// SPDX-License-Identifier: MIT
/* The rules for a write hold on every route to the device, however the write ends. */
#include "hart_model.h"
#include "hrt710_rig.h"

#define WRITE 150
#define NEW_VALUE "43480000"
#define LONG_FRAME "82" ADDRESS "96 04" NEW_VALUE
#define SHORT_FRAME "02 80 96 04" NEW_VALUE
#define MANUAL "mode = 'manual';"
#define MAP(unit_id) \
	"maps = { unit_id = " unit_id "; layout = 'hrt710'; loop = 'l'; swap = 'byte'; };"

enum ending {
	TAKEN,
	REFUSED,
	SILENT,
	DAMAGED,
	LATE,
	DELAYED,
	ENDLESS,
	START_DAMAGED,
	RELOADED,
	ENDINGS
};

/* For how long the value from before the write may still show once the device has changed it. */
static const double graces[ENDINGS] = {
	[TAKEN] = 3,   [SILENT] = 4,   [DAMAGED] = 4,	    [LATE] = 2,
	[DELAYED] = 7, [ENDLESS] = 38, [START_DAMAGED] = 7, [RELOADED] = 7
};

/* Commands 130 and 131 read the preset, and command 150 writes it. */
static struct {
	enum ending ending;
	float preset;
	unsigned writes;
	usec_t lateness;
	bool working, holds_result, is_short;
	struct timer timer;
} device;

static bool answer_write(unsigned code, bool damaged)
{
	return model_reply(device.is_short ? "06 80" : "86" ADDRESS, WRITE, code, "", damaged);
}

static void finish_work(void *owner)
{
	device.preset = 200;
	device.working = device.ending == ENDLESS;
	device.holds_result = device.ending != LATE;
	if (device.ending == LATE)
		answer_write(HART_SUCCESS, true);
}

static bool take_write(void)
{
	enum ending ending = device.ending;

	if (device.working)
		return answer_write(HART_DELAY_RUNNING, false);
	if (device.holds_result || ending == REFUSED) {
		device.holds_result = false;
		return answer_write(ending == REFUSED ? HART_WRITE_PROTECTED : HART_SUCCESS, false);
	}
	device.writes++;
	if (ending < LATE) {
		device.preset = 200;
		return ending == SILENT || answer_write(HART_SUCCESS, ending == DAMAGED);
	}
	device.working = true;
	timer_after(&device.timer, ending == LATE ? device.lateness : 8 * SECOND);
	return ending == LATE || answer_write(HART_DELAY_STARTED, ending == START_DAMAGED);
}

static bool serve(const struct hart_frame *request)
{
	unsigned command = request->command;

	if (device.working && device.ending == LATE)
		return true;
	if (command == WRITE) {
		device.is_short = !request->address.is_long;
		return take_write();
	}
	if (command == HART_CMD_IDENTITY && !request->address.is_long && model.status) {
		model_reply("06 80", command, 0, "FE E6 4E 05 05 01 01 08 00 000001", false);
		model.status = 0;
		return true;
	}
	return command / 10 == 13 && model_answer(command, HART_SUCCESS, float_hex(device.preset));
}

static void load(const char *loop, const char *entry, const char *mode, const char *rest)
{
	char file[1500];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd'; %s commands = ("
		 "{ name = 'a'; number = 130; mode = 'initial'; in_size = 6; points = { name = "
		 "'once'; byte = 0; }; },"
		 "{ name = 'b'; number = 131; interval = 600; in_size = 6; points = { name = "
		 "'polled'; byte = 0; }; },"
		 "{ name = 'w'; number = 150; request = '" NEW_VALUE
		 "'; in_size = 2; %s }); } }; %s",
		 loop, entry, mode, rest);
	ip_gateway("writable = true;", file);
}

static void open_device(enum ending ending)
{
	memset(&device, 0, sizeof(device));
	device.ending = ending;
	device.preset = 100;
	timer_init(&device.timer, rig.events, finish_work, NULL);
	model_open(5, serve);
}

static void close_device(void)
{
	timer_stop(&device.timer);
	model_close();
}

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

static void trigger(void)
{
	ck_assert_uint_eq(hrt_write(502, "0102"), 0);
}

static void through_short(void)
{
	ck_assert_uint_eq(hrt_write(1900, "0000 0800" SHORT_FRAME), 0);
	ck_assert_uint_eq(hrt_write(502, "01FF"), 0);
}

#define AT_0 "address = 0; interval = 2;"

static const struct route {
	void (*send)(void); /* NULL if the loop sends it by itself */
	const char *entry, *mode, *rest;
} routes[] = {
	{ run_point, AT_0, MANUAL, "" },
	{ run_and_leave, AT_0, MANUAL, "" },
	{ pass_long, AT_0, MANUAL, "" },
	{ pass_short, AT_0, MANUAL, "" },
	{ pass_short, "unique_id = '264E000001'; interval = 2;", MANUAL, "" },
	{ ip_long, AT_0, MANUAL, "" },
	{ ip_forward_short, AT_0, MANUAL, "" },
	{ trigger, AT_0, MANUAL, MAP("1") },
	{ through_short, AT_0, MANUAL, MAP("1") },
	{ NULL, AT_0, "mode = 'initial';", "" },
	{ NULL, AT_0, "interval = 600;", "" },
};

static void assert_only(float value, double seconds)
{
	for (int i = 0; i < seconds * 10; i++) {
		rig_watch("d.once", value, 0.05);
		rig_watch("d.polled", value, 0.05);
	}
}

START_TEST(a_write_is_done_once_and_leaves_no_old_value)
{
	const struct route *route = &routes[_i / ENDINGS];
	enum ending ending = _i % ENDINGS;
	char edited[100];

	open_device(ending);
	/* The reply must not fall wholly under a request of ours, where nobody could hear it. */
	device.lateness =
		(route->send == ip_long || route->send == ip_forward_short ? 380 : 700) * MSEC;
	load("", route->entry, route->mode, route->rest);
	if (route->send) {
		rig_run(30);
		assert_value("d.once", 100);
		route->send();
	}
	for (int i = 0; i < 3000 && !rig.sent[WRITE]; i++)
		rig_run(0.01);
	ck_assert_uint_gt(rig.sent[WRITE], 0);
	if (ending == RELOADED) {
		rig_run(1);
		snprintf(edited, sizeof(edited), "%s max_age = 60;", route->entry);
		load("", edited, route->mode, route->rest);
	}
	for (int i = 0; i < 100 && device.preset != 200; i++)
		rig_run(0.1);
	rig_run(graces[ending]);
	assert_only(ending == REFUSED ? 100 : 200, 60);
	if (ending != ENDLESS || route->send) {
		rig_wait("d.once", QUALITY_GOOD, 10);
		rig_wait("d.polled", QUALITY_GOOD, 10);
	}
	if (route->send && ending != SILENT)
		ck_assert_uint_eq(device.writes, ending != REFUSED);
	close_device();
}

START_TEST(polled_writes_keep_their_pace_and_cause_no_flicker)
{
	open_device(TAKEN);
	load("", AT_0,
	     "interval = 20; }, { name = 'v'; number = 139; request = '01'; interval = 20;", "");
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
	load("auto_poll = false;", AT_0, "", "");
	rig_run(5);
	ck_assert_int_eq(model_run("d.b.run"), REQUEST_OK);
	model_run("d.w.run");
	ck_assert_uint_eq(device.writes, 1);
	assert_only(200, 5);
	close_device();
}

START_TEST(a_restart_that_shows_only_in_a_short_frame_is_noticed)
{
	open_device(TAKEN);
	load("", _i ? "unique_id = '264E000001'; interval = 100;" : "address = 0; interval = 100;",
	     MANUAL, "");
	rig_run(30);
	device.preset = 0;
	model.status = HART_COLD_START;
	pass_frame("02 80 00 00");
	rig_run(15);
	assert_value("d.once", 0);
	close_device();
}

START_TEST(another_masters_uncollected_write_ends_the_values)
{
	open_device(TAKEN);
	load("role = 'listen';", "address = 0; max_age = 600;", MANUAL, "");
	rig_run(1);
	model_overhear(0, "");
	model_overhear(131, "");
	assert_value("d.polled", 100);
	model_answer(34, HART_DELAY_STARTED, "");
	rig_run(7);
	assert_quality("d.polled", QUALITY_NOT_READ);
	close_device();
}

/* The PLC names another variable, or a new unit id brings back the one in the file. */
START_TEST(the_hrt710_layout_shows_no_reply_to_other_request_bytes)
{
	static const char selector[] =
		"}, { name = 's'; number = 135; request = '01'; in_size = 6; interval = 10;";
	char mode[150];

	snprintf(mode, sizeof(mode), MANUAL "%s", selector);
	open_device(TAKEN);
	load("", AT_0, mode, MAP("1"));
	rig_run(30);
	ck_assert_str_eq(hrt_read(1051, 1), "01 00");
	hrt_write(2, "0200");
	ck_assert_str_eq(hrt_read(1051, 1), "01 02");
	rig_run(12);
	ck_assert_str_eq(hrt_read(1051, 1), "01 00");
	load("", AT_0, mode, MAP("2"));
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
	load("", AT_0, MANUAL, "");
	rig_run(30);

	struct client client = ip_open(true);

	ip_request(&client, ADDRESS, WRITE, NEW_VALUE);
	for (int i = 0; i < 2; i++)
		ip_exchange(&client, "01 00 02 00 0063 0008");
	assert_starts(ip_reply(&client), "00");
	client.sequence--;
	assert_starts(ip_ask(&client, ADDRESS, WRITE, NEW_VALUE), "00");
	ck_assert_uint_eq(device.writes, 1);
	close_device();
}

SUITE(hart_routes, { &a_write_is_done_once_and_leaves_no_old_value, ARRAY_SIZE(routes) * ENDINGS },
      ONCE(polled_writes_keep_their_pace_and_cause_no_flicker),
      { &a_triggered_command_in_the_mode_poll_is_a_write, 2 },
      { &a_restart_that_shows_only_in_a_short_frame_is_noticed, 2 },
      ONCE(another_masters_uncollected_write_ends_the_values),
      ONCE(the_hrt710_layout_shows_no_reply_to_other_request_bytes),
      ONCE(a_frame_that_a_reload_drops_from_through_mode_counts_as_an_error),
      ONCE(a_burst_with_more_slots_does_not_answer_a_user_command),
      ONCE(a_doubled_keep_alive_does_not_let_a_datagram_write_twice))
