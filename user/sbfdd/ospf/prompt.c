// SPDX-License-Identifier: GPL-2.0
/* "sbfdctl ospf add|set|del".
 *
 * A change to one of the file's lines lasts until the file is read again. Commands
 * about other interfaces go into a journal, which is replayed after each reading,
 * so that a restart does not turn their gates off. They hold no secrets: the
 * prompt takes keys only by file name.
 */
#include <string.h>

#include "sbfdd/agent.h"
#include "sbfdd/journal.h"
#include "sbfdd/ospf/prompt.h"

static const char *const verbs[] = {
	[OSPF_ADD] = "add",
	[OSPF_SET] = "set",
	[OSPF_DEL] = "del",
};

static const struct journal journal = { .name = "ospf", .version = 1 };

int ospf_prompt_purge(void)
{
	return journal_unlink(&journal);
}

static void journal_note(enum ospf_verb verb, const char *const *v, int count)
{
	FILE *f = fopen(journal_path(&journal).s, "ae");

	if (f) {
		journal_begin(&journal, f);
		fputs(verbs[verb], f);
		for (int i = 0; i < count; i++)
			journal_word(f, v[i]);
		fputc('\n', f);
	}
	if (!f || fclose(f))
		log_warn("cannot write %s: %m", journal_path(&journal).s);
}

static void journal_trim(const struct ospf_config *running)
{
	for (size_t i = 0; i < running->count; i++)
		if (running->lines[i].from_prompt)
			return;
	ospf_prompt_purge();
}

static void config_copy(struct ospf_config *to, const struct ospf_config *from)
{
	ospf_config_free(to);
	for (size_t i = 0; i < from->count; i++) {
		to->lines = array_grow(to->lines, i, sizeof(*to->lines));
		to->lines[to->count++] = from->lines[i];
	}
}

/* A failure leaves @c unchanged. */
static int change(struct words *w, enum ospf_verb verb, struct ospf_config *c)
{
	char ifname[IF_NAMESIZE];
	struct ospf_line *line;

	if (verb == OSPF_ADD) {
		if (ospf_config_parse(w, c))
			return -1;
		c->lines[c->count - 1].from_prompt = true;
		return 0;
	}
	if (words_ifname(w, ifname))
		return -1;
	line = ospf_config_find(c, ifname);
	if (!line)
		return words_fail(w, "%s has no ospf line", ifname);
	if (verb == OSPF_SET)
		return ospf_line_change(w, line);
	if (words_end(w))
		return -1;
	*line = c->lines[--c->count];
	explicit_bzero(&c->lines[c->count], sizeof(*line));
	return 0;
}

static bool is_the_files(const struct words *w, const struct ospf_config *c)
{
	const struct ospf_line *line = ospf_config_find(c, words_peek(w));

	return line && !line->from_prompt;
}

/* As if at the prompt again, where a name may have been shortened */
static int line_replay(struct words *line, void *running)
{
	struct words w = { .v = line->v, .count = line->count };
	int verb = words_choose(&w, verbs);

	if (verb < 0 ||
	    (!is_the_files(&w, running) && change(&w, verb, running)))
		log_warn("%s:%u: %s", line->file, line->line, w.error);
	line->pos = line->count;
	return 0;
}

void ospf_prompt_load(struct ospf_config *running,
		      const struct ospf_config *file)
{
	config_copy(running, file);
	journal_read(&journal, line_replay, running);
	journal_trim(running);
}

int ospf_prompt_run(struct words *w, enum ospf_verb verb,
		    struct ospf_config *running, ospf_commit_fn *commit,
		    void *arg)
{
	bool lasts = !is_the_files(w, running);
	struct ospf_config draft = {};
	int start = w->pos, err;

	config_copy(&draft, running);
	err = change(w, verb, &draft);
	if (!err && commit(&draft, arg)) {
		commit(running, arg);
		err = words_fail(w, "the gate cannot run: see the agent's log");
	}
	if (!err) {
		config_copy(running, &draft);
		if (lasts)
			journal_note(verb, w->v + start, w->count - start);
		journal_trim(running);
	}
	ospf_config_free(&draft);
	return err;
}
