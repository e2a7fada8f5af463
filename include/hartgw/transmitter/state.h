// SPDX-License-Identifier: MIT
/* What the files of transmitter/ share. */
#ifndef HARTGW_TRANSMITTER_STATE_H
#define HARTGW_TRANSMITTER_STATE_H

#include "hartgw/base/disk.h"
#include "hartgw/base/log.h"
#include "hartgw/base/stall.h"
#include "hartgw/hart/slave.h"
#include "hartgw/modbus/pdu.h"
#include "hartgw/points/together.h"
#include "hartgw/transmitter/settings/state_file.h"
#include "hartgw/transmitter/transmitter.h"

#define TX_MAX_REPLY (HART_MAX_DATA - 4)
#define TX_PROBLEM_SIZE 256
#define TX_MAX_STEPS 2
#define TX_OUTCOMES 4
/* Of the span. An end that is read back has been through a float, and perhaps other units. */
#define TX_SAME_END 1e-6
/* New values arrive by their watches. This is for damping, and for waits that run out. */
#define TX_TICK (50 * MSEC)

/* Each has its own flags. HART-IP and hartgwctl must not use up those of the loop's masters. */
enum tx_master { TX_SECONDARY, TX_PRIMARY, TX_NETWORK, TX_MASTERS, TX_ITSELF = TX_MASTERS };
#define TX_ALL_MASTERS ((1 << TX_MASTERS) - 1)

/* A device variable, in the units that it is shown in. */
struct tx_variable {
	bool exists;
	double value; /* NaN when it is bad */
	unit_t unit;
	unit_t own_unit;
	uint8_t class;
	uint8_t status; /* enum hart_variable_status bits */
	enum quality quality;
	usec_t time;
};

/* All that a master can read about the process, as of one moment. */
struct tx_reading {
	struct tx_variable variables[TX_MAX_VARIABLES];
	struct tx_range range; /* its ends are NaN if it cannot be used */
	bool range_error;
	double percent;
	double current;
	uint32_t word; /* the instrument's status */
	enum quality word_quality;
	bool alarm, saturated, fixed;
	bool relayed; /* the current is the instrument's own, which a profile has read */
	bool held; /* a profile is showing old values, with a warning */
	char problem[TX_PROBLEM_SIZE]; /* why it reports a malfunction; empty if it does not */
	uint8_t status; /* without the bits that each master has for itself */
	uint8_t extended_status;
	uint8_t more[HART_MORE_STATUS_SIZE]; /* command 48 */
	size_t more_length;
	uint64_t more_cause; /* a hash of what calls for command 48; 0 if nothing does */
};

/* What a step reads or writes. It is kept by name, because a reload may replace the device. */
struct tx_target {
	char device[CONF_MAX_NAME + 1];
	char point[2 * (CONF_MAX_NAME + 1)]; /* empty for registers */
	double value; /* for the point, in the units that it had when the step was made */
	bool is_read_back; /* `value` is now what the instrument has made of that */
	unit_t unit;
	struct mb_span registers;
	uint64_t identity; /* the device's */
	uint64_t site; /* the point's, which outlasts a restart of its device */
	uint64_t done; /* a sequence number from when the step ended; 0 until then */
	bool overwritten; /* since then */
};

/* A command that takes time, from its start until its client has had the reply. */
struct tx_outcome {
	enum { OUTCOME_NONE, OUTCOME_RUNNING, OUTCOME_DONE } state;
	bool announced; /* the master has been told that a delayed response has begun */
	enum tx_master master;
	uint64_t client;
	const struct tx_command *command;
	uint8_t request[REQUEST_MAX_BYTES];
	size_t request_length;
	struct tx_target targets[TX_MAX_STEPS];
	size_t target_count;
	usec_t done_at;
	uint64_t done; /* a sequence number from then */
	int change_count; /* as it was then */
	uint8_t code;
	uint8_t status; /* bits to add to the device status */
	uint8_t data[TX_MAX_REPLY];
	size_t length;
};

struct transmitter;

enum tx_stage {
	JOB_IDLE,
	JOB_READING, /* the range that is about to be replaced */
	JOB_NOTING, /* on the disk, that its ends are about to be written */
	JOB_ASKING,
	JOB_CHECKING, /* whether the instrument has taken a write that a reload cut short */
	JOB_CONFIRMING, /* that the units which the ends borrow have not changed */
	JOB_SAVING,
	JOB_UNSAVING,
};

/* One at a time: ask the instrument, then save, and only then take up the new settings. */
struct tx_job {
	enum tx_stage stage;
	usec_t began;
	usec_t give_up_at; /* while it is reading or checking */
	uint64_t aim; /* while it is reading: a hash of the range and the PV that it is for */
	struct tx_memory draft;
	struct tx_outcome *outcome; /* NULL if no master has asked for it */
	/* Behind the steps, as many more put back what those have written, the last first. */
	struct request steps[2 * TX_MAX_STEPS];
	size_t step_count, step;
	bool is_upper[2 * TX_MAX_STEPS]; /* which end each step writes, if it is of the range */
	struct write_group group;
	/* Optional: judges a step that has ended, and may fill in the reply. */
	uint8_t (*judge)(struct transmitter *tx, const struct request *step,
			 struct tx_outcome *outcome);
	bool can_undo;
	uint8_t failure; /* the response code, while the steps are undone */
	struct tx_range_write range; /* its `place` is 0 unless the steps write the range */
	struct tx_range_write earlier_doubt; /* that the write of both ends has taken over */
	bool may_have_written[2]; /* the lower and the upper end */
	uint64_t units_since; /* of tx_lent_units(), when the steps were made */
	uint64_t steps_done; /* a sequence number */
	struct saving saving;
	char *text;
	struct timer timer;
};

struct tx_wire {
	struct port *port; /* NULL without one */
	const struct port_settings *settings;
	struct arena arena;
	struct hart_slave slave;
	struct hart_frame request; /* whose reply waits for a job */
	usec_t held_until; /* 0 if there is none */
	uint64_t heard; /* its sequence number */
	usec_t reply_by; /* after this, the master may have taken the wire again */
	struct stall_watch stalls;
	struct timer timer;
};

struct tx_burst {
	usec_t sent_at;
	double value; /* that the trigger watched then */
	uint64_t reply; /* a hash of it */
};

struct tx_damper {
	bool running;
	size_t variable;
	unit_t unit;
	double input, output;
	usec_t time;
};

/* What the latest reading has made of tx_memory.doubt. */
struct tx_half {
	bool seen; /* the range has been read, and cannot be taken for whole */
	bool repairable; /* one end is new, and the other is as it was */
	bool is_elsewhere; /* an edit has moved the range, and what is read now is no half of it */
	struct tx_range repair; /* the end to put back; the other is NaN */
	unsigned repairs; /* attempts */
	uint64_t own_until[2]; /* a later write of the lower or upper end is somebody else's */
};

/* The units that the instrument gives the variable whose units the range's ends take. */
struct tx_end_units {
	const struct point *point; /* NULL until it has had a good reading */
	uint64_t identity; /* of its device */
	unit_t unit;
	struct steady steady;
};

/* A range that is kept in the instrument, as far as it is known. */
struct tx_remote {
	/* Of the latest reading. It is disputed while another transmitter doubts it. */
	enum { REMOTE_BAD, REMOTE_AWAITED, REMOTE_WHOLE, REMOTE_DISPUTED } state;
	struct tx_range known; /* the latest whole one, read or acknowledged */
	usec_t held_until; /* that stands in for one that is awaited */
	const struct point *ends[2]; /* where it came from; only to compare */
	uint64_t identity; /* the later of their devices' */
	uint64_t since; /* a reading counts only from this sequence number on */
	bool moved; /* and the masters have yet to be told */
	struct tx_end_units units;
	/* The reads that are asked for while it is awaited. */
	unsigned refreshes;
	uint64_t refreshed_for;
	usec_t refresh_at;
};

/* The end of a failure that the status word has reported, or may have hidden. */
struct tx_recovery {
	uint32_t word; /* the latest that was shown; it outlasts a time without any */
	enum quality gap; /* why the word could not be read; QUALITY_GOOD if it could */
	bool was_held; /* a profile has shown an old word in its place */
	uint64_t read; /* the sequence number of the first clear word, or 0 */
	uint64_t seen; /* one from when that word came, or 0 until it has */
	usec_t seen_at;
};

/* The latest trim of a loop test. */
struct tx_trim {
	double measured, commanded;
};

/* What a reload has changed. It may yet fail in another part, and go back to the old file. */
struct tx_edit {
	const struct conf_transmitter *before; /* held until the next tick; then NULL */
	struct tx_memory memory, draft; /* as they were */
};

struct transmitter {
	const struct conf_transmitter *conf;
	const struct tx_profile *profile;
	void *own; /* the profile's */
	struct runtime *runtime;
	char name[CONF_MAX_NAME + 1];
	char file_name[CONF_MAX_NAME + sizeof(".state")];
	struct source source;
	struct device *device;
	struct point_ref refs[TX_INPUTS];
	struct point_watch watches[TX_INPUTS];
	struct timer tick;

	struct tx_memory memory;
	usec_t save_at; /* when `memory`, which differs from the disk, is next saved; or NEVER */
	struct tx_edit edit;
	bool has_run; /* so the start that made it has not failed */
	bool keep_old_file;
	bool disk_failed;

	uint64_t edited; /* the sequence number of the latest reload that changed its settings */
	struct tx_reading reading;
	struct tx_damper damper;
	struct tx_recovery recovery;
	struct tx_remote remote;
	struct tx_half half;
	double fixed_current; /* 0 outside a loop test */
	struct tx_trim trim;
	const char *out_of_service; /* why a profile has stopped measuring, or NULL */
	bool started; /* what the current needs has been read, or has failed */
	usec_t start_by; /* 0 until the PV has been read */
	usec_t unread_since; /* when it began to wait for a first reading; NEVER if it does not */
	char logged[TX_PROBLEM_SIZE]; /* the problem that the log was last told of */
	struct dac *dac;

	unsigned cold; /* a bit for each master */
	bool resetting; /* once the reply has been made */
	uint64_t more_seen[TX_MASTERS];
	struct tx_outcome outcomes[TX_ITSELF + 1][TX_OUTCOMES];
	struct tx_job job;
	struct tx_wire wire;
	struct tx_burst bursts[TX_BURST_MESSAGES];
	bool burst_primary; /* of frames that go to the taps alone */
	struct timer guest_timer;
	usec_t guest_since;
	struct log_limit log, write_log;
};

/* Who asks, and how the request stands. */
struct tx_asker {
	enum tx_master master;
	uint64_t client; /* of TX_NETWORK, as in struct request; a wire has one of each master */
	bool patient; /* the reply can wait for a job */
	bool resumed; /* it has been waiting, so this is no new request */
	uint64_t heard; /* a sequence number from when it came; 0 for just now */
};

/* A command being carried out. */
struct tx_call {
	struct transmitter *tx;
	enum tx_master master;
	uint16_t command;
	struct reader in;
	struct writer out;
	const struct tx_settings *settings;
	struct tx_settings *draft; /* with TX_JOB: what `settings` become, once on the disk */
	uint8_t status; /* bits to add to the device status */
	uint64_t client; /* these three are the tx_asker's */
	bool resumed;
	uint64_t heard;
};

/* In place of a response code. */
#define TX_SILENT 0xFF

enum tx_command_flag {
	TX_JOB = 1, /* it may change settings or ask the instrument */
	TX_GUARDED = 2, /* write protection refuses it */
	TX_ECHO = 4, /* the reply is the request */
	TX_DELAYS = 8, /* it may use a delayed response; others can only be busy */
	TX_ACTS = 16, /* it starts something, so doing it twice is not the same as once */
	TX_WRITE = TX_JOB | TX_GUARDED,
	TX_SET = TX_WRITE | TX_ECHO,
};

typedef uint8_t tx_handler(struct tx_call *call);

struct tx_command {
	uint16_t number;
	tx_handler *run; /* NULL ends a table */
	unsigned flags;
	uint8_t least; /* bytes in a device-specific request; hart/commands.h has the others' */
};

static inline size_t tx_least_request(const struct tx_command *command)
{
	return MAX(command->least, hart_least_request(command->number));
}

/* The fields of a standard command's request. */
static inline struct hart_data tx_request(const struct tx_call *call)
{
	return (struct hart_data){ hart_command(call->command)->request, call->in.data,
				   call->in.length };
}

#define TX_REPLY(call, ...) HART_WRITE_REPLY(&(call)->out, (call)->command, __VA_ARGS__)

/* What sets a kind of transmitter apart. Every function is optional. */
struct tx_profile {
	uint8_t revision;
	const struct tx_command *tables[8]; /* searched in order, ending with NULL */
	const uint8_t *only; /* if set, the `only_count` commands that it has */
	size_t only_count;
	size_t own_size;
	void (*start)(struct transmitter *tx);
	void (*stop)(struct transmitter *tx);
	/* Points, devices and sources have been made anew. */
	void (*rebind)(struct transmitter *tx);
	/* The settings have changed. */
	void (*apply)(struct transmitter *tx);
	/* Whether a variable or the status word exists. Without this, it does if the file names it.
	 */
	bool (*has_input)(struct transmitter *tx, size_t input);
	/* Whether a master has switched off the file's variable 0, or made it another channel. */
	bool (*replaces_first)(const struct transmitter *tx);
	/* Gives the unit id that a master has chosen, and mixes its choice of a peer into `site`.
	 */
	int (*locate)(const struct transmitter *tx, uint64_t *site);
	/* Command 48's flags for replies that came damaged. */
	uint8_t (*link_damage)(const struct transmitter *tx);
	/* Stands in for tx_point_input(). */
	struct sample (*input)(struct transmitter *tx, size_t input);
	/*
	 * For an input that the profile polls by itself: its point, or NULL; and source_refresh().
	 */
	struct point *(*own_point)(struct transmitter *tx, size_t input);
	void (*refresh)(struct transmitter *tx, size_t input);
	/* Has the last word on a reading's status. */
	void (*review)(struct transmitter *tx, struct tx_reading *reading);
	void (*identify)(const struct transmitter *tx, struct hart_identity *identity);
	/* The device's name may not lead to the instrument that a master has chosen. */
	bool (*is_cut_off)(const struct transmitter *tx, const struct device *device);
	/* Stands in for tx_write_end(). */
	uint8_t (*write_end)(struct tx_call *call, enum tx_input end, double value, unit_t unit);
};

extern const struct tx_profile tx_standard;
extern const struct tx_command tx_universal_commands[], tx_common_commands[], tx_range_commands[],
	tx_burst_commands[];

static inline usec_t tx_now(const struct transmitter *tx)
{
	return evloop_now(tx->runtime->events);
}

#define tx_log(tx, level, format, ...) \
	log_limited(&(tx)->log, tx_now(tx), level, "%s: " format, (tx)->name, __VA_ARGS__)

/* part.c */
const struct transmitter *tx_of(const struct source *source);
/* Measures soon, from the event loop. */
void tx_wake(struct transmitter *tx);
/* Makes the hardware follow settings that have changed. */
void tx_apply(struct transmitter *tx);

/* measure.c */
struct sample tx_point_input(struct transmitter *tx, size_t input);
struct sample tx_input(struct transmitter *tx, size_t input);
/* The point whose value an input is, or NULL. */
struct point *tx_input_point(struct transmitter *tx, size_t input);
/* Has an input read soon. */
void tx_refresh(struct transmitter *tx, size_t input);
/* Brings `reading` and the loop current up to date. */
void tx_measure(struct transmitter *tx);
/* By any code that HART has, the standard ones included. One that it lacks does not exist. */
struct tx_variable tx_variable(const struct transmitter *tx, unsigned code);
/* The device variable that a code stands for, or HART_NOT_USED. */
unsigned tx_own_code(const struct transmitter *tx, unsigned code);
/* False while the instrument chooses a variable's units, and no good reading shows them. */
bool tx_knows_units(struct transmitter *tx, unsigned code);
/* Whether the status word reports a failure, or may be hiding one. */
bool tx_may_have_failed(const struct transmitter *tx);

/* Whether the PV is the file's variable 0, which the file's range and damping points are for. */
bool tx_pv_is_files(const struct transmitter *tx);
/* If it does not, the damping is that of the settings. */
bool tx_instrument_damps(const struct transmitter *tx);
/* Seconds; NaN if a point should give it and is bad. */
double tx_damping(struct transmitter *tx);
/* A range, or a variable's limits, in `unit`. NaN if they do not convert. */
struct tx_range tx_range_in(struct tx_range range, unit_t own_unit, unit_t unit);
struct tx_limits tx_limits_in(const struct transmitter *tx, unsigned code, unit_t unit);

/* range_source.c */
/* The variable in whose units the range is, if it states none. */
unsigned tx_range_owner(const struct transmitter *tx);
/* The range in the settings. Its units are UNIT_NONE only if its variable is not known to have any.
 */
struct tx_range tx_local_range(struct transmitter *tx);
/* Judges the latest readings of the instrument's range. */
struct tx_range tx_remote_range(struct transmitter *tx, unit_t unit);
/* How long the instrument may take to confirm a value. */
usec_t tx_confirm_time(const struct device *device);
usec_t tx_remote_confirm_time(struct transmitter *tx);
/* For how long the units that the ends borrow have been steady; zeros if those cannot change. */
struct steady tx_lent_units(struct transmitter *tx);
/* Only what is read from now on counts. */
void tx_remote_reread(struct transmitter *tx);
/* The instrument has acknowledged the ends that are not NaN. */
void tx_remote_acknowledged(struct transmitter *tx, struct tx_range range);

/* range_write.c */
/* Whether a job writes both ends, so that it could leave half a range. */
bool tx_writes_both_ends(const struct tx_job *job);
/* The steps of a job have ended. */
void tx_remote_settle(struct transmitter *tx, bool written);
/* For a command: writes one end, as tx_profile.write_end does if there is none. */
uint8_t tx_write_end(struct tx_call *call, enum tx_input end, double value, unit_t unit);
/* For a command: writes the ends that are not NaN. Returns a response code. */
uint8_t tx_remote_write(struct tx_call *call, struct tx_range range);

/* half_range.c */
/* For tx_range_write.place and .site. */
uint64_t tx_range_place(const struct transmitter *tx);
uint64_t tx_range_site(const struct transmitter *tx);
/* Whether a write was for the points or registers that have the range now. */
bool tx_is_for_range(const struct transmitter *tx, const struct tx_range_write *write);
/* At a start: a write that is in doubt is judged only by what is read from now on. */
void tx_half_resume(struct transmitter *tx);
/* A write of both ends begins. It is in doubt until it succeeds, or a reading settles it. */
void tx_half_suspect(struct transmitter *tx, struct tx_range_write write);
/* That write has failed. Only the ends that it may have written stay in doubt. */
void tx_half_narrow(struct transmitter *tx);
/* The instrument has acknowledged a write of this end alone, which says nothing of the other. */
void tx_half_rewrite(struct transmitter *tx, enum tx_end end);
/* A write of one end has failed, and may have been taken in other units. */
void tx_half_suspect_end(struct transmitter *tx, struct tx_range_write write);
/* Whatever range the instrument has is accepted. */
void tx_half_dismiss(struct transmitter *tx);
/* Takes a fresh reading of the range. Returns it, or the old range in place of half a new one. */
struct tx_range tx_half_judge(struct transmitter *tx, struct tx_range range);
/* The range that it follows may be half. */
bool tx_half_is_open(const struct transmitter *tx);
/* The instrument has half a range, which cannot be put back. */
bool tx_half_is_stuck(const struct transmitter *tx);
/* Begins to put it back, if that is due. Only while there is no job. */
void tx_half_repair(struct transmitter *tx);

/* shared_range.c */
/* Another transmitter whose write may have left half of the range that this one follows, or NULL.
 */
const struct transmitter *tx_range_doubter(const struct transmitter *tx);

/* output.c */
void tx_output_open(struct transmitter *tx);
void tx_output_apply(struct transmitter *tx);
/* The current for a percent of range, within the limits of a signal. */
double tx_signal_current(double percent);
/* Works out the current from the rest of the reading, and drives it. */
void tx_output_drive(struct transmitter *tx);
double tx_alarm_current(const struct conf_transmitter *conf, int alarm);

/* status.c */
/* Says in `reading.problem` why the PV cannot be trusted, if it cannot. */
void tx_status_judge(struct transmitter *tx);
/* The status bytes, once the current is known. */
void tx_status_fill(struct transmitter *tx);
uint8_t tx_status_take(struct transmitter *tx, enum tx_master master);
/* By the file or by a switch. */
bool tx_is_locked(const struct transmitter *tx);
/* By those, or by a command. */
bool tx_is_protected(const struct transmitter *tx);

/* show.c */
struct hart_identity tx_identity(const struct transmitter *tx);
/* Sets the transmitter's own points. */
void tx_show(struct transmitter *tx);

/* answer.c */
enum tx_answered { TX_ANSWERED, TX_UNANSWERED, TX_WAITING };
bool tx_is_addressed(const struct transmitter *tx, struct hart_address address);
/*
 * Fills in the message of `reply`. For a patient asker, a command that has to wait for a job gives
 * TX_WAITING, and is to be asked again; otherwise the reply tells the master to.
 */
enum tx_answered tx_answer(struct transmitter *tx, struct tx_asker asker,
			   const struct hart_frame *request, struct hart_frame *reply);
/* Returns a response code, which is a waiting one until a job has ended. */
uint8_t tx_run(struct tx_call *call, const struct tx_command *command);
const struct tx_command *tx_find_command(const struct transmitter *tx, unsigned number);

/* outcomes.c */
/* Whether a request that may write this point is waiting for its link, or is on the wire. */
bool tx_write_is_queued(const struct point *point);
/* Notes the first reading of each point that has been written. */
void tx_outcomes_read_back(struct transmitter *tx);
/*
 * That of the same request by the same client, if it is running or still holds; or NULL. A write
 * whose delayed response has begun is found even if it no longer holds, as a failure. Returns false
 * if only a reading that is under way can tell.
 */
bool tx_outcome_find(const struct tx_call *call, const struct tx_command *command,
		     struct tx_outcome **found);
struct tx_outcome *tx_outcome_begin(const struct tx_call *call, const struct tx_command *command);
/* Notes what the steps are for. They outdate the outcomes of earlier writes to the same points. */
void tx_outcome_aim(struct transmitter *tx, struct tx_outcome *outcome, const struct request *steps,
		    size_t count);
/* Whether the caller's own command is the one that is running. */
bool tx_outcome_is_running(const struct tx_call *call);
/* Drops the caller's outcomes that are done. */
void tx_outcomes_flush(const struct tx_call *call);
/* These registers of the instrument may have changed. */
void tx_outcomes_note_write(struct transmitter *tx, struct mb_span registers);
/* The point that has the target's name now, or NULL. */
struct point *tx_target_point(const struct transmitter *tx, const struct tx_target *target);
/* Another device has taken the place of the one that the step was made for, or none has. */
bool tx_target_is_replaced(const struct transmitter *tx, const struct tx_target *target);
/* Its name has come to stand for another instrument or register. */
bool tx_target_has_moved(const struct transmitter *tx, const struct tx_target *target);
/* Whether a point reads good, with the value that the step has written. */
bool tx_target_has_value(const struct transmitter *tx, const struct tx_target *target);
/* By any route, since its step ended. */
bool tx_target_is_overwritten(const struct transmitter *tx, const struct tx_target *target);

static inline bool tx_spans_overlap(struct mb_span a, struct mb_span b)
{
	return MAX(a.address, b.address) < MIN(a.address + a.count, b.address + b.count);
}

/* job.c */
void tx_job_init(struct transmitter *tx);
/* Runs a command with TX_JOB, or returns how the same request has fared since it was begun. */
uint8_t tx_job_run(struct tx_call *call, const struct tx_command *command);
/* For a command: a request to an instrument, to be filled in. */
struct request *tx_job_step(struct tx_call *call);
/* For a command: writes a point, in its own units. Returns a response code. */
uint8_t tx_job_write(struct tx_call *call, struct point_ref ref, double value, unit_t unit);
/*
 * After each reading: goes on with a job that waits for one, or does what is due without a master.
 */
void tx_job_tick(struct transmitter *tx);
void tx_job_stop(struct transmitter *tx);

/* memory.c */
void tx_memory_load(struct transmitter *tx);
/* Moves the overrides from the configuration in use to an edited one. */
void tx_memory_adopt(struct transmitter *tx, const struct conf_transmitter *conf);
/* The latest reload has succeeded, or the transmitter stops. */
void tx_memory_keep_edit(struct transmitter *tx);
/* The units of a range or limits that state none, for a variable by its own code. */
unit_t tx_bare_units(const struct transmitter *tx, unsigned code);
/* Takes in what has been learnt from the instrument. Only while there is no job. */
void tx_memory_learn(struct transmitter *tx);
/* Tells apart the DACs that need different trims, and none at all. */
uint64_t tx_dac_id(const struct conf_transmitter *conf);
void tx_memory_note_change(struct tx_memory *memory);

/* wire.c */
/* Opens the port if there is one to open. */
void tx_wire_open(struct transmitter *tx);
void tx_wire_close(struct transmitter *tx);
void tx_wire_apply(struct transmitter *tx);
/* A job has ended. */
void tx_wire_resume(struct transmitter *tx);
void tx_trace(struct transmitter *tx, const struct hart_frame *frame, bool sent);

/* guests.c */
void tx_guests_init(struct transmitter *tx);

/* burst.c */
bool tx_bursts_on_wire(const struct transmitter *tx);
/* Fills in the next burst frame for the wire. */
bool tx_burst_publish(struct transmitter *tx, struct hart_frame *frame);
/* Shows the taps what is due for HART-IP alone. */
void tx_burst_tick(struct transmitter *tx);

/* The code of the variable that a message's trigger watches. */
unsigned tx_burst_watched(const struct tx_burst_settings *burst);

/* burst_commands.c */
bool tx_can_burst(const struct transmitter *tx, unsigned command);

/* range.c */
tx_handler tx_write_range;

/* universal.c and common.c, for profiles that wrap them. */
tx_handler tx_read_variables, tx_write_damping;
/* Its units' code, or HART_NOT_USED if it does not exist. */
uint8_t tx_units_code(const struct tx_variable *variable);
/* Writes a slot of command 9 or 33. False if the code is reserved. */
bool tx_put_slot(struct tx_call *call, uint8_t code);
/* Command 14's reply, with limits in the PV's units. */
uint8_t tx_put_transducer(struct tx_call *call, const struct tx_limits *limits);
/* The warning that goes with values, or 0. */
uint8_t tx_values_code(const struct transmitter *tx);

#endif
