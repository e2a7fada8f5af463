// SPDX-License-Identifier: MIT
/* Commands 87 and 88: what they do on the wire, and how long that lasts. */
#include <errno.h>

#include "hart_ip_rig.h"
#include "hartgw/base/text.h"
#include "rig_disk.h"

#define STATE_FILE "hart_ip.masters"
#define WRITABLE "writable = true;"

static struct tap tap;
static unsigned sent[2]; /* by the secondary master, and by the primary */

static void count(void *owner, const struct traffic *traffic)
{
	if (traffic->sent && traffic->protocol == TRAFFIC_HART)
		sent[traffic->bytes[1] >> 7]++;
}

static void load(const char *keys, const char *loop)
{
	char text[300];

	snprintf(text, sizeof(text),
		 "hart_loops = ({ name = 'ear'; port = 'e'; role = 'listen'; },"
		 "{ name = 'l'; port = 'w'; %s devices = { name = 'a'; address = 1; }; });",
		 loop);
	ip_gateway(keys, text);
}

static struct client restart(const char *loop)
{
	rig_gateway(" ");
	load(WRITABLE, loop);
	return ip_open(false);
}

static struct client start(void)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'a'; address = 1; }; };");
	load(WRITABLE, "");
	tap = (struct tap){ count };
	TAILQ_INSERT_TAIL(&rig.gateway->runtime.table->taps, &tap, link);
	rig_run(20);
	return ip_open(false);
}

/* On the wire, and in the last two bytes of command 74. */
static void assert_master(struct client *client, bool primary, int retries)
{
	sent[0] = sent[1] = 0;
	rig_run(10);
	ck_assert_uint_gt(sent[primary], 3);
	ck_assert_uint_eq(sent[!primary], 0);
	assert_quality("a.pv", QUALITY_GOOD);

	struct bytes reply = bytes_of(ip_ask(client, GATEWAY, 74, ""));

	ck_assert_int_eq(reply.data[8], primary);
	ck_assert_int_eq(reply.data[9], retries);
}

START_TEST(a_change_outlasts_reloads_and_restarts)
{
	struct client client = start();

	rig_disk.savings = 0;
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 87, "01"), "00 00 01");
	ck_assert_uint_eq(rig_disk.savings, 0);
	assert_master(&client, true, 3);
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 87, "00"), "00 40 00");
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 88, "05"), "00 40 05");
	assert_master(&client, false, 5);
	ck_assert_uint_eq(table_source(rig.gateway->runtime.table, "l")->counters.errors, 0);
	ck_assert_uint_eq(table_source(rig.gateway->runtime.table, "ear")->counters.requests, 0);
	load("", "timeout = 0.4;");
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 87, "01"), "10 40");
	assert_master(&client, false, 5);
	client = restart("");
	assert_master(&client, false, 5);
	assert_contains(rig_log(), "/state/" STATE_FILE " overrides the file's");

	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = { name = 'a'; address = 1; "
		    "}; };");
	rig_run(5);
	ck_assert_uint_gt(sent[true], 3);
}

/* Bytes 14 and 15 of command 0, and the "configuration changed" bit of its status. */
static void assert_changes(struct client *client, unsigned changes, bool flagged)
{
	struct bytes reply = bytes_of(ip_ask(client, GATEWAY, 0, ""));

	ck_assert_uint_eq((unsigned)reply.data[2 + 14] << 8 | reply.data[2 + 15], changes);
	ck_assert_uint_eq(reply.data[1] & 0x40U, flagged ? 0x40 : 0);
}

START_TEST(a_change_is_counted_and_flagged)
{
	struct client client = start();

	assert_changes(&client, 0, false);
	assert_starts(ip_ask(&client, GATEWAY, 87, "00"), "00");
	assert_starts(ip_ask(&client, GATEWAY, 88, "05"), "00");
	assert_changes(&client, 2, true);
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 38, "00 01"), "09 40");
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 38, "00 02"), "00 00 00 02");
	load(WRITABLE "max_clients = 9;", "");
	assert_changes(&client, 2, false);
	assert_starts(ip_ask(&client, GATEWAY, 87, "01"), "00");
	client = restart("");
	assert_changes(&client, 3, true);
	rig_disk.error = ENOSPC;
	assert_starts(ip_ask(&client, GATEWAY, 87, "00"), "06");
	assert_changes(&client, 3, true);
}

static const char *const identities[] = {
	WRITABLE "tag = 'OTHER';",
	WRITABLE "long_tag = 'Tank farm';",
	WRITABLE "manufacturer = 0x1234;",
};

START_TEST(an_edited_identity_is_counted_and_flagged)
{
	struct client client = start();

	load(identities[_i], "");
	assert_changes(&client, 1, true);
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 38, "00 01"), "00 00 00 01");
	load(identities[_i], "timeout = 0.4;");
	assert_changes(&client, 1, false);
	rig_gateway(" ");
	load(identities[_i], "");
	client = ip_open(false);
	assert_changes(&client, 1, true);
	client = restart("");
	assert_changes(&client, 2, true);
}

START_TEST(an_edit_while_it_is_stopped_counts_too)
{
	start();
	rig_gateway(" ");
	load(identities[0], "");

	struct client client = ip_open(false);

	assert_changes(&client, 1, true);
}

START_TEST(an_edit_counts_whatever_the_disk_does)
{
	struct client client = start();

	rig_disk.delay = 5 * SECOND;
	ip_request(&client, GATEWAY, 88, "04");
	rig_run(1);
	load(WRITABLE "tag = 'OTHER';", "");
	assert_starts(ip_reply(&client), "00");
	rig_run(6);
	assert_changes(&client, 2, true);
	assert_contains(rig_file(STATE_FILE), "\"change_count\": 2,");
	rig_disk.error = ENOSPC;
	rig_disk.savings = 0;
	load(WRITABLE, "");
	assert_changes(&client, 3, true);
	rig_run(60);
	ck_assert_uint_eq(rig_disk.savings, 1);
}

START_TEST(a_file_without_an_identity_keeps_its_count)
{
	struct client client = start();

	text_copy(rig_file(STATE_FILE), 128,
		  quoted("{ 'version': 1, 'change_count': 7, 'changes': "
			 "{ 'retries': { 'l': { 'file': 3, 'value': 5 } } } }"));
	client = restart("");
	assert_master(&client, true, 5);
	assert_changes(&client, 7, true);
}

static const int retry_counts[] = { 2, 5 };

START_TEST(a_silent_device_is_asked_that_often)
{
	struct client client = start();

	assert_starts(ip_ask(&client, GATEWAY, 88, _i ? "05" : "02"), "00");
	assert_starts(ip_ask(&client, GATEWAY, 77, "00 00 05 82 A601000077 0C 00"), "23");
	rig.sent[12] = 0;
	assert_starts(ip_ask(&client, GATEWAY, 77, "00 00 05 82 A601000077 0C 00"), "23");
	ck_assert_uint_eq(rig.sent[12], 1 + retry_counts[_i]);
}

START_TEST(an_edit_of_the_file_wins_for_good)
{
	struct client client = start();

	assert_starts(ip_ask(&client, GATEWAY, 87, "00"), "00");
	assert_starts(ip_ask(&client, GATEWAY, 88, "05"), "00");
	load(WRITABLE, "retries = 2;");
	assert_master(&client, false, 2);
	assert_contains(rig_log(), "the edited file replaces");
	client = restart("");
	assert_master(&client, false, 3);
}

START_TEST(a_reload_that_fails_drops_nothing)
{
	struct client client = start();

	assert_starts(ip_ask(&client, GATEWAY, 87, "00"), "00");
	assert_starts(ip_ask(&client, GATEWAY, 88, "05"), "00");
	rig.doomed = true;
	load(WRITABLE, "role = 'listen'; retries = 2;");
	rig_run(5);
	assert_master(&client, false, 5);
	assert_changes(&client, 2, true);
	client = restart("");
	assert_master(&client, false, 5);
}

START_TEST(an_identity_from_a_reload_that_fails_is_not_counted)
{
	struct client client = start();

	rig_disk.savings = 0;
	rig.doomed = true;
	load(identities[0], "");
	rig_run(5);
	assert_changes(&client, 0, false);
	ck_assert_uint_eq(rig_disk.savings, 0);
}

START_TEST(what_cannot_be_saved_is_not_done)
{
	struct client client = start();

	rig_disk.error = ENOSPC;
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 87, "00"), "06 00");
	assert_contains(rig_log(), "No space left");
	assert_master(&client, true, 3);
}

START_TEST(a_slow_disk_holds_up_only_these_commands)
{
	struct client first = start();
	struct client second = ip_open(true);

	rig_disk.delay = 5 * SECOND;
	ip_request(&first, GATEWAY, 87, "00");
	ck_assert_str_eq(ip_receive(&first, 1), "");
	ck_assert_str_eq(ip_ask(&second, GATEWAY, 88, "04"), "20 00");
	ip_reset(&first);
	rig_run(5);
	assert_master(&second, false, 3);
	ip_request(&second, GATEWAY, 88, "04");
	rig_run(1);
	first = restart("");
	assert_master(&first, false, 4);
}

#define VERSION_1 "{ 'version': 1, 'change_count': 1, 'changes': "

static const char *const damaged[] = {
	VERSION_1 "{ 'role': { 'l': { 'file': 1, 'val",
	"[]",
	"{ 'version': 2, 'change_count': 1, 'changes': {} }",
	VERSION_1 "{ 'role': 0 } }",
	VERSION_1 "{ 'retries': { 'l': { 'file': 3, 'value': -1 } } } }",
};

START_TEST(a_damaged_file_is_reported_and_kept)
{
	struct client client = start();

	assert_starts(ip_ask(&client, GATEWAY, 87, "00"), "00");
	text_copy(rig_file(STATE_FILE), 128, quoted(damaged[_i]));
	client = restart("");
	assert_contains(rig_log(), STATE_FILE " is damaged");
	assert_master(&client, true, 3);
	assert_starts(ip_ask(&client, GATEWAY, 87, "00"), "00");
	ck_assert_str_eq(rig_file(STATE_FILE ".damaged"), quoted(damaged[_i]));
}

START_TEST(without_a_loop_there_is_nothing_to_change)
{
	ip_gateway(WRITABLE, "");

	struct client client = ip_open(false);

	ck_assert_str_eq(ip_ask(&client, GATEWAY, 87, "01"), "00 00 01");
	ck_assert_str_eq(ip_ask(&client, GATEWAY, 87, "00"), "07 00");
}

SUITE(hart_ip_masters, ONCE(a_change_outlasts_reloads_and_restarts),
      ONCE(a_change_is_counted_and_flagged),
      FOR_EACH(an_edited_identity_is_counted_and_flagged, identities),
      ONCE(an_edit_while_it_is_stopped_counts_too), ONCE(an_edit_counts_whatever_the_disk_does),
      ONCE(a_file_without_an_identity_keeps_its_count),
      FOR_EACH(a_silent_device_is_asked_that_often, retry_counts),
      ONCE(an_edit_of_the_file_wins_for_good), ONCE(a_reload_that_fails_drops_nothing),
      ONCE(an_identity_from_a_reload_that_fails_is_not_counted),
      ONCE(what_cannot_be_saved_is_not_done), ONCE(a_slow_disk_holds_up_only_these_commands),
      FOR_EACH(a_damaged_file_is_reported_and_kept, damaged),
      ONCE(without_a_loop_there_is_nothing_to_change))
