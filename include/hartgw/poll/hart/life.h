// SPDX-License-Identifier: MIT
/* The life of a HART device on a loop, as a pure state machine. */
#ifndef HARTGW_POLL_HART_LIFE_H
#define HARTGW_POLL_HART_LIFE_H

/* Each state is one bit, so that sets of them can be named. */
enum life_state {
	/* In these three the device is offline. */
	LIFE_SOUGHT = 1 << 0, /* it is searched for in its next turn */
	LIFE_CONFIRMING = 1 << 1, /* a device has answered to the tag, and is asked for its tag */
	LIFE_LOST = 1 << 2, /* it is probed for, within the probes' share of the wire */
	/* In these it is online. Its set-up is read between scans, one command in a round. */
	LIFE_SCANNING = 1 << 3,
	LIFE_RECHECKING = 1 << 4, /* it may have changed, so it is searched for before its scan */
	LIFE_RECONFIRMING = 1 << 5,
	/* In these it is offline only because polling was off, and it keeps its initial writes. */
	LIFE_PAUSED = 1 << 6,
	LIFE_RESUMING = 1 << 7,
	LIFE_RESUME_CONFIRMING = 1 << 8,

	LIFE_ONLINE = LIFE_SCANNING | LIFE_RECHECKING | LIFE_RECONFIRMING,
	LIFE_UNASKED = LIFE_PAUSED | LIFE_RESUMING | LIFE_RESUME_CONFIRMING,
	LIFE_PROBED = LIFE_LOST | LIFE_PAUSED,
	LIFE_TAG_DUE = LIFE_CONFIRMING | LIFE_RECONFIRMING | LIFE_RESUME_CONFIRMING,
	LIFE_SEARCH_DUE = LIFE_SOUGHT | LIFE_RECHECKING | LIFE_RESUMING | LIFE_TAG_DUE,
};

enum life_event {
	EV_PORT_CHANGED, /* the port has opened or failed */
	EV_DOUBTED, /* there is a reason to search for it at once */
	EV_TAG_ANSWERED, /* some device has answered a search by tag */
	EV_HEARD, /* a reply has shown that it is there */
	EV_IDENTIFIED, /* a search has ended with its identity */
	EV_GIVEN_UP, /* a search has failed, or it never answers its scan */
	EV_GONE, /* it has fallen silent, has moved, or has been replaced */
	EV_NOT_ASKED, /* it has been silent for its `max_age` while polling was off */
	EV_RESTARTED, /* it has flagged a cold start */
};

enum life_state life_next(enum life_state state, enum life_event event);

#endif
