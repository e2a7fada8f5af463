// SPDX-License-Identifier: MIT
/* The devices of a link, and which block of which is polled next. */
#ifndef HARTGW_POLL_MODBUS_POLLER_H
#define HARTGW_POLL_MODBUS_POLLER_H

#include "hartgw/poll/modbus/device.h"

struct poll {
	struct mb_device *device;
	struct block *block; /* NULL if there is nothing to poll */
	usec_t at;
};

struct poller {
	struct master master;
	struct mb_device **devices;
	size_t count;
	struct poll started;
	usec_t probes_at; /* before this, live devices do not wait for a lost one */
};

/* The entry of a reloaded link that has just this device's settings, or NULL. */
const struct conf_modbus_device *poller_match(const struct conf_modbus_link *conf,
					      const struct mb_device *device);
/* Keeps only the devices that a reload has left as they were; none if `conf` is NULL. */
void poller_keep(struct poller *poller, const struct conf_modbus_link *conf);
/* Takes on the file's other devices, once those are in the table. */
void poller_fill(struct poller *poller, enum quality quality);
/* Starts again, with nothing known and no transaction. */
void poller_reset(struct poller *poller, enum quality quality);

struct poll poller_next(struct poller *poller);
/* Makes the poll the master's transaction. */
void poller_start(struct poller *poller, struct poll poll);
void poller_take_reply(struct poller *poller);

#endif
