// SPDX-License-Identifier: MIT
/* The `maps` section. With none in the file, there is one standard map for every unit id. */
#ifndef HARTGW_CONFIG_MAPS_H
#define HARTGW_CONFIG_MAPS_H

#include "hartgw/config/hrt710.h"
#include "hartgw/config/nrf590.h"
#include "hartgw/config/registers.h"

#define CONF_ANY_UNIT (-1)

enum conf_layout {
	LAYOUT_STANDARD,
	LAYOUT_HRT710,
	LAYOUT_NRF590,
	/* Those above are the choices of `layout`, in order. */
	LAYOUT_REGISTERS,
	LAYOUT_FORWARD,
	LAYOUT_COUNT
};
enum conf_gaps { GAPS_ZERO, GAPS_EXCEPTION };

struct conf_map {
	struct conf_item item; /* named after its unit id */
	int unit_id;
	enum conf_layout layout;
	enum mb_order order;
	struct bad_choice bad;
	enum conf_gaps gaps;
	CONF_LIST(struct conf_register) registers;
	struct conf_reference forward;
	struct conf_reference loop;
	struct conf_hrt710 hrt710;
	struct conf_nrf590 nrf590;
};

extern const struct conf_section conf_map_section;

/* As in the file: "standard", or "registers" and "forward" after their keys. */
const char *conf_layout_name(enum conf_layout layout);
void conf_resolve_maps(struct conf_survey *survey);
/* The loop that a map names. NULL if it names none, or after reporting that there is no such. */
const struct conf_hart_loop *conf_loop_of_map(struct conf_survey *survey,
					      const struct conf_map *map);

#endif
