// SPDX-License-Identifier: MIT
#include "hartgw/ctl/output.h"

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "hartgw/base/text.h"

#define LINE_SIZE 4096
#define FLOAT_DIGITS 7
#define MAX_COLUMNS 32
#define CELLS_AT_ONCE 1024

/* Fifteen digits show what a float holds without the noise of its conversion to a double. */
void print_json(const json_t *value)
{
	json_dumpf(value, stdout, JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));
	putchar('\n');
	fflush(stdout);
}

void print_line(FILE *to, const char *format, ...)
{
	char text[LINE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	text_make_safe(text);
	fprintf(to, "%s\n", text);
}

const char *string_at(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

json_int_t integer_at(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

bool true_at(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}

size_t count_without(const json_t *list, const char *key)
{
	size_t count = 0;

	for (size_t i = 0; i < json_array_size(list); i++)
		count += !true_at(json_array_get(list, i), key);
	return count;
}

/* The digits of a float, and more where a total would otherwise lose its thousandths. */
static int digits_for(double real)
{
	bool single = fabs(real) <= FLT_MAX && (double)(float)real == real;
	int whole = fabs(real) < 1 ? 0 : (int)log10(fabs(real)) + 1;

	return whole > DBL_DIG ? FLOAT_DIGITS :
				 MAX(FLOAT_DIGITS, single ? whole : MIN(whole + 3, DBL_DIG));
}

const char *format_value(char *text, const json_t *value)
{
	double real = json_real_value(value);

	if (json_is_integer(value))
		snprintf(text, VALUE_TEXT_SIZE, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else if (json_is_real(value))
		snprintf(text, VALUE_TEXT_SIZE, "%.*g", digits_for(real), real);
	else
		text_copy(text, VALUE_TEXT_SIZE,
			  json_is_string(value) ? json_string_value(value) : "-");
	return text;
}

const char *format_duration(char *text, const json_t *seconds)
{
	static const struct {
		double seconds;
		const char *name;
	} units[] = { { 1, "s" }, { 60, "min" }, { 3600, "h" }, { 86400, "d" } };
	double time = json_number_value(seconds);
	size_t i = 0;

	if (!json_is_number(seconds))
		return format_value(text, NULL);
	while (i + 1 < ARRAY_SIZE(units) && time >= 2 * units[i + 1].seconds)
		i++;
	snprintf(text, VALUE_TEXT_SIZE, "%.*f %s", time < 10 ? 2 : 1, time / units[i].seconds,
		 units[i].name);
	return text;
}

void grid_cell(struct grid *grid, const char *format, ...)
{
	char text[LINE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	text_make_safe(text);
	if (grid->count % CELLS_AT_ONCE == 0)
		grid->cells = must_grow(grid->cells, grid->count + CELLS_AT_ONCE, sizeof(char *));
	grid->cells[grid->count++] = arena_printf(&grid->arena, "%s", text);
}

void grid_value(struct grid *grid, const json_t *value)
{
	char text[VALUE_TEXT_SIZE];

	grid_cell(grid, "%s", format_value(text, value));
}

void grid_duration(struct grid *grid, const json_t *seconds)
{
	char text[VALUE_TEXT_SIZE];

	grid_cell(grid, "%s", format_duration(text, seconds));
}

void grid_start(struct grid *grid, const char *titles)
{
	*grid = (struct grid){ 0 };
	while (*titles) {
		if (*titles == '>') {
			grid->right |= 1U << grid->columns;
			titles++;
		}

		size_t length = strcspn(titles, "|");

		grid_cell(grid, "%.*s", (int)length, titles);
		grid->columns++;
		titles += length + (titles[length] != '\0');
	}
}

static void release(struct grid *grid)
{
	arena_release(&grid->arena);
	free(grid->cells);
}

/* Devices speak Latin-1, in which every character is one column wide. */
static int width_of(const char *text)
{
	int width = 0;

	for (; *text; text++)
		width += (*text & 0xC0) != 0x80;
	return width;
}

static void print_row(const struct grid *grid, const char **cells, const int *widths)
{
	int owed = 0; /* spaces that are printed only if something follows them */

	for (size_t i = 0; i < grid->columns; i++) {
		int spare = widths[i] - width_of(cells[i]);
		int before = grid->right >> i & 1 ? spare : 0;

		owed += before;
		if (*cells[i]) {
			printf("%*s%s", owed, "", cells[i]);
			owed = 0;
		}
		owed += spare - before + 2;
	}
	putchar('\n');
}

void grid_print(struct grid *grid)
{
	int widths[MAX_COLUMNS] = { 0 };

	for (size_t i = 0; i < grid->count; i++)
		widths[i % grid->columns] =
			MAX(widths[i % grid->columns], width_of(grid->cells[i]));
	for (size_t i = 0; grid->count > grid->columns && i < grid->count; i += grid->columns)
		print_row(grid, grid->cells + i, widths);
	release(grid);
}

/* A spreadsheet runs a cell that starts with one of these, quoted or not, unless it is a number. */
static bool looks_like_formula(const char *text)
{
	char *end;

	text += strspn(text, " ");
	if (!*text || !strchr("=+-@", *text))
		return false;
	strtod(text, &end);
	return *end || strspn(text, "+-.0123456789e") != strlen(text);
}

/* Where the list separator is ';', what follows one would start a cell of its own. */
static void print_csv_cell(const char *text)
{
	bool quoted = strpbrk(text, ",;\"");

	printf("%s%s", quoted ? "\"" : "", looks_like_formula(text) ? "'" : "");
	for (; *text; text++) {
		putchar(*text);
		if (*text == '"')
			putchar('"');
		if (*text == ';' && looks_like_formula(text + 1))
			putchar('\'');
	}
	if (quoted)
		putchar('"');
}

void grid_print_csv(struct grid *grid)
{
	for (size_t i = 0; i < grid->count; i++) {
		print_csv_cell(grid->cells[i]);
		fputs((i + 1) % grid->columns ? "," : "\r\n", stdout);
	}
	release(grid);
}
