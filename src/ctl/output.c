// SPDX-License-Identifier: MIT
#include "hartgw/ctl/output.h"

#include <float.h>
#include <math.h>

#include "hartgw/base/text.h"

#define FLOAT_DIGITS 7

/* Fifteen digits show what a float holds without the noise of its conversion to a double. */
void print_json(const json_t *value)
{
	json_dumpf(value, stdout, JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));
	putchar('\n');
	fflush(stdout);
}

void format_line(char *text, const char *format, va_list args)
{
	vsnprintf(text, OUTPUT_LINE_SIZE, format, args);
	text_make_safe(text);
}

void print_line(FILE *to, const char *format, ...)
{
	char text[OUTPUT_LINE_SIZE];
	va_list args;

	va_start(args, format);
	format_line(text, format, args);
	va_end(args);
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
