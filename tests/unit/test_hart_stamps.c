// SPDX-License-Identifier: MIT
/* Replies, delayed responses and writes on a HART loop belong to their own request and client. */
#include "hart_model.h"

#define UNTIL_ASKED_AGAIN 100
#define OPEN "01"
#define CLOSE "02"
#define COMMAND(name, number, request, mode) \
	"{ name = '" name "'; number = " number "; request = '" request "'; mode = '" mode \
	"'; points = { name = '" name "_x'; byte = 0; type = 'u8'; } }"
#define TANKS COMMAND("a", "130", "01", "manual") "," COMMAND("b", "130", "02", "manual")

/*
 * Command 130 stores its byte and repeats it, command 131 reads that back, and the PV follows it.
 */
static struct device_model {
	struct timer late;
	double lateness; /* of the reply to 130 with 01 */
	bool damages; /* its replies to 130 */
	unsigned delays; /* how often 130 is answered "running" */
	bool lacks_flush;
	bool flags_changes;

	uint8_t stored;
	unsigned executed;
	int held; /* the byte of its one delayed response for 130, or 0 */
	unsigned repeats_left;
} device;

static void answer(unsigned command, unsigned code, const char *data)
{
	if (command == 130 && device.damages)
		model_answer_damaged(command, code, data);
	else
		model_answer(command, code, data);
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
	model.status = device.flags_changes ? HART_CONFIG_CHANGED : 0;
	if (byte == 1 && device.lateness)
		timer_after(&device.late, (usec_t)(device.lateness * SECOND));
	else
		answer(130, 0, hex_of(&device.stored, 1));
}

static bool serve(const struct hart_frame *request)
{
	char values[40];

	snprintf(values, sizeof(values), "40800000 0C %s", device.stored ? "41A00000" : "41200000");
	if (device.lateness == UNTIL_ASKED_AGAIN && device.late.armed) {
		timer_after(&device.late, 0);
		return true;
	}
	if (request->command == 0)
		return false;
	if (request->command == 3)
		answer(3, 0, values);
	else if (request->command == 130)
		serve_130(request->data[0]);
	else if (request->command == 131)
		answer(131, 0, hex_of(&device.stored, 1));
	else if (request->command == 132)
		answer(132, 0, "");
	else if (request->command == 106 && !device.lacks_flush)
		answer(106, (unsigned)(device.held = 0), "");
	else
		answer(request->command, HART_NOT_IMPLEMENTED, "");
	return true;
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
	model_open(6, serve);
	timer_init(&device.late, rig.events, answer_late, NULL);
	load("l", settings, commands);
	rig_run(20);
}

static void stop(void)
{
	timer_stop(&device.late);
	model_close();
}

static const double latenesses[] = {
	UNTIL_ASKED_AGAIN, 0.55, 0.65, 0.75, 0.9, 1.1, 1.3, 1.6, 2, 2.4, 2.9
};

/* In all but the first case, the device answers other requests meanwhile. */
START_TEST(a_late_reply_is_not_shown_for_other_bytes_with_polling_off)
{
	start("auto_poll = false; retries = 0;", TANKS);
	device.lateness = latenesses[_i];
	model_run("d.a.run");
	ck_assert_int_eq(model_run("d.b.run"), REQUEST_OK);
	ck_assert_double_eq(rig_value("d.b_x"), 2);
	stop();
}
END_TEST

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
		rig_restart();
	load("l", _i == AFTER_A_RELOAD ? "latency = 0.001;" : "", TANKS);
	rig_run(_i == MUCH_LATER ? 300 : 3);

	struct client second = ip_open(false);

	if (_i == WITHOUT_FLUSH)
		assert_starts(model_insist(&second, 130, CLOSE), "23");
	ck_assert_str_eq(model_insist(&second, 130, CLOSE), "00 00 02");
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
	ck_assert_str_eq(model_insist(&first, 130, OPEN), "00 00 01");
	assert_starts(ip_reply(&second), "2");
	ck_assert_str_eq(model_insist(&second, 130, CLOSE), "00 00 02");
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
	ck_assert_str_eq(model_insist(&second, 130, CLOSE), "00 00 02");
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
		ck_assert_int_eq(model_run("d.a.run"), REQUEST_NO_REPLY);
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
		ck_assert_int_eq(model_run("d.b.run"), REQUEST_OK);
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
	ck_assert_int_eq(model_run("d.a.run"), REQUEST_OK);
	sim_stop(&rig.sim);
	rig_run(60);
	rig_sim(SIM(2));
	ck_assert_int_eq(model_run("d.a.run"), REQUEST_ABORTED);
	ck_assert_uint_eq(rig.sent[130], 1);
	ck_assert_int_eq(model_run("d.a.run"), REQUEST_OK);
}
END_TEST

/* Command 132 closes at once, while the device keeps the result of 130 for whoever asks next. */
START_TEST(a_result_from_before_another_write_acknowledges_nothing)
{
	start("", TANKS);
	device.delays = 1;

	struct client first = ip_open(false);
	struct client second = ip_open(false);

	assert_starts(ip_ask(&first, ADDRESS, 130, OPEN), "21");
	assert_starts(model_insist(_i ? &second : &first, 132, ""), "00");
	assert_starts(model_insist(&first, 130, OPEN), "23");
	ck_assert_uint_eq(device.executed, 0);
	ck_assert_str_eq(model_insist(&first, 130, OPEN), "00 00 01");
	stop();
}
END_TEST

SUITE(hart_stamps, FOR_EACH(a_late_reply_is_not_shown_for_other_bytes_with_polling_off, latenesses),
      { &close_is_not_acknowledged_with_the_result_of_open, COMEBACKS },
      ONCE(a_client_that_waits_for_its_result_keeps_it),
      ONCE(a_repeat_whose_result_has_been_dropped_is_not_carried_out_again),
      { &a_write_is_not_repeated_after_a_damaged_reply, 2 },
      { &no_value_from_before_a_write_is_good_after_it, 2 },
      ONCE(renaming_a_loop_leaves_its_values_good),
      ONCE(a_write_is_not_sent_to_a_device_that_has_taken_the_place),
      { &a_result_from_before_another_write_acknowledges_nothing, 2 })
