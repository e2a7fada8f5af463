// SPDX-License-Identifier: MIT
/* Sharing a HART loop: two masters, bursts, timing, and damage on the wire. */
#include "hartgw/hart/timing.h"
#include "rig.h"

#define LOOP "hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 1; } };"
#define LOOP_OF_COMMAND_3 \
	"hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 1; scan = " \
	"'command3'; } };"
#define DEVICE(settings) \
	"hart_loops = { port = 'w'; devices = { name = 'd'; address = 1; variables = [12.5, " \
	"3.0]; " settings " } };"

static struct wire *wire(void)
{
	return wiring_wire(&rig.wiring, "w");
}

/* Two loops of one gateway on one wire are two independent masters. */
static void start_two_masters(const char *burst, const char *options, const char *scan)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; %s }, { name = "
		"'b'; address = 2; }) };",
		burst);
	rig_gateway("hart_loops = ({ name = 'one'; port = 'w'; %s devices = { name = 'p'; address "
		    "= 2; scan = '%s'; } },"
		    "{ name = 'two'; port = 'w2'; role = 'secondary'; %s devices = { name = 's'; "
		    "address = 2; scan = '%s'; } });",
		    options, scan, options, scan);
	wire_port_move(wiring_port(&rig.wiring, "two"), wire());
}

static const struct {
	const char *burst;
	const char *options;
	size_t fifo;
	bool echo;
	double replies; /* to each master in an hour, at least */
	bool with_status;
} sharings[] = {
	{ "burst = 3;", "", 1, false, 1800 },
	{ "burst = 3;", "", 1, true, 1800 },
	{ "burst = 9;", "carrier = 'dcd';", 1, false, 1600 },
	{ "burst = 3;", "", 16, false, 1600 },
	{ "burst = 3;", "", 48, false, 1600 },
	{ "", "", 1, false, 3600 },
	{ "", "", 16, false, 3200 },
	{ "", "carrier = 'dcd';", 16, true, 3200 },
	/* Command 9 with three slots takes 70 characters for the 44 of command 3. */
	{ "", "", 1, false, 2600, true },
	{ "burst = 3;", "", 16, false, 1400, true },
};

START_TEST(two_masters_share_a_loop_for_an_hour)
{
	start_two_masters(sharings[_i].burst, sharings[_i].options,
			  sharings[_i].with_status ? "all" : "command3");
	for (int i = 0; i < 2; i++) {
		wiring_port(&rig.wiring, i ? "one" : "two")->fifo = sharings[_i].fifo;
		wiring_port(&rig.wiring, i ? "one" : "two")->echo = sharings[_i].echo;
	}
	rig_run(30);

	uint64_t collisions = wire()->collisions;
	double errors = rig_value("gateway.errors");

	for (int second = 0; second < 3600; second++) {
		rig_run(1);
		if (rig_value("p.age") > 3 || rig_value("s.age") > 3)
			ck_abort_msg("a master starves at %d s", second);
	}
	ck_assert_uint_eq(wire()->collisions, collisions);
	assert_value("gateway.errors", errors);
	ck_assert_double_gt(rig_value("p.replies"), sharings[_i].replies);
	ck_assert_double_gt(rig_value("s.replies"), sharings[_i].replies);
	if (*sharings[_i].burst)
		ck_assert_uint_gt(table_source(rig.gateway->runtime.table, "one")->counters.bursts,
				  3000);
}

START_TEST(a_primary_asking_after_absent_devices_leaves_room_for_the_secondary)
{
	rig_sim(DEVICE(""));
	rig_gateway("hart_loops = ({ name = 'one'; port = 'w'; devices = ({ name = 'x'; address = "
		    "8; }, { name = 'y'; address = 9; }) },"
		    "{ name = 'two'; port = 'w2'; role = 'secondary'; devices = { name = 'd'; "
		    "address = 1; } });");
	wire_port_move(wiring_port(&rig.wiring, "two"), wire());
	rig_wait("d.pv", QUALITY_GOOD, 15);
	rig_run(100);
	ck_assert_double_gt(rig_value("d.replies"), 40);
}

/* 14 characters out, 30 back, a turnaround of 20 ms and RT2. */
START_TEST(a_lone_master_scans_at_the_limit_of_the_wire)
{
	rig_sim(DEVICE(""));
	rig_gateway(LOOP_OF_COMMAND_3);
	rig_run(30);
	ck_assert_double_eq_tol(
		usec_to_seconds(table_source(rig.gateway->runtime.table, "l")->scan_time),
		(14 + 30 + 8) * 11 / 1200.0 + 0.02, 0.001);
}

/* Each reply is 30 characters. */
static double wakings_per_reply(const char *loop, const char *replies)
{
	const struct wire_port *port = wiring_port(&rig.wiring, loop);
	uint64_t batches = port->batches;
	double before = rig_value(replies);

	rig_run(30);
	return (double)(port->batches - batches) / (rig_value(replies) - before);
}

START_TEST(a_lone_master_dozes_through_replies_unless_one_may_be_late)
{
	rig_sim(DEVICE(""));
	rig_gateway(LOOP_OF_COMMAND_3);
	rig_run(30);
	ck_assert_double_eq_tol(wakings_per_reply("l", "d.replies"), 10, 0.5);
	rig_change("d fault = 'silent'");
	rig_run(1);
	rig_change("d fault = 'none'");
	rig_run(10);
	ck_assert_double_eq_tol(wakings_per_reply("l", "d.replies"), 30, 1);
	rig_run(25);
	ck_assert_double_eq_tol(wakings_per_reply("l", "d.replies"), 10, 0.5);
}

/* It hears two replies and the other's request of 14. */
START_TEST(beside_another_master_every_character_is_timed)
{
	start_two_masters("", "", "command3");
	rig_run(100);
	ck_assert_double_gt(wakings_per_reply("one", "p.replies"), 72);
}

static const int tenths[] = { 1, 3, 4, 5, 6, 7, 8, 9 };

/* The device leaves a gap of some tenths of a character after every byte but a preamble. */
static void dawdle(void *owner, uint8_t *byte, bool *damaged)
{
	const struct wire_port *ours = wiring_port(&rig.wiring, "l");
	int gap = *byte == 0xFF ? 0 : *(const int *)owner;
	struct wire_port *port;

	TAILQ_FOREACH(port, &wire()->ports, link) {
		if (port != ours && port->length)
			port->port.character = ours->port.character * (10 + gap) / 10;
	}
}

START_TEST(lawful_gaps_in_a_doze_are_no_cut)
{
	int gap = tenths[_i];

	rig_sim(DEVICE("replies = { command = 3; data = '40800000 0C 41480000 0C 41200000 "
		       "0C 41200000 0C 41200000'; };"));
	rig_gateway(LOOP_OF_COMMAND_3);
	wire()->noise = dawdle;
	wire()->noise_owner = &gap;
	rig_run(200);
	assert_value("d.pv", 12.5);
	assert_value("d.errors", 0);
}

static const size_t depths[] = { 1, 2, 4, 8, 10, 14, 16 };

/* A batch that starts with FF may be the next frame, so the pause before it is judged strictly. */
START_TEST(a_fifo_is_not_taken_for_a_pause)
{
	rig_sim(DEVICE("replies = { command = 3; data = '40800000 0C 41200000 FFFFFFFFFF "
		       "FFFFFFFFFF FFFFFFFFFF'; };"));
	rig_gateway(LOOP_OF_COMMAND_3);
	wiring_port(&rig.wiring, "l")->fifo = depths[_i];
	rig_run(60);
	assert_value("d.pv", 10);
	assert_value("d.errors", 0);
}

static const struct {
	const char *device;
	size_t fifo;
	bool echo;
} harmless[] = {
	{ "fault = 'junk'", 1, false },
	{ "preambles = 2", 1, false },
	{ "preambles = 40", 1, false },
	{ "fault = 'long'", 1, false },
	{ "turnaround = 0.25", 1, false },
	{ "turnaround = 0.25", 48, false },
	{ "fault = 'junk'", 16, true },
	{ "fault = 'none'", 1, true },
	{ "manufacturer = 200; revision = 5", 8, false },
};

START_TEST(oddities_cost_no_reply)
{
	rig_sim(DEVICE("%s"), harmless[_i].device);
	rig_gateway(LOOP);
	wiring_port(&rig.wiring, "l")->fifo = harmless[_i].fifo;
	wiring_port(&rig.wiring, "l")->echo = harmless[_i].echo;
	rig_run(60);
	assert_value("d.pv", 12.5);
	assert_value("d.errors", 0);
	ck_assert_uint_eq(wire()->collisions, 0);
}

static const struct {
	const char *fault;
	enum quality pv;
	enum quality sv;
	bool only_command_3; /* the end of command 9 is a time, which is not used */
} faults[] = {
	{ "silent", QUALITY_NO_REPLY, QUALITY_NO_REPLY },
	{ "cut", QUALITY_NO_REPLY, QUALITY_NO_REPLY },
	{ "check_byte", QUALITY_NO_REPLY, QUALITY_NO_REPLY },
	{ "wrong_address", QUALITY_NO_REPLY, QUALITY_NO_REPLY },
	{ "comm_error", QUALITY_NO_REPLY, QUALITY_NO_REPLY },
	{ "status_only", QUALITY_NOT_SUPPLIED, QUALITY_NOT_SUPPLIED },
	{ "short", QUALITY_GOOD, QUALITY_NOT_SUPPLIED, true },
	{ "nan", QUALITY_NOT_A_NUMBER, QUALITY_NOT_A_NUMBER },
	{ "busy", QUALITY_BUSY, QUALITY_BUSY },
};

START_TEST(a_lasting_fault_shows_and_heals)
{
	rig_sim(DEVICE(""));
	rig_gateway("%s", faults[_i].only_command_3 ? LOOP_OF_COMMAND_3 : LOOP);
	rig_run(10);
	rig_change("d fault = '%s'", faults[_i].fault);
	rig_run(45);
	assert_quality("d.pv", faults[_i].pv);
	assert_quality("d.sv", faults[_i].sv);
	rig_change("d fault = 'none'");
	rig_wait("d.sv", QUALITY_GOOD, 10);
	assert_value("d.pv", 12.5);
}

static const char *const passing[] = { "silent",     "cut",  "check_byte", "wrong_address",
				       "comm_error", "late", "busy",	   "delayed" };

START_TEST(an_occasional_fault_is_retried)
{
	rig_sim(DEVICE("fault = '%s'; fault_every = 3;"), passing[_i]);
	rig_gateway(LOOP);
	rig_wait("d.pv", QUALITY_GOOD, 10);
	for (int i = 0; i < 3000; i++) {
		rig_run(0.1);
		assert_value("d.pv", 12.5);
	}
}

START_TEST(a_late_reply_never_lands_on_the_neighbour)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; variables = 1.0; "
		"}, { name = 'b'; address = 2; variables = 2.0; }) };");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; retries = 0; devices = ({ name = 'a'; "
		    "address = 1; }, { name = 'b'; address = 2; }) };");
	rig_run(20);
	rig_change("a fault = 'late'");
	for (int i = 0; i < 3000; i++) {
		rig_run(0.1);
		if (rig_sample("b.pv").quality == QUALITY_GOOD)
			assert_value("b.pv", 2);
	}
	ck_assert_double_gt(rig_value("b.replies"), 100);
}

/* Two bits flipped in one column leave the check byte right; only parity shows them. */
static void flip_twice(void *owner, uint8_t *byte, bool *damaged)
{
	if (*byte == 0x41 || *byte == 0x48) {
		*byte ^= 1;
		*damaged = true;
	}
}

START_TEST(a_parity_error_rejects_a_frame_whose_check_byte_fits)
{
	rig_sim(DEVICE(""));
	rig_gateway(LOOP);
	rig_run(10);
	wire()->noise = flip_twice;
	rig_wait("d.pv", QUALITY_NO_REPLY, 10);
	ck_assert_double_eq(rig_sample("d.pv").value.real, 12.5);
	assert_contains(rig_log(), "l/d: a reply with a parity error at address 1");
}

START_TEST(an_unplugged_port_shows_and_heals)
{
	rig_sim(DEVICE(""));
	rig_gateway(LOOP);
	rig_run(10);
	wire_port_plug(wiring_port(&rig.wiring, "l"), false);
	rig_wait("d.pv", QUALITY_PORT_DOWN, 0.1);
	assert_value("gateway.ports_down", 1);
	rig_run(10);
	wire_port_plug(wiring_port(&rig.wiring, "l"), true);
	rig_wait("d.percent", QUALITY_GOOD, 5);
}

START_TEST(a_listener_reads_what_others_ask_and_never_sends)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; variables = 1.0; "
		"}, { name = 'b'; address = 2; variables = 2.0; }) };");
	rig_gateway("hart_loops = ({ name = 'one'; port = 'w'; devices = ({ name = 'a'; address = "
		    "1; }, { name = 'b'; address = 2; }) },"
		    "{ name = 'ear'; port = 'w2'; role = 'listen'; devices = ({ name = "
		    "'by_address'; address = 1; }, { name = 'by_tag'; tag = 'b'; },"
		    "{ name = 'absent'; address = 3; }) });");
	wire_port_move(wiring_port(&rig.wiring, "ear"), wire());
	rig_run(30);
	assert_value("by_address.pv", 1);
	assert_value("by_address.percent", 1);
	assert_value("by_tag.pv", 2);
	assert_quality("absent.pv", QUALITY_NO_REPLY);
	ck_assert_uint_eq(table_source(rig.gateway->runtime.table, "ear")->counters.requests, 0);
	rig_change("a fault = 'silent'");
	rig_wait("by_address.pv", QUALITY_NO_REPLY, 20);
}

START_TEST(a_listener_does_not_guess_whose_bursts_it_hears)
{
	rig_sim(DEVICE("burst = 3; manufacturer = 0x26; device_type = 0x4E; device_id = 0xD2;"));
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; role = 'listen'; devices = { name = "
		    "'d'; address = 1; } };");
	rig_run(5);
	assert_quality("d.pv", QUALITY_NOT_READ);
	assert_contains(rig_log(), "unique_id = \"264E0000D2\"");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; role = 'listen'; devices = { name = "
		    "'d'; unique_id = '264E0000D2'; } };");
	rig_wait("d.pv", QUALITY_GOOD, 2);
	assert_value("d.pv", 12.5);
}

static const size_t fifos[] = { 1, 16, 48 };

START_TEST(bursts_replace_the_poll_until_they_stop)
{
	rig_sim(DEVICE("burst = 3;"));
	rig_gateway(LOOP);
	wiring_port(&rig.wiring, "l")->fifo = fifos[_i];
	/* The two start at the same instant, and may collide before they hear each other. */
	rig_run(3);

	double errors = rig_value("d.errors");
	uint64_t collisions = wire()->collisions;

	rig_run(57);
	assert_value("d.errors", errors);
	ck_assert_uint_eq(wire()->collisions, collisions);
	assert_value("d.percent", 12.5);
	ck_assert_uint_le(rig.sent[3], 1);
	rig_change("d burst = -1; variables = 7.0");
	rig_run(5);
	assert_value("d.pv", 7);
}

SUITE(link, FOR_EACH(two_masters_share_a_loop_for_an_hour, sharings),
      ONCE(a_primary_asking_after_absent_devices_leaves_room_for_the_secondary),
      ONCE(a_lone_master_scans_at_the_limit_of_the_wire),
      ONCE(a_lone_master_dozes_through_replies_unless_one_may_be_late),
      ONCE(beside_another_master_every_character_is_timed),
      FOR_EACH(lawful_gaps_in_a_doze_are_no_cut, tenths),
      FOR_EACH(a_fifo_is_not_taken_for_a_pause, depths), FOR_EACH(oddities_cost_no_reply, harmless),
      FOR_EACH(a_lasting_fault_shows_and_heals, faults),
      FOR_EACH(an_occasional_fault_is_retried, passing),
      ONCE(a_late_reply_never_lands_on_the_neighbour),
      ONCE(a_parity_error_rejects_a_frame_whose_check_byte_fits),
      ONCE(an_unplugged_port_shows_and_heals),
      ONCE(a_listener_reads_what_others_ask_and_never_sends),
      ONCE(a_listener_does_not_guess_whose_bursts_it_hears),
      FOR_EACH(bursts_replace_the_poll_until_they_stop, fifos))
