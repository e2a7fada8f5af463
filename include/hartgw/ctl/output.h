// SPDX-License-Identifier: MIT
/* Output for people and for scripts. No text from outside reaches a terminal unfiltered. */
#ifndef HARTGW_CTL_OUTPUT_H
#define HARTGW_CTL_OUTPUT_H
#include <jansson.h>
#include <stdio.h>

#include "hartgw/base/util.h"

/* One line, in ASCII. */
void print_json(const json_t *value);
/* One line, with control characters replaced. */
void print_line(FILE *to, const char *format, ...) PRINTF_LIKE(2, 3);

/* Members of an object: empty, or 0, if missing. */
const char *string_at(const json_t *object, const char *key);
json_int_t integer_at(const json_t *object, const char *key);
bool true_at(const json_t *object, const char *key);
/* How many objects in a list do not have `key` true. */
size_t count_without(const json_t *list, const char *key);

#define VALUE_TEXT_SIZE 160
/* Both write to `text` and return it. Null is "-". */
const char *format_value(char *text, const json_t *value);
const char *format_duration(char *text, const json_t *seconds);

/* Rows of text, printed in aligned columns or as CSV. A zeroed grid is empty. */
struct grid {
	struct arena arena;
	const char **cells;
	size_t count;
	size_t columns;
	uint32_t right; /* a bit for each column that is aligned to the right */
};

/* `titles` are separated by '|'. One that starts with '>' is of a column of numbers. */
void grid_start(struct grid *grid, const char *titles);
void grid_cell(struct grid *grid, const char *format, ...) PRINTF_LIKE(2, 3);
void grid_value(struct grid *grid, const json_t *value);
void grid_duration(struct grid *grid, const json_t *seconds);
/* Both release the grid. A table without rows prints nothing. */
void grid_print(struct grid *grid);
void grid_print_csv(struct grid *grid);

#endif
