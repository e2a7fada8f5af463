// SPDX-License-Identifier: MIT
/* Nor do the registers of the vendors' layouts, which number devices and commands by place. */
#include "slots_rig.h"

#define DEVICE(name, address, more) "{ name = '" name "'; address = " #address "; " more " }"
#define A DEVICE("a", 1, "")
#define B DEVICE("b", 2, "")
#define LOOP(devices) "hart_loops = { name = 'l'; port = 'w'; devices = (" devices ") };"
#define HRT710 "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; swap = 'byte'; };"
#define NRF590 "maps = { unit_id = 1; layout = 'nrf590'; loop = 'l'; bad = 'last'; };"

#define MANUAL(name, number, more) \
	"{ name = '" name "'; number = " #number "; mode = 'manual'; in_size = 4; " more " }"
#define OPEN MANUAL("open", 130, "request = '01';")
#define SHUT MANUAL("shut", 131, "request = '02';")
#define COMMANDS(list) HRT710 LOOP(DEVICE("a", 1, "commands = (" list ");"))

static void start(const char *text)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; variables = "
		"[11]; "
		"replies = ({ command = 130; data = '2A'; }, { command = 131; data = '2B'; }); },"
		"{ name = 'b'; address = 2; variables = [22]; }) };");
	restart_with(text);
}

/* The PVs of the first two devices, and the first one's status word with its value while held. */
static const struct {
	const char *both, *second, *stated;
	unsigned pv[2], status, held;
} layouts[] = {
	{ HRT710 LOOP(A "," B),
	  HRT710 LOOP(B),
	  HRT710 LOOP(DEVICE("b", 2, "layout_index = 1;")),
	  { 1302, 1312 },
	  1000,
	  0x0A0A },
	{ NRF590 LOOP(A "," B),
	  NRF590 LOOP(B),
	  NRF590 LOOP(DEVICE("b", 2, "layout_index = 1;")),
	  { 3077, 3080 },
	  3079,
	  0x4001 },
};

START_TEST(removing_the_first_device_needs_a_stated_index)
{
	start(layouts[_i].both);
	ck_assert(!reload_with(layouts[_i].second));
	assert_contains(said, "f:1: b: layout_index = 1;\n");
	ck_assert_double_eq(float_at(layouts[_i].pv[0]), 11);
	ck_assert(reload_with(layouts[_i].stated));
	ck_assert_double_eq(float_at(layouts[_i].pv[1]), 22);
	ck_assert_uint_ne(word_at(layouts[_i].status), 0);
}

START_TEST(a_restart_holds_a_moved_device)
{
	start(layouts[_i].both);
	restart_with(layouts[_i].second);
	ck_assert(isnan(float_at(layouts[_i].pv[0])));
	ck_assert_uint_eq(word_at(layouts[_i].status), layouts[_i].held);
	accept_slots();
	ck_assert_double_eq(float_at(layouts[_i].pv[0]), 22);
	ck_assert_uint_eq(word_at(layouts[_i].status), 0);
}

START_TEST(indexes_can_be_traded_without_touching_the_loop)
{
	start(HRT710 LOOP(A "," B));
	ck_assert(reload_with(HRT710 LOOP(
		DEVICE("a", 1, "layout_index = 1;") "," DEVICE("b", 2, "layout_index = 0;"))));
	ck_assert_double_eq(float_at(1302), 22);
	ck_assert_double_eq(float_at(1312), 11);
}

START_TEST(an_index_is_checked)
{
	assert_contains(rig_faults(HRT710 LOOP(DEVICE("a", 1, "layout_index = 16;"))),
			"'layout_index' is out of range");
	assert_contains(rig_faults(LOOP(DEVICE("a", 1, "layout_index = 1;") "," DEVICE(
				"b", 2, "layout_index = 1;"))),
			"duplicate: layout_index 1");
	assert_contains(rig_faults(COMMANDS(OPEN "," MANUAL("shut", 131, "in_address = 1;"))),
			"in the hrt710 input area, this command overlaps");
}

#define MOVING_EDITS 4

static const struct {
	const char *text;
	const char *reason; /* NULL if it is no move */
} edits[] = {
	{ COMMANDS(SHUT), "a.shut: index = 1;" },
	{ COMMANDS(SHUT "," OPEN), "takes user command 0" },
	{ COMMANDS(MANUAL("shut", 131, "request = '02'; index = 1;")), "takes input register 0" },
	{ COMMANDS(MANUAL("open", 130, "out_size = 3;") "," SHUT), "takes holding register 1" },
	{ COMMANDS(OPEN "," SHUT "," MANUAL("more", 132, "")) },
	{ COMMANDS(MANUAL("lift", 130, "request = '01';") "," MANUAL("shut", 131,
								     "request = '03';")) },
	{ COMMANDS(MANUAL("shut", 131, "request = '02'; index = 1;") "," OPEN) },
	{ COMMANDS(OPEN) },
};

START_TEST(a_user_command_keeps_its_index_and_its_registers)
{
	start(COMMANDS(OPEN "," SHUT));
	ck_assert_int_eq(reload_with(edits[_i].text), !edits[_i].reason);
	if (edits[_i].reason)
		assert_contains(said, edits[_i].reason);
}

/* "shut" had index 1, its reply at input register 2 and its request at holding register 1. */
START_TEST(the_advice_keeps_a_command_where_it_was)
{
	start(COMMANDS(OPEN "," SHUT));
	ck_assert(!reload_with(edits[_i].text));
	ck_assert(reload_with(pasted(edits[_i].text)));
	rig_run(30);
	ck_assert_str_eq(rig_modbus(1, "03 0001 0001"), "03 02 02 00");
	ck_assert_str_eq(rig_modbus(1, "06 01F6 0101"), "06 01 F6 01 01");
	rig_run(5);
	ck_assert_uint_eq(rig.sent[131], 1);
	ck_assert_uint_eq(word_at(3) >> 8, 0x2B);
}

/* With swapped bytes, the trigger is the first byte of holding register 502. */
START_TEST(a_held_command_is_not_triggered)
{
	start(COMMANDS(OPEN "," SHUT));
	restart_with(COMMANDS(SHUT));
	ck_assert_str_eq(rig_modbus(1, "06 01F6 0100"), "86 0A");
	ck_assert_str_eq(rig_modbus(1, "06 0000 0100"), "86 0A");
	rig_run(5);
	ck_assert_uint_eq(rig.sent[131], 0);
	ck_assert_uint_eq(word_at(0), 0xFFFF);
	ck_assert_uint_eq(word_at(1050) >> 8, 10);
	ck_assert_double_eq(float_at(1302), 11);

	accept_slots();
	ck_assert_str_eq(rig_modbus(1, "06 01F6 0100"), "06 01 F6 01 00");
	rig_run(5);
	ck_assert_uint_eq(rig.sent[131], 1);
}

SUITE(slots_vendors, FOR_EACH(removing_the_first_device_needs_a_stated_index, layouts),
      FOR_EACH(a_restart_holds_a_moved_device, layouts),
      ONCE(indexes_can_be_traded_without_touching_the_loop), ONCE(an_index_is_checked),
      FOR_EACH(a_user_command_keeps_its_index_and_its_registers, edits),
      { &the_advice_keeps_a_command_where_it_was, MOVING_EDITS },
      ONCE(a_held_command_is_not_triggered))
