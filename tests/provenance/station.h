// SPDX-License-Identifier: MIT
/* The end of a simulated wire that faces the gateway, and deals in whole frames. */
#ifndef HARTGW_TESTS_PROVENANCE_STATION_H
#define HARTGW_TESTS_PROVENANCE_STATION_H

#include "trail.h"

struct station {
	/* Set by the owner. `sent` may be NULL. */
	void (*heard)(struct station *station, const uint8_t *bytes, size_t length);
	void (*sent)(struct station *station, bool whole);

	struct port_settings settings;
	struct wire_port *port;
	usec_t active_at; /* when the latest character ended */
	uint64_t collisions; /* on the wire, before the frame that is being sent */
};

void station_open(struct station *station, const char *path, int baud);
void station_close(struct station *station);
/* The earliest moment at which the wire can have been silent for four characters. */
usec_t station_free_at(const struct station *station);
void station_send(struct station *station, const uint8_t *bytes, size_t length);

#endif
