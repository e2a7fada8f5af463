// SPDX-License-Identifier: MIT
/*
 * What a client asks for later is what the instrument ends with, in the units that it last chose.
 */
#include "link_rig.h"
#include "talker.h"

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

SUITE(write_order, FOR_EACH(a_set_point_after_new_units_is_in_those, unread),
      { &a_register_with_units_of_its_own_keeps_them, 2 },
      { &a_broadcast_does_not_undo_what_came_after_it, 2 },
      { &nor_does_the_rest_of_a_write_whose_client_has_gone, 2 })
