// SPDX-License-Identifier: MIT
/* The read-only HTTP server: the status page, the JSON API and the metrics. */
#ifndef HARTGW_SERVE_HTTP_SERVER_H
#define HARTGW_SERVE_HTTP_SERVER_H

#include "hartgw/config/part.h"

extern const struct part_type http_part;

#endif
