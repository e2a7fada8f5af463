// SPDX-License-Identifier: MIT
/* What the files of poll/modbus/ share. */
#ifndef HARTGW_POLL_MODBUS_STATE_H
#define HARTGW_POLL_MODBUS_STATE_H

#include "hartgw/base/log.h"
#include "hartgw/config/modbus_links.h"
#include "hartgw/config/part.h"
#include "hartgw/hw/dialer.h"
#include "hartgw/modbus/asker.h"
#include "hartgw/modbus/mbap.h"
#include "hartgw/modbus/receiver.h"

#define POINT_MAX_WIDTH (POINT_TEXT_LENGTH / 2)
/* How long a device that is busy is left alone. */
#define BUSY_PAUSE (100 * MSEC)
/* After a request that was not expected to be answered, the others get this many times as long. */
#define PROBE_SHARE 9
#define LONGEST_PROBE_WAIT (30 * SECOND)

/* What the instrument's settings and status make of a point's raw number. */
struct meaning {
	enum quality quality;
	int decimals;
	unit_t unit;
	double scale;
};

/* The latest that is known of a point. Its instrument numbers the reads, to put them in order. */
struct reading {
	uint16_t words[POINT_MAX_WIDTH];
	enum quality quality; /* of the read alone */
	struct stamp stamp;
	uint64_t number;
	bool pending; /* it has not been published */
	struct meaning meaning;
	uint64_t meaning_since;
	struct block *block; /* NULL if it is not polled */
};

/* One request of the poll: a run of the device's plan. */
struct block {
	size_t first;
	size_t count;
	bool governs; /* one of its points does */
	usec_t due;
	usec_t beat; /* `due`, put aside for an extra read; otherwise NEVER */
	usec_t busy_since; /* NEVER unless its last reply said so */
	int failures; /* in a row */
};

struct instrument {
	struct link *link;
	const struct conf_modbus_device *conf;
	struct device *device;
	struct reading *readings; /* in the order of the points */
	uint64_t read_count;
	struct block *blocks; /* with room for one for each point */
	size_t block_count;
	usec_t merge_at; /* when blocks that were split are tried as one again */
	bool lost;
	size_t probes;
	usec_t not_before;
	usec_t errands_at; /* before this, requests to it fail at once while it is lost */
	usec_t round_started;
	usec_t round_time;
	struct log_limit log;
};

/* The request that is on the wire. */
struct job {
	/* NULL while there is none. `reply` has no data if none came. */
	void (*done)(struct link *link, struct reader reply);
	struct instrument *instrument; /* NULL for a unit id that is not in the file */
	struct block *block;
	uint8_t unit_id;
	uint8_t pdu[MB_MAX_PDU];
	size_t length;
	usec_t started;

	uint16_t values[MB_MAX_READ_BITS];
	struct stamp stamp;
	enum reply_fault fault;
	bool in_doubt; /* a reply came, but it may have been to an earlier request */
	bool stalled; /* the process has stood still since it was sent */
};

enum errand_stage {
	ERRAND_NONE,
	ERRAND_PASSING,
	ERRAND_CHECKING, /* what governs the point is read before the value is encoded */
	ERRAND_WRITING,
	ERRAND_READING_BACK,
};

/* The outlet's request that is being carried out. A write that has begun outlives its request. */
struct errand {
	enum errand_stage stage;
	struct instrument *instrument;
	uint8_t unit_id;
	const struct conf_modbus_point *point;
	uint64_t read_count; /* the instrument's, when the request was taken up */
	uint16_t words[POINT_MAX_WIDTH];
	unsigned count; /* how many of them are to be written */
	unsigned written; /* and how many have been acknowledged */
	bool by_word; /* each in a request of its own */
	bool restoring; /* they are the old ones, after only a part of the new was taken */
	bool begun;
	int failures;
	usec_t busy_since;
	usec_t not_before;
};

/* Requests to one unit id that timed out, and whose replies may yet come. */
struct debt {
	unsigned count;
	uint64_t hash; /* of the request; 0 if they differ */
	uint8_t function; /* likewise */
	usec_t since;
	usec_t expires;
	usec_t hold; /* the unit is not asked before this */
};

struct serial_channel {
	struct port_settings settings;
	struct port *port;
	struct mb_receiver receiver;
	struct timer silence;
	bool sending;
	bool extended; /* the job's deadline, for a reply that had begun */
	usec_t quiet_since;
	usec_t noisy_since; /* since when bytes have kept us from sending, or NEVER */
	const char *complaint; /* about the best that has come in answer to the job */
	struct debt debts[UINT8_MAX + 1];
};

struct tcp_channel {
	struct dialer dialer;
	struct watch watch;
	struct timer redial;
	usec_t back_off;
	usec_t connected_at;
	bool has_replied;
	int unanswered; /* requests in a row */
	uint16_t transaction;
	uint8_t input[2 * MB_MAX_ADU];
	size_t input_length;
};

/* What carries the jobs. It calls the link_*() functions, but never from inside one of these. */
struct channel_ops {
	void (*open)(struct link *link);
	void (*close)(struct link *link);
	/* When a request can next go, or NEVER. It calls link_wake() when that comes nearer. */
	usec_t (*free_at)(struct link *link);
	/* Sends the job, and sets `deadline`. */
	void (*send)(struct link *link);
	/* The deadline has passed. Called from the event loop. */
	void (*expire)(struct link *link);
};

struct link {
	struct source source;
	const struct conf_modbus_link *conf;
	struct runtime *runtime;
	struct link_setup setup;
	struct link_setup opened; /* what the channel was opened with */
	struct arena arena; /* for what the port needs, which must outlive a reload */
	const struct port_settings *port;
	char where[LINK_HOST_SIZE + 8];
	struct instrument *instruments;

	const struct channel_ops *channel;
	struct serial_channel serial;
	struct tcp_channel tcp;
	struct timer step;
	struct timer deadline;
	struct timer pulse; /* during a job; late if the process has stood still */
	usec_t rested_at; /* the end of the request delay or the write delay */
	usec_t probe_at; /* before this, live devices do not wait for a lost one */
	usec_t errand_at; /* before this, polls that are due go first */
	struct job job;
	struct errand errand;
	uint8_t frame[MB_MAX_LINE_FRAME]; /* the latest, either way */
	size_t frame_length;
	struct log_limit log;
};

static inline usec_t link_now(const struct link *link)
{
	return evloop_now(link->runtime->events);
}

/* After the job has drawn no reply from a device that was known to be lost. */
static inline usec_t link_next_probe(const struct link *link)
{
	usec_t now = link_now(link);

	return now + MIN(PROBE_SHARE * (now - link->job.started), LONGEST_PROBE_WAIT);
}

/* The exception code in a reply that mb_answers() has passed, or MB_OK. */
static inline unsigned reply_exception(struct reader reply)
{
	if (!(reply.data[0] & MB_EXCEPTION_BIT))
		return MB_OK;
	return reply.data[1] ? reply.data[1] : MB_DEVICE_FAILURE;
}

/* Another gateway's word that the instrument behind it does not reply. */
static inline bool exception_is_silence(unsigned exception)
{
	return exception == MB_NO_PATH || exception == MB_NO_RESPONSE;
}

static inline size_t point_index(const struct instrument *instrument,
				 const struct conf_modbus_point *point)
{
	return (size_t)(point - instrument->conf->instrument.points.items);
}

/* link.c */
void link_wake(struct link *link);
void link_up(struct link *link);
void link_down(struct link *link, const char *reason);
void link_show(struct link *link, const uint8_t *frame, size_t length, bool sent, bool damaged);
/* Whether the frame answers the job. If so, its values are in the job. */
bool link_is_answered(struct link *link, uint8_t unit_id, struct reader reply);
void link_succeed(struct link *link, struct reader reply, usec_t taken);
void link_fail(struct link *link, const char *what);
/* When the unit id can next be asked. */
usec_t link_unit_free_at(const struct link *link, uint8_t unit_id);

/* serial.c, tcp.c */
extern const struct channel_ops serial_channel_ops;
extern const struct channel_ops tcp_channel_ops;

/* debts.c */
void debt_add(struct debt *debt, const struct job *job, usec_t timeout, usec_t now);
/* Whether a reply that fits the job could be an answer to a different, earlier request. */
bool debt_casts_doubt(const struct debt *debt, const struct job *job, usec_t now);
/* Takes note of any reply from the unit. Returns the earliest time that it can date from. */
usec_t debt_take_reply(struct debt *debt, bool awaited, usec_t timeout, usec_t now);

/* setup.c */
extern const struct source_ops link_source_ops;
struct link_setup link_setup_of(const struct conf_modbus_link *conf);
bool link_is_same_channel(const struct link_setup *a, const struct link_setup *b);

/* adopt.c */
bool link_adopt(void *part, const void *item);
void link_rebind(void *part);

/* schedule.c: the first returns when the next poll is due, and the second makes it the job. */
usec_t poll_next(struct link *link, struct instrument **instrument, struct block **block);
void poll_start(struct instrument *instrument, struct block *block);

/* instrument.c */
void instrument_init(struct instrument *instrument, struct link *link,
		     const struct conf_modbus_device *conf);
void instrument_release(struct instrument *instrument);
uint8_t instrument_unit_id(const struct instrument *instrument);
/* Starts again, with nothing known. */
void instrument_reset(struct instrument *instrument, enum quality quality);
void instrument_lose(struct instrument *instrument, const char *why);
void instrument_replied(struct instrument *instrument);
/* Goes back to the planned blocks, all due now. */
void instrument_merge(struct instrument *instrument);
/* Until `merge_at` at the latest. False if there is nothing smaller to ask for. */
bool instrument_split(struct instrument *instrument, struct block *block, usec_t merge_at);
struct mb_span block_span(const struct instrument *instrument, const struct block *block);

/* values.c */
void values_take(struct instrument *instrument, const struct block *block, const struct job *job);
void values_spoil(struct instrument *instrument, const struct block *block, enum quality quality);
/* Has a point's block read soon. */
void values_hurry(struct instrument *instrument, size_t index);
/* Has whatever governs the block's new readings read soon, so that they can be published. */
void values_confirm(struct instrument *instrument, const struct block *block);
/* A block that holds the point's decimal point or units and has not been read since, or NULL. */
struct block *values_unchecked(const struct instrument *instrument,
			       const struct conf_modbus_point *point, uint64_t read_count);
/* Turns a write's value into the point's registers, as the instrument's settings are now. */
enum request_status values_encode(const struct instrument *instrument,
				  const struct conf_modbus_point *point,
				  const struct request *request, uint16_t *words);

/* errands.c */
enum request_status errand_accept(struct source *source, struct request *request);
/* When the next step of an outlet's request can be sent, or NEVER. */
usec_t errand_next(struct link *link);
/* Makes that step the job. False if it has only taken up or ended a request: ask again. */
bool errand_start(struct link *link);
/* Gives up at once, for a link or an instrument that is going away. */
void errand_drop(struct link *link);

#endif
