// SPDX-License-Identifier: MIT
#include "hartgw/modbus/order.h"

const char *const mb_order_names[] = { "ABCD", "CDAB", "BADC", "DCBA", NULL };

/* Where register `index` has its high byte among the big-endian bytes. The low one is its pair. */
static size_t high_byte(enum mb_order order, size_t index, size_t count)
{
	return 2 * (order & MB_CDAB ? count - 1 - index : index) + (order & MB_BADC ? 1 : 0);
}

void mb_to_registers(enum mb_order order, const uint8_t *bytes, uint16_t *registers, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		size_t high = high_byte(order, i, count);

		registers[i] = (uint16_t)(bytes[high] << 8 | bytes[high ^ 1]);
	}
}

void mb_from_registers(enum mb_order order, const uint16_t *registers, uint8_t *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		size_t high = high_byte(order, i, count);

		bytes[high] = (uint8_t)(registers[i] >> 8);
		bytes[high ^ 1] = (uint8_t)registers[i];
	}
}
