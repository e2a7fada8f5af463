// SPDX-License-Identifier: MIT
/* Clients that never pause take half of a loop at most, and make no value stale. */
#include "hart_ip_rig.h"
#include "hartgw/base/text.h"

#define FIRST "A601000001"
#define SECONDS 300
#define STEP 0.05

enum { BRIEF = 12, WRITE = 35, LONG = 131, IGNORED = 132 };

static const struct scene {
	int devices;
	const char *device_keys;
	const char *first_sim_keys;
	int clients;
	unsigned command;
	size_t request_length;
	unsigned least_answers;
} scenes[] = {
	{ 1, "", "", 1, BRIEF, 0, 150 },
	{ 4, "", "", 16, BRIEF, 0, 150 },
	{ 15, "", "", 16, LONG, 255, 20 },
	{ 1, "", "", 16, LONG, 255, 20 },
	/* With its retries in a row, one of these would hold the wire for 11 s. */
	{ 1, "", "", 2, IGNORED, 255, 8 },
	{ 1, "", "", 4, WRITE, 0, 50 },
	{ 4, "", "", 4, WRITE, 0, 50 },
	{ 4, "variables = (0, 1);", "", 4, LONG, 0, 30 },
	{ 2, "interval = 10;", "", 4, BRIEF, 0, 150 },
	{ 2, "", "burst = 1;", 4, LONG, 255, 15 },
	/* At half speed these rounds would take longer than their `max_age`. */
	{ 4, "max_age = 4;", "", 4, BRIEF, 0, 40 },
	/* A round takes 4 s, and an unknown command is allowed 4.8 s, since it may be a write. */
	{ 8, "max_age = 9; scan = 'command3';", "", 4, LONG, 0, 20 },
	{ 8, "max_age = 8.5; scan = 'command3';", "", 4, LONG, 0, 0 },
	{ 1, "max_age = 2;", "", 4, LONG, 0, 0 },
};

/* The time from the start of each client's frame on the wire to the start of the next frame. */
static struct {
	struct tap tap;
	unsigned command;
	usec_t since;
	usec_t total;
} share;

static void measure(void *owner, const struct traffic *traffic)
{
	struct hart_frame frame;

	if (traffic->protocol != TRAFFIC_HART ||
	    !hart_frame_read(&frame, traffic->bytes, traffic->length))
		return;
	if (share.since)
		share.total += traffic->time - share.since + (traffic->sent ? 0 : HART_RT2);
	share.since = traffic->sent && frame.command == share.command ? traffic->time : 0;
}

static void start(const struct scene *scene, const char *more)
{
	char sim[4000] = "";
	char file[4000] = "hart_loops = { name = 'l'; port = 'w'; devices = (";

	for (int i = 1; i <= scene->devices; i++) {
		text_append(
			sim, sizeof(sim),
			"%s{ name = 'd%d'; address = %d; device_type = 0x2601; device_id = %d; ",
			i > 1 ? ", " : "", i, i, i);
		if (i == 1)
			text_append(sim, sizeof(sim),
				    "%s replies = ({ command = 130; }, { command = 131; data = "
				    "'%0500d'; }, "
				    "{ command = 132; silent = true; });",
				    scene->first_sim_keys, 0);
		text_append(sim, sizeof(sim), "}");
		text_append(file, sizeof(file), "%s{ name = 'd%d'; address = %d; %s }",
			    i > 1 ? ", " : "", i, i, scene->device_keys);
	}
	text_append(file, sizeof(file), "); }; %s", more);
	rig_sim("hart_loops = { port = 'w'; devices = (%s); };", sim);
	ip_gateway("writable = true;", file);
	rig_run(30 + 8 * scene->devices);
}

static void ask(struct client *client, const struct scene *scene)
{
	char data[2 * HART_MAX_DATA + 1] = "";

	memset(data, '0', 2 * scene->request_length);
	if (scene->command == WRITE)
		snprintf(data, sizeof(data), "0C 4348%04X 00000000", client->sequence);
	ip_request(client, FIRST, scene->command, data);
}

static void assert_all_good(const struct scene *scene)
{
	for (int i = 1; i <= scene->devices; i++) {
		char name[32];

		snprintf(name, sizeof(name), "d%d.current", i);
		rig_value(name);
		snprintf(name, sizeof(name), "d%d.pv", i);
		rig_value(name);
	}
}

START_TEST(busy_clients_leave_scada_fresh)
{
	const struct scene *scene = &scenes[_i];
	struct client clients[16] = { 0 };
	unsigned answers[16] = { 0 };
	unsigned total = 0;

	start(scene, "");
	share.tap.seen = measure;
	share.command = scene->command;
	TAILQ_INSERT_TAIL(&rig.gateway->runtime.table->taps, &share.tap, link);
	for (int i = 0; i < scene->clients; i++) {
		clients[i] = ip_open(i % 2);
		ask(&clients[i], scene);
	}
	for (int step = 0; step < SECONDS / STEP; step++) {
		rig_run(STEP);
		assert_all_good(scene);
		for (int i = 0; i < scene->clients && step % 4 == 0; i++) {
			const char *reply = ip_poll(&clients[i]);

			if (!*reply)
				continue;
			answers[i] += strncmp(reply + 3 * 16, "20", 2) != 0;
			ask(&clients[i], scene);
		}
	}
	for (int i = 0; i < scene->clients; i++)
		total += answers[i];
	ck_assert_uint_ge(total, scene->least_answers);
	ck_assert_double_le(usec_to_seconds(share.total), SECONDS / 2.0 + 3);
	for (int i = 0; i < scene->clients && scene->command == BRIEF; i++)
		ck_assert_double_eq_tol(answers[i], (double)total / scene->clients, 1.01);
	if (!scene->least_answers)
		assert_contains(rig_log(), "l had no time for a frame from 127.0.0.1:");
}

START_TEST(a_plc_does_not_queue_behind_the_clients)
{
	const struct scene scene = { 1,
				     "commands = { name = 'go'; number = 130; mode = 'manual'; };",
				     "", 16, BRIEF };

	start(&scene, "maps = { unit_id = 1; registers = { address = 0; point = 'd1.go.run'; "
		      "type = 'u16'; }; };");
	for (int i = 0; i < scene.clients; i++) {
		struct client client = ip_open(false);

		ask(&client, &scene);
	}

	usec_t asked = rig_now();

	ck_assert_str_eq(rig_modbus(1, "06 0000 0001"), "06 00 00 00 01");
	ck_assert_double_lt(usec_to_seconds(rig_now() - asked), 3);
}

START_TEST(a_lost_reply_is_asked_for_again)
{
	start(&scenes[0], "");
	rig_change("d1 fault = 'check_byte'; fault_every = 3");

	struct client client = ip_open(false);

	for (int i = 0; i < 10; i++)
		assert_starts(ip_ask(&client, FIRST, BRIEF, ""), "00");
	rig_change("d1 fault = 'none'");
	assert_starts(ip_ask(&client, FIRST, IGNORED, ""), "23");
	ck_assert_uint_eq(rig.sent[IGNORED], 4);
}

SUITE(hart_ip_share, FOR_EACH(busy_clients_leave_scada_fresh, scenes),
      ONCE(a_plc_does_not_queue_behind_the_clients), ONCE(a_lost_reply_is_asked_for_again))
