// SPDX-License-Identifier: MIT
#include "link_rig.h"

#include "hartgw/base/text.h"

static char frames[1 << 20];
static size_t frames_length;

static void note_frame(void *owner, const struct traffic *traffic)
{
	if (strcmp(traffic->channel, "bus") == 0 && frames_length < sizeof(frames) - 2048)
		frames_length += (size_t)sprintf(frames + frames_length, "%c %s\n",
						 traffic->sent ? '>' : '<',
						 hex_of(traffic->bytes, traffic->length));
}

static const char *usual_line(const char *settings)
{
	if (strstr(settings, "listen") || strstr(settings, "connect"))
		return "";
	return strstr(settings, "baud") ? "port = 'w';" : "port = 'w'; baud = 9600;";
}

void link_sim(const char *settings, const char *devices)
{
	rig_sim("modbus_links = ({ %s %s devices = (%s); });", usual_line(settings), settings,
		devices);
}

void link_gateway(const char *settings, const char *devices, const char *maps)
{
	if (rig.tap.seen != note_frame)
		link_forget();
	rig.tap.seen = note_frame;
	rig_gateway("modbus_links = ({ name = 'bus'; %s %s devices = (%s); }); maps = (%s);",
		    usual_line(settings), settings, devices, maps);
}

void link_open(const char *settings)
{
	link_gateway(settings, "", "");
	rig_run(6);
}

const char *link_frames(void)
{
	return frames;
}

void link_forget(void)
{
	frames[0] = '\0';
	frames_length = 0;
}

unsigned link_count(const char *text)
{
	const char *end = frames + frames_length;
	size_t length = strlen(text);
	unsigned count = 0;

	for (const char *at = frames; at + length <= end; at++)
		count += *at == *text && memcmp(at, text, length) == 0;
	return count;
}

static struct request write_of(const char *name, double value)
{
	struct point_ref ref = { 0 };

	if (!table_find(rig.gateway->runtime.table, name, &ref))
		ck_abort_msg("there is no point %s", name);
	return (struct request){ REQUEST_WRITE, .point = ref.point, .value = value_real(value) };
}

enum request_status link_write(const char *name, double value)
{
	struct request request = write_of(name, value);

	return rig_request(request.point->device->source->name, &request);
}

void link_ignore(void *owner, struct request *request)
{
}

void link_submit(struct request *request, const char *name, double value)
{
	*request = write_of(name, value);
	request->done = link_ignore;
	ck_assert_int_eq(request_submit(link_source(), request), REQUEST_OK);
}

struct source *link_source(void)
{
	return table_source(rig.gateway->runtime.table, "bus");
}
