// SPDX-License-Identifier: MIT
/* The HART-IP server's state file. The whole input is its text. */
#include "fuzz.h"

#include "../unit/rig_disk.h"
#include "hartgw/points/source.h"

#define FILE_NAME "hart_ip.masters"
#define LOOP "hart_loops = { name = 'l'; port = 'w'; };"
#define SERVER "hart_ip = { listen = '127.0.0.1'; device_id = 1; long_tag = 'gateway'; };"

static struct reader file;

static int load(const struct disk *disk, const char *name, char *text, size_t size, size_t *length)
{
	*length = MIN(reader_left(&file), size - 1);
	memcpy(text, read_bytes(&file, *length), *length);
	return 0;
}

static struct loop_setup start(void)
{
	rig_gateway(" ");
	rig_gateway(LOOP SERVER);
	rig_run(0.1);
	return *table_source(rig.gateway->runtime.table, "l")->setup;
}

static void run(struct reader *input)
{
	struct disk *disk = &rig.gateway->runtime.disk;
	const struct disk usual = *disk;

	file = *input;
	disk->load = load;

	struct loop_setup first = start();
	bool damaged = strstr(rig_log(), "is damaged");

	*disk = usual;
	ck_assert(first.role == HART_PRIMARY || first.role == HART_SECONDARY);
	ck_assert(first.retries >= 2 && first.retries <= 5);
	if (first.role != HART_PRIMARY || first.retries != 3)
		ck_assert(!damaged && strstr(rig_log(), "overrides the file's"));
	if (damaged || !rig_file(FILE_NAME))
		return;

	/* It can read what it has saved in that file's place. */
	struct loop_setup second = start();

	ck_assert(!strstr(rig_log(), "is damaged"));
	ck_assert(second.role == first.role && second.retries == first.retries);
}

static void make_seeds(void)
{
	static const char *const changes[] = {
		"'changes':{}",
		"'identity':'0123456789abcdef','changes':{'role':{'l':{'file':1,'value':0}}}",
		"'changes':{'retries':{'l':{'file':3,'value':5},'gone':{'file':2,'value':4}}}",
	};
	char text[200];

	for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
		snprintf(text, sizeof(text), "{'version':1,'change_count':65535,%s}", changes[i]);
		seed_add((const uint8_t *)quoted(text), strlen(text));
	}
}

TARGET(masters, run, make_seeds)
