// SPDX-License-Identifier: MIT
/* What a HART device says against its own values counts, whichever way they come. */
#include "rig.h"
#include "talker.h"

#define SIMULATED "more_status = '00 00 00 00 00 00 00 00 01';"
#define ALERT "more_status = '00 00 00 00 00 00 02';"
#define REFUSES_9 "replies = { command = 9; code = 64; };"
#define BAD_PV "variables = { value = 99; status = 0; };"

static struct talker other;

static void start(const char *device, const char *entry)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'd'; %s } };", device);
	rig_gateway(
		"hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; %s "
		"} };",
		entry);
}

/* Whenever the point is good in that time, it has this value. NAN says that it never is. */
static void watch(const char *name, double value, double seconds)
{
	for (int i = 0; i < seconds * 50; i++) {
		rig_run(0.02);

		struct sample sample = rig_sample(name);

		if (sample.quality == QUALITY_GOOD && sample.value.real != value)
			ck_abort_msg("%s is good at %g after %g s", name, sample.value.real,
				     i / 50.0);
	}
}

static const char *const willing[] = {
	"revision = 7;",
	"revision = 7; slots = 4;",
	"revision = 7; burst = 3;",
	"revision = 7; burst = 1;",
	"revision = 6;",
	"revision = 6; burst = 3;",
	"revision = 6; burst = 9;",
};

START_TEST(each_dynamic_variable_has_its_own_status)
{
	char device[300];

	snprintf(device, sizeof(device),
		 "%s variables = ({ value = 1; status = 0xB0; }, { value = 2; status = 0x40; },"
		 "{ value = 3; status = 0; }, 4.0);" SIMULATED,
		 willing[_i]);
	start(device, "");
	watch("d.pv", NAN, 30);
	assert_quality("d.pv", QUALITY_FIXED);
	assert_quality("d.percent", QUALITY_FIXED);
	assert_quality("d.sv", QUALITY_UNCERTAIN);
	assert_quality("d.tv", QUALITY_BAD_STATUS);
	assert_value("d.qv", 4);
	assert_value("d.current", 4.16);
	assert_value("d.sv.status", 0x40);
}

START_TEST(a_value_that_turns_bad_is_never_shown_as_good)
{
	char device[100];

	snprintf(device, sizeof(device), "%s variables = 10.0;", willing[_i]);
	start(device, "");
	for (int i = 0; i < 10; i++) {
		rig_run(15 + 0.13 * i);
		assert_value("d.pv", 10);
		rig_change("d " BAD_PV);
		watch("d.pv", 10, 5);
		assert_quality("d.pv", QUALITY_BAD_STATUS);
		rig_change("d variables = 10.0");
	}
}

static const char *const resets[] = { "", "reset_changed = false;" };

START_TEST(on_hart_6_the_status_follows_the_assignments)
{
	start("revision = 6; variables = ({ value = 1; status = 0; }, 2.0, 3.0); assignments = '01 "
	      "00';",
	      resets[_i]);
	rig_run(20);
	assert_value("d.pv", 2);
	assert_quality("d.sv", QUALITY_BAD_STATUS);
	assert_quality("d.tv", QUALITY_NOT_SUPPLIED);
	rig_change("d assignments = '00 02 01'");
	rig_wait("d.pv", QUALITY_BAD_STATUS, 4);
	rig_run(10);
	assert_value("d.sv", 3);
	assert_value("d.tv", 2);
	rig_change("d assignments = '02'");
	rig_wait("d.pv", QUALITY_GOOD, 4);
	assert_value("d.pv", 3);
	assert_quality("d.sv", QUALITY_NOT_SUPPLIED);
}

static const char *const revisions[] = { "revision = 5;", "revision = 6;", "revision = 7;" };

START_TEST(a_change_of_the_set_up_leaves_a_healthy_pv_good)
{
	char device[100];

	snprintf(device, sizeof(device), "%s variables = 10.0;", revisions[_i]);
	start(device, "");
	rig_run(20);
	rig_change("d descriptor = 'NEW'");
	for (int i = 0; i < 1000; i++) {
		rig_run(0.02);
		assert_value("d.pv", 10);
	}
}

static const struct {
	const char *device, *entry, *flag;
	enum quality quality;
} flags[] = {
	{ REFUSES_9, "", SIMULATED, QUALITY_FIXED },
	{ REFUSES_9, "", ALERT, QUALITY_UNCERTAIN },
	{ REFUSES_9 "burst = 3;", "", SIMULATED, QUALITY_FIXED },
	{ "replies = { command = 9; silent = true; };", "", SIMULATED, QUALITY_FIXED },
	{ "", "scan = 'command3';", SIMULATED, QUALITY_FIXED },
	{ REFUSES_9, "scan = 'pv';", SIMULATED, QUALITY_FIXED },
	{ "revision = 6; replies = { command = 50; code = 64; };", "", ALERT, QUALITY_UNCERTAIN },
	/* Before HART 7 byte 8 has other flags, and before HART 6 so has byte 6. */
	{ "revision = 6;" REFUSES_9, "", SIMULATED, QUALITY_GOOD },
	{ "revision = 5;", "", ALERT, QUALITY_GOOD },
	{ REFUSES_9, "ignore_status = 0x10;", SIMULATED, QUALITY_GOOD },
	{ "replies = ({ command = 9; code = 64; }, { command = 48; code = 64; });", "", ALERT,
	  QUALITY_GOOD },
	{ "replies = ({ command = 9; code = 64; }, { command = 48; silent = true; });", "", ALERT,
	  QUALITY_GOOD },
};

START_TEST(without_command_9_the_flags_of_command_48_count)
{
	char device[200];

	snprintf(device, sizeof(device), "%s variables = 10.0;", flags[_i].device);
	start(device, flags[_i].entry);
	rig_run(30);
	assert_value("d.pv", 10);
	rig_change("d variables = 99.0; %s", flags[_i].flag);
	if (flags[_i].quality == QUALITY_GOOD) {
		rig_run(15);
		assert_value("d.pv", 99);
		return;
	}
	watch("d.pv", 10, 40);
	assert_quality("d.pv", flags[_i].quality);
	assert_quality("d.percent", flags[_i].quality);
	rig_change("d variables = 10.0; more_status = ''");
	rig_wait("d.pv", QUALITY_GOOD, 5);
}

START_TEST(a_simulation_from_the_start_is_never_good)
{
	start("variables = 99.0;" REFUSES_9 SIMULATED, "");
	watch("d.pv", NAN, 20);
	assert_quality("d.pv", QUALITY_FIXED);
}

START_TEST(a_restart_under_a_standing_flag_has_command_48_read_first)
{
	start("variables = 10.0; more_status = '01';", "scan = 'command3';");
	rig_run(25);
	rig_change("d restart = true; variables = 99.0;" SIMULATED);
	watch("d.pv", 10, 15);
	assert_quality("d.pv", QUALITY_FIXED);
}

/* The flag falls when any client of ours acknowledges it. */
START_TEST(a_simulation_outlasts_the_more_status_flag)
{
	start("variables = 99.0; status = 0x10; replies = ({ command = 9; code = 64; }, { command "
	      "= "
	      "48; data = '00 00 00 00 00 00 00 00 01'; });",
	      "");
	rig_run(20);
	rig_change("d status = 0");
	watch("d.pv", NAN, 40);
	rig_change("d " REFUSES_9);
	rig_wait("d.pv", QUALITY_GOOD, 12);
}

START_TEST(harmless_news_in_command_48_costs_no_good_sample)
{
	start("variables = 10.0;" REFUSES_9, "");
	rig_run(20);
	for (int i = 0; i < 3000; i++) {
		if (i % 200 == 0)
			rig_change("d more_status = '%s'", i % 400 ? "" : "01");
		rig_run(0.02);
		assert_value("d.pv", 10);
	}
}

static void say(unsigned command, const char *data)
{
	char hex[400];

	snprintf(hex, sizeof(hex), "FFFFFFFFFF 86 A64E000001 %02X %02zX %s", command,
		 bytes_of(data).length, data);

	struct bytes bytes = bytes_of(hex);

	bytes.data[bytes.length] = hart_check_byte(bytes.data + 5, bytes.length - 5);
	talker_say(&other, bytes.data, bytes.length + 1);
}

static void start_listening(void)
{
	talker_open(&other, "w", 1200);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; role = 'listen'; devices = { name = "
		    "'d'; unique_id = '264E000001'; } };");
	rig_run(1);
}

/* A slot is the code, the classification, the units, the value and the status. */
START_TEST(a_reply_without_status_does_not_make_a_bad_value_good)
{
	start_listening();
	say(9, "0000 00 F6 41 0C 41200000 00 F5 54 27 41400000 00 00000000");
	for (int i = 0; i < 30; i++) {
		say(1, "0000 0C 41200000");
		say(2, "0000 41400000 42480000");
		say(3, "0000 41400000 0C 41200000 20 41A00000");
		assert_quality("d.pv", QUALITY_BAD_STATUS);
		assert_quality("d.percent", QUALITY_BAD_STATUS);
		assert_quality("d.current", QUALITY_BAD_STATUS);
		assert_value("d.sv", 20);
		rig_run(1);
	}
	say(9, "0000 00 F6 41 0C 41200000 C0 00000000");
	say(1, "0000 0C 41A00000");
	assert_value("d.pv", 20);
	port_close(other.port);
}

START_TEST(a_listener_takes_the_percent_from_the_device)
{
	start_listening();
	say(3, "0000 41400000 0C 41C80000");
	say(15, "0000 00 01 0C 42C80000 00000000 00000000 00 FA 00");
	assert_value("d.pv", 25);
	assert_quality("d.percent", QUALITY_NOT_READ);
	say(2, "0000 41400000 42480000");
	assert_value("d.percent", 50);
	say(9, "0000 00 F4 00 39 42700000 C0 00000000");
	assert_value("d.percent", 60);
	say(3, "0040 41400000 0C 41C80000");
	assert_quality("d.percent", QUALITY_NOT_READ);
	port_close(other.port);
}

static const struct {
	const char *device, *entry;
} roots[] = {
	{ "revision = 5;", "" },
	{ "revision = 6;", "" },
	{ "revision = 7;", "" },
	{ "revision = 7;", "scan = 'pv';" },
	{ "revision = 5;", "scan = 'pv';" },
	{ "revision = 7;", "scan = 'command3';" },
	{ REFUSES_9, "" },
	{ "replies = { command = 15; code = 64; };", "" },
};

/* A quarter of the differential pressure is half of the flow. */
START_TEST(percent_is_the_devices_own_unless_it_is_linear)
{
	char device[200];

	snprintf(device, sizeof(device), "%s variables = 25.0; transfer_function = 'square_root';",
		 roots[_i].device);
	start(device, roots[_i].entry);
	watch("d.percent", 50, 20);
	assert_value("d.percent", 50);
	rig_change("d transfer_function = 'linear'");
	rig_run(15);
	assert_value("d.percent", 25);
	rig_change("d transfer_function = 'square_root'");
	rig_run(1.5);
	watch("d.percent", 50, 15);
	assert_value("d.percent", 50);
	rig_change("d fault = 'busy'");
	rig_wait("d.percent", QUALITY_STALE, 11);
}

SUITE(hart_verdict, FOR_EACH(each_dynamic_variable_has_its_own_status, willing),
      FOR_EACH(a_value_that_turns_bad_is_never_shown_as_good, willing),
      FOR_EACH(on_hart_6_the_status_follows_the_assignments, resets),
      FOR_EACH(a_change_of_the_set_up_leaves_a_healthy_pv_good, revisions),
      FOR_EACH(without_command_9_the_flags_of_command_48_count, flags),
      ONCE(a_simulation_from_the_start_is_never_good),
      ONCE(a_restart_under_a_standing_flag_has_command_48_read_first),
      ONCE(a_simulation_outlasts_the_more_status_flag),
      ONCE(harmless_news_in_command_48_costs_no_good_sample),
      ONCE(a_reply_without_status_does_not_make_a_bad_value_good),
      ONCE(a_listener_takes_the_percent_from_the_device),
      FOR_EACH(percent_is_the_devices_own_unless_it_is_linear, roots))
