// SPDX-License-Identifier: MIT
/* Finds out, before a reload stops anything, whether the new file's parts will be able to start. */
#ifndef HARTGW_DAEMON_PREFLIGHT_H
#define HARTGW_DAEMON_PREFLIGHT_H
#include "hartgw/config/conf.h"

/* Writes "FILE:LINE: reason" to `errors` for each address that cannot be listened on. */
bool preflight(const struct conf *running, const struct conf *conf, FILE *errors);

#endif
