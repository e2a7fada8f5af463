// SPDX-License-Identifier: MIT
/* Where an edit of the file, what a master has written and the instrument's own units meet. */
#include <arpa/inet.h>
#include <unistd.h>

#include "hartgw/base/text.h"
#include "host_rig.h"

#define T310 "profile = 't310'; device_type = 0xFA01;"
#define RANGE(upper) "range = { lower = 0; upper = " #upper "; };"
#define ENDS(device) "range = { lower_point = '" device ".l'; upper_point = '" device ".h'; };"
#define AT_8 "00 08 00 f1 00 f0 01"
#define ALARM 3.5

/* The units of `v` are in register 4, and it is invalid while register 5 is not 0. */
static const char points[] = "{ name = 'unit'; address = 4; }, { name = 'open'; address = 5; },"
			     "{ name = 'v'; address = 0; type = 'f32'; units_from = 'unit';"
			     "  invalid = ({ when = 'open'; }); },"
			     "{ name = 'u'; address = 0; type = 'f32'; units_from = 'unit'; },"
			     "{ name = 'c'; address = 0; type = 'f32'; units = 'degC';"
			     "  invalid = ({ when = 'open'; }); },"
			     "{ name = 'w'; address = 2; invalid = ({ when = 'open'; }); },"
			     "{ name = 'l'; address = 6; type = 'f32'; writable = true; },"
			     "{ name = 'h'; address = 8; type = 'f32'; writable = true; }";

static struct {
	const char *name;
	int unit_id;
	const char *units; /* of the point `t` */
} file;
static unsigned writes;
static unsigned silent_from; /* the write at which unit 1 stops answering, or 0 */

static void count_writes(void *owner, const struct traffic *traffic)
{
	if (traffic->protocol != TRAFFIC_MODBUS_RTU || !traffic->sent || traffic->bytes[1] != 16)
		return;
	if (++writes == silent_from)
		rig_change("oven fault = 'silent'");
}

/* Unit 3 is always the kiln. */
static void load(const char *settings)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = ("
		    "{ name = '%s'; unit_id = %d; interval = 0.1; points = (%s,"
		    "  { name = 't'; address = 0; type = 'f32'; units = '%s'; }); },"
		    "{ name = 'kiln'; unit_id = 3; interval = 1; points = (%s); }); };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" WITH_DAC
		    "%s };",
		    file.name, file.unit_id, points, file.units, points, settings);
}

static void edit(bool restarts, const char *settings)
{
	if (restarts)
		tx_stop();
	load(settings);
	rig_run(3);
}

/* Each unit reads 138 degC, and has the range 100-200. */
static void start(const char *settings)
{
	static const char registers[] =
		"{ address = 0; type = 'f32'; value = 138; }, { address = 2; type = 'f32'; },"
		"{ address = 4; value = 32; }, { address = 5; },"
		"{ address = 6; type = 'f32'; value = 100; },"
		"{ address = 8; type = 'f32'; value = 200; }";

	rig_sim("modbus_links = { port = 'w'; devices = ("
		"{ name = 'oven'; unit_id = 1; points = (%s); },"
		"{ name = 'second'; unit_id = 2; points = (%s); },"
		"{ name = 'third'; unit_id = 3; points = (%s); }); };",
		registers, registers, registers);
	host_open();
	host.retries = true;
	file.name = "oven";
	file.unit_id = 1;
	file.units = "degC";
	writes = silent_from = 0;
	edit(false, settings);
	rig.tap.seen = count_writes;
}

static void set_word(int address, int value)
{
	rig_change("oven points = ({ address = %d; value = %d; })", address, value);
	rig_run(1);
}

static void switch_to_fahrenheit(void)
{
	rig_change("oven points = ({ address = 0; type = 'f32'; value = 280.4; },"
		   "{ address = 4; value = 33; })");
	rig_run(1);
}

/* The units are those of an old reading, or after a restart just the file's. */
START_TEST(ends_are_not_written_in_units_that_a_bad_pv_cannot_confirm)
{
	const char *settings = T310 "variables = 'oven.v'; units = 'degC';" ENDS("oven");

	start(settings);
	set_word(5, 1);
	switch_to_fahrenheit();
	edit(_i, settings);
	RUN_STEPS({ 35, "20 f400 f0", "06" }, { 147, "20 f400 00", "06" });
	ck_assert_uint_eq(writes, 0);
	set_word(5, 0);
	RUN_STEPS({ 35, "20 f400 f0" });
	rig_run(1);
	assert_value("oven.h", 752);
}

START_TEST(nor_are_they_shown_in_those)
{
	const char *settings = "variables = 'oven.v'; units = 'degC';" ENDS("kiln");

	start(settings);
	set_word(5, 1);
	switch_to_fahrenheit();
	edit(true, settings);
	assert_reply(15, "", "00 01 00 20 nan nan f0 00 FA 00");
}

START_TEST(fixed_units_need_no_good_pv)
{
	start("variables = 'oven.c';" ENDS("oven"));
	set_word(5, 1);
	RUN_STEPS({ 35, "20 f400 f0" });
}

static const char *const turns[] = { "variables = 'kiln.c';" ENDS("kiln"),
				     "variables = 'kiln.c';" ENDS("oven"),
				     "variables = 'oven.c';" RANGE(400) };

/* The reload comes while the old range is being read. */
START_TEST(a_range_goes_only_where_it_was_accepted_for)
{
	start("variables = 'oven.c';" ENDS("oven"));
	/* Command 35, with 0-400 degC. */
	talker_say_hex(&host.talker, "FF FF FF FF FF 82 BA 01 12 34 56 23 09 20 43 C8 00 00 "
				     "00 00 00 00 C8");
	rig_run(0.005);
	edit(false, turns[_i]);
	ck_assert_uint_eq(writes, 0);
	assert_contains(rig_log(), "command 35 was not sent");
}

START_TEST(a_rename_after_a_change_of_address_keeps_the_range)
{
	start("variables = 'oven.t';" RANGE(400));
	RUN_STEPS({ 35, "20 f276 f0" });
	file.unit_id = 2;
	edit(false, "variables = 'oven.t';" RANGE(400));
	file.name = "furnace";
	edit(_i, "variables = 'furnace.t';" RANGE(400));
	assert_milliamps(host.dac, 12);
}

/* Unit 2 happens to have what would be half of the range that unit 1 was given. */
START_TEST(half_a_range_is_not_put_back_in_another_instrument_of_that_name)
{
	start("variables = 'oven.t';" ENDS("oven"));
	silent_from = 2;
	assert_text(insist(35, "20 f400 f0"), "06");
	rig_run(2);
	rig_change("second points = ({ address = 8; type = 'f32'; value = 400; })");
	file.unit_id = 2;
	writes = silent_from = 0;
	edit(_i, "variables = 'oven.t';" ENDS("oven"));
	ck_assert_uint_eq(writes, 0);
	assert_milliamps(host.dac, ALARM);
}

/* The last end gets no reply, and the instrument that takes the name has that end already. */
START_TEST(another_instrument_does_not_confirm_a_write)
{
	start(T310 "variables = 'oven.t';" ENDS("oven"));
	rig_change("second points = ({ address = 8; type = 'f32'; value = 400; })");
	silent_from = 1;
	/* Command 147, with 400 degC. */
	talker_say_hex(&host.talker, "FF FF FF FF FF 82 BA 01 12 34 56 93 06 20 43 C8 00 00 00 77");
	for (int i = 0; i < 1000 && !writes; i++)
		rig_run(0.001);
	ck_assert_uint_eq(writes, 1);
	file.unit_id = 2;
	edit(false, T310 "variables = 'oven.t';" ENDS("oven"));
	assert_contains(rig_log(), "command 147 could not write oven.h");
}

/* The master has named the register's units, or has found the file's to be right. */
START_TEST(a_masters_register_does_not_take_other_units_from_an_edit)
{
	start(T310 "variables = 'oven.t';" RANGE(400));
	RUN_STEPS({ 134, AT_8 });
	if (_i & 2)
		RUN_STEPS({ 139, "40 21 00" });
	file.units = "K";
	edit(_i & 1, T310 "variables = 'oven.t';" RANGE(400));
	assert_milliamps(host.dac, 9.52);
	assert_contains(rig_log(), "variable0.register");
}

/* Both the master's register and the file's point, which has no units of its own, read 200. */
START_TEST(an_edit_of_the_class_keeps_the_units_that_a_master_named)
{
	start(_i & 2 ? T310 "variables = 'oven.h'; units = 'degC';" : T310 "variables = 'oven.t';");
	RUN_STEPS({ 134, AT_8 }, { 139, "40 21 00" }, { 35, "21 f400 f0" });
	edit(_i & 1, _i & 2 ? T310
			     "variables = { point = 'oven.h'; class = 64; }; units = 'degC';" :
			      T310 "variables = { point = 'oven.t'; class = 64; };");
	assert_reply(1, "", "00 21 f200");
	assert_milliamps(host.dac, 12);
}

START_TEST(a_point_is_not_taken_for_less_than_it_is)
{
	start(T310
	      "variables = [ 'oven.u', 'oven.c' ]; status = { point = 'oven.w'; };" RANGE(400));
	RUN_STEPS({ 212, "04 00", "02" }, { 212, "04 01", "02" }, { 213, "04", "02" },
		  { 143, "00", "00 00 00 00 nan 00 nan 01" }, { 136, "01 00" },
		  { 137, "00 08 00 06 00 01" });
	rig_run(1);
	assert_milliamps(host.dac, ALARM);
	RUN_STEPS({ 35, "20 f400 f0", "06" });
	ck_assert_uint_eq(writes, 0);
}

/* The file's point comes back after another register, or after none. */
START_TEST(damping_forgets_the_pvs_earlier_feed)
{
	start(T310 "variables = 'oven.t'; damping = 60;" RANGE(400));
	RUN_STEPS({ 134, _i ? "00 00 00 f1 00 f0 00" : AT_8 });
	oven_set(0, 100);
	rig_run(2);
	RUN_STEPS({ 134, "00 00 00 f1 00 f0 01" });
	rig_run(0.1);
	assert_milliamps(host.dac, 8);
}

/* A peer that never answers. */
static int listen_on_loopback(unsigned *port)
{
	struct sockaddr_in address = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	socklen_t size = sizeof(address);
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	ck_assert(bind(fd, (struct sockaddr *)&address, size) == 0 && listen(fd, 16) == 0);
	ck_assert(getsockname(fd, (struct sockaddr *)&address, &size) == 0);
	*port = ntohs(address.sin_port);
	return fd;
}

static void load_peer(const char *name, unsigned port)
{
	rig_gateway("modbus_links = { name = 'bus'; connect = '%s:%u';"
		    "  devices = { name = 'oven'; unit_id = 1; }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456;" T310 "};",
		    name, port);
	rig_run(1);
}

/* Both names stand for this computer, and no resolver is asked for them. */
START_TEST(an_edit_of_a_host_name_drops_the_masters_peer)
{
	unsigned port;
	int fd = listen_on_loopback(&port);
	char request[64];

	host_open();
	host.retries = true;
	load_peer("127.1", port);
	snprintf(request, sizeof(request), "f0 7F 00 00 01 f0 f0 %02X %02X 03 E8 00 05", port >> 8,
		 port & 0xFF);
	RUN_STEPS({ 230, request });
	if (_i & 1)
		tx_stop();
	load_peer(_i & 2 ? "127.0.1" : "127.1", port);
	ask(229, "");
	assert_text(hex_of(host.data + 4, 4), _i & 2 ? "00 00 00 00" : "7F 00 00 01");
	close(fd);
}

static const struct step one_end[] = {
	{ 147, "20 f300 00" }, { 149, "20 f10 00" }, { 36, "" }, { 37, "" }
};

START_TEST(one_end_does_not_replace_a_range_that_was_lost)
{
	start(T310 "variables = 'oven.t';" RANGE(400));
	tx_stop();
	*rig_file("tx.state") = 'X';
	edit(false, T310 "variables = 'oven.t';" RANGE(400));
	run_steps(&one_end[_i], 1);
	rig_run(0.1);
	assert_milliamps(host.dac, ALARM);
	RUN_STEPS({ 35, "20 f276 f0" });
	rig_run(0.1);
	assert_milliamps(host.dac, 12);
}

/* A master's range may have stood in for the file's meanwhile. Another point starts afresh. */
START_TEST(edited_numbers_keep_the_units_that_were_first_seen)
{
	start("variables = 'oven.u';" RANGE(400));
	switch_to_fahrenheit();
	if (_i & 2)
		RUN_STEPS({ 35, "21 f400 f0" });
	edit(_i & 1, "variables = 'oven.u';" RANGE(276));
	assert_milliamps(host.dac, 12);
	edit(_i & 1, "variables = 'oven.v';" RANGE(560.8));
	assert_milliamps(host.dac, 12);
}

#define SECOND_HAS_LIMITS(upper) \
	"variables = ('oven.h', { point = 'oven.v'; limits = { lower = 0; upper = " #upper \
	"; }; });" RANGE(400)

/* They are edited, and become the range, while that variable is bad. */
START_TEST(so_do_limits_that_become_the_range)
{
	start(SECOND_HAS_LIMITS(400));
	switch_to_fahrenheit();
	set_word(5, 1);
	edit(false, SECOND_HAS_LIMITS(276));
	RUN_STEPS({ 51, "01 00 FA FA" });
	set_word(5, 0);
	assert_milliamps(host.dac, 12);
}

/* As version 1 wrote it, before it had `first_units`. */
static const char pinned[] =
	"{'change_count':0,'changed':0,'lost':false,'configuration':'0','overrides':{"
	"'range':{'file':{'lower':0.0,'upper':400.0,'units':''},"
	"'value':{'lower':0.0,'upper':400.0,'units':'degC'}}}}\n";

START_TEST(so_do_those_of_an_older_state_file)
{
	start("variables = 'oven.u';" RANGE(400));
	switch_to_fahrenheit();
	tx_stop();
	snprintf(rig_file("tx.state"), 1000, "hartgw-state 1 %016llx\n%s",
		 (unsigned long long)hash_bytes(HASH_START, quoted(pinned), strlen(pinned)),
		 quoted(pinned));
	edit(false, "variables = 'oven.u';" RANGE(400));
	edit(true, "variables = 'oven.u';" RANGE(276));
	assert_milliamps(host.dac, 12);
}

SUITE(transmitter_edits, ONCE(so_do_limits_that_become_the_range),
      ONCE(so_do_those_of_an_older_state_file),
      { &ends_are_not_written_in_units_that_a_bad_pv_cannot_confirm, 2 },
      ONCE(nor_are_they_shown_in_those), ONCE(fixed_units_need_no_good_pv),
      FOR_EACH(a_range_goes_only_where_it_was_accepted_for, turns),
      { &a_rename_after_a_change_of_address_keeps_the_range, 2 },
      { &half_a_range_is_not_put_back_in_another_instrument_of_that_name, 2 },
      ONCE(another_instrument_does_not_confirm_a_write),
      { &a_masters_register_does_not_take_other_units_from_an_edit, 4 },
      { &an_edit_of_the_class_keeps_the_units_that_a_master_named, 4 },
      ONCE(a_point_is_not_taken_for_less_than_it_is), { &damping_forgets_the_pvs_earlier_feed, 2 },
      { &an_edit_of_a_host_name_drops_the_masters_peer, 4 },
      FOR_EACH(one_end_does_not_replace_a_range_that_was_lost, one_end),
      { &edited_numbers_keep_the_units_that_were_first_seen, 4 })
