// SPDX-License-Identifier: MIT
/* The options of the hrt710 layout, and where it puts a loop's user commands. */
#ifndef HARTGW_CONFIG_HRT710_H
#define HARTGW_CONFIG_HRT710_H

#include "hartgw/config/survey.h"
#include "hartgw/modbus/order.h"

#define HRT710_DEVICES 16
#define HRT710_COMMANDS 100
#define HRT710_LAST_USER_REGISTER 499
#define HRT710_USER_BYTES 1000
#define HRT710_NAME_SIZE 16
#define HRT710_VERSION_SIZE 8
#define HRT710_STATUS_BYTES 2

struct conf_command;
struct conf_hart_loop;
struct conf_map;

enum hrt710_format { FORMAT_NORMAL, FORMAT_SIMPLE };

/* Of a map. */
struct conf_hrt710 {
	enum mb_order swap; /* of registers whose first byte is the low one */
	const char *module_name;
	const char *module_version;
	const char *wire; /* the path of its loop's port */
};

/* Of a user command. The index, sizes and addresses are CONF_UNSET unless the file has them. */
struct conf_hrt710_command {
	int index;
	int in_size;
	int out_size;
	int in_offset;
	enum hrt710_format format;
	int in_address;
	int out_address;
};

/* A user command's bytes in the input and output areas. */
struct hrt710_place {
	const struct conf_command *conf; /* NULL if no command has this index */
	size_t device; /* its place in the loop */
	size_t command; /* its place in the device */
	size_t in_at, in_size; /* the size is 0 if it is not known */
	size_t out_at, out_size;
};

struct hrt710_plan {
	struct hrt710_place places[HRT710_COMMANDS];
};

/* To take into the sections of a map and of a command, whose checks call these. */
extern const struct conf_section conf_hrt710_section;
extern const struct conf_section conf_hrt710_command_section;
void conf_check_hrt710(struct conf_reader *reader, struct conf_map *map);
void conf_check_hrt710_command(struct conf_reader *reader, struct conf_command *command);
void conf_resolve_hrt710(struct conf_survey *survey, struct conf_map *map);

/* Every command has a place within the areas if conf_resolve_hrt710() has passed the loop. */
void hrt710_plan(struct hrt710_plan *plan, const struct conf_hart_loop *loop);

#endif
