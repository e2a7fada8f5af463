// SPDX-License-Identifier: MIT
/* What the files of serve/transmitter/ share. */
#ifndef HARTGW_SERVE_TRANSMITTER_STATE_H
#define HARTGW_SERVE_TRANSMITTER_STATE_H

#include "hartgw/base/disk.h"
#include "hartgw/base/log.h"
#include "hartgw/hart/slave.h"
#include "hartgw/serve/transmitter/saved.h"
#include "hartgw/serve/transmitter/transmitter.h"

#define TX_MAX_REPLY (HART_MAX_DATA - 4)
#define TX_PROBLEM_SIZE 256
#define TX_MAX_STEPS 4
/* Of the span. An end that is read back has been through a float, and perhaps other units. */
#define TX_SAME_END 1e-6
/* New values arrive by their watches. This is for damping, and for values that go stale. */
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
	bool held; /* a profile is showing old values, with a warning */
	char problem[TX_PROBLEM_SIZE]; /* why it reports a malfunction; empty if it does not */
	uint8_t status; /* without the bits that each master has for itself */
	uint8_t extended_status;
	uint8_t more[HART_MORE_STATUS_SIZE]; /* command 48 */
	size_t more_length;
	uint64_t more_cause; /* a hash of what calls for command 48; 0 if nothing does */
};

/* A command that takes time, from its start until its master has had the reply. */
struct tx_outcome {
	enum { OUTCOME_NONE, OUTCOME_RUNNING, OUTCOME_DONE } state;
	bool announced; /* the master has been told that a delayed response has begun */
	uint16_t command;
	uint64_t request; /* a hash of its data */
	usec_t done_at;
	uint8_t code;
	uint8_t status; /* bits to add to the device status */
	uint8_t data[TX_MAX_REPLY];
	size_t length;
};

struct transmitter;

/* One at a time: ask the instrument, then save, and only then take up the new settings. */
struct tx_job {
	enum { JOB_IDLE, JOB_ASKING, JOB_SAVING, JOB_UNSAVING } stage;
	struct tx_memory draft;
	struct tx_outcome *outcome; /* NULL if no master has asked for it */
	struct request steps[TX_MAX_STEPS];
	size_t step_count, step;
	/* Optional: judges a step that has ended, and may fill in the reply. */
	uint8_t (*judge)(struct transmitter *tx, const struct request *step,
			 struct tx_outcome *outcome);
	/* Behind the steps, as many more put back what those have written, the last first. */
	bool can_undo;
	uint8_t failure; /* the response code, while they do */
	bool holds_range; /* the steps write the range, one end at a time */
	struct tx_range_write range; /* the latest such write */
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
	usec_t reply_by; /* after this, the master may have taken the wire again */
	usec_t awake_at; /* when the process was last seen to run */
	usec_t input_since; /* what the port hands over now has not waited for longer */
	usec_t backlog_until; /* what a stall has left in the port is being read */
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
	struct tx_range repair; /* the end to put back; the other is NaN */
	unsigned repairs; /* attempts */
};

/* The units that the instrument gives the variable whose units the range's ends take. */
struct tx_end_units {
	unsigned variable;
	unit_t unit; /* of its latest good reading; UNIT_NONE if there has been none */
	usec_t read_at;
	usec_t others_until; /* an end that was read by then is in other units; 0 for never */
};

/* The latest trim of a loop test. */
struct tx_trim {
	double measured, commanded;
};

/* What a reload has changed. It may yet fail in another part, and go back to the old file. */
struct tx_edit {
	bool undoable; /* until the next tick */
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

	struct tx_reading reading;
	struct tx_damper damper;
	struct tx_range remote_range; /* the latest sound one from the instrument */
	usec_t range_written_at; /* readings from before this are outdated */
	bool range_moved; /* and the masters have yet to be told */
	struct tx_end_units end_units;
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
	struct tx_outcome outcomes[TX_ITSELF + 1];
	struct tx_job job;
	struct tx_wire wire;
	struct tx_burst bursts[TX_BURST_MESSAGES];
	bool burst_primary; /* of frames that go to the taps alone */
	struct timer guest_timer;
	usec_t guest_since;
	struct log_limit log, write_log;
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
	uint8_t least; /* request bytes */
	unsigned flags;
	tx_handler *run; /* NULL ends a table */
};

/* What sets a kind of transmitter apart. Every function is optional. */
struct tx_profile {
	const char *name;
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
	/* Whether a variable that the settings have is to be shown. */
	bool (*has_variable)(struct transmitter *tx, size_t index);
	/* Command 48's flags for replies that came damaged. */
	uint8_t (*link_damage)(const struct transmitter *tx);
	/* Stands in for tx_point_input(). */
	struct sample (*input)(struct transmitter *tx, size_t input);
	/* Has the last word on a reading's status. */
	void (*review)(struct transmitter *tx, struct tx_reading *reading);
	void (*identify)(const struct transmitter *tx, struct hart_identity *identity);
	/* Stands in for tx_write_end(). */
	uint8_t (*write_end)(struct tx_call *call, enum tx_input end, double value, unit_t unit);
};

extern const struct tx_profile tx_standard, tx_t310, tx_t004;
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
/* Brings `reading` and the loop current up to date. */
void tx_measure(struct transmitter *tx);
/* By any code that HART has, the standard ones included. One that it lacks does not exist. */
struct tx_variable tx_variable(const struct transmitter *tx, unsigned code);
/* The device variable that a code stands for, or HART_NOT_USED. */
unsigned tx_own_code(const struct transmitter *tx, unsigned code);
/* Seconds; NaN if a point should give it and is bad. */
double tx_damping(struct transmitter *tx);
/* A range, or a variable's limits, in `unit`. NaN if they do not convert. */
struct tx_range tx_range_in(struct tx_range range, unit_t own_unit, unit_t unit);
struct tx_limits tx_limits_in(const struct transmitter *tx, unsigned code, unit_t unit);

/* range_source.c */
/* The variable in whose units the range is, if it states none. */
unsigned tx_range_owner(const struct transmitter *tx);
/* The range in the settings. Its units are UNIT_NONE only if its variable has none. */
struct tx_range tx_local_range(const struct transmitter *tx);
struct tx_range tx_remote_range(struct transmitter *tx, unit_t unit);
/* Both ends are good, and have been read since the latest write or change of units. */
bool tx_remote_is_fresh(struct transmitter *tx);
/* A job that has written to the range has ended. */
void tx_remote_settle(struct transmitter *tx, bool written);
/* For a command: writes one end, as tx_profile.write_end does if there is none. */
uint8_t tx_write_end(struct tx_call *call, enum tx_input end, double value, unit_t unit);
/* For a command: writes the ends that are not NaN. Returns a response code. */
uint8_t tx_remote_write(struct tx_call *call, struct tx_range range);

/* half_range.c */
/* For tx_range_write.place. */
uint64_t tx_range_place(const struct transmitter *tx);
/* At a start: a write that is in doubt is judged only by what is read from now on. */
void tx_half_resume(struct transmitter *tx);
/* A write has failed. Even a refusal may be of a repeat, after an attempt that was obeyed. */
void tx_half_suspect(struct transmitter *tx, struct tx_range_write write);
/* Whatever range the instrument has is accepted. */
void tx_half_dismiss(struct transmitter *tx);
/* Takes a fresh reading of the range. Returns it, or the old range in place of half a new one. */
struct tx_range tx_half_judge(struct transmitter *tx, struct tx_range range);
/* The instrument has half a range, which cannot be put back. */
bool tx_half_is_stuck(const struct transmitter *tx);
/* Begins to put it back, if that is due. Only while there is no job. */
void tx_half_repair(struct transmitter *tx);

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
 * Fills in the message of `reply`. While `patient`, a command that has to wait for a job gives
 * TX_WAITING, and is to be asked again; otherwise the reply tells the master to.
 */
enum tx_answered tx_answer(struct transmitter *tx, enum tx_master master,
			   const struct hart_frame *request, struct hart_frame *reply,
			   bool patient);
/* Returns a response code, which is a waiting one until a job has ended. */
uint8_t tx_run(struct tx_call *call, const struct tx_command *command);
const struct tx_command *tx_find_command(const struct transmitter *tx, unsigned number);

/* job.c */
void tx_job_init(struct transmitter *tx);
/* Runs a command with TX_JOB, or returns how the same request has fared since it was begun. */
uint8_t tx_job_run(struct tx_call *call, const struct tx_command *command);
/* For a command: a request to an instrument, to be filled in. */
struct request *tx_job_step(struct tx_call *call);
/* For a command: writes a point, in its own units. Returns a response code. */
uint8_t tx_job_write(struct tx_call *call, struct point_ref ref, double value, unit_t unit);
/* Saves what has changed without a master, if that is due. */
void tx_job_tidy(struct transmitter *tx);
/* Fails a job that is asking, because its points are going away. */
void tx_job_interrupt(struct transmitter *tx);
void tx_job_stop(struct transmitter *tx);

/* memory.c */
void tx_memory_load(struct transmitter *tx);
/* Moves the overrides from the configuration in use to an edited one. */
void tx_memory_adopt(struct transmitter *tx, const struct conf_transmitter *conf);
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
/* To be called every tick. True if a stall has made it too late to answer what is in the port. */
bool tx_wire_is_behind(struct transmitter *tx);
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
/* Units and value, as most replies have them. */
void tx_put_variable(struct writer *out, const struct tx_variable *variable);
/* Command 14's reply, with limits in the PV's units. */
uint8_t tx_put_transducer(struct tx_call *call, const struct tx_limits *limits);
/* The warning that goes with values, or 0. */
uint8_t tx_values_code(const struct transmitter *tx);

#endif
