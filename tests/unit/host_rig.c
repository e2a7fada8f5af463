// SPDX-License-Identifier: MIT
#include "host_rig.h"

#include <stdlib.h>

#include "hartgw/base/text.h"

#define SLAVE_TIME_OUT 0.2566
#define EARLIEST_BUSY 0.2
#define TEXT_SIZE 1024

struct host host;

void host_open(void)
{
	host = (struct host){ .address = "3A 01 12 34 56", .dac = rig_dac("spi", "ad5421") };
	talker_open(&host.talker, "h", 1200);
}

void tx_reload(const char *settings)
{
	rig_gateway("modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {"
		    "  name = 'oven'; unit_id = 1; interval = 0.1; points = (" OVEN_POINTS
		    "); }; };"
		    "transmitters = { name = 'tx'; port = 'h'; device_id = 0x123456; %s };",
		    settings);
	rig_run(0.3);
}

void tx_start(const char *settings)
{
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'oven'; points = ("
		"{ address = 0; type = 'f32'; value = 138; },"
		"{ address = 2; type = 'f32'; value = 2.5; }, { address = 4; }, { address = 5; },"
		"{ address = 6; type = 'f32'; value = 100; },"
		"{ address = 8; type = 'f32'; value = 200; }); }; };");
	host_open();
	tx_reload(settings);
}

void tx_stop(void)
{
	rig_gateway(" ");
}

void oven_set(int address, double value)
{
	rig_change("oven points = ({ address = %d; type = '%s'; value = %.9g; })", address,
		   address == 4 ? "u16" : "f32", value);
	rig_run(0.2);
}

static const char *expand_word(char *hex, const char *word)
{
	size_t length = strcspn(word, " ");
	uint32_t bits = 0x7FA00000;

	if (*word == '\'') {
		for (word++; *word != '\''; word++)
			text_append(hex, TEXT_SIZE, " %02X", (uint8_t)*word);
		return word + 1;
	}
	if (*word == 'f')
		memcpy(&bits, &(float){ strtof(word + 1, NULL) }, sizeof(bits));
	if (*word == 'f' || *word == 'n')
		text_append(hex, TEXT_SIZE, " %02X %02X %02X %02X", bits >> 24, bits >> 16 & 0xFF,
			    bits >> 8 & 0xFF, bits & 0xFF);
	else
		text_append(hex, TEXT_SIZE, " %.*s", (int)length, word);
	return word + length;
}

const char *expand(const char *data)
{
	static char hex[TEXT_SIZE];

	memset(hex, 0, 2);
	while (*(data += strspn(data, " ")))
		data = expand_word(hex, data);
	return hex + 1;
}

static uint8_t parity_of(const uint8_t *bytes, size_t length)
{
	uint8_t check = 0;

	while (length--)
		check ^= *bytes++;
	return check;
}

/* The reply's delimiter, once all of it has come. */
static const uint8_t *whole_reply(size_t header)
{
	const struct talker *talker = &host.talker;

	for (host.preambles = 0;
	     host.preambles < talker->length && talker->heard[host.preambles] == 0xFF;)
		host.preambles++;

	const uint8_t *frame = talker->heard + host.preambles;
	size_t length = talker->length - host.preambles;

	return length > header && length > header + frame[header - 1] ? frame : NULL;
}

const char *host_send(const char *frame)
{
	static char text[TEXT_SIZE];
	struct bytes request = bytes_of(expand(frame));
	uint8_t bytes[300] = { 0xFF, 0xFF, 0xFF, 0xFF, 0xFF };
	size_t header = request.data[0] & 0x80 ? 8 : 4;
	const uint8_t *reply;

	memcpy(bytes + 5, request.data, request.length);
	bytes[5 + request.length] = parity_of(request.data, request.length);
	talker_say(&host.talker, bytes, request.length + 6);
	for (int i = 0; !(reply = whole_reply(header)); i++) {
		if (i == 100 && !host.talker.length)
			return "silence";
		ck_assert_int_lt(i, 1000);
		rig_run(0.005);
	}
	host.delay = usec_to_seconds(host.talker.heard_from - host.talker.said_at);
	ck_assert_double_lt(host.delay, SLAVE_TIME_OUT);
	ck_assert_int_eq(reply[0], request.data[0] | 0x04);
	ck_assert_int_eq(reply[1] & ~0x40, request.data[1]);
	ck_assert_mem_eq(reply + 2, request.data + 2, header - 3);
	ck_assert_int_eq(parity_of(reply, header + reply[header - 1] + 1), 0);
	ck_assert_msg(reply[header] < 32 || reply[header] > 36 || host.delay > EARLIEST_BUSY,
		      "code %u after only %g s", reply[header], host.delay);
	host.status = reply[header + 1];
	host.length = reply[header - 1] - 2U;
	memcpy(host.data, reply + header + 2, host.length);
	snprintf(text, sizeof(text), "%02X%s%s", reply[header], host.length ? " " : "",
		 hex_of(host.data, host.length));
	rig_run(0.03);
	return text;
}

const char *ask(unsigned command, const char *data)
{
	struct bytes address = bytes_of(host.address);
	char frame[TEXT_SIZE];

	address.data[0] |= host.secondary ? 0 : 0x80;
	snprintf(frame, sizeof(frame), "82 %s %02X %02zX %s", hex_of(address.data, 5), command,
		 bytes_of(expand(data)).length, data);
	return host_send(frame);
}

const char *insist(unsigned command, const char *data)
{
	for (int i = 0;; i++) {
		const char *reply = ask(command, data);
		long code = strtol(reply, NULL, 16);

		ck_assert_int_lt(i, 100);
		if (code < 32 || code > 36)
			return reply;
	}
}

double reply_float(size_t offset)
{
	const uint8_t *at = host.data + offset;
	uint32_t bits = (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3];
	float value;

	ck_assert_uint_le(offset + 4, host.length);
	memcpy(&value, &bits, sizeof(value));
	return value;
}

void run_steps(const struct step *steps, size_t count)
{
	for (const struct step *step = steps; step < steps + count; step++) {
		char wanted[TEXT_SIZE];
		const char *got = (host.retries ? insist : ask)(step->command, step->request);

		snprintf(wanted, sizeof(wanted), "%s%s", step->reply ? "" : "00 ",
			 step->reply ? step->reply : step->request);
		ck_assert_msg(strcmp(got, expand(wanted)) == 0, "command %u with %s: %s, not %s",
			      step->command, step->request, got, expand(wanted));
	}
}
