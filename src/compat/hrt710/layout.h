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

#define LOW_BYTE(address) ((size_t)2 * (address))
#define HIGH_BYTE(address) (LOW_BYTE(address) + 1)

#define IN_STATE LOW_BYTE(500)
#define IN_IDENTITY LOW_BYTE(506)
#define IN_DYNAMIC LOW_BYTE(618)
#define IN_FAILURES LOW_BYTE(826)
#define IN_DEVICE_STATUS LOW_BYTE(1000)
#define IN_USER_STATUS LOW_BYTE(1050)
#define IN_MODULE_ID LOW_BYTE(1100)
#define IN_MODULE_NAME LOW_BYTE(1102)
#define IN_MODULE_VERSION LOW_BYTE(1110)
#define IN_THROUGH LOW_BYTE(1150)
#define IN_SIMPLE LOW_BYTE(1300)
#define INPUT_SIZE LOW_BYTE(1460)

#define OUT_RESET LOW_BYTE(500)
#define OUT_AUTO_POLL LOW_BYTE(501)
#define OUT_TRIGGER LOW_BYTE(502)
#define OUT_TRIGGER_INDEX HIGH_BYTE(502)
#define OUT_SETUP_TOOL LOW_BYTE(506)
#define OUT_THROUGH_CHANNEL LOW_BYTE(1900)
#define OUT_THROUGH_LENGTH LOW_BYTE(1901)
#define OUT_THROUGH_DATA LOW_BYTE(1902)
#define OUTPUT_SIZE LOW_BYTE(2044)

#define IDENTITY_SIZE 14
#define DYNAMIC_SIZE 26
#define SIMPLE_SIZE 20
#define FAILURE_SIZE 116
#define FLOAT_SIZE 4
#define THROUGH_SIZE 284
#define NO_COMMAND 255

struct hrt710 {
	struct map map;
	const struct hrt710_options *options;
	struct source *loop;
	struct hrt710_plan plan;
	int devices[MAX_DEVICES]; /* by module index: the place in the loop, or CONF_UNSET */
	bool held_devices[MAX_DEVICES], held_commands[MAX_COMMANDS]; /* see slots.h */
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
