// SPDX-License-Identifier: MIT
/* What the files of the t310 profile share. */
#ifndef HARTGW_COMPAT_T310_T310_H
#define HARTGW_COMPAT_T310_T310_H

#include "hartgw/transmitter/commands/standard.h"
#include "settings.h"

/* A register that a master has set up, and its latest reading. */
struct t310_register {
	struct t310_feed feed;
	struct point point;
	bool hurried; /* it is to be read ahead of its turn */
	uint8_t damage; /* link flags */
};

struct t310 {
	char name[CONF_MAX_NAME + 1]; /* the instrument's */
	struct device *instrument;
	struct t310_settings applied; /* that the registers were read with */
	bool link_changed; /* from the file's settings */
	bool link_refused; /* the settings that a master wrote */
	struct point_spec spec; /* of the registers' points */
	struct register_watch watch;
	struct t310_register registers[TX_INPUTS];
	struct request request;
	size_t asked; /* the input that `request` is for */
	size_t next; /* in the round */
	bool out_of_turn; /* the latest request was */
	usec_t started;
	usec_t round_began;
	struct timer timer;

	/* The register that the pending write is for. */
	int asked_format;
	bool asks_about_pv;
};

extern const struct tx_command t310_variable_commands[], t310_link_commands[];

/* Whether that view is enough to read the value from its register. */
bool t310_is_readable(const struct t310_feed *view);
/* Where an input is read, or T310_FROM_NOWHERE if the file's point gives it. */
struct t310_feed t310_register_of(const struct conf_transmitter *conf,
				  const struct tx_settings *settings, size_t input);
struct mb_span t310_span(const struct t310_feed *feed);
void t310_ask_read(struct transmitter *tx, struct request *request, const struct t310_feed *feed);
/* False if the register cannot hold the value. */
bool t310_ask_write(struct transmitter *tx, struct request *request, const struct t310_feed *feed,
		    double value);
/* A reply's registers, in big-endian order. False if it has none. */
bool t310_reply_bytes(const struct request *request, int format, uint8_t *bytes);
tx_handler t310_read_register, t310_write_register;
tx_judge t310_judge;

/* Gives the link the settings that a master has written, or those of the file again. */
void t310_link_apply(struct transmitter *tx);
void t310_link_restore(struct transmitter *tx);

#endif
