// SPDX-License-Identifier: MIT
/* A simulated analyser behind a transmitter with the t004 profile. */
#ifndef HARTGW_TESTS_UNIT_T004_RIG_H
#define HARTGW_TESTS_UNIT_T004_RIG_H

#include <errno.h>

#include "hartgw/base/text.h"
#include "hartgw/hart/codes.h"
#include "host_rig.h"

enum reg {
	OXYGEN = 0,
	CURRENT = 14,
	LOWER = 16,
	UPPER = 18,
	GAS = 20,
	STATUS = 22,
	CALIBRATION = 24,
	CO_CALIBRATION,
	TYPE,
	DAMPING,
	COMMAND,
	SMALL,
};

#define COMTEC "20 EE 12 34 56"
#define OXITEC "20 EC 12 34 56"
#define IDENTITY(type, preambles) "00 FE A0 " type " " preambles " 05 01 03 18 00 12 34 56"
/* "OXITEC" and "OXITEC MODULE", six bits a character. */
#define TAG "3D 82 54 14 38 20"
#define DESCRIPTOR "3D 82 54 14 38 0D 3C 45 4C 16 08 20"
#define TWELVE "01 02 03 04 05 06 07 08 09 0A 0B 0C"
#define VALUES "39 f5.25 24 f30 20 f800"

#define RANGE "range = { lower_point = 'an.lower'; upper_point = 'an.upper'; };"
#define CODES \
	"{ code = 4; point = 'an.state'; }, { code = 5; point = 'an.cal'; }," \
	"{ code = 7; point = 'an.gas'; }, { code = 8; point = 'an.mv'; }," \
	"{ code = 18; point = 'an.damping'; }, { code = 26; point = 'an.type'; }," \
	"{ code = 27; point = 'an.co_cal'; }, { code = 40; point = 'an.small'; }," \
	"{ code = 20; point = 'an.command'; execute = 1; }," \
	"{ code = 21; point = 'an.command'; execute = 2; }"
#define USUAL RANGE "codes = ({ code = 3; point = 'an.ma'; }," CODES ");"
#define NO_CURRENT RANGE "codes = (" CODES ");"
#define TYPE_ONLY "codes = { code = 26; point = 'an.type'; };"

#define FILE_FORMAT \
	"modbus_links = { name = 'bus'; port = 'w'; timeout = 0.1; devices = {" \
	"  name = 'an'; unit_id = 1; interval = 0.1; settings_interval = 30; points = (" \
	"{ name = 'o2'; address = 0; type = 'f32'; }, { name = 'mv'; address = 2; type = 'f32'; " \
	"}," \
	"{ name = 'cell'; address = 4; type = 'f32'; units = 'degF'; }," \
	"{ name = 'co'; address = 6; type = 'f32'; }, { name = 'r'; address = 8; type = 'f32'; }," \
	"{ name = 'temp'; address = 10; type = 'f32'; }," \
	"{ name = 'heater'; address = 12; type = 'f32'; }," \
	"{ name = 'ma'; address = 14; type = 'f32'; }," \
	"{ name = 'lower'; address = 16; type = 'f32'; writable = true; role = 'setting'; }," \
	"{ name = 'upper'; address = 18; type = 'f32'; writable = true; role = 'setting'; }," \
	"{ name = 'gas'; address = 20; type = 'f32'; units = '%%'; writable = true; max = 21;" \
	"  role = 'setting'; }, { name = 'state'; address = 22; type = 'u32'; }," \
	"{ name = 'cal'; address = 24; }, { name = 'co_cal'; address = 25; }," \
	"{ name = 'type'; address = 26; }," \
	"{ name = 'damping'; address = 27; units = 's'; writable = true; }," \
	"{ name = 'command'; address = 28; writable = true; }," \
	"{ name = 'small'; address = 29; type = 'i16'; }," \
	"{ name = 'absent'; address = 900; role = 'detail'; }); }; };" \
	"transmitters = { name = 'tx'; port = 'h'; profile = 't004'; manufacturer = 0xA0;" \
	"  device_id = 0x123456; status = { point = 'an.state'; }; damping_point = 'an.damping';" \
	"  variables = [ 'an.o2', 'an.mv', 'an.cell', 'an.co', 'an.r', 'an.temp', 'an.heater' ];" \
	"  %s };"

void analyser_set(enum reg address, double value);
void t004_load(const char *settings);
/* Its current is not quite the 8 mA of 5.25 % in 0-21 %, to show where a current comes from. */
void analyser_start(void);
void t004_start(const char *settings);
void t004_restart(void);
unsigned t004_flags(void);

#endif
