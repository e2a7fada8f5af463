// SPDX-License-Identifier: MIT
#include "fuzz.h"

#include "hartgw/base/text.h"
#include "hartgw/hart/ip.h"
#include "hartgw/modbus/line.h"

static const char *awaited;
static struct bytes request;

void check_text(const char *text, bool lines)
{
	for (size_t left = strlen(text), step; left; left -= step, text += step) {
		uint32_t point = 0;

		step = text_next_char(text, left, &point);
		ck_assert_msg(step, "not UTF-8: %s", text);
		ck_assert_msg((point >= ' ' && (point < 0x7F || point > 0x9F)) ||
				      (lines && point == '\n'),
			      "control character %02X: %s", point, text);
	}
}

void check_points(void)
{
	const struct table *table = rig.gateway->runtime.table;

	for (size_t i = 0; i < table->device_count; i++) {
		const struct device *device = table->devices[i];

		for (size_t k = 0; k < device->spec->point_count; k++) {
			struct sample sample = point_read(&device->points[k], rig_now());

			if (sample.quality == QUALITY_GOOD && sample.value.kind == VALUE_TEXT)
				check_text(sample.value.text, false);
			else if (sample.quality == QUALITY_GOOD)
				ck_assert_msg(isfinite(value_to_real(sample.value)),
					      "%s is good, but no number",
					      device->points[k].spec->name);
		}
	}
}

static bool is_hart(const uint8_t *bytes, size_t length)
{
	struct hart_frame frame;
	struct hart_message message;

	return hart_frame_read(&frame, bytes, length) && hart_check_byte(bytes, length) == 0 &&
	       hart_message_read(&message, &frame);
}

static bool is_hart_ip(const uint8_t *bytes, size_t length)
{
	struct hart_ip_message message;

	if (!hart_ip_read(&message, bytes, length) || message.type == HART_IP_REQUEST)
		return false;
	return message.id != HART_IP_FRAME || message.type == HART_IP_NAK ||
	       is_hart(message.body, message.length);
}

static bool is_rtu(const uint8_t *bytes, size_t length)
{
	if (length < 4 || length > MB_MAX_RTU)
		return false;

	uint16_t crc = mb_crc(bytes, length - 2);
	uint16_t sent = (uint16_t)(bytes[length - 1] << 8 | bytes[length - 2]);

	/* The second is for `reverse_crc`. */
	return sent == crc || sent == __builtin_bswap16(crc);
}

static bool is_ascii(const uint8_t *bytes, size_t length)
{
	char hex[MB_MAX_LINE_FRAME] = "";

	if (length < 9 || length > MB_MAX_LINE_FRAME || bytes[0] != ':' ||
	    memcmp(bytes + length - 2, "\r\n", 2) != 0)
		return false;
	memcpy(hex, bytes + 1, length - 3);

	struct bytes frame = bytes_of(hex);

	return mb_lrc(frame.data, frame.length) == 0;
}

static bool is_tcp(const uint8_t *bytes, size_t length)
{
	return mbap_measure(bytes, length) == (int)length;
}

static void on_traffic(void *owner, const struct traffic *traffic)
{
	static bool (*const is_sound[])(const uint8_t *, size_t) = {
		[TRAFFIC_HART] = is_hart,	   [TRAFFIC_MODBUS_RTU] = is_rtu,
		[TRAFFIC_MODBUS_ASCII] = is_ascii, [TRAFFIC_MODBUS_TCP] = is_tcp,
		[TRAFFIC_HART_IP] = is_hart_ip,
	};

	if (!traffic->sent)
		return;
	ck_assert_msg(is_sound[traffic->protocol](traffic->bytes, traffic->length), "%s sent %s",
		      traffic->channel, hex_of(traffic->bytes, traffic->length));
	if (awaited && strcmp(traffic->channel, awaited) == 0) {
		request.length = traffic->length;
		memcpy(request.data, traffic->bytes, traffic->length);
		evloop_stop(rig.events);
	}
}

void check_traffic(void)
{
	rig.tap.seen = on_traffic;
}

const struct bytes *await_request(const char *channel, double limit)
{
	request.length = 0;
	awaited = channel;
	rig_run(limit);
	awaited = NULL;

	const struct wire_port *port = wiring_port(&rig.wiring, channel);

	while (port && port->length)
		rig_run(usec_to_seconds(port->port.character));
	return request.length ? &request : NULL;
}
