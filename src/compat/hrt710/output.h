// SPDX-License-Identifier: MIT
/* The output area of the hrt710 layout: request bytes, the switches, the trigger, through mode. */
#ifndef HARTGW_COMPAT_HRT710_OUTPUT_H
#define HARTGW_COMPAT_HRT710_OUTPUT_H

#include "hartgw/base/log.h"
#include "layout.h"

#define MAX_TRIGGERS 16

/* The outcome of through mode, in which the PLC sends whole frames. */
struct hrt710_through {
	uint8_t sent, received, errors;
	uint8_t reply[THROUGH_SIZE];
	size_t length;
};

/* A triggered command or frame. It is free while its request is not outstanding. */
struct trigger {
	struct request request;
	struct hrt710_output *output;
	struct hart_record *record; /* NULL in through mode */
};

/* What the area was laid out for. It is a copy, because a reload ends the loop's settings. */
struct loop_snapshot {
	const char *port;
	bool auto_poll;
	const char *commands[MAX_COMMANDS]; /* their connections, as in areas.h; or empty */
	size_t out_at[MAX_COMMANDS];
	struct arena arena;
};

/* It starts zeroed, and only output.c writes it. */
struct hrt710_output {
	const struct hrt710 *layout;
	uint8_t bytes[OUTPUT_SIZE];
	struct loop_snapshot snapshot;
	struct hrt710_through through;
	struct trigger triggers[MAX_TRIGGERS];
	struct log_limit log;
};

/*
 * Fills the area from the requests and the switch that the loop has, but keeps what the PLC has
 * written for commands that are the same as before.
 */
void hrt710_output_load(struct hrt710_output *output, const struct hrt710 *layout);
/* Takes `area`, which differs from the present bytes only in the window, and acts on it. */
enum mb_exception hrt710_output_write(struct hrt710_output *output, struct hrt710_window window,
				      const uint8_t area[OUTPUT_SIZE]);
/* Ends the triggered requests that are outstanding, as failures. */
void hrt710_output_drop_triggers(struct hrt710_output *output);
void hrt710_output_release(struct hrt710_output *output);

#endif
