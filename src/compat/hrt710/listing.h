// SPDX-License-Identifier: MIT
/* The hrt710 layout as rows, for `hartgwctl map`. */
#ifndef HARTGW_COMPAT_HRT710_LISTING_H
#define HARTGW_COMPAT_HRT710_LISTING_H

#include "layout.h"

void hrt710_describe(struct map *map, row_visitor *visit, void *owner);

#endif
