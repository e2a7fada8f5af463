// SPDX-License-Identifier: MIT
/* The parameters after a path's '?'. */
#ifndef HARTGW_SERVE_HTTP_QUERY_H
#define HARTGW_SERVE_HTTP_QUERY_H

#include <microhttpd.h>

#include "hartgw/serve/http/document.h"

enum query_parameter {
	QUERY_POINTS = 1,
	QUERY_FIRST = 2,
	QUERY_COUNT = 4,
	QUERY_MATCH = 8,
	QUERY_ATTENTION = 16,
	QUERY_STRICT = 32,
	QUERY_IGNORED = 64, /* none is read, and so none is refused */
};

#define QUERY_FAULT_SIZE 256

/* Overrides what `query` holds. False, after writing `fault`, for a bad or unexpected parameter. */
bool query_read(struct query *query, struct MHD_Connection *connection, unsigned accepted,
		char *fault);
/* Up to nine digits, and nothing else. */
bool query_number(const char *text, size_t *number);

#endif
