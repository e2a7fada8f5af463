// SPDX-License-Identifier: MIT
/* The vendors' products that hartgw can stand in for. The core knows them only by this table. */
#ifndef HARTGW_CONFIG_PRODUCT_H
#define HARTGW_CONFIG_PRODUCT_H

/* A product has the members that it needs, and the others are NULL. */
struct product {
	/* A choice of a map's `layout`: its keys in the file, and its registers. */
	const struct layout_options *layout;
	const struct map_ops *map;

	/* A choice of a transmitter's `profile`: its keys in the file, and its behaviour. */
	const struct profile_options *profile;
	const struct tx_profile *transmitter;
};

/* In compat/products.c. It ends with NULL. */
extern const struct product *const products[];

#endif
