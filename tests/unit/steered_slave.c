// SPDX-License-Identifier: MIT
#include "steered_slave.h"

#include <unistd.h>

#include "hartgw/base/text.h"
#include "hartgw/hw/acceptor.h"

struct slave slave;

static unsigned word_at(const uint8_t *bytes)
{
	return (unsigned)bytes[0] << 8 | bytes[1];
}

/* The reply in hex from the unit id on, or NULL. */
static const char *obey(const uint8_t *bytes)
{
	static char reply[100];
	unsigned function = bytes[1];
	unsigned address = word_at(bytes + 2);
	unsigned count = word_at(bytes + 4);

	if (function == MB_READ_HOLDING && slave.is_busy_for_reads)
		return "01 83 06";
	if (function == MB_WRITE_REGISTER && slave.writes_to_miss && slave.writes_to_miss--) {
		slave.is_busy_for_reads = false;
		return NULL;
	}
	if (function == MB_WRITE_REGISTER && (slave.is_busy || slave.refuses))
		return slave.is_busy ? "01 86 06" : "01 86 04";
	if (function == MB_WRITE_REGISTER && count && count == slave.refused_value)
		return "01 86 03";
	if (function == MB_WRITE_REGISTER || function == MB_WRITE_REGISTERS) {
		slave.is_busy = slave.is_busy_after_a_write;
		if (slave.mirrors && address < 7 && address % 5 < 2)
			slave.registers[address % 5] = slave.registers[address % 5 + 5] =
				(uint16_t)count;
		if (function == MB_WRITE_REGISTER && !slave.clears)
			slave.registers[address] = (uint16_t)count;
		for (size_t i = 0; function == MB_WRITE_REGISTERS && i < count; i++)
			slave.registers[address + i] = (uint16_t)word_at(bytes + 7 + 2 * i);
		return ++slave.writes == slave.unconfirmed ? "01 86 0B" : hex_of(bytes, 6);
	}
	if (function == MB_WRITE_COIL) {
		slave.coil = count != 0;
		return hex_of(bytes, 6);
	}
	if (function == MB_READ_COILS && slave.has_coil)
		return slave.coil ? "01 01 01 01" : "01 01 01 00";
	if (function == VENDOR_FUNCTION)
		return "01 41 02 00 00";
	snprintf(reply, sizeof(reply), "01 %02X 01", function | MB_EXCEPTION_BIT);
	if (function == MB_READ_HOLDING || function == MB_READ_INPUT) {
		snprintf(reply, sizeof(reply), "01 %02X %02X", function, 2 * count);
		for (unsigned i = 0; i < count; i++)
			text_append(reply, sizeof(reply), " %04X", slave.registers[address + i]);
	}
	return slave.ignores_reads ? NULL : reply;
}

static void answer(const struct asked *asked)
{
	const char *reply = asked->reply;
	const uint8_t refusal[] = { 1, asked->bytes[1] | MB_EXCEPTION_BIT, asked->exception };
	uint8_t adu[100];

	if (!reply[0])
		reply = asked->exception ? hex_of(refusal, 3) : obey(asked->bytes);
	if (!reply || asked->silent ||
	    (slave.loses_slow_reply && asked->bytes[1] == MB_WRITE_REGISTER))
		return;

	struct bytes bytes = bytes_of(slave.talker.port ? with_crc(reply) : reply);

	if (slave.talker.port) {
		bytes.data[bytes.length - 1] ^= slave.refuses && bytes.data[1] & MB_EXCEPTION_BIT;
		port_send(slave.talker.port, bytes.data, bytes.length);
		slave.free_at = rig_now() + 40 * MSEC;
	} else if (slave.hangs_up && slave.writes && asked->bytes[1] == MB_WRITE_REGISTER) {
		close(*asked->connection);
		*asked->connection = -1;
	} else {
		memcpy(adu, asked->header, MBAP_BEFORE_UNIT);
		adu[MBAP_BEFORE_UNIT - 1] = (uint8_t)bytes.length;
		memcpy(adu + MBAP_BEFORE_UNIT, bytes.data, bytes.length);
		send(*asked->connection, adu, MBAP_BEFORE_UNIT + bytes.length, MSG_NOSIGNAL);
	}
}

static bool hear_line(struct asked *asked)
{
	const uint8_t *heard = slave.talker.heard;

	if (slave.talker.length < 8 ||
	    (heard[1] == MB_WRITE_REGISTERS && slave.talker.length < 9U + heard[6]))
		return false;
	memcpy(asked->bytes, heard, sizeof(asked->bytes));
	slave.talker.length = 0;
	return true;
}

static bool hear_on(struct asked *asked, int *connection)
{
	asked->connection = connection;
	if (*connection < 0)
		*connection = accept4(slave.listener, NULL, NULL, SOCK_NONBLOCK);
	if (*connection < 0)
		return false;
	net_tune_connection(*connection, 0);

	ssize_t got = read(*connection, asked->header, MBAP_BEFORE_UNIT);

	if (got == 0) {
		close(*connection);
		*connection = -1;
	}
	return got > 0 && read(*connection, asked->bytes, asked->header[5]) > 0;
}

static bool hear_tcp(struct asked *asked)
{
	return hear_on(asked, &slave.connections[0]) || hear_on(asked, &slave.connections[1]);
}

static void put_off_storing(struct asked *asked)
{
	unsigned address = word_at(asked->bytes + 2);
	bool is_slow = asked->bytes[1] == MB_WRITE_REGISTER && address < 8 &&
		       slave.slow_registers >> address & 1;
	bool is_late = asked->bytes[1] == MB_WRITE_REGISTERS && slave.late_write &&
		       --slave.late_write == 0;

	asked->silent = false;
	asked->exception = 0;
	if (!is_slow && !is_late)
		return;
	asked[1] = *asked;
	asked->exception = slave.late_exception ? slave.late_exception : MB_ACKNOWLEDGE;
	asked[1].silent = true;
	asked[1].due += slave.storing_time;
	slave.count++;
}

static void put_off_reply(struct asked *asked)
{
	asked->reply[0] = '\0';
	if (asked->bytes[1] != MB_READ_HOLDING || word_at(asked->bytes + 4) != slave.late_count)
		return;
	text_copy(asked->reply, sizeof(asked->reply), obey(asked->bytes));
	asked->due = rig_now() + 600 * MSEC;
}

static void on_tick(void *owner)
{
	struct asked *asked = &slave.queue[slave.count];

	timer_after(&slave.tick, 2 * MSEC);
	if (slave.talker.port ? hear_line(asked) : hear_tcp(asked)) {
		bool slow = asked->bytes[1] == MB_WRITE_REGISTER &&
			    word_at(asked->bytes + 4) == slave.slow_value;

		asked->due = rig_now() + (slow ? 1400 * MSEC : slave.turnaround);
		put_off_reply(asked);
		put_off_storing(asked);
		ck_assert_uint_lt(++slave.count, ARRAY_SIZE(slave.queue) - 1);
	}
	if (slave.paused || rig_now() < slave.free_at || slave.talker.length)
		return;
	for (size_t i = 0; i < slave.count; i++) {
		if (rig_now() < slave.queue[i].due)
			continue;
		answer(&slave.queue[i]);
		memmove(slave.queue + i, slave.queue + i + 1, (--slave.count - i) * sizeof(*asked));
		return;
	}
}

void slave_start(enum wire_kind kind, const char *settings, const char *devices)
{
	struct net_address address;
	char text[NET_ADDRESS_TEXT];

	slave = (struct slave){ .connections = { -1, -1 },
				.turnaround = 20 * MSEC,
				.registers = { 1, 0x1111, [50] = 1, [101] = 9000, [200] = 7 } };
	if (kind == TCP) {
		ck_assert(net_parse_address(&address, "127.0.0.1", 0));
		slave.listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
		ck_assert_int_eq(bind(slave.listener, &address.any, address.length), 0);
		ck_assert_int_eq(listen(slave.listener, 4), 0);
		ck_assert_int_eq(getsockname(slave.listener, &address.any, &address.length), 0);
		snprintf(slave.link, sizeof(slave.link), "connect = '%s';",
			 net_format_address(text, &address));
	} else {
		talker_open(&slave.talker, "w", 9600);
	}
	text_append(slave.link, sizeof(slave.link), "%s", settings);
	timer_init(&slave.tick, rig.events, on_tick, NULL);
	on_tick(NULL);
	link_gateway(slave.link, devices, "{ unit_id = 5; forward = 'a'; }");
	rig_run(7);
}

void slave_stop(void)
{
	timer_stop(&slave.tick);
	port_close(slave.talker.port);
}

void slave_await_frame(const char *frame, unsigned times)
{
	link_forget();
	for (int i = 0; i < 10000 && link_count(frame) < times; i++)
		rig_run(0.001);
	ck_assert_uint_eq(link_count(frame), times);
}

void slave_await_end(const struct request *request)
{
	for (int i = 0; i < 3000 && request->source; i++)
		rig_run(0.01);
	ck_assert_ptr_null(request->source);
}
