// SPDX-License-Identifier: MIT
#include "hart_model.h"

#include "hartgw/base/text.h"

struct hart_model model;
static struct talker talker;
static struct timer ear;
static size_t heard_before; /* what a pause cuts short is dropped */
static model_hook *hook;

static struct bytes frame_of(const char *head, const char *data)
{
	char hex[400];

	snprintf(hex, sizeof(hex), "FFFFFFFFFF %s %02zX %s", head, bytes_of(data).length, data);

	struct bytes frame = bytes_of(hex);

	frame.data[frame.length] = hart_check_byte(frame.data + 5, frame.length - 5);
	frame.length++;
	return frame;
}

bool model_reply(const char *address, unsigned command, unsigned code, const char *data,
		 bool damaged)
{
	char head[40];
	char body[300];

	snprintf(head, sizeof(head), "%s %02X", address, command);
	snprintf(body, sizeof(body), "%02X %02X %s", code, model.status, data);

	struct bytes frame = frame_of(head, body);

	frame.data[frame.length - 1] ^= damaged;
	port_send(talker.port, frame.data, frame.length);
	return true;
}

bool model_answer(unsigned command, unsigned code, const char *data)
{
	return model_reply("86" ADDRESS, command, code, data, false);
}

bool model_answer_damaged(unsigned command, unsigned code, const char *data)
{
	return model_reply("86" ADDRESS, command, code, data, true);
}

const char *float_hex(float value)
{
	static char hex[9];
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	snprintf(hex, sizeof(hex), "%08X", bits);
	return hex;
}

static void serve(const struct hart_frame *request)
{
	char data[100] = "";

	if (hook(request))
		return;
	if (request->command == 0) {
		text_append(data, sizeof(data), "FE E6 4E 05 %02X 01 01 08 00 000001 %s",
			    model.revision, model.revision > 5 ? "05 04 0000 00" : "");
		if (model.revision > 6)
			text_append(data, sizeof(data), " 0026 0026 01");
	} else if (request->command == 3) {
		text_append(data, sizeof(data), "41400000 0C %s", float_hex(model.pv));
	} else if (request->command == 15) {
		text_append(data, sizeof(data), "00 00 0C %s", float_hex(model.upper_range));
		text_append(data, sizeof(data), "00000000 %s 00 FA 00", float_hex(model.damping));
	}
	model_reply(request->address.is_long ? "86" ADDRESS : "06 80", request->command,
		    *data ? HART_SUCCESS : HART_NOT_IMPLEMENTED, data, false);
}

static void listen_for_request(void *owner)
{
	struct hart_frame request;
	size_t skip = 0;

	timer_after(&ear, 15 * MSEC);
	if (talker.length == heard_before)
		talker.length = 0;
	heard_before = talker.length;
	while (skip < talker.length && talker.heard[skip] == HART_PREAMBLE)
		skip++;
	if (!hart_frame_read(&request, talker.heard + skip, talker.length - skip))
		return;
	talker.length = 0;
	if (request.address.value == 0 || request.address.value == 0x264E000001)
		serve(&request);
}

void model_overhear(unsigned command, const char *data)
{
	struct hart_frame request;
	char head[40];

	snprintf(head, sizeof(head), "%s %02X", command ? "82" ADDRESS : "02 80", command);

	struct bytes frame = frame_of(head, data);

	talker_say(&talker, frame.data, frame.length);
	rig_run(0.03);
	ck_assert(hart_frame_read(&request, frame.data + 5, frame.length - 5));
	serve(&request);
	rig_run(0.6);
}

void model_open(unsigned revision, model_hook *test_hook)
{
	model = (struct hart_model){ revision, .pv = 50, .upper_range = 100, .damping = 1 };
	hook = test_hook;
	talker_open(&talker, "w", 1200);
	timer_init(&ear, rig.events, listen_for_request, NULL);
	listen_for_request(NULL);
}

void model_close(void)
{
	timer_stop(&ear);
	port_close(talker.port);
}

enum request_status model_run(const char *name)
{
	struct point_ref ref = { 0 };

	ck_assert(table_find(rig.gateway->runtime.table, name, &ref));

	struct request request = { REQUEST_WRITE, .point = ref.point, .value = value_whole(1) };

	return rig_request("l", &request);
}

const char *model_insist(struct client *client, unsigned command, const char *data)
{
	const char *answer = "";

	for (int i = 0; i < 20 && (!i || (answer[0] == '2' && answer[1] != '3')); i++)
		answer = ip_ask(client, ADDRESS, command, data);
	return answer;
}
