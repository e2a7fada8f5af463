// SPDX-License-Identifier: MIT
/*
 * The libFuzzer targets. They are one program, in which $HARTGW_FUZZ picks the target. Each input
 * gets a fresh rig, and a ck_assert() that fails is a crash.
 *
 * An input is a byte that picks a set-up, and then records: flags, a length and that many bytes.
 * A target wraps a record in the right header and check bytes, unless its flags say RAW.
 */
#ifndef HARTGW_TESTS_FUZZ_FUZZ_H
#define HARTGW_TESTS_FUZZ_FUZZ_H

#include "../unit/host_rig.h"

struct target {
	const char *name;
	void (*run)(struct reader *input);
	void (*make_seeds)(void); /* optional, beside those of tests/fuzz/seeds/NAME */
	struct target *next;
};

#define TARGET(name, ...) \
	__attribute__((constructor)) static void register_##name(void) \
	{ \
		static struct target target = { #name, __VA_ARGS__ }; \
		target_register(&target); \
	}

void target_register(struct target *target);

/* seeds.c */
void seeds_write(const struct target *target, const char *folder);
void seed_add(const uint8_t *bytes, size_t length);

/* records.c. The high four flags are each target's own. */
enum record_flag { RAW = 0x01, PARITY_ERROR = 0x02, HASTY = 0x04, LINGER = 0x08 };

struct record {
	uint8_t flags;
	const uint8_t *data;
	size_t length;
};

bool record_read(struct reader *input, struct record *record);
/* How long to run after a record, given the time that an answer takes. */
double record_pause(const struct record *record, double usual);
/* Says `bytes` on a wire, or the record itself if it is RAW. */
void record_say(const struct record *record, struct talker *talker, const uint8_t *bytes,
		size_t length);
/* The same for a socket. */
void record_send(const struct record *record, int fd, const uint8_t *bytes, size_t length);
void record_say_hart(const struct record *record, struct talker *talker,
		     const struct hart_frame *frame);
/* Takes the frame's command from the record's first byte, and its data from the rest. */
void record_to_hart(const struct record *record, struct hart_frame *frame);
/* A copy with no room after it, so that ASan sees a read past the end. The caller frees it. */
uint8_t *exact_copy(const uint8_t *bytes, size_t length);

/* checks.c: what holds whatever the input. */
void check_text(const char *text, bool lines);
void check_points(void);
/* From here on, every frame that the gateway sends has to be well formed. */
void check_traffic(void);
/* Runs until the gateway has sent a whole request on this channel. NULL if it sends none. */
const struct bytes *await_request(const char *channel, double limit);

/* network.c, which stands in for the network: socket pairs, whose far ends these return. */
void network_reset(void);
int network_connect(void);
/* Lets that connection hold only a few kilobytes, so that a long reply has to wait. */
void network_narrow(void);
int network_datagrams(void);
/* The gateway's latest outgoing connection, wherever it meant to go; or -1. */
int network_dialled(void);
int network_pair(int type, int *near);

/* plant.c: a HART loop, a Modbus link, a transmitter and a map of each kind, with `servers`. */
void plant_start(const char *servers);
/* Reloads the plant with every part changed or, every other time, as it was. */
void plant_reload(void);

/* profiles.c: the settings for tx_start() of each profile, and the transmitter once it runs. */
const char *profile_settings(unsigned choice);
const struct transmitter *profile_transmitter(void);
/* The DAC and the state are sound, and a restart loses no setting. */
void profile_check_and_stop(unsigned choice);
void profile_ask(const struct record *record);

#endif
