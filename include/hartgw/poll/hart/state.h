// SPDX-License-Identifier: MIT
/* What the files of poll/hart/ share: a loop, its nodes, and each node's tasks. */
#ifndef HARTGW_POLL_HART_STATE_H
#define HARTGW_POLL_HART_STATE_H

#include "hartgw/base/log.h"
#include "hartgw/channel/hart.h"
#include "hartgw/channel/queue.h"
#include "hartgw/config/hart_loops.h"
#include "hartgw/config/part.h"
#include "hartgw/hart/commands.h"
#include "hartgw/hart/data.h"
#include "hartgw/hart/master.h"
#include "hartgw/points/hart_points.h"
#include "hartgw/points/reply_cache.h"
#include "hartgw/points/table.h"

/* Three commands or requests for the dynamic variables, then 32 others at four to a request. */
#define MAX_SCAN_TASKS 11
/* One probe in so many also tries the kind of tag that the device was not found by. */
#define TAG_STRIDE 6

enum task_kind {
	TASK_SCAN, /* every round; silence at the first loses the device */
	TASK_POLL, /* every round */
	TASK_ONCE, /* when something calls for it, and one in a round */
};

/* A node's tasks: the scan, then these in order of urgency, then its user commands. */
enum {
	TASK_FLUSH = MAX_SCAN_TASKS,
	TASK_RESET_CHANGED,
	TASK_OUTPUT,
	TASK_MORE_STATUS,
	TASK_TAG,
	TASK_CLASSES,
	TASK_TRANSDUCER,
	TASK_LONG_TAG,
	TASK_TRY_STATUS, /* the request that the scan has had to give up */
	TASK_FIRST_USER
};

/* One command that a device is sent. */
struct task {
	enum task_kind kind;
	uint16_t command;
	uint8_t data[HART_MAX_SLOTS];
	uint8_t length;
	const struct conf_command *user;
	struct hart_record *record; /* a user command's; it has the request, instead of `data` */
	usec_t due;
	usec_t back_off; /* after failures; 0 after a success */
	usec_t patient_until; /* 0 unless the device has told us to wait */
	usec_t answered_at; /* when its values last came; 0 before they have */
	usec_t took; /* on the wire, without retries */
	uint64_t written; /* a hash of what a polled write has put in the device; 0 if that is
			     unsure */
};

/* What scan.c knows about how the device can be scanned. */
struct scan {
	enum conf_scan mode;
	bool fixed; /* the reply cache's outlet needs command 3, and nothing is added to it */
	uint16_t command; /* for device variables: 9 or 33 */
	unsigned slots;
	bool with_status; /* the dynamic variables come by command 9 */
	bool with_percent; /* the device is asked for its percent of range */
	bool by_command_2; /* that and the current do not come by command 9 */
	bool apart; /* the file's variables do not share a request with the dynamic ones */
	unsigned dynamic; /* a bit for each dynamic variable that the device may have */
	uint8_t assigned[HART_DYNAMIC_VARIABLES]; /* their device variables, by command 50 */
	bool assigned_known; /* in the present set-up */
	unsigned misses; /* requests for the PV's status that have failed in a row */
	bool checking; /* after one, command 3 shows whether the device is there */
};

/* What alerts.c has from command 48. */
struct alerts {
	enum quality quality; /* of a value that comes without its status */
	bool awaited; /* the device has flagged news, which has not been read yet */
	unsigned failures; /* to read it */
	bool just_read[2]; /* that master's latest reply was to command 48 */
};

/* The search for a device, by polling address, tag or unique address. */
struct search {
	bool urgent; /* in the node's next turn, outside the budget for lost devices */
	bool by_long_tag;
	bool other_kind; /* it follows a search for the other kind of tag */
	bool aside; /* and that was a probe, so this one is paid for too */
	bool confirming; /* `candidate` answered to the tag, and is being asked for it */
	struct hart_identity candidate;
};

enum tag_kind { TAG_UNKNOWN, TAG_SHORT, TAG_LONG };

/* A write that the device may yet carry out, because it has not given a result. */
struct open_write {
	usec_t until; /* 0 if there is none */
	usec_t look_at;
	uint16_t command;
	bool several; /* there are others, with other commands */
	bool runs; /* the device has said so */
	bool unended; /* and the values have not been ended since */
};

/* One configured device. */
struct node {
	struct hart_loop *loop;
	const struct conf_hart_device *conf;
	struct device *device;
	struct search search;
	bool probed; /* and what follows from that is not over */
	int address; /* polling; with `auto_configure`, where the device was last found */
	unsigned sweep; /* with `auto_configure`, the probes that have failed since */
	enum tag_kind tag_kind; /* that the device was last found by */
	unsigned tag_misses;
	usec_t search_took; /* the latest one's time on the wire */
	unsigned scan_losses; /* in a row, without an answer to the scan between them */
	bool up_to_date; /* the reply that is being taken was asked for in its present epoch */
	uint64_t unique_id; /* of the device last found; HART_BROADCAST if none has been */
	uint64_t moved_away; /* or 0: the device that a listener has heard leave this place */
	struct hart_identity identity; /* revision 0 if a listener has not heard it */
	uint8_t least_revision; /* what its replies prove until then */
	uint8_t classes[HART_DYNAMIC_VARIABLES];
	uint8_t flags[2]; /* the latest status shown to each master, by master bit */
	bool restart_known[2]; /* a cold start in that master's next reply is no news */
	bool failing; /* by its extended status */
	bool current_bad; /* by its latest status in command 9 */
	struct scan scan;
	struct alerts alerts;
	struct open_write open_write;
	struct task *tasks;
	size_t task_count;
	struct hart_record *records;
	usec_t recheck_at; /* while "configuration changed" stays set */
	usec_t unchanged_at; /* the latest sign that its set-up has not changed */
	bool reset_went_last; /* of the tasks that go once */
	usec_t heard_at;
	bool unasked; /* it is offline only because polling was switched off */
	bool loss_logged;
	bool news_owed; /* the line that says whether it is online was left out of the log */
	struct log_limit log;
};

struct job;

/* One kind of transaction: what to do when it ends. `reply` is NULL if none came. */
typedef void job_done(struct hart_loop *loop, const struct job *job,
		      const struct hart_frame *reply);

struct job {
	job_done *done;
	struct node *node; /* NULL for a passed-through frame to a stranger */
	struct task *task;
	usec_t started;
	bool polling; /* not a request from outside */
	bool searching;
	bool put_off; /* a poll that has made way for a fence, and is to go next */
	struct node *written; /* the device that has taken it as a write, and is to be read back */
};

/* A write whose outcome waits until the values that it may have changed have been read again. */
struct read_back {
	struct node *node; /* NULL while there is none */
	uint64_t after; /* a sequence number from after the write */
	bool measures; /* it may have changed what the scan reads, and not only the user commands */
	bool may_flag; /* if not that, the device may yet flag a change in its next replies */
	bool own; /* no request waits for it */
	bool by_poll;
	bool gentle; /* it may have been a read, so no value ends */
	size_t step; /* the next task */
	struct timer overdue;
};

struct hart_loop {
	struct source source;
	const struct conf_hart_loop *conf;
	char name[CONF_MAX_NAME + 1];
	struct runtime *runtime;
	struct channel *channel;
	struct timer listen_timer;
	struct node *nodes;
	size_t node_count;

	struct job job;
	struct hart_request asked; /* the job's request */
	struct transaction transaction;
	struct stamp stamp; /* of the reply that is being taken */
	enum hart_fault fault; /* of the latest attempt */
	struct read_back read_back;
	struct open_write bequest; /* during a reload: of a device that is set up anew */
	struct loop_setup setup;
	struct reply_cache cache;
	struct hart_failure attempt; /* the latest, in case it fails */

	size_t turn; /* the node whose turn it is */
	size_t step; /* its next task */
	bool round_scanned;
	usec_t round_started;
	size_t probe_turn;
	usec_t probe_debt; /* pause that is still owed for probes, and paid in parts */
	bool blocked; /* the line has not been free for a long time */
	usec_t poll_at; /* the end of the `command_interval` */
	struct queue queue;
	unsigned detours; /* transactions in a row that have gone in a request's place */
	usec_t free_since; /* the end of the latest transaction; 0 once the loop has been idle */
	usec_t gap; /* the latest wait for the token */

	uint64_t stranger; /* the last unconfigured device that was logged */
	struct log_limit log;
};

static inline usec_t loop_now(const struct hart_loop *loop)
{
	return evloop_now(loop->runtime->events);
}

static inline struct point *node_point(const struct node *node, size_t index)
{
	return &node->device->points[index];
}

static inline unsigned node_revision(const struct node *node)
{
	return node->identity.revision ? node->identity.revision : node->least_revision;
}

/* An initial command whose values end with a change of the set-up. */
static inline bool command_reads_setup(const struct conf_command *command)
{
	return command && command->mode == COMMAND_INITIAL && conf_command_reads(command);
}

/* Any other initial command counts as a write. */
static inline bool command_writes_initially(const struct conf_command *command)
{
	return command && command->mode == COMMAND_INITIAL && !conf_command_reads(command);
}

/* By its role, or because polling is switched off. */
static inline bool loop_is_listening(const struct hart_loop *loop)
{
	return loop->conf->role == HART_LISTEN || !loop->setup.polling;
}

/* A listener may have a device online that it knows only by its polling address. */
static inline bool node_is_identified(const struct node *node)
{
	return node->device->online && node->unique_id != HART_BROADCAST;
}

/* Whether the device reports a failure that is to make its values bad. */
static inline bool node_is_faulty(const struct node *node, const struct hart_message *reply)
{
	return (reply->status & HART_MALFUNCTION || node->failing) &&
	       !(node->conf->ignore_status & HART_MALFUNCTION);
}

/* loop.c: there may be something new to send. */
void loop_wake(struct hart_loop *loop);
void loop_set_polling(struct source *source, bool polling);
/* Gives the channel the loop's present name and time-out. */
void loop_tune(struct hart_loop *loop);
/* The points that are set from now on come from a reply with this stamp. */
void loop_take_stamp(struct hart_loop *loop, const struct stamp *stamp);

/* adopt.c: as in struct part_type. */
bool loop_has_same_wire(const void *item, const void *other);
bool loop_adopt(void *part, const void *item);
void loop_rebind(void *part);

/* schedule.c: chooses the next transaction and sets loop->job, or says when to ask again. */
bool schedule_next(struct hart_loop *loop, struct hart_request *request);
/* How long the job that has just ended has used the wire. */
usec_t schedule_wire_time(const struct hart_loop *loop);
/* Keeps probes within their share, after one that used the wire for this long. */
void schedule_pause_probes(struct node *node, usec_t took);

/* status.c: acts on a reply's status, before its values are taken. */
void status_follow(struct node *node, const struct hart_frame *frame,
		   const struct hart_message *reply);
void status_note_extended(struct node *node, uint8_t extended);

/* node.c */
void node_init(struct node *node, struct hart_loop *loop, const struct conf_hart_device *conf);
void node_release(struct node *node);
#define node_log(node, level, format, ...) \
	log_limited(&(node)->log, loop_now((node)->loop), level, "%s/%s: " format, \
		    (node)->loop->source.name, (node)->conf->item.name, __VA_ARGS__)
/* Takes the node online as this device. `identity` is NULL if only the address is known. */
void node_found(struct node *node, uint64_t unique_id, const struct hart_identity *identity);
void node_lose(struct node *node, enum quality quality, const char *why);
void node_spoil(struct node *node, size_t first, size_t end, enum quality quality);
/* The set-up that was read no longer holds. */
void node_forget_setup(struct node *node);
/* The same, and the device is looked for again. */
void node_changed(struct node *node);
void node_take_flags(struct node *node, const struct hart_frame *frame,
		     const struct hart_message *reply);
/* Takes any frame from the device. `request` is what it answers, or NULL if that is not known. */
void node_take(struct node *node, const struct hart_frame *frame,
	       const struct hart_message *request);
void node_address(const struct node *node, struct hart_request *request);
/* Whether a frame with this address is to or from the node's device. */
bool node_has_address(const struct node *node, struct hart_address address);

/* search.c */
void search_start(struct node *node, struct hart_request *request);
void search_done(struct node *node, const struct hart_frame *reply);
/* Whether a message of command 11, 13, 18, 20, 21 or 22 starts with the node's tag. */
bool search_tag_matches(const struct node *node, const struct hart_message *message);

/* tasks.c */
void tasks_create(struct node *node);
/* Plans the scan, and calls for the set-up and the initial commands. */
void tasks_restart(struct node *node);
/* The same for a device that was only not asked, and so still holds its initial writes. */
void tasks_resume(struct node *node);
void tasks_read_setup(struct node *node);
/* Whether it is an initial write that is over. */
bool task_has_written(const struct task *task);
/* The first initial write that has yet to go and has not failed, or NULL. */
struct task *tasks_owed_write(const struct node *node);
/* The device has taken this command from a client, which no failed initial write is to undo. */
void tasks_drop_overtaken(struct node *node, uint16_t command);
/* Whether it is an initial read that some outlet shows. */
bool task_shows_setup(const struct node *node, const struct task *task);
/* Whether it is polled for its reply. Any other polled command counts as a write. */
bool task_polls_values(const struct task *task);
void task_call(struct node *node, size_t index);
/* Puts the task off, for longer each time. */
void task_back_off(struct node *node, struct task *task);
void task_start(struct node *node, struct task *task, struct hart_request *request);
job_done task_done;
/* Puts off the tasks that this burst frame has done the work of. */
void tasks_take_burst(struct node *node, const struct hart_message *burst);

/* scan.c: plans the first MAX_SCAN_TASKS tasks. */
void scan_restart(struct node *node);
/* Makes the scan due, whatever its interval. */
void scan_call(struct node *node);
/* An outlet has attached to the reply cache, or left it. */
void scan_follow_cache(struct node *node);
/* Command 15 has been read, or has failed. */
void scan_follow_transfer(struct node *node);
void scan_forget_setup(struct node *node);
void scan_take_classes(struct node *node, const struct hart_message *reply);
void scan_take_assignments(struct node *node, const struct hart_message *reply);
/* Whether the task follows a failed request for status, which has had the retries. */
bool scan_is_in_doubt(const struct node *node, const struct task *task);
/* Before the reply is taken. True if the scan goes on another way, and no value has failed. */
bool scan_take_silence(struct node *node, const struct task *task);
bool scan_take_answer(struct node *node, struct task *task, const struct hart_message *reply);
/* After the reply has been taken. */
void scan_finish_task(struct node *node, const struct task *task, const struct hart_message *reply);
/* Whether the scan brings the variable with this code together with its status. */
bool scan_asks_status(const struct node *node, unsigned code);
/* Whether, in this reply, the device variable with this code is that dynamic variable. */
bool scan_is_assigned(const struct node *node, const struct hart_message *reply, size_t dynamic,
		      uint8_t code);

/* alerts.c: takes any reply. `edge` says that its "more status" flag has changed. */
void alerts_follow(struct node *node, const struct hart_message *reply, bool primary, bool edge);
/* Takes any reply first, for what it proves of a revision that command 0 has not told. */
void alerts_infer_revision(struct node *node, const struct hart_message *reply);
/* Whether command 48, and not the flag that leads to it, tells when a failure is over. */
bool alerts_follow_failure(const struct node *node);
/* Whether what command 48 or the extended status last said counts against the values. */
bool alerts_stand(const struct node *node);
/* Has command 48 read before another value without a status is believed. */
void alerts_ask(struct node *node);
bool alerts_are_awaited(const struct node *node);
/* Command 48 has failed. */
void alerts_fail(struct node *node, enum quality quality);

/* decode.c and variables.c: from replies to points. */
/* Every value that comes from a reply is set through this. */
void node_publish(struct node *node, struct point *point, struct value value, unit_t unit);
void decode_identity(struct node *node);
void decode_change_count(struct node *node, const struct hart_identity *identity);
/* A number or text of `size` bytes. Text is put in `text`, of POINT_TEXT_SIZE. */
struct value decode_value(enum value_type type, const uint8_t *bytes, size_t size, char *text);
void decode_reply(struct node *node, const struct hart_message *reply);
/* Marks bad the points that this request would have supplied. */
void decode_failure(struct node *node, const struct hart_message *request, enum quality quality);
void variables_decode(struct node *node, const struct hart_message *reply);
void variables_fail(struct node *node, const struct hart_message *request, enum quality quality);
void variables_fail_code(struct node *node, unsigned code, enum quality quality);
/* How many dynamic variables a reply to command 3 has. */
size_t variables_in_command_3(const struct hart_message *reply);
/* Another device variable has become this dynamic variable. */
void variables_forget(struct node *node, size_t dynamic);
/* What the device has said about its variables no longer counts against them. */
void variables_forget_status(struct node *node);
/* Marks the point as not supplied, unless another's reply has given it a value. */
void variables_mark_unasked(struct node *node, size_t index);
/* Marks bad the values that have no status of their own. */
void variables_follow_alert(struct node *node, enum quality quality);
/* RECORD_VARIABLE() bits for the variables that the device has spoken against. */
uint8_t variables_doubted(const struct node *node);
/* Marks bad all that the device measures. */
void variables_spoil(struct node *node, enum quality quality);
/* Marks bad what any reply's status says is out of limits, without waiting for the scan. */
void variables_follow_limits(struct node *node, const struct hart_message *reply);
/* What a reply's code, and the status bits in `mask` beside a malfunction, make of its values. */
enum quality reply_quality(const struct node *node, const struct hart_message *reply, uint8_t mask);
bool reply_has_variable(const struct hart_message *reply, uint8_t code);

/* commands.c: user commands. */
bool command_matches(const struct conf_command *command, const struct hart_message *request,
		     const struct hart_message *reply);
void command_decode(struct node *node, const struct conf_command *command,
		    const struct hart_message *reply);
void command_fail(struct node *node, const struct conf_command *command, enum quality quality);
/* Sets an initial write's points again from the reply that its record has kept. */
void command_restore(struct node *node, const struct hart_record *record);

/* cache.c */
void cache_init(struct hart_loop *loop);
void cache_add_node(struct node *node);
/* After a reload has moved the node, or given it new declarations. */
void cache_place_node(struct node *node);
/* As if the device had never been asked. */
void cache_forget(struct node *node);
/* What the device said before it was lost stays a timeout until it has said it again. */
void cache_rejoin(struct node *node);
/* Like command_matches(), by the request that the command has now. */
bool record_matches(const struct hart_record *record, const struct hart_message *request,
		    const struct hart_message *reply);
/* Takes any reply from the device. */
void cache_take(struct node *node, const struct hart_message *request,
		const struct hart_message *reply);
/* After the device may have said something about its variables. */
void cache_follow_doubts(struct node *node);
/* The steps of our own transaction. */
void cache_note_sent(struct hart_loop *loop, const uint8_t *bytes, size_t length);
void cache_note_received(struct hart_loop *loop);
void cache_note_fault(struct hart_loop *loop);
void cache_note_done(struct hart_loop *loop, const struct hart_frame *reply);

/* overhear.c */
void overhear(struct hart_loop *loop, const struct hart_heard *heard);
/* Shows a reply that the scan did not ask for to the nodes that it concerns. */
void overhear_reply(struct hart_loop *loop, const struct hart_frame *reply,
		    const struct hart_frame *request);
/* Each second: takes devices offline that have gone quiet and cannot be asked. */
void overhear_check_silence(struct hart_loop *loop);

/* writes.c: both take a reply before the nodes see it. It is NULL if our job has had none. */
void writes_take_job(struct hart_loop *loop, const struct hart_frame *reply);
void writes_take_heard(struct hart_loop *loop, const struct hart_frame *frame,
		       const struct hart_message *reply);
/* Whether the job is a command in the mode `poll` that is safe to repeat for a client. */
bool writes_job_is_polled_read(const struct hart_loop *loop);
/* Whether the job is a client's run of a command that looks like a read, but may be an action. */
bool writes_job_may_act(const struct hart_loop *loop);
/* The device may no longer hold what its polled writes have put there. */
void writes_unsettle(struct node *node);
/* Each second: follows up the writes whose result nobody has collected. */
void writes_check_open(struct hart_loop *loop);

/* read_back.c */
void read_back_init(struct hart_loop *loop);
/* The device has taken the job. If that is a request, it ends with REQUEST_OK, now or later. */
void read_back_start(struct hart_loop *loop, struct node *node, const struct hart_message *reply);
/* About how long that takes for its user commands. */
usec_t read_back_time(const struct node *node);
/* The next task to read back, or NULL. */
struct task *read_back_next(struct hart_loop *loop);
/* After each transaction. */
void read_back_follow(struct hart_loop *loop);
/* Ends it at once, if there is one. What has not been read again turns bad. */
void read_back_end(struct hart_loop *loop);
/* Someone else has written to the device, or we may have. */
void read_back_outdate(struct node *node, uint16_t command);
/* The same for a device-specific write, after which the scan is only read again. */
void read_back_outdate_commands(struct node *node, uint16_t command);
/* Has the same values read again, without ending them. */
void read_back_call(struct node *node, uint16_t command);
/* This reply is the first to flag a change. `ours` says that it is addressed to us. */
void read_back_follow_flag(struct node *node, const struct hart_message *reply, bool ours);
/* The change counter has moved. */
void read_back_follow_count(struct node *node);

/* requests.c: writes and passed-through frames. */
enum request_status requests_accept(struct source *source, struct request *request);
/* The request to send if it is the turn of one, or NULL. */
struct request *requests_next(const struct hart_loop *loop);
/* The initial write that has to go before this request, or NULL. `*node` is then its device. */
struct task *requests_awaited_write(const struct hart_loop *loop, const struct request *request,
				    struct node **node);
/* Ends an initial write that has gone in a request's place. */
job_done requests_awaited_done;
void requests_start(struct hart_loop *loop, struct request *request, struct hart_request *sending);
/* Whether it is a write that met silence, and what has come since may have been its reply. */
bool requests_may_have_been_answered(const struct hart_loop *loop, const struct request *request);
/* The channel has not sent the active request. */
void requests_note_unsent(struct hart_loop *loop, enum submission why);
/* The earliest time at which a request that has been put off can go, or NEVER. */
usec_t requests_due(const struct hart_loop *loop);

/* guests.c: for how long the polls can be put off, and for how long a guest would do that. */
usec_t guests_slack(const struct hart_loop *loop);
usec_t guests_longest_delay(const struct hart_loop *loop, const struct request *request);
/* Times the transaction that has just ended. */
void guests_note_done(struct hart_loop *loop, const struct hart_frame *reply);

#endif
