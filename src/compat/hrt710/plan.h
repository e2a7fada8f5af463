// SPDX-License-Identifier: MIT
/* The keys that the hrt710 layout adds to a HART command, and where they put its bytes. */
#ifndef HARTGW_COMPAT_HRT710_PLAN_H
#define HARTGW_COMPAT_HRT710_PLAN_H

#include "hartgw/config/hart_loops.h"

#define MAX_COMMANDS 100
#define USER_BYTES 1000
#define LAST_USER_REGISTER 499
#define STATUS_BYTES 2

enum hrt710_format { FORMAT_NORMAL, FORMAT_SIMPLE };

/* The index, sizes and addresses are CONF_UNSET unless the file has them. */
struct hrt710_command {
	int index;
	int in_size, out_size;
	int in_address, out_address;
	int in_offset;
	enum hrt710_format format;
};

/* A user command's bytes in the input and output areas. */
struct hrt710_place {
	const struct conf_command *conf; /* NULL if no command has this index */
	const struct hrt710_command *options;
	size_t device; /* its place in the loop */
	size_t command; /* its place in the device */
	size_t in_at, in_size; /* the size is 0 if it is not known */
	size_t out_at, out_size;
};

struct hrt710_plan {
	struct hrt710_place places[MAX_COMMANDS];
};

extern const struct conf_section hrt710_command_keys;

const struct hrt710_command *hrt710_command_of(const struct conf_command *command);
void hrt710_check_command(struct conf_reader *reader, struct conf_command *command);
/* In a configuration that has passed its checks, every command has a place within the areas. */
void hrt710_plan(struct hrt710_plan *plan, const struct conf_hart_loop *loop);

#endif
