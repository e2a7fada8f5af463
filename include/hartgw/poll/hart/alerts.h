// SPDX-License-Identifier: MIT
/*
 * The simulation and alert flags of command 48. They do not say which variable they are about, so
 * they count against every value that comes without a status of its own.
 */
#ifndef HARTGW_POLL_HART_ALERTS_H
#define HARTGW_POLL_HART_ALERTS_H

#include "hartgw/poll/hart/device.h"

struct alerts {
	enum quality quality; /* of a value that comes without its status */
	bool awaited; /* the device has flagged news, which has not been read yet */
	unsigned failures; /* to read it */
	uint8_t cleared; /* a bit for each dynamic variable whose own status has withdrawn it */
	bool just_read[2]; /* that master's latest reply was to command 48 */
};

void alerts_forget(struct hart_device *dev);
/* The device has been found or has restarted. `flagged` says that it flags more status. */
void alerts_restart(struct hart_device *dev, bool flagged);
/* Has command 48 read before another value without a status is believed. */
void alerts_ask(struct hart_device *dev);
/* These take any reply, and a failure of command 48. True if `quality` has been settled anew. */
bool alerts_follow(struct hart_device *dev, const struct hart_message *reply, bool primary,
		   bool flag_changed);
bool alerts_fail(struct hart_device *dev, enum quality quality);
/* Command 9 has brought a good status for the variable with this code. */
void alerts_take_good_status(struct hart_device *dev, unsigned code);

/* The quality of that variable's value when it comes without its status. */
enum quality alerts_quality(const struct hart_device *dev, unsigned code);
/* Whether command 48, and not the flag that leads to it, tells when a failure is over. */
bool alerts_follow_failure(const struct hart_device *dev);
/* Whether what command 48 or the extended status last said counts against the values. */
bool alerts_stand(const struct hart_device *dev);
bool alerts_are_awaited(const struct hart_device *dev);

#endif
