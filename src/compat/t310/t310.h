// SPDX-License-Identifier: MIT
/* The T310's commands and its requests to the instrument, which profile.c puts together. */
#ifndef HARTGW_COMPAT_T310_T310_H
#define HARTGW_COMPAT_T310_T310_H

#include "hartgw/transmitter/commands/standard.h"
#include "settings.h"

struct t310 {
	/* profile.c sets these two. */
	char name[CONF_MAX_NAME + 1];
	struct device *instrument;
	/* link.c notes whether the link has left the file's settings, or has refused a master's. */
	bool link_changed, link_refused;
	/* registers.c describes the register that the pending write is for. */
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
/* For tx_profile.write_end. */
uint8_t t310_write_end(struct transmitter *tx, enum tx_input end, double value, unit_t unit);
/* A reply's registers, in big-endian order. False if it has none. */
bool t310_reply_bytes(const struct request *request, int format, uint8_t *bytes);
tx_handler t310_read_register, t310_write_register;

/* Gives the link the settings that a master has written, or those of the file again. */
void t310_link_apply(struct transmitter *tx);
void t310_link_restore(struct transmitter *tx);

#endif
