// SPDX-License-Identifier: MIT
/* The blocks of the standard layout never move in silence. */
#include <errno.h>

#include "hartgw/base/text.h"
#include "slots_rig.h"

#define HART(name, address) "{ name = '" name "'; address = " #address "; }"
#define A HART("a", 1)
#define B HART("b", 2)
#define C HART("c", 3)
#define X "{ name = 'x'; address = 0; writable = true; }"
#define METER(name, unit_id) "{ name = '" name "'; unit_id = " #unit_id "; points = " X "; }"
#define M METER("m", 1)
#define N METER("n", 2)
#define STANDARD "maps = { unit_id = 1; layout = 'standard'; bad = 'last'; };"
#define LOOP(devices) "hart_loops = { name = 'l'; port = 'w'; devices = (" devices ") };"
#define LINK(devices) "modbus_links = { name = 'k'; port = 'bus'; devices = (" devices ") };"
#define PLANT(hart, modbus) STANDARD LOOP(hart) LINK(modbus)
#define USUAL PLANT(A "," B, M)
#define FILE_NAME "modbus.slots"

static void start(const char *text)
{
	rig_sim("hart_loops = { port = 'w'; devices = ("
		"{ name = 'a'; address = 1; variables = [11]; }, { name = 'b'; address = 2; "
		"variables = [22]; },"
		"{ name = 'c'; address = 3; variables = [33]; }) };"
		"modbus_links = { port = 'bus'; devices = ("
		"{ name = 'm'; unit_id = 1; points = { address = 0; value = 44; }; },"
		"{ name = 'n'; unit_id = 2; points = { address = 0; value = 55; }; }) };");
	restart_with(text);
	ck_assert_str_eq(said, "");
}

static void assert_shows(unsigned slot, double value)
{
	ck_assert_double_eq(float_at(100 * slot), value);
	ck_assert_uint_eq(word_at(100 * slot + 12), 0);
}

static void assert_held(unsigned slot)
{
	ck_assert(isnan(float_at(100 * slot)));
	ck_assert_uint_eq(word_at(100 * slot + 12), 18);
	ck_assert_uint_eq(word_at(100 * slot + 13), 65535);
	ck_assert_uint_eq(word_at(100 * slot + 15), 0);
	ck_assert_uint_eq(word_at(50) >> (slot - 1) & 1, 0);
}

/* Each is an edit of USUAL, with what slots 1 to 4 must then show; 0 is nothing. */
static const struct {
	const char *text;
	unsigned held; /* a slot that a restart holds */
	double values[4];
} moves[] = {
	{ PLANT(B, M), 1, { 0, 22, 44 } },
	{ PLANT(A "," B "," C, M), 3, { 11, 22, 44, 33 } },
	{ PLANT(C "," A "," B, M), 1, { 11, 22, 44, 33 } },
	{ PLANT(B "," A, M), 2, { 11, 22, 44 } },
	{ PLANT(A "," B, N "," M), 3, { 11, 22, 44, 55 } },
	{ PLANT(A "," B, N), 3, { 11, 22, 0, 55 } },
	/* The names stay in their places, but the instruments do not. */
	{ PLANT(HART("a", 2) "," HART("b", 1), M), 1, { 11, 22, 44 } },
	{ PLANT(HART("a", 2), M), 1, { 0, 0, 44, 22 } },
	{ PLANT(HART("y", 2) "," HART("z", 1), M), 1, { 11, 22, 44 } },
	/* Another loop has come before, with the same address. */
	{ STANDARD LINK(M) "hart_loops = ({ name = 'e'; port = 'other'; devices = " HART(
		  "d", 1) "},"
			  "{ name = 'l'; port = 'w'; devices = (" A "," B ") });",
	  1,
	  { 11, 22, 44, NAN } },
};

static void assert_layout(const double *values, unsigned count)
{
	char request[32];

	for (unsigned slot = 1; slot <= count; slot++) {
		snprintf(request, sizeof(request), "04 %04X 0002", 100 * slot);
		if (values[slot - 1] == 0)
			ck_assert_str_eq(rig_modbus(1, request), "84 02");
		else if (isnan(values[slot - 1]))
			ck_assert(isnan(float_at(100 * slot)));
		else
			assert_shows(slot, values[slot - 1]);
	}
}

START_TEST(a_reload_that_moves_a_block_is_refused_and_its_advice_works)
{
	start(USUAL);
	ck_assert(!reload_with(moves[_i].text));
	assert_layout((double[]){ 11, 22, 44, 0 }, 4);
	ck_assert(reload_with(pasted(moves[_i].text)));
	rig_run(30);
	assert_layout(moves[_i].values, 4);
}

START_TEST(restarts_hold_a_moved_block_until_slots_are_stated)
{
	start(USUAL);
	for (int i = 0; i < 3; i++) {
		restart_with(moves[_i].text);
		assert_held(moves[_i].held);
	}
	ck_assert(reload_with(pasted(moves[_i].text)));
	ck_assert_uint_eq(held_count(), 0);
	rig_run(30);
	/* Slot 4 may have been served meanwhile, and a new device is then sent further. */
	assert_layout(moves[_i].values, 3);
}

START_TEST(going_back_to_the_old_file_ends_the_hold)
{
	start(USUAL);
	restart_with(moves[_i].text);
	ck_assert(reload_with(USUAL));
	ck_assert_uint_eq(held_count(), 0);
	rig_run(30);
	assert_layout((double[]){ 11, 22, 44, 0 }, 4);
}

static const char *const harmless[] = {
	PLANT(HART("y", 1) "," HART("z", 2), METER("w", 1)),
	PLANT(HART("a", 3) "," B, METER("m", 2)),
	PLANT("{ name = 'a'; tag = 'A'; }," B, M),
	PLANT(A "," B, M "," N),
	PLANT(A "," B, ""),
	STANDARD LINK(M) "hart_loops = { name = 'l'; port = 'new'; devices = (" A "," B ") };",
	STANDARD LINK(M) "hart_loops = { name = 'new'; port = 'w'; devices = (" HART("z", 1) "," B
											     ") };",
	LOOP(B) LINK(M) "maps = { unit_id = 1; registers = { address = 100; point = 'b.pv'; }; };",
};

START_TEST(a_new_name_or_address_is_no_move)
{
	start(USUAL);
	ck_assert(reload_with(harmless[_i]));
	ck_assert_str_eq(said, "");
	ck_assert(reload_with(USUAL));
	restart_with(harmless[_i]);
	ck_assert_str_eq(said, "");
	ck_assert_uint_eq(held_count(), 0);
}

START_TEST(a_trade_of_names_is_told)
{
	start(USUAL);
	ck_assert(reload_with(PLANT(HART("b", 1) "," HART("a", 2), M)));
	assert_contains(said, "a and b have traded names, so slot 1 now shows b");
	restart_with(USUAL);
	assert_contains(said, "b and a have traded names, so slot 1 now shows a");
	assert_shows(1, 11);
}

#define HIDDEN(name, address) "{ name = '" name "'; address = " #address "; slot = 0; }"

/* In each, slot 1 may have got another instrument. */
static const struct {
	const char *before, *after;
} doubts[] = {
	{ PLANT(A "," B, ""), PLANT(HART("z", 1) "," HART("a", 2) "," HART("b", 3), "") },
	{ PLANT(A "," B, ""), PLANT(HART("b", 1) "," HART("z", 2), "") },
	{ PLANT(A "," B "," C, ""), PLANT(HART("c", 1) "," HART("a", 2) "," HART("b", 3), "") },
	{ PLANT(A, ""), PLANT(HART("z", 1) "," HIDDEN("a", 2), "") },
	{ PLANT(A "," HIDDEN("b", 2), ""), PLANT(HART("a", 2) "," HIDDEN("b", 1), "") },
	{ PLANT(A "," HIDDEN("b", 2), ""), PLANT(HART("a", 2), "") },
};

START_TEST(a_name_or_address_that_passes_to_another_device_is_a_move)
{
	start(doubts[_i].before);
	ck_assert(!reload_with(doubts[_i].after));
	for (int i = 0; i < 3; i++) {
		restart_with(doubts[_i].after);
		assert_held(1);
	}
	ck_assert(reload_with(doubts[_i].before));
	ck_assert_uint_eq(held_count(), 0);
}

START_TEST(taking_the_address_of_a_removed_device_is_a_move)
{
	start(PLANT(A "," B, ""));
	ck_assert(!reload_with(PLANT(HART("b", 1), "")));
	assert_contains(said, "b: slot = 3;");
}

START_TEST(stating_slots_disturbs_no_value)
{
	start(USUAL);
	ck_assert(!reload_with(PLANT(B, M)));
	ck_assert(reload_with(pasted(PLANT(B, M))));
	assert_shows(2, 22);
	assert_shows(3, 44);
}

START_TEST(an_empty_block_is_kept_for_the_one_that_left)
{
	start(PLANT(A "," B, ""));
	ck_assert(reload_with(PLANT(A, "")));
	restart_with(PLANT(A, ""));
	ck_assert(!reload_with(PLANT(A "," C, "")));
	assert_contains(said, "c: slot = 3;");
	ck_assert(!reload_with(PLANT(A "," HART("c", 2), "")));
	ck_assert(reload_with(PLANT(A "," B, "")));
	ck_assert(reload_with(PLANT(A ", { name = 'c'; address = 3; slot = 2; }", "")));
	assert_contains(said, "slot 2 now shows c, in place of b");
}

START_TEST(the_record_outlasts_a_file_without_the_layout)
{
	start(USUAL);
	restart_with(LOOP(B));
	ck_assert(!reload_with(PLANT(B, M)));
}

START_TEST(a_held_block_takes_no_write_until_it_is_accepted)
{
	start(PLANT(A, M "," N));
	restart_with(PLANT(A, N));
	assert_shows(1, 11);
	assert_held(2);
	assert_value("n.x", 55);
	ck_assert_str_eq(rig_modbus(1, "10 00C8 0002 04 40E00000"), "90 0A");
	rig_run(5);
	assert_value("n.x", 55);

	accept_slots();
	assert_shows(2, 55);
	ck_assert_str_eq(rig_modbus(1, "10 00C8 0002 04 40E00000"), "10 00 C8 00 02");
	restart_with(PLANT(A, N));
	assert_shows(2, 7);
	/* Clients have followed n, so the slot that it left is free. */
	ck_assert(reload_with(PLANT(A, N "," METER("o", 3))));
}

START_TEST(a_held_hart_block_shows_nothing_of_its_instrument)
{
	start(USUAL);
	restart_with(PLANT(B "," A, M));
	for (unsigned offset = 0; offset < 12; offset += 2) {
		ck_assert(isnan(float_at(100 + offset)));
		ck_assert_uint_eq(word_at(120 + offset / 2), 18);
	}
	ck_assert_uint_eq(word_at(140), 0);
	assert_shows(3, 44);
}

START_TEST(other_edits_go_on_while_blocks_are_held)
{
	start(PLANT(A "," B, ""));
	restart_with(PLANT(B, ""));
	ck_assert(reload_with(LOOP(HART("z", 2)) "maps = { unit_id = 1; layout = 'standard'; };"));
	rig_run(30);
	assert_held(1);
	ck_assert(!reload_with(PLANT(C, "")));
	rig.doomed = true;
	rig_gateway(PLANT(HART("z", 2), ""));
	assert_held(1);
}

START_TEST(a_reload_can_agree_to_its_moves)
{
	start(USUAL);
	ck_assert(reload_with_moves(PLANT(B, M)));
	assert_contains(said, "slot 1 now shows b, in place of a");
	assert_shows(1, 22);
	restart_with(PLANT(B, M));
	assert_shows(2, 44);
}

START_TEST(a_move_to_an_unused_block_is_told)
{
	start(PLANT(A, ""));
	ck_assert(reload_with(PLANT("{ name = 'b'; address = 2; slot = 9; }," A, "")));
	ck_assert_str_eq(said, "f:1: a has moved from slot 1 to 2\n");
}

#define WITH_POINTS(points) PLANT("", "{ name = 'm'; unit_id = 1; points = (" points "); }")
#define Y "{ name = 'y'; address = 1; }"

START_TEST(points_that_shift_within_a_block_are_told)
{
	start(WITH_POINTS(X));
	ck_assert(reload_with(WITH_POINTS(X "," Y)));
	ck_assert_str_eq(said, "");
	restart_with(WITH_POINTS(X ", { name = 'z'; address = 2; }," Y));
	assert_contains(said, "register 102 now shows m.z, where it showed y");
}

START_TEST(a_dropped_point_is_bad_and_is_not_forgotten)
{
	start(WITH_POINTS(X "," Y));
	ck_assert(reload_with(WITH_POINTS(X)));
	assert_contains(said, "register 102 now shows no point of m, where it showed y");
	ck_assert(isnan(float_at(102)));
	restart_with(WITH_POINTS(X));
	ck_assert_str_eq(said, "");
	ck_assert_str_eq(rig_modbus(1, "04 0064 0006"),
			 "04 0C 42 30 00 00 7F C0 00 00 00 00 00 00");
	ck_assert_str_eq(rig_modbus(1, "10 0066 0002 04 40E00000"), "90 02");
	ck_assert(reload_with(WITH_POINTS(X ", { name = 'z'; address = 0; }")));
	assert_contains(said, "register 102 now shows m.z, where it showed y");
	rig_run(5);
	ck_assert_double_eq(float_at(102), 44);
}

START_TEST(the_floats_of_the_instrument_before_are_bad)
{
	start(PLANT(A, ""));
	ck_assert(reload_with_moves(PLANT("", M)));
	rig_run(5);
	assert_shows(1, 44);
	ck_assert(isnan(float_at(110)));
	ck_assert_double_eq(float_at(120), 0);
}

#define RECORD(version, place) \
	"{ 'version': " #version ", 'lost': false, 'areas': [ { 'area': 'slots', 'unit_id': -1, " \
	"'places': [ { " place ", 'name': 'a', 'connection': 'address 1 on w', 'points': '', " \
	"'vacant': false } ] } ] }"

START_TEST(version_1_of_the_file_opens)
{
	start(USUAL);
	text_copy(rig_file(FILE_NAME), 1000, quoted(RECORD(1, "'first': 1, 'count': 1")));
	restart_with(PLANT(HART("z", 1), ""));
	assert_shows(1, 11);
	text_copy(rig_file(FILE_NAME), 1000, quoted(RECORD(1, "'first': 1, 'count': 1")));
	restart_with(PLANT(B, ""));
	assert_held(1);
}

static const char *const damaged[] = {
	"{ 'version': 1, 'lost': false, 'areas': [ { 'ar",
	"[]",
	RECORD(2, "'first': 1, 'count': 1"),
	RECORD(1, "'first': 655, 'count': 1"),
	RECORD(1, "'first': -1, 'count': 1"),
	RECORD(1, "'first': 654, 'count': 2"),
	RECORD(1, "'first': 1"),
	/* Two records of one slot. */
	"{'version':1,'lost':false,'areas':[{'area':'slots','unit_id':-1,'places':["
	"{'first':1,'count':1,'name':'a','connection':'','points':'','vacant':false},"
	"{'first':1,'count':1,'name':'b','connection':'','points':'','vacant':false}]}]}",
};

START_TEST(a_damaged_file_is_kept_and_reported_until_it_is_accepted)
{
	start(USUAL);
	text_copy(rig_file(FILE_NAME), 1000, quoted(damaged[_i]));
	for (int i = 0; i < 2; i++) {
		restart_with(USUAL);
		assert_shows(1, 11);
		assert_contains(slots_status(rig.gateway->runtime.slots).loss, "could not be read");
	}
	assert_contains(rig_log(), "error: /state/modbus.slots could not be read");
	ck_assert_str_eq(rig_file(FILE_NAME ".damaged"), quoted(damaged[_i]));
	ck_assert(!reload_with(PLANT(B, M)));
	accept_slots();
	restart_with(USUAL);
	ck_assert_ptr_null(slots_status(rig.gateway->runtime.slots).loss);
}

START_TEST(a_full_disk_is_reported_and_tried_again)
{
	rig_disk.error = ENOSPC;
	start(USUAL);
	assert_shows(1, 11);
	assert_contains(rig_log(), "error: cannot save /state/modbus.slots: No space left");
	ck_assert(slots_status(rig.gateway->runtime.slots).failure);
	ck_assert(!reload_with(PLANT(B, M)));
	rig_disk.error = 0;
	rig_run(61);
	ck_assert_ptr_null(slots_status(rig.gateway->runtime.slots).failure);
	assert_contains(rig_file(FILE_NAME), "address 2 on w");
}

START_TEST(a_slow_disk_ends_with_the_latest_edit)
{
	rig_disk.delay = 100 * SECOND;
	start(PLANT(A, ""));
	ck_assert(reload_with(PLANT(A "," B, "")));
	restart_with(PLANT(A "," C, ""));
	assert_held(2);
}

START_TEST(an_unchanged_record_is_not_written_again)
{
	start(USUAL);
	ck_assert(reload_with(USUAL));
	restart_with(USUAL);
	ck_assert_uint_eq(rig_disk.savings, 1);
}

START_TEST(a_held_block_is_bad_in_the_shape_that_clients_expect)
{
	char text[2000] = STANDARD "modbus_links = { name = 'k'; port = 'bus';"
				   "devices = { name = 'm'; unit_id = 1; points = (" X;
	char with_hart[sizeof(text) + 100];

	for (unsigned i = 1; i < 20; i++)
		text_append(text, sizeof(text), ", { name = 'p%u'; address = %u; }", i, i);
	text_append(text, sizeof(text), "); }; };");
	snprintf(with_hart, sizeof(with_hart), "%s%s", LOOP(A), text);
	start(text);
	restart_with(with_hart);
	for (unsigned offset = 20; offset < 48; offset += 2)
		ck_assert(isnan(float_at(100 + offset)));
	accept_slots();
	restart_with(STANDARD LINK(M));
	for (unsigned offset = 0; offset < 12; offset += 2) {
		ck_assert(isnan(float_at(100 + offset)));
		ck_assert_uint_eq(word_at(120 + offset / 2), 18);
	}
	ck_assert(isnan(float_at(162)));
}

START_TEST(losing_the_last_map_is_told)
{
	const char *server = "modbus_servers = { port = 'w2'; unit_ids = [1]; };";
	char text[400];

	snprintf(text, sizeof(text), "%s%s", LINK(M) "maps = { unit_id = 1; forward = 'm'; };",
		 server);
	start(text);
	snprintf(text, sizeof(text), "%s%s", LINK(M), server);
	ck_assert(reload_with(text));
	assert_contains(said, "every unit id now shows the standard layout");
}

SUITE(slots, FOR_EACH(a_reload_that_moves_a_block_is_refused_and_its_advice_works, moves),
      FOR_EACH(restarts_hold_a_moved_block_until_slots_are_stated, moves),
      FOR_EACH(going_back_to_the_old_file_ends_the_hold, moves),
      FOR_EACH(a_new_name_or_address_is_no_move, harmless),
      ONCE(taking_the_address_of_a_removed_device_is_a_move), ONCE(stating_slots_disturbs_no_value),
      ONCE(an_empty_block_is_kept_for_the_one_that_left),
      ONCE(the_record_outlasts_a_file_without_the_layout),
      ONCE(a_held_block_takes_no_write_until_it_is_accepted),
      ONCE(a_held_hart_block_shows_nothing_of_its_instrument),
      ONCE(other_edits_go_on_while_blocks_are_held), ONCE(a_reload_can_agree_to_its_moves),
      ONCE(a_move_to_an_unused_block_is_told), ONCE(points_that_shift_within_a_block_are_told),
      ONCE(a_trade_of_names_is_told),
      FOR_EACH(a_name_or_address_that_passes_to_another_device_is_a_move, doubts),
      ONCE(a_dropped_point_is_bad_and_is_not_forgotten),
      ONCE(the_floats_of_the_instrument_before_are_bad), ONCE(version_1_of_the_file_opens),
      FOR_EACH(a_damaged_file_is_kept_and_reported_until_it_is_accepted, damaged),
      ONCE(a_full_disk_is_reported_and_tried_again), ONCE(a_slow_disk_ends_with_the_latest_edit),
      ONCE(an_unchanged_record_is_not_written_again),
      ONCE(a_held_block_is_bad_in_the_shape_that_clients_expect), ONCE(losing_the_last_map_is_told))
