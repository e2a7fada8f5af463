// SPDX-License-Identifier: MIT
/* A HART device whose write can end in many ways, and the check of one route to it. */
#ifndef HARTGW_TESTS_UNIT_ROUTE_RIG_H
#define HARTGW_TESTS_UNIT_ROUTE_RIG_H

#include "hart_model.h"

#define WRITE 150
#define NEW_VALUE "43480000"
#define LONG_FRAME "82" ADDRESS "96 04" NEW_VALUE
#define SHORT_FRAME "02 80 96 04" NEW_VALUE
#define MANUAL "mode = 'manual';"
#define AT_0 "address = 0; interval = 2;"

enum ending {
	TAKEN,
	REFUSED,
	SILENT,
	DAMAGED,
	LATE,
	DELAYED,
	ENDLESS,
	START_DAMAGED,
	RELOADED,
	ENDINGS
};

/* Commands 130 and 131 read the preset, and command 150 writes it. */
extern struct preset_device {
	enum ending ending;
	float preset;
	unsigned writes;
	usec_t lateness;
	bool working, holds_result, is_short;
	struct timer timer;
} preset_device;

struct route {
	void (*send)(void); /* NULL if the loop sends it by itself */
	const char *entry, *mode, *rest;
};

void open_device(enum ending ending);
void close_device(void);
/* Starts or reloads the gateway. `mode` is for the write, and `rest` is empty or has the maps. */
void route_load(const char *loop, const char *entry, const char *mode, const char *rest);
/* For so long, both points that read the preset are bad or have this value. */
void assert_only(float value, double seconds);
/*
 * The write is done once and leaves no old value. `lateness` keeps a LATE reply from falling wholly
 * under a request of the gateway's, where nobody could hear it.
 */
void check_route(const struct route *route, enum ending ending, usec_t lateness);

#endif
