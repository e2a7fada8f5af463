// SPDX-License-Identifier: MIT
/* The gateway as a HART device of its own. */
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "hartgw/base/text.h"
#include "hartgw/serve/hart_ip/state.h"

#define NO_PLACE 251
#define FLAG_BRIDGE 0x04
#define SIGNALLING_SPECIAL 6

static uint32_t id_of_host(const char *host)
{
	char id[64] = "";
	FILE *file = fopen("/etc/machine-id", "re");
	bool has_id = file && fgets(id, sizeof(id), file);

	if (file)
		fclose(file);
	if (has_id)
		host = id;
	return hash_bytes(HASH_START, host, strlen(host)) >> 16 & 0xFFFFFF;
}

void hip_self_configure(struct hip_server *server)
{
	const struct conf_hart_ip *conf = server->conf;
	struct hip_summary *self = &server->self;
	char host[HOST_NAME_MAX + 1] = "";

	gethostname(host, sizeof(host) - 1);
	self->place = (struct hart_place){ NO_PLACE, NO_PLACE };
	self->identity = (struct hart_identity){
		.expanded_type = (uint16_t)conf->device_type,
		.request_preambles = HART_DEFAULT_PREAMBLES,
		.revision = 7,
		.device_revision = 1,
		.software_revision = 1,
		.hardware = 1 << 3 | SIGNALLING_SPECIAL,
		.flags = FLAG_BRIDGE,
		.device_id = conf->device_id < 0 ? id_of_host(host) : (uint32_t)conf->device_id,
		.response_preambles = HART_DEFAULT_PREAMBLES,
		.change_count = self->identity.change_count,
		.manufacturer = (uint16_t)conf->manufacturer,
		.distributor = (uint16_t)conf->manufacturer,
		.profile = HART_PROFILE_IO_SYSTEM,
	};
	hart_pack(self->tag, sizeof(self->tag), conf->tag);
	text_to_latin1(self->long_tag, sizeof(self->long_tag),
		       conf->long_tag ? conf->long_tag : host);
}

uint64_t hip_self_hash(const struct hip_server *server)
{
	const struct hip_summary *self = &server->self;
	struct hart_identity identity = self->identity;
	uint8_t bytes[HART_MAX_DATA];
	struct writer out = writer_of(bytes, sizeof(bytes));

	identity.change_count = 0;
	hart_identity_write(&out, &identity);
	write_bytes(&out, self->tag, sizeof(self->tag));
	write_bytes(&out, self->long_tag, sizeof(self->long_tag));
	return hash_bytes(HASH_START, bytes, out.length);
}

uint8_t hip_self_status(struct hip_session *session)
{
	const struct hip_server *server = session->server;
	bool changed = server->self.identity.change_count != server->masters.count_seen;
	uint8_t flags = hip_devices_flags(session);

	if (flags != session->acknowledged)
		session->acknowledged = 0;
	return (changed ? HART_CONFIG_CHANGED : 0) |
	       (flags && !session->acknowledged ? HART_MORE_STATUS : 0);
}
