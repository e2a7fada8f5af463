// SPDX-License-Identifier: MIT
#include "hartgw/base/text_stream.h"

#include <stdlib.h>

void text_stream_open(struct text_stream *stream)
{
	stream->file = open_memstream(&stream->text, &stream->length);
	if (!stream->file)
		abort();
}

const char *text_stream_text(struct text_stream *stream)
{
	fflush(stream->file);
	return stream->text;
}

void text_stream_close(struct text_stream *stream)
{
	if (stream->file)
		fclose(stream->file);
	free(stream->text);
	*stream = (struct text_stream){ 0 };
}
