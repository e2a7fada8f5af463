// SPDX-License-Identifier: MIT
/* HART's numbers: commands, response codes and status bits. */
#ifndef HARTGW_HART_CODES_H
#define HARTGW_HART_CODES_H

#include "hartgw/base/util.h"

#define HART_FIRST_DEVICE_SPECIFIC 128

enum hart_command {
	HART_CMD_IDENTITY = 0,
	HART_CMD_PV = 1,
	HART_CMD_CURRENT = 2,
	HART_CMD_DYNAMIC_VARIABLES = 3,
	HART_CMD_WRITE_POLLING_ADDRESS = 6,
	HART_CMD_LOOP_CONFIGURATION = 7,
	HART_CMD_CLASSIFICATIONS = 8,
	HART_CMD_VARIABLES_WITH_STATUS = 9,
	HART_CMD_FIND_TAG = 11,
	HART_CMD_MESSAGE = 12,
	HART_CMD_TAG = 13,
	HART_CMD_TRANSDUCER = 14,
	HART_CMD_OUTPUT = 15,
	HART_CMD_ASSEMBLY = 16,
	HART_CMD_WRITE_MESSAGE = 17,
	HART_CMD_WRITE_TAG = 18,
	HART_CMD_WRITE_ASSEMBLY = 19,
	HART_CMD_LONG_TAG = 20,
	HART_CMD_FIND_LONG_TAG = 21,
	HART_CMD_WRITE_LONG_TAG = 22,
	HART_CMD_EXTENDED = 31,
	HART_CMD_VARIABLES = 33,
	HART_CMD_WRITE_DAMPING = 34,
	HART_CMD_WRITE_RANGE = 35,
	HART_CMD_RESET_CHANGED = 38,
	HART_CMD_WRITE_PV_UNITS = 44,
	HART_CMD_MORE_STATUS = 48,
	HART_CMD_ASSIGNMENTS = 50,
	HART_CMD_IO_CAPABILITIES = 74,
	HART_CMD_POLL_SUB_DEVICE = 75,
	HART_CMD_FORWARD = 77,
	HART_CMD_AGGREGATE = 78,
	HART_CMD_SUB_DEVICE = 84,
	HART_CMD_CHANNEL_COUNTERS = 85,
	HART_CMD_SUB_DEVICE_COUNTERS = 86,
	HART_CMD_WRITE_MASTER_MODE = 87,
	HART_CMD_WRITE_RETRIES = 88,
	HART_CMD_READ_BURST = 105,
	HART_CMD_FLUSH_DELAYED = 106,
	HART_CMD_WRITE_BURST_COMMAND = 108,
	HART_CMD_BURST_CONTROL = 109,
	HART_CMD_SUBSCRIPTION = 532,
	HART_CMD_SUBSCRIBE = 533,
};

enum hart_response_code {
	HART_SUCCESS = 0,
	HART_BAD_SELECTION = 2,
	HART_TOO_LARGE = 3,
	HART_TOO_SMALL = 4,
	HART_TOO_FEW_BYTES = 5,
	HART_DEVICE_ERROR = 6,
	HART_WRITE_PROTECTED = 7,
	HART_UPDATE_FAILURE = 8, /* on a read: the data is the last that the device had */
	HART_COUNTER_MISMATCH = 9, /* command 38 */
	HART_ACCESS_RESTRICTED = 16,
	HART_BAD_VARIABLE = 17,
	HART_BAD_UNITS = 18,
	HART_BAD_EXTENDED_COMMAND = 20,
	HART_BAD_CARD = 21,
	HART_BAD_CHANNEL = 22,
	HART_REPLY_TOO_LONG = 23,
	HART_TRUNCATED = 30,
	HART_BUSY = 32,
	HART_DELAY_STARTED = 33,
	HART_DELAY_RUNNING = 34,
	HART_DELAY_DEAD = 35,
	HART_DELAY_CONFLICT = 36,
	HART_NOT_IMPLEMENTED = 64,
};

/* With HART_COMM_ERROR set, the first status byte says how the request was damaged. */
enum hart_comm_error {
	HART_COMM_ERROR = 0x80,
	HART_COMM_PARITY = 0x40,
	HART_COMM_CHECK_BYTE = 0x08,
	HART_COMM_FAILURE = 0x04, /* from an I/O system: nobody has that address */
};

enum hart_device_status {
	HART_MALFUNCTION = 0x80,
	HART_CONFIG_CHANGED = 0x40,
	HART_COLD_START = 0x20,
	HART_MORE_STATUS = 0x10,
	HART_CURRENT_FIXED = 0x08,
	HART_CURRENT_SATURATED = 0x04,
	HART_OTHER_OUT_OF_LIMITS = 0x02,
	HART_PV_OUT_OF_LIMITS = 0x01,
};

enum hart_extended_status {
	HART_EXT_MAINTENANCE = 0x01,
	HART_EXT_VARIABLE_ALERT = 0x02,
	HART_EXT_POWER_FAILURE = 0x04,
	HART_EXT_FAILURE = 0x08,
	HART_EXT_OUT_OF_SPEC = 0x10,
	HART_EXT_FUNCTION_CHECK = 0x20,
};

enum hart_variable_status {
	HART_VAR_HEALTH = 0xC0, /* the mask of the next four */
	HART_VAR_BAD = 0x00,
	HART_VAR_POOR = 0x40,
	HART_VAR_FIXED = 0x80,
	HART_VAR_GOOD = 0xC0,
	HART_VAR_LIMIT = 0x30, /* the mask of the next three */
	HART_VAR_LOW_LIMITED = 0x10,
	HART_VAR_HIGH_LIMITED = 0x20,
	HART_VAR_CONSTANT = 0x30,
};

enum hart_variable_code {
	HART_CODE_PERCENT = 244,
	HART_CODE_CURRENT = 245,
	HART_CODE_PV = 246, /* SV, TV and QV follow */
	HART_NOT_USED = 250, /* in any enumeration */
};

#define HART_DYNAMIC_VARIABLES 4
#define HART_MAX_SLOTS 8
#define HART_MORE_STATUS_SIZE 25
/* The byte of command 48 that has the extended status, from HART 6 on. */
#define HART_MORE_STATUS_EXTENDED 6

/* Success or a warning: the reply comes with its data. */
bool hart_code_has_data(uint8_t code);
/* Busy or a delayed response: the same request should be sent again. */
bool hart_code_is_wait(uint8_t code);
/* A few words for a response code. */
const char *hart_code_text(uint8_t code);
/* Whether this is a standard command that is known to change nothing in a device. */
bool hart_command_is_read(uint16_t command);
/* A universal or common-practice command that writes to a device's set-up. */
bool hart_command_sets_up(uint16_t command);
/* Whether its reply is the device's identity. */
bool hart_command_identifies(uint16_t command);

#endif
