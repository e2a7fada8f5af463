// SPDX-License-Identifier: MIT
/* A stream that collects text in memory. As with must_alloc(), running out ends the process. */
#ifndef HARTGW_BASE_TEXT_STREAM_H
#define HARTGW_BASE_TEXT_STREAM_H
#include <stdio.h>

struct text_stream {
	FILE *file;
	char *text;
	size_t length;
};

/* The struct must not move while it is open. */
void text_stream_open(struct text_stream *stream);
/* All that has been written, until the next write. */
const char *text_stream_text(struct text_stream *stream);
/* Accepts a stream that is zeroed or closed. */
void text_stream_close(struct text_stream *stream);

#endif
