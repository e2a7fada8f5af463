// SPDX-License-Identifier: MIT
/* What hartgwctl makes of frames and of text. Floats were worked out with Python's struct. */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "hartgw/ctl/decode.h"
#include "hartgw/ctl/grid.h"
#include "hartgw/ctl/output.h"
#include "rig.h"

static json_t *decode(enum hart_frame_type type, uint16_t command, const uint8_t *data,
		      size_t length)
{
	struct hart_frame frame = { .type = type };

	ck_assert(hart_message_write(
		&frame, &(struct hart_message){ command, .data = data, .length = length }));
	return decode_hart(&frame);
}

static void assert_fields(json_t *decoded, const char *expected)
{
	char text[1024] = "";

	json_dumpb(json_object_get(decoded, "fields"), text, sizeof(text) - 1,
		   JSON_COMPACT | JSON_REAL_PRECISION(15));
	ck_assert_str_eq(text, quoted(expected));
	json_decref(decoded);
}

static const struct {
	uint16_t command;
	const char *data;
	const char *fields;
} replies[] = {
	{ 1, "0C 3DCCCCCD", "{'pv_units':'kPa','pv':0.1}" },
	{ 1, "F3 7FA00000", "{'pv_units':'code 243','pv':null}" },
	{ 3, "41400000 20 C0200000 07 3F80",
	  "{'current':12.0,'pv_units':'degC','pv':-2.5,'sv_units':'bar','more':'3F 80'}" },
	{ 9, "01 F6 41 AE 449A5000 C0 00007D00",
	  "{'extended_status':'01','variable0':246,'class0':65,'units0':'hPa','value0':1234.5,"
	  "'status0':'C0','time':1.0}" },
	{ 13, "001083 820820 820820 820820 820820 820820 1F0C7C",
	  "{'tag':'@ABC','descriptor':'','date':'2024-12-31'}" },
	{ 15, "01 00 20 43C80000 C2480000 40000000 FB FA",
	  "{'alarm':1,'transfer_function':0,'range_units':'degC','upper_range':400.0,"
	  "'lower_range':-50.0,'damping':2.0,'write_protect':251,'distributor':250}" },
	{ 20, "1B5B324A 9BE4 0000000000000000000000000000000000000000000000000000",
	  "{'long_tag':'?[2J?\xC3\xA4'}" },
	{ 33, "00 07 3F800000 01 20 40000000",
	  "{'variable0':0,'units0':'bar','value0':1.0,'variable1':1,'units1':'degC','value1':2."
	  "0}" },
	{ 1024, "BEEF", "{'bytes':'BE EF'}" },
};

START_TEST(hart_replies)
{
	struct bytes data = bytes_of(replies[_i].data);

	assert_fields(decode(HART_ACK, replies[_i].command, data.data, data.length),
		      replies[_i].fields);
}

START_TEST(every_command_at_every_length)
{
	uint8_t data[HART_MAX_DATA];

	memset(data, 0xFF, sizeof(data));
	for (uint16_t command = 0; command < 130; command++) {
		for (size_t length = 0; length < 254; length += length < 40 ? 1 : 71) {
			json_t *decoded = decode(_i ? HART_ACK : HART_STX, command, data, length);
			json_t *modbus =
				decode_modbus(1, memcpy(data, &(uint8_t){ (uint8_t)command }, 1),
					      MIN(length + 1, MB_MAX_PDU), !_i);

			ck_assert(json_is_object(json_object_get(decoded, "fields")));
			ck_assert(json_is_object(json_object_get(modbus, "fields")));
			json_decref(decoded);
			json_decref(modbus);
		}
	}
}

/* The examples of the Modbus application protocol specification. */
static const struct {
	bool is_request;
	const char *pdu;
	const char *fields;
} pdus[] = {
	{ true, "03 006B 0003", "{'address':107,'count':3}" },
	{ false, "03 06 022B 0000 0064", "{'registers':'022B 0000 0064'}" },
	{ false, "01 03 CD 6B 05", "{'bits':'CD 6B 05'}" },
	{ true, "10 0001 0002 04 000A 0102", "{'address':1,'count':2,'registers':'000A 0102'}" },
	{ false, "81 02", "{}" },
};

START_TEST(modbus_pdus)
{
	struct bytes pdu = bytes_of(pdus[_i].pdu);

	assert_fields(decode_modbus(1, pdu.data, pdu.length, pdus[_i].is_request), pdus[_i].fields);
}

static const char *printed(void (*print)(struct grid *), const char *cell)
{
	static char text[200];
	int file = memfd_create("out", 0);
	int out = dup(STDOUT_FILENO);
	struct grid grid;

	fflush(stdout);
	dup2(file, STDOUT_FILENO);
	grid_start(&grid, "A|>BB");
	grid_cell(&grid, "%s", cell);
	grid_cell(&grid, "1");
	print(&grid);
	fflush(stdout);
	dup2(out, STDOUT_FILENO);
	ck_assert_int_gt(pread(file, memset(text, 0, sizeof(text)), sizeof(text) - 1, 0), 0);
	close(file);
	close(out);
	return text;
}

static const char *const cells[][2] = {
	{ "=1+1", "'=1+1" },	 { "@SUM(A1)", "'@SUM(A1)" }, { " +x", "' +x" },
	{ "-2+3", "'-2+3" },	 { "-2.5e-3", "-2.5e-3" },    { "\t=1", "?=1" },
	{ "a;=1", "\"a;'=1\"" }, { "a,\"b", "\"a,\"\"b\"" },  { "a\nb", "a?b" },
};

START_TEST(csv_is_never_a_formula)
{
	char expected[100];

	snprintf(expected, sizeof(expected), "A,BB\r\n%s,1\r\n", cells[_i][1]);
	ck_assert_str_eq(printed(grid_print_csv, cells[_i][0]), expected);
}

START_TEST(tables_align_by_characters_and_have_no_escapes)
{
	ck_assert_str_eq(printed(grid_print, "\xC3\xA4\x1B[m"), "A     BB\n\xC3\xA4?[m   1\n");
}

SUITE(decode, FOR_EACH(hart_replies, replies), { &every_command_at_every_length, 2 },
      FOR_EACH(modbus_pdus, pdus), FOR_EACH(csv_is_never_a_formula, cells),
      ONCE(tables_align_by_characters_and_have_no_escapes))
