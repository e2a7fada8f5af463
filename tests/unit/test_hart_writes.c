// SPDX-License-Identifier: MIT
/* Ways in which a write to a HART device could be lost, be done twice, or be reported wrongly. */
#include "hrt710_rig.h"

#define DEVICE_D \
	"{ name = 'd'; variables = 10.0; replies = ({ command = 140; }, { command = 141; }); }"

static struct talker other;
static struct exchange exchange;
static struct mb_adu reply;

static void load(const char *first, const char *second, int unit_id)
{
	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; devices = { name = 'd'; address = 0;"
		    "commands = ({ name = 'a'; number = 140; mode = 'manual'; }, { name = 'b'; "
		    "number = 141; mode = 'manual'; }); } };"
		    "maps = { unit_id = %d; registers = ({ address = 0; point = 'd.%s.run'; type = "
		    "'bit'; }, { address = 1; point = 'd.%s.run'; type = 'bit'; }) };",
		    unit_id, first, second);
}

static void keep_reply(void *owner, const struct mb_adu *adu)
{
	reply = *adu;
}

static void start_writing(const char *pdu)
{
	struct bytes bytes = bytes_of(pdu);

	load("a", "b", 1);
	rig_run(20);
	reply.length = 0;
	exchange = (struct exchange){ rig.gateway->runtime.modbus, &rig.server, "rig", keep_reply };
	mb_adu_build(&exchange.adu, 1, 1, bytes.data, bytes.length);
	ck_assert(!exchange_start(&exchange, &reply));
}

static const struct {
	const char *request, *first, *second;
	int unit_id;
	bool writable;
	const char *reply;
	unsigned second_sent;
} reloads[] = {
	{ "05 0000 FF00", "a", "b", 1, true, "05 00 00 FF 00", 0 },
	{ "05 0000 FF00", "b", "a", 2, false, "05 00 00 FF 00", 0 },
	{ "0F 0000 0002 01 03", "a", "b", 1, true, "0F 00 00 00 02", 1 },
	{ "0F 0000 0002 01 03", "b", "a", 1, true, "8F 0A", 0 },
	{ "0F 0000 0002 01 03", "a", "b", 2, true, "8F 0A", 0 },
	{ "0F 0000 0002 01 03", "a", "b", 1, false, "8F 01", 0 },
};

/* A client that is told of a failure will write again. */
START_TEST(a_reload_fails_only_a_write_whose_rest_it_has_changed)
{
	hrt_sim(DEVICE_D);
	start_writing(reloads[_i].request);
	load(reloads[_i].first, reloads[_i].second, reloads[_i].unit_id);
	rig.server.writable = reloads[_i].writable;
	rig_run(10);
	ck_assert_str_eq(hex_of(mb_adu_pdu(&reply), mb_adu_pdu_length(&reply)), reloads[_i].reply);
	ck_assert_uint_eq(rig.sent[140], 1);
	ck_assert_uint_eq(rig.sent[141], reloads[_i].second_sent);
}

static const struct {
	double pause;
	unsigned flushes;
} comebacks[] = { { 5, 0 }, { 600, 1 } };

/* The device keeps the result for the next such request, which it then does not carry out. */
START_TEST(an_abandoned_delayed_response_does_not_answer_a_later_write)
{
	hrt_sim(DEVICE_D);
	start_writing("05 0000 FF00");
	rig_change("d replies = { command = 140; code = 33; }");
	while (!rig.sent[140])
		rig_run(0.01);
	exchange_cancel(&exchange);
	rig.sent[106] = 0;
	rig_run(comebacks[_i].pause);
	rig_change("d replies = { command = 140; }");
	for (int i = 0; i < 2; i++) {
		ck_assert_str_eq(rig_modbus(1, "05 0000 FF00"), "05 00 00 FF 00");
		ck_assert_uint_eq(rig.sent[106], comebacks[_i].flushes);
		rig_run(60);
	}
}

#define MANUAL COMMAND("number = 140; mode = 'manual'; in_size = 2;")
#define SWAP "swap = 'byte';"

static void make_noise(double seconds)
{
	for (usec_t end = rig_now() + (usec_t)(seconds * SECOND); rig_now() < end; rig_run(0.08))
		talker_say_hex(&other, "55 55");
}

/* The line stays blocked, or the map is removed for a while. An edit of the map drops nothing. */
static const struct {
	bool removed;
	const char *map;
	double noise;
	unsigned sent;
	const char *status;
} maps_after[] = {
	{ false, SWAP, 25, 1, "02 01" },
	{ true, SWAP, 1, 1, "02 01" },
	{ false, SWAP "bad = 'sentinel';", 1, 2, "00 01" },
};

START_TEST(a_dropped_trigger_does_not_keep_the_status_of_the_one_before)
{
	hrt_sim(DEVICE_D);
	hrt_start(MANUAL, SWAP);
	talker_open(&other, "hart", 1200);
	hrt_write(502, "0100");
	rig_run(5);
	assert_input(1050, "00 01");
	make_noise(5);
	hrt_write(502, "0200");
	if (maps_after[_i].removed)
		rig_gateway("hart_loops = { name = 'l'; port = 'hart'; " MANUAL " };");
	hrt_load(MANUAL, maps_after[_i].map);
	make_noise(maps_after[_i].noise);
	rig_run(20);
	ck_assert_uint_eq(rig.sent[140], maps_after[_i].sent);
	ck_assert_str_eq(hrt_read(1050, 1), maps_after[_i].status);
	port_close(other.port);
	hrt_stop();
}

/* Command 1, when the line is quiet. */
static void ask_as_secondary(void)
{
	struct bytes frame = bytes_of("82 0000000000 01 00");
	struct writer address = writer_of(frame.data + 1, 5);

	write_uint(&address, rig_sample("d.unique_id").value.whole, 5);
	frame.data[frame.length] = hart_check_byte(frame.data, frame.length);

	char hex[64];

	snprintf(hex, sizeof(hex), "FFFFFFFFFF %s", hex_of(frame.data, frame.length + 1));
	talker_say_hex(&other, hex);
	rig_run(20);
}

static const char *const finders[] = { "address = 0;", "tag = 'd';" };

/* Each master has a "cold start" flag of its own, which waits for it however long that takes. */
START_TEST(an_initial_command_runs_once_for_each_restart)
{
	hrt_sim(DEVICE_D);
	talker_open(&other, "hart", 1200);
	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; devices = { name = 'd'; %s interval "
		    "= 100; commands = { name = 'c'; number = 140; request = '01'; mode = "
		    "'initial'; } } };",
		    finders[_i]);
	rig_run(30);
	for (unsigned restarts = 1; restarts <= 4; restarts++) {
		rig_change("d restart = true");
		if (restarts == 2 || restarts == 4)
			ask_as_secondary();
		rig_run(100);
		if (restarts == 1)
			ask_as_secondary();
		ck_assert_uint_eq(rig.sent[140], 1 + restarts);
	}
	port_close(other.port);
}

SUITE(hart_writes, FOR_EACH(a_reload_fails_only_a_write_whose_rest_it_has_changed, reloads),
      FOR_EACH(an_abandoned_delayed_response_does_not_answer_a_later_write, comebacks),
      FOR_EACH(a_dropped_trigger_does_not_keep_the_status_of_the_one_before, maps_after),
      FOR_EACH(an_initial_command_runs_once_for_each_restart, finders))
