// SPDX-License-Identifier: MIT
/* Measured values: commands 1, 2, 3, 9 and 33, and what makes their values bad. */
#ifndef HARTGW_POLL_HART_VARIABLES_H
#define HARTGW_POLL_HART_VARIABLES_H

#include "hartgw/poll/hart/device.h"

struct variables {
	uint8_t classes[HART_DYNAMIC_VARIABLES]; /* by command 8; 0 if not known */
	bool by_assignment[HART_DYNAMIC_VARIABLES]; /* its status is a device variable's */
	bool current_bad; /* by its latest status in command 9 */
};

void variables_decode(struct hart_device *dev, const struct hart_message *reply);
/* Takes a reply to command 8, or forgets the classifications if `reply` is NULL. */
void variables_set_classes(struct hart_device *dev, const struct hart_message *reply);
/* Marks bad the values that this request would have supplied. */
void variables_fail(struct hart_device *dev, const struct hart_message *request,
		    enum quality quality);
/* What the device has said about its variables no longer counts against them. */
void variables_forget_status(struct hart_device *dev);
/* Marks bad the values without a status of their own, if an alert stands. */
void variables_follow_alert(struct hart_device *dev);
/* Marks bad what any reply's status speaks against, without waiting for the scan. */
void variables_follow_status(struct hart_device *dev, const struct hart_message *reply);
/* RECORD_VARIABLE() bits for the variables that the device has spoken against. */
uint8_t variables_doubted(const struct hart_device *dev);

#endif
