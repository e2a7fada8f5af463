// SPDX-License-Identifier: MIT
/* Transmitters as sub-devices: "tx" is on a wire, and "net" is on HART-IP alone. */
#include "hart_ip_rig.h"
#include "host_rig.h"

#define TX "BA01123456"
#define NET "BA01000002"
#define RANGE "20 43480000 00000000"
#define WRITABLE "writable = true;"
#define NET_KEYS "device_id = 2; long_tag = 'Oven'; " TEMPERATURE

static void load(const char *keys, const char *net)
{
	char text[1500];

	snprintf(text, sizeof(text),
		 "modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {"
		 "  name = 'oven'; unit_id = 1; interval = 0.1; points = (" OVEN_POINTS "); }; };"
		 "transmitters = ({ name = 'tx'; port = 'h'; device_id = 0x123456; " TEMPERATURE
		 "}, { name = 'net'; %s });"
		 "hart_loops = { name = 'l'; port = 'none'; };",
		 net);
	ip_gateway(keys, text);
	rig_run(1);
}

static struct client start(const char *keys)
{
	tx_start(TEMPERATURE);
	load(keys, NET_KEYS);
	return ip_open(false);
}

/* The response code and the data, without the device status. */
static void assert_passed(struct client *client, const char *address, unsigned command,
			  const char *data, const char *expected)
{
	const char *reply = ip_ask(client, address, command, data);
	char text[800];

	snprintf(text, sizeof(text), "%.2s%s", reply, reply + 5);
	ck_assert_str_eq(text, expand(expected));
}

START_TEST(they_are_the_channels_of_card_1)
{
	struct client client = start("");

	ck_assert_str_eq(ip_ask(&client, GATEWAY, 74, ""), "00 00 02 02 40 00 03 20 01 03");
	assert_starts(ip_ask(&client, GATEWAY, 84, "0001"),
		      "00 00 00 01 01 00 00 FA FA 01 12 34 56 07 74 78 00");
	assert_starts(ip_ask(&client, GATEWAY, 84, "0002"),
		      "00 00 00 02 01 01 00 FA FA 01 00 00 02 07 4F 76 65 6E 00");
	assert_starts(ip_ask(&client, GATEWAY, 75, "01 01 00"), "00 00 FE FA 01");
	assert_passed(&client, GATEWAY, 75, "01 01 05", "09");
	assert_passed(&client, GATEWAY, 75, "01 02 00", "02");
	assert_reply(1, "", "00 20 f138");
	assert_passed(&client, GATEWAY, 85, "01 00", "00 01 00 00 01 00 01 00 00 00 00 00 00");
	assert_passed(&client, GATEWAY, 86, "00 02", "00 00 02 00 01 00 01 00 00");
}

START_TEST(a_frame_reaches_them_by_address_tag_and_command_77)
{
	struct client client = start("");

	assert_passed(&client, TX, 1, "", "00 20 f138");
	oven_set(0, 100);
	assert_passed(&client, NET, 2, "", "00 f8 f25");
	assert_contains(ip_ask(&client, "8000000000", 21,
			       "4F76656E 00000000 00000000 00000000 00000000 00000000 00000000 "
			       "00000000"),
			"00 00 00 02 05");
	assert_starts(ip_ask(&client, GATEWAY, 77, "01 01 05 82" NET "01 00"),
		      "00 00 01 01 86 BA 01 00 00 02 01 07 00 00 20 42 C8 00 00");
	assert_passed(&client, GATEWAY, 77, "01 00 05 82" NET "01 00", "23");
}

START_TEST(a_lost_instrument_is_a_malfunction_and_no_value)
{
	struct client client = start("");

	rig_change("oven fault = 'silent'");
	rig_wait("net.pv", QUALITY_NO_REPLY, 10);

	struct bytes reply = bytes_of(ip_ask(&client, NET, 1, ""));

	ck_assert_int_eq(reply.data[1] & 0x90, 0x90);
	ck_assert_str_eq(hex_of(reply.data + 3, 4), "7F A0 00 00");

	/* The network's "more status" flag is its own to clear. */
	char more[200];

	snprintf(more, sizeof(more), "%s", ip_ask(&client, NET, 48, "") + 6);
	ck_assert_int_eq(bytes_of(ip_ask(&client, NET, 48, more)).data[1] & 0x90, 0x80);
}

START_TEST(writes_need_writable)
{
	struct client client = start("");

	assert_passed(&client, NET, 35, RANGE, "10");
	assert_passed(&client, TX, 40, "41400000", "10");
	assert_passed(&client, GATEWAY, 77, "01 01 05 82" NET "23 09" RANGE, "10");
	assert_value("net.upper_range", 400);
	assert_value("tx.current", 9.52);

	load(WRITABLE, NET_KEYS);
	assert_passed(&client, NET, 35, RANGE, "00 20 f200 f0");
	assert_contains(rig_log(), " sends command 35 to net: 20 43 48");
	assert_value("net.current", 15.04);
	assert_passed(&client, TX, 35, RANGE, "00 20 f200 f0");
	assert_reply(2, "", "00 f15.04 f69");
	tx_stop();
	load(WRITABLE, NET_KEYS "write_protect = true;");
	assert_value("net.upper_range", 200);
	client = ip_open(true);
	assert_passed(&client, NET, 35, "20 43960000 00000000", "07");
}

static const char *const bursting[] = { TX, NET };

START_TEST(their_bursts_go_to_subscribers)
{
	struct client client = start(WRITABLE);
	struct client subscriber = ip_open(false);
	struct client other = ip_open(false);
	char wish[32];

	snprintf(wish, sizeof(wish), "0215 %s 0001", bursting[_i]);
	assert_starts(ip_ask(&subscriber, GATEWAY, 31, wish), "00");
	snprintf(wish, sizeof(wish), "0215 %s 0001", bursting[!_i]);
	assert_starts(ip_ask(&other, GATEWAY, 31, wish), "00");
	assert_passed(&client, bursting[_i], 109, "01 00", "00 01 00");
	for (int i = 0; i < 3; i++) {
		struct bytes burst = bytes_of(ip_receive(&subscriber, 5));

		ck_assert_str_eq(hex_of(burst.data, 4), "01 02 03 00");
		ck_assert_int_eq(burst.data[8], 0x81);
		ck_assert_mem_eq(burst.data + 10, bytes_of(bursting[_i]).data + 1, 4);
		ck_assert_str_eq(hex_of(burst.data + 18, 5), "20 43 0A 00 00");
	}
	ck_assert_str_eq(ip_poll(&other), "");
}

START_TEST(a_reload_may_replace_one_under_a_waiting_write)
{
	struct client client = start(WRITABLE);

	rig_disk.delay = SECOND;
	ip_request(&client, NET, 35, RANGE);
	rig_run(0.1);
	load(WRITABLE, "device_id = 3; profile = 't310'; " TEMPERATURE);
	assert_starts(ip_reply(&client), "23");
	assert_passed(&client, NET, 1, "", "84");
	assert_starts(ip_ask(&client, GATEWAY, 84, "0002"),
		      "00 10 00 02 01 01 00 FA FA 02 00 00 03");
}

SUITE(hart_ip_transmitters, ONCE(they_are_the_channels_of_card_1),
      ONCE(a_frame_reaches_them_by_address_tag_and_command_77),
      ONCE(a_lost_instrument_is_a_malfunction_and_no_value), ONCE(writes_need_writable),
      FOR_EACH(their_bursts_go_to_subscribers, bursting),
      ONCE(a_reload_may_replace_one_under_a_waiting_write))
