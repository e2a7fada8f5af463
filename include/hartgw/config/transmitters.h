// SPDX-License-Identifier: MIT
/* The `transmitters` section. Each is also a device, with the points of any HART device. */
#ifndef HARTGW_CONFIG_TRANSMITTERS_H
#define HARTGW_CONFIG_TRANSMITTERS_H

#include "hartgw/config/survey.h"
#include "hartgw/config/transmitter_settings.h"
#include "hartgw/hw/dac.h"
#include "hartgw/hw/port.h"
#include "hartgw/modbus/order.h"

enum tx_profile_id { PROFILE_STANDARD, PROFILE_T310, PROFILE_T004, PROFILE_COUNT };

/* What a transmitter reads: its device variables, and then these. */
enum tx_input {
	TX_IN_STATUS = TX_MAX_VARIABLES,
	TX_IN_UPPER,
	TX_IN_LOWER,
	TX_IN_DAMPING,
	TX_IN_PROTECT,
	TX_INPUTS
};

/* The analyser's codes that the t004 profile reads by itself. */
enum t004_code { T004_CURRENT = 3, T004_CALIBRATION = 5, T004_TYPE = 26, T004_CO_CALIBRATION = 27 };

/* In the analyser's status. */
#define T004_WARMING_UP (1 << 30)

/* A mask that the file has left out, until the check fills it in. */
#define TX_MASK_UNSET (-1)

struct conf_tx_variable {
	struct conf_item item;
	struct conf_reference point;
	unit_t unit;
	int class;
	struct tx_limits limits;
};

/* A parameter of the analyser or, with `execute`, a function. */
struct conf_t004_code {
	struct conf_item item;
	int code;
	struct conf_reference point;
	double execute; /* what command 208 writes; NaN for a parameter */
};

struct conf_tx_identity {
	int manufacturer;
	int device_type;
	int device_id;
	int device_revision;
	int software_revision;
	int hardware_revision;
};

struct conf_transmitter {
	struct conf_item item;
	struct conf *file; /* that it is a part of */
	struct port_settings port;
	enum tx_profile_id profile;
	struct conf_tx_identity identity;
	struct tx_settings settings;
	struct conf_reference inputs[TX_INPUTS];
	uint64_t range_site; /* a hash of the sites of the instrument and of the range's points */
	bool write_protect;
	double alarm_low;
	double alarm_high;
	double startup_current; /* NaN for the alarm current */
	struct dac_settings dac;
	struct device_spec spec;

	/* The t310 profile's. */
	struct conf_reference instrument;
	const char *host; /* that its link connects to, or NULL */
	bool owns_link; /* the instrument is alone on it */
	usec_t interval;
	enum mb_order order; /* the instrument's */
	/*
	 * For an input with TX_FROM_POINT, as much as the T310's commands can say of its point. It
	 * is no part of `settings`, against which state files keep their overrides.
	 */
	struct tx_feed described[TX_IN_STATUS + 1];

	/* The t004 profile's. */
	CONF_LIST(struct conf_t004_code) codes;

	/* As the file has them; the check moves them into `settings` and `inputs`. */
	CONF_LIST(struct conf_tx_variable) variables;
	unit_t unit;
	struct tx_limits limits;
	bool loop_current;
};

/* In `described`, with the format HART_NOT_USED and a scaling of NaN: "cannot say". */
#define T310_NO_REGISTER 0xFFFF

/* The T310's data types, by their code. */
struct t310_format {
	enum value_type type;
	enum mb_order order;
};

extern const struct t310_format t310_formats[T310_FORMATS];
extern const struct conf_section conf_transmitter_section;

void conf_declare_transmitters(struct conf_survey *survey);
void conf_resolve_transmitters(struct conf_survey *survey);
/* Finds the instrument, and takes the settings that HART can change from its link and points. */
void conf_resolve_t310(struct conf_survey *survey, struct conf_transmitter *tx);
/* Makes it an edit of the transmitter if one of its names leads somewhere else. */
void conf_resolve_sites(struct conf_survey *survey, struct conf_transmitter *tx);
/* Before the defaults of every profile are filled in, and after. */
void conf_check_t004(struct conf_reader *reader, struct conf_transmitter *tx);
void conf_default_t004(struct conf_reader *reader, struct conf_transmitter *tx);

/* A hash of the wire and the address behind a name; 0 if the file lacks the name. */
uint64_t tx_site(const struct conf *file, const char *name);
/* What follows `start` and its dot in a name, or NULL if the name does not start so. */
const char *tx_name_after(const char *name, const char *start);

#endif
