// SPDX-License-Identifier: MIT
#include "hartgw/hart/codes.h"

#include <string.h>

bool hart_code_has_data(uint8_t code)
{
	static const uint8_t warnings[] = { 8, 14, 24, 25, 26, 27, 30, 31 };

	return code == HART_SUCCESS || (code >= 96 && code <= 127) ||
	       memchr(warnings, code, sizeof(warnings));
}

bool hart_code_is_wait(uint8_t code)
{
	return code >= HART_BUSY && code <= HART_DELAY_CONFLICT && code != HART_DELAY_DEAD;
}

const char *hart_code_text(uint8_t code)
{
	static const char *const texts[] = {
		[HART_SUCCESS] = "success",
		[HART_BAD_SELECTION] = "bad selection",
		[HART_TOO_LARGE] = "value too large",
		[HART_TOO_SMALL] = "value too small",
		[HART_TOO_FEW_BYTES] = "request too short",
		[HART_DEVICE_ERROR] = "device-specific error",
		[HART_WRITE_PROTECTED] = "write protected",
		[HART_ACCESS_RESTRICTED] = "access restricted",
		[HART_BAD_VARIABLE] = "bad device variable",
		[HART_BAD_UNITS] = "bad units code",
		[HART_BAD_EXTENDED_COMMAND] = "bad extended command number",
		[HART_TRUNCATED] = "reply truncated",
		[HART_BUSY] = "busy",
		[HART_DELAY_STARTED] = "delayed response started",
		[HART_DELAY_RUNNING] = "delayed response running",
		[HART_DELAY_DEAD] = "delayed response abandoned",
		[HART_DELAY_CONFLICT] = "delayed response conflict",
		[HART_NOT_IMPLEMENTED] = "command not implemented",
	};

	if (code & HART_COMM_ERROR)
		return "the request arrived damaged";
	if (code < ARRAY_SIZE(texts) && texts[code])
		return texts[code];
	return hart_code_has_data(code) ? "command-specific warning" : "command-specific error";
}

bool hart_command_is_read(uint16_t command)
{
	static const uint16_t reads[] = {
		0,   1,	  2,   3,   7,	 8,   9,   11,	12,  13,  14,  15,  16,	 20,
		21,  33,  48,  50,  54,	 57,  60,  61,	62,  63,  70,  74,  75,	 76,
		80,  81,  84,  85,  86,	 90,  91,  93,	94,  95,  96,  98,  101, 105,
		110, 114, 115, 512, 516, 518, 520, 523, 528, 529, 532, 534,
	};

	for (size_t i = 0; i < ARRAY_SIZE(reads); i++) {
		if (reads[i] == command)
			return true;
	}
	return false;
}

bool hart_command_sets_up(uint16_t command)
{
	return command < HART_FIRST_DEVICE_SPECIFIC && !hart_command_is_read(command) &&
	       command != HART_CMD_FLUSH_DELAYED;
}

bool hart_command_identifies(uint16_t command)
{
	return command == HART_CMD_IDENTITY || command == HART_CMD_FIND_TAG ||
	       command == HART_CMD_FIND_LONG_TAG;
}
