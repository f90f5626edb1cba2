// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/journal.h"
#include "common/log.h"

static struct text path_of(const struct journal *j)
{
	return text_printf("%s/%s.journal", run_dir(), j->name);
}

static void word_write(FILE *file, const char *word)
{
	fputs(" \"", file);
	for (; *word; word++) {
		if (*word == '"' || *word == '\\')
			fputc('\\', file);
		fputc(*word, file);
	}
	fputc('"', file);
}

struct text journal_quote(const char *word)
{
	struct text text = {};
	FILE *file = must(fmemopen(text.s, sizeof(text.s), "w"));

	word_write(file, word);
	fclose(file);
	return text;
}

void journal_line(FILE *file, const char *head, const char *const *v, int count)
{
	fputs(head, file);
	for (int i = 0; i < count; i++)
		word_write(file, v[i]);
	fputc('\n', file);
}

static FILE *file_open(const struct journal *j, const char *path,
		       const char *mode)
{
	FILE *file = fopen(path, mode);

	if (file && !fseek(file, 0, SEEK_END) && !ftell(file))
		fprintf(file, "version %u\n", j->version);
	return file;
}

static void complain(const struct journal *j)
{
	log_warn("cannot write %s, so a restart undoes this change: %m",
		 path_of(j).s);
}

void journal_add(const struct journal *j, const char *head,
		 const char *const *v, int count)
{
	FILE *file = file_open(j, path_of(j).s, "ae");

	if (file)
		journal_line(file, head, v, count);
	/* With no run directory, no agent has run. */
	if (file ? fclose(file) : errno != ENOENT)
		complain(j);
}

void journal_rewrite(const struct journal *j, void (*fn)(FILE *file, void *arg),
		     void *arg)
{
	struct text draft = text_printf("%s.new", path_of(j).s);
	FILE *file = file_open(j, draft.s, "we");
	long start;
	bool empty;

	if (!file) {
		complain(j);
		return;
	}
	start = ftell(file);
	fn(file, arg);
	empty = ftell(file) == start;
	if (fclose(file) || (!empty && rename(draft.s, path_of(j).s)))
		complain(j);
	else if (empty)
		journal_remove(j);
	unlink(draft.s);
}

struct replay {
	const struct journal *journal;
	words_line_fn *fn;
	void *arg;
	FILE *kept;
	bool begun, changed;
};

static int line_replay(struct words *line, void *arg)
{
	struct words w = { .v = line->v, .count = line->count };
	struct replay *r = arg;
	uint32_t version = r->journal->version;
	int ret;

	if (!r->begun) {
		r->begun = true;
		if (words_match(line, "version") &&
		    !words_u32(line, version, version, &version))
			return 0;
		return words_fail(line, "this agent reads only version %u",
				  r->journal->version);
	}
	line->pos = line->count;
	ret = r->fn(&w, r->arg);
	if (ret < 0)
		log_warn("%s:%u: %s", line->file, line->line, w.error);
	if (!ret)
		journal_line(r->kept, "", w.v, w.count);
	r->changed |= !!ret;
	return 0;
}

static void text_write(FILE *file, void *text)
{
	fputs(text, file);
}

void journal_replay(const struct journal *j, words_line_fn *fn, void *arg)
{
	struct replay r = { .journal = j, .fn = fn, .arg = arg };
	struct text path = path_of(j);
	struct words w = { .file = path.s };
	size_t len;
	char *kept;
	int err;

	if (access(path.s, F_OK))
		return;
	r.kept = must(open_memstream(&kept, &len));
	err = words_read_file(&w, line_replay, &r);
	fclose(r.kept);
	if (err)
		log_warn("%s; later changes made on the command line are lost",
			 w.error);
	if (err || r.changed)
		journal_rewrite(j, text_write, must(kept));
	free(kept);
}

int journal_remove(const struct journal *j)
{
	if (!unlink(path_of(j).s) || errno == ENOENT)
		return 0;
	log_error("cannot remove %s: %m", path_of(j).s);
	return -1;
}
