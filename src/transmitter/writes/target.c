// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/writes/target.h"

#include <math.h>
#include <string.h>

#include "hartgw/base/text.h"

/* As a part of the value. One that is read back has been through a float. */
#define SAME_VALUE 1e-6

struct point *tx_target_point(const struct tx_context *ctx, const struct tx_target *target)
{
	struct device *device = table_device(ctx->runtime->table, target->device);
	struct point_ref ref;

	return device && *target->point && device_find(device, target->point, &ref) ? ref.point :
										      NULL;
}

bool tx_target_is_replaced(const struct tx_context *ctx, const struct tx_target *target)
{
	const struct device *device = table_device(ctx->runtime->table, target->device);

	return !device || device->identity != target->identity;
}

static uint64_t site_of(const struct tx_context *ctx, const struct tx_target *target)
{
	char name[sizeof(target->device) + sizeof(target->point)];

	snprintf(name, sizeof(name), "%s.%s", target->device, target->point);
	return tx_site(ctx->conf->file, name);
}

bool tx_target_has_moved(const struct tx_context *ctx, const struct tx_target *target)
{
	return site_of(ctx, target) != target->site;
}

/* In the target's units. NaN unless its point is good. */
static double present_value(const struct tx_context *ctx, const struct tx_target *target)
{
	const struct point *point = tx_target_point(ctx, target);

	if (!point)
		return NAN;

	struct sample sample = sample_in_units(point_read(point, tx_now(ctx)), target->unit);

	return sample.quality == QUALITY_GOOD ? value_to_real(sample.value) : NAN;
}

bool tx_target_has_value(const struct tx_context *ctx, const struct tx_target *target)
{
	return fabs(present_value(ctx, target) - target->value) <= SAME_VALUE * fabs(target->value);
}

bool tx_target_is_overwritten(const struct tx_context *ctx, const struct tx_target *target)
{
	const struct point *point = tx_target_point(ctx, target);

	return target->overwritten || (target->done && point && point->written > target->done);
}

/* A register may round what it is given, so a change is measured from the first reading. */
void tx_target_read_back(const struct tx_context *ctx, struct tx_target *target)
{
	if (!target->done || target->is_read_back || tx_target_is_overwritten(ctx, target))
		return;

	double value = present_value(ctx, target);

	target->is_read_back = !isnan(value);
	if (target->is_read_back)
		target->value = value;
}

/* Only a good reading shows what has been done on the keypad. */
bool tx_target_has_changed(const struct tx_context *ctx, const struct tx_target *target)
{
	return target->is_read_back && !tx_target_is_replaced(ctx, target) &&
	       !isnan(present_value(ctx, target)) && !tx_target_has_value(ctx, target);
}

struct tx_target tx_target_of(const struct tx_context *ctx, const struct request *step)
{
	struct tx_target target = { .identity = step->device->identity };
	struct mb_request pdu;

	text_copy(target.device, sizeof(target.device), step->device->spec->name);
	if (step->point) {
		text_copy(target.point, sizeof(target.point), step->point->spec->name);
		target.value = value_to_real(step->value);
		target.unit = step->point->stored.unit;
	} else if (mb_request_read(&pdu, step->bytes, step->length) == MB_OK) {
		target.registers = pdu.write.count ? pdu.write : pdu.read;
	}
	target.site = site_of(ctx, &target);
	return target;
}

void tx_target_note_write(struct tx_target *target, const struct tx_target *later)
{
	bool is_reached = *target->point ? strcmp(target->device, later->device) == 0 &&
						   strcmp(target->point, later->point) == 0 :
					   tx_spans_overlap(target->registers, later->registers);

	target->overwritten |= target->done && is_reached;
}
