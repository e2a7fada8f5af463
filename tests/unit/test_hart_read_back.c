// SPDX-License-Identifier: MIT
/* A HART write ends the values that it may have changed, and nothing else makes one flicker. */
#include "hart_model.h"
#include "hartgw/base/text.h"

#define READ(name, number, settings) \
	"{ name = '" name "'; number = " number "; " settings " points = { name = '" name \
	"_x'; byte = 0; }; }"
#define WRITE "{ name = 'w'; number = 150; request = '43480000'; mode = 'manual'; in_size = 2; }"
#define COMMAND_3 "scan = 'command3'; reset_changed = false;"
#define WRITE_ASSEMBLY_NUMBER 19
#define WRITE_DAMPING 34
#define READ_VARIABLE_INFO 54

/* Commands 130 to 139 read the upper range value, and command 150 writes it. */
static struct quirks {
	bool mute_writes; /* command 150 is obeyed, but not answered */
	bool lacks_sv;
	bool delays_writes; /* command 150 starts a delayed response */
	usec_t obeys_after; /* if not 0, command 150 takes effect and is flagged this much later */
	usec_t obeys_at;
	float new_range;
	usec_t busy_for; /* after a write of the damping */
	usec_t busy_until;
} quirks;

static float float_of(const struct hart_frame *request)
{
	struct reader in = reader_of(request->data, request->length);
	uint32_t bits = (uint32_t)read_uint(&in, 4);
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

static bool answer_variables(const struct hart_frame *request)
{
	char data[250] = "00";

	for (size_t i = 0; i < request->length; i++) {
		uint8_t code = request->data[i];
		bool has = code == HART_CODE_PV || (code == HART_CODE_PV + 1 && !quirks.lacks_sv);

		text_append(data, sizeof(data), " %02X 00 %s", code,
			    has ? "20 41A80000 C0" : "FA 7FA00000 30");
	}
	text_append(data, sizeof(data), " 00000000");
	return model_answer(request->command, HART_SUCCESS, data);
}

static bool serve(const struct hart_frame *request)
{
	unsigned command = request->command;
	char data[80];

	if (quirks.obeys_at && rig_now() >= quirks.obeys_at) {
		model.upper_range = quirks.new_range;
		model.status = HART_CONFIG_CHANGED;
		quirks.obeys_at = 0;
	}
	if (command == 150 && quirks.obeys_after) {
		quirks.obeys_at = rig_now() + quirks.obeys_after;
		quirks.new_range = float_of(request);
		return quirks.mute_writes ||
		       model_answer(command, quirks.delays_writes ? HART_DELAY_STARTED : 0, "");
	}
	if (rig_now() < quirks.busy_until)
		return model_answer(command, HART_BUSY, "");
	if (command == WRITE_DAMPING) {
		model.damping = float_of(request);
		model.status = HART_CONFIG_CHANGED;
		quirks.busy_until = rig_now() + quirks.busy_for;
		return model_answer(command, HART_SUCCESS, float_hex(model.damping));
	}
	if (command == 150) {
		model.upper_range = float_of(request);
		return quirks.mute_writes || model_answer(command, HART_SUCCESS, "");
	}
	if (command == READ_VARIABLE_INFO) {
		snprintf(data, sizeof(data), "00 000000 0C 447A0000 00000000 %s 3F800000",
			 float_hex(model.damping));
		return model_answer(command, HART_SUCCESS, data);
	}
	if (command == WRITE_ASSEMBLY_NUMBER)
		return model_answer(command, HART_SUCCESS, "000007");
	if (command == 8)
		return model_answer(command, HART_SUCCESS, "00 00 FA FA");
	if (command == HART_CMD_VARIABLES_WITH_STATUS)
		return answer_variables(request);
	if (command == 95 || command == 110)
		return model_answer(command, HART_SUCCESS, "0C 42480000");
	return command / 10 == 13 &&
	       model_answer(command, HART_SUCCESS, float_hex(model.upper_range));
}

static void load(const char *loop, const char *device, const char *commands, const char *rest)
{
	char file[2500];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd'; address = 0; "
		 "%s commands = (%s); } }; %s",
		 loop, device, commands, rest);
	ip_gateway("writable = true;", file);
	rig_run(30);
}

static void open_device(unsigned revision, uint8_t status)
{
	quirks = (struct quirks){ 0 };
	model_open(revision, serve);
	model.status = status;
}

static const char *send_float(unsigned command, float value)
{
	struct client client = ip_open(false);

	return model_insist(&client, command, float_hex(value));
}

static const char *polls(unsigned count)
{
	static char text[1500];

	text[0] = '\0';
	for (unsigned i = 0; i < count; i++)
		text_append(text, sizeof(text), READ("c%u", "%u", "in_size = 6;") ",", i, 130 + i,
			    i);
	text_append(text, sizeof(text), WRITE);
	return text;
}

static const char *steady_point;
static struct timer watcher;

static void assert_steady(void *owner)
{
	assert_quality(steady_point, QUALITY_GOOD);
	timer_after(&watcher, 10 * MSEC);
}

static void keep_watch(const char *name)
{
	steady_point = name;
	timer_init(&watcher, rig.events, assert_steady, NULL);
	assert_steady(NULL);
}

static void end_watch(void)
{
	timer_stop(&watcher);
	model_close();
}

START_TEST(a_write_under_a_standing_flag_ends_the_setup)
{
	open_device(5 + (unsigned)_i, HART_CONFIG_CHANGED);
	load("", COMMAND_3, READ("a", "131", "mode = 'initial';"), "");
	assert_value("d.a_x", 100);
	assert_starts(send_float(150, 200), "00");
	for (int i = 0; i < 1000; i++) {
		rig_watch("d.a_x", 200, 0.005);
		rig_watch("d.upper_range", 200, 0.005);
	}
	assert_value("d.a_x", 200);
	assert_value("d.upper_range", 200);
	model_close();
}
END_TEST

START_TEST(an_initial_standard_read_with_request_bytes_follows_a_write)
{
	open_device(6, 0);
	load("", COMMAND_3,
	     "{ name = 'a'; number = 54; request = '00'; mode = 'initial';"
	     "points = { name = 'a_x'; byte = 13; }; }",
	     "");
	assert_value("d.a_x", 1);
	assert_starts(send_float(WRITE_DAMPING, 5), "00");
	rig_watch("d.a_x", 5, 15);
	assert_value("d.a_x", 5);
	model_close();
}
END_TEST

/* The last of eight commands cannot be read again before the acknowledgement is due. */
START_TEST(the_hrt710_layout_shows_no_reply_from_before_a_write)
{
	static const char last_value[] = "04 00 16 00 02";
	char old[40];

	open_device(5, 0);
	load("", COMMAND_3, polls(8),
	     "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; bad = 'sentinel'; };");
	text_copy(old, sizeof(old), rig_modbus(1, last_value));
	assert_contains(old, "C8");

	struct request request = { REQUEST_HART_FRAME, .client = 1 };
	struct bytes frame = bytes_of("82" ADDRESS "96 04 43480000");

	memcpy(request.bytes, frame.data, frame.length);
	request.bytes[frame.length] = hart_check_byte(frame.data, frame.length);
	request.length = frame.length + 1;
	ck_assert_int_eq(rig_request("l", &request), REQUEST_OK);
	assert_quality("d.c7_x", QUALITY_NOT_READ);
	for (int i = 0; i < 100; i++) {
		ck_assert_str_ne(rig_modbus(1, last_value), old);
		rig_run(0.1);
	}
	assert_contains(rig_modbus(1, last_value), "48");
	model_close();
}
END_TEST

START_TEST(a_write_whose_reply_is_lost_ends_the_polled_commands_values)
{
	open_device(6, 0);
	load("retries = 0;", COMMAND_3, READ("a", "131", "interval = 600;") "," WRITE, "");
	quirks.mute_writes = true;
	assert_value("d.a_x", 100);
	keep_watch("d.pv");
	if (_i)
		assert_starts(send_float(150, 200), "23");
	else
		ck_assert_int_eq(model_run("d.w.run"), REQUEST_NO_REPLY);
	rig_watch("d.a_x", 200, 5);
	assert_value("d.a_x", 200);
	end_watch();
}
END_TEST

START_TEST(a_variable_that_was_missing_for_a_moment_comes_back)
{
	open_device(7, 0);
	load("", "", "", "");
	assert_value("d.sv", 21);
	quirks.lacks_sv = true;
	rig_wait("d.sv", QUALITY_NOT_SUPPLIED, 3);
	quirks.lacks_sv = false;
	rig_wait("d.sv", QUALITY_GOOD, 3);
	model_close();
}
END_TEST

START_TEST(a_manual_read_ends_no_other_value)
{
	open_device(5, HART_CONFIG_CHANGED);
	load("auto_poll = false;", COMMAND_3,
	     "{ name = 'a'; number = 3; mode = 'manual'; }," READ(
		     "b", "130", "mode = 'manual';") "," READ("c", "131", ""),
	     "");
	ck_assert_int_eq(model_run("d.a.run"), REQUEST_OK);
	keep_watch("d.pv");
	ck_assert_int_eq(model_run("d.c.run"), REQUEST_OK);
	ck_assert_int_eq(model_run("d.b.run"), REQUEST_OK);
	assert_value("d.c_x", 100);
	ck_assert_uint_eq(rig.sent[3], 1);
	ck_assert_uint_eq(rig.sent[131], 1);
	end_watch();
}
END_TEST

START_TEST(another_masters_standard_read_ends_no_value)
{
	open_device(6, 0);
	load("role = 'listen';", "", "", "");
	model_overhear(0, "");
	model_overhear(3, "");
	keep_watch("d.pv");
	model_overhear(_i ? 110 : 95, "");
	assert_value("d.pv", 50);
	end_watch();
}
END_TEST

static const usec_t busy_times[] = { 400 * MSEC, 1500 * MSEC };

START_TEST(a_device_that_is_busy_after_a_write_keeps_its_pv)
{
	open_device(6, 0);
	load("", COMMAND_3, "", "");
	quirks.busy_for = busy_times[_i];
	keep_watch("d.pv");
	assert_starts(send_float(WRITE_DAMPING, 5), "00");
	rig_run(10);
	assert_value("d.damping", 5);
	end_watch();
}
END_TEST

/* A write to the first device is followed by a read of its five commands. */
START_TEST(the_read_back_of_a_clients_write_makes_no_neighbour_stale)
{
	char file[2000];

	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; device_id = 1;"
		"revision = 5; replies = ({ command = 130; }, { command = 131; }, { command = 132; "
		"},"
		"{ command = 133; }, { command = 134; }, { command = 34; }); },"
		"{ name = 'b'; address = 2; device_id = 2; revision = 5; }); };");
	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'a'; address = 1;"
		 "commands = (%s); }, { name = 'b'; address = 2; max_age = %g; }); };",
		 polls(5), 6 + 0.5 * _i);
	ip_gateway("writable = true;", file);
	rig_run(60);

	struct client client = ip_open(false);
	const char *answer = "";

	keep_watch("b.pv");
	for (int i = 0; i < 3; i++) {
		answer = ip_ask(&client, "BA 01 00 00 01", WRITE_DAMPING, float_hex(5 + (float)i));
		rig_run(10.3);
	}
	/* Where the polls leave no room, the client is told Busy. */
	if (_i == 9)
		assert_starts(answer, "00");
	timer_stop(&watcher);
}
END_TEST

START_TEST(a_polled_command_follows_a_write_of_a_text)
{
	open_device(6, 0);
	load("", COMMAND_3, READ("a", "130", "interval = 60;"), "");
	model.upper_range = 7;

	struct client client = ip_open(false);

	assert_starts(ip_ask(&client, ADDRESS, WRITE_ASSEMBLY_NUMBER, "000007"), "00");
	assert_value("d.a_x", 7);
	model_close();
}
END_TEST

static const struct {
	struct quirks quirks;
	uint8_t status; /* before the write */
	double noticed_within; /* seconds after the client has had its answer */
} unheard_flags[] = {
	{ { .obeys_after = 1 }, 0, 0 },
	{ { .obeys_after = 2 * SECOND }, 0, 7 },
	{ { .obeys_after = 1, .mute_writes = true }, 0, 2 },
	{ { .obeys_after = 1, .mute_writes = true }, HART_CONFIG_CHANGED, 0 },
	{ { .obeys_after = 12 * SECOND, .mute_writes = true }, 0, 18 },
	{ { .obeys_after = SECOND, .delays_writes = true }, 0, 8 },
	{ { .obeys_after = 12 * SECOND, .delays_writes = true }, 0, 18 },
};

START_TEST(a_device_is_asked_for_its_flag_after_a_device_specific_write)
{
	open_device(6, unheard_flags[_i].status);
	load("retries = 0;", COMMAND_3 "interval = 600;", WRITE, "");
	quirks = unheard_flags[_i].quirks;
	assert_value("d.upper_range", 100);

	struct client client = ip_open(false);

	if (quirks.delays_writes)
		assert_starts(ip_ask(&client, ADDRESS, 150, float_hex(200)), "21");
	else
		model_run("d.w.run");
	rig_run(unheard_flags[_i].noticed_within);
	rig_watch("d.upper_range", 200, 15);
	assert_value("d.upper_range", 200);
	model_close();
}
END_TEST

SUITE(hart_read_back,
      FOR_EACH(a_device_is_asked_for_its_flag_after_a_device_specific_write, unheard_flags),
      { &a_write_under_a_standing_flag_ends_the_setup, 2 },
      ONCE(an_initial_standard_read_with_request_bytes_follows_a_write),
      ONCE(the_hrt710_layout_shows_no_reply_from_before_a_write),
      { &a_write_whose_reply_is_lost_ends_the_polled_commands_values, 2 },
      ONCE(a_variable_that_was_missing_for_a_moment_comes_back),
      ONCE(a_manual_read_ends_no_other_value), { &another_masters_standard_read_ends_no_value, 2 },
      FOR_EACH(a_device_that_is_busy_after_a_write_keeps_its_pv, busy_times),
      { &the_read_back_of_a_clients_write_makes_no_neighbour_stale, 10 },
      ONCE(a_polled_command_follows_a_write_of_a_text))
