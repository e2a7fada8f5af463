// SPDX-License-Identifier: MIT
/* Counts what the Modbus instruments will come to, before any has its own copy of its model. */
#include <string.h>

#include "hartgw/config/conf.h"
#include "hartgw/config/modbus_links.h"
#include "hartgw/config/models.h"

const struct conf_format *conf_find_format(const struct conf_instrument *instrument,
					   const char *name)
{
	for (size_t i = 0; i < instrument->formats.count; i++) {
		const struct conf_format *format = &instrument->formats.items[i];

		if (format->item.name && strcmp(format->item.name, name) == 0)
			return format;
	}
	return NULL;
}

/* A device's own formats replace its model's. */
static size_t cases_of(const struct conf_modbus_point *point, const struct conf_instrument *own,
		       const struct conf_instrument *model)
{
	if (!point->format.name)
		return point->invalid.count;

	const struct conf_format *format = conf_find_format(own, point->format.name);

	if (!format)
		format = conf_find_format(model, point->format.name);
	return point->invalid.count + (format ? format->cases.count : 0);
}

/* A point that replaces one of the model's counts twice, as room is taken for both. */
static bool measure_device(struct conf_models *models, struct conf_modbus_device *device)
{
	static const struct conf_instrument no_model;

	if (device->model.name)
		device->found_model = conf_find_model(models, &device->model);

	const struct conf_instrument *own = &device->instrument;
	const struct conf_instrument *model =
		device->found_model ? &device->found_model->instrument : &no_model;
	size_t cases = own->formats.count + model->formats.count;

	for (size_t i = 0; i < own->points.count; i++)
		cases += cases_of(&own->points.items[i], own, model);
	for (size_t i = 0; i < model->points.count; i++)
		cases += cases_of(&model->points.items[i], own, model);
	return conf_spend(models->reader, device->item.line, COST_POINTS,
			  DEVICE_POINT_COUNT + own->points.count + model->points.count) &&
	       conf_spend(models->reader, device->item.line, COST_CASES, cases);
}

bool conf_measure_modbus_links(struct conf_survey *survey)
{
	struct conf_models models = { .reader = survey->reader, .conf = survey->conf };

	for (size_t i = 0; i < survey->conf->modbus_links.count; i++) {
		struct conf_modbus_link *link = &survey->conf->modbus_links.items[i];

		for (size_t j = 0; j < link->devices.count; j++) {
			if (!measure_device(&models, &link->devices.items[j]))
				return false;
		}
	}
	return true;
}
