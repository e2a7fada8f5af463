// SPDX-License-Identifier: MIT
/*
 * What a client asks for later is what the instrument ends with, in the units that it last chose.
 */
#include "steered_slave.h"

#define SETTING "role = 'setting'; writable = true;"

static const char outlets[] =
	"modbus_servers = { port = 'bus'; baud = 9600; writable = true; unit_ids = [3, 4, 5]; };"
	"maps = ({ unit_id = 1; registers = ("
	"  { address = 0; point = 'oven.unit'; type = 'u16'; },"
	"  { address = 1; point = 'oven.set'; type = 'u16'; },"
	"  { address = 2; point = 'oven.on'; type = 'u16'; },"
	"  { address = 3; point = 'oven.a'; type = 'u16'; },"
	"  { address = 4; point = 'oven.b'; type = 'u16'; },"
	"  { address = 9; point = 'oven.set'; type = 'u16'; units = 'degC'; }); },"
	"{ unit_id = 2; forward = 'oven'; },"
	"{ unit_id = 3; registers = { address = 0; point = 'oven.on'; type = 'u16'; }; },"
	"{ unit_id = 4; registers = { address = 0; point = 'oven.a'; type = 'u16'; }; },"
	"{ unit_id = 5; registers = { address = 0; point = 'oven.b'; type = 'u16'; }; });";

static struct talker master;

static void start(const char *link, const char *set)
{
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'oven'; turnaround = 0.04;"
		"points = ({ address = 10; }, { address = 20; value = 100; },"
		"{ address = 30; value = 1; }, { address = 40; }, { address = 50; }); }; };");
	rig_gateway(
		"modbus_links = { name = 'l'; port = 'w'; %s"
		"devices = { name = 'oven'; unit_id = 1; points = ("
		"{ name = 'unit'; address = 10;" SETTING "},"
		"{ name = 'set'; address = 20;" SETTING "units_from = 'unit'; %s"
		"  unit_codes = ({ code = 0; units = 'degC'; }, { code = 1; units = 'degF'; }); },"
		"{ name = 'on'; address = 30;" SETTING "},"
		"{ name = 'a'; address = 40;" SETTING "},"
		"{ name = 'b'; address = 50;" SETTING "}); }; }; %s",
		link, set, outlets);
	rig_run(5);
}

static const struct {
	const char *link, *set;
} unread[] = {
	{ "", "" },
	{ "write_delay = 0.6;", "" },
	{ "", "invalid = ({ when = 'on'; is = 1; });" },
};

/* The set point is not good between the two writes, except in the first case. */
START_TEST(a_set_point_after_new_units_is_in_those)
{
	start(unread[_i].link, unread[_i].set);
	ck_assert_str_eq(rig_modbus(1, "06 0000 0001"), "06 00 00 00 01");
	ck_assert_str_eq(rig_modbus(1, "06 0001 00D4"), "06 00 01 00 D4");
	ck_assert_str_eq(rig_modbus(2, "03 0014 0001"), "03 02 00 D4");
}

/* 50 degC is 122 degF. */
START_TEST(a_register_with_units_of_its_own_keeps_them)
{
	start(unread[_i].link, unread[_i].set);
	ck_assert_str_eq(rig_modbus(1, "06 0000 0001"), "06 00 00 00 01");
	ck_assert_str_eq(rig_modbus(1, "06 0009 0032"), "06 00 09 00 32");
	ck_assert_str_eq(rig_modbus(2, "03 0014 0001"), "03 02 00 7A");
}

/* The instrument's own units change from degC to degF while the second write waits. */
START_TEST(a_difference_converts_without_an_offset)
{
	struct request write;

	slave_start(TCP, "", DEVICE("", WORD));
	slave.registers[0] = 10;
	slave.registers[1] = 32;
	link_gateway(slave.link,
		     DEVICE("formats = { name = 'f'; difference = true;"
			    "cases = { units_from = 'u'; hart_codes = true; }; };",
			    "{ name = 'x'; address = 0; writable = true; format = 'f'; },"
			    "{ name = 'u'; address = 1; }"),
		     "{ unit_id = 1; registers = { address = 0; point = 'a.x'; type = 'u16';"
		     "units = 'degF'; }; }");
	rig_run(3);
	ck_assert_str_eq(rig_modbus(1, "03 0000 0001"), "03 02 00 12");
	ck_assert_str_eq(rig_modbus(1, "06 0000 0024"), "06 00 00 00 24");
	ck_assert_uint_eq(slave.registers[0], 20);
	link_submit(&write, "a.x", 30);
	slave.registers[1] = 33;
	slave_await_end(&write);
	ck_assert_uint_eq(slave.registers[0], 54);
	slave_stop();
}

START_TEST(a_broadcast_does_not_undo_what_came_after_it)
{
	start("write_delay = 0.2;", "");
	talker_open(&master, "bus", 9600);
	talker_say_hex(&master, with_crc("00 06 00 00 00 32"));
	rig_run(0.05);
	talker_say_hex(&master, with_crc(_i ? "00 06 00 00 00 46" : "05 06 00 00 00 46"));
	rig_run(10);
	assert_value("oven.a", (_i ? 70 : 50));
	assert_value("oven.b", 70);
	port_close(master.port);
}

START_TEST(nor_does_the_rest_of_a_write_whose_client_has_gone)
{
	struct bytes pdu = bytes_of("10 0002 0003 06 0032 0032 0032");
	struct mb_adu reply;

	start("write_delay = 0.2;", "");

	struct exchange gone = { rig.gateway->runtime.modbus, &rig.server, "rig" };

	mb_adu_build(&gone.adu, 1, 1, pdu.data, pdu.length);
	ck_assert(!exchange_start(&gone, &reply));
	rig_run(0.1);
	exchange_cancel(&gone);
	assert_contains(_i ? rig_modbus(2, "06 0032 0046") : rig_modbus(1, "06 0004 0046"),
			"00 46");
	rig_run(10);
	assert_value("oven.a", 50);
	assert_value("oven.b", 70);
}

#define ALIASES \
	"{ name = 'p'; address = 20;" SETTING "}, { name = 'q'; address = 21;" SETTING "}," WORD \
	", { name = 'y'; address = 5; writable = true; mirrors = 'x'; }"

/* Its client goes once a.p is on the wire. The value 5 is still due at a.q and then at `last`. */
static void abandon_a_write(const char *last)
{
	struct bytes pdu = bytes_of("10 0000 0003 06 0005 0005 0005");
	struct mb_adu reply;

	slave_start(TCP, "", DEVICE("", ALIASES));
	slave.mirrors = true;
	rig_gateway("modbus_links = ({ name = 'bus'; %s devices = (%s); }, { name = 'other'; %s"
		    "devices = { name = 'b'; unit_id = 1; points = (" WORD "); }; });"
		    "maps = ({ unit_id = 5; forward = 'a'; }, { unit_id = 1; registers = ("
		    "{ address = 0; point = 'a.p'; type = 'u16'; },"
		    "{ address = 1; point = 'a.q'; type = 'u16'; },"
		    "{ address = 2; point = '%s'; type = 'u16'; }); });",
		    slave.link, DEVICE("", ALIASES), slave.link, last);
	rig_run(2);

	struct exchange gone = { rig.gateway->runtime.modbus, &rig.server, "rig" };

	mb_adu_build(&gone.adu, 1, 1, pdu.data, pdu.length);
	ck_assert(!exchange_start(&gone, &reply));
	slave_await_frame("01 06 00 14 00 05", 1);
	exchange_cancel(&gone);
}

static const struct {
	const char *abandoned, *later;
} aliases[] = { { "a.x", "a.y" }, { "a.x", "b.x" }, { "b.x", "a.x" }, { "b.x", "a.y" } };

START_TEST(an_abandoned_write_yields_to_one_under_another_name)
{
	abandon_a_write(aliases[_i].abandoned);
	ck_assert_int_eq(link_write(aliases[_i].later, 9), REQUEST_OK);
	rig_run(3);
	ck_assert_uint_eq(slave.registers[21], 5);
	ck_assert_uint_eq(slave.registers[0], 9);
	slave_stop();
}

/* The later write has no outcome yet when the turn of the abandoned one comes. */
START_TEST(it_is_skipped_only_if_the_later_write_is_obeyed)
{
	enum { OBEYED, REFUSED, DROPPED };
	struct request later;

	abandon_a_write("a.x");
	slave.refused_value = _i == REFUSED ? 9 : 0;
	slave_await_frame("01 06 00 15 00 05", 1);
	link_submit(&later, "a.x", 9);
	if (_i == DROPPED)
		request_cancel(&later);
	rig_run(3);
	ck_assert_uint_eq(slave.registers[0], _i == OBEYED ? 9 : 5);
	slave_stop();
}

START_TEST(nor_is_it_skipped_for_a_forwarded_write_that_is_refused)
{
	abandon_a_write("a.x");
	slave.refused_value = 9;
	ck_assert_str_eq(rig_modbus(5, "06 0000 0009"), "86 03");
	rig_run(3);
	ck_assert_uint_eq(slave.registers[0], 5);
	slave_stop();
}

START_TEST(nor_for_one_that_draws_only_busy_before_its_client_goes)
{
	struct request later;

	abandon_a_write("a.x");
	slave_await_frame("01 06 00 15 00 05", 1);
	link_submit(&later, "a.x", 9);
	while (slave.registers[21] != 5)
		rig_run(0.001);
	slave.is_busy = true;
	slave_await_frame("01 06 00 00 00 09", 1);
	rig_run(0.05);
	request_cancel(&later);
	rig_run(0.01);
	slave.is_busy = false;
	rig_run(3);
	ck_assert_uint_eq(slave.registers[0], 5);
	slave_stop();
}

SUITE(write_order, FOR_EACH(a_set_point_after_new_units_is_in_those, unread),
      { &a_register_with_units_of_its_own_keeps_them, 2 },
      ONCE(a_difference_converts_without_an_offset),
      { &a_broadcast_does_not_undo_what_came_after_it, 2 },
      { &nor_does_the_rest_of_a_write_whose_client_has_gone, 2 },
      FOR_EACH(an_abandoned_write_yields_to_one_under_another_name, aliases),
      { &it_is_skipped_only_if_the_later_write_is_obeyed, 3 },
      ONCE(nor_is_it_skipped_for_a_forwarded_write_that_is_refused),
      ONCE(nor_for_one_that_draws_only_busy_before_its_client_goes))
