// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/conf_places.h"

#include "hartgw/base/text.h"
#include "hartgw/config/gpio_lines.h"
#include "hartgw/config/modbus_links.h"
#include "hartgw/config/transmitters.h"
#include "hartgw/serve/modbus/block_points.h"
#include "hartgw/serve/modbus/map.h"

static void add_slot(struct places *places, struct area *area, const struct device_spec *spec,
		     unsigned line, const char *connection)
{
	char points[PLACE_TEXT_SIZE];

	places_add(places, &places->devices,
		   (struct map_place){ .name = spec->name, .connection = connection });
	if (!area || !spec->slot)
		return;
	block_points_of(points, spec);
	places_add(places, area,
		   (struct map_place){ (unsigned)spec->slot, 1, spec->name, connection, points,
				       .number = (unsigned)spec->slot, .line = line,
				       .stated = !spec->slot_by_place });
}

static void add_link_slots(struct places *places, struct area *area,
			   const struct conf_modbus_link *link)
{
	char text[PLACE_TEXT_SIZE];

	for (size_t i = 0; i < link->devices.count; i++) {
		const struct conf_modbus_device *device = &link->devices.items[i];

		snprintf(text, sizeof(text), "unit_id %d on ", device->unit_id);
		if (link->connect.host)
			text_append(text, sizeof(text), "%s port %u", link->connect.host,
				    link->connect.port);
		else
			text_append(text, sizeof(text), "%s", link->port.path);
		add_slot(places, area, &device->spec, device->item.line, text);
	}
}

/* `area` is that of the slots, or NULL if no map shows them. */
static void add_all_devices(struct places *places, struct area *area, const struct conf *conf)
{
	char text[PLACE_TEXT_SIZE];

	for (size_t i = 0; i < conf->hart_loops.count; i++) {
		const struct conf_hart_loop *loop = &conf->hart_loops.items[i];

		for (size_t j = 0; j < loop->devices.count; j++) {
			const struct conf_hart_device *device = &loop->devices.items[j];

			*text = '\0';
			place_append_device(text, loop, device);
			add_slot(places, area, &device->spec, device->item.line, text);
		}
	}
	for (size_t i = 0; i < conf->modbus_links.count; i++)
		add_link_slots(places, area, &conf->modbus_links.items[i]);
	for (size_t i = 0; i < conf->gpio_lines.count; i++) {
		const struct conf_gpio_line *line = &conf->gpio_lines.items[i];

		snprintf(text, sizeof(text), "line %d of %s", line->gpio.line, line->gpio.chip);
		add_slot(places, area, &line->spec, line->item.line, text);
	}
	for (size_t i = 0; i < conf->transmitters.count; i++) {
		const struct conf_transmitter *tx = &conf->transmitters.items[i];

		snprintf(text, sizeof(text), "a transmitter with device_id %d",
			 tx->identity.device_id);
		add_slot(places, area, &tx->spec, tx->item.line, text);
	}
}

void places_of_conf(struct places *places, const struct conf *conf)
{
	size_t slots = SIZE_MAX; /* an index, because adding an area may move the others */

	for (size_t i = 0; i < conf->maps.count; i++) {
		const struct conf_map *map = &conf->maps.items[i];
		const struct area_type *const *type = map_ops_of(map->layout)->areas;

		if (map->layout == &conf_standard_layout && slots == SIZE_MAX) {
			slots = places->count;
			places_add_area(places, &slot_area, CONF_ANY_UNIT);
		}
		for (; map->hart_loop && type && *type; type++)
			(*type)->fill(places, places_add_area(places, *type, map->unit_id),
				      map->hart_loop);
	}
	if (places->count)
		add_all_devices(places, slots == SIZE_MAX ? NULL : &places->areas[slots], conf);
}
