// SPDX-License-Identifier: MIT
/* A PLC that talks RTU to an hrt710 map as unit 1, at the module's default 115200 baud. */
#ifndef HARTGW_TESTS_UNIT_HRT710_RIG_H
#define HARTGW_TESTS_UNIT_HRT710_RIG_H

#include "talker.h"

#define DEVICE(settings) "devices = ({ name = 'd'; address = 0; " settings " });"
#define COMMAND(settings) DEVICE("commands = { name = 'c'; " settings " }")

/* The write frames of the FAQ, which presume swapped bytes. */
#define STOP_POLLING "01 06 01 F5 00 00 98 04"
#define START_POLLING "01 06 01 F5 01 00 99 94"
#define TRIGGER_FIRST "01 06 01 F6 01 00 69 94"

extern struct talker plc;

/* Starts the simulator with these devices, on the wire "hart". */
void hrt_sim(const char *devices);
/* Starts or reloads the gateway with these settings of the loop and of the map. */
void hrt_load(const char *loop, const char *map);
/* The same at the start of a test. It then runs until the devices have been read. */
void hrt_start(const char *loop, const char *map);
void hrt_stop(void);

/* Input registers in hex, high byte first, as they are on the wire. */
const char *hrt_read(unsigned address, unsigned count);
/* A float as a PLC reads it from a map with both swaps. */
float hrt_float(unsigned address);
/* Function 16. Returns the exception, or 0. */
unsigned hrt_write(unsigned address, const char *hex);
/* Sends a frame of function 6, which has to come back. */
void hrt_write_frame(const char *frame);
/* The gateway's latest HART request with this command, from its delimiter; "" if there is none. */
const char *hrt_sent(uint8_t command);

#define assert_input(address, hex) \
	ck_assert_str_eq(hrt_read(address, (unsigned)(strlen(hex) + 1) / 6), hex)

#endif
