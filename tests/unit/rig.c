// SPDX-License-Identifier: MIT
#include "rig.h"

#include "hartgw/config/transmitters.h"
#include "rig_disk.h"
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define TEXT_SIZE 65536
#define STEP 0.01
#define PATIENCE (120 * SECOND)

#define FORMAT(text, format) \
	do { \
		va_list arguments; \
		va_start(arguments, format); \
		ck_assert_int_lt(vsnprintf(text, sizeof(text), format, arguments), sizeof(text)); \
		va_end(arguments); \
	} while (0)

struct rig rig;
static int log_file;

static void count_request(void *owner, const struct traffic *traffic)
{
	struct hart_frame frame;

	if (traffic->protocol == TRAFFIC_HART && traffic->sent && traffic->we_are_master &&
	    hart_frame_read(&frame, traffic->bytes, traffic->length))
		rig.sent[frame.command]++;
}

void rig_setup(void)
{
	log_file = memfd_create("log", 0);
	log_redirect(log_file);
	rig = (struct rig){
		.events = evloop_create_simulated(1000 * SECOND),
		.server = { .item.name = "test", .writable = true },
		.tap.seen = count_request,
	};
	wiring_init(&rig.wiring);
	rig.sim = (struct sim){ .events = rig.events, .wiring = &rig.wiring };
	rig.gateway = gateway_create(rig.events, &rig.wiring.opener);
	rig.gateway->runtime.disk = rig_disk_setup();
	TAILQ_INSERT_TAIL(&rig.gateway->runtime.table->taps, &rig.tap, link);
}

void rig_teardown(void)
{
	gateway_destroy(rig.gateway);
	sim_stop(&rig.sim);
	wiring_release(&rig.wiring);
	evloop_destroy(rig.events);
	log_redirect(STDERR_FILENO);
	close(log_file);
}

const char *quoted(const char *text)
{
	static char result[TEXT_SIZE];

	ck_assert_uint_lt(strlen(text), sizeof(result));
	for (size_t i = 0; i == 0 || text[i - 1]; i++)
		result[i] = (char)(text[i] == '\'' ? '"' : text[i]);
	return result;
}

void rig_sim(const char *format, ...)
{
	char text[TEXT_SIZE];

	FORMAT(text, format);
	ck_assert(sim_start(&rig.sim, "sim.conf", quoted(text), stderr));
}

void rig_skip_if_left_out(const char *text)
{
	const char *product = getenv("HARTGW_WITHOUT");

	/* The hrt710 layout also brings keys into a HART command. */
	if (product &&
	    (strstr(text, product) || (!strcmp(product, "hrt710") && strstr(text, "in_size")))) {
		dprintf(STDOUT_FILENO, "skipped: it needs %s\n", product);
		_exit(EXIT_SUCCESS);
	}
}

static struct conf *load(const char *text, FILE *errors)
{
	rig_skip_if_left_out(text);
	return conf_load_bytes("test.conf", (const uint8_t *)quoted(text), strlen(text), errors);
}

static void *fail_to_start(struct runtime *runtime, const void *item, FILE *stream)
{
	return NULL;
}

static void apply_in_vain(struct conf *conf)
{
	static const struct part_type failing[] = {
		{ PART_OF(transmitters, struct conf_transmitter), .start = fail_to_start },
		{ PART_OF(hart_loops, struct conf_hart_loop), .start = fail_to_start },
	};
	const struct part_type *const *usual = rig.gateway->types;
	const struct part_type *types[32] = { 0 };
	char faults[1000];
	FILE *errors = fmemopen(faults, sizeof(faults), "w");
	size_t count = 0;

	for (; usual[count]; count++)
		types[count] = usual[count];
	for (size_t i = 0; i < ARRAY_SIZE(failing); i++)
		types[count + i] = &failing[i];
	rig.gateway->types = types;
	ck_assert(!gateway_apply(rig.gateway, conf, errors));
	rig.gateway->types = usual;
	rig.doomed = false;
	fclose(errors);
}

void rig_gateway(const char *format, ...)
{
	char text[TEXT_SIZE];

	FORMAT(text, format);

	struct conf *conf = load(text, stderr);

	ck_assert(conf);
	if (rig.doomed)
		apply_in_vain(conf);
	else
		ck_assert(gateway_apply(rig.gateway, conf, stderr));
	conf_release(conf);
}

const char *rig_faults(const char *text)
{
	static char faults[TEXT_SIZE];
	FILE *errors = fmemopen(memset(faults, 0, sizeof(faults)), sizeof(faults) - 1, "w");
	struct conf *conf = load(text, errors);

	fclose(errors);
	ck_assert_int_eq(conf == NULL, faults[0] != '\0');
	conf_release(conf);
	return faults;
}

void rig_change(const char *format, ...)
{
	char text[TEXT_SIZE];

	FORMAT(text, format);
	ck_assert(sim_change(&rig.sim, quoted(text), stderr));
}

usec_t rig_now(void)
{
	return evloop_now(rig.events);
}

void rig_run(double seconds)
{
	if (evloop_run_until(rig.events, rig_now() + (usec_t)(seconds * SECOND)) < 0)
		ck_abort_msg("the event loop has failed");
}

double rig_wait(const char *name, enum quality quality, double limit)
{
	usec_t start = rig_now();

	while (rig_sample(name).quality != quality) {
		if (usec_to_seconds(rig_now() - start) > limit)
			ck_abort_msg("%s is %s, not %s, after %g s", name,
				     quality_name(rig_sample(name).quality), quality_name(quality),
				     limit);
		rig_run(STEP);
	}
	return usec_to_seconds(rig_now() - start);
}

const char *rig_log(void)
{
	static char text[TEXT_SIZE];
	ssize_t length = pread(log_file, text, sizeof(text) - 1, 0);

	text[MAX(length, 0)] = '\0';
	return text;
}

struct sample rig_sample(const char *name)
{
	struct point_ref ref = { 0 };

	if (!table_find(rig.gateway->runtime.table, name, &ref))
		ck_abort_msg("there is no point %s", name);
	return point_ref_read(ref, rig_now());
}

static struct value good_value(const char *name)
{
	struct sample sample = rig_sample(name);

	if (sample.quality != QUALITY_GOOD)
		ck_abort_msg("%s is %s", name, quality_name(sample.quality));
	return sample.value;
}

double rig_value(const char *name)
{
	return value_to_real(good_value(name));
}

const char *rig_text(const char *name)
{
	return good_value(name).text;
}

static void keep_reply(void *owner, const struct mb_adu *reply)
{
	*(struct mb_adu *)owner = *reply;
}

const char *rig_modbus(uint8_t unit_id, const char *pdu)
{
	struct bytes bytes = bytes_of(pdu);
	struct mb_adu reply = { 0 };
	struct exchange exchange = { rig.gateway->runtime.modbus, &rig.server, "rig", keep_reply,
				     &reply };
	usec_t start = rig_now();

	mb_adu_build(&exchange.adu, 1, unit_id, bytes.data, bytes.length);
	exchange_start(&exchange, &reply);
	while (!reply.length && rig_now() - start < PATIENCE)
		rig_run(STEP);
	ck_assert_uint_gt(reply.length, MBAP_SIZE);
	return hex_of(mb_adu_pdu(&reply), mb_adu_pdu_length(&reply));
}

static void note_done(void *owner, struct request *request)
{
	request->owner = NULL;
}

enum request_status rig_request(const char *source, struct request *request)
{
	usec_t start = rig_now();

	request->done = note_done;
	request->owner = &rig;
	request->status = request_submit(table_source(rig.gateway->runtime.table, source), request);
	while (request->source && rig_now() - start < PATIENCE)
		rig_run(STEP);
	ck_assert_ptr_null(request->source);
	return request->status;
}

void rig_restart(void)
{
	struct disk disk = rig.gateway->runtime.disk;

	gateway_destroy(rig.gateway);
	rig.gateway = gateway_create(rig.events, &rig.wiring.opener);
	rig.gateway->runtime.disk = disk;
	TAILQ_INSERT_TAIL(&rig.gateway->runtime.table->taps, &rig.tap, link);
}

void rig_watch(const char *name, double right, double seconds)
{
	for (int i = 0; i < 200 * seconds; i++) {
		struct sample sample = rig_sample(name);

		if (sample.quality == QUALITY_GOOD)
			ck_assert_double_eq(value_to_real(sample.value), right);
		rig_run(0.005);
	}
}
