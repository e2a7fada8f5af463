// SPDX-License-Identifier: MIT
/* Output for people and for scripts. No text from outside reaches a terminal unfiltered. */
#ifndef HARTGW_CTL_OUTPUT_H
#define HARTGW_CTL_OUTPUT_H

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>

#include "hartgw/base/util.h"

#define OUTPUT_LINE_SIZE 4096

/* One line, in ASCII. */
void print_json(const json_t *value);
/* One line, with control characters replaced. */
void print_line(FILE *to, const char *format, ...) PRINTF_LIKE(2, 3);
/* The same into `text`, which has OUTPUT_LINE_SIZE bytes. */
void format_line(char *text, const char *format, va_list args) PRINTF_LIKE(2, 0);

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

#endif
