// SPDX-License-Identifier: MIT
/* What a HART master can change in a transmitter. The file gives the values to start from. */
#ifndef HARTGW_CONFIG_TRANSMITTER_SETTINGS_H
#define HARTGW_CONFIG_TRANSMITTER_SETTINGS_H

#include "hartgw/base/value.h"
#include "hartgw/hart/commands.h"
#include "hartgw/hart/data.h"
#include "hartgw/points/units.h"

#define TX_MAX_VARIABLES 16
#define TX_BURST_MESSAGES 3
#define TX_MAX_DAMPING 3600.0
/* HART's times count in 1/32 ms. */
#define TX_SHORTEST_PERIOD (HART_TICKS_PER_SECOND / 2)
#define TX_LONGEST_PERIOD (3600 * HART_TICKS_PER_SECOND)
#define T310_VARIABLES 8
#define T310_FORMATS 16
#define T004_VARIABLES 7
#define T004_STORE_SIZE 256

/* These are in state files, and most of them on the wire too. */
enum tx_alarm { TX_ALARM_HIGH = 0, TX_ALARM_LOW = 1, TX_ALARM_NONE = 251 };
enum tx_protection { TX_UNPROTECTED = 0, TX_PROTECTED = 1, TX_NO_PROTECTION = 251 };
enum tx_burst_control { TX_BURST_OFF = 0, TX_BURST_WIRE = 1, TX_BURST_IP = 4 };
enum tx_trigger { TX_CONTINUOUS, TX_WINDOW, TX_RISING, TX_FALLING, TX_ON_CHANGE };

/* The first four are in the order of the T310's command 221. */
enum tx_mask {
	TX_MASK_MAINTENANCE,
	TX_MASK_FAILURE,
	TX_MASK_OUT_OF_SPEC,
	TX_MASK_FUNCTION_CHECK,
	TX_MASK_ALARM,
	TX_MASK_MORE_STATUS,
	TX_MASKS
};

enum tx_origin {
	TX_FROM_NOWHERE = 0,
	TX_FROM_REGISTER = 1, /* as a master has set it up */
	TX_FROM_POINT = 2, /* as the file names it */
	TX_FROM_PLAIN_POINT = 3, /* the same, and the register's settings describe it in full */
};

/* The ends are NaN if there is none. UNIT_NONE stands for the variable's own units. */
struct tx_range {
	double lower;
	double upper;
	unit_t unit;
};

struct tx_limits {
	struct tx_range range;
	double min_span;
};

/* Where a value comes from. Only the t310 profile uses more than `origin`. */
struct tx_feed {
	int origin; /* an enum tx_origin */
	int function;
	int address;
	int format; /* the T310's data type code */
	struct scaling scaling;
};

struct tx_variable_settings {
	struct tx_feed feed;
	int class; /* 0: the usual one for its units */
	unit_t own_unit; /* of a value that comes without any */
	unit_t unit; /* to show it in; UNIT_NONE for its own */
	struct tx_limits limits;
	unit_t first_unit; /* if the instrument chooses them: those of the file's bare numbers */
};

struct tx_burst_settings {
	int control; /* an enum tx_burst_control */
	int command;
	uint8_t codes[HART_MAX_SLOTS];
	int period;
	int max_period;
	int trigger; /* an enum tx_trigger */
	int trigger_class;
	int trigger_unit; /* a HART code */
	double level;
};

/* A range that is kept in the instrument. */
struct tx_remote_range {
	int chosen;
	int read_only;
	int active; /* the registers below; if not, the file's points */
	int upper_address;
	int lower_address;
	int variable;
};

/* The t310 profile's Modbus link. Times are in milliseconds. */
struct tx_link_settings {
	int unit_id;
	int baud;
	int parity; /* an enum port_parity */
	int data_bits;
	int stop_bits;
	int reverse_crc;
	int timeout;
	int request_delay;
	int write_delay;
	int termination;
	int tcp;
	uint8_t peer[4]; /* zeros for the file's */
	int tcp_port;
	int tcp_timeout;
	int tcp_delay;
};

struct tx_settings {
	int address;
	int loop_current;
	int preambles;
	int protection; /* an enum tx_protection */

	uint8_t tag[HART_TAG_SIZE];
	uint8_t descriptor[HART_DESCRIPTOR_SIZE];
	uint8_t date[3];
	uint8_t message[HART_MESSAGE_SIZE];
	uint8_t long_tag[HART_LONG_TAG_SIZE];
	int assembly;
	int sensor_serial;

	struct tx_variable_settings variables[TX_MAX_VARIABLES];
	uint8_t assigned[HART_DYNAMIC_VARIABLES];
	int is_assigned; /* a master has chosen those, even if an edit has made them the default */
	struct tx_range range;
	struct tx_remote_range remote;
	double damping;

	int alarm; /* an enum tx_alarm */
	double trim_4; /* what the DAC is told, for 4 mA and for 20 mA in the loop */
	double trim_20;
	struct tx_feed status;
	int masks[TX_MASKS];

	struct tx_burst_settings bursts[TX_BURST_MESSAGES];
	struct tx_link_settings link;
	uint8_t store[T004_STORE_SIZE];
};

#endif
