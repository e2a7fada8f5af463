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

#define TWO_LOOPS(first, second) \
	"hart_loops = ({ name = 'l'; port = '" first "'; devices = " DEVICE( \
		"a", 1, \
		"commands = " OPEN \
		";") "}," \
		     "{ name = 'k'; port = '" second "'; devices = " DEVICE( \
			     "b", 1, "") "});" \
					 "maps = ({ unit_id = 1; layout = 'hrt710'; loop = 'l'; " \
					 "swap = 'byte'; }," \
					 "{ unit_id = 2; layout = 'nrf590'; loop = 'k'; });"

START_TEST(loops_in_different_maps_cannot_trade_ports)
{
	start(TWO_LOOPS("v", "w"));
	ck_assert(!reload_with(TWO_LOOPS("w", "v")));
	assert_contains(said, "unit_id 2: b (address 1 on v) takes generic HART device 0");
	for (int i = 0; i < 3; i++) {
		restart_with(TWO_LOOPS("w", "v"));
		ck_assert(isnan(float_at(1302)));
		ck_assert_str_eq(rig_modbus(1, "06 01F6 0100"), "86 0A");
	}
	accept_slots();
	restart_with(TWO_LOOPS("w", "v"));
	ck_assert_double_eq(float_at(1302), 11);
}

#define SIZED(size, bad) \
	"maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; swap = 'byte'; bad = '" bad \
	"'; };" LOOP(DEVICE("a", 1, \
			    "commands = ({ name = 'x'; number = 130; in_size = " #size "; }," \
			    "{ name = 'y'; number = 131; in_size = 3; });"))

static const struct {
	const char *before, *grown, *reply;
} growths[] = {
	{ SIZED(4, "last"), SIZED(6, "last"), "04 04 FF FF FF FF" },
	{ SIZED(4, "sentinel"), SIZED(6, "sentinel"), "04 04 FF FF FF FF" },
	{ SIZED(4, "exception"), SIZED(6, "exception"), "84 0B" },
};

START_TEST(registers_that_a_command_has_left_are_bad)
{
	start(growths[_i].before);
	ck_assert(!reload_with(growths[_i].grown));
	assert_contains(said, "a.x cannot stay at input register 0");
	ck_assert_ptr_null(strstr(said, "a.y cannot stay"));

	const char *advised = pasted(growths[_i].grown);

	ck_assert(reload_with(advised));
	for (int i = 0; i < 2; i++) {
		rig_run(30);
		ck_assert_str_eq(rig_modbus(1, "04 0000 0002"), growths[_i].reply);
		ck_assert_str_eq(rig_modbus(1, "04 0000 0004"), "04 08 FF FF FF FF 00 00 2B 00");
		ck_assert_uint_eq(word_at(7), 0);
		restart_with(advised);
	}
}

START_TEST(what_an_accepted_move_leaves_empty_is_bad)
{
	start(HRT710 LOOP(
		DEVICE("b", 2, "") "," DEVICE("a", 1, "commands = (" OPEN "," SHUT ");")));
	ck_assert(reload_with_moves(COMMANDS(SHUT)));
	ck_assert_uint_eq(word_at(3), 0xFFFF);
	ck_assert(isnan(float_at(1312)));
	ck_assert_double_eq(float_at(1322), 0);
}

#define WIRED(loop, device, of_map, of_loop) \
	"maps = { unit_id = 1; layout = 'hrt710'; loop = '" loop "'; swap = 'byte'; " of_map " };" \
	"hart_loops = { name = '" loop "'; port = 'w'; " of_loop \
	" devices = " DEVICE(device, 1, "commands = " OPEN ";") " };"

static const char *const same_commands[] = {
	WIRED("new", "a", "", ""),
	WIRED("l", "new", "", ""),
	WIRED("l", "a", "bad = 'sentinel';", ""),
	WIRED("new", "a", "", "role = 'secondary';"),
	WIRED("l", "a", "", "latency = 0.03;"),
};

START_TEST(a_reload_keeps_what_the_plc_has_written)
{
	start(WIRED("l", "a", "", ""));
	rig_modbus(1, "06 0000 7700");
	rig_modbus(1, "10 01F5 0002 04 0000 0500");
	rig_run(5);
	ck_assert(reload_with(same_commands[_i]));
	ck_assert_str_eq(rig_modbus(1, "03 0000 0001"), "03 02 77 00");
	ck_assert_str_eq(rig_modbus(1, "03 01F5 0002"), "03 04 00 00 05 00");
	rig_modbus(1, "06 01F6 0500");
	rig_run(10);
	ck_assert_uint_eq(rig.sent[130], 1);
	rig_modbus(1, "06 01F6 0600");
	rig_run(10);
	ck_assert_uint_eq(rig.sent[130], 2);
}

#define SHOWING(loop) \
	"maps = { unit_id = 1; layout = 'hrt710'; loop = '" loop "'; swap = 'byte'; };" \
	"hart_loops = ({ name = 'l'; port = 'w'; devices = " DEVICE( \
		"a", 1, "commands = " OPEN ";") "}," \
						"{ name = 'k'; port = 'v'; devices = " DEVICE( \
							"b", 1, "commands = " OPEN ";") "});"

START_TEST(a_map_that_goes_to_another_loop_keeps_only_its_trigger)
{
	start(SHOWING("l"));
	rig_modbus(1, "06 0000 7700");
	rig_modbus(1, "10 01F5 0002 04 0000 0500");
	ck_assert(reload_with_moves(SHOWING("k")));
	ck_assert_str_eq(rig_modbus(1, "03 0000 0001"), "03 02 01 00");
	ck_assert_str_eq(rig_modbus(1, "03 01F5 0002"), "03 04 01 00 05 00");
	rig_run(100);
	assert_value("a.pv", 11);
}

SUITE(slots_vendors, FOR_EACH(removing_the_first_device_needs_a_stated_index, layouts),
      FOR_EACH(a_restart_holds_a_moved_device, layouts),
      ONCE(indexes_can_be_traded_without_touching_the_loop), ONCE(an_index_is_checked),
      FOR_EACH(a_user_command_keeps_its_index_and_its_registers, edits),
      { &the_advice_keeps_a_command_where_it_was, MOVING_EDITS },
      ONCE(a_held_command_is_not_triggered), ONCE(loops_in_different_maps_cannot_trade_ports),
      FOR_EACH(registers_that_a_command_has_left_are_bad, growths),
      ONCE(what_an_accepted_move_leaves_empty_is_bad),
      FOR_EACH(a_reload_keeps_what_the_plc_has_written, same_commands),
      ONCE(a_map_that_goes_to_another_loop_keeps_only_its_trigger))
