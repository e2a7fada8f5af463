// SPDX-License-Identifier: MIT
#include "route_rig.h"

/* For how long the value from before the write may still show once the device has changed it. */
static const double graces[ENDINGS] = {
	[TAKEN] = 3,   [SILENT] = 4,   [DAMAGED] = 4,	    [LATE] = 2,
	[DELAYED] = 7, [ENDLESS] = 38, [START_DAMAGED] = 7, [RELOADED] = 7
};

struct preset_device preset_device;

static bool answer_write(unsigned code, bool damaged)
{
	return model_reply(preset_device.is_short ? "06 80" : "86" ADDRESS, WRITE, code, "",
			   damaged);
}

static void finish_work(void *owner)
{
	preset_device.preset = 200;
	preset_device.working = preset_device.ending == ENDLESS;
	preset_device.holds_result = preset_device.ending != LATE;
	if (preset_device.ending == LATE)
		answer_write(HART_SUCCESS, true);
}

static bool take_write(void)
{
	enum ending ending = preset_device.ending;

	if (preset_device.working)
		return answer_write(HART_DELAY_RUNNING, false);
	if (preset_device.holds_result || ending == REFUSED) {
		preset_device.holds_result = false;
		return answer_write(ending == REFUSED ? HART_WRITE_PROTECTED : HART_SUCCESS, false);
	}
	preset_device.writes++;
	if (ending < LATE) {
		preset_device.preset = 200;
		return ending == SILENT || answer_write(HART_SUCCESS, ending == DAMAGED);
	}
	preset_device.working = true;
	timer_after(&preset_device.timer, ending == LATE ? preset_device.lateness : 8 * SECOND);
	return ending == LATE || answer_write(HART_DELAY_STARTED, ending == START_DAMAGED);
}

static bool serve(const struct hart_frame *request)
{
	unsigned command = request->command;

	if (preset_device.working && preset_device.ending == LATE)
		return true;
	if (command == WRITE) {
		preset_device.is_short = !request->address.is_long;
		return take_write();
	}
	if (command == HART_CMD_IDENTITY && !request->address.is_long && model.status) {
		model_reply("06 80", command, 0, "FE E6 4E 05 05 01 01 08 00 000001", false);
		model.status = 0;
		return true;
	}
	return command / 10 == 13 &&
	       model_answer(command, HART_SUCCESS, float_hex(preset_device.preset));
}

void route_load(const char *loop, const char *entry, const char *mode, const char *rest)
{
	/* Only a layout needs the sizes of the replies. */
	const char *of_read = *rest ? "in_size = 6;" : "", *of_write = *rest ? "in_size = 2;" : "";
	char file[1500];

	snprintf(file, sizeof(file),
		 "hart_loops = { name = 'l'; port = 'w'; %s devices = { name = 'd'; %s commands = ("
		 "{ name = 'a'; number = 130; mode = 'initial'; %s points = { name = 'once'; "
		 "byte = 0; }; },"
		 "{ name = 'b'; number = 131; interval = 600; %s points = { name = 'polled'; "
		 "byte = 0; }; },"
		 "{ name = 'w'; number = 150; request = '" NEW_VALUE "'; %s %s }); } }; %s",
		 loop, entry, of_read, of_read, of_write, mode, rest);
	ip_gateway("writable = true;", file);
}

void open_device(enum ending ending)
{
	memset(&preset_device, 0, sizeof(preset_device));
	preset_device.ending = ending;
	preset_device.preset = 100;
	timer_init(&preset_device.timer, rig.events, finish_work, NULL);
	model_open(5, serve);
}

void close_device(void)
{
	timer_stop(&preset_device.timer);
	model_close();
}

void assert_only(float value, double seconds)
{
	for (int i = 0; i < seconds * 10; i++) {
		rig_watch("d.once", value, 0.05);
		rig_watch("d.polled", value, 0.05);
	}
}

void check_route(const struct route *route, enum ending ending, usec_t lateness)
{
	char edited[100];

	open_device(ending);
	preset_device.lateness = lateness;
	route_load("", route->entry, route->mode, route->rest);
	if (route->send) {
		rig_run(30);
		assert_value("d.once", 100);
		route->send();
	}
	for (int i = 0; i < 3000 && !rig.sent[WRITE]; i++)
		rig_run(0.01);
	ck_assert_uint_gt(rig.sent[WRITE], 0);
	if (ending == RELOADED) {
		rig_run(1);
		snprintf(edited, sizeof(edited), "%s max_age = 60;", route->entry);
		route_load("", edited, route->mode, route->rest);
	}
	for (int i = 0; i < 100 && preset_device.preset != 200; i++)
		rig_run(0.1);
	rig_run(graces[ending]);
	assert_only(ending == REFUSED ? 100 : 200, 60);
	if (ending != ENDLESS || route->send) {
		rig_wait("d.once", QUALITY_GOOD, 10);
		rig_wait("d.polled", QUALITY_GOOD, 10);
	}
	if (route->send ? ending != SILENT : ending == DAMAGED && !*route->rest)
		ck_assert_uint_eq(preset_device.writes, ending != REFUSED);
	close_device();
}
