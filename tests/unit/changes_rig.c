// SPDX-License-Identifier: MIT
#include "changes_rig.h"

struct device_state state;

void change_setting(void)
{
	state.setting *= 2;
	state.changes++;
	model.status |= HART_CONFIG_CHANGED;
}

static bool answer_identity(void)
{
	char data[100];

	snprintf(data, sizeof(data), "FE E6 4E 05 07 01 01 08 00 000001 05 04 %04X 00 0026 0026 01",
		 state.changes);
	return model_answer(HART_CMD_IDENTITY, HART_SUCCESS, data);
}

static bool set(uint8_t value)
{
	if (value == state.ignored)
		return true;
	state.setting = value;
	return model_answer(131, HART_SUCCESS, float_hex(value));
}

bool serve_setting(const struct hart_frame *request)
{
	unsigned command = request->command;

	if (command == 131)
		return set(request->data[0]);
	if (command == WRITE_RANGE && state.write_code)
		return model_answer(command, state.write_code, "");
	if (command == WRITE_RANGE)
		change_setting();
	if (command == 150)
		state.setting *= 2;
	if (command == HART_CMD_RESET_CHANGED)
		model.status &= (uint8_t)~HART_CONFIG_CHANGED;
	if (command == WRITE_RANGE || command == 150)
		return state.mute_writes || model_answer(command, HART_SUCCESS, "");
	if (command == HART_CMD_IDENTITY && request->address.is_long)
		return answer_identity();
	if (command == HART_CMD_MORE_STATUS)
		return model_answer(command, HART_SUCCESS, state.more_status);
	if (command == HART_CMD_VARIABLES_WITH_STATUS && state.variables)
		return model_answer(command, HART_SUCCESS, state.variables);
	if (command == HART_CMD_RESET_CHANGED)
		return model_answer(command, HART_SUCCESS, "");
	return command == 130 && model_answer(command, HART_SUCCESS, float_hex(state.setting));
}

void open_changing_device(void)
{
	state = (struct device_state){ 100, .more_status = HEALTHY };
	model_open(7, serve_setting);
}

void load_loop(const char *loop, const char *device, const char *commands, const char *rest)
{
	char file[2500];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd'; %s "
		 "commands = (%s); } }; %s",
		 loop, device, commands, rest);
	ip_gateway("writable = true;", file);
	rig_run(20);
}

unsigned user_status(void)
{
	return bytes_of(rig_modbus(1, "04 041A 0001")).data[3];
}

unsigned scan_status(void)
{
	return bytes_of(rig_modbus(1, "04 03E8 0001")).data[2];
}

bool simple_pv_is_shown(void)
{
	return strcmp(rig_modbus(1, "04 0516 0002"), "04 04 FF FF FF FF") != 0;
}

void overhear_scans(unsigned count)
{
	while (count--)
		model_overhear(3, "");
}

void start_listener(const char *loop, const char *commands, uint8_t status)
{
	open_changing_device();
	model.status = status;
	load_loop(loop, "address = 0;", commands, HRT710);
	model_overhear(0, "");
	model_overhear(130, "");
	model_overhear(3, "");
	assert_value("d.a_x", 100);
	assert_value("d.change_count", 0);
	ck_assert_uint_eq(user_status(), 0);
}
