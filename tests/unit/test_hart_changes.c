// SPDX-License-Identifier: MIT
/* What is known to have changed, or is flagged by the device, is good in no outlet. */
#include "hart_model.h"

#define READ(name, number, settings) \
	"{ name = '" name "'; number = " number "; in_size = 6; " settings \
	"points = { name = '" name "_x'; byte = 0; }; }"
#define INITIAL READ("a", "130", "mode = 'initial';")
#define SLOW READ("a", "130", "interval = 600;")
#define WRITE "{ name = 'w'; number = 150; request = '01'; mode = 'manual'; in_size = 2; }"
#define HRT710 "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; bad = 'sentinel'; };"
#define LISTEN "role = 'listen';"
#define BY_ID "unique_id = '264E000001';"
#define COMMAND_3 "address = 0; scan = 'command3';"
#define SIMULATING "000000000000 00 00 01 0000000000"
#define FAILING "000000000000 08 00 00 0000000000"
#define HEALTHY "000000000000 00 00 00 0000000000"
#define WRITE_RANGE 35

static const char *const listeners[] = { LISTEN, "auto_poll = false;" };

/*
 * Command 130 reads `setting`, and 131 sets it to its first byte. Commands 35 and 150 double it,
 * and only the first sets the flag.
 */
static struct device_state {
	float setting;
	unsigned changes;
	uint8_t write_code;
	bool mute_writes;
	uint8_t ignored; /* command 131 with this byte has no effect and no reply */
	const char *more_status;
	const char *variables;
} state;

static void change(void)
{
	state.setting *= 2;
	state.changes++;
	model.status |= HART_CONFIG_CHANGED;
}

static bool answer_identity(void)
{
	char data[100];

	snprintf(data, sizeof(data), "FE E6 4E 05 07 01 01 08 00 000001 05 04 %04X 00 0026 0026 01",
		 state.changes);
	return model_answer(HART_CMD_IDENTITY, HART_SUCCESS, data);
}

static bool set(uint8_t value)
{
	if (value == state.ignored)
		return true;
	state.setting = value;
	return model_answer(131, HART_SUCCESS, float_hex(value));
}

static bool serve(const struct hart_frame *request)
{
	unsigned command = request->command;

	if (command == 131)
		return set(request->data[0]);
	if (command == WRITE_RANGE && state.write_code)
		return model_answer(command, state.write_code, "");
	if (command == WRITE_RANGE)
		change();
	if (command == 150)
		state.setting *= 2;
	if (command == HART_CMD_RESET_CHANGED)
		model.status &= (uint8_t)~HART_CONFIG_CHANGED;
	if (command == WRITE_RANGE || command == 150)
		return state.mute_writes || model_answer(command, HART_SUCCESS, "");
	if (command == HART_CMD_IDENTITY && request->address.is_long)
		return answer_identity();
	if (command == HART_CMD_MORE_STATUS)
		return model_answer(command, HART_SUCCESS, state.more_status);
	if (command == HART_CMD_VARIABLES_WITH_STATUS && state.variables)
		return model_answer(command, HART_SUCCESS, state.variables);
	if (command == HART_CMD_RESET_CHANGED)
		return model_answer(command, HART_SUCCESS, "");
	return command == 130 && model_answer(command, HART_SUCCESS, float_hex(state.setting));
}

static void open_device(void)
{
	state = (struct device_state){ 100, .more_status = HEALTHY };
	model_open(7, serve);
}

static void load(const char *loop, const char *device, const char *commands, const char *rest)
{
	char file[2500];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd'; %s "
		 "commands = (%s); } }; %s",
		 loop, device, commands, rest);
	ip_gateway("writable = true;", file);
	rig_run(20);
}

/* The hrt710 layout's status of the first user command, and of command 3. */
static unsigned user_status(void)
{
	return bytes_of(rig_modbus(1, "04 041A 0001")).data[3];
}

static unsigned scan_status(void)
{
	return bytes_of(rig_modbus(1, "04 03E8 0001")).data[2];
}

static bool simple_pv_is_shown(void)
{
	return strcmp(rig_modbus(1, "04 0516 0002"), "04 04 FF FF FF FF") != 0;
}

static void overhear_scans(unsigned count)
{
	while (count--)
		model_overhear(3, "");
}

static void start_listener(const char *loop, const char *commands, uint8_t status)
{
	open_device();
	model.status = status;
	load(loop, "address = 0;", commands, HRT710);
	model_overhear(0, "");
	model_overhear(130, "");
	model_overhear(3, "");
	assert_value("d.a_x", 100);
	assert_value("d.change_count", 0);
	ck_assert_uint_eq(user_status(), 0);
}

START_TEST(an_overheard_write_ends_a_listeners_records)
{
	start_listener(listeners[_i % 2], _i / 2 ? SLOW : INITIAL, 0);
	model_overhear(WRITE_RANGE, "00");
	ck_assert_uint_eq(user_status(), 2);
	ck_assert_uint_eq(scan_status(), 2);
	assert_quality("d.change_count", QUALITY_NOT_READ);
	model_overhear(130, "");
	model_overhear(3, "");
	ck_assert_uint_eq(user_status(), 0);
	ck_assert_uint_eq(scan_status(), 0);
	model_close();
}
END_TEST

START_TEST(what_was_heard_during_a_delayed_write_ends_with_it)
{
	start_listener(LISTEN, SLOW, HART_CONFIG_CHANGED);
	state.write_code = HART_DELAY_STARTED;
	model_overhear(WRITE_RANGE, "00");
	model_overhear(130, "");
	model_overhear(3, "");
	state.write_code = 0;
	model_overhear(WRITE_RANGE, "00");
	assert_quality("d.a_x", QUALITY_NOT_READ);
	assert_quality("d.pv", QUALITY_NOT_READ);
	model_close();
}
END_TEST

START_TEST(a_standing_flag_ages_a_listeners_initial_reads)
{
	start_listener(listeners[_i], INITIAL, HART_CONFIG_CHANGED);
	overhear_scans(45);
	assert_quality("d.a_x", QUALITY_STALE);
	assert_quality("d.change_count", QUALITY_STALE);
	ck_assert_uint_eq(user_status(), 2);
	model_close();
}
END_TEST

START_TEST(a_listener_keeps_no_record_across_a_loss)
{
	start_listener(listeners[_i], INITIAL, 0);
	rig_run(60);
	overhear_scans(1);
	ck_assert_uint_eq(user_status(), 2);
	model_close();
}
END_TEST

START_TEST(a_flagged_change_ends_a_listeners_polled_commands)
{
	start_listener(LISTEN, SLOW, 0);
	change();
	overhear_scans(1);
	assert_quality("d.a_x", QUALITY_NOT_READ);
	ck_assert_uint_eq(user_status(), 2);
	model_close();
}
END_TEST

START_TEST(a_flagged_change_has_polled_commands_read_again)
{
	open_device();
	model.status = _i ? HART_CONFIG_CHANGED : 0;
	load("", _i ? BY_ID "reset_changed = false;" : BY_ID, SLOW, "");
	assert_value("d.a_x", 100);
	change();
	rig_run(_i ? 35 : 5);
	assert_value("d.a_x", 200);
	rig_run(10);
	assert_value("d.change_count", 1);
	model_close();
}
END_TEST

START_TEST(a_polled_write_is_not_repeated_for_the_flag_that_it_raises)
{
	open_device();
	load("", BY_ID, "{ name = 'w'; number = 35; request = '00'; interval = 600; }," SLOW, "");
	rig_run(60);
	ck_assert_uint_eq(state.changes, 1);
	model_close();
}
END_TEST

START_TEST(a_write_without_a_flag_ends_an_initial_read)
{
	open_device();
	load("retries = 0;", COMMAND_3, INITIAL "," WRITE, "");
	state.mute_writes = _i;
	ck_assert_int_eq(model_run("d.w.run"), _i ? REQUEST_NO_REPLY : REQUEST_OK);
	if (!_i)
		assert_value("d.a_x", 200);
	rig_watch("d.a_x", 200, 10);
	assert_value("d.a_x", 200);
	model_close();
}
END_TEST

START_TEST(an_unanswered_write_ends_the_polled_records)
{
	open_device();
	load("retries = 0;", COMMAND_3, SLOW "," WRITE, HRT710);
	state.mute_writes = true;
	ck_assert_int_eq(model_run("d.w.run"), REQUEST_NO_REPLY);
	ck_assert_uint_eq(user_status(), 2);
	rig_run(10);
	ck_assert_uint_eq(user_status(), 0);
	model_close();
}
END_TEST

START_TEST(a_clients_write_ends_the_records_while_polling_is_off)
{
	start_listener(listeners[1], SLOW, 0);

	struct client client = ip_open(false);

	assert_starts(model_insist(&client, 150, "01"), "00");
	ck_assert_uint_eq(user_status(), 2);
	model_close();
}
END_TEST

START_TEST(the_change_count_is_never_that_from_before_a_write)
{
	open_device();
	load("", BY_ID "scan = 'command3';", "", "");

	struct client client = ip_open(false);

	assert_starts(model_insist(&client, WRITE_RANGE, "00"), "00");
	rig_watch("d.change_count", 1, 10);
	assert_value("d.change_count", 1);
	model_close();
}
END_TEST

START_TEST(a_count_in_anybodys_command_0_shows_a_change)
{
	open_device();
	load("", BY_ID "scan = 'command3';", INITIAL, "");
	state.setting = 200;
	state.changes = 1;

	struct client client = ip_open(false);

	assert_starts(model_insist(&client, HART_CMD_IDENTITY, ""), "00");
	rig_watch("d.a_x", 200, 15);
	assert_value("d.a_x", 200);
	assert_value("d.change_count", 1);
	model_close();
}
END_TEST

START_TEST(a_listener_needs_no_command_0_to_see_a_failure)
{
	open_device();
	load(LISTEN, BY_ID, "", "");
	state.variables =
		_i ? "00 F6 00 0C 42480000 C0 00000000" : "08 F6 00 0C 42480000 C0 00000000";
	state.more_status = FAILING;
	model_overhear(HART_CMD_VARIABLES_WITH_STATUS, "F6");
	if (_i)
		model_overhear(HART_CMD_MORE_STATUS, "");
	assert_quality("d.pv", QUALITY_DEVICE_FAULT);
	model_close();
}
END_TEST

/* Before HART 7, the same bit says that the current is saturated, and so does the status. */
START_TEST(a_listener_needs_no_command_0_to_see_a_simulation)
{
	open_device();
	load(LISTEN, BY_ID, "", "");
	model.status = HART_MORE_STATUS | (_i ? HART_CURRENT_SATURATED : 0);
	state.more_status = SIMULATING;
	model_overhear(HART_CMD_MORE_STATUS, "");
	overhear_scans(1);
	assert_quality("d.pv", _i ? QUALITY_GOOD : QUALITY_FIXED);
	model_close();
}
END_TEST

static void overhear_variable(const char *code, const char *status)
{
	char data[60];

	snprintf(data, sizeof(data), "00 %s 00 0C 42480000 %s 00000000", code, status);
	model_answer(HART_CMD_VARIABLES_WITH_STATUS, HART_SUCCESS, data);
	rig_run(1);
	overhear_scans(1);
}

/* The acknowledgement is damaged, or is the other master's. Either way of ending it follows. */
START_TEST(a_listener_keeps_a_simulation_when_the_flag_falls)
{
	open_device();
	load(LISTEN, BY_ID, "", "");
	model.status = HART_MORE_STATUS;
	state.more_status = SIMULATING;
	model_overhear(HART_CMD_MORE_STATUS, "");
	overhear_scans(1);
	model.status = 0;
	model_reply(_i % 2 ? "86 26 4E 00 00 01" : "86" ADDRESS, HART_CMD_MORE_STATUS, HART_SUCCESS,
		    SIMULATING, _i % 2 == 0);
	rig_run(1);
	overhear_scans(2);
	assert_quality("d.pv", QUALITY_FIXED);
	overhear_variable("F7", "C0");
	assert_quality("d.pv", QUALITY_FIXED);
	state.more_status = HEALTHY;
	if (_i < 2)
		model_overhear(HART_CMD_MORE_STATUS, "");
	else
		overhear_variable("F6", "C0");
	overhear_scans(1);
	assert_value("d.pv", 50);
	state.more_status = SIMULATING;
	model_overhear(HART_CMD_MORE_STATUS, "");
	overhear_scans(1);
	assert_quality("d.pv", QUALITY_FIXED);
	model_close();
}
END_TEST

/* The flag has stood from the start, or has risen since command 50. */
START_TEST(a_bad_status_counts_through_the_last_known_assignment)
{
	open_device();
	load(LISTEN, BY_ID, "", "");
	model.status = _i ? 0 : HART_CONFIG_CHANGED;
	model_answer(HART_CMD_ASSIGNMENTS, HART_SUCCESS, "00 FA FA FA");
	rig_run(1);
	model.status = HART_CONFIG_CHANGED;
	overhear_variable("00", "00");
	assert_quality("d.pv", QUALITY_BAD_STATUS);
	overhear_variable("00", "C0");
	assert_value("d.pv", 50);
	/* What the device has said of the PV itself is not withdrawn by a doubtful assignment. */
	overhear_variable("F6", "00");
	overhear_variable("00", "00");
	overhear_variable("00", "C0");
	assert_quality("d.pv", QUALITY_BAD_STATUS);
	model_close();
}
END_TEST

static const struct {
	const char *more_status;
	enum quality quality;
} acknowledged[] = { { SIMULATING, QUALITY_FIXED }, { FAILING, QUALITY_DEVICE_FAULT } };

START_TEST(what_an_earlier_master_acknowledged_still_counts)
{
	open_device();
	state.more_status = acknowledged[_i].more_status;
	load("", COMMAND_3, "", "");
	for (int i = 0; i < 300; i++) {
		assert_quality("d.pv", acknowledged[_i].quality);
		rig_run(0.1);
	}
	state.more_status = HEALTHY;
	rig_wait("d.pv", QUALITY_GOOD, 12);
	model_close();
}
END_TEST

START_TEST(a_simple_float_is_not_shown_while_it_is_simulated)
{
	open_device();
	load("", COMMAND_3, "", HRT710);
	ck_assert(simple_pv_is_shown());
	model.status = HART_MORE_STATUS;
	model.pv = 77;
	state.more_status = SIMULATING;
	for (int i = 0; i < 100; i++) {
		ck_assert(!strstr(rig_modbus(1, "04 0516 0002"), "9A"));
		rig_run(0.05);
	}
	ck_assert(!simple_pv_is_shown());
	state.more_status = HEALTHY;
	rig_run(12);
	ck_assert(simple_pv_is_shown());
	model_close();
}
END_TEST

START_TEST(a_simple_float_follows_an_overheard_status)
{
	start_listener(LISTEN, SLOW, 0);
	ck_assert(simple_pv_is_shown());
	state.variables = "00 F6 00 0C 42480000 00 00000000";
	model_overhear(HART_CMD_VARIABLES_WITH_STATUS, "F6");
	ck_assert(!simple_pv_is_shown());
	model_close();
}
END_TEST

#define SET(name, settings) \
	"{ name = '" name "'; number = 131; in_size = 6; out_size = 2; " settings " }"
#define BOOT SET("boot", "mode = 'initial'; request = '07 00'; points = { name = 'x'; byte = 0; };")
#define SET_9 SET("set", "mode = 'manual'; request = '09 00';")

static void restart_device(void)
{
	state.setting = 1;
	model.status |= HART_COLD_START;
}

static void switch_polling(bool on)
{
	ck_assert_str_eq(rig_modbus(1, on ? "06 01F5 0101" : "06 01F5 0000"),
			 on ? "06 01 F5 01 01" : "06 01 F5 00 00");
}

/* By a `run` point, by HART-IP, and with polling switched off in between. */
START_TEST(an_initial_write_goes_before_a_clients)
{
	open_device();
	load("", COMMAND_3, BOOT "," SET_9, _i == 2 ? HRT710 : "");
	restart_device();
	rig_wait("d.lower_range", QUALITY_NOT_READ, 5);
	model.status = 0;
	if (_i == 2)
		switch_polling(false);
	if (_i == 1) {
		struct client client = ip_open(false);

		assert_starts(model_insist(&client, 131, "09"), "00");
	} else {
		ck_assert_int_eq(model_run("d.set.run"), REQUEST_OK);
	}
	if (_i == 2)
		switch_polling(true);
	rig_run(20);
	ck_assert_float_eq(state.setting, 9);
	ck_assert_uint_eq(rig.sent[131], 3);
	model_close();
}
END_TEST

START_TEST(an_ignored_initial_write_neither_blocks_nor_undoes_a_clients)
{
	open_device();
	state.ignored = 7;
	load("", COMMAND_3, BOOT "," SET_9, "");
	ck_assert_int_eq(model_run("d.set.run"), REQUEST_OK);
	state.ignored = 0;
	rig_run(200);
	ck_assert_float_eq(state.setting, 9);
	assert_quality("d.x", QUALITY_NO_REPLY);
	model_close();
}
END_TEST

START_TEST(a_pause_of_polling_repeats_an_initial_write_only_after_a_restart)
{
	bool triggers = _i & 1;
	bool restarts = _i & 2;

	open_device();
	load("", COMMAND_3, BOOT "," SET_9 "," INITIAL, HRT710);
	switch_polling(false);
	rig_run(60);
	ck_assert_uint_eq(user_status(), 2);
	if (restarts)
		restart_device();
	if (triggers)
		ck_assert_int_eq(model_run("d.set.run"), REQUEST_OK);
	switch_polling(true);
	rig_run(20);
	ck_assert_uint_eq(rig.sent[131], 1U + triggers + restarts);
	assert_value("d.a_x", triggers ? 9 : 7);
	assert_value("d.x", 7);
	ck_assert_uint_eq(user_status(), 0);
	model_close();
}
END_TEST

#define MAY_ACT READ("act", "150", "mode = 'manual';")

static bool answer_action(const struct hart_frame *request)
{
	if (request->command != 150)
		return request->command > 150 ? model_answer(request->command, 0, "3F800000") :
						serve(request);
	state.setting *= 2;
	return model_answer(150, HART_SUCCESS, "00000000");
}

START_TEST(a_manual_command_with_points_is_read_back)
{
	state = (struct device_state){ 100, .more_status = HEALTHY };
	model_open(7, answer_action);
	load("", COMMAND_3, SLOW "," MAY_ACT, "");
	ck_assert_int_eq(model_run("d.act.run"), REQUEST_OK);
	assert_value("d.a_x", 200);
	model_close();
}
END_TEST

#define ALSO(name, number) READ(name, number, "interval = 600;") ","

/* The read-back takes too long, and the flag stands. */
START_TEST(a_manual_command_with_points_ends_no_value)
{
	state = (struct device_state){ 100, .more_status = HEALTHY };
	model_open(7, answer_action);
	model.status = HART_CONFIG_CHANGED;
	load("", COMMAND_3 "reset_changed = false;",
	     ALSO("b", "151") ALSO("c", "152") ALSO("e", "153") ALSO("f", "154") ALSO("g", "155")
		     ALSO("h", "156") ALSO("i", "157") SLOW "," MAY_ACT,
	     "");
	ck_assert_int_eq(model_run("d.act.run"), REQUEST_OK);
	for (int i = 0; i < 100; i++, rig_run(0.1)) {
		assert_quality("d.a_x", QUALITY_GOOD);
		assert_quality("d.percent", QUALITY_GOOD);
	}
	assert_value("d.a_x", 200);
	model_close();
}
END_TEST

#define SELECTS "{ name = 'get'; number = 130; request = '01'; out_size = 2; in_size = 6; "

static float first_reply(void)
{
	struct bytes reply = bytes_of(rig_modbus(1, "04 0001 0002"));
	struct reader in = reader_of(
		(uint8_t[]){ reply.data[3], reply.data[2], reply.data[5], reply.data[4] }, 4);

	return read_f32(&in);
}

START_TEST(a_polled_read_with_request_bytes_follows_a_polled_write)
{
	open_device();
	load("", COMMAND_3, SELECTS "interval = 600; }," SET("set", "request = '07 00';"), HRT710);
	ck_assert_float_eq(first_reply(), 7);
	rig_modbus(1, "06 0001 0909");
	rig_run(5);
	ck_assert_float_eq(first_reply(), 9);
	rig_run(60);
	ck_assert_uint_eq(rig.sent[130], 3);
	model_close();
}
END_TEST

START_TEST(a_change_flagged_in_another_reply_has_command_3_read_again)
{
	open_device();
	load("", "address = 0; interval = 600;", READ("a", "130", ""), HRT710);
	model.pv = 5;
	change();
	rig_run(5);
	assert_value("d.pv", 5);
	model_close();
}
END_TEST

SUITE(hart_changes, { &an_initial_write_goes_before_a_clients, 3 },
      ONCE(an_ignored_initial_write_neither_blocks_nor_undoes_a_clients),
      { &a_pause_of_polling_repeats_an_initial_write_only_after_a_restart, 4 },
      ONCE(a_manual_command_with_points_is_read_back),
      ONCE(a_manual_command_with_points_ends_no_value),
      ONCE(a_polled_read_with_request_bytes_follows_a_polled_write),
      ONCE(a_change_flagged_in_another_reply_has_command_3_read_again),
      { &an_overheard_write_ends_a_listeners_records, 4 },
      ONCE(what_was_heard_during_a_delayed_write_ends_with_it),
      FOR_EACH(a_standing_flag_ages_a_listeners_initial_reads, listeners),
      FOR_EACH(a_listener_keeps_no_record_across_a_loss, listeners),
      ONCE(a_flagged_change_ends_a_listeners_polled_commands),
      { &a_flagged_change_has_polled_commands_read_again, 2 },
      ONCE(a_polled_write_is_not_repeated_for_the_flag_that_it_raises),
      { &a_write_without_a_flag_ends_an_initial_read, 2 },
      ONCE(an_unanswered_write_ends_the_polled_records),
      ONCE(a_clients_write_ends_the_records_while_polling_is_off),
      ONCE(the_change_count_is_never_that_from_before_a_write),
      ONCE(a_count_in_anybodys_command_0_shows_a_change),
      { &a_listener_needs_no_command_0_to_see_a_failure, 2 },
      { &a_listener_needs_no_command_0_to_see_a_simulation, 2 },
      { &a_listener_keeps_a_simulation_when_the_flag_falls, 4 },
      { &a_bad_status_counts_through_the_last_known_assignment, 2 },
      FOR_EACH(what_an_earlier_master_acknowledged_still_counts, acknowledged),
      ONCE(a_simple_float_is_not_shown_while_it_is_simulated),
      ONCE(a_simple_float_follows_an_overheard_status))
