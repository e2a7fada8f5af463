// SPDX-License-Identifier: MIT
/* The state file that remembers who had which registers. The whole input is its text. */
#include "fuzz.h"

#include <jansson.h>
#include <stdlib.h>

#include "../unit/slots_rig.h"

#define FILE_NAME "modbus.slots"
#define PLANT \
	"hart_loops = { name = 'l'; port = 'w'; devices = ({ name = 'a'; address = 1;" \
	"  commands = { name = 'c'; number = 3; }; }, { name = 'b'; address = 2; }); };" \
	"maps = ({ unit_id = 1; layout = 'standard'; }," \
	"  { unit_id = 2; layout = 'hrt710'; loop = 'l'; }," \
	"  { unit_id = 3; layout = 'nrf590'; loop = 'l'; });"

static struct reader file;

static int load(const struct disk *disk, const char *name, char *text, size_t size, size_t *length)
{
	*length = MIN(reader_left(&file), size - 1);
	memcpy(text, read_bytes(&file, *length), *length);
	return 0;
}

static bool is_lost(void)
{
	return slots_status(rig.gateway->runtime.slots).loss != NULL;
}

static void run(struct reader *input)
{
	struct disk *disk = &rig.gateway->runtime.disk;
	const struct disk usual = *disk;

	file = *input;
	disk->load = load;
	restart_with(PLANT);
	rig.gateway->runtime.disk = usual;

	size_t held = held_count();
	bool lost = is_lost();

	check_points();
	rig_modbus(1, "04 0000 007D");
	rig_modbus(2, "04 0000 007D");
	/* What is held or lost stays so through a restart, until it is accepted. */
	if (rig_file(FILE_NAME)) {
		restart_with(PLANT);
		ck_assert(held_count() == held && is_lost() == lost);
	}
	accept_slots();
	restart_with(PLANT);
	ck_assert(!held_count() && !is_lost());
}

static void make_seeds(void)
{
	rig_setup();
	restart_with(PLANT);

	/* Without its indentation, more of the mutations hit something that counts. */
	json_t *root = json_loads(rig_file(FILE_NAME), 0, NULL);
	char *text = json_dumps(root, JSON_COMPACT);

	seed_add((const uint8_t *)text, strlen(text));
	free(text);
	json_decref(root);
	rig_teardown();
}

TARGET(slots, run, make_seeds)
