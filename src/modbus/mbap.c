// SPDX-License-Identifier: MIT
#include "hartgw/modbus/mbap.h"

#include <string.h>

int mbap_measure(const uint8_t *stream, size_t length)
{
	struct reader in = reader_of(stream, length);

	read_u16(&in);

	uint16_t protocol = read_u16(&in);
	size_t rest = read_u16(&in); /* the unit id and the PDU */

	if (in.overrun)
		return 0;
	if (protocol != 0 || rest < 2 || rest > 1 + MB_MAX_PDU)
		return -1;
	return rest <= reader_left(&in) ? (int)(in.at + rest) : 0;
}

void mb_adu_build(struct mb_adu *adu, uint16_t transaction, uint8_t unit, const uint8_t *pdu,
		  size_t length)
{
	struct writer out = writer_of(adu->bytes, sizeof(adu->bytes));

	write_u16(&out, transaction);
	write_u16(&out, 0);
	write_u16(&out, (unsigned)(1 + length));
	write_u8(&out, unit);
	write_bytes(&out, pdu, length);
	adu->length = out.length;
	write_fill(&out, 0, out.size - out.length);
}
