// SPDX-License-Identifier: MIT
#include "t004_rig.h"

void analyser_set(enum reg address, double value)
{
	const char *type = address < STATUS ? "f32" : "u16";

	rig_change("an points = ({ address = %d; type = '%s'; value = %.12e; })", (int)address,
		   address == STATUS ? "u32" : type, value);
	rig_run(0.3);
}

void t004_load(const char *settings)
{
	rig_gateway(FILE_FORMAT, settings);
	rig_run(1);
}

void analyser_start(void)
{
	static const double floats[] = { 5.25, 30, 1472, 120, 1500, 700, 12.5, 8.5, 0, 21, 2.5 };
	char points[1000] = "";

	for (size_t i = 0; i < ARRAY_SIZE(floats); i++)
		text_append(points, sizeof(points), "{ address = %zu; type = 'f32'; value = %g; },",
			    2 * i, floats[i]);
	rig_sim("modbus_links = { port = 'w'; devices = { name = 'an'; points = (%s"
		"{ address = 22; type = 'u32'; }, { address = 24; }, { address = 25; },"
		"{ address = 26; value = 1; }, { address = 27; value = 3; }, { address = 28; },"
		"{ address = 29; }); }; };",
		points);
	host_open();
	host.address = COMTEC;
}

void t004_start(const char *settings)
{
	analyser_start();
	t004_load(settings);
	ask(48, "");
}

void t004_restart(void)
{
	tx_stop();
	t004_load(USUAL);
}

unsigned t004_flags(void)
{
	ask(1, "");
	return host.status;
}
