// SPDX-License-Identifier: MIT
#include "hartgw/modbus/identify.h"

#include <string.h>

/* The regular objects, as a stream or one at a time. */
#define CONFORMITY 0x82
#define LAST_BASIC 2

enum access { BASIC = 1, REGULAR, EXTENDED, ONE_OBJECT };

static const char *const objects[] = {
	[0] = "hartgw", /* vendor */
	[1] = "hartgw", /* product code */
	[2] = PACKAGE_VERSION,
	[4] = "HART and Modbus gateway", /* product name */
};

static void write_objects(struct writer *reply, size_t first, size_t last)
{
	unsigned count = 0;

	for (size_t id = first; id <= last; id++)
		count += objects[id] != NULL;
	write_u8(reply, count);
	for (size_t id = first; id <= last; id++) {
		if (!objects[id])
			continue;
		write_u8(reply, (unsigned)id);
		write_u8(reply, (unsigned)strlen(objects[id]));
		write_bytes(reply, objects[id], strlen(objects[id]));
	}
}

enum mb_exception mb_identify(const uint8_t *pdu, size_t length, struct writer *reply)
{
	struct reader in = reader_of(pdu + 1, length - 1);
	uint8_t type = read_u8(&in);
	uint8_t access = read_u8(&in);
	size_t first = read_u8(&in);
	size_t last = access == BASIC ? LAST_BASIC : ARRAY_SIZE(objects) - 1;
	bool known = first <= last && objects[first];

	if (type != MB_READ_DEVICE_ID)
		return MB_ILLEGAL_FUNCTION;
	if (in.overrun || reader_left(&in) || access < BASIC || access > ONE_OBJECT)
		return MB_ILLEGAL_VALUE;
	if (access == ONE_OBJECT && !known)
		return MB_ILLEGAL_ADDRESS;
	write_bytes(reply, pdu, 3);
	write_u8(reply, CONFORMITY);
	write_u16(reply, 0); /* no more follows */
	write_objects(reply, known ? first : 0, access == ONE_OBJECT ? first : last);
	return MB_OK;
}
