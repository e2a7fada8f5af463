// SPDX-License-Identifier: MIT
#include "flood.h"

#include <unistd.h>

#include "network.h"
#include "plan.h"

#define READERS 80
#define SESSIONS 70
#define IDLERS (2 * MODBUS_CLIENTS)

static struct member {
	struct watch watch;
	struct timer timer;
	uint8_t request[20];
	size_t length;
} crowd[READERS + SESSIONS + IDLERS];

static void ask(void *owner)
{
	struct member *member = owner;

	network_send(&member->watch, member->request, member->length);
}

static void on_input(void *owner, uint32_t what)
{
	struct member *member = owner;
	uint8_t bytes[300];

	if (read(member->watch.fd, bytes, sizeof(bytes)) <= 0) {
		timer_stop(&member->timer);
		watch_close(&member->watch);
	} else if (member->length) {
		timer_after(&member->timer, chance_between(MSEC, 400 * MSEC));
	}
}

static void join(struct member *member, uint16_t port)
{
	timer_init(&member->timer, rig.events, ask, member);
	watch_start(&member->watch, rig.events, network_connect(port), EPOLLIN, on_input, member);
}

static void add_reader(struct member *member)
{
	struct writer out = writer_of(member->request, sizeof(member->request));

	write_uint(&out, 6, 6);
	write_u8(&out, FIRST_FORWARD_UNIT + 1);
	write_u8(&out, 3);
	write_u16(&out, meter_address(ITEM_B));
	write_u16(&out, 2);
	member->length = out.length;
	join(member, READ_ONLY_PORT);
	ask(member);
}

static void add_session(struct member *member)
{
	static const uint8_t initiate[] = { 1, 0, 0, 0, 0, 0, 0, 13, 1, 0, 0x09, 0x27, 0xC0 };
	struct writer out = writer_of(member->request, sizeof(member->request));

	write_uint(&out, UINT64_C(0x0100030000010011), 8);
	write_u8(&out, 0x82);
	write_uint(&out, UINT64_C(1) << 39 | field_unique_id(chance_below(FIRST_ON_HRT710)), 5);
	write_u16(&out, 13 << 8);
	write_u8(&out, field_check_byte(member->request + 8, out.length - 8));
	member->length = out.length;
	join(member, HART_IP_PORT);
	network_send(&member->watch, initiate, sizeof(initiate));
}

void flood_start(void)
{
	trail_note("gateway", "a flood begins");
	for (size_t i = 0; i < ARRAY_SIZE(crowd); i++) {
		if (i < READERS)
			add_reader(&crowd[i]);
		else if (i < READERS + SESSIONS)
			add_session(&crowd[i]);
		else
			join(&crowd[i], MODBUS_PORT);
	}
}

void flood_stop(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(crowd); i++) {
		timer_stop(&crowd[i].timer);
		watch_close(&crowd[i].watch);
	}
}
