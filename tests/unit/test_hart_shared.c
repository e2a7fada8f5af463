// SPDX-License-Identifier: MIT
/* What damage on a loop with other senders may not do to a write, or to an overheard reply. */
#include "hart_model.h"

#define SECONDARY "26 4E 00 00 01"
#define PREAMBLES "FFFFFFFFFF"
#define JUNK "12 34 56 78 9A BC DE F0 12 34 56 78"
#define CUT_REPLY PREAMBLES "86" ADDRESS "8C 04 00"
#define SELECTED(name, request) \
	"{ name = '" name "'; number = 130; request = '" request "'; interval = 600;" \
	"points = { name = '" name "_x'; byte = 0; type = 'u8'; }; }"

static struct talker other;
static unsigned writes;

static void say(const char *frame)
{
	char hex[200];

	snprintf(hex, sizeof(hex), PREAMBLES "%s", frame);

	struct bytes bytes = bytes_of(hex);

	bytes.data[bytes.length] = hart_check_byte(bytes.data + 5, bytes.length - 5);
	talker_say(&other, bytes.data, bytes.length + 1);
}

/* The first write is left for the test to answer. */
static bool serve(const struct hart_frame *request)
{
	if (request->type != HART_STX || !request->primary)
		return true;
	if (request->command == 140)
		return !writes++ || model_answer(140, HART_SUCCESS, "");
	return request->command == 106 && model_answer(106, HART_SUCCESS, "");
}

static void ignore(void *owner, struct request *request)
{
}

static const struct sequel {
	const char *reply;
	const char *next;
	unsigned writes;
} sequels[] = {
	{ PREAMBLES "86" ADDRESS "8C 02 00 00 00", "82" SECONDARY "03 00", 1 },
	{ PREAMBLES "86" ADDRESS "8C 02 00 00 00", "81 66 4E 00 00 02 01 02 00 00", 1 },
	{ CUT_REPLY, "82" SECONDARY "03 00", 1 },
	{ PREAMBLES, "82" SECONDARY "03 00", 1 },
	{ JUNK, "82" SECONDARY "03 00", 1 },
	{ PREAMBLES "86" ADDRESS "8D 02 00 00 E0", "82" SECONDARY "03 00", 1 },
	{ CUT_REPLY, "86" ADDRESS "8C 02 88 00", 1 },
	{ NULL, "82" SECONDARY "03 00", 2 },
};

static void start_write(struct request *request)
{
	struct point_ref ref = { 0 };

	writes = 0;
	model_open(5, serve);
	talker_open(&other, "w", 1200);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = { name = 'd'; address = 0;"
		    "interval = 600; commands = { name = 'w'; number = 140; request = '01';"
		    "mode = 'manual'; }; }; };");
	rig_run(20);
	ck_assert(table_find(rig.gateway->runtime.table, "d.w.run", &ref));
	*request = (struct request){ REQUEST_WRITE, .point = ref.point, .value = value_whole(1),
				     .done = ignore };
	ck_assert_int_eq(request_submit(ref.point->device->source, request), REQUEST_OK);
	for (int i = 0; i < 1000 && !writes; i++)
		rig_run(0.005);
}

static void stop(void)
{
	port_close(other.port);
	model_close();
}

START_TEST(a_write_is_repeated_only_if_nothing_came_before_the_next_sender)
{
	const struct sequel *sequel = &sequels[_i];
	struct request request;

	start_write(&request);
	rig_run(0.02);
	if (sequel->reply)
		talker_say_hex(&other, sequel->reply);
	/* A FIFO hides a short pause between two runs of preambles. */
	rig_run(sequel->reply && strcmp(sequel->reply, PREAMBLES) == 0 ? 0.15 : 0.075);
	say(sequel->next);
	rig_run(10);
	ck_assert_uint_eq(writes, sequel->writes);
	stop();
}
END_TEST

START_TEST(a_cut_reply_between_two_attempts_ends_a_write)
{
	struct request request;

	start_write(&request);
	say("82" SECONDARY "03 00");
	rig_run(0.1);
	talker_say_hex(&other, CUT_REPLY);
	rig_run(10);
	ck_assert_uint_eq(writes, 1);
	stop();
}
END_TEST

static const struct interlude {
	const char *loop;
	const char *noise;
	double pause;
	bool pairs;
} interludes[] = {
	{ "role = 'listen';", JUNK, 0.03, false },
	{ "role = 'listen';", CUT_REPLY, 0.08, false },
	{ "role = 'listen';", NULL, 5, false },
	{ "role = 'listen';", NULL, 0.25, true },
	{ "role = 'listen';", "F8", 0, true },
	{ "role = 'listen'; timeout = 2;", NULL, 1.5, true },
	{ "role = 'secondary'; timeout = 2; auto_poll = false;", JUNK, 0.03, false },
};

static void start_listener(const char *loop)
{
	talker_open(&other, "w", 1200);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd';"
		    "unique_id = '264E000001'; commands = (" SELECTED("a", "01") "); }; };",
		    loop);
	rig_run(1);
}

START_TEST(a_reply_is_paired_only_with_the_request_just_before_it)
{
	const struct interlude *interlude = &interludes[_i];

	start_listener(interlude->loop);
	say("82" ADDRESS "82 01 01");
	rig_run(0.04);
	if (interlude->noise)
		talker_say_hex(&other, interlude->noise);
	rig_run(interlude->pause);
	say("86" ADDRESS "82 03 00 00 07");
	rig_run(0.1);
	assert_quality("d.a_x", interlude->pairs ? QUALITY_GOOD : QUALITY_NOT_READ);
	port_close(other.port);
}
END_TEST

/* While we send, we are deaf to the other master's next request. */
START_TEST(our_own_request_parts_an_overheard_one_from_the_next_reply)
{
	struct point_ref ref = { 0 };

	start_listener("role = 'secondary'; timeout = 2; auto_poll = false;");
	say("82" ADDRESS "82 01 01");
	ck_assert(table_find(rig.gateway->runtime.table, "d.a.run", &ref));

	struct request request = { REQUEST_WRITE, .point = ref.point, .value = value_whole(1),
				   .done = ignore };

	ck_assert_int_eq(request_submit(ref.point->device->source, &request), REQUEST_OK);
	rig_run(1.2);
	ck_assert_uint_eq(rig.sent[0], 1);
	say("86" ADDRESS "82 03 00 00 07");
	rig_run(0.1);
	assert_quality("d.a_x", QUALITY_NOT_READ);
	rig_run(60);
	port_close(other.port);
}
END_TEST

/* The result that comes at once belongs to the request that was not heard. */
START_TEST(a_delayed_response_to_an_unheard_request_is_nobodys)
{
	start_listener("role = 'listen';");
	say("86" ADDRESS "82 02 21 00");
	rig_run(0.5);
	for (int i = 0; i < 2; i++) {
		say("82" ADDRESS "82 01 01");
		say("86" ADDRESS "82 03 00 00 07");
		rig_run(0.1);
		assert_quality("d.a_x", i ? QUALITY_GOOD : QUALITY_NOT_READ);
	}
	port_close(other.port);
}
END_TEST

SUITE(hart_shared,
      FOR_EACH(a_write_is_repeated_only_if_nothing_came_before_the_next_sender, sequels),
      ONCE(a_cut_reply_between_two_attempts_ends_a_write),
      FOR_EACH(a_reply_is_paired_only_with_the_request_just_before_it, interludes),
      ONCE(our_own_request_parts_an_overheard_one_from_the_next_reply),
      ONCE(a_delayed_response_to_an_unheard_request_is_nobodys))
