// SPDX-License-Identifier: MIT
/* From the replies of user commands to their points. */
#ifndef HARTGW_POLL_HART_COMMANDS_H
#define HARTGW_POLL_HART_COMMANDS_H

#include "hartgw/poll/hart/device.h"

/* Whether the reply is one to `ours`. `request` is what it answers, or NULL if unknown. */
bool command_matches(struct hart_message ours, const struct hart_message *request,
		     const struct hart_message *reply);
void commands_take(struct hart_device *dev, const struct hart_message *request,
		   const struct hart_message *reply);
void command_fail(struct hart_device *dev, const struct conf_command *command,
		  enum quality quality);
/* Sets an initial write's points again from the reply that its record has kept, with its age. */
void command_restore(struct hart_device *dev, const struct hart_record *record);
/* A number or text of `size` bytes. Text is put in `text`, of POINT_TEXT_SIZE. */
struct value command_value(enum value_type type, const uint8_t *bytes, size_t size, char *text);

#endif
