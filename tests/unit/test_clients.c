// SPDX-License-Identifier: MIT
/* What every server does with clients that are silent, that leave, or that only stop sending. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "hart_ip_rig.h"
#include "hartgw/hw/acceptor.h"
#include "hartgw/serve/control/server.h"
#include "talker.h"

#define D "A601000001"
#define READ "0001 0000 0006 01 01 0000 0001"
/* These run the command `a`, the command `b`, and both. */
#define WRITE_A "1234 0000 0006 01 05 0000 FF00"
#define WRITE_B "5678 0000 0006 01 05 0001 FF00"
#define WRITE_BOTH "1234 0000 0008 01 0F 0000 0002 01 03"
#define INITIATE "01 00 00 00 0000 000D 01 000927C0"
#define KEEP_ALIVE "01 00 02 00 0063 0008"
#define COMMANDS \
	"commands = ({ name = 'a'; number = 140; mode = 'manual'; }, " \
	"{ name = 'b'; number = 141; mode = 'manual'; });"

static struct net_address modbus, http;
static struct control *control;

/* The port stays bound until the test's process ends, so that nothing else can take it. */
static const char *port_for(struct net_address *address, char *text)
{
	if (!address->length) {
		int holder = socket(AF_INET, SOCK_STREAM, 0);

		net_parse_address(address, "127.0.0.1", 0);
		setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
		ck_assert_int_eq(bind(holder, &address->any, address->length), 0);
		getsockname(holder, &address->any, &address->length);
	}
	return net_format_address(text, address);
}

/* The second coil is the command `b` of `second`, which is `d` or is `e` on another loop. */
static void load(const char *second, int address_of_e)
{
	char rest[2000], modbus_text[NET_ADDRESS_TEXT], http_text[NET_ADDRESS_TEXT];

	snprintf(rest, sizeof(rest),
		 "hart_loops = ({ name = 'l'; port = 'w'; devices = { name = 'd'; address = 0; %s "
		 "}; },"
		 "{ name = 'm'; port = 'x'; devices = { name = 'e'; address = %d; %s }; });"
		 "modbus_servers = ({ listen = '%s'; writable = true; max_clients = 4; },"
		 "{ port = 'bus'; baud = 9600; writable = true; });"
		 "http = { listen = '%s'; max_clients = 4; timeout = 600; };"
		 "maps = { unit_id = 1; registers = ({ address = 0; point = 'd.a.run'; type = "
		 "'bit'; },"
		 "{ address = 1; point = '%s.b.run'; type = 'bit'; }); };",
		 COMMANDS, address_of_e, COMMANDS, port_for(&modbus, modbus_text),
		 port_for(&http, http_text), second);
	ip_gateway("writable = true; max_clients = 4; read_commands = [ 131 ];", rest);
}

static void start(const char *second)
{
	rig_sim("hart_loops = ({ port = 'w'; devices = { name = 'd'; manufacturer = 0x26; "
		"device_type = 0x2601; device_id = 1; replies = ({ command = 131; data = '%0500d'; "
		"}, "
		"{ command = 140; }, { command = 141; }); }; },"
		"{ port = 'x'; devices = ({ name = 'e'; address = 1; replies = { command = 141; }; "
		"},"
		"{ name = 'f'; address = 2; replies = { command = 141; }; }); });",
		0);
	load(second, 1);
	rig_run(30);
}

static int dial(const struct net_address *address)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	ck_assert_int_eq(connect(fd, &address->any, address->length), 0);
	net_tune_connection(fd, 0);
	return fd;
}

static int dial_modbus(void)
{
	return dial(&modbus);
}

static int dial_http(void)
{
	return dial(&http);
}

static int dial_hart_ip(void)
{
	return ip_connect(false).fd;
}

static int dial_control(void)
{
	int ends[2];

	if (!control)
		control = control_create(
			&(struct control_host){ &rig.gateway->runtime, &rig.gateway->conf });
	ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
	control_attach(control, ends[0]);
	return ends[1];
}

static void stop_control(void)
{
	if (control)
		control_destroy(control);
}

/* A request is in hex, unless it ends with a new line. */
static void say(int fd, const char *request)
{
	size_t length = strlen(request);

	if (request[length - 1] == '\n')
		send(fd, quoted(request), length, MSG_NOSIGNAL);
	else
		send(fd, bytes_of(request).data, bytes_of(request).length, MSG_NOSIGNAL);
}

/* All that has come, in hex. */
static const char *heard(int fd)
{
	uint8_t bytes[4096];
	ssize_t got = recv(fd, bytes, sizeof(bytes), MSG_DONTWAIT);

	return hex_of(bytes, (size_t)MIN(MAX(got, 0), 100));
}

static bool is_open(int fd)
{
	char byte;

	heard(fd);
	return recv(fd, &byte, 1, MSG_DONTWAIT) < 0 && errno == EAGAIN;
}

static const struct server {
	int (*dial)(void);
	const char *request;
	int places;
} servers[] = {
	{ dial_modbus, READ, 4 },
	{ dial_http, "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n", 4 },
	{ dial_hart_ip, INITIATE KEEP_ALIVE, 4 },
	{ dial_control, "{'op':'overrides'}\n", CONTROL_MAX_CLIENTS },
};

static bool is_served(const struct server *server, int fd)
{
	say(fd, server->request);
	rig_run(0.01);
	return *heard(fd) && is_open(fd);
}

START_TEST(silent_connections_push_out_no_client_and_keep_none_out)
{
	const struct server *server = &servers[_i];
	int clients[CONTROL_MAX_CLIENTS], silent[256];
	int open = 0;

	start("d");
	for (int i = 0; i < server->places; i++) {
		clients[i] = server->dial();
		if (i < server->places - 1)
			ck_assert(is_served(server, clients[i]));
	}
	for (size_t i = 0; i < ARRAY_SIZE(silent); i++) {
		silent[i] = server->dial();
		rig_run(0.001);
	}
	clients[server->places - 1] = server->dial();
	for (int i = server->places; i--;)
		ck_assert_msg(is_served(server, clients[i]), "client %d is not served", i);
	server->dial();
	rig_run(0.01);
	for (int i = 0; i < server->places; i++)
		ck_assert_msg(is_open(clients[i]), "client %d has been pushed out", i);
	for (size_t i = 0; i < ARRAY_SIZE(silent); i++)
		open += is_open(silent[i]);
	ck_assert_int_le(open, 64);
	stop_control();
}

/* They come back together after a network fault, and find their old connections in the way. */
START_TEST(clients_that_connect_together_all_get_in)
{
	int old[4], new[4];

	start("d");
	for (int i = 0; i < 4; i++)
		ck_assert(is_served(&servers[_i], old[i] = servers[_i].dial()));
	for (int i = 0; i < 4; i++)
		new[i] = servers[_i].dial();
	rig_run(0.1);
	for (int i = 0; i < 4; i++)
		ck_assert(is_served(&servers[_i], new[i]) && !is_open(old[i]));
}

static const int pair[2];

START_TEST(a_hart_ip_session_that_was_never_used_gives_way)
{
	start("d");

	struct client user = ip_open(_i);

	assert_starts(ip_ask(&user, GATEWAY, 0, ""), "00");
	for (int i = 0; i < 3; i++)
		ip_open(_i);
	rig_run(2);
	for (int i = 0; i < 3; i++) {
		struct client client = ip_open(_i);

		assert_starts(ip_ask(&client, GATEWAY, 0, ""), "00");
	}
	rig_run(60);

	struct client late = ip_connect(_i);

	assert_starts(ip_exchange(&late, INITIATE), "01 01 00 0F");
	assert_starts(ip_ask(&user, GATEWAY, 0, ""), "00");
}

START_TEST(hartgwctl_is_told_when_there_is_no_room)
{
	char text[256] = "";

	start("d");
	for (int i = 0; i < CONTROL_MAX_CLIENTS; i++)
		ck_assert(is_served(&servers[3], dial_control()));

	int late = dial_control();

	say(late, servers[3].request);
	rig_run(0.01);
	recv(late, text, sizeof(text) - 1, MSG_DONTWAIT);
	assert_contains(text, "already has its 16 hartgwctl clients");
	stop_control();
}

/* The reply to command 131 keeps the wire for over two seconds. */
static void occupy_the_loop(void)
{
	struct client other = ip_open(false);

	ip_request(&other, D, 131, "");
	while (!rig.sent[131])
		rig_run(0.01);
}

static int dial_session(void)
{
	return ip_open(false).fd;
}

#define FRAME_A "01 00 03 00 0001 0011 82" D "8C 00 A8"
#define FRAME_B "01 00 03 00 0002 0011 82" D "8D 00 A9"
#define CLOSE "01 00 01 00 0003 0008"

static const struct route {
	int (*dial)(void);
	const char *request;
	const char *reply; /* how it starts */
	unsigned second_writes;
} routes[] = {
	{ dial_modbus, WRITE_A, "12 34 00 00 00 06 01 05 00 00 FF 00" },
	{ dial_modbus, WRITE_BOTH, "12 34 00 00 00 06 01 0F 00 00 00 02", 1 },
	{ dial_modbus, WRITE_A WRITE_B READ,
	  "12 34 00 00 00 06 01 05 00 00 FF 00 56 78 00 00 00 06 01 05 00 01 FF 00 "
	  "00 01 00 00 00 04 01 01 01 00",
	  1 },
	{ dial_session, FRAME_A, "01 01 03 00 00 01 00 13 86 A6 01 00 00 01 8C 02 00" },
	{ dial_session, FRAME_A FRAME_B CLOSE, "01 01 03 00 00 01 00 13 86 A6 01 00 00 01 8C 02 00",
	  1 },
	{ dial_control, "{'op':'write','point':'d.a.run','value':'1'}\n", "7B 22 73 65 6E 74" },
};

/* Each route twice: the end comes before the gateway has read the request, and after. */
static const int endings[2 * ARRAY_SIZE(routes)];

static int queue_a_write(int ending)
{
	start("d");

	int fd = routes[ending / 2].dial();

	occupy_the_loop();
	say(fd, routes[ending / 2].request);
	if (ending % 2)
		rig_run(1);
	return fd;
}

START_TEST(a_queued_write_is_dropped_when_its_client_closes)
{
	close(queue_a_write(_i));
	rig_run(30);
	ck_assert_uint_eq(rig.sent[140] + rig.sent[141], 0);
	stop_control();
}

START_TEST(a_client_that_only_stops_sending_gets_its_write_and_its_reply)
{
	int fd = queue_a_write(_i);

	shutdown(fd, SHUT_WR);
	rig_run(30);
	assert_starts(heard(fd), routes[_i / 2].reply);
	ck_assert(!is_open(fd));
	ck_assert_uint_eq(rig.sent[140], 1);
	ck_assert_uint_eq(rig.sent[141], routes[_i / 2].second_writes);
	stop_control();
}

static void run_until_first_write(void)
{
	while (!rig.sent[140])
		rig_run(0.01);
}

static void close_after_first_point(void)
{
	int fd = dial_modbus();

	say(fd, WRITE_BOTH);
	run_until_first_write();
	close(fd);
}

START_TEST(a_write_of_several_points_that_has_begun_ends_without_its_client)
{
	start("d");
	close_after_first_point();
	rig_run(30);
	ck_assert_uint_eq(rig.sent[140], 1);
	ck_assert_uint_eq(rig.sent[141], 1);
}

START_TEST(it_does_not_come_after_a_later_write_of_the_same_point)
{
	start("d");
	close_after_first_point();
	rig_run(0.05);
	ck_assert_str_eq(rig_modbus(1, "05 0001 FF00"), "05 00 01 FF 00");
	rig_run(30);
	ck_assert_uint_eq(rig.sent[141], 1);
}

START_TEST(nor_does_it_go_on_to_another_device)
{
	start("e");
	close_after_first_point();
	rig_run(0.05);
	load("e", 2);
	rig_run(30);
	ck_assert_uint_eq(rig.sent[141], 0);
	assert_contains(rig_log(), "has failed after 1 of its 2 points");
}

START_TEST(closing_a_hart_ip_session_drops_its_queued_write)
{
	start("d");

	struct client client = ip_open(_i);

	occupy_the_loop();
	ip_send(&client, FRAME_A);
	rig_run(1);
	ip_send(&client, CLOSE);
	if (!client.udp)
		assert_starts(ip_receive(&client, 0.1),
			      "01 01 03 00 00 01 00 13 86 A6 01 00 00 01 8C 02 20");
	ck_assert_str_eq(ip_receive(&client, 0.1), "01 01 01 00 00 03 00 08");
	rig_run(30);
	ck_assert_uint_eq(rig.sent[140], 0);
}

/* The second has a wrong CRC. */
static const char *const next_frames[] = { "11 03 00 6B 00 03 76 87", "11 03 00 6B 00 03 00 00" };

START_TEST(a_queued_write_is_dropped_when_a_serial_master_goes_on)
{
	static struct talker master;

	start("d");
	talker_open(&master, "bus", 9600);
	occupy_the_loop();
	talker_say_hex(&master, with_crc("01 05 00 00 FF 00"));
	rig_run(1);
	talker_say_hex(&master, next_frames[_i]);
	rig_run(30);
	assert_contains(rig_log(), "the master writes 1 to d.a.run");
	ck_assert_uint_eq(rig.sent[140], 0);
	port_close(master.port);
}

enum event { SAME_FILE, OTHER_ADDRESS, SWAP };

static const struct {
	enum event event;
	const char *reply;
	unsigned second_writes;
} events[] = {
	{ SAME_FILE, "12 34 00 00 00 06 01 0F 00 00 00 02", 1 },
	{ OTHER_ADDRESS, "12 34 00 00 00 03 01 8F 0A", 0 },
	{ SWAP, "12 34 00 00 00 03 01 8F 0A", 0 },
};

/* The first step is answered with "busy" until the second one's device is in order again. */
START_TEST(the_rest_of_a_write_is_only_for_the_device_that_it_was_accepted_for)
{
	start("e");
	rig_change("d replies = { command = 140; code = 32; }");

	int fd = dial_modbus();

	say(fd, WRITE_BOTH);
	run_until_first_write();
	if (events[_i].event == SWAP)
		rig_change("e device_id = 77");
	else
		load("e", events[_i].event == SAME_FILE ? 1 : 2);
	rig_run(20);
	assert_quality("e.pv", QUALITY_GOOD);
	ck_assert_str_eq(heard(fd), "");
	rig_change("d replies = { command = 140; }");
	rig_run(20);
	ck_assert_uint_eq(rig.sent[141], events[_i].second_writes);
	ck_assert_str_eq(heard(fd), events[_i].reply);
}

START_TEST(each_connection_is_a_client_of_its_own)
{
	start("d");
	occupy_the_loop();
	say(dial_modbus(), WRITE_A);
	say(dial_modbus(), WRITE_B);
	rig_run(0.1);

	const struct source *loop = table_source(rig.gateway->runtime.table, "l");
	const struct request *request;
	uint64_t clients[2] = { 0 };

	TAILQ_FOREACH(request, &loop->queue, link) {
		if (request->kind == REQUEST_WRITE)
			clients[clients[0] != 0] = request->client;
	}
	ck_assert(clients[0] && clients[1] && clients[0] != clients[1]);
}

SUITE(clients, FOR_EACH(silent_connections_push_out_no_client_and_keep_none_out, servers),
      FOR_EACH(clients_that_connect_together_all_get_in, pair),
      FOR_EACH(a_hart_ip_session_that_was_never_used_gives_way, pair),
      ONCE(hartgwctl_is_told_when_there_is_no_room),
      FOR_EACH(a_queued_write_is_dropped_when_its_client_closes, endings),
      FOR_EACH(a_client_that_only_stops_sending_gets_its_write_and_its_reply, endings),
      ONCE(a_write_of_several_points_that_has_begun_ends_without_its_client),
      ONCE(it_does_not_come_after_a_later_write_of_the_same_point),
      ONCE(nor_does_it_go_on_to_another_device),
      FOR_EACH(closing_a_hart_ip_session_drops_its_queued_write, pair),
      FOR_EACH(a_queued_write_is_dropped_when_a_serial_master_goes_on, next_frames),
      FOR_EACH(the_rest_of_a_write_is_only_for_the_device_that_it_was_accepted_for, events),
      ONCE(each_connection_is_a_client_of_its_own))
