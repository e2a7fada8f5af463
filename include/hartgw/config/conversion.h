// SPDX-License-Identifier: MIT
/* The options of a word conversion, which custom registers and vendors' layouts share. */
#ifndef HARTGW_CONFIG_CONVERSION_H
#define HARTGW_CONFIG_CONVERSION_H

#include "hartgw/config/kinds.h"
#include "hartgw/modbus/conversion.h"

/* To take into a section; it fills a zeroed struct conversion, all but its method. */
extern const struct conf_section conf_conversion_section;

/* For that section's check, once the method is known. `when` says how a method is chosen. */
void conf_check_conversion(struct conf_reader *reader, struct conversion *conversion,
			   const char *when);

#endif
