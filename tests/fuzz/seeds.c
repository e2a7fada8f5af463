// SPDX-License-Identifier: MIT
/*
 * Turns tests/fuzz/seeds/NAME into inputs. There, "= 00 01" starts a seed for each of these
 * set-ups, and each further line is a record: its flags and its data, written as in host_rig.h.
 */
#include "fuzz.h"

#include <limits.h>

static const char *destination;

void seed_add(const uint8_t *bytes, size_t length)
{
	static unsigned count;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/seed-%u", destination, count++);

	FILE *file = fopen(path, "we");

	ck_assert_msg(file && fwrite(bytes, 1, length, file) == length && fclose(file) == 0,
		      "cannot write %s", path);
}

static void add_for_each(const struct bytes *set_ups, struct writer *seed)
{
	ck_assert(!seed->overrun);
	for (size_t i = 0; i < set_ups->length; i++) {
		seed->data[0] = set_ups->data[i];
		seed_add(seed->data, seed->length);
	}
	seed->length = 1;
}

static void convert(FILE *file)
{
	uint8_t bytes[4096];
	struct writer seed = writer_of(bytes, sizeof(bytes));
	struct bytes set_ups = { 0 };
	char line[400];

	while (fgets(line, sizeof(line), file)) {
		line[strcspn(line, "\n")] = '\0';
		if (*line == '=') {
			add_for_each(&set_ups, &seed);
			set_ups = bytes_of(line + 1);
		} else if (*line && *line != '#') {
			struct bytes record = bytes_of(expand(line));

			write_u8(&seed, record.data[0]);
			write_u8(&seed, (unsigned)record.length - 1);
			write_bytes(&seed, record.data + 1, record.length - 1);
		}
	}
	add_for_each(&set_ups, &seed);
}

void seeds_write(const struct target *target, const char *folder)
{
	char path[PATH_MAX];

	destination = folder;
	snprintf(path, sizeof(path), SOURCE_DIR "/tests/fuzz/seeds/%s", target->name);

	FILE *file = fopen(path, "re");

	if (file) {
		convert(file);
		fclose(file);
	}
	if (target->make_seeds)
		target->make_seeds();
}
