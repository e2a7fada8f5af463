// SPDX-License-Identifier: MIT
#include "talker.h"

#include "hartgw/base/text.h"
#include "hartgw/modbus/line.h"

static void on_up(void *owner)
{
}

static void on_down(void *owner, const char *reason)
{
	ck_abort_msg("the talker's port is down");
}

static void on_received(void *owner, const uint8_t *bytes, const bool *damaged, size_t count)
{
	struct talker *talker = owner;

	if (!talker->length)
		talker->heard_from = rig_now() - talker->port->character;
	for (size_t i = 0; i < count && talker->length < sizeof(talker->heard); i++)
		talker->heard[talker->length++] = bytes[i];
}

static void on_sent(void *owner)
{
	struct talker *talker = owner;

	talker->said_at = rig_now();
}

void talker_open(struct talker *talker, const char *path, int baud)
{
	static const struct port_listener listener = { on_up, on_down, on_received, on_sent };

	*talker = (struct talker){ .settings = CONF_MODBUS_PORT_DEFAULTS };
	talker->settings.path = path;
	talker->settings.baud = baud;
	talker->port = port_open(&rig.wiring.opener, rig.events, "talker", &talker->settings,
				 &listener, talker);
	rig_run(0.001);
}

void talker_say(struct talker *talker, const void *bytes, size_t length)
{
	talker->length = 0;
	port_send(talker->port, bytes, length);
	rig_run(usec_to_seconds((usec_t)length * talker->port->character + 2));
}

void talker_say_hex(struct talker *talker, const char *hex)
{
	struct bytes bytes = bytes_of(hex);

	talker_say(talker, bytes.data, bytes.length);
}

const char *talker_listen(struct talker *talker, double seconds)
{
	rig_run(seconds);
	return hex_of(talker->heard, talker->length);
}

const char *talker_ask(struct talker *talker, const char *hex)
{
	talker_say_hex(talker, hex);
	return talker_listen(talker, 0.1);
}

const char *with_crc(const char *hex)
{
	static char text[3 * MB_MAX_LINE_FRAME];
	struct bytes bytes = bytes_of(hex);
	uint16_t crc = mb_crc(bytes.data, bytes.length);

	text_copy(text, sizeof(text), hex);
	text_append(text, sizeof(text), " %02X %02X", crc & 0xFF, crc >> 8);
	return text;
}
