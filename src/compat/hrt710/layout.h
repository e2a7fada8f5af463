// SPDX-License-Identifier: MIT
/*
 * The HRT-710's two areas as arrays of bytes, and what a map shows in them. Only map.c writes
 * struct hrt710; the input area, the output area and the listing read it.
 */
#ifndef HARTGW_COMPAT_HRT710_LAYOUT_H
#define HARTGW_COMPAT_HRT710_LAYOUT_H

#include "hartgw/points/reply_cache.h"
#include "hartgw/serve/modbus/map.h"
#include "options.h"
#include "plan.h"

#define HRT710_LOW(address) ((size_t)2 * (address))
#define HRT710_HIGH(address) (HRT710_LOW(address) + 1)

#define IN_STATE HRT710_LOW(500)
#define IN_IDENTITY HRT710_LOW(506)
#define IN_DYNAMIC HRT710_LOW(618)
#define IN_FAILURES HRT710_LOW(826)
#define IN_DEVICE_STATUS HRT710_LOW(1000)
#define IN_USER_STATUS HRT710_LOW(1050)
#define IN_MODULE_ID HRT710_LOW(1100)
#define IN_MODULE_NAME HRT710_LOW(1102)
#define IN_MODULE_VERSION HRT710_LOW(1110)
#define IN_THROUGH HRT710_LOW(1150)
#define IN_SIMPLE HRT710_LOW(1300)
#define HRT710_INPUT_SIZE HRT710_LOW(1460)

#define OUT_RESET HRT710_LOW(500)
#define OUT_AUTO_POLL HRT710_LOW(501)
#define OUT_TRIGGER HRT710_LOW(502)
#define OUT_TRIGGER_INDEX HRT710_HIGH(502)
#define OUT_SETUP_TOOL HRT710_LOW(506)
#define OUT_THROUGH_CHANNEL HRT710_LOW(1900)
#define OUT_THROUGH_LENGTH HRT710_LOW(1901)
#define OUT_THROUGH_DATA HRT710_LOW(1902)
#define HRT710_OUTPUT_SIZE HRT710_LOW(2044)

#define IDENTITY_SIZE 14
#define DYNAMIC_SIZE 26
#define SIMPLE_SIZE 20
#define FAILURE_SIZE 116
#define HRT710_FLOAT_SIZE 4
#define HRT710_THROUGH_SIZE 284
#define HRT710_NO_COMMAND 255

struct hrt710 {
	struct map map;
	const struct hrt710_options *options;
	struct source *loop;
	struct hrt710_plan plan;
	int devices[HRT710_DEVICES]; /* by module index: the place in the loop, or CONF_UNSET */
	struct hrt710_output *output;
	bool held_devices[HRT710_DEVICES], held_commands[HRT710_COMMANDS]; /* see slots.h */
	/* How many have ever been in use. One that is empty now must not read as a good zero. */
	unsigned devices_used, reply_registers_used;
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

#endif
