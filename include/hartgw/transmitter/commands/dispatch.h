// SPDX-License-Identifier: MIT
/* From a request's frame to its command's handler, and on to the reply's frame. */
#ifndef HARTGW_TRANSMITTER_COMMANDS_DISPATCH_H
#define HARTGW_TRANSMITTER_COMMANDS_DISPATCH_H

#include "hartgw/transmitter/commands/standard.h"

enum tx_answered { TX_ANSWERED, TX_UNANSWERED, TX_WAITING };
bool tx_is_addressed(const struct transmitter *tx, struct hart_address address);
/*
 * Fills in the message of `reply`. If the requester is patient, a command that has to wait gives
 * TX_WAITING, and is to be asked again; otherwise the reply tells the master to repeat it.
 */
enum tx_answered tx_answer(struct transmitter *tx, struct tx_requester from,
			   const struct hart_frame *request, struct hart_frame *reply);
/* Returns a response code, which is a waiting one until a pending write has ended. */
uint8_t tx_run(struct tx_call *call, const struct tx_command *command);
const struct tx_command *tx_find_command(const struct transmitter *tx, unsigned number);

#endif
