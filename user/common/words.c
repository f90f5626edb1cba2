// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/words.h"

#define DIGITS "0123456789"
#define HEX_DIGITS "0123456789abcdefABCDEF"

void words_set_error(struct words *w, const char *fmt, ...)
{
	char error[sizeof(w->error)];
	va_list args;

	/* By way of a copy, so that the old error can be part of the new */
	va_start(args, fmt);
	vsnprintf(error, sizeof(error), fmt, args);
	va_end(args);
	strcpy(w->error, error);
}

struct text words_quote(const struct words *w)
{
	if (w->secret || !w->pos)
		return text_printf("word %d", w->pos);
	return text_printf("\"%.64s\"", w->v[w->pos - 1]);
}

int words_bad(struct words *w, const char *what)
{
	return words_fail(w, "%s is not %s", words_quote(w).s, what);
}

static void guess_note(struct words *w, const char *keyword)
{
	const char *word = words_peek(w);

	if (w->file || !isalpha((unsigned char)*word) ||
	    strncasecmp(keyword, word, strlen(word)))
		return;
	if (w->guess.pos != w->pos)
		w->guess.count = 0;
	w->guess.pos = w->pos;
	for (int i = 0; i < w->guess.count; i++)
		if (!strcmp(w->guess.keywords[i], keyword))
			return;
	if (w->guess.count < (int)ARRAY_SIZE(w->guess.keywords))
		w->guess.keywords[w->guess.count++] = keyword;
}

int words_run(struct words *w, words_line_fn *fn, void *arg)
{
	const char **v = must(calloc(w->count + 1, sizeof(*v)));
	const char *const *typed = w->v;
	int start = w->pos, err;

	for (int i = 0; i < w->count; i++)
		v[i] = typed[i];
	w->v = v;
	while ((err = fn(w, arg)) && w->guess.wanted) {
		v[w->guess.pos] = w->guess.keywords[0];
		*w = (struct words){ .v = v, .count = w->count, .pos = start };
	}
	w->v = typed;
	free(v);
	return err;
}

int words_unknown(struct words *w)
{
	int guesses = w->guess.pos == w->pos ? w->guess.count : 0;
	struct text near = {};

	if (!words_next(w, "a word"))
		return -1;
	w->guess.wanted = guesses == 1;
	for (int i = 0; i < guesses; i++)
		near = text_printf("%s%s %s", near.s, i ? " or" : "",
				   w->guess.keywords[i]);
	if (guesses > 1)
		return words_fail(w, "%s could be%s", words_quote(w).s, near.s);
	return words_fail(w, "%s is not expected here", words_quote(w).s);
}

int words_end(struct words *w)
{
	return words_more(w) ? words_unknown(w) : 0;
}

bool words_more(const struct words *w)
{
	return w->pos < w->count;
}

const char *words_peek(const struct words *w)
{
	return words_more(w) ? w->v[w->pos] : "";
}

bool words_match(struct words *w, const char *keyword)
{
	if (!words_more(w))
		return false;
	if (strcasecmp(words_peek(w), keyword)) {
		guess_note(w, keyword);
		return false;
	}
	w->pos++;
	return true;
}

const char *words_next(struct words *w, const char *what)
{
	if (words_more(w))
		return w->v[w->pos++];
	words_fail(w, "%s is missing after %s", what, words_quote(w).s);
	return NULL;
}

static const char *name_at(const void *table, size_t i, size_t stride)
{
	return *(const char *const *)(table + i * stride);
}

int words_lookup(struct words *w, const void *table, size_t count,
		 size_t stride)
{
	const char *word = words_peek(w);
	struct text all = {}, near = {};
	int found = -1, matches = 0;

	for (size_t i = 0; i < count; i++) {
		const char *name = name_at(table, i, stride);

		if (name && words_match(w, name))
			return i;
	}
	for (size_t i = 0; i < count; i++) {
		const char *name = name_at(table, i, stride);

		if (!name)
			continue;
		all = text_printf("%s%s %s", all.s, *all.s ? "," : "", name);
		if (w->file || !*word || strncasecmp(name, word, strlen(word)))
			continue;
		near = text_printf("%s%s %s", near.s, matches++ ? " or" : "",
				   name);
		found = i;
	}
	if (!words_next(w, text_printf("one of%s", all.s).s))
		return -1;
	if (matches == 1)
		return found;
	if (matches)
		return words_fail(w, "%s could be%s", words_quote(w).s, near.s);
	return words_bad(w, text_printf("one of%s", all.s).s);
}

int words_verb(struct words *w, const void *table, size_t count, size_t stride)
{
	size_t len = strlen(words_peek(w));

	if (len > strlen("del") && !strncasecmp(words_peek(w), "delete", len))
		for (size_t i = 0; i < count; i++)
			if (!strcmp(name_at(table, i, stride) ?: "", "del")) {
				w->pos++;
				return i;
			}
	return words_lookup(w, table, count, stride);
}

static bool only(const char *s, const char *set)
{
	return *s && !s[strspn(s, set)];
}

/* Not strtoul() alone, which takes signs, spaces and octal. */
static bool number_parse(const char *s, uint32_t *value)
{
	bool hex = !strncasecmp(s, "0x", 2);
	unsigned long long n;

	if (!(hex ? only(s + 2, HEX_DIGITS) : only(s, DIGITS)))
		return false;
	n = strtoull(s, NULL, hex ? 16 : 10);
	*value = n;
	return n <= UINT32_MAX;
}

int words_u32(struct words *w, uint32_t min, uint32_t max, uint32_t *value)
{
	const char *word = words_next(w, "a number");
	uint32_t n;

	if (!word)
		return -1;
	if (!number_parse(word, &n) || n < min || n > max)
		return words_bad(
			w, text_printf("a number from %u to %u", min, max).s);
	*value = n;
	return 0;
}

/* Microseconds in a unit, or 0 */
static uint64_t unit_parse(const char *s)
{
	if (!strcasecmp(s, "us") || !strcmp(s, "\u00b5s") ||
	    !strcmp(s, "\u03bcs"))
		return 1;
	if (!strcasecmp(s, "ms"))
		return USEC_PER_MSEC;
	if (!strcasecmp(s, "s"))
		return USEC_PER_SEC;
	return strcasecmp(s, "min") ? 0 : 60 * USEC_PER_SEC;
}

int words_interval(struct words *w, uint32_t min, uint32_t max, uint32_t *us)
{
	const char *s = words_next(w, "an interval");
	uint64_t value = 0, divisor = 1, unit;
	bool point = false;
	struct text quoted;
	int digits = 0;

	if (!s)
		return -1;
	quoted = words_quote(w);
	/* Eleven digits times the largest unit fit in 64 bits. */
	for (; digits < 11 && (isdigit(*s) || (*s == '.' && !point)); s++) {
		if (*s == '.') {
			point = true;
			continue;
		}
		value = value * 10 + (*s - '0');
		divisor *= point ? 10 : 1;
		digits++;
	}
	unit = unit_parse(*s ? s : words_peek(w));
	if (!digits || (*s && !unit))
		return words_bad(w, "an interval such as 10ms or 0.5s");
	if (!unit && value)
		return words_fail(w,
				  "the interval %s needs a unit: us, ms or s",
				  quoted.s);
	if (unit && !*s)
		w->pos++;

	value *= unit;
	if (value % divisor)
		return words_fail(w, "the interval %s is finer than 1us",
				  quoted.s);
	value /= divisor;
	if (value < min || value > max)
		return words_fail(w, "the interval %s is not between %s and %s",
				  quoted.s,
				  duration_text(min * NSEC_PER_USEC).s,
				  duration_text(max * NSEC_PER_USEC).s);
	*us = value;
	return 0;
}

int words_discriminator(struct words *w, uint32_t *discr)
{
	const char *word = words_next(w, "a discriminator");
	struct in_addr quad;
	uint32_t n;

	if (!word)
		return -1;
	if (inet_pton(AF_INET, word, &quad) == 1)
		n = ntohl(quad.s_addr);
	else if (!number_parse(word, &n))
		n = 0;
	if (!n)
		return words_bad(
			w,
			"a discriminator: 1 to 4294967295, in decimal, 0x hex or as a dotted quad");
	*discr = n;
	return 0;
}

int words_on_off(struct words *w, bool *on)
{
	*on = words_match(w, "on");
	if (*on || words_match(w, "off"))
		return 0;
	return words_next(w, "on or off") ? words_bad(w, "on or off") : -1;
}

bool words_flag(struct words *w)
{
	return words_match(w, "on") || !words_match(w, "off");
}

int words_addr(struct words *w, struct sbfd_addr *addr)
{
	const char *word = words_next(w, "an address");

	if (!word)
		return -1;
	return addr_parse(word, addr) ? 0 :
					words_bad(w, "an IPv4 or IPv6 address");
}

int words_prefix(struct words *w, struct prefix *prefix)
{
	const char *word = words_next(w, "a prefix"), *slash;
	struct sbfd_addr addr;
	uint32_t len;

	if (!word)
		return -1;
	slash = strchrnul(word, '/');
	if (!addr_parse(text_printf("%.*s", (int)(slash - word), word).s,
			&addr))
		return words_bad(w, "a prefix such as 192.0.2.0/24");
	len = 8 * addr_len(&addr);
	if (*slash &&
	    (!number_parse(slash + 1, &len) || len > 8 * addr_len(&addr)))
		return words_fail(w, "%s has a bad prefix length",
				  words_quote(w).s);
	*prefix = prefix_make(&addr, len);
	if (!addr_equal(&prefix->addr, &addr))
		return words_fail(w,
				  "%s has bits set past its length: write %s",
				  words_quote(w).s, prefix_text(prefix).s);
	return 0;
}

int words_string(struct words *w, const char *what, char *buf, size_t size)
{
	const char *word = words_next(w, what);

	if (!word)
		return -1;
	if (!*word || strlen(word) >= size)
		return words_bad(
			w,
			text_printf("%s of 1 to %zu bytes", what, size - 1).s);
	memset(buf, 0, size);
	strcpy(buf, word);
	return 0;
}

int words_ifname(struct words *w, char name[IF_NAMESIZE])
{
	if (words_string(w, "an interface name", name, IF_NAMESIZE))
		return -1;
	/* The kernel's dev_valid_name() */
	if (strpbrk(name, "/: \t") || !strcmp(name, ".") || !strcmp(name, ".."))
		return words_bad(w, "an interface name");
	return 0;
}

int words_secret(struct words *w, uint8_t *secret, size_t size, size_t *len)
{
	const char *word;
	bool hex;

	w->secret = true;
	if (!w->file)
		return words_fail(
			w,
			"other users can read a command line: put secrets in a file");
	hex = words_match(w, "hex");
	if (!hex && !words_match(w, "ascii"))
		return words_fail(
			w, "a secret is \"ascii TEXT\" or \"hex DIGITS\"");
	word = words_next(w, "the secret");
	if (!word)
		return -1;
	if (hex && (!only(word, HEX_DIGITS) || strlen(word) % 2))
		return words_fail(w, "a hex secret is pairs of hex digits");
	*len = strlen(word) / (hex ? 2 : 1);
	if (!*len || *len > size)
		return words_fail(w, "the secret must have 1 to %zu bytes",
				  size);

	for (size_t i = 0; i < *len; i++) {
		if (hex) {
			char pair[] = { word[2 * i], word[2 * i + 1], 0 };

			secret[i] = strtoul(pair, NULL, 16);
		} else if (isascii(word[i])) {
			secret[i] = word[i];
		} else {
			/* Its bytes would depend on how the file was saved. */
			return words_fail(
				w, "the secret is not ASCII: give it in hex");
		}
	}
	return 0;
}
