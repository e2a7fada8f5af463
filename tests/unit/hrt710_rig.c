// SPDX-License-Identifier: MIT
#include "hrt710_rig.h"

#include "hartgw/base/text.h"

struct talker plc;
static struct tap tap;
static struct bytes sent[256];

static void note_request(void *owner, const struct traffic *traffic)
{
	struct hart_frame frame;

	if (traffic->protocol != TRAFFIC_HART || !traffic->sent ||
	    !hart_frame_read(&frame, traffic->bytes, traffic->length))
		return;
	memcpy(sent[frame.command].data, traffic->bytes, traffic->length);
	sent[frame.command].length = traffic->length;
}

const char *hrt_sent(uint8_t command)
{
	return hex_of(sent[command].data, sent[command].length);
}

void hrt_sim(const char *devices)
{
	rig_sim("hart_loops = { port = 'hart'; devices = (%s); };", devices);
}

void hrt_load(const char *loop, const char *map)
{
	rig_gateway("hart_loops = { name = 'l'; port = 'hart'; %s };"
		    "modbus_servers = { port = 'bus'; baud = 115200; writable = true; };"
		    "maps = { unit_id = 1; layout = 'hrt710'; loop = 'l'; %s };",
		    loop, map);
}

void hrt_start(const char *loop, const char *map)
{
	memset(sent, 0, sizeof(sent));
	tap.seen = note_request;
	TAILQ_INSERT_TAIL(&rig.gateway->runtime.table->taps, &tap, link);
	hrt_load(loop, map);
	talker_open(&plc, "bus", 115200);
	rig_run(20);
}

void hrt_stop(void)
{
	port_close(plc.port);
}

const char *hrt_read(unsigned address, unsigned count)
{
	char pdu[32];

	snprintf(pdu, sizeof(pdu), "04 %04X %04X", address, count);

	const char *reply = rig_modbus(1, pdu);

	return reply[0] == '8' ? reply : reply + strlen("04 02 ");
}

float hrt_float(unsigned address)
{
	struct bytes bytes = bytes_of(hrt_read(address, 2));
	const uint8_t ordered[] = { bytes.data[2], bytes.data[3], bytes.data[0], bytes.data[1] };
	struct reader in = reader_of(ordered, sizeof(ordered));

	return read_f32(&in);
}

unsigned hrt_write(unsigned address, const char *hex)
{
	size_t length = bytes_of(hex).length;
	char pdu[800];

	snprintf(pdu, sizeof(pdu), "10 %04X %04zX %02zX %s", address, length / 2, length, hex);

	struct bytes reply = bytes_of(rig_modbus(1, pdu));

	return reply.data[0] & MB_EXCEPTION_BIT ? reply.data[1] : 0;
}

void hrt_write_frame(const char *frame)
{
	assert_answer(&plc, frame, frame);
}
