// SPDX-License-Identifier: MIT
/* A state file, which a transmitter then runs on. After the set-up byte, the input is text. */
#include "fuzz.h"

#include <inttypes.h>
#include <stdlib.h>

#include "hartgw/transmitter/device.h"

#define OWN_HEADER 0x10
#define PROFILES 3

static char file[TX_STATE_MAX_SIZE];
static size_t file_length;

static int load(const struct disk *disk, const char *name, char *text, size_t size, size_t *length)
{
	*length = MIN(file_length, size - 1);
	memcpy(text, file, *length);
	return 0;
}

static void make_file(bool own_header, struct reader *input)
{
	size_t length = MIN(reader_left(input), sizeof(file) / 2);
	const uint8_t *body = read_bytes(input, length);

	file_length = own_header ? 0 :
				   (size_t)sprintf(file, "hartgw-state 1 %016" PRIx64 "\n",
						   hash_bytes(HASH_START, body, length));
	memcpy(file + file_length, body, length);
	file_length += length;
}

/* Sets the file aside as it was, in case the transmitter has no cause to save it again. */
static void put_on_disk(void)
{
	struct saving saving = { .name = "tx.state", .text = file };

	file[MIN(file_length, 8000)] = '\0';
	rig.gateway->runtime.disk.save(NULL, rig.events, &saving);
	rig.gateway->runtime.disk.wait(&saving);
}

static void run(struct reader *input)
{
	static const uint8_t reads[][3] = { { 0 },   { 3 },   { 9, 0, 1 }, { 14 },  { 15 },
					    { 50 },  { 54 },  { 105 },	   { 140 }, { 143 },
					    { 145 }, { 202 }, { 229 } };
	struct disk *disk = &rig.gateway->runtime.disk;
	const struct disk usual = *disk;

	if (!reader_left(input))
		return;

	uint8_t choice = read_u8(input);

	make_file(choice & OWN_HEADER, input);
	disk->load = load;
	tx_start(profile_settings(choice));
	*disk = usual;
	if (!rig_disk.savings)
		put_on_disk();
	for (size_t i = 0; i < ARRAY_SIZE(reads) && !profile_transmitter()->store.memory.lost; i++)
		profile_ask(&(struct record){ 0, reads[i], sizeof(reads[i]) });
	profile_check_and_stop(choice);
}

static void add_seed(uint8_t choice, json_t *overrides)
{
	char text[8000];
	char *json = json_dumps(overrides, JSON_COMPACT);

	snprintf(text, sizeof(text),
		 "%c{\"change_count\":1,\"changed\":7,\"lost\":false,\"configuration\":\"0\","
		 "\"overrides\":%s}",
		 choice, json);
	seed_add((const uint8_t *)text, 1 + strlen(text + 1));
	free(json);
	json_decref(overrides);
}

/* A seed for each key, which overrides the file's value with the same one. */
static void add_keys(uint8_t choice, const struct conf_transmitter *conf)
{
	struct tx_settings other;
	const char *key;
	json_t *entry;

	memset(&other, 1, sizeof(other));

	json_t *overrides = tx_overrides(conf, &other);

	json_object_foreach(overrides, key, entry) {
		json_object_set(entry, "value", json_object_get(entry, "file"));
		if (!strpbrk(key, "123456789"))
			add_seed(choice, json_pack("{sO}", key, entry));
	}
	json_decref(overrides);
}

static void make_seeds(void)
{
	static const char whole[] = "\x10hartgw-state 1 08f44b07b5901a25\n{}";

	seed_add((const uint8_t *)whole, strlen(whole));
	for (uint8_t choice = 0; choice < PROFILES; choice++) {
		rig_setup();
		tx_start(profile_settings(choice));
		add_keys(choice, profile_transmitter()->ctx.conf);
		port_close(host.talker.port);
		rig_teardown();
	}
}

TARGET(state, run, make_seeds)
