// SPDX-License-Identifier: MIT
/*
 * What the files of the hrt710 layout share. Its two areas are arrays of bytes, laid out here by
 * register; the input area is drawn from the loop's reply cache for each request.
 */
#ifndef HARTGW_SERVE_MODBUS_HRT710_H
#define HARTGW_SERVE_MODBUS_HRT710_H

#include "hartgw/base/log.h"
#include "hartgw/points/reply_cache.h"
#include "hartgw/serve/modbus/map.h"

#define HRT710_LOW(address) ((size_t)2 * (address))
#define HRT710_HIGH(address) (HRT710_LOW(address) + 1)

#define HRT710_INPUT_SIZE HRT710_LOW(1460)
#define HRT710_OUTPUT_SIZE HRT710_LOW(2044)
#define HRT710_FLOAT_SIZE 4
#define HRT710_THROUGH_SIZE 284
#define HRT710_NO_COMMAND 255
#define HRT710_MAX_TRIGGERS 16

/* A triggered command or frame. It is free while its request is not outstanding. */
struct hrt710_trigger {
	struct request request;
	struct hrt710 *layout;
	struct hart_record *record; /* NULL in through mode */
};

struct hrt710_through {
	uint8_t sent;
	uint8_t received;
	uint8_t errors;
	uint8_t reply[HRT710_THROUGH_SIZE];
	size_t length;
};

/*
 * What the output area was laid out for. It is a copy, because a reload ends the loop's settings.
 */
struct hrt710_purpose {
	const char *wire;
	bool auto_poll;
	const char *commands[HRT710_COMMANDS]; /* their connections, as in places.h; or empty */
	size_t out_at[HRT710_COMMANDS];
	struct arena arena;
};

struct hrt710 {
	struct map map;
	struct source *loop;
	struct hrt710_plan plan;
	int devices[HRT710_DEVICES]; /* by module index: the place in the loop, or CONF_UNSET */
	uint8_t output[HRT710_OUTPUT_SIZE];
	struct hrt710_purpose purpose;
	struct hrt710_through through;
	struct hrt710_trigger triggers[HRT710_MAX_TRIGGERS];
	struct log_limit log;
};

/* The bytes from `first` up to `end`. */
struct hrt710_window {
	size_t first, end;
};

static inline bool hrt710_touches(struct hrt710_window window, size_t at, size_t size)
{
	return size && at < window.end && at + size > window.first;
}

static inline struct hart_record *hrt710_record(const struct hrt710 *layout,
						const struct hrt710_place *place)
{
	return &layout->loop->cache->records[place->device][RECORD_FIRST_USER + place->command];
}

/* hrt710_input.c: fills `area`. False if the window has a bad value and the map refuses those. */
bool hrt710_draw_input(const struct hrt710 *layout, struct hrt710_window window,
		       uint8_t area[HRT710_INPUT_SIZE], usec_t now);

/*
 * hrt710_output.c: fills the output area from the requests and the switch that the loop has, but
 * keeps what the PLC has written for commands that are the same as before.
 */
void hrt710_load_output(struct hrt710 *layout);
/* Ends those that wait, as failures. */
void hrt710_drop_triggers(struct hrt710 *layout);
/* Takes `area`, which differs from the output area only in the window, and acts on it. */
enum mb_exception hrt710_take_output(struct hrt710 *layout, struct hrt710_window window,
				     const uint8_t area[HRT710_OUTPUT_SIZE]);

#endif
