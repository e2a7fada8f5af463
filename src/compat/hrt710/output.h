// SPDX-License-Identifier: MIT
/* The output area of the hrt710 layout: request bytes, the switches, the trigger, through mode. */
#ifndef HARTGW_COMPAT_HRT710_OUTPUT_H
#define HARTGW_COMPAT_HRT710_OUTPUT_H

#include "layout.h"

/* The outcome of through mode, in which the PLC sends whole frames. */
struct hrt710_through {
	uint8_t sent, received, errors;
	uint8_t reply[HRT710_THROUGH_SIZE];
	size_t length;
};

struct hrt710_output *hrt710_output_create(const struct hrt710 *layout);
void hrt710_output_destroy(struct hrt710_output *output);

/*
 * Fills the area from the requests and the switch that the loop has, but keeps what the PLC has
 * written for commands that are the same as before.
 */
void hrt710_output_load(struct hrt710_output *output);
/* Takes `area`, which differs from the present bytes only in the window, and acts on it. */
enum mb_exception hrt710_output_write(struct hrt710_output *output, struct hrt710_window window,
				      const uint8_t area[HRT710_OUTPUT_SIZE]);
/* Ends the triggered requests that are outstanding, as failures. */
void hrt710_output_drop_triggers(struct hrt710_output *output);

const uint8_t *hrt710_output_bytes(const struct hrt710_output *output);
const struct hrt710_through *hrt710_output_through(const struct hrt710_output *output);
/* The port of the loop for which it was last loaded. */
const char *hrt710_output_port(const struct hrt710_output *output);

#endif
