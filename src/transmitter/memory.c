// SPDX-License-Identifier: MIT
/* What a transmitter remembers, across restarts and edits of the file. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

#include "hartgw/base/text.h"
#include "hartgw/config/conf.h"
#include "hartgw/config/description.h"
#include "hartgw/transmitter/state.h"

void tx_memory_note_change(struct tx_memory *memory)
{
	memory->change_count = (memory->change_count + 1) & UINT16_MAX;
	memory->changed = TX_ALL_MASTERS;
}

/* A host keeps the range that it has read until it is told of a change, whoever made that. */
static void note_edit(struct transmitter *tx, struct tx_memory *memory, uint64_t fingerprint)
{
	memory->fingerprint = fingerprint;
	tx_memory_note_change(memory);
	tx->save_at = 0;
}

uint64_t tx_dac_id(const struct conf_transmitter *conf)
{
	const struct dac_settings *dac = &conf->dac;
	char text[DAC_MAX_PATH + 64] = "";

	if (dac->device)
		snprintf(text, sizeof(text), "%s %s %d %s", dac_chip_names[dac->chip],
			 dac_range_names[dac->range], dac->external_resistor, dac->device);
	return hash_bytes(HASH_START, text, strlen(text));
}

/* A trim corrects one chip in one range. It waits for a DAC that has been taken out of the file. */
static void fit_trim(struct transmitter *tx, struct tx_memory *memory,
		     const struct conf_transmitter *conf, char *dropped)
{
	uint64_t dac = tx_dac_id(conf);

	if (!conf->dac.device || memory->dac == dac)
		return;
	if (memory->dac && tx_key_clear(conf, "trim", &memory->settings))
		tx_note_dropped(dropped, "trim, which was for another DAC");
	memory->dac = dac;
	tx->save_at = 0;
}

static void log_dropped(struct transmitter *tx, const char *dropped)
{
	if (*dropped)
		log_line(LOG_NOTICE, "%s: the edited file replaces what HART had written to %s",
			 tx->name, dropped);
}

static void start_afresh(struct transmitter *tx, const char *damage)
{
	tx->memory =
		(struct tx_memory){ tx->conf->settings, .fingerprint = tx->conf->item.fingerprint,
				    .dac = tx_dac_id(tx->conf) };
	tx->save_at = 0;
	if (!damage)
		return;
	tx->memory.lost = tx->keep_old_file = true;
	tx_memory_note_change(&tx->memory);
	log_line(LOG_ERR,
		 "%s: %s/%s is damaged (%s), and is kept beside it as .damaged; what HART had "
		 "written is lost, so check the range, the tag and the trim",
		 tx->name, tx->runtime->disk.directory, tx->file_name, damage);
}

void tx_memory_load(struct transmitter *tx)
{
	const struct disk *disk = &tx->runtime->disk;
	char *text = must_alloc(1, TX_STATE_MAX_SIZE);
	char dropped[TX_DROPPED_SIZE] = "";
	size_t length = 0;

	snprintf(tx->file_name, sizeof(tx->file_name), "%s.state", tx->name);

	int error = disk->load(disk, tx->file_name, text, TX_STATE_MAX_SIZE, &length);
	const char *damage = error ? strerror(error) :
				     tx_state_read(tx->conf, text, length, &tx->memory, dropped);

	free(text);
	if (damage) {
		start_afresh(tx, error == ENOENT ? NULL : damage);
		return;
	}
	fit_trim(tx, &tx->memory, tx->conf, dropped);
	log_dropped(tx, dropped);
	if (tx->memory.fingerprint != tx->conf->item.fingerprint)
		note_edit(tx, &tx->memory, tx->conf->item.fingerprint);
	/* The next edit may come while hartgw is stopped, and only names can show what it moves. */
	if (!tx->memory.has_names &&
	    tx_settings_differ(tx->conf, &tx->memory.settings, &tx->conf->settings))
		tx->save_at = 0;
}

static void rebase(struct transmitter *tx, struct tx_memory *memory,
		   const struct conf_transmitter *conf, char *dropped)
{
	json_t *overrides = tx_overrides_to_keep(tx->conf, &memory->settings);
	json_t *names = tx_names(tx->conf, &memory->settings);

	*dropped = '\0';
	tx_rebase(conf, overrides, names, &memory->settings, dropped);
	json_decref(names);
	json_decref(overrides);
	fit_trim(tx, memory, conf, dropped);
	note_edit(tx, memory, conf->item.fingerprint);
}

void tx_memory_keep_edit(struct transmitter *tx)
{
	if (tx->edit.before)
		conf_release(tx->edit.before->file);
	tx->edit.before = NULL;
}

void tx_memory_adopt(struct transmitter *tx, const struct conf_transmitter *conf)
{
	char dropped[TX_DROPPED_SIZE];

	if (tx->edit.before && conf_same_settings(&tx->edit.before->item, &conf->item)) {
		if (tx_settings_differ(tx->conf, &tx->memory.settings, &tx->edit.memory.settings))
			log_line(LOG_NOTICE,
				 "%s: has all its settings from before the reload again", tx->name);
		tx->memory = tx->edit.memory;
		tx->job.draft = tx->edit.draft;
		tx_memory_keep_edit(tx);
		return;
	}
	tx_memory_keep_edit(tx);
	conf_hold(tx->conf->file);
	tx->edit = (struct tx_edit){ tx->conf, tx->memory, tx->job.draft };
	if (tx->job.stage != JOB_IDLE)
		rebase(tx, &tx->job.draft, conf, dropped);
	rebase(tx, &tx->memory, conf, dropped);
	log_dropped(tx, dropped);
}

static bool has_varying_units(const struct transmitter *tx, unsigned code)
{
	return code != HART_NOT_USED && tx->refs[code].point &&
	       point_ref_spec(tx->refs[code])->unit == UNIT_VARIES;
}

unit_t tx_bare_units(const struct transmitter *tx, unsigned code)
{
	unit_t own_unit = tx_variable(tx, code).own_unit;

	if (!has_varying_units(tx, code))
		return own_unit;

	unit_t first = tx->memory.settings.variables[code].first_unit;

	return unit_converts(first, own_unit) ? first : own_unit;
}

/*
 * Numbers without units are in those of the point. If the instrument chooses these, the first ones
 * seen are kept, so that a switch from degC to degF does not change what 20 mA stands for.
 * They also hold for the numbers that a later edit puts in the place of those.
 */
static void pin_units(struct transmitter *tx, unsigned code, struct tx_range *range,
		      const char *what)
{
	if (range->unit != UNIT_NONE || isnan(range->lower) || !has_varying_units(tx, code))
		return;

	const struct tx_variable *variable = &tx->reading.variables[code];

	if (variable->quality != QUALITY_GOOD || variable->own_unit == UNIT_NONE)
		return;
	range->unit = tx_bare_units(tx, code);
	tx->memory.settings.variables[code].first_unit = range->unit;
	tx->save_at = 0;
	log_line(LOG_NOTICE,
		 "%s: %s of %s taken to be in %s; 'units' in the file can say otherwise", tx->name,
		 what, tx->conf->inputs[code].name, unit_name(range->unit));
}

/* A state file without `first_units` shows them only in the range that they were given to. */
static void recall_first_units(struct transmitter *tx)
{
	const struct tx_range *files = &tx->conf->settings.range;
	const struct tx_range *range = &tx->memory.settings.range;
	unit_t *first = &tx->memory.settings.variables[0].first_unit;

	if (*first != UNIT_NONE || !has_varying_units(tx, 0) || files->unit != UNIT_NONE ||
	    range->unit == UNIT_NONE || range->lower != files->lower ||
	    range->upper != files->upper)
		return;
	*first = range->unit;
	tx->save_at = 0;
}

void tx_memory_learn(struct transmitter *tx)
{
	struct tx_settings *settings = &tx->memory.settings;

	recall_first_units(tx);
	pin_units(tx, tx_range_owner(tx), &settings->range, "the range");
	for (unsigned code = 0; code < TX_MAX_VARIABLES; code++)
		pin_units(tx, code, &settings->variables[code].limits.range, "the limits");
	if (!tx->remote.moved)
		return;
	tx->remote.moved = false;
	tx_memory_note_change(&tx->memory);
	/* A range that keeps moving must not wear out the disk. */
	tx->save_at = MIN(tx->save_at, tx_now(tx) + 60 * SECOND);
}
