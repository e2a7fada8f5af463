// SPDX-License-Identifier: MIT
/*
 * The registers of the Tank Side Monitor NRF590. What it works out for itself, such as a point
 * status, is a computed point of a device that only this map knows.
 */
#include <stdio.h>
#include <string.h>

#include "hartgw/config/product.h"
#include "hartgw/points/hart_points.h"
#include "hartgw/serve/modbus/map.h"
#include "hartgw/serve/modbus/places.h"
#include "options.h"
#include "status.h"

#define FIRST 3000
#define REGISTERS 242
#define WEIGHTS_AND_MEASURES 3176
#define CODE_ON 11
#define CODE_OFF 12
#define UNITS_NOT_USED 250
#define UNITS_UNKNOWN 252
#define NAME_SIZE 48

/* What starts at one address. */
struct cell {
	char name[NAME_SIZE];
	struct register_form form;
	const struct nrf_binding *binding; /* for a point status, the first of its block */
	const bool *held; /* for a value of a generic HART block */
	unsigned number; /* a constant, a unit code or a block */
	bool is_command;
	bool defined; /* it, or the float that starts just before it */
};

struct nrf590 {
	struct map map;
	const struct nrf_options *options;
	bool held[NRF_HART_BLOCKS]; /* see slots.h */
	struct nrf_binding bindings[NRF_BLOCKS][NRF_MAX_ROWS];
	struct nrf_binding hart[NRF_HART_BLOCKS][HP_PERCENT - HP_PV + 1];
	struct cell cells[REGISTERS];
	struct point_spec specs[REGISTERS];
	struct device_spec spec;
	struct device *own; /* has a point for each cell */
};

typedef struct sample compute_fn(const struct point *point, usec_t now);

static const struct nrf_binding unbound;

static struct nrf590 *nrf_of(struct map *map)
{
	return CONTAINER_OF(map, struct nrf590, map);
}

static const struct cell *cell_of(const struct point *point)
{
	const char *spec = (const char *)point->device->spec;
	const struct nrf590 *nrf = (const void *)(spec - offsetof(struct nrf590, spec));

	return &nrf->cells[point - point->device->points];
}

static struct sample whole(unsigned number, usec_t now)
{
	return sample_now(value_whole(number), UNIT_NONE, now);
}

static struct sample read_nothing(const struct point *point, usec_t now)
{
	return nrf_binding_read(&unbound, now);
}

static struct sample read_constant(const struct point *point, usec_t now)
{
	return whole(cell_of(point)->number, now);
}

static struct sample read_status(const struct point *point, usec_t now)
{
	const struct cell *cell = cell_of(point);

	return whole(nrf_point_status(cell->number, cell->binding, now), now);
}

/* A bad value keeps the code that it had, because `bad = "last"` still shows it. */
static struct sample read_units(const struct point *point, usec_t now)
{
	struct sample sample = nrf_binding_read(cell_of(point)->binding, now);

	if (sample.unit != UNIT_NONE || sample.quality == QUALITY_GOOD)
		return whole(unit_to_hart(sample.unit), now);
	return whole(sample.quality == QUALITY_NOT_SUPPLIED ? UNITS_NOT_USED : UNITS_UNKNOWN, now);
}

static struct sample read_switch(const struct point *point, usec_t now)
{
	struct sample sample = nrf_binding_read(cell_of(point)->binding, now);

	sample.value = value_whole(value_to_real(sample.value) != 0 ? CODE_ON : CODE_OFF);
	return sample;
}

/* A word with the cell's own point, until the caller says otherwise. */
static struct cell *define(struct nrf590 *nrf, unsigned address, const char *block, const char *key,
			   compute_fn *compute)
{
	struct cell *cell = &nrf->cells[address - FIRST];

	*cell = (struct cell){ .form = { TYPE_U16, .scaling.scale = 1, .point_bit = CONF_NO_BIT },
			       .defined = true };
	snprintf(cell->name, sizeof(cell->name), "%s.%s", block, key);
	nrf->specs[address - FIRST] = (struct point_spec){ cell->name, .compute = compute };
	return cell;
}

static void add(struct nrf590 *nrf, const struct cell *cell, struct point_ref ref)
{
	size_t index = (size_t)(cell - nrf->cells);

	if (!ref.point)
		ref = (struct point_ref){ &nrf->own->points[index] };
	regmap_add(nrf->map.regmap,
		   (struct map_entry){ ref.point, &cell->form, .aspect = ref.aspect,
				       .address = FIRST + (unsigned)index,
				       .tables = CONF_REGISTER_TABLES, .held = cell->held,
				       .always_fits = ref.point->device == nrf->own });
}

static void add_computed(struct nrf590 *nrf, struct cell *cell, const struct nrf_binding *binding,
			 unsigned number)
{
	cell->binding = binding;
	cell->number = number;
	add(nrf, cell, unbound.ref);
}

/* What is absent for good must not turn each read of its neighbours into an exception. */
static void add_float(struct nrf590 *nrf, struct cell *cell, struct nrf_binding *binding,
		      struct nrf_unit unit, bool expected)
{
	cell->form = nrf->options->form;
	cell->form.unit = unit.unit;
	cell->form.scaling.scale = unit.size;
	if (!expected && cell->form.bad.policy == BAD_EXCEPTION)
		cell->form.bad.policy = nrf->options->ones ? BAD_ONES : BAD_SENTINEL;
	cell[1].defined = true;
	cell->held = binding->held;
	binding->form = &cell->form;
	add(nrf, cell, binding->ref);
}

static void add_row(struct nrf590 *nrf, enum nrf_block block, size_t index)
{
	const struct nrf_block_spec *spec = &nrf_blocks[block];
	const struct nrf_row *row = &spec->rows[index];
	struct nrf_binding *binding = &nrf->bindings[block][index];
	const struct nrf_block_options *conf = nrf->options->blocks[block];
	bool coded = row->kind == NRF_SWITCH || row->kind == NRF_COMMAND;
	struct cell *cell =
		define(nrf, row->address, spec->key, row->key, coded ? read_switch : read_nothing);

	cell->is_command = row->kind == NRF_COMMAND && binding->ref.point;
	if (cell->is_command)
		nrf->specs[row->address - FIRST].flags = POINT_WRITABLE;
	if (coded)
		add_computed(nrf, cell, binding, 0);
	else if (row->kind != NRF_WORD)
		add_float(nrf, cell, binding, nrf_row_unit(spec, conf, row),
			  row->kind == NRF_PERCENT ? conf && conf->points[index].name :
						     binding->ref.point != NULL);
	else if (binding->ref.point)
		add(nrf, cell, binding->ref);
}

static void add_units(struct nrf590 *nrf, enum nrf_block block, size_t index)
{
	const struct nrf_block_spec *spec = &nrf_blocks[block];
	const struct nrf_units *units = &spec->units[index];
	const struct nrf_block_options *conf = nrf->options->blocks[block];
	const struct nrf_binding *binding = &unbound;
	unit_t unit = conf ? conf->units[index] : UNIT_NONE;

	for (size_t i = 0; spec->rows[i].key; i++) {
		if (spec->rows[i].units == units->address && nrf->bindings[block][i].ref.point)
			binding = &nrf->bindings[block][i];
	}
	add_computed(nrf,
		     define(nrf, units->address, spec->key, units->key,
			    unit == UNIT_NONE ? read_units : read_constant),
		     binding, unit_to_hart(unit));
}

/* What a row shows when the file binds only the block's first. */
static struct point_ref default_ref(const struct nrf_row *rows, size_t index,
				    struct point_ref first)
{
	const struct nrf_row *row = &rows[index];

	if (!first.point || first.aspect != ASPECT_VALUE)
		return unbound.ref;

	struct device *device = first.point->device;
	bool is_pv = device->spec->kind == DEVICE_HART && first.point - device->points == HP_PV;

	if (row->kind == NRF_PERCENT && is_pv)
		return (struct point_ref){ &device->points[HP_PERCENT] };
	if ((row->kind == NRF_COMMAND && first.point->spec->flags & POINT_WRITABLE) ||
	    (row->invalid && row->invalid == rows[0].invalid))
		return first;
	return unbound.ref;
}

static void add_block(struct nrf590 *nrf, enum nrf_block block)
{
	const struct nrf_block_spec *spec = &nrf_blocks[block];
	const struct nrf_block_options *conf = nrf->options->blocks[block];
	struct nrf_binding *bindings = nrf->bindings[block];

	for (size_t i = 0; spec->rows[i].key; i++) {
		bindings[i] = unbound;
		bindings[i].unit = nrf_row_unit(spec, conf, &spec->rows[i]).unit;
		if (conf && conf->points[i].name)
			table_find(nrf->map.runtime->table, conf->points[i].name, &bindings[i].ref);
		else
			bindings[i].ref = default_ref(spec->rows, i, bindings[0].ref);
		if (spec->rows[i].kind != NRF_UNSHOWN)
			add_row(nrf, block, i);
	}
	for (size_t i = 0; spec->units[i].key; i++)
		add_units(nrf, block, i);
	add_computed(nrf, define(nrf, spec->status, spec->key, "point_status", read_status),
		     bindings, block);
}

/* -1 for a device that is found by its tag or its unique id. */
static int polling_address(const struct device *device)
{
	const char *spec = (const char *)device->spec;
	const struct conf_hart_device *conf =
		(const void *)(spec - offsetof(struct conf_hart_device, spec));

	return conf->finder == FIND_BY_ADDRESS ? conf->address : -1;
}

/* `device` is NULL for a block that the loop does not fill. */
static void add_hart_block(struct nrf590 *nrf, unsigned number, struct device *device)
{
	static const struct {
		const char *key, *units_key;
		unsigned address, step, units;
	} values[] = {
		{ "pv", "pv_units", 3077, 3, 3116 }, { "sv", "sv_units", 3122, 2, 3134 },
		{ "tv", "tv_units", 3140, 2, 3152 }, { "fv", "fv_units", 3158, 2, 3170 },
		{ "current", NULL, 3212, 4 },	     { "percent", NULL, 3214, 4 },
	};
	struct nrf_binding *bindings = nrf->hart[number];
	int address = device ? polling_address(device) : -1;
	char name[NAME_SIZE / 2];

	snprintf(name, sizeof(name), "hart%u", number);
	for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
		bindings[i].ref.point = device ? &device->points[HP_PV + i] : NULL;
		bindings[i].held = &nrf->held[number];
		add_float(nrf,
			  define(nrf, values[i].address + values[i].step * number, name,
				 values[i].key, read_nothing),
			  &bindings[i], (struct nrf_unit){ UNIT_NONE, 1 }, device && i == 0);
		if (values[i].units)
			add_computed(nrf,
				     define(nrf, values[i].units + number, name,
					    values[i].units_key, read_units),
				     &bindings[i], 0);
	}
	add_computed(nrf, define(nrf, 3079 + 3 * number, name, "point_status", read_status),
		     bindings, NRF_HART);
	add_computed(nrf, define(nrf, 3236 + number, name, "polling_address", read_constant), NULL,
		     (uint16_t)address);
}

static void add_hart_blocks(struct nrf590 *nrf)
{
	const struct table *table = nrf->map.runtime->table;
	const char *loop = nrf->map.conf->loop.name;
	struct device *devices[NRF_HART_BLOCKS] = { 0 };

	for (size_t i = 0; loop && i < table->device_count; i++) {
		const struct device_spec *spec = table->devices[i]->spec;

		if (spec->kind == DEVICE_HART && strcmp(spec->source, loop) == 0 &&
		    spec->layout_index < NRF_HART_BLOCKS)
			devices[spec->layout_index] = table->devices[i];
	}
	for (unsigned number = 0; number < NRF_HART_BLOCKS; number++)
		add_hart_block(nrf, number, devices[number]);
}

static void release(struct map *map)
{
	struct nrf590 *nrf = nrf_of(map);

	if (nrf->own)
		device_destroy(nrf->own);
}

static void bind_points(struct map *map)
{
	struct nrf590 *nrf = nrf_of(map);

	release(map);
	nrf->options = nrf_options_of(map->conf);
	nrf->spec = (struct device_spec){ .name = "nrf590",
					  .source = "",
					  .kind = DEVICE_INTERNAL,
					  .points = nrf->specs,
					  .point_count = REGISTERS };
	nrf->own = device_create(&nrf->spec);
	for (enum nrf_block block = 0; block < NRF_BLOCKS; block++)
		add_block(nrf, block);
	add_hart_blocks(nrf);
	add_computed(nrf, define(nrf, WEIGHTS_AND_MEASURES, "tank", "wm_status", read_constant),
		     NULL, 0);
}

static bool is_inside(enum mb_table table, struct mb_span span)
{
	return !mb_table_is_bits(table) && span.address >= FIRST &&
	       span.address + span.count <= FIRST + REGISTERS;
}

/* A reserved register, a word that is not bound and the rest of a converted float are filled. */
static enum mb_exception read_span(struct map *map, enum mb_table table, struct mb_span span,
				   uint16_t *values, usec_t now)
{
	if (!is_inside(table, span))
		return MB_ILLEGAL_ADDRESS;

	enum mb_exception exception = regmap_read(map->regmap, table, span, values, now);

	for (unsigned i = 0; i < span.count && nrf_of(map)->options->ones; i++) {
		if (!regmap_coverage(map->regmap, table, (struct mb_span){ span.address + i, 1 }))
			values[i] = UINT16_MAX;
	}
	return exception;
}

/* A write to a reserved register is accepted, and does nothing. */
static enum mb_exception next_write(struct map *map, const struct mb_request *request,
				    struct map_write *write)
{
	if (!is_inside(request->table, request->write))
		return MB_ILLEGAL_ADDRESS;
	write->point = NULL;
	while (write->cursor < request->write.count && !write->point) {
		unsigned index = (unsigned)write->cursor++;
		const struct cell *cell =
			&nrf_of(map)->cells[request->write.address + index - FIRST];
		uint16_t code = mb_written(request, index);

		if (!cell->defined)
			continue;
		if (!cell->is_command)
			return MB_ILLEGAL_ADDRESS;
		if (code != CODE_ON && code != CODE_OFF)
			return MB_ILLEGAL_VALUE;
		write->point = cell->binding->ref.point;
		write->value = value_whole(code == CODE_ON);
	}
	return MB_OK;
}

static const struct area_type hart_block_area = { "nrf590-devices",    "generic HART device",
						  "layout_index",      0,
						  NRF_HART_BLOCKS - 1, places_fill_devices };

static void mark(struct map *map, const struct places *running, const struct places *memory)
{
	struct nrf590 *nrf = nrf_of(map);

	memset(nrf->held, 0, sizeof(nrf->held));
	area_mark_held(places_area(running, &hart_block_area, map->conf->unit_id), nrf->held);
}

static const struct map_ops ops = {
	.size = sizeof(struct nrf590),
	.bind = bind_points,
	.release = release,
	.read = read_span,
	.next_write = next_write,
	.areas = &hart_block_area,
	.area_count = 1,
	.mark = mark,
};

const struct product nrf590_product = { .layout = &nrf_layout_options, .map = &ops };
