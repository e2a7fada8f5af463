// SPDX-License-Identifier: MIT
/* The state machine of a HART device's life, against what docs/hart-master.md says of it. */
#include "hartgw/poll/hart/life.h"
#include "suite.h"

#define STATE_COUNT 9
#define STEP(event, state) \
	{ \
		EV_##event, LIFE_##state \
	}

/* Each story starts when the port has opened, and ends at the first step without a state. */
static const struct {
	enum life_event event;
	enum life_state state;
} stories[][8] = {
	/* A device at an address is found, flags a change, and is identified again. */
	{ STEP(IDENTIFIED, SCANNING), STEP(DOUBTED, RECHECKING), STEP(IDENTIFIED, SCANNING) },
	/* One that has answered to a tag is asked for its tag, also after a change. */
	{ STEP(TAG_ANSWERED, CONFIRMING), STEP(IDENTIFIED, SCANNING), STEP(DOUBTED, RECHECKING),
	  STEP(TAG_ANSWERED, RECONFIRMING), STEP(GIVEN_UP, LOST) },
	/* One that stops answering its scan is sought at once, and after that only probed for. */
	{ STEP(IDENTIFIED, SCANNING), STEP(GONE, LOST), STEP(DOUBTED, SOUGHT), STEP(GIVEN_UP, LOST),
	  STEP(GIVEN_UP, LOST), STEP(TAG_ANSWERED, CONFIRMING) },
	/* One that is found but never answers its scan counts as lost. */
	{ STEP(IDENTIFIED, SCANNING), STEP(GIVEN_UP, LOST) },
	/* A listener learns of a device from others. The search that it could not make stays due.
	 */
	{ STEP(HEARD, RECHECKING), STEP(GONE, SOUGHT), STEP(GIVEN_UP, LOST),
	  STEP(HEARD, SCANNING) },
	/* A pause of polling does not repeat the initial writes. */
	{ STEP(IDENTIFIED, SCANNING), STEP(NOT_ASKED, PAUSED), STEP(NOT_ASKED, PAUSED),
	  STEP(DOUBTED, RESUMING), STEP(TAG_ANSWERED, RESUME_CONFIRMING),
	  STEP(IDENTIFIED, SCANNING) },
	/* A restart or a loss during the pause does. */
	{ STEP(IDENTIFIED, SCANNING), STEP(NOT_ASKED, PAUSED), STEP(RESTARTED, LOST) },
	{ STEP(HEARD, RECHECKING), STEP(NOT_ASKED, RESUMING), STEP(GIVEN_UP, LOST) },
	/* A device that was offline already has nothing to keep through a pause. */
	{ STEP(NOT_ASKED, SOUGHT), STEP(GIVEN_UP, LOST), STEP(NOT_ASKED, LOST) },
};

START_TEST(a_device_goes_through_the_states_in_the_manual)
{
	enum life_state state = LIFE_SOUGHT;

	for (size_t i = 0; stories[_i][i].state; i++) {
		state = life_next(state, stories[_i][i].event);
		ck_assert_msg(state == stories[_i][i].state, "step %zu gives %#x", i, state);
	}
}
END_TEST

START_TEST(some_rules_hold_in_every_state)
{
	enum life_state state = 1 << _i;

	ck_assert_int_eq(life_next(state, EV_PORT_CHANGED), LIFE_SOUGHT);
	ck_assert(life_next(state, EV_DOUBTED) & LIFE_SEARCH_DUE);
	ck_assert(life_next(state, EV_TAG_ANSWERED) & LIFE_TAG_DUE);
	ck_assert(life_next(state, EV_HEARD) & LIFE_ONLINE);
	ck_assert(!(life_next(state, EV_GONE) & (LIFE_ONLINE | LIFE_UNASKED)));
	ck_assert(!(life_next(state, EV_NOT_ASKED) & LIFE_ONLINE));
	ck_assert(!(life_next(state, EV_RESTARTED) & LIFE_UNASKED));
}
END_TEST

START_TEST(only_a_reply_takes_a_device_online_and_only_a_search_ends_a_doubt)
{
	enum life_state state = 1 << _i;

	for (enum life_event event = EV_PORT_CHANGED; event <= EV_RESTARTED; event++) {
		enum life_state next = life_next(state, event);

		if (next & LIFE_ONLINE && !(state & LIFE_ONLINE))
			ck_assert(event == EV_HEARD || event == EV_IDENTIFIED);
		if (state & LIFE_SEARCH_DUE && !(next & LIFE_SEARCH_DUE))
			ck_assert(event == EV_IDENTIFIED || event == EV_GIVEN_UP);
	}
}
END_TEST

SUITE(hart_life, FOR_EACH(a_device_goes_through_the_states_in_the_manual, stories),
      { &some_rules_hold_in_every_state, STATE_COUNT },
      { &only_a_reply_takes_a_device_online_and_only_a_search_ends_a_doubt, STATE_COUNT })
