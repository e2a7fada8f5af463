// SPDX-License-Identifier: MIT
/* A HART device at polling address 0 on the wire "w", whose answers a test can take over. */
#ifndef HARTGW_TESTS_UNIT_HART_MODEL_H
#define HARTGW_TESTS_UNIT_HART_MODEL_H

#include "hart_ip_rig.h"
#include "hartgw/hart/codes.h"
#include "talker.h"

#define ADDRESS "A6 4E 00 00 01"

/* Returns false to leave the request to the model, which knows the usual universal commands. */
typedef bool model_hook(const struct hart_frame *request);

extern struct hart_model {
	unsigned revision;
	uint8_t status;
	float pv;
	float upper_range;
	float damping;
} model;

void model_open(unsigned revision, model_hook *hook);
void model_close(void);

/* Both return true, for a hook to pass on. `data` is in hex. */
bool model_answer(unsigned command, unsigned code, const char *data);
bool model_answer_damaged(unsigned command, unsigned code, const char *data);
/* The same with any delimiter and address, which `address` has in hex. */
bool model_reply(const char *address, unsigned command, unsigned code, const char *data,
		 bool damaged);
/* Another master asks, and the model answers. */
void model_overhear(unsigned command, const char *data);

/* In a buffer that the next call overwrites. */
const char *float_hex(float value);
/* Runs a user command on the loop "l" by its `run` point. */
enum request_status model_run(const char *name);
/* Repeats a request for as long as the answer is Busy or a delayed response. */
const char *model_insist(struct client *client, unsigned command, const char *data);

#endif
