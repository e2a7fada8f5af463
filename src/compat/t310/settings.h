// SPDX-License-Identifier: MIT
/* What the T310's commands set up, and how it is saved and carried through an edit of the file. */
#ifndef HARTGW_COMPAT_T310_SETTINGS_H
#define HARTGW_COMPAT_T310_SETTINGS_H

#include "hartgw/modbus/order.h"
#include "hartgw/transmitter/settings/keys.h"

#define T310_VARIABLES 8
#define T310_FORMATS 16
#define T310_FORMAT_U16 6
/* In `described`, with the format HART_NOT_USED and a scaling of NaN: "cannot say". */
#define T310_NO_REGISTER 0xFFFF

/* State files hold these numbers. */
enum t310_origin {
	T310_FROM_NOWHERE = 0,
	T310_FROM_REGISTER = 1, /* as a master has set it up */
	T310_FROM_POINT = 2, /* as the file names it */
	T310_FROM_PLAIN_POINT = 3, /* the same, and the register's settings describe it in full */
};

/* Where a value comes from. */
struct t310_feed {
	int origin; /* an enum t310_origin */
	int function;
	int address;
	int format; /* the T310's data type code */
	struct scaling scaling;
};

/* The Modbus link. Times are in milliseconds. */
struct t310_link_settings {
	int unit_id;
	int baud;
	int parity; /* an enum port_parity */
	int data_bits;
	int stop_bits;
	int reverse_crc;
	int timeout;
	int request_delay;
	int write_delay;
	int termination;
	int tcp;
	uint8_t peer[4]; /* zeros for the file's */
	int tcp_port;
	int tcp_timeout;
	int tcp_delay;
};

/* In tx_settings.own. */
struct t310_settings {
	struct t310_feed feeds[T310_VARIABLES];
	struct t310_feed status;
	struct t310_link_settings link;
};

struct t310_options {
	struct conf_reference instrument;
	bool owns_link; /* the instrument is alone on it */
	usec_t interval;
	enum mb_order order; /* the instrument's */
	/*
	 * For an input with T310_FROM_POINT, as much as the T310's commands can say of its point.
	 * It is no part of the settings, against which state files keep their overrides.
	 */
	struct t310_feed described[TX_IN_STATUS + 1];
};

/* The T310's data types, by their code. */
extern const struct t310_format {
	enum value_type type;
	enum mb_order order;
} t310_formats[T310_FORMATS];
extern const struct tx_own_settings t310_saved;
extern const struct profile_options t310_profile_options;

#define t310_options(conf) ((const struct t310_options *)(conf)->options)
#define t310_settings(settings) ((const struct t310_settings *)(const void *)(settings)->own)
#define t310_draft(settings) ((struct t310_settings *)(void *)(settings)->own)

/* A variable or the status word as a master sees it, even if the file's point gives it. */
struct t310_feed t310_view(const struct conf_transmitter *conf, const struct tx_settings *settings,
			   size_t input);
bool t310_is_same_feed(const struct t310_feed *a, const struct t310_feed *b);

#endif
