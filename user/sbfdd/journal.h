/* SPDX-License-Identifier: GPL-2.0 */
/* What is changed at the prompt outlasts the agent in a journal: NAME.journal in
 * the run directory. It is read like a config file, and begins "version N".
 */
#ifndef _SBFD_JOURNAL_H
#define _SBFD_JOURNAL_H

#include "common/words.h"

struct journal {
	const char *name;
	/* Raise it when the last release would misread a line. */
	uint32_t version;
};

struct text journal_path(const struct journal *j);
/* Writes the first line, if @file is empty. */
void journal_begin(const struct journal *j, FILE *file);
/* Writes a blank, and @word in quotes. */
void journal_word(FILE *file, const char *word);
/* Calls @fn for each later line until one fails, and logs that. A journal of
 * another version is not read.
 */
void journal_read(const struct journal *j, words_line_fn *fn, void *arg);
/* Logs and returns -1 on failure. */
int journal_unlink(const struct journal *j);

#endif /* _SBFD_JOURNAL_H */
