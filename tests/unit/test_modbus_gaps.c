// SPDX-License-Identifier: MIT
/* Registers that the file does not name are read only where `max_gap` allows it. */
#include "hartgw/base/text.h"
#include "link_rig.h"
#include "talker.h"

#define POINTS \
	"points = ({ name = 'x'; address = 10; }, { name = 'y'; address = 12; }," \
	"          { name = 'z'; address = 13; });"

/* Register N holds 100 + N. There is no 11, and a read across it gets the next ones instead. */
static void answer_without_the_hole(struct talker *instrument, struct bytes request)
{
	unsigned address = request.data[3];
	unsigned count = request.data[5];
	char reply[200];

	snprintf(reply, sizeof(reply), "01 03 %02X", 2 * count);
	if (request.data[1] != 3) {
		snprintf(reply, sizeof(reply), "01 %02X 01", request.data[1] | MB_EXCEPTION_BIT);
		count = 0;
	}
	for (; count; count--, address++) {
		address += address == 11;
		text_append(reply, sizeof(reply), " 00 %02X", 100 + address);
	}
	talker_say_hex(instrument, with_crc(reply));
}

START_TEST(an_instrument_that_closes_up_a_hole_is_read_rightly)
{
	struct talker instrument;

	talker_open(&instrument, "w", 9600);
	link_gateway("", "{ name = 'a'; unit_id = 1; " POINTS " }", "");
	for (int i = 0; i < 100; i++) {
		struct bytes request = bytes_of(talker_listen(&instrument, 0.03));

		if (request.length == 8)
			answer_without_the_hole(&instrument, request);
	}
	assert_value("a.x", 110);
	assert_value("a.y", 112);
	assert_value("a.z", 113);
	port_close(instrument.port);
}
END_TEST

#define COILS \
	"points = ({ name = 'x'; table = 'coil'; address = 10; }," \
	"          { name = 'y'; table = 'coil'; address = 12; });"

/* A device's settings, and the start of a request that they must lead to. */
static const char *const requests[][2] = {
	{ POINTS, "> 01 03 00 0C 00 02" },
	{ POINTS "max_gap = 1;", "> 01 03 00 0A 00 04" },
	{ COILS, "> 01 01 00 0A 00 01" },
	{ COILS "max_gap = 1;", "> 01 01 00 0A 00 03" },
	{ "model = 'terwin-u400p';", "> 01 03 00 21 00 13" },
	{ "model = 'terwin-u500pt';", "> 01 03 00 21 00 05" },
	{ "model = 'terwin-u500pt'; max_gap = 0;", "> 01 03 00 21 00 01" },
};

START_TEST(the_device_or_its_model_says_what_may_be_spanned)
{
	char device[300];

	snprintf(device, sizeof(device), "{ name = 'a'; unit_id = 1; %s }", requests[_i][0]);
	link_sim("", "{ name = 'a'; unit_id = 1; model = 'terwin-u400p'; }");
	link_gateway("", device, "");
	rig_run(3);
	assert_contains(link_frames(), requests[_i][1]);
}
END_TEST

/* One round of 60 requests takes over 6 s, where one request for all would take 0.4 s. */
START_TEST(the_default_max_age_allows_for_a_request_for_each_point)
{
	char simulated[3000] = "{ name = 'a'; unit_id = 1; turnaround = 0.09; points = (";
	char polled[3000] = "{ name = 'a'; unit_id = 1; points = (";

	for (int i = 0; i < 60; i++) {
		const char *next = i < 59 ? "," : "); }";

		text_append(simulated, sizeof(simulated), "{ address = %d; }%s", 2 * i, next);
		text_append(polled, sizeof(polled), "{ name = 'p%d'; address = %d; }%s", i, 2 * i,
			    next);
	}
	link_sim("", simulated);
	link_gateway("", polled, "");
	/* Each of these replies repeats the one before, so the first round asks for it twice. */
	rig_wait("a.p59", QUALITY_GOOD, 15);
	ck_assert_uint_eq(link_count("< 01 83"), 0);
	for (int i = 0; i < 300; i++) {
		assert_value("a.quality", QUALITY_GOOD);
		rig_run(0.1);
	}
}
END_TEST

/* At 1200 baud the two requests take 0.42 s of the wire, and a single one 0.26 s. */
static const struct {
	const char *settings;
	bool warns;
} ages[] = {
	{ "max_age = 0.3;", true },
	{ "max_age = 0.3; max_gap = 1;", false },
	{ "max_age = 0.5;", false },
	{ "", false },
};

START_TEST(a_max_age_that_the_requests_cannot_keep_draws_a_warning)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; baud = 1200; devices = ("
		    "{ name = 'a'; unit_id = 1; %s" POINTS "},"
		    "{ name = 'slow'; unit_id = 2; interval = 60;" POINTS "}); };",
		    ages[_i].settings);

	const struct conf_warning *warning = rig.gateway->conf->warnings;

	ck_assert_int_eq(warning != NULL, ages[_i].warns);
	if (warning)
		assert_contains(warning->text, "a round of its link takes at least 0.4 s");
}
END_TEST

SUITE(modbus_gaps, FOR_EACH(a_max_age_that_the_requests_cannot_keep_draws_a_warning, ages),
      ONCE(an_instrument_that_closes_up_a_hole_is_read_rightly),
      FOR_EACH(the_device_or_its_model_says_what_may_be_spanned, requests),
      ONCE(the_default_max_age_allows_for_a_request_for_each_point))
