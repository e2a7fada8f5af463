// SPDX-License-Identifier: MIT
/* The t004's command 208, with an analyser that has a register for each function. */
#include "host_rig.h"

static void start(void)
{
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'an'; points = ("
		"{ address = 0; }, { address = 1; }, { address = 2; }); }; };");
	host_open();
	host.address = "20 EC 12 34 56";
	rig_gateway(
		"modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {"
		"  name = 'an'; unit_id = 1; interval = 0.1; points = ({ name = 'x'; address = 0; "
		"},"
		"  { name = 'a'; address = 1; writable = true; },"
		"  { name = 'b'; address = 2; writable = true; }); }; };"
		"transmitters = { name = 'tx'; port = 'h'; profile = 't004'; manufacturer = 0xA0;"
		"  device_id = 0x123456; variables = [ 'an.x', 'an.x', 'an.x' ];"
		"  codes = ({ code = 26; point = 'an.x'; },"
		"  { code = 20; point = 'an.a'; execute = 1; },"
		"  { code = 21; point = 'an.b'; execute = 1; }); };");
	rig_run(1);
}

/* In between comes another function, one that is refused, or another master's. */
START_TEST(a_function_is_new_once_its_master_has_gone_on_to_another)
{
	start();
	rig_change("an fault = 'busy'");
	assert_reply(208, "14", "20");
	rig_change("an fault = 'none'");
	rig_run(2);
	assert_value("an.a", 1);
	rig_change("an points = ({ address = 1; value = 0; })");
	host.secondary = _i == 2;
	assert_text(insist(208, _i == 1 ? "16" : "15"), _i == 1 ? "02" : "00 15");
	host.secondary = false;
	assert_text(insist(208, "14"), "00 14");
	rig_run(1);
	assert_value("an.a", _i == 0);
}

SUITE(t004_functions, { &a_function_is_new_once_its_master_has_gone_on_to_another, 3 })
