/* SPDX-License-Identifier: GPL-2.0 */
/* What is changed on the command line outlasts the agent in a journal: NAME.journal
 * in the run directory. It is read like a config file, begins "version N", and holds
 * no secrets. The functions log their failures.
 */
#ifndef _SBFD_JOURNAL_H
#define _SBFD_JOURNAL_H

#include "common/words.h"

struct journal {
	const char *name;
	/* Raise it when the last release would misread a line. */
	uint32_t version;
};

/* A short word as it stands in a line */
struct text journal_quote(const char *word);
/* Writes a line: @head as it is, and then the words in quotes. */
void journal_line(FILE *file, const char *head, const char *const *v,
		  int count);
/* Adds such a line. */
void journal_add(const struct journal *j, const char *head,
		 const char *const *v, int count);
/* Replaces all lines with those that @fn writes. */
void journal_rewrite(const struct journal *j, void (*fn)(FILE *file, void *arg),
		     void *arg);
/* Calls @fn for each line, as if it had been typed. The line is removed if that fails
 * or returns JOURNAL_FORGET. A journal of another version is removed unread.
 */
#define JOURNAL_FORGET 1
void journal_replay(const struct journal *j, words_line_fn *fn, void *arg);
int journal_remove(const struct journal *j);

#endif /* _SBFD_JOURNAL_H */
