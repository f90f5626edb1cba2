// SPDX-License-Identifier: GPL-2.0
/* From a text file, as any editor may have saved it, to lines of words. */
#include <errno.h>
#include <string.h>

#include "common/words.h"

#define MAX_LINE 4096
#define MAX_WORDS 128

#define UTF8_BOM "\xef\xbb\xbf"
#define DOS_EOF '\x1a'

struct line {
	char raw[MAX_LINE];
	char text[MAX_LINE + 1]; /* the words, each with its NUL */
	const char *words[MAX_WORDS];
};

/* Reads up to LF, CRLF or CR. Returns 1 for a line, 0 at the end, or -1. */
static int line_read(struct words *w, FILE *stream, char *raw)
{
	size_t len = 0;
	int c;

	while ((c = getc(stream)) != EOF && c != '\n' && c != '\r') {
		if (!c || (w->line == 1 && !len && c >= 0xfe))
			return words_fail(
				w,
				"the file is UTF-16, or not text: save it as UTF-8");
		if (len == MAX_LINE - 1)
			return words_fail(w, "the line is longer than %d bytes",
					  MAX_LINE - 1);
		raw[len++] = c;
	}
	raw[len] = 0;
	if (c == '\r') {
		int next = getc(stream);

		if (next != '\n')
			ungetc(next, stream);
	}
	if (ferror(stream))
		return words_fail(w, "%s", strerror(errno));
	return c != EOF || len;
}

/* The length of the blank at @s, or 0. Text pasted from a web page brings
 * no-break and zero-width spaces, and files joined with cat a second BOM.
 */
static size_t blank(const char *s)
{
	static const char *const wide[] = { "\u00a0", "\u200b", "\u202f",
					    UTF8_BOM };

	if (*s == ' ' || *s == '\t' || *s == '\f' || *s == DOS_EOF)
		return 1;
	for (size_t i = 0; *s & 0x80 && i < ARRAY_SIZE(wide); i++)
		if (!strncmp(s, wide[i], strlen(wide[i])))
			return strlen(wide[i]);
	return 0;
}

static bool word_ends(const char *s)
{
	return !*s || *s == '#' || blank(s);
}

/* Copies the word at @s to @out. Returns what follows it, or NULL. */
static const char *word_copy(struct words *w, const char *s, char *out)
{
	if (*s != '"') {
		while (!word_ends(s))
			*out++ = *s++;
		*out = 0;
		/* Guessing wrong would cut a secret short without a word. */
		if (*s != '#' || !w->count ||
		    strcasecmp(w->v[w->count - 1], "ascii"))
			return s;
		words_fail(w, "put a secret that has a # in double quotes");
		return NULL;
	}
	for (s++; *s && *s != '"'; s++) {
		if (*s == '\\' && (s[1] == '"' || s[1] == '\\'))
			s++;
		*out++ = *s;
	}
	*out = 0;
	if (*s && word_ends(s + 1))
		return s + 1;
	words_fail(w, "word %d does not end with its closing quote",
		   w->count + 1);
	return NULL;
}

static int line_split(struct words *w, struct line *line)
{
	const char *s = line->raw;
	char *out = line->text;

	w->v = line->words;
	w->count = 0;
	w->pos = 0;
	for (;;) {
		while (blank(s))
			s += blank(s);
		if (word_ends(s))
			return 0;
		if (w->count == MAX_WORDS)
			return words_fail(w, "the line has more than %d words",
					  MAX_WORDS);
		s = word_copy(w, s, out);
		if (!s)
			return -1;
		line->words[w->count++] = out;
		out += strlen(out) + 1;
	}
}

int words_locate(struct words *w)
{
	if (!w->line)
		return words_fail(w, "%s: %s", w->file, w->error);
	return words_fail(w, "%s:%u: %s", w->file, w->line, w->error);
}

int words_read_stream(struct words *w, FILE *stream, words_line_fn *fn,
		      void *arg)
{
	bool secret = w->secret;
	struct line line = {};
	int ret;

	do {
		w->line++;
		w->secret = secret;
		ret = line_read(w, stream, line.raw);
		if (ret > 0 && (line_split(w, &line) ||
				(w->count && (fn(w, arg) || words_end(w)))))
			ret = -1;
	} while (ret > 0);

	explicit_bzero(&line, sizeof(line));
	w->v = NULL;
	w->count = 0;
	w->pos = 0;
	return ret ? words_locate(w) : 0;
}

int words_read_file(struct words *w, words_line_fn *fn, void *arg)
{
	FILE *stream = fopen(w->file, "re");
	int err;

	if (!stream)
		return words_fail(w, "%s: %s", w->file, strerror(errno));
	err = words_read_stream(w, stream, fn, arg);
	fclose(stream);
	return err;
}

int words_key_file(struct words *w, words_line_fn *fn, void *arg)
{
	struct words file = { .file = words_next(w, "a path"), .secret = true };

	if (!file.file)
		return -1;
	if (words_read_file(&file, fn, arg))
		return words_fail(w, "%s", file.error);
	return 0;
}
