// SPDX-License-Identifier: MIT
/* What the t004 profile asks of a transmitter's options, and the defaults of a T004. */
#include "options.h"

#include <math.h>

#include "hartgw/transmitter/settings/keys.h"

#define CODE(key, kind, ...) CONF_OPTION(key, kind, struct conf_t004_code, __VA_ARGS__)

#define LAST_ADDRESS 15
/* Every bit of the low word but the two limit alarms and the held value. */
#define OXYGEN_ERRORS 0xA7FF
#define CO_ERRORS 0x070000

static const struct conf_option code_options[] = {
	CODE("code", conf_int, code, .required = true, .max = UINT8_MAX),
	CODE("point", conf_reference, point, .required = true),
	CODE("execute", conf_real, execute),
};

static const struct conf_section code_section = {
	"an analyser's code",
	CONF_OPTIONS(code_options),
	.size = sizeof(struct conf_t004_code),
	.defaults = &(const struct conf_t004_code){ .execute = NAN },
};

static const struct conf_option keys[] = {
	CONF_OPTION("codes", conf_list, struct t004_options, codes, .max = UINT8_MAX + 1,
		    .section = &code_section),
};

static const struct conf_section section = { "a transmitter", CONF_OPTIONS(keys),
					     sizeof(struct t004_options) };

static bool is_read_by_profile(int code)
{
	return code == T004_CURRENT || code == T004_CALIBRATION || code == T004_TYPE ||
	       code == T004_CO_CALIBRATION;
}

static void check_codes(struct conf_reader *reader, const struct t004_options *options)
{
	struct conf_claims claims = { 0 };
	bool has_type = false;

	for (size_t i = 0; i < options->codes.count; i++) {
		const struct conf_t004_code *code = &options->codes.items[i];

		has_type |= code->code == T004_TYPE || code->item.faulty;
		if (code->item.faulty)
			continue;
		conf_claim(reader, &claims, code->item.line, "code %d", code->code);
		if (is_read_by_profile(code->code) && !isnan(code->execute))
			conf_error(reader, code->item.line,
				   "code %d is a value to read, and takes no 'execute'",
				   code->code);
	}
	conf_claims_release(&claims);
	if (!has_type)
		conf_error(reader, conf_line(reader, "codes"),
			   "profile \"t004\" needs code 26, the analyser's type, in 'codes'");
}

/* A failed CO sensor leaves the oxygen sound. A current cannot flag a cold start as HART does. */
static void default_masks(struct conf_transmitter *tx)
{
	int *masks = tx->settings.masks;

	if (masks[TX_MASK_FAILURE] != TX_MASK_UNSET)
		return;
	masks[TX_MASK_FAILURE] = OXYGEN_ERRORS | CO_ERRORS;
	if (masks[TX_MASK_ALARM] == TX_MASK_UNSET)
		masks[TX_MASK_ALARM] = OXYGEN_ERRORS | (tx->dac.device ? T004_WARMING_UP : 0);
}

static void default_units(struct conf_transmitter *tx)
{
	static const char *const units[T004_VARIABLES] = { "%",	  "mV",	  "degC", "ppm",
							   "ohm", "degC", "ohm" };

	for (size_t i = 0; i < MIN(tx->variables.count, ARRAY_SIZE(units)); i++) {
		struct conf_tx_variable *variable = &tx->variables.items[i];

		if (variable->unit == UNIT_NONE && (i > 0 || tx->unit == UNIT_NONE))
			variable->unit = unit_parse(units[i]);
	}
}

static void check(struct conf_reader *reader, struct conf_transmitter *tx)
{
	check_codes(reader, tx->options);
	if (tx->identity.manufacturer > UINT8_MAX || tx->settings.address > LAST_ADDRESS)
		conf_error(reader, tx->item.line,
			   "HART 5 has manufacturers up to 255 and addresses up to 15");
	conf_only(reader, "device_type", "to other profiles: here the analyser's type decides it");
	default_masks(tx);
	default_units(tx);
}

/* These limits come after the range's default, because they say nothing of the analyser's range. */
static void complete(struct conf_reader *reader, struct conf_transmitter *tx)
{
	struct tx_settings *settings = &tx->settings;
	struct tx_variable_settings *oxygen = &settings->variables[0];

	if (isnan(oxygen->limits.range.lower) && oxygen->unit == UNIT_PERCENT)
		oxygen->limits = (struct tx_limits){ { 0, 99.99, UNIT_PERCENT }, 0.01 };
	if (!conf_has(reader, "tag"))
		hart_pack(settings->tag, sizeof(settings->tag), "OXITEC");
	if (!conf_has(reader, "descriptor"))
		hart_pack(settings->descriptor, sizeof(settings->descriptor), "OXITEC MODULE");
	if (!conf_has(reader, "software_revision"))
		tx->identity.software_revision = 3;
	if (!conf_has(reader, "hardware_revision"))
		tx->identity.hardware_revision = 3;
}

static void resolve(struct conf_survey *survey, struct conf_transmitter *tx)
{
	const struct t004_options *options = tx->options;

	for (size_t i = 0; i < options->codes.count; i++) {
		const struct conf_t004_code *code = &options->codes.items[i];
		const struct point_spec *spec = conf_find_tx_input(survey, &code->point);

		if (spec && !isnan(code->execute) && !(spec->flags & POINT_WRITABLE))
			conf_error(survey->reader, code->point.line,
				   "%s is not writable, so it cannot execute a function",
				   code->point.name);
		conf_take_in_site(survey, tx, code->point.name);
	}
}

static const struct tx_key saved_keys[] = {
	{ "store", { { NULL, TX_BYTES, offsetof(struct tx_settings, own), T004_STORE_SIZE } } },
	{ 0 },
};

const struct profile_options t004_profile_options = {
	"t004",
	T004_VARIABLES,
	.keys = &section,
	.saved = &(const struct tx_own_settings){ saved_keys },
	.check = check,
	.complete = complete,
	.resolve = resolve
};
