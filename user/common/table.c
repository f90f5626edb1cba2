// SPDX-License-Identifier: GPL-2.0
/* JSON, laid out for people. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/json.h"

#define GAP 2

#define BOLD "\033[1m"
#define RED "\033[31m"
#define GREEN "\033[32m"
#define YELLOW "\033[33m"
#define PLAIN "\033[0m"

struct column {
	const char *key;
	int width;
};

/* Nanoseconds in the unit that ends @key, or 0 if it is no duration */
static uint64_t key_unit(const char *key)
{
	const char *suffix = strrchr(key, '-') ?: "";

	if (!strcmp(suffix, "-us"))
		return NSEC_PER_USEC;
	return !strcmp(suffix, "-ns");
}

static int label_len(const char *key)
{
	return strlen(key) - (key_unit(key) ? strlen("-us") : 0);
}

/* Returns the columns that @s takes, and prints it unless @out is NULL. Names
 * come from the network, so no control character may reach the terminal.
 */
static int put(FILE *out, const char *s)
{
	int width = 0;

	for (const unsigned char *p = (const void *)s; *p; p++) {
		bool c1 = p[0] == 0xc2 && p[1] >= 0x80 && p[1] < 0xa0;

		width += (*p & 0xc0) != 0x80;
		if (out)
			putc(c1 || iscntrl(*p) ? '?' : *p, out);
		p += c1;
	}
	return width;
}

static struct text number_text(const char *key, json_object *value)
{
	unsigned long long n = json_object_get_uint64(value);

	if (key_unit(key))
		return duration_text(n * key_unit(key));
	/* One this large was most likely written as a router ID. */
	if (!strcmp(key, "discriminator") && n >> 24)
		return text_printf("%llu (%s)", n, dotted_text(n).s);
	return text_printf("%llu", n);
}

/* Like put(), for any value on one line */
static int cell(FILE *out, const char *key, json_object *value)
{
	int width = 0;

	switch (json_object_get_type(value)) {
	case json_type_null:
		break;
	case json_type_boolean:
		return put(out, json_object_get_boolean(value) ? "yes" : "no");
	case json_type_array:
		for (size_t i = 0; i < json_object_array_length(value); i++) {
			width += put(out, i ? "," : "");
			width += cell(out, key,
				      json_object_array_get_idx(value, i));
		}
		break;
	case json_type_object: {
		json_object_object_foreach(value, name, member) {
			width += put(out,
				     text_printf("%s%.*s=", width ? " " : "",
						 label_len(name), name)
					     .s);
			width += cell(out, name, member);
		}
		break;
	}
	default:
		return put(out, json_object_is_type(value, json_type_int) ?
					number_text(key, value).s :
					json_object_get_string(value));
	}
	return width ?: put(out, "-");
}

static bool has_colour(FILE *out)
{
	return isatty(fileno(out)) && !*(getenv("NO_COLOR") ?: "") &&
	       strcmp(getenv("TERM") ?: "dumb", "dumb");
}

static const char *colour_of(const char *key, json_object *value)
{
	static const struct {
		const char *key, *value, *colour;
	} colours[] = {
		{ "state", "up", GREEN },
		{ "state", "established", GREEN },
		{ "state", "2-way", GREEN },
		{ "state", "open", GREEN },
		{ "state", "down", RED },
		{ "state", NULL, YELLOW },
		{ "attached", "native", GREEN },
		{ "attached", "generic", YELLOW },
		{ "attached", "no", RED },
		{ "level", "ok", GREEN },
		{ "level", "warning", YELLOW },
		{ "level", "error", RED },
	};

	for (size_t i = 0; value && i < ARRAY_SIZE(colours); i++)
		if (!strcmp(colours[i].key, key) &&
		    (!colours[i].value ||
		     !strcmp(colours[i].value, json_object_get_string(value))))
			return colours[i].colour;
	return NULL;
}

static int cell_print(FILE *out, bool coloured, const char *key,
		      json_object *value)
{
	const char *colour = coloured ? colour_of(key, value) : NULL;
	int width;

	fputs(colour ?: "", out);
	width = cell(out, key, value);
	fputs(colour ? PLAIN : "", out);
	return width;
}

/* Rows may leave members out. A key new to the table goes after the one that
 * precedes it in its row.
 */
static struct column *columns_find(json_object *rows, size_t *count)
{
	struct column *columns = NULL;

	for (size_t row = 0; row < json_object_array_length(rows); row++) {
		json_object *object = json_object_array_get_idx(rows, row);
		size_t next = 0;

		json_object_object_foreach(object, key, value) {
			int width = cell(NULL, key, value);
			size_t i = 0;

			while (i < *count && strcmp(columns[i].key, key))
				i++;
			if (i == *count) {
				columns = array_grow(columns, *count,
						     sizeof(*columns));
				i = next;
				memmove(&columns[i + 1], &columns[i],
					((*count)++ - i) * sizeof(*columns));
				columns[i].key = key;
				columns[i].width = label_len(key);
			}
			if (width > columns[i].width)
				columns[i].width = width;
			next = i + 1;
		}
	}
	return columns;
}

static void table_print(FILE *out, json_object *rows, int indent)
{
	size_t count = 0;
	struct column *columns = columns_find(rows, &count);
	bool coloured = has_colour(out);
	int pad = indent;

	fputs(coloured ? BOLD : "", out);
	for (size_t i = 0; i < count; i++) {
		int len = label_len(columns[i].key);

		fprintf(out, "%*s", pad, "");
		for (int c = 0; c < len; c++)
			putc(toupper(columns[i].key[c]), out);
		pad = columns[i].width - len + GAP;
	}
	fputs(coloured ? PLAIN "\n" : "\n", out);

	for (size_t row = 0; row < json_object_array_length(rows); row++) {
		json_object *object = json_object_array_get_idx(rows, row);

		pad = indent;
		for (size_t i = 0; i < count; i++) {
			const char *key = columns[i].key;

			fprintf(out, "%*s", pad, "");
			pad = columns[i].width + GAP -
			      cell_print(out, coloured, key,
					 json_object_object_get(object, key));
		}
		putc('\n', out);
	}
	free(columns);
}

static bool is_table(json_object *value)
{
	if (!json_object_is_type(value, json_type_array))
		return false;
	for (size_t i = 0; i < json_object_array_length(value); i++)
		if (!json_object_is_type(json_object_array_get_idx(value, i),
					 json_type_object))
			return false;
	return json_object_array_length(value);
}

static void object_print(FILE *out, json_object *object, int indent)
{
	bool coloured = has_colour(out);
	struct json_object_iter it;
	int width = 0;

	json_object_object_foreachC(object, it)
	{
		if (label_len(it.key) > width)
			width = label_len(it.key);
	}
	json_object_object_foreach(object, key, value) {
		fprintf(out, "%*s%.*s", indent, "", label_len(key), key);
		if (json_object_is_type(value, json_type_object)) {
			fputs(":\n", out);
			object_print(out, value, indent + GAP);
		} else if (is_table(value)) {
			fputs(":\n", out);
			table_print(out, value, indent + GAP);
		} else {
			fprintf(out, "%*s", width - label_len(key) + GAP, "");
			cell_print(out, coloured, key, value);
			putc('\n', out);
		}
	}
}

void json_print_text(FILE *out, json_object *value)
{
	if (json_object_is_type(value, json_type_object)) {
		object_print(out, value, 0);
	} else if (is_table(value)) {
		table_print(out, value, 0);
	} else if (json_object_is_type(value, json_type_array)) {
		for (size_t i = 0; i < json_object_array_length(value); i++)
			json_print_text(out,
					json_object_array_get_idx(value, i));
	} else if (value) {
		cell(out, "", value);
		putc('\n', out);
	}
}
