// SPDX-License-Identifier: MIT
/*
 * Commands 87 and 88, which set `role` and `retries` on every loop that sends. They are on the disk
 * before they take effect, since a restart that undid one could put two primary masters on a loop.
 * The same file keeps the gateway's change counter, and the identity that it last counted.
 */
#ifndef HARTGW_SERVE_HART_IP_MASTERS_H
#define HARTGW_SERVE_HART_IP_MASTERS_H

#include "hartgw/serve/hart_ip/devices.h"

enum hip_key { HIP_ROLE, HIP_RETRIES, HIP_KEY_COUNT };

/* In place of a response code: the outcome is reported some other way. */
#define HIP_DEFERRED (-1)

struct hip_masters *hip_masters_load(const struct hip_devices *devices);
/* Call this whenever the devices have been arranged, with a hash of the gateway's identity. */
void hip_masters_apply(struct hip_masters *masters, uint64_t identity);
/* The loops go back to the file's settings. */
void hip_masters_free(struct hip_masters *masters);

uint16_t hip_masters_change_count(const struct hip_masters *masters);
int hip_masters_read(const struct hip_masters *masters, enum hip_key key);
/* Returns the response code, or HIP_DEFERRED if `done` will get it from the event loop. */
int hip_masters_write(struct hip_masters *masters, enum hip_key key, uint8_t value,
		      void (*done)(void *owner, uint8_t code), void *owner);
/* If `owner` is waiting, it will not be called. Its write goes on. */
void hip_masters_cancel(struct hip_masters *masters, const void *owner);

#endif
