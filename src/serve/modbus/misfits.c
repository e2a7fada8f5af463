// SPDX-License-Identifier: MIT
#include "hartgw/serve/modbus/misfits.h"

#include "hartgw/base/text.h"
#include "hartgw/serve/modbus/form.h"

#define CHECK_PERIOD (2 * SECOND)
#define CHECK_BATCH 512
#define NAME_SIZE 160

static enum quality misfit_of(const struct map_entry *entry, struct sample sample)
{
	const struct point *point = entry->ref.point;
	bool is_age =
		entry->ref.aspect == ASPECT_AGE || point == &point->device->points[DEVICE_AGE];

	/* An age is meant to stop at the largest word. */
	if (is_age && form_looks_bad(entry->form, sample))
		return QUALITY_GOOD;
	return sample.quality == QUALITY_GOOD ? form_quality(entry->form, sample) : QUALITY_GOOD;
}

bool misfit_describe(const struct map_entry *entry, usec_t now, char text[MISFIT_TEXT_SIZE])
{
	const struct register_form *form = entry->form;
	struct sample sample = map_entry_read(entry, now);
	enum quality misfit = misfit_of(entry, sample);
	const char *units = unit_name(sample.unit);

	if (misfit == QUALITY_GOOD)
		return false;
	if (sample.value.kind == VALUE_TEXT)
		snprintf(text, MISFIT_TEXT_SIZE, "\"%s\"", sample.value.text);
	else
		snprintf(text, MISFIT_TEXT_SIZE, "%.7g%s%s", value_to_real(sample.value),
			 *units ? " " : "", units);
	if (misfit == QUALITY_UNITS)
		text_append(text, MISFIT_TEXT_SIZE, " does not convert to %s",
			    *unit_name(form->unit) ? unit_name(form->unit) : "the entry's units");
	else if (form_looks_bad(form, sample))
		text_append(text, MISFIT_TEXT_SIZE,
			    " does not fit type \"%s\", where it reads as a bad value",
			    value_type_names[form->type]);
	else if (form->type == TYPE_TEXT)
		text_append(text, MISFIT_TEXT_SIZE, " does not fit %d Latin-1 characters",
			    form->length);
	else if (form->conversion.method != CONVERSION_NONE)
		text_append(text, MISFIT_TEXT_SIZE,
			    " does not fit the conversion, and is held at its end");
	else
		text_append(text, MISFIT_TEXT_SIZE, " does not fit type \"%s\" with scale %g",
			    value_type_names[form->type], form->scaling.scale);
	return true;
}

static void name_entry(const struct map *map, const struct map_entry *entry, char *text,
		       size_t size)
{
	const struct point *point = entry->ref.point;

	snprintf(text, size, "%s, address %u, %s.%s%s", map->conf->item.name, entry->address,
		 point->device->spec->name, point->spec->name, aspect_suffixes[entry->ref.aspect]);
}

bool misfit_explain(const struct map *map, const struct map_entry *entry, usec_t now, char *text,
		    size_t size)
{
	char what[MISFIT_TEXT_SIZE];

	if (!misfit_describe(entry, now, what))
		return false;
	name_entry(map, entry, text, size);
	text_append(text, size, ": %s", what);
	return true;
}

void misfits_note(struct map *map, struct map_entry *entry, struct sample sample)
{
	bool misfit = misfit_of(entry, sample) != QUALITY_GOOD;
	char text[NAME_SIZE + MISFIT_TEXT_SIZE];

	if (misfit == entry->misfit)
		return;

	usec_t now = evloop_now(map->runtime->events);

	entry->misfit = misfit;
	map->regmap->misfits += misfit ? 1 : (size_t)-1;
	if (misfit && misfit_explain(map, entry, now, text, sizeof(text))) {
		log_limited(&map->misfit_log, now, LOG_WARNING, "%s", text);
	} else if (!misfit && sample.quality == QUALITY_GOOD) {
		name_entry(map, entry, text, sizeof(text));
		log_limited(&map->misfit_log, now, LOG_NOTICE, "%s: the value fits again", text);
	}
}

void misfits_check(struct map *map)
{
	struct regmap *regmap = map->regmap;
	usec_t now = evloop_now(map->runtime->events);

	for (size_t i = 0; regmap && i < MIN(regmap->count, CHECK_BATCH); i++) {
		struct map_entry *entry = &regmap->entries[regmap->next_checked];

		regmap->next_checked = (regmap->next_checked + 1) % regmap->count;
		if (!entry->always_fits)
			misfits_note(map, entry, map_entry_read(entry, now));
	}
}

static void on_timer(void *owner)
{
	struct map *map = owner;

	misfits_check(map);
	timer_after(&map->misfit_timer, CHECK_PERIOD);
}

void misfits_start(struct map *map)
{
	timer_init(&map->misfit_timer, map->runtime->events, on_timer, map);
	if (map->regmap)
		timer_after(&map->misfit_timer, CHECK_PERIOD);
}

void misfits_stop(struct map *map)
{
	timer_stop(&map->misfit_timer);
}
