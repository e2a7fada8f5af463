// SPDX-License-Identifier: MIT
/* One row for each folder of compat/. Messages list the choices in this order. */
#include "hartgw/config/product.h"

#include <stddef.h>

#define PRODUCTS(ROW) \
	ROW(hrt710_product) \
	ROW(nrf590_product) \
	ROW(t310_product) \
	ROW(t004_product) \
	/* end */

#define DECLARE(name) extern const struct product name;
#define LIST(name) &(name),

PRODUCTS(DECLARE)

const struct product *const products[] = { PRODUCTS(LIST) NULL };
