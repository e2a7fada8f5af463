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

/* Command 130 reads `setting`. Commands 35 and 150 double it, and only the first sets the flag. */
static struct device_state {
	float setting;
	unsigned changes;
	uint8_t write_code;
	bool mute_writes;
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

static bool serve(const struct hart_frame *request)
{
	unsigned command = request->command;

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
	char file[1500];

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

SUITE(hart_changes, { &an_overheard_write_ends_a_listeners_records, 4 },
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
      FOR_EACH(what_an_earlier_master_acknowledged_still_counts, acknowledged),
      ONCE(a_simple_float_is_not_shown_while_it_is_simulated),
      ONCE(a_simple_float_follows_an_overheard_status))
