// SPDX-License-Identifier: MIT
/* Takes a device's replies, and decodes those about its identity, set-up and additional status. */
#ifndef HARTGW_POLL_HART_REPLIES_H
#define HARTGW_POLL_HART_REPLIES_H

#include "hartgw/poll/hart/device.h"

/* Takes any frame from the device. `request` is what it answers, or NULL if that is not known. */
void replies_take(struct hart_device *dev, const struct hart_frame *frame,
		  const struct hart_message *request);
/* Marks bad the points that this standard request would have supplied. */
void replies_fail(struct hart_device *dev, const struct hart_message *request,
		  enum quality quality);
void replies_show_identity(struct hart_device *dev);
void replies_show_change_count(struct hart_device *dev, const struct hart_identity *identity);

#endif
