// SPDX-License-Identifier: MIT
/* The HTTP server's limits and trends, and the state that it shows, under a simulated clock. */
#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "hartgw/base/text_stream.h"
#include "hartgw/hw/net.h"
#include "hartgw/serve/status/status.h"
#include "rig.h"

#define LOOP \
	"hart_loops = { name = 'l'; port = 'w'; devices = ( { name = 'pt'; address = 0; } %s ); " \
	"};"
#define HEALTHZ "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"

static struct net_address address;

/* The port stays bound until the test's process ends, so that nothing else can take it. */
static void serve(const char *options, const char *rest)
{
	char text[NET_ADDRESS_TEXT];

	if (!address.length) {
		int holder = socket(AF_INET, SOCK_STREAM, 0);

		net_parse_address(&address, "127.0.0.1", 0);
		setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
		ck_assert_int_eq(bind(holder, &address.any, address.length), 0);
		getsockname(holder, &address.any, &address.length);
	}
	rig_gateway("http = { listen = '%s'; %s }; %s", net_format_address(text, &address), options,
		    rest);
}

static void serve_loop(const char *more_devices)
{
	char loop[256];

	snprintf(loop, sizeof(loop), LOOP, more_devices);
	serve("", loop);
}

static void start_loop(void)
{
	rig_sim("hart_loops = { port = 'w'; devices = { name = 'pt'; "
		"variables = { value = 50.1; units = 'kPa'; }; }; };");
	serve_loop("");
}

/* 1024 devices, whose ports are down: megabytes of JSON. */
static void serve_large_table(const char *options)
{
	struct text_stream text;

	text_stream_open(&text);
	fputs("hart_loops = (", text.file);
	for (int loop = 0; loop < 16; loop++) {
		fprintf(text.file, "{ name = 'l%d'; port = 'none%d'; devices = (", loop, loop);
		for (int n = 0; n < 64; n++)
			fprintf(text.file, "{ name = 'd%d_%d'; address = %d; },", loop, n, n);
		fputs("); },", text.file);
	}
	fputs(");", text.file);
	serve(options, text_stream_text(&text));
	text_stream_close(&text);
}

static void say(int fd, const char *text)
{
	send(fd, text, strlen(text), MSG_NOSIGNAL);
}

static int dial(const char *request)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	ck_assert_int_eq(connect(fd, &address.any, address.length), 0);
	say(fd, request);
	rig_run(0.01);
	return fd;
}

/* Takes what has arrived, and tells whether more can come. */
static bool drain(int fd, FILE *to)
{
	char bytes[4096];
	ssize_t got;

	while ((got = recv(fd, bytes, sizeof(bytes), MSG_DONTWAIT)) > 0) {
		if (to)
			fwrite(bytes, 1, (size_t)got, to);
	}
	return got < 0 && errno == EAGAIN;
}

static void read_to_end(int fd, struct text_stream *reply)
{
	text_stream_open(reply);
	while (drain(fd, reply->file))
		rig_run(0.0001);
	text_stream_text(reply);
	close(fd);
}

static json_t *get_device(void)
{
	struct text_stream reply;

	read_to_end(dial("GET /api/v1/devices/pt HTTP/1.0\r\n\r\n"), &reply);

	json_t *device = json_loads(strstr(reply.text, "\r\n\r\n"), JSON_REJECT_DUPLICATES, NULL);

	ck_assert_msg(device, "%.500s", reply.text);
	text_stream_close(&reply);
	return device;
}

/* How many periods of the trend hold `value`; NaN counts the gaps. */
static int in_trend(double value)
{
	json_t *device = get_device();
	json_t *values = json_object_get(json_object_get(device, "trend"), "values");
	int count = 0;

	ck_assert_uint_eq(json_array_size(values), 60);
	for (size_t i = 0; i < 60; i++) {
		json_t *item = json_array_get(values, i);

		count += json_is_null(item) ? isnan(value) != 0 : json_real_value(item) == value;
	}
	json_decref(device);
	return count;
}

START_TEST(a_trend_has_gaps_where_the_value_was_bad)
{
	start_loop();
	ck_assert_int_eq(in_trend(NAN), 60);
	rig_run(320);
	ck_assert_int_eq(in_trend(50.1), 60);

	rig_change("pt status = 0x80");
	rig_wait("pt.pv", QUALITY_DEVICE_FAULT, 5);
	rig_run(1);
	rig_change("pt status = 0");
	rig_run(30);
	ck_assert_int_ge(in_trend(NAN), 1);
	ck_assert_int_le(in_trend(NAN), 2);

	rig_change("pt fault = 'silent'");
	rig_run(320);
	ck_assert_int_eq(in_trend(NAN), 60);
}
END_TEST

START_TEST(a_trend_outlives_a_reload_but_not_its_units)
{
	start_loop();
	rig_run(320);
	serve_loop(", { name = 'added'; address = 1; }");
	ck_assert_int_eq(in_trend(50.1), 60);

	rig_change("pt variables = { value = 0.5; units = 'bar'; }");
	rig_run(60);
	ck_assert_int_eq(in_trend(50.1), 0);
	ck_assert_int_ge(in_trend(0.5), 5);
}
END_TEST

START_TEST(a_trend_ends_when_its_instrument_is_swapped)
{
	start_loop();
	rig_run(320);
	rig_change("pt device_id = 77; variables = { value = 20; units = 'kPa'; }");
	rig_run(60);
	ck_assert_int_eq(in_trend(50.1), 0);
	ck_assert_int_ge(in_trend(20), 5);
}
END_TEST

/* A swap also clears a HART device's units, but these are the file's and stay. */
START_TEST(a_trend_ends_with_its_identity_though_its_units_stay)
{
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'pt'; "
		"points = { address = 0; value = 7; }; }; };");
	serve("", "modbus_links = { name = 'l'; port = 'w'; devices = { name = 'pt'; unit_id = 1;"
		  "points = { name = 'p'; address = 0; units = 'kPa'; }; }; };");
	rig_run(320);
	ck_assert_int_eq(in_trend(7), 60);
	device_invalidate(table_device(rig.gateway->runtime.table, "pt"), SCOPE_IDENTITY);
	ck_assert_int_eq(in_trend(NAN), 60);
}
END_TEST

START_TEST(a_trend_follows_its_name_and_not_its_place)
{
	start_loop();
	rig_run(320);
	serve("",
	      "hart_loops = { name = 'l'; port = 'w'; devices = ( { name = 'aa'; address = 1; },"
	      "{ name = 'pt'; address = 0; } ); };");
	ck_assert_int_eq(in_trend(50.1), 60);
	serve("",
	      "hart_loops = { name = 'l'; port = 'w'; devices = ( { name = 'aa'; address = 0; },"
	      "{ name = 'pt'; address = 1; } ); };");
	rig_run(30);
	ck_assert_int_eq(in_trend(NAN), 60);
}
END_TEST

/* The extended status is the seventh byte of command 48. */
static const struct {
	const char *change, *state;
} conditions[] = {
	{ "status = 0", "ok" },
	{ "status = 0x80", "failure" },
	{ "status = 0x08", "function-check" },
	{ "status = 0x04", "out-of-spec" },
	{ "status = 0x01", "out-of-spec" },
	{ "more_status = '00 00 00 00 00 00 01 00 00'", "maintenance" },
	{ "more_status = '00 00 00 00 00 00 08 00 00'", "failure" },
	{ "more_status = '00 00 00 00 00 00 10 00 00'", "out-of-spec" },
	{ "more_status = '00 00 00 00 00 00 21 00 00'", "function-check" },
	{ "fault = 'silent'", "failure" },
};

START_TEST(status_bits_become_ne107_states)
{
	start_loop();
	rig_run(20);
	rig_change("pt %s", conditions[_i].change);
	rig_run(30);

	json_t *device = get_device();

	ck_assert_str_eq(json_string_value(json_object_get(device, "ne107")), conditions[_i].state);
	json_decref(device);
}
END_TEST

START_TEST(values_that_json_would_spoil)
{
	json_t *values = json_pack("[oooo]", status_value(value_whole(UINT64_C(1) << 53)),
				   status_value(value_whole(UINT64_MAX)),
				   status_value(value_real(INFINITY)), status_text("a\x1b\xff"));
	char *text = json_dumps(values, JSON_COMPACT);

	ck_assert_str_eq(text, "[9007199254740992,\"18446744073709551615\",null,\"a??\"]");
	free(text);
	json_decref(values);
}
END_TEST

START_TEST(trickling_does_not_put_off_the_timeout)
{
	serve("", "");

	int slow = dial("GET /"), busy = dial("");

	for (int second = 1; second <= 15; second++) {
		say(slow, "a");
		say(busy, HEALTHZ);
		rig_run(1);
		ck_assert_int_eq(drain(slow, NULL), second < 10);
		ck_assert(drain(busy, NULL));
	}
	rig_run(10);
	ck_assert(!drain(busy, NULL));
}
END_TEST

START_TEST(the_longest_idle_client_makes_room)
{
	serve("max_clients = 2;", "");

	int first = dial(""), second = dial("");

	say(first, HEALTHZ);
	rig_run(1);

	int third = dial(HEALTHZ);

	ck_assert(drain(first, NULL) && !drain(second, NULL) && drain(third, NULL));
	assert_contains(rig_log(), "'max_clients' was reached");
	serve("max_clients = 1;", "");
	ck_assert(!drain(first, NULL) && drain(third, NULL));
}
END_TEST

#define EVERYTHING "GET /api/v1/status?points=all HTTP/1.1\r\nHost: x\r\n\r\n"

/* A client can tell that a reply is not whole, because its last chunk is missing. */
static void assert_cut_short(int fd)
{
	struct text_stream reply;

	read_to_end(fd, &reply);
	ck_assert_ptr_nonnull(strstr(reply.text, "\"d0_0\""));
	ck_assert_ptr_null(strstr(reply.text, "\r\n0\r\n\r\n"));
	ck_assert_uint_lt(reply.length, 1 << 20);
	text_stream_close(&reply);
}

START_TEST(a_reply_that_nobody_reads_is_given_up)
{
	serve_large_table("timeout = 2;");

	int fd = dial(EVERYTHING);

	rig_run(2);
	assert_contains(rig_log(), "its reply took longer than 'timeout'");
	assert_cut_short(fd);
}
END_TEST

START_TEST(a_reply_does_not_span_a_reload)
{
	serve_large_table("");

	int fd = dial(EVERYTHING);

	serve("", "");
	assert_cut_short(fd);
}
END_TEST

struct onlooker {
	struct timer timer;
	int fds[2];
	struct text_stream replies[2];
	size_t most;
};

/* Gets one turn in each round of the event loop, and sees how much was written in between. */
static void look_on(void *owner)
{
	struct onlooker *onlooker = owner;
	bool open = true;

	for (size_t i = 0; i < 2; i++) {
		struct text_stream *reply = &onlooker->replies[i];
		size_t before = reply->length;

		open &= drain(onlooker->fds[i], reply->file);
		text_stream_text(reply);
		onlooker->most = MAX(onlooker->most, reply->length - before);
	}
	if (open)
		timer_after(&onlooker->timer, 0);
}

START_TEST(large_replies_take_turns_with_timers_and_each_other)
{
	struct onlooker onlooker = { 0 };

	serve_large_table("");
	for (size_t i = 0; i < 2; i++) {
		onlooker.fds[i] = dial("");
		text_stream_open(&onlooker.replies[i]);
	}
	for (size_t i = 0; i < 2; i++)
		say(onlooker.fds[i], "GET /metrics HTTP/1.0\r\n\r\n");
	timer_init(&onlooker.timer, rig.events, look_on, &onlooker);
	timer_after(&onlooker.timer, 0);
	rig_run(0.01);
	ck_assert_uint_le(onlooker.most, 32768);
	for (size_t i = 0; i < 2; i++) {
		/* When the first has had all of its 1.1 MB, the other is well under way. */
		ck_assert_uint_gt(onlooker.replies[i].length, 300000);
		text_stream_close(&onlooker.replies[i]);
	}
}
END_TEST

static const struct {
	const char *text, *fault;
} faults[] = {
	{ "http = { };", "'listen'" },
	{ "http = { listen = 'gateway:80'; };", "must be a numeric address" },
	{ "http = { listen = '127.0.0.1'; max_clients = 0; };", "'max_clients'" },
	{ "http = { listen = '127.0.0.1'; timeout = 0; };", "'timeout'" },
	{ "http = { listen = '127.0.0.1'; allow = [ ]; };", "is empty" },
	{ "modbus_servers = { listen = '0.0.0.0:8080'; };\nhttp = { listen = '127.0.0.1'; };",
	  "test.conf:2: " },
};

START_TEST(faults_in_the_section)
{
	assert_contains(rig_faults(faults[_i].text), faults[_i].fault);
}
END_TEST

SUITE(http, ONCE(a_trend_has_gaps_where_the_value_was_bad),
      ONCE(a_trend_outlives_a_reload_but_not_its_units),
      ONCE(a_trend_ends_when_its_instrument_is_swapped),
      ONCE(a_trend_ends_with_its_identity_though_its_units_stay),
      ONCE(a_trend_follows_its_name_and_not_its_place),
      FOR_EACH(status_bits_become_ne107_states, conditions), ONCE(values_that_json_would_spoil),
      ONCE(trickling_does_not_put_off_the_timeout), ONCE(the_longest_idle_client_makes_room),
      ONCE(a_reply_that_nobody_reads_is_given_up), ONCE(a_reply_does_not_span_a_reload),
      ONCE(large_replies_take_turns_with_timers_and_each_other),
      FOR_EACH(faults_in_the_section, faults))
