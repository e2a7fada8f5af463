// SPDX-License-Identifier: MIT
/* The Modbus master with instruments, wires and peers that misbehave. */
#include <unistd.h>

#include "link_rig.h"
#include "talker.h"

/* Two requests whose replies look alike, so that one taken for the other shows. */
#define SIM_A \
	"{ name = 'a'; points = ({ address = 0; value = 11; }, { address = 50; value = 12; }); }"
#define SIM_B "{ name = 'b'; unit_id = 2; points = ({ address = 0; value = 22; }); }"
#define A \
	"{ name = 'a'; unit_id = 1; points = ({ name = 'x'; address = 0; writable = true; }," \
	"{ name = 'y'; address = 50; }); }"
#define B "{ name = 'b'; unit_id = 2; interval = 0; points = ({ name = 'x'; address = 0; }); }"
#define FORWARD "{ unit_id = 5; forward = 'a'; }"

enum { RTU, ASCII, TCP, KINDS };

static char connect_to[80];
static char listen_on[80];

/* The socket stays bound, and so keeps the port from others, but it can be listened on. */
static int reserve_port(void)
{
	struct sockaddr_in address = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	socklen_t size = sizeof(address);
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);

	ck_assert_int_eq(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)), 0);
	ck_assert_int_eq(bind(fd, (struct sockaddr *)&address, size), 0);
	ck_assert_int_eq(getsockname(fd, (struct sockaddr *)&address, &size), 0);
	snprintf(listen_on, sizeof(listen_on), "listen = '127.0.0.1:%u';", ntohs(address.sin_port));
	snprintf(connect_to, sizeof(connect_to), "connect = '127.0.0.1:%u'; timeout = 0.5;",
		 ntohs(address.sin_port));
	return fd;
}

static void start(int kind, const char *devices)
{
	const char *framing = kind == ASCII ? "framing = 'ascii';" : "";
	int holder = reserve_port();

	link_sim(kind == TCP ? listen_on : framing, SIM_A "," SIM_B);
	close(holder);
	link_gateway(kind == TCP ? connect_to : framing, devices, FORWARD);
	rig_wait("a.y", QUALITY_GOOD, 2);
	link_forget();
}

static bool is_good_and_right(const char *name, double right)
{
	struct sample sample = rig_sample(name);

	if (sample.quality == QUALITY_GOOD && value_to_real(sample.value) != right)
		ck_abort_msg("%s is %g, and looks good", name, value_to_real(sample.value));
	return sample.quality == QUALITY_GOOD;
}

/* Fails on a wrong value that looks good. Returns the part of the time for which both were good. */
static double watch_values(int seconds)
{
	int good = 0;

	for (int i = 0; i < 100 * seconds; i++) {
		bool x = is_good_and_right("a.x", 11);

		good += is_good_and_right("a.y", 12) && x;
		rig_run(0.01);
	}
	return good / (100.0 * seconds);
}

static const struct {
	const char *fault;
	enum quality lasting;
} faults[] = {
	{ "silent", QUALITY_NO_REPLY },
	{ "cut", QUALITY_NO_REPLY },
	{ "check", QUALITY_NO_REPLY },
	{ "wrong_unit", QUALITY_NO_REPLY },
	{ "wrong_function", QUALITY_NO_REPLY },
	{ "short", QUALITY_NO_REPLY },
	{ "busy", QUALITY_BUSY },
	{ "failure", QUALITY_REFUSED },
	{ "close", QUALITY_NO_REPLY },
};

START_TEST(a_passing_fault_is_ridden_out_and_a_lasting_one_shows)
{
	const char *fault = faults[_i / KINDS].fault;
	enum quality lasting = faults[_i / KINDS].lasting;

	start(_i % KINDS, A);
	rig_change("a fault = '%s'; fault_every = 7", fault);

	double good = watch_values(15);

	/* An exception is the instrument's last word on that read. */
	ck_assert_double_ge(good, lasting == QUALITY_REFUSED ? 0.6 : 1);
	rig_change("a fault_every = 1");
	watch_values(6);
	ck_assert_double_eq(watch_values(5), 0);
	if (_i % KINDS != TCP || lasting != QUALITY_NO_REPLY)
		assert_quality("a.x", lasting);
	rig_change("a fault = 'none'");
	watch_values(8);
	ck_assert_double_eq(watch_values(1), 1);
}
END_TEST

START_TEST(noise_before_a_reply_is_skipped)
{
	start(_i, A);
	rig_change("a fault = 'junk'");
	ck_assert_double_eq(watch_values(8), 1);
	assert_value("a.errors", 0);
}
END_TEST

/* From just past the time-out to nearly ten times as long. */
static const double latenesses[] = { 0.52, 0.75, 1.0, 1.02, 1.3, 1.6, 2.01, 2.4, 3.1, 4.0, 4.9 };

START_TEST(a_late_reply_is_never_taken_for_the_next)
{
	start(_i % 2 ? TCP : RTU, A);
	for (int every = 1; every <= 3; every++) {
		rig_change("a fault = 'late'; lateness = %f; fault_every = %d", latenesses[_i / 2],
			   every);
		watch_values(25);
	}
	rig_change("a fault = 'none'");
	watch_values(15);
	ck_assert_double_eq(watch_values(1), 1);
}
END_TEST

/* A radio modem holds back every reply, so several can be on their way at once. */
START_TEST(replies_from_a_slow_path_are_never_mixed_up)
{
	char settings[40];

	snprintf(settings, sizeof(settings), "delay = %f;", latenesses[_i]);
	link_sim(settings, SIM_A);
	link_gateway("", A, "");
	watch_values(90);
	ck_assert_uint_gt(link_count("< 01 03 02"), 10);
}
END_TEST

static void damage_some(void *owner, uint8_t *byte, bool *damaged)
{
	uint32_t *seed = owner;

	*seed = *seed * 1664525 + 1013904223;
	if (*seed >> 24 < 3)
		*byte ^= (uint8_t)(1 << (*seed >> 8 & 7));
}

START_TEST(a_noisy_wire_gives_no_wrong_value)
{
	static uint32_t seed = 1;
	struct wire *wire = wiring_wire(&rig.wiring, "w");

	start(_i, A);
	wire->noise = damage_some;
	wire->noise_owner = &seed;
	ck_assert_double_gt(watch_values(200), 0.5);
	ck_assert_double_gt(rig_value("a.errors"), 10);
}
END_TEST

START_TEST(a_line_that_is_never_quiet_loses_its_devices)
{
	uint8_t babble[500];
	struct talker jammer;

	start(RTU, A);
	talker_open(&jammer, "w", 9600);
	memset(babble, 0x55, sizeof(babble));
	for (int i = 0; i < 16; i++)
		talker_say(&jammer, babble, sizeof(babble));
	assert_quality("a.x", QUALITY_NO_REPLY);
	port_close(jammer.port);
	rig_wait("a.x", QUALITY_GOOD, 6);
}
END_TEST

START_TEST(a_refused_request_falls_back_to_smaller_ones)
{
	link_sim("",
		 "{ name = 'a'; points = ({ address = 0; type = 'f32'; value = 1.5; },"
		 "{ address = 2; type = 'f32'; value = 2.5; }, { address = 8; value = 3; }); }");
	link_gateway(
		"",
		"{ name = 'a'; unit_id = 1; interval = 1; max_gap = 4; points = ("
		"{ name = 'x'; address = 0; type = 'f32'; }, { name = 'y'; address = 2; type = "
		"'f32'; },"
		"{ name = 'z'; address = 8; }, { name = 'none'; address = 9; type = 'f32'; }); }",
		"");
	rig_run(0.9);
	assert_contains(link_frames(), "> 01 03 00 00 00 0B 04 0D\n< 01 83 02");
	assert_value("a.y", 2.5);
	assert_value("a.z", 3);
	assert_quality("a.none", QUALITY_REFUSED);
	assert_contains(rig_log(), "a answers exception 2 to a read of 'none'");
	link_forget();
	rig_run(1);
	ck_assert_uint_eq(link_count("> "), 3);
	assert_contains(link_frames(), "> 01 03 00 00 00 04");
	assert_contains(link_frames(), "> 01 03 00 09 00 02");

	rig_change("a points = ({ address = 4; type = 'u64'; }, { address = 9; type = 'f32'; })");
	rig_run(600);
	link_forget();
	rig_run(5);
	ck_assert_uint_eq(link_count("> 01 03 00 00 00 0B"), link_count("> "));
}
END_TEST

/* Plays an instrument that answers a read of register 0, and says nothing to any other. */
static void answer_register_0(struct talker *slave, double seconds)
{
	for (usec_t end = rig_now() + (usec_t)(seconds * SECOND); rig_now() < end;) {
		if (strstr(talker_listen(slave, 0.02), "01 03 00 00 00 01 84 0A"))
			talker_say_hex(slave, with_crc("01 03 02 00 0B"));
	}
}

START_TEST(a_request_that_is_ignored_spoils_only_its_own_points)
{
	struct talker slave;

	talker_open(&slave, "w", 9600);
	link_gateway("", A, "");
	answer_register_0(&slave, 15);
	link_forget();
	for (int i = 0; i < 60; i++) {
		answer_register_0(&slave, 1);
		assert_value("a.x", 11);
		assert_quality("a.y", QUALITY_NO_REPLY);
	}
	ck_assert_uint_le(link_count("> 01 03 00 32"), 7);
	ck_assert_uint_ge(link_count("> 01 03 00 32"), 4);
	port_close(slave.port);
}
END_TEST

START_TEST(a_lost_device_slows_the_others_little)
{
	start(_i ? TCP : RTU, A "," B);
	rig_run(10);

	unsigned before = link_count("02 03 02 00 16");

	rig_change("a fault = 'silent'");
	rig_wait("a.x", QUALITY_NO_REPLY, 3);
	assert_value("a.online", 0);
	assert_contains(rig_log(), "a (unit 1) is lost");
	link_forget();

	/* Nor does a client that keeps asking for it. */
	for (usec_t end = rig_now() + 10 * SECOND; rig_now() < end;)
		ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "83 0B");
	ck_assert_double_gt(link_count("02 03 02 00 16"), 0.8 * before);
	rig_change("a fault = 'none'");
	rig_wait("a.y", QUALITY_GOOD, 8);
	rig_wait("a.x", QUALITY_GOOD, 1);
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "03 02 00 0B");
}
END_TEST

/* The echo of function 6 is the same as its reply. */
START_TEST(an_echo_is_removed_and_acknowledges_nothing)
{
	link_sim("", SIM_A);
	link_gateway(_i ? "echo = true;" : "", A, "");
	wiring_port(&rig.wiring, "bus")->echo = true;
	rig_wait("a.y", QUALITY_GOOD, 1);
	ck_assert_double_eq(watch_values(2), 1);
	ck_assert_int_eq(strstr(rig_log(), "set echo = true") == NULL, _i);
	ck_assert_int_eq(link_write("a.x", 5), REQUEST_OK);
	rig_change("a fault = 'silent'");
	ck_assert_int_eq(link_write("a.x", 6), REQUEST_NO_REPLY);
}
END_TEST

START_TEST(an_echo_that_has_ended_is_no_longer_removed)
{
	link_sim("", SIM_A);
	link_gateway("", A, "");
	wiring_port(&rig.wiring, "bus")->echo = true;
	rig_wait("a.y", QUALITY_GOOD, 1);
	wiring_port(&rig.wiring, "bus")->echo = false;
	rig_run(15);
	ck_assert_double_eq(watch_values(2), 1);
}
END_TEST

START_TEST(a_uart_that_hands_over_late_batches_works)
{
	link_sim("", SIM_A);
	link_gateway("timeout = 0.01;", A, "");
	wiring_port(&rig.wiring, "bus")->fifo = 16;
	rig_wait("a.y", QUALITY_GOOD, 1);
	ck_assert_double_eq(watch_values(2), 1);
	assert_value("a.errors", 0);
}
END_TEST

START_TEST(a_write_is_retried_while_the_device_is_busy)
{
	start(RTU, "{ name = 'a'; unit_id = 1; interval = 60;"
		   "points = { name = 'y'; address = 50; writable = true; }; }");
	/* The simulator counts from its first request, and the write is to be an even one. */
	rig_modbus(5, "03 00 00 00 01");
	rig_change("a fault = 'busy'; fault_every = 2");
	ck_assert_int_eq(link_write("a.y", 7), REQUEST_OK);
	ck_assert_uint_eq(link_count("< 01 86 06"), 1);
	rig_run(0.3);
	assert_value("a.y", 7);
}
END_TEST

/* The instrument obeys, but its acknowledgements are damaged. */
START_TEST(a_write_that_is_not_acknowledged_fails_and_is_read_back)
{
	start(RTU, "{ name = 'a'; unit_id = 1; interval = 60;"
		   "points = { name = 'y'; address = 50; writable = true; }; }");
	rig_change("a fault = 'check'");
	ck_assert_int_eq(link_write("a.y", 7), REQUEST_NO_REPLY);
	rig_change("a fault = 'none'");
	rig_run(1);
	assert_value("a.y", 7);
}
END_TEST

START_TEST(an_acknowledgement_of_another_value_is_not_taken)
{
	struct talker slave;
	struct request request = { REQUEST_MODBUS_PDU, .bytes = { 6, 0, 0, 0, 1 }, .length = 5,
				   .has_unit_id = true, .unit_id = 1 };

	talker_open(&slave, "w", 9600);
	link_gateway("", "", "");
	rig_run(0.2);
	ck_assert_int_eq(request_submit(link_source(), &request), REQUEST_OK);
	rig_run(0.1);
	talker_say_hex(&slave, with_crc("01 06 00 00 00 02"));
	ck_assert_ptr_nonnull(request.source);
	request_cancel(&request);
	port_close(slave.port);
}
END_TEST

START_TEST(forwarding_reports_what_stands_in_its_way)
{
	start(RTU, A);
	ck_assert_str_eq(rig_modbus(5, "03 00 01 00 01"), "83 02");
	rig_change("a fault = 'silent'");
	ck_assert_str_eq(rig_modbus(5, "06 00 00 00 01"), "86 0B");
	ck_assert_uint_eq(link_count("> 01 06"), 1);
	rig_change("a fault = 'none'");
	wire_port_plug(wiring_port(&rig.wiring, "bus"), false);
	rig_wait("a.x", QUALITY_PORT_DOWN, 0.02);
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "83 0A");
	wire_port_plug(wiring_port(&rig.wiring, "bus"), true);
	rig_wait("a.x", QUALITY_GOOD, 5);
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "03 02 00 0B");
}
END_TEST

START_TEST(a_device_without_points_still_has_a_quality)
{
	link_sim("", SIM_A);
	link_gateway("", "{ name = 'a'; unit_id = 1; }", FORWARD);
	rig_run(1);
	assert_value("a.quality", QUALITY_NOT_READ);
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "03 02 00 0B");
	assert_value("a.quality", QUALITY_GOOD);
	rig_change("a fault = 'silent'");
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "83 0B");
	assert_value("a.quality", QUALITY_NO_REPLY);
}
END_TEST

/* A peer that accepts and hangs up shows each attempt. */
START_TEST(tcp_reconnects_with_back_off)
{
	static const double waits[] = { 0, 0.25, 0.5, 1, 2, 4, 5, 5 };
	int peer = reserve_port();

	ck_assert_int_eq(listen(peer, 1), 0);
	link_gateway(connect_to, A, FORWARD);
	for (size_t i = 0; i < ARRAY_SIZE(waits); i++) {
		usec_t since = rig_now();
		int fd;

		while ((fd = accept(peer, NULL, NULL)) < 0 && rig_now() - since < 10 * SECOND)
			rig_run(0.01);
		ck_assert_double_eq_tol(usec_to_seconds(rig_now() - since), waits[i], 0.1);
		close(fd);
	}
	close(peer);
	rig_wait("a.x", QUALITY_PORT_DOWN, 0.1);
	ck_assert_str_eq(rig_modbus(5, "03 00 00 00 01"), "83 0A");
	link_sim(listen_on, SIM_A);
	rig_wait("a.x", QUALITY_GOOD, 5.2);
	sim_stop(&rig.sim);
	rig_wait("a.x", QUALITY_PORT_DOWN, 0.1);
	link_sim(listen_on, SIM_A);
	rig_wait("a.x", QUALITY_GOOD, 0.4);
}
END_TEST

static bool stalled;

/* The simulator stands still too, so on TCP, where it would be timed out, it replies first. */
static void stall_once(void *owner, const struct traffic *traffic)
{
	if (stalled || traffic->sent == (traffic->protocol == TRAFFIC_MODBUS_TCP))
		return;
	stalled = true;
	evloop_stall(rig.events, 20 * SECOND);
}

/* To the gateway, the reply may be as old as the request. */
START_TEST(a_reply_that_waited_out_a_stall_is_not_taken_for_new)
{
	start(_i, A);
	rig_run(0.3);

	struct source *source = link_source();
	uint64_t requests = source->counters.requests;

	stalled = false;
	rig.tap.seen = stall_once;
	while (!stalled)
		rig_run(0.001);
	rig_wait("a.x", QUALITY_GOOD, 2);
	ck_assert_uint_gt(source->counters.requests, requests + 1);
	ck_assert_uint_eq(source->error_count, 1);
	assert_contains(source->errors[0].what, "stood still");
	assert_value("a.x", 11);
}
END_TEST

SUITE(modbus_faults, { &a_reply_that_waited_out_a_stall_is_not_taken_for_new, KINDS },
      { &a_passing_fault_is_ridden_out_and_a_lasting_one_shows, KINDS *ARRAY_SIZE(faults) },
      { &noise_before_a_reply_is_skipped, TCP },
      { &a_late_reply_is_never_taken_for_the_next, 2 * ARRAY_SIZE(latenesses) },
      FOR_EACH(replies_from_a_slow_path_are_never_mixed_up, latenesses),
      { &a_noisy_wire_gives_no_wrong_value, TCP },
      ONCE(a_line_that_is_never_quiet_loses_its_devices),
      ONCE(a_refused_request_falls_back_to_smaller_ones),
      { &a_lost_device_slows_the_others_little, 2 },
      { &an_echo_is_removed_and_acknowledges_nothing, 2 },
      ONCE(a_uart_that_hands_over_late_batches_works),
      ONCE(a_write_is_retried_while_the_device_is_busy),
      ONCE(a_write_that_is_not_acknowledged_fails_and_is_read_back),
      ONCE(a_request_that_is_ignored_spoils_only_its_own_points),
      ONCE(an_acknowledgement_of_another_value_is_not_taken),
      ONCE(forwarding_reports_what_stands_in_its_way),
      ONCE(a_device_without_points_still_has_a_quality), ONCE(tcp_reconnects_with_back_off),
      ONCE(an_echo_that_has_ended_is_no_longer_removed))
