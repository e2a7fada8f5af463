// SPDX-License-Identifier: MIT
/* What the files of poll/modbus/ share. */
#ifndef HARTGW_POLL_MODBUS_STATE_H
#define HARTGW_POLL_MODBUS_STATE_H

#include "hartgw/base/log.h"
#include "hartgw/channel/channel.h"
#include "hartgw/channel/queue.h"
#include "hartgw/config/modbus_links.h"
#include "hartgw/config/part.h"
#include "hartgw/modbus/mbap.h"
#include "hartgw/modbus/request_encoder.h"

#define LINK_NAME_SIZE 96
#define POINT_MAX_WIDTH (POINT_TEXT_LENGTH / 2)
/* How long a device that is busy is left alone. */
#define BUSY_PAUSE (100 * MSEC)

/* What the instrument's settings and status make of a point's raw number. */
struct meaning {
	enum quality quality;
	int decimals;
	unit_t unit;
	double scale;
};

/* The latest that is known of a point. */
struct reading {
	uint16_t words[POINT_MAX_WIDTH];
	enum quality quality; /* of the read alone */
	struct stamp stamp;
	bool pending; /* it has not been published */
	struct meaning meaning;
	uint64_t meaning_since; /* the sequence number of the read that brought it */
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
	uint64_t latest_read; /* its sequence number */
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
	/* NULL while there is none. `reply` has no data unless it was answered. */
	void (*done)(struct link *link, struct reader reply);
	struct instrument *instrument; /* NULL for a unit id that is not in the file */
	struct block *block;
	struct transaction transaction;
	uint16_t values[MB_MAX_READ_BITS];
};

/* What a write could have changed. */
struct write_reach {
	uint8_t unit_id;
	enum mb_table table;
	struct mb_span span; /* empty for a function that does not say */
	uint64_t before; /* sequence numbers: one from before it was sent, and one from after */
	uint64_t after;
};

enum errand_stage {
	ERRAND_NONE,
	ERRAND_PASSING,
	ERRAND_CHECKING, /* what the write depends on is read first */
	ERRAND_WRITING,
	ERRAND_VERIFYING, /* no acknowledgement has come, so a read is to tell what happened */
	ERRAND_READING_BACK, /* the outcome waits until no older value can be read */
};

/* A point's value on its way to the instrument, in one request or word by word. */
struct point_write {
	const struct conf_modbus_point *point; /* NULL once a reload has taken it */
	char name[2 * CONF_MAX_NAME + 2];
	bool reversed; /* its most significant word is its last */
	bool single; /* by function 5 or 6 */
	uint16_t words[POINT_MAX_WIDTH];
	uint16_t old[POINT_MAX_WIDTH];
	bool has_old;
	unsigned count; /* how many of the words are to be written */
	unsigned written; /* and how many have been taken */
	bool by_word;
	bool restoring; /* they are the old ones, after only a part of the new was taken */
	struct meaning meaning; /* that they were encoded for */
	bool in_flight;
	bool has_waited; /* since they were encoded */
	bool is_readable; /* its last poll before the write was good */
	uint64_t reread_since; /* its own words are to be read after this; or 0 */
	uint64_t check_since; /* what they depend on is to be read after this; or 0 */

	/* The latest attempt, while it is being verified. */
	uint64_t sequence;
	usec_t sent_at;
	int attempts;
	bool garbled;
	bool seems_obeyed;
	bool final; /* it is not to be repeated */
	bool answered; /* late, with `exception` */
	unsigned exception;
};

/* The outlet's request that is being carried out. A write that has begun outlives its request. */
struct errand {
	enum errand_stage stage;
	struct instrument *instrument; /* NULL for a stranger, or once a reload has taken it */
	uint64_t identity;
	struct write_reach reach;
	struct point_write write;
	unsigned acts; /* how many requests that change something may have gone out */
	int failures;
	int doubts;
	usec_t busy_since;
	usec_t not_before;
	usec_t unpaid; /* time on the wire that the polls have not had in return */

	enum request_status status;
	unsigned exception;
	enum reply_fault fault;
	struct stamp stamp;
};

struct link {
	struct source source;
	char name[LINK_NAME_SIZE];
	const struct conf_modbus_link *conf;
	struct runtime *runtime;
	struct link_setup setup;
	struct link_setup opened; /* what the channel was opened with */
	struct instrument *instruments;

	struct channel *channel;
	struct queue queue;
	struct timer reopen;
	struct timer read_back; /* ends ERRAND_READING_BACK */
	struct job job;
	struct errand errand;
	LIST_HEAD(, open_write) open_writes;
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

	return queue_next_probe(now - link->job.transaction.started, now);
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
/* Gives the channel the link's present name and times, or reopens it if its wire has changed. */
void link_tune(struct link *link);

/* setup.c */
extern const struct source_ops link_source_ops;
struct link_setup link_setup_of(const struct conf_modbus_link *conf);
bool link_is_same_channel(const struct link_setup *a, const struct link_setup *b);

/* adopt.c */
bool link_has_same_wire(const void *item, const void *other);
bool link_adopt(void *part, const void *item);
void link_rebind(void *part);

/* schedule.c: the first returns when the next poll is due, and the second makes it the job. */
usec_t poll_next(struct link *link, struct instrument **instrument, struct block **block);
void poll_start(struct instrument *instrument, struct block *block);
/* Makes the job a read of these addresses. */
void job_read(struct link *link, int table, struct mb_span span);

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
/* The units that a writer who states none must mean; UNIT_NONE after an unread write of them. */
unit_t values_units_now(const struct instrument *instrument, const struct point *target);
/* Has a point's block read soon. */
void values_hurry(struct instrument *instrument, size_t index);
/* Has whatever governs the block's new readings read soon, so that they can be published. */
void values_confirm(struct instrument *instrument, const struct block *block);
/* A block that holds the point's decimal point or units and has not been read since, or NULL. */
struct block *values_unchecked(const struct instrument *instrument,
			       const struct conf_modbus_point *point, uint64_t since);
/*
 * The block to read next, for the point to show a reading from after `since`. NULL if none would.
 */
struct block *values_next_to_read(const struct instrument *instrument, size_t index,
				  uint64_t since);
/* The decimal point and the units, as they were last read. */
struct meaning values_meaning(const struct instrument *instrument,
			      const struct conf_modbus_point *point);
bool values_mean_the_same(const struct meaning *a, const struct meaning *b);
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
/* After each job. */
void errand_follow(struct link *link);
/* Ends it at once, when its time is up or its link or instrument is going away. */
void errand_drop(struct link *link, enum request_status status);
/* For write.c. The outcome is told once what may have changed has been read back. */
void errand_finish(struct link *link, enum request_status status, unsigned exception);
/* Accounts for a step that has ended. False if it was not sent, and that has been dealt with. */
bool errand_step_was_sent(struct link *link, struct reader reply);
/*
 * Counts an attempt without a usable reply. False if that was the last, and has ended the errand.
 */
bool errand_may_try_again(struct link *link);
/* Whether the step is to be repeated, because the instrument has said that it is busy. */
bool errand_waits_for_busy(struct link *link, unsigned exception);
/* The write that the step was held back for may have been answered. */
void errand_look_again(struct link *link);
/* The next step goes before any poll. */
void errand_go_on(struct link *link);

/* write.c: the stages of a write to a point. Those that return bool are as errand_start(). */
enum request_status write_prepare(struct errand *errand, const struct request *request);
bool write_check(struct link *link);
bool write_send(struct link *link);
bool write_verify(struct link *link);
/* A poll has read the point. */
void write_take_poll(struct instrument *instrument, const struct conf_modbus_point *point);
void write_take_late(struct link *link, uint64_t sequence, const struct message *reply);
/* Whether the instrument may hold some old words and some new ones. */
bool write_is_half_way(const struct errand *errand);
void write_report_half(struct link *link);

/* reach.c */
void reach_of_pdu(struct write_reach *reach, const uint8_t *pdu, size_t length);
/* Tells the points that a PDU names that a write has been asked for; see `asked`. */
void reach_note_asked(struct instrument *instrument, const struct write_reach *reach);
bool reach_covers(const struct write_reach *reach, const struct conf_modbus_point *point);
/* The next block to read back, and its instrument. NULL if no more would help. */
struct block *reach_next_block(struct link *link, const struct write_reach *reach,
			       struct instrument **instrument);
/* From now on no older value of what the write could have changed is good, on any link. */
void reach_outdate(struct link *link, const struct write_reach *reach);
/* Has the points at its addresses read soon, on any link. Their values stay good. */
void reach_hurry(struct link *link, const struct write_reach *reach);
/* Until when an unanswered write, on any link or to a twin, may undo the job's. */
usec_t reach_contested_until(struct link *link);

/* open_writes.c: the first is for a job that has been sent, and the second for its reply. */
void open_writes_add(struct link *link);
void open_writes_settle(struct link *link, struct reader reply);
void open_writes_take_late(struct link *link, uint64_t sequence);
void open_writes_prove(struct link *link, const struct write_reach *reach);
void open_writes_release(struct link *link);

#endif
