// SPDX-License-Identifier: MIT
#include "hartgw/poll/hart/life.h"

#define ANY (~0U)

/* An event that has no row for the present state leaves that state as it is. */
static const struct transition {
	enum life_event event;
	unsigned from;
	enum life_state to;
} transitions[] = {
	{ EV_PORT_CHANGED, ANY, LIFE_SOUGHT },
	{ EV_DOUBTED, LIFE_LOST, LIFE_SOUGHT },
	{ EV_DOUBTED, LIFE_SCANNING, LIFE_RECHECKING },
	{ EV_DOUBTED, LIFE_PAUSED, LIFE_RESUMING },
	{ EV_TAG_ANSWERED, LIFE_SOUGHT | LIFE_LOST, LIFE_CONFIRMING },
	{ EV_TAG_ANSWERED, LIFE_ONLINE, LIFE_RECONFIRMING },
	{ EV_TAG_ANSWERED, LIFE_UNASKED, LIFE_RESUME_CONFIRMING },
	{ EV_HEARD, LIFE_LOST | LIFE_PAUSED, LIFE_SCANNING },
	{ EV_HEARD, LIFE_SOUGHT | LIFE_RESUMING, LIFE_RECHECKING },
	{ EV_HEARD, LIFE_TAG_DUE, LIFE_RECONFIRMING },
	{ EV_IDENTIFIED, ANY, LIFE_SCANNING },
	{ EV_GIVEN_UP, ANY, LIFE_LOST },
	{ EV_GONE, LIFE_SCANNING | LIFE_PAUSED, LIFE_LOST },
	{ EV_GONE, LIFE_RECHECKING | LIFE_RESUMING, LIFE_SOUGHT },
	{ EV_GONE, LIFE_TAG_DUE, LIFE_CONFIRMING },
	{ EV_NOT_ASKED, LIFE_SCANNING, LIFE_PAUSED },
	{ EV_NOT_ASKED, LIFE_RECHECKING, LIFE_RESUMING },
	{ EV_NOT_ASKED, LIFE_RECONFIRMING, LIFE_RESUME_CONFIRMING },
	{ EV_RESTARTED, LIFE_PAUSED, LIFE_LOST },
	{ EV_RESTARTED, LIFE_RESUMING, LIFE_SOUGHT },
	{ EV_RESTARTED, LIFE_RESUME_CONFIRMING, LIFE_CONFIRMING },
};

enum life_state life_next(enum life_state state, enum life_event event)
{
	for (unsigned i = 0; i < sizeof(transitions) / sizeof(*transitions); i++) {
		if (transitions[i].event == event && transitions[i].from & state)
			return transitions[i].to;
	}
	return state;
}
