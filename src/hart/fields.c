// SPDX-License-Identifier: MIT
#include "hartgw/hart/fields.h"

#include <math.h>

#include "hartgw/hart/codes.h"

#define SPEC(id, name, kind, size) [HF_##id] = { name, FIELD_##kind, size },

const struct hart_field_spec hart_fields[] = { HART_FIELDS(SPEC) };

size_t hart_offset(const enum hart_field *layout, enum hart_field field)
{
	size_t offset = 0;

	for (; layout && *layout && *layout != field; layout++)
		offset += hart_fields[*layout].size;
	return offset;
}

const uint8_t *hart_bytes(struct hart_data data, enum hart_field field)
{
	size_t offset = hart_offset(data.layout, field);
	size_t length = MIN(data.length, hart_offset(data.layout, HF_END));

	return offset + hart_fields[field].size <= length ? data.bytes + offset : NULL;
}

float hart_float(struct hart_data data, enum hart_field field)
{
	struct reader in = reader_of(hart_bytes(data, field), sizeof(float));

	return in.data ? read_f32(&in) : NAN;
}

uint64_t hart_whole(struct hart_data data, enum hart_field field)
{
	struct reader in = reader_of(hart_bytes(data, field), hart_fields[field].size);

	return in.data ? read_uint(&in, in.length) : HART_NOT_USED;
}

static const struct hart_value *value_of(const struct hart_value *values, enum hart_field field)
{
	while (values->field && values->field != field)
		values++;
	return values->field ? values : NULL;
}

static bool has_any_value(const enum hart_field *layout, const struct hart_value *values)
{
	while (*layout && !value_of(values, *layout))
		layout++;
	return *layout;
}

static void write_field(struct writer *out, const struct hart_field_spec *spec,
			const struct hart_value *value)
{
	bool is_code = spec->kind == FIELD_CODE || spec->kind == FIELD_UNITS;

	if (value && value->bytes)
		write_bytes(out, value->bytes, spec->size);
	else if (spec->kind == FIELD_FLOAT)
		hart_write_float(out, value ? value->number : NAN);
	else if (value)
		write_uint(out, (uint64_t)value->number, spec->size);
	else
		write_fill(out, is_code ? HART_NOT_USED : 0, spec->size);
}

void hart_write_fields(struct writer *out, const enum hart_field *layout,
		       const struct hart_value *values)
{
	for (; *layout && (*layout != HF_MAY_END || has_any_value(layout, values)); layout++)
		write_field(out, &hart_fields[*layout], value_of(values, *layout));
}
