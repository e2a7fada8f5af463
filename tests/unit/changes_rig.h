// SPDX-License-Identifier: MIT
/* A HART device with one setting that can change, and a gateway that polls it or listens. */
#ifndef HARTGW_TESTS_UNIT_CHANGES_RIG_H
#define HARTGW_TESTS_UNIT_CHANGES_RIG_H

#include "hart_model.h"

#define READ(name, number, settings) \
	"{ name = '" name "'; number = " number "; in_size = 6; " settings \
	"points = { name = '" name "_x'; byte = 0; }; }"
#define INITIAL READ("a", "130", "mode = 'initial';")
#define SLOW READ("a", "130", "interval = 600;")
#define WRITE "{ name = 'w'; number = 150; request = '01'; mode = 'manual'; in_size = 2; }"
#define HRT710 "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; bad = 'sentinel'; };"
#define LISTEN "role = 'listen';"
#define BY_ID "unique_id = '264E000001';"
#define COMMAND_3 "address = 0; scan = 'command3';"
#define SIMULATING "000000000000 00 00 01 0000000000"
#define FAILING "000000000000 08 00 00 0000000000"
#define HEALTHY "000000000000 00 00 00 0000000000"
#define WRITE_RANGE 35

/*
 * Command 130 reads `setting`, and 131 sets it to its first byte. Commands 35 and 150 double it,
 * and only the first sets the flag.
 */
extern struct device_state {
	float setting;
	unsigned changes;
	uint8_t write_code;
	bool mute_writes;
	uint8_t ignored; /* command 131 with this byte has no effect and no reply */
	const char *more_status;
	const char *variables;
} state;

void change_setting(void);
bool serve_setting(const struct hart_frame *request);
void open_changing_device(void);
void load_loop(const char *loop, const char *device, const char *commands, const char *rest);
/* The hrt710 layout's status of the first user command, and of command 3. */
unsigned user_status(void);
unsigned scan_status(void);
bool simple_pv_is_shown(void);
void overhear_scans(unsigned count);
void start_listener(const char *loop, const char *commands, uint8_t status);

#endif
