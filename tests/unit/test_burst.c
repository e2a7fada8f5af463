// SPDX-License-Identifier: MIT
/* A transmitter in burst mode. */
#include "hartgw/hart/frame.h"
#include "host_rig.h"

#define TWO "variables = [ 'oven.temp', 'oven.press' ]; range = { lower = 0; upper = 400; };"
#define NO_MORE "FA FA FA FA FA FA"
/* In 1/32 ms. */
#define HALF_S "00 00 3E 80"
#define S1 "00 00 7D 00"
#define S2 "00 00 FA 00"
#define S4 "00 01 F4 00"
#define S32 "00 0F A0 00"
#define S60 "00 1D 4C 00"
#define HOUR "06 DD D0 00"

static unsigned published[256];
static char latest[256][200];
static unsigned same_master;

static void note_burst(void *owner, const struct traffic *traffic)
{
	static bool primary;
	struct hart_frame frame;

	if (strcmp(traffic->channel, "tx") != 0 ||
	    !hart_frame_read(&frame, traffic->bytes, traffic->length) || frame.type != HART_BACK)
		return;
	ck_assert(frame.burst && frame.address.value == 0x3A01123456);
	same_master += frame.primary == primary;
	primary = frame.primary;
	published[frame.command]++;
	snprintf(latest[frame.command], sizeof(latest[0]), "%s",
		 hex_of(frame.data + 2, frame.length - 2U));
}

static void listen_for(double seconds)
{
	memset(published, 0, sizeof(published));
	same_master = 0;
	rig.tap.seen = note_burst;
	rig_run(seconds);
}

/* The host of these tests does not wait for its turn, so a burst is changed from the side. */
static void tell(unsigned command, const char *data)
{
	struct bytes bytes = bytes_of(expand(data));
	struct hart_frame frame = { HART_STX,
				    { true, 0x3A01123456 },
				    .command = (uint8_t)command,
				    .length = (uint8_t)bytes.length };
	struct request request = { REQUEST_HART_FRAME };
	struct writer out = writer_of(request.bytes, sizeof(request.bytes));

	memcpy(frame.data, bytes.data, bytes.length);
	hart_frame_write(&out, &frame);
	request.length = out.length;
	ck_assert_int_eq(rig_request("tx", &request), REQUEST_OK);
	ck_assert_int_eq(request.code, 0);
}

START_TEST(the_set_up_commands)
{
	tx_start(TWO);
	RUN_STEPS(
		{ 103, "01 " S2 " " S60 }, { 103, "03 " S2 " " S60, "09" },
		{ 103, "00 00 00 00 01 00 00 FA 01", "08 00 " HALF_S " " S4 },
		{ 103, "00 00 0F A0 01 FF FF FF FF", "08 00 " S60 " " HOUR },
		{ 103, "00 " S4 " " S1, "08 00 " S4 " " S4 }, { 108, "00 09 01" },
		{ 108, "00 0D 01", "02" }, { 108, "00 09", "05" }, { 108, "00 09 03", "09" },
		{ 108, "03" }, { 107, "01 00 " NO_MORE " 01" },
		{ 107, "05 00 " NO_MORE " 01", "02" }, { 107, "01 00 " NO_MORE, "05" },
		{ 107, "01 00 " NO_MORE " 03", "09" }, { 107, "00 F5", "00 00 F5 " NO_MORE " 00" },
		{ 104, "01 01 41 0C f25" }, { 104, "03 01 41 0C f25", "09" },
		{ 104, "01 05 41 0C f25", "0D" }, { 104, "01 01 40 0C f25", "0B" },
		{ 104, "01 01 41 20 f25", "0C" }, { 104, "01 01 41 0C f-1", "04" },
		{ 104, "01 02 41 0C nan", "03" }, { 109, "02 00", "02" }, { 109, "01 03", "09" },
		{ 109, "00" }, { 105, "03", "09" },
		{ 105, "01", "00 00 1F 01 00 " NO_MORE " 01 03 00 09 " S2 " " S60 " 01 41 0C f25" },
		{ 105, "", "00 00 03 00 F5 " NO_MORE " 00 03 00 03 " S4 " " S4 " 00 00 FA f0" },
		{ 108, "00 01 01", "08 00 01 01" });
}

START_TEST(a_legacy_burst_runs_at_the_pace_of_the_wire_and_outlasts_a_restart)
{
	tx_start(TWO);
	RUN_STEPS({ 108, "03" }, { 109, "01" });
	for (int start = 0; start < 2; start++) {
		/* 30 characters and RT2 each. */
		listen_for(34.9);
		ck_assert_int_ge(published[3], 93);
		ck_assert_int_eq(published[38], 0);
		ck_assert_int_le(same_master, 1);
		assert_text(latest[3], "f9.52 20 f138 07 f2.5");
		tx_stop();
		tx_reload(TWO);
	}
	tell(109, "00");
	listen_for(5);
	ck_assert_int_le(published[3], 1);
}

START_TEST(three_messages_keep_their_periods)
{
	tx_start(TWO);
	RUN_STEPS({ 103, "00 " S1 " " S60 }, { 103, "01 " S2 " " S60 }, { 103, "02 " S4 " " S60 },
		  { 108, "00 21 02" }, { 107, "01 F4 " NO_MORE " 02" });
	tell(109, "01 00");
	tell(109, "01 01");
	tell(109, "01 02");
	listen_for(120);
	ck_assert(published[1] >= 100 && published[1] <= 120);
	ck_assert(published[2] >= 52 && published[2] <= 61);
	ck_assert(published[33] >= 27 && published[33] <= 31);
	assert_text(latest[33], "01 07 f2.5 F4 39 f34.5");
}

static const struct {
	const char *trigger;
	double quiet, loud;
	unsigned least, most; /* in 16 s */
} triggers[] = {
	{ "00 01 40 21 f18", 147, 149, 1, 1 }, /* a window of 10 degC */
	{ "00 02 40 20 f150", 150, 151, 13, 16 },
	{ "00 03 40 20 f100", 100, 99, 13, 16 },
	{ "00 04 00 FA f0", 138, 138.01, 1, 1 },
};

START_TEST(a_trigger_shortens_the_period)
{
	tx_start(TWO);
	RUN_STEPS({ 103, "00 " S1 " " S32 }, { 104, triggers[_i].trigger }, { 109, "01 00" });
	listen_for(2);
	oven_set(0, triggers[_i].quiet);
	listen_for(8);
	ck_assert_int_eq(published[1], 0);
	rig_change("oven points = ({ address = 0; type = 'f32'; value = %g; })", triggers[_i].loud);
	listen_for(16);
	ck_assert(published[1] >= triggers[_i].least && published[1] <= triggers[_i].most);
	oven_set(0, triggers[_i].quiet);
	listen_for(2);
	listen_for(64);
	ck_assert_int_eq(published[1], 2);
	rig_change("oven fault = 'silent'");
	listen_for(3);
	assert_text(latest[1], "20 nan");
}

START_TEST(two_masters_share_the_loop_with_it)
{
	tx_start(TWO);
	RUN_STEPS({ 108, "03" }, { 103, _i ? "00 " S4 " " S4 : "00 " HALF_S " " S4 },
		  { 109, "01" });
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; devices = { name = 'oven';"
		    "  unit_id = 1; points = (" OVEN_POINTS "); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" TWO "};"
		    "hart_loops = ({ name = 'p'; port = 'x'; devices = { name = 'a'; address = 0;"
		    "    commands = { name = 'c'; number = 7; }; }; },"
		    "  { name = 's'; port = 'y'; role = 'secondary'; devices = { name = 'b';"
		    "    address = 0; commands = { name = 'c'; number = 7; }; }; });");

	struct wire *wire = wiring_wire(&rig.wiring, "h");

	wire_port_move(wiring_port(&rig.wiring, "p"), wire);
	wire_port_move(wiring_port(&rig.wiring, "s"), wire);
	rig_run(60);

	uint64_t collisions = wire->collisions;
	double replies[] = { rig_value("a.replies"), rig_value("b.replies") };

	listen_for(300);
	ck_assert_uint_eq(wire->collisions, collisions);
	ck_assert_int_gt(published[3], 60);
	ck_assert_double_gt(rig_value("a.replies") - replies[0], 100);
	ck_assert_double_gt(rig_value("b.replies") - replies[1], 100);
	assert_value("a.pv", 138);
	assert_value("b.sv", 2.5);
}

static const int two[2];

START_TEST(a_failure_in_the_status_word_is_a_trigger)
{
	tx_start(TWO "status = { point = 'oven.state'; failure = 1; };");
	RUN_STEPS({ 103, "00 " S1 " " HOUR }, { 104, triggers[_i].trigger }, { 109, "01 00" });
	oven_set(0, triggers[_i].quiet);
	listen_for(3);
	listen_for(5);
	ck_assert_int_eq(published[1], 0);
	oven_set(4, 1);
	listen_for(5);
	ck_assert_int_ge(published[1], 3);
}

SUITE(burst, ONCE(the_set_up_commands),
      ONCE(a_legacy_burst_runs_at_the_pace_of_the_wire_and_outlasts_a_restart),
      ONCE(three_messages_keep_their_periods), FOR_EACH(a_trigger_shortens_the_period, triggers),
      FOR_EACH(two_masters_share_the_loop_with_it, two),
      { &a_failure_in_the_status_word_is_a_trigger, 3 })
