// SPDX-License-Identifier: MIT
/* Replies, delayed responses and writes on a HART loop belong to their own request and client. */
#include "hart_ip_rig.h"
#include "hartgw/base/text.h"
#include "hartgw/hart/codes.h"
#include "talker.h"

#define ADDRESS "A6 4E 00 00 01"
#define HART_6 "FE E6 4E 05 06 01 01 08 00 000001 05 04 0000 00"
#define UNTIL_ASKED_AGAIN 100
#define OPEN "01"
#define CLOSE "02"
#define COMMAND(name, number, request, mode) \
	"{ name = '" name "'; number = " number "; request = '" request "'; mode = '" mode \
	"'; points = { name = '" name "_x'; byte = 0; type = 'u8'; } }"
#define TANKS COMMAND("a", "130", "01", "manual") "," COMMAND("b", "130", "02", "manual")

/* Command 130 stores its byte and repeats it, command 131 reads that back, and the PV follows it.
 */
static struct device_model {
	struct talker talker;
	struct timer late;
	double lateness; /* of the reply to 130 with 01 */
	bool damages; /* its replies to 130 */
	unsigned delays; /* how often 130 is answered "running" */
	bool lacks_flush;
	bool flags_changes;

	size_t heard_before; /* what a pause cuts short is dropped */
	uint8_t stored;
	unsigned executed;
	int held; /* the byte of its one delayed response for 130, or 0 */
	unsigned repeats_left;
	uint8_t status;
} device;

static void reply(const char *address, unsigned command, unsigned code, const char *data,
		  bool damaged)
{
	char hex[200];

	snprintf(hex, sizeof(hex), "FFFFFFFFFF %s %02X %02zX %02X %02X %s", address, command,
		 bytes_of(data).length + 2, code, device.status, data);

	struct bytes frame = bytes_of(hex);

	frame.data[frame.length] = hart_check_byte(frame.data + 5, frame.length - 5) ^ damaged;
	port_send(device.talker.port, frame.data, frame.length + 1);
}

static void answer(unsigned command, unsigned code, const char *data)
{
	reply("86" ADDRESS, command, code, data, command == 130 && device.damages);
}

static void answer_late(void *owner)
{
	answer(130, 0, "01");
}

static void serve_130(uint8_t byte)
{
	if (device.delays && !device.held) {
		device.held = byte;
		device.repeats_left = device.delays;
		answer(130, HART_DELAY_STARTED, "");
		return;
	}
	if (device.held && device.repeats_left--) {
		answer(130, HART_DELAY_RUNNING, "");
		return;
	}
	device.stored = device.held ? (uint8_t)device.held : byte;
	device.held = 0;
	device.executed++;
	device.status = device.flags_changes ? HART_CONFIG_CHANGED : 0;
	if (byte == 1 && device.lateness)
		timer_after(&device.late, (usec_t)(device.lateness * SECOND));
	else
		answer(130, 0, hex_of(&device.stored, 1));
}

static void serve(const struct hart_frame *request)
{
	char values[40];

	snprintf(values, sizeof(values), "40800000 0C %s", device.stored ? "41A00000" : "41200000");
	if (device.lateness == UNTIL_ASKED_AGAIN && device.late.armed) {
		timer_after(&device.late, 0);
		return;
	}
	if (request->command == 0)
		reply(request->address.is_long ? "86" ADDRESS : "06 80", 0, 0, HART_6, false);
	else if (request->command == 3)
		answer(3, 0, values);
	else if (request->command == 130)
		serve_130(request->data[0]);
	else if (request->command == 131)
		answer(131, 0, hex_of(&device.stored, 1));
	else if (request->command == 106 && !device.lacks_flush)
		answer(106, (unsigned)(device.held = 0), "");
	else
		answer(request->command, HART_NOT_IMPLEMENTED, "");
}

static struct timer ear;

static void listen_for_request(void *owner)
{
	struct talker *talker = &device.talker;
	struct hart_frame request;
	size_t skip = 0;

	timer_after(&ear, 15 * MSEC);
	if (talker->length == device.heard_before)
		talker->length = 0;
	device.heard_before = talker->length;
	while (skip < talker->length && talker->heard[skip] == HART_PREAMBLE)
		skip++;
	if (!hart_frame_read(&request, talker->heard + skip, talker->length - skip))
		return;
	talker->length = 0;
	serve(&request);
}

static void load(const char *name, const char *settings, const char *commands)
{
	char file[1000];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = '%s'; port = 'w'; %s devices = { name = 'd'; address = 0; "
		 "scan = 'command3'; reset_changed = false; commands = (%s); } };",
		 name, settings, commands);
	ip_gateway("writable = true;", file);
}

static void start(const char *settings, const char *commands)
{
	device = (struct device_model){ 0 };
	talker_open(&device.talker, "w", 1200);
	timer_init(&device.late, rig.events, answer_late, NULL);
	timer_init(&ear, rig.events, listen_for_request, NULL);
	listen_for_request(NULL);
	load("l", settings, commands);
	rig_run(20);
}

static void stop(void)
{
	timer_stop(&ear);
	timer_stop(&device.late);
	port_close(device.talker.port);
}

static enum request_status run(const char *name)
{
	struct point_ref ref = { 0 };

	ck_assert(table_find(rig.gateway->runtime.table, name, &ref));

	struct request request = { REQUEST_WRITE, .point = ref.point, .value = value_whole(1) };

	return rig_request("l", &request);
}

static const double latenesses[] = {
	UNTIL_ASKED_AGAIN, 0.55, 0.65, 0.75, 0.9, 1.1, 1.3, 1.6, 2, 2.4, 2.9
};

/* In all but the first case, the device answers other requests meanwhile. */
START_TEST(a_late_reply_is_not_shown_for_other_bytes_with_polling_off)
{
	start("auto_poll = false; retries = 0;", TANKS);
	device.lateness = latenesses[_i];
	run("d.a.run");
	ck_assert_int_eq(run("d.b.run"), REQUEST_OK);
	ck_assert_double_eq(rig_value("d.b_x"), 2);
	stop();
}
END_TEST

static void restart_daemon(void)
{
	struct disk disk = rig.gateway->runtime.disk;

	gateway_destroy(rig.gateway);
	rig.gateway = gateway_create(rig.events, &rig.wiring.opener);
	rig.gateway->runtime.disk = disk;
}

static const char *insist(struct client *client, const char *data)
{
	const char *answer = "";

	for (int i = 0; i < 20 && (!i || (answer[0] == '2' && answer[1] != '3')); i++)
		answer = ip_ask(client, ADDRESS, 130, data);
	return answer;
}

enum { AT_ONCE, MUCH_LATER, AFTER_A_RELOAD, AFTER_A_RESTART, WITHOUT_FLUSH, COMEBACKS };

START_TEST(close_is_not_acknowledged_with_the_result_of_open)
{
	start("", TANKS);
	device.delays = 2;
	device.lacks_flush = _i == WITHOUT_FLUSH;

	struct client first = ip_open(false);

	assert_starts(ip_ask(&first, ADDRESS, 130, OPEN), "21");
	ip_reset(&first);
	if (_i == AFTER_A_RESTART)
		restart_daemon();
	load("l", _i == AFTER_A_RELOAD ? "latency = 0.001;" : "", TANKS);
	rig_run(_i == MUCH_LATER ? 300 : 3);

	struct client second = ip_open(false);

	if (_i == WITHOUT_FLUSH)
		assert_starts(insist(&second, CLOSE), "23");
	ck_assert_str_eq(insist(&second, CLOSE), "00 00 02");
	ck_assert_int_eq(device.stored, 2);
	stop();
}
END_TEST

START_TEST(a_client_that_waits_for_its_result_keeps_it)
{
	start("", TANKS);
	device.delays = 3;

	struct client first = ip_open(false);
	struct client second = ip_open(false);

	assert_starts(ip_ask(&first, ADDRESS, 130, OPEN), "21");
	ip_request(&second, ADDRESS, 130, CLOSE);
	ck_assert_str_eq(insist(&first, OPEN), "00 00 01");
	assert_starts(ip_reply(&second), "2");
	ck_assert_str_eq(insist(&second, CLOSE), "00 00 02");
	ck_assert_uint_eq(device.executed, 2);
	stop();
}
END_TEST

START_TEST(a_repeat_whose_result_has_been_dropped_is_not_carried_out_again)
{
	start("", TANKS);
	device.delays = 1;

	struct client first = ip_open(false);
	struct client second = ip_open(false);

	assert_starts(ip_ask(&first, ADDRESS, 130, OPEN), "21");
	rig_run(6);
	ck_assert_str_eq(insist(&second, CLOSE), "00 00 02");
	assert_starts(ip_ask(&first, ADDRESS, 130, OPEN), "23");
	ck_assert_int_eq(device.stored, 2);
	ck_assert_int_eq(device.held, 0);
	stop();
}
END_TEST

START_TEST(a_write_is_not_repeated_after_a_damaged_reply)
{
	start("", TANKS);
	device.damages = true;

	struct client client = ip_open(false);

	if (_i)
		assert_starts(ip_ask(&client, ADDRESS, 130, OPEN), "23");
	else
		ck_assert_int_eq(run("d.a.run"), REQUEST_NO_REPLY);
	ck_assert_uint_eq(device.executed, 1);
	stop();
}
END_TEST

static void assert_no_flicker(void *owner, const struct traffic *traffic)
{
	assert_quality("d.pv", QUALITY_GOOD);
	assert_quality("d.c_x", QUALITY_GOOD);
}

START_TEST(no_value_from_before_a_write_is_good_after_it)
{
	start("", TANKS "," COMMAND("c", "131", "", "poll"));
	device.flags_changes = true;
	assert_value("d.pv", 10);
	rig.tap.seen = assert_no_flicker;

	struct client client = ip_open(false);

	if (_i)
		assert_starts(ip_ask(&client, ADDRESS, 130, CLOSE), "00");
	else
		ck_assert_int_eq(run("d.b.run"), REQUEST_OK);
	assert_value("d.c_x", 2);
	assert_value("d.pv", 20);
	stop();
}
END_TEST

START_TEST(renaming_a_loop_leaves_its_values_good)
{
	start("", TANKS);
	load("other", "", TANKS);
	for (int i = 0; i < 500; i++) {
		assert_value("d.pv", 10);
		rig_run(0.01);
	}
	ck_assert_ptr_nonnull(table_source(rig.gateway->runtime.table, "other"));
	stop();
}
END_TEST

#define SIM(id) \
	"hart_loops = { port = 'w'; devices = { name = 'd'; device_id = " #id "; replies = { " \
	"command = 130; } } };"

/* With polling off, it is the write's own search that finds the other device. */
START_TEST(a_write_is_not_sent_to_a_device_that_has_taken_the_place)
{
	rig_sim(SIM(1));
	load("l", "auto_poll = false;", TANKS);
	rig_run(5);
	ck_assert_int_eq(run("d.a.run"), REQUEST_OK);
	sim_stop(&rig.sim);
	rig_run(60);
	rig_sim(SIM(2));
	ck_assert_int_eq(run("d.a.run"), REQUEST_ABORTED);
	ck_assert_uint_eq(rig.sent[130], 1);
	ck_assert_int_eq(run("d.a.run"), REQUEST_OK);
}
END_TEST

SUITE(hart_stamps, FOR_EACH(a_late_reply_is_not_shown_for_other_bytes_with_polling_off, latenesses),
      { &close_is_not_acknowledged_with_the_result_of_open, COMEBACKS },
      ONCE(a_client_that_waits_for_its_result_keeps_it),
      ONCE(a_repeat_whose_result_has_been_dropped_is_not_carried_out_again),
      { &a_write_is_not_repeated_after_a_damaged_reply, 2 },
      { &no_value_from_before_a_write_is_good_after_it, 2 },
      ONCE(renaming_a_loop_leaves_its_values_good),
      ONCE(a_write_is_not_sent_to_a_device_that_has_taken_the_place))
