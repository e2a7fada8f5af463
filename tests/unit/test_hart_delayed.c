// SPDX-License-Identifier: MIT
/* A result that a HART device still holds is not taken for that of another request. */
#include "hart_model.h"

#define OPEN "01"
#define SHUT "02"
#define TANK(name, request) \
	"{ name = '" name "'; number = 130; request = '" request "'; in_size = 6; max_age = 8;" \
	"points = { name = '" name "_level'; byte = 0; }; }"
#define TANKS TANK("a", "01") "," TANK("b", "02")
#define VALVE \
	"{ name = 'open'; number = 140; request = '01'; mode = 'manual'; }," \
	"{ name = 'shut'; number = 140; request = '02'; mode = 'manual'; }"
#define HRT710 "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; };"

/*
 * Command 130 reads a tank and command 140 moves a valve. Each is carried out when it is answered
 * "started", and the next request with its number gets the result, whatever its bytes.
 */
static struct plant {
	float levels[3];
	uint8_t tank; /* whose level is held, or 0 */
	float level;
	uint8_t valve;
	bool holds_move;
	unsigned moves;
	bool lacks_flush;
	bool cuts_at_start; /* the wire breaks just as a read of a tank begins */
	bool cut;
	unsigned last_command;
	bool copies; /* the reply before comes again, in place of the next "started" */
	const uint8_t *late_codes; /* for a move and its retry, both sent after the retry */
	struct timer second_reply;
} plant;

static bool read_tank(uint8_t tank)
{
	if (plant.tank) {
		plant.tank = 0;
		return model_answer(130, HART_SUCCESS, float_hex(plant.level));
	}
	plant.tank = tank;
	plant.level = plant.levels[tank];
	plant.cut = plant.cuts_at_start;
	if (plant.copies) {
		plant.copies = false;
		return model_answer(130, HART_SUCCESS, float_hex(plant.level));
	}
	return plant.cut || model_answer(130, HART_DELAY_STARTED, "");
}

static void send_second_reply(void *owner)
{
	model_answer(140, plant.late_codes[1], "");
	plant.holds_move = plant.late_codes[1] == HART_DELAY_STARTED;
	plant.late_codes = NULL;
}

static bool move_valve(uint8_t position)
{
	if (plant.late_codes && plant.moves) {
		timer_after(&plant.second_reply, 170 * MSEC);
		return model_answer(140, plant.late_codes[0], "");
	}
	plant.holds_move = !plant.holds_move;
	if (!plant.holds_move)
		return model_answer(140, HART_SUCCESS, "");
	plant.valve = position;
	plant.moves++;
	return plant.late_codes || model_answer(140, HART_DELAY_STARTED, "");
}

static bool serve(const struct hart_frame *request)
{
	if (plant.cut)
		return true;
	if (request->command == 130)
		return read_tank(request->data[0]);
	if (request->command == 140)
		return move_valve(request->data[0]);
	if (request->command == 141) {
		plant.valve = request->data[0];
		return model_answer(141, HART_SUCCESS, "");
	}
	if (request->command != HART_CMD_FLUSH_DELAYED || plant.lacks_flush)
		return false;
	plant.tank = 0;
	plant.holds_move = false;
	return model_answer(HART_CMD_FLUSH_DELAYED, HART_SUCCESS, "");
}

static void load(const char *settings, const char *commands, const char *maps)
{
	char file[1000];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd'; address = 0; "
		 "scan = 'command3'; commands = (%s); } }; %s",
		 settings, commands, maps);
	ip_gateway("writable = true; read_commands = [130];", file);
}

static void start(unsigned revision, const char *settings, const char *commands, const char *maps)
{
	plant = (struct plant){ .levels = { 0, 111, 222 } };
	timer_init(&plant.second_reply, rig.events, send_second_reply, NULL);
	model_open(revision, serve);
	load(settings, commands, maps);
	rig_run(20);
}

static const struct {
	unsigned revision;
	const char *maps;
} loops[] = { { 6, "" }, { 5, "" }, { 6, HRT710 } };

START_TEST(a_poll_does_not_collect_a_result_from_before_a_restart)
{
	start(loops[_i].revision, "", TANKS, loops[_i].maps);
	for (int i = 0; i < 1000 && plant.tank != 2; i++)
		rig_run(0.01);
	ck_assert_int_eq(plant.tank, 2);
	rig_restart();
	rig_run(1);
	load("", TANKS, loops[_i].maps);
	rig_watch("d.a_level", 111, 25);
	assert_value("d.a_level", 111);
	assert_value("d.b_level", 222);
	model_close();
}
END_TEST

static struct client restart_after(unsigned command, const char *data)
{
	struct client client = ip_open(false);

	assert_starts(ip_ask(&client, ADDRESS, command, data), "21");
	ip_reset(&client);
	rig_restart();
	load("", "", "");
	rig_run(10);
	return ip_open(false);
}

START_TEST(a_clients_read_does_not_collect_a_result_from_before_a_restart)
{
	start(6, "", "", "");

	struct client client = restart_after(130, "01");

	ck_assert_str_eq(model_insist(&client, 130, "02"), "00 00 43 5E 00 00");
	model_close();
}
END_TEST

START_TEST(a_hart_5_device_is_flushed_before_the_first_write)
{
	start(5, "", "", "");

	struct client client = restart_after(140, OPEN);

	assert_starts(model_insist(&client, 140, SHUT), "00");
	ck_assert_int_eq(plant.valve, 2);
	model_close();
}
END_TEST

START_TEST(another_clients_result_for_the_same_bytes_acknowledges_nothing)
{
	start(5, "", "", "");
	plant.lacks_flush = true;

	struct client first = ip_open(false);
	struct client second = ip_open(false);

	assert_starts(ip_ask(&first, ADDRESS, 140, OPEN), "21");
	ip_reset(&first);
	rig_run(6);
	assert_starts(model_insist(&second, 141, SHUT), "00");
	assert_starts(model_insist(&second, 140, OPEN), "23");
	assert_starts(model_insist(&second, 140, OPEN), "00");
	ck_assert_int_eq(plant.valve, 1);
	model_close();
}
END_TEST

START_TEST(a_listener_does_not_show_a_result_for_other_bytes)
{
	start(6, "role = 'listen';", TANKS, "");
	model_overhear(0, "");
	model_overhear(130, "01");
	model_overhear(130, "02");
	assert_quality("d.b_level", QUALITY_NOT_READ);
	model_overhear(130, "02");
	model_overhear(130, "02");
	assert_value("d.b_level", 222);
	model_close();
}
END_TEST

START_TEST(a_result_that_has_waited_out_a_broken_wire_is_not_fresh)
{
	start(6, "", TANK("a", "01"), "");
	plant.cuts_at_start = true;
	rig_run(30);
	ck_assert(plant.cut);
	plant.levels[1] = 999;
	plant.cut = plant.cuts_at_start = false;
	rig_watch("d.a_level", 999, 40);
	assert_value("d.a_level", 999);
	model_close();
}
END_TEST

START_TEST(a_result_that_a_retry_has_left_does_not_acknowledge_the_next_write)
{
	start(6, "", VALVE, "");
	plant.late_codes = (const uint8_t[]){ HART_SUCCESS, HART_DELAY_STARTED };
	ck_assert_int_eq(model_run("d.open.run"), REQUEST_OK);
	rig_run(_i ? 100 : 15);
	ck_assert_ptr_null(plant.late_codes);
	ck_assert_int_eq(model_run("d.shut.run"), REQUEST_OK);
	ck_assert_int_eq(plant.valve, 2);
	model_close();
}
END_TEST

START_TEST(a_write_whose_retry_has_drawn_the_result_is_not_begun_again)
{
	start(6, "", VALVE, "");
	plant.late_codes = (const uint8_t[]){ HART_DELAY_STARTED, HART_SUCCESS };
	model_run("d.open.run");
	rig_run(10);
	ck_assert_ptr_null(plant.late_codes);
	ck_assert_uint_eq(plant.moves, 1);
	ck_assert_int_eq(model_run("d.shut.run"), REQUEST_OK);
	ck_assert_int_eq(plant.valve, 2);
	model_close();
}
END_TEST

static unsigned pv_requests;

/* It leaves a move, and the first fence after it, unanswered. */
static bool lose_moves(const struct hart_frame *request)
{
	if (request->command == HART_CMD_PV) {
		pv_requests++;
		return model_answer(HART_CMD_PV, HART_SUCCESS, "0C 41200000");
	}
	return request->command == 140 ||
	       (request->command == HART_CMD_IDENTITY && request->address.is_long);
}

START_TEST(the_reply_to_a_fence_is_no_reading)
{
	model_open(6, lose_moves);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; auto_poll = false;"
		    "devices = { name = 'd'; address = 0; commands = (" VALVE "); } };");
	rig_run(1);
	model_run("d.open.run");
	for (int i = 0; i < 6 && !pv_requests; i++) {
		struct request shut = { .kind = REQUEST_HART_FRAME, .length = 10 };

		memcpy(shut.bytes, bytes_of("82 " ADDRESS " 8C 01 02 E4").data, shut.length);
		rig_request("l", &shut);
	}
	ck_assert_uint_gt(pv_requests, 0);
	ck_assert_int_eq(rig_sample("d.pv").time, NO_TIME);
	model_close();
}
END_TEST

START_TEST(a_copy_that_hides_a_started_leaves_no_result_for_other_bytes)
{
	start(6, "auto_poll = false;", TANKS, "");
	ck_assert_int_eq(model_run("d.a.run"), REQUEST_OK);
	plant.copies = true;
	ck_assert_int_eq(model_run("d.a.run"), REQUEST_OK);
	ck_assert_int_eq(model_run("d.b.run"), REQUEST_OK);
	assert_value("d.b_level", 222);
	model_close();
}
END_TEST

static void send_level(void *owner)
{
	model_answer(130, HART_SUCCESS, float_hex(plant.level));
}

static bool read_tank_at_once(const struct hart_frame *request)
{
	plant.last_command = request->command;
	if (request->command != 130)
		return false;
	plant.level = plant.levels[request->data[0]];
	if (plant.copies)
		timer_after(&plant.second_reply, 220 * MSEC);
	plant.copies = false;
	send_level(NULL);
	return true;
}

/* After a copy, the second tank needs a fence in every round, and a client comes during one. */
START_TEST(a_poll_that_has_had_its_fence_goes_before_a_client)
{
	plant = (struct plant){ .levels = { 0, 111, 222 } };
	timer_init(&plant.second_reply, rig.events, send_level, NULL);
	model_open(5, read_tank_at_once);
	load("", TANKS, "");
	rig_run(20);
	plant.copies = true;
	rig_run(20);

	struct client client = ip_open(false);

	for (int i = 0; i < 1000 && plant.last_command != HART_CMD_IDENTITY; i++)
		rig_run(0.01);
	ck_assert_uint_eq(plant.last_command, HART_CMD_IDENTITY);
	ip_request(&client, ADDRESS, HART_CMD_MESSAGE, "");
	for (int i = 0; i < 1000 && plant.last_command == HART_CMD_IDENTITY; i++)
		rig_run(0.01);
	ck_assert_uint_eq(plant.last_command, 130);
	assert_starts(ip_reply(&client), "40");
	model_close();
}
END_TEST

SUITE(hart_delayed, FOR_EACH(a_poll_does_not_collect_a_result_from_before_a_restart, loops),
      ONCE(a_clients_read_does_not_collect_a_result_from_before_a_restart),
      ONCE(a_hart_5_device_is_flushed_before_the_first_write),
      ONCE(another_clients_result_for_the_same_bytes_acknowledges_nothing),
      ONCE(a_listener_does_not_show_a_result_for_other_bytes),
      ONCE(a_result_that_has_waited_out_a_broken_wire_is_not_fresh),
      { &a_result_that_a_retry_has_left_does_not_acknowledge_the_next_write, 2 },
      ONCE(a_write_whose_retry_has_drawn_the_result_is_not_begun_again),
      ONCE(the_reply_to_a_fence_is_no_reading),
      ONCE(a_copy_that_hides_a_started_leaves_no_result_for_other_bytes),
      ONCE(a_poll_that_has_had_its_fence_goes_before_a_client))
