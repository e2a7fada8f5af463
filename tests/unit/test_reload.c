// SPDX-License-Identifier: MIT
/* What a reload may disturb, and what it may not. */
#include <unistd.h>

#include "rig.h"

#define A "{ name = 'a'; address = 1; }"
#define B "{ name = 'b'; address = 2; }"
#define C "{ name = 'c'; address = 3; }"
#define COMMAND \
	"commands = { name = 'k'; number = 130; request = '07'; in_size = 4; " \
	"points = { name = 'n'; byte = 0; type = 'u8'; } };"
#define A_WITH_COMMAND "{ name = 'a'; address = 1; " COMMAND " }"
#define WITH_LAYOUT \
	"maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; };" \
	"hart_loops = { name = 'l'; port = 'w'; devices = (%s) };"

static void load(const char *devices)
{
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = (%s) };", devices);
}

static void start(const char *devices)
{
	rig_sim("hart_loops = { port = 'w'; devices = ("
		"{ name = 'a'; address = 1; variables = [11]; "
		"  replies = { command = 130; request = '07'; data = '2A'; } },"
		"{ name = 'b'; address = 2; variables = [22]; "
		"  replies = { command = 130; data = '2B'; } },"
		"{ name = 'c'; address = 3; variables = [33]; }) };");
	load(devices);
	rig_run(30);
}

static void assert_stays(const char *name, double value, double seconds)
{
	for (int i = 0; i < seconds * 20; i++) {
		assert_value(name, value);
		rig_run(0.05);
	}
}

static const char *const edits[] = {
	A_WITH_COMMAND "," B "," C,
	C "," B "," A_WITH_COMMAND,
	A_WITH_COMMAND,
	A_WITH_COMMAND ", { name = 'b'; address = 3; }",
	A_WITH_COMMAND ", { name = 'dead'; address = 9; }",
};

/* The pause grows, so that reloads fall into every part of a transaction. */
START_TEST(other_devices_keep_their_values)
{
	start(A_WITH_COMMAND "," B);
	for (int i = 1; i < 20; i++) {
		load(edits[_i]);
		assert_stays("a.pv", 11, 0.15 * i);
		load(A_WITH_COMMAND "," B);
		assert_stays("a.n", 42, 0.35 * i);
	}
	assert_stays("a.percent", 11, 30);
	assert_value("a.errors", 0);
	assert_value("b.pv", 22);
}

START_TEST(an_edited_device_never_shows_the_old_ones_value)
{
	start(A "," B);
	rig_run(0.1 * _i);
	load(A ", { name = 'b'; address = 3; }");
	ck_assert(isnan(value_to_real(rig_sample("b.pv").value)));
	rig_wait("b.pv", QUALITY_GOOD, 5);
	assert_value("b.pv", 33);
}

START_TEST(a_device_added_to_an_idle_loop_is_found)
{
	start("");
	load(C);
	rig_wait("c.pv", QUALITY_GOOD, 3);
	load("");
	rig_run(5);
	ck_assert_ptr_null(table_device(rig.gateway->runtime.table, "c"));
}

static void count_end(void *owner, struct request *request)
{
	++*(int *)owner;
}

START_TEST(a_removed_device_leaves_no_request_or_error_behind)
{
	struct table *table = rig.gateway->runtime.table;
	struct point_ref run;
	int ends = 0;

	start(A ", { name = 'b'; address = 2; " COMMAND " }");
	rig_change("b fault = 'check_byte'; fault_every = 2");
	rig_run(10);
	ck_assert(table_find(table, "b.k.run", &run));

	struct source *source = run.point->device->source;
	struct request write = { REQUEST_WRITE,	 run.point->device, run.point,
				 value_whole(1), .done = count_end, .owner = &ends };

	ck_assert_ptr_eq(source->errors[0].device, run.point->device);
	ck_assert_int_eq(request_submit(source, &write), REQUEST_OK);
	load(A);
	ck_assert_ptr_null(source->errors[0].device);
	assert_stays("a.pv", 11, 10);
	ck_assert_int_eq(ends, 1);
	ck_assert_int_eq(write.status, REQUEST_ABORTED);
}

/* In the hrt710 layout, the first two devices' PVs are at 1302 and 1312. 22.0 is 41B00000. */
START_TEST(a_layout_follows_the_devices_of_an_edited_loop)
{
	char reply[64];

	start(B);
	rig_gateway(WITH_LAYOUT, B "," A_WITH_COMMAND);
	rig_run(20);
	snprintf(reply, sizeof(reply), "%s", rig_modbus(1, "04 0516 0002"));
	rig_gateway(WITH_LAYOUT, A_WITH_COMMAND "," B "," C);
	ck_assert_str_eq(rig_modbus(1, "04 0520 0002"), reply);
	assert_contains(reply, "B0");
	assert_stays("a.n", 42, 20);
}

START_TEST(another_port_restarts_the_loop)
{
	start(A);
	rig_gateway("hart_loops = { name = 'l'; port = 'elsewhere'; devices = " A " };");
	ck_assert_int_ne(rig_sample("a.pv").quality, QUALITY_GOOD);
}

START_TEST(a_file_whose_address_is_taken_changes_nothing)
{
	struct net_address address;
	char where[NET_ADDRESS_TEXT];
	char text[500];
	char faults[500] = "";
	FILE *errors = fmemopen(faults, sizeof(faults), "w");

	ck_assert(net_parse_address(&address, "127.0.0.1", 0));

	int holder = net_bind(&address, SOCK_STREAM);

	ck_assert_int_eq(getsockname(holder, &address.any, &address.length), 0);
	start(A);
	snprintf(text, sizeof(text), "modbus_servers = { listen = \"%s\"; };",
		 net_format_address(where, &address));

	struct conf *conf = conf_load_bytes("new", (const uint8_t *)text, strlen(text), errors);

	ck_assert(conf && !gateway_apply(rig.gateway, conf, errors));
	fclose(errors);
	assert_contains(faults, "new:1: cannot listen on 127.0.0.1");
	assert_stays("a.pv", 11, 5);
	conf_release(conf);
	close(holder);
}

SUITE(reload, FOR_EACH(other_devices_keep_their_values, edits),
      { &an_edited_device_never_shows_the_old_ones_value, 14 },
      ONCE(a_device_added_to_an_idle_loop_is_found),
      ONCE(a_removed_device_leaves_no_request_or_error_behind),
      ONCE(a_layout_follows_the_devices_of_an_edited_loop), ONCE(another_port_restarts_the_loop),
      ONCE(a_file_whose_address_is_taken_changes_nothing))
