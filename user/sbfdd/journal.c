// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "sbfdd/agent.h"
#include "sbfdd/journal.h"

struct text journal_path(const struct journal *j)
{
	return text_printf("%s/%s.journal", run_dir(), j->name);
}

void journal_begin(const struct journal *j, FILE *file)
{
	if (!fseek(file, 0, SEEK_END) && !ftell(file))
		fprintf(file, "version %u\n", j->version);
}

void journal_word(FILE *file, const char *word)
{
	fputs(" \"", file);
	for (; *word; word++) {
		if (*word == '"' || *word == '\\')
			fputc('\\', file);
		fputc(*word, file);
	}
	fputc('"', file);
}

struct reading {
	const struct journal *journal;
	words_line_fn *fn;
	void *arg;
	bool begun;
};

static int line_read(struct words *w, void *arg)
{
	struct reading *r = arg;
	uint32_t version = r->journal->version;

	if (r->begun)
		return r->fn(w, r->arg);
	r->begun = true;
	if (!words_match(w, "version") ||
	    words_u32(w, version, version, &version))
		return words_fail(w, "this agent reads only version %u",
				  r->journal->version);
	return 0;
}

void journal_read(const struct journal *j, words_line_fn *fn, void *arg)
{
	struct reading reading = { .journal = j, .fn = fn, .arg = arg };
	struct text path = journal_path(j);
	struct words w = { .file = path.s };

	if (!access(path.s, F_OK) && words_read_file(&w, line_read, &reading))
		log_warn("%s; later changes made at the prompt are lost",
			 w.error);
}

int journal_unlink(const struct journal *j)
{
	if (!unlink(journal_path(j).s) || errno == ENOENT)
		return 0;
	log_error("cannot remove %s: %m", journal_path(j).s);
	return -1;
}
