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
