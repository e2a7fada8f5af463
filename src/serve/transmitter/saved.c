// SPDX-License-Identifier: MIT
/* The state file: the line "hartgw-state VERSION CHECKSUM", and the JSON that it covers. */
#include "hartgw/serve/transmitter/saved.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "hartgw-state "
#define HEADER_SIZE 64
#define ALL_MASTERS 7

static size_t write_header(char *header, const char *body, size_t length)
{
	return (size_t)snprintf(header, HEADER_SIZE, MAGIC "%d %016" PRIx64 "\n", TX_STATE_VERSION,
				hash_bytes(HASH_START, body, length));
}

char *tx_state_write(const struct conf_transmitter *conf, const struct tx_memory *memory)
{
	json_t *json = json_pack("{si si sb so so}", "change_count", memory->change_count,
				 "changed", memory->changed, "lost", memory->lost, "configuration",
				 json_sprintf("%016" PRIx64, memory->fingerprint), "overrides",
				 tx_overrides(conf, &memory->settings));
	char *text = must_alloc(1, HEADER_SIZE + TX_STATE_MAX_SIZE);
	char *body = text + HEADER_SIZE;
	size_t length =
		json_dumpb(json, body, TX_STATE_MAX_SIZE - 2, JSON_INDENT(1) | JSON_ENSURE_ASCII);

	json_decref(json);
	if (!length || length > TX_STATE_MAX_SIZE - 2) {
		free(text);
		return NULL;
	}
	body[length++] = '\n';
	memmove(text + write_header(text, body, length), body, length + 1);
	return text;
}

static bool read_body(const struct conf_transmitter *conf, json_t *json, struct tx_memory *memory,
		      char *dropped, size_t size)
{
	const char *fingerprint;
	json_t *overrides;

	if (json_unpack(json, "{si si sb ss so}", "change_count", &memory->change_count, "changed",
			&memory->changed, "lost", &memory->lost, "configuration", &fingerprint,
			"overrides", &overrides) < 0)
		return false;
	memory->fingerprint = strtoull(fingerprint, NULL, 16);
	memory->change_count &= UINT16_MAX;
	memory->changed &= ALL_MASTERS;
	return tx_override(conf, overrides, &memory->settings, dropped, size);
}

const char *tx_state_read(const struct conf_transmitter *conf, const char *text, size_t length,
			  struct tx_memory *memory, char *dropped, size_t size)
{
	const char *end = memchr(text, '\n', length);
	char header[HEADER_SIZE];

	if (!end || (size_t)(end - text) < strlen(MAGIC) || memcmp(text, MAGIC, strlen(MAGIC)) != 0)
		return "it is not a state file";

	size_t header_length = (size_t)(end + 1 - text);

	snprintf(header, sizeof(header), "%.*s", (int)MIN(header_length, HEADER_SIZE - 1), text);
	if (strtol(header + strlen(MAGIC), NULL, 10) != TX_STATE_VERSION)
		return "it has another version's format";
	if (write_header(header, end + 1, length - header_length) != header_length ||
	    memcmp(header, text, header_length) != 0)
		return "its checksum is wrong";

	json_t *json = json_loadb(end + 1, length - header_length, 0, NULL);
	bool sound = json && read_body(conf, json, memory, dropped, size);

	json_decref(json);
	return sound ? NULL : "it has a setting that cannot be used";
}
