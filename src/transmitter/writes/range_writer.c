// SPDX-License-Identifier: MIT
#include "hartgw/transmitter/writes/range_writer.h"

#include <math.h>

uint8_t tx_write_end(struct tx_range_writer *writer, enum tx_input end, double value, unit_t unit)
{
	bool takes_units = tx_point_input(writer->inputs, end).unit == UNIT_NONE;
	unit_t own_unit =
		tx_device_variable(writer->variables,
				   takes_units ? tx_range_owner(writer->variables) : HART_CODE_PV)
			.own_unit;

	if (takes_units && !tx_knows_units(writer->variables, tx_range_owner(writer->variables)))
		return HART_DEVICE_ERROR;
	if (!unit_convert(&value, unit, own_unit))
		return HART_BAD_SELECTION;
	/* The points hold variable 0's range, so only a repair writes them for another PV. */
	if (!tx_pv_is_files(writer->inputs) && !writer->is_repair)
		return HART_ACCESS_RESTRICTED;
	return tx_steps_write(writer->steps, writer->inputs->refs[end], value, own_unit);
}

static uint8_t add_end(struct tx_range_writer *writer, struct tx_range range, bool upper)
{
	const struct tx_context *ctx = writer->ctx;
	enum tx_input end = upper ? TX_IN_UPPER : TX_IN_LOWER;
	double value = upper ? range.upper : range.lower;

	if (isnan(value))
		return HART_SUCCESS;
	tx_steps_name_end(writer->steps, upper);
	if (ctx->profile->write_end)
		return ctx->profile->write_end(ctx->owner, end, value, range.unit);
	return tx_write_end(writer, end, value, range.unit);
}

static uint8_t add_ends(struct tx_range_writer *writer, struct tx_range range, bool upper_first)
{
	uint8_t code = add_end(writer, range, upper_first);

	return code ? code : add_end(writer, range, !upper_first);
}

uint8_t tx_range_write(struct tx_range_writer *writer, struct tx_range range)
{
	const struct tx_context *ctx = writer->ctx;
	/* A range that is only held, or was polled some time ago, is never put back. */
	bool is_fresh = writer->is_reread && writer->remote->state == REMOTE_WHOLE;
	struct tx_range old = is_fresh ?
				      tx_range_in(writer->reading->range, UNIT_NONE, range.unit) :
				      (struct tx_range){ NAN, NAN, range.unit };
	/* An instrument may refuse ends that cross, so the one that moves away goes first. */
	bool upper_first = !(range.upper <= old.lower);
	uint8_t code = ctx->settings->remote.read_only ? HART_ACCESS_RESTRICTED :
							 add_ends(writer, range, upper_first);
	size_t count = writer->steps->count;

	if (code)
		return code;
	tx_steps_set_undo(writer->steps, count,
			  !isnan(range.lower + range.upper + old.lower + old.upper) &&
				  add_ends(writer, old, !upper_first) == HART_SUCCESS);
	writer->units_since = tx_lent_units(writer->remote).since;
	writer->write = (struct tx_range_write){ tx_range_place(ctx), tx_range_site(ctx), old,
						 range, .after_another = writer->units_since != 0 };
	return HART_SUCCESS;
}

bool tx_writes_both_ends(const struct tx_range_writer *writer)
{
	return writer->write.place &&
	       !isnan(writer->write.wanted.lower + writer->write.wanted.upper);
}

void tx_range_clear(struct tx_range_writer *writer, bool is_reread, bool is_repair)
{
	writer->write.place = writer->units_since = 0;
	writer->may_have_written[0] = writer->may_have_written[1] = false;
	writer->is_reread = is_reread;
	writer->is_repair = is_repair;
}

uint64_t tx_range_subject(const struct tx_range_writer *writer)
{
	unsigned pv = tx_own_code(writer->variables, HART_CODE_PV);
	const char *name = pv == HART_NOT_USED ? NULL : writer->ctx->conf->inputs[pv].name;
	const uint64_t numbers[] = { tx_range_place(writer->ctx), tx_range_site(writer->ctx),
				     (uint64_t)writer->ctx->settings->remote.chosen,
				     name ? tx_site(writer->ctx->conf->file, name) : pv };

	return hash_bytes(HASH_START, numbers, sizeof(numbers));
}

void tx_range_begin(struct tx_range_writer *writer)
{
	if (writer->write.place)
		tx_remote_begin_write(writer->remote, &writer->write);
	if (tx_writes_both_ends(writer))
		tx_doubt_suspect(writer->doubt, writer->write);
}

void tx_range_note_step(struct tx_range_writer *writer, bool upper, uint64_t sequence,
			enum tx_effect effect)
{
	if (!writer->write.place)
		return;
	writer->may_have_written[upper] |= effect != TX_WROTE_NOTHING;
	if (effect == TX_MAY_YET_WRITE)
		tx_doubt_expect_late_write(writer->doubt);
	tx_doubt_note_own_write(writer->doubt, upper, sequence);
}

/* Only a write of both ends, or of the one that is put back, leaves a range that is whole. */
static void note_success(const struct tx_range_writer *writer)
{
	if (tx_writes_both_ends(writer) || writer->is_repair)
		tx_doubt_note_whole(writer->doubt, writer->is_repair);
	else if (tx_is_for_range(writer->ctx, &writer->write))
		tx_doubt_rewrite(writer->doubt,
				 isnan(writer->write.wanted.lower) ? TX_UPPER_END : TX_LOWER_END);
}

void tx_range_end(struct tx_range_writer *writer, bool written)
{
	if (!writer->remote->writing)
		return;
	tx_remote_end_write(writer->remote, written);
	if (written)
		note_success(writer);
	else if (tx_writes_both_ends(writer))
		tx_doubt_narrow(writer->doubt, writer->may_have_written);
	else if (writer->units_since &&
		 (writer->may_have_written[0] || writer->may_have_written[1]))
		tx_doubt_suspect_end(writer->doubt, writer->write, writer->remote->known);
	writer->write.place = 0;
}
