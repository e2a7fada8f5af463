// SPDX-License-Identifier: MIT
/* How soon the only lost device of a busy loop has values again. */
#include "hartgw/base/text.h"
#include "rig.h"

#define SHORT_TAG "tag = 'AB'; long_tag = 'other';"
#define LONG_TAG "tag = 'OTHER'; long_tag = 'AB';"

static const struct pairing {
	const char *device, *entry;
	int neighbours;
	size_t fifo;
} pairings[] = {
	{ "", "address = 0;", 14, 48 },	     { SHORT_TAG, "tag = 'AB';", 1, 16 },
	{ LONG_TAG, "tag = 'AB';", 1, 16 },  { SHORT_TAG, "tag = 'AB';", 14, 48 },
	{ LONG_TAG, "tag = 'AB';", 14, 48 },
};

static void start(const struct pairing *pairing)
{
	char others[1000] = "";

	for (int i = 1; i <= pairing->neighbours; i++)
		text_append(others, sizeof(others), ", { name = 'd%d'; address = %d; }", i, i);
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'x'; %s } %s) };", pairing->device,
		others);
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'x'; %s } %s) };",
		    pairing->entry, others);
	wiring_port(&rig.wiring, "l")->fifo = pairing->fifo;
}

START_TEST(a_device_rejoins_within_20_seconds_of_any_outage)
{
	start(&pairings[_i]);
	rig_run(120);
	for (int i = 0; i < 60; i++) {
		rig_change("x fault = 'silent'");
		rig_wait("x.pv", QUALITY_NO_REPLY, 30);
		rig_run(0.03 * i * i);
		rig_change("x fault = 'none'");
		rig_wait("x.pv", QUALITY_GOOD, 20);
	}
}

static const double delays[] = { 40, 44, 48, 52, 56, 60, 64 };

START_TEST(a_tag_that_was_never_found_takes_30_seconds_at_most)
{
	static const struct pairing absent = { LONG_TAG "fault = 'silent';", "tag = 'AB';", 1, 48 };

	start(&absent);
	rig_run(delays[_i]);
	rig_change("x fault = 'none'");
	rig_wait("x.pv", QUALITY_GOOD, 30);
}

static const char *const tags[] = { SHORT_TAG, LONG_TAG };

START_TEST(a_spare_may_have_the_other_kind_of_tag)
{
	start(&(struct pairing){ tags[_i], "tag = 'AB';", 1, 16 });
	rig_run(30);
	rig_change("x fault = 'silent'");
	rig_run(30);
	rig_change("x fault = 'none'; device_id = 99; %s", tags[!_i]);
	rig_run(120);
	assert_value("x.device_id", 99);
}

static void ignore_traffic(void *owner, const struct traffic *traffic)
{
}

static void damage_our_turns(void *owner, uint8_t *byte, bool *damaged)
{
	static uint8_t before;

	*damaged |= before == 0x81 && !(*byte & 0x80);
	before = *byte;
}

static void jam_after_a_probe(void *owner, const struct traffic *traffic)
{
	if (traffic->sent && traffic->bytes[0] == 0x02 && traffic->bytes[1] == 0x82)
		wiring_wire(&rig.wiring, "w")->noise = damage_our_turns;
}

/* The burst frames that would give us the token are damaged, so a retry waits and waits. */
START_TEST(waiting_for_a_turn_is_not_charged_to_a_probe)
{
	rig_sim("hart_loops = { port = 'w'; devices = ({ name = 'a'; address = 1; burst = 3; },"
		"{ name = 'b'; address = 2; }); };");
	rig_gateway("hart_loops = { name = 'l'; port = 'w'; devices = ("
		    "{ name = 'a'; address = 1; }, { name = 'b'; address = 2; }); };");
	rig_wait("b.pv", QUALITY_GOOD, 30);
	rig_run(30);
	rig.tap.seen = jam_after_a_probe;
	rig_change("b fault = 'silent'");
	rig_run(40);
	ck_assert(wiring_wire(&rig.wiring, "w")->noise);
	rig.tap.seen = ignore_traffic;
	wiring_wire(&rig.wiring, "w")->noise = NULL;
	rig_change("b fault = 'none'");
	rig_wait("b.pv", QUALITY_GOOD, 20);
}

SUITE(hart_rejoin, FOR_EACH(a_device_rejoins_within_20_seconds_of_any_outage, pairings),
      FOR_EACH(a_tag_that_was_never_found_takes_30_seconds_at_most, delays),
      FOR_EACH(a_spare_may_have_the_other_kind_of_tag, tags),
      ONCE(waiting_for_a_turn_is_not_charged_to_a_probe))
