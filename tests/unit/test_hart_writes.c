// SPDX-License-Identifier: MIT
/* Ways in which a write to a HART device could be lost, be done twice, or be reported wrongly. */
#include "talker.h"

#define SIM \
	"hart_loops = { port = 'hart'; devices = { name = 'd'; variables = 10.0;" \
	"replies = ({ command = 140; }, { command = 141; }); } };"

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
	rig_sim(SIM);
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
	rig_sim(SIM);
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
	rig_sim(SIM);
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
      FOR_EACH(an_initial_command_runs_once_for_each_restart, finders))
