/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar shared by the config file and the command line: a cursor over words.
 *
 * Functions that return int consume their words and return 0, or -1 with a
 * sentence in @error. A line is parsed like this:
 *
 *	while (words_more(w)) {
 *		if (words_match(w, "min-rx"))
 *			err = words_interval(w, 0, UINT32_MAX, &c->min_rx);
 *		else
 *			err = words_unknown(w);
 *		if (err)
 *			return err;
 *	}
 *
 * Keywords are matched without regard to case.
 */
#ifndef _SBFD_WORDS_H
#define _SBFD_WORDS_H

#include <stdio.h>

#include "common/addr.h"

struct words {
	const char *const *v;
	int count;
	int pos;
	const char *file; /* NULL on the command line */
	unsigned int line;
	/* The rest of the line may hold a secret, even a misplaced one, so
	 * messages give the number of a word in place of the word.
	 */
	bool secret;
	/* The keywords that were tried on word @pos, and that begin with it */
	struct {
		int pos, count;
		const char *keywords[8];
		bool wanted; /* nothing else would take the word */
	} guess;
	char error[512];
};

/* Pass no word of the line but through words_quote(). */
void words_set_error(struct words *w, const char *fmt, ...) __printf(2, 3);
/* A macro, so that the compiler and the analyser see the -1 */
#define words_fail(w, ...)                       \
	({                                       \
		words_set_error(w, __VA_ARGS__); \
		-1;                              \
	})
/* The word last consumed, in quotes, or "word 7" if it may be a secret */
struct text words_quote(const struct words *w);
/* Fails, saying that the word last consumed is not @what, as in "a number". */
int words_bad(struct words *w, const char *what);
/* Fails, saying that the next word makes no sense here. */
int words_unknown(struct words *w);
/* Fails if a word is left. */
int words_end(struct words *w);

bool words_more(const struct words *w);
/* The next word, or "" */
const char *words_peek(const struct words *w);
/* Consumes the next word if it is @keyword. */
bool words_match(struct words *w, const char *keyword);
/* The next word, or NULL and an error that says @what is missing */
const char *words_next(struct words *w, const char *what);

/* Returns the index of the next word in @table, or -1. The entries are @stride
 * bytes apart and begin with their name, or NULL for a gap. On the command line, a
 * prefix of just one name stands for it.
 */
int words_lookup(struct words *w, const void *table, size_t count,
		 size_t stride);
#define words_choose(w, table) \
	words_lookup(w, table, ARRAY_SIZE(table), sizeof((table)[0]))

/* Like words_lookup(), for verbs: as in ip, "del" may be spelt out further. */
int words_verb(struct words *w, const void *table, size_t count, size_t stride);

/* Decimal, or hex with 0x */
int words_u32(struct words *w, uint32_t min, uint32_t max, uint32_t *value);
/* "10ms", "10 ms" or "0.5s", in microseconds. Only 0 needs no unit. */
int words_interval(struct words *w, uint32_t min, uint32_t max, uint32_t *us);
/* Decimal, 0x hex or dotted quad, but not 0; in host order */
int words_discriminator(struct words *w, uint32_t *discr);
int words_on_off(struct words *w, bool *on);
/* What may follow a word like "passive": "on", "off", or nothing, for on */
bool words_flag(struct words *w);
int words_addr(struct words *w, struct sbfd_addr *addr);
/* ADDR/LEN, or ADDR for a host. Bits set past the length are an error. */
int words_prefix(struct words *w, struct prefix *prefix);
/* Any word of 1 to @size - 1 bytes. The rest of @buf is zeroed. */
int words_string(struct words *w, const char *what, char *buf, size_t size);
int words_ifname(struct words *w, char name[IF_NAMESIZE]);
/* "ascii TEXT" or "hex DIGITS", of 1 to @size bytes; refused on the command line.
 * Set @w->secret as soon as a word tells that a secret is coming.
 */
int words_secret(struct words *w, uint8_t *secret, size_t size, size_t *len);

/* Calls @fn for each line of a file that has words, until one fails or leaves a
 * word over. Returns 0, or -1 with "FILE:LINE: cause" in @w->error. Set
 * @w->file, and @w->secret if every word may be one; leave the rest zero.
 */
typedef int words_line_fn(struct words *w, void *arg);
int words_read_stream(struct words *w, FILE *stream, words_line_fn *fn,
		      void *arg);
int words_read_file(struct words *w, words_line_fn *fn, void *arg);
/* Reads the file that the next word names, whose errors show no word of it. */
int words_key_file(struct words *w, words_line_fn *fn, void *arg);
/* Calls @fn for a command from the command line, where an option may be shortened. If
 * words_unknown() meets the start of just one keyword that words_match() had
 * tried there, @fn is called again with that spelt out. So @fn must not act
 * before it has parsed.
 */
int words_run(struct words *w, words_line_fn *fn, void *arg);
/* Puts "FILE:LINE: " before the error, and returns -1. */
int words_locate(struct words *w);

#endif /* _SBFD_WORDS_H */
