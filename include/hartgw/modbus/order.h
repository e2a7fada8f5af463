// SPDX-License-Identifier: MIT
/* Byte orders in registers. A is the most significant byte. */
#ifndef HARTGW_MODBUS_ORDER_H
#define HARTGW_MODBUS_ORDER_H

#include "hartgw/base/util.h"

enum mb_order {
	MB_ABCD = 0,
	MB_CDAB = 1, /* registers reversed */
	MB_BADC = 2, /* the bytes of each register swapped */
	MB_DCBA = 3, /* both */
};

/* The names used in files, in the order of the enumeration and ending with NULL. */
extern const char *const mb_order_names[];

/* Text runs forward through its registers in any order; only the bytes of each may swap. */
static inline enum mb_order mb_text_order(enum mb_order order)
{
	return order & MB_BADC;
}

/* Between 2 x `count` big-endian bytes and `count` registers. */
void mb_to_registers(enum mb_order order, const uint8_t *bytes, uint16_t *registers, size_t count);
void mb_from_registers(enum mb_order order, const uint16_t *registers, uint8_t *bytes,
		       size_t count);

#endif
