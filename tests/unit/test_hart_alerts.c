// SPDX-License-Identifier: MIT
/* A device's failures and simulations, as a listener and the simple floats learn of them. */
#include "changes_rig.h"

START_TEST(a_listener_needs_no_command_0_to_see_a_failure)
{
	open_changing_device();
	load_loop(LISTEN, BY_ID, "", "");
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
	open_changing_device();
	load_loop(LISTEN, BY_ID, "", "");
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
	open_changing_device();
	load_loop(LISTEN, BY_ID, "", "");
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
	open_changing_device();
	load_loop(LISTEN, BY_ID, "", "");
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
	open_changing_device();
	state.more_status = acknowledged[_i].more_status;
	load_loop("", COMMAND_3, "", "");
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
	open_changing_device();
	load_loop("", COMMAND_3, "", HRT710);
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

SUITE(hart_alerts, { &a_listener_needs_no_command_0_to_see_a_failure, 2 },
      { &a_listener_needs_no_command_0_to_see_a_simulation, 2 },
      { &a_listener_keeps_a_simulation_when_the_flag_falls, 4 },
      { &a_bad_status_counts_through_the_last_known_assignment, 2 },
      FOR_EACH(what_an_earlier_master_acknowledged_still_counts, acknowledged),
      ONCE(a_simple_float_is_not_shown_while_it_is_simulated),
      ONCE(a_simple_float_follows_an_overheard_status))
