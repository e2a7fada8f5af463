// SPDX-License-Identifier: MIT
/* The simulator: instruments on simulated wires, from a file and from lines typed while it runs. */
#ifndef HARTGW_SIM_SIM_H
#define HARTGW_SIM_SIM_H

#include "hartgw/config/kinds.h"
#include "hartgw/sim/wire.h"

/* A serial line of the file. Its wire is named after `port.path`. */
struct sim_line {
	struct port_settings port;
	const char *second_port; /* another pseudo-terminal on the same wire */
	int fifo;
	bool echo;
};

/* To take into a section; it fills a struct sim_line. */
extern const struct conf_section sim_line_section;

/* Something that runs, and that a typed line can change by its name. */
struct sim_member {
	const char *name; /* NULL if it takes no changes */
	/*
	 * Reads `settings` over those that it has. Reports faults to `reader`, and then changes
	 * nothing.
	 */
	void (*change)(struct sim_member *member, struct conf_reader *reader, const char *settings);
	void (*stop)(struct sim_member *member);
	struct sim_member *next;
};

struct sim {
	struct evloop *events;
	struct wiring *wiring;
	bool with_ptys; /* false in tests, where the gateway is on the wires itself */
	struct arena arena;
	struct sim_member *members;
};

/* `text` is the file's content, or NULL to read `path`. False after writing why to `errors`. */
bool sim_start(struct sim *sim, const char *path, const char *text, FILE *errors);
/* Accepts a simulator that failed to start. */
void sim_stop(struct sim *sim);
/* Takes "NAME SETTINGS", the settings being as in the file. False after writing why to `errors`. */
bool sim_change(struct sim *sim, const char *line, FILE *errors);

static inline void sim_add(struct sim *sim, struct sim_member *member)
{
	member->next = sim->members;
	sim->members = member;
}

/* Makes the line's pseudo-terminals, for the kinds of instrument. */
bool sim_add_line(struct sim *sim, const struct sim_line *line, FILE *errors);

#endif
