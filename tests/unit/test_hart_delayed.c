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

enum mishap {
	LOSES_RESULT,
	MISHEARS_THEN_LOSES,
	DAMAGES_RESULT,
	RESTARTS_AT_ONCE,
	RESTARTS_UNSEEN,
	FORGETS,
	MISHAPS
};
enum route { BY_RUN, BY_HART_IP, BY_FRAME, INITIAL, POLLED, ROUTES };

static enum mishap mishap;

/* Command 140 is answered "started", and its result never arrives. */
static bool lose_result(const struct hart_frame *request)
{
	if (request->command != 140) {
		if (mishap == RESTARTS_AT_ONCE && plant.holds_move) {
			plant.holds_move = false;
			model.status = HART_COLD_START;
		}
		return false;
	}
	if (plant.holds_move && mishap == MISHEARS_THEN_LOSES) {
		mishap = LOSES_RESULT;
		return model_answer(140, HART_COMM_ERROR | HART_COMM_CHECK_BYTE, "");
	}
	if (plant.holds_move && mishap <= DAMAGES_RESULT) {
		plant.holds_move = false;
		return mishap == LOSES_RESULT || model_reply("86" ADDRESS, 140, 0, "", true);
	}
	model.status = plant.holds_move && mishap == RESTARTS_UNSEEN ? HART_COLD_START : 0;
	plant.holds_move = true;
	plant.moves++;
	model_answer(140, HART_DELAY_STARTED, "");
	model.status = 0;
	return true;
}

/* It repeats the frame for as long as it is told to wait, as hartgwctl does. */
static void insist_by_frame(void)
{
	struct request move;

	do {
		move = (struct request){ .kind = REQUEST_HART_FRAME, .length = 10, .client = 1 };
		memcpy(move.bytes, bytes_of("82 " ADDRESS " 8C 01 01").data, 9);
		move.bytes[9] = hart_check_byte(move.bytes, 9);
		rig_request("l", &move);
		rig_run(0.5);
	} while (move.status == REQUEST_OK && plant.moves < 5);
}

START_TEST(a_write_whose_result_is_gone_is_not_sent_again)
{
	static const char *const modes[ROUTES] = { "mode = 'manual';", "mode = 'manual';",
						   "mode = 'manual';", "mode = 'initial';",
						   "interval = 600;" };
	enum route route = _i / MISHAPS;
	char command[100];

	mishap = _i % MISHAPS;
	/* After a restart, the loop's own writes are due again. */
	if (route >= INITIAL && (mishap == RESTARTS_AT_ONCE || mishap == RESTARTS_UNSEEN))
		return;
	plant = (struct plant){ 0 };
	model_open(6, lose_result);
	snprintf(command, sizeof(command), "{ name = 'open'; number = 140; request = '01'; %s }",
		 modes[route]);
	load("", command, "");
	rig_run(20);

	struct client client = ip_open(false);

	if (route == BY_RUN)
		ck_assert_int_eq(model_run("d.open.run"), REQUEST_NO_REPLY);
	else if (route == BY_HART_IP)
		assert_starts(model_insist(&client, 140, OPEN), "23");
	else if (route == BY_FRAME)
		insist_by_frame();
	rig_run(60);
	/* Only the second "started" can show that a result has gone unnoticed. */
	ck_assert_uint_eq(plant.moves, mishap >= RESTARTS_UNSEEN ? 2 : 1);
	model_close();
}
END_TEST

static bool restart_before_move(const struct hart_frame *request)
{
	model.status = request->command == 140 && !plant.moves ? HART_COLD_START : 0;
	return serve(request);
}

START_TEST(a_restart_before_a_write_does_not_drop_its_result)
{
	plant = (struct plant){ 0 };
	model_open(6, restart_before_move);
	load("", VALVE, "");
	rig_run(20);
	ck_assert_int_eq(model_run("d.open.run"), REQUEST_OK);
	ck_assert_uint_eq(plant.moves, 1);
	model_close();
}
END_TEST

/* A device keeps a result for the master that began it, so the other's request is a new one. */
static bool serve_both_masters(const struct hart_frame *request)
{
	if (request->primary)
		return serve(request);
	plant.moves += request->command == 140;
	return model_reply(
		request->address.is_long ? "86 26 4E 00 00 01" : "06 00", request->command,
		HART_SUCCESS,
		request->command ? "" : "FE E6 4E 05 06 01 01 08 00 000001 05 04 0000 00", false);
}

START_TEST(a_result_is_not_collected_in_another_role)
{
	plant = (struct plant){ 0 };
	model_open(6, serve_both_masters);
	load("", "", "");
	rig_run(20);

	struct client client = ip_open(false);

	assert_starts(ip_ask(&client, ADDRESS, 140, OPEN), "21");
	load("role = 'secondary';", "", "");
	rig_run(_i ? 15 : 3);

	const char *answer = model_insist(&client, 140, OPEN);

	ck_assert_uint_eq(plant.moves, 1);
	assert_starts(answer, "23");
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
      { &a_write_whose_result_is_gone_is_not_sent_again, ROUTES *MISHAPS },
      ONCE(a_restart_before_a_write_does_not_drop_its_result),
      { &a_result_is_not_collected_in_another_role, 2 }, ONCE(the_reply_to_a_fence_is_no_reading),
      ONCE(a_copy_that_hides_a_started_leaves_no_result_for_other_bytes),
      ONCE(a_poll_that_has_had_its_fence_goes_before_a_client))
