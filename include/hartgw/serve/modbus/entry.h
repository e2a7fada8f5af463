// SPDX-License-Identifier: MIT
/* An entry of a map: one point at one address, what it shows, and whether that fits. */
#ifndef HARTGW_SERVE_MODBUS_ENTRY_H
#define HARTGW_SERVE_MODBUS_ENTRY_H

#include "hartgw/config/registers.h"

#define ENTRY_TEXT_SIZE 160

struct map_entry {
	struct point_ref ref;
	const struct register_form *form;
	const bool *held; /* the layout's flag for its block (see slots.h), or NULL */
	/* For an entry that shows a quality: a value that does not fit this form counts as bad. */
	const struct register_form *quality_in;
	unsigned address;
	uint8_t tables; /* a bit for each enum mb_table */
	uint8_t width;
	uint8_t judged; /* with `quality_in`: the enum aspect whose quality it shows */
	bool always_fits : 1; /* so it need not be checked */
	bool no_fit : 1; /* when its regmap last checked it */
};

bool map_entry_is_held(const struct map_entry *entry);
/* What the entry has to show, before its form is applied. */
struct sample map_entry_read(const struct map_entry *entry, usec_t now);
/* Why the entry cannot show a good sample: QUALITY_NO_FIT or QUALITY_UNITS. Else QUALITY_GOOD. */
enum quality map_entry_fit(const struct map_entry *entry, struct sample sample);
/* False if its present value fits. Otherwise writes a text such as "12345.6 kPa does not fit". */
bool map_entry_describe_no_fit(const struct map_entry *entry, usec_t now,
			       char text[ENTRY_TEXT_SIZE]);

#endif
