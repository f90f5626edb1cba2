// SPDX-License-Identifier: GPL-2.0
/* "sbfdctl ospf add|set|del".
 *
 * The commands go into a journal, which is replayed after each reading of the file.
 * Those about an interface stand until a reload finds that its line has changed. A
 * line of the file that is deleted comes back at the next reading.
 */
#include <string.h>

#include "common/journal.h"
#include "sbfdd/ospf/prompt.h"

static const char *const verbs[] = {
	[OSPF_ADD] = "add",
	[OSPF_SET] = "set",
	[OSPF_DEL] = "del",
};

static const struct journal journal = { .name = "ospf", .version = 1 };

int ospf_prompt_purge(void)
{
	return journal_remove(&journal);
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

	if (verb == OSPF_ADD)
		return ospf_config_parse(w, c);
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

struct replay {
	struct ospf_config *running;
	const struct ospf_config *file, *old;
	bool taken[OSPF_MAX_LINKS]; /* lines of the file that were once added */
};

static int line_replay(struct words *w, void *arg)
{
	const struct ospf_line *line, *was;
	struct replay *r = arg;
	int verb = words_choose(w, verbs);

	if (verb < 0)
		return -1;
	line = ospf_config_find(r->file, words_peek(w));
	was = ospf_config_find(r->old, words_peek(w));
	if (line && verb != OSPF_SET)
		r->taken[line - r->file->lines] = true;
	if (!line != !was || (line && (r->taken[line - r->file->lines] ||
				       line->mode != was->mode ||
				       !session_alike(&line->bfd, &was->bfd))))
		return JOURNAL_FORGET;
	return change(w, verb, r->running);
}

void ospf_prompt_load(struct ospf_config *running,
		      const struct ospf_config *file,
		      const struct ospf_config *old)
{
	config_copy(running, file);
	journal_replay(&journal, line_replay,
		       &(struct replay){ running, file, old, {} });
}

static int line_forget(struct words *w, void *ifname)
{
	return w->count > 1 && !strcmp(w->v[1], ifname) ? JOURNAL_FORGET : 0;
}

int ospf_prompt_run(struct words *w, enum ospf_verb verb,
		    struct ospf_config *running, ospf_commit_fn *commit,
		    void *arg)
{
	struct ospf_config draft = {};
	int start = w->pos, err;

	config_copy(&draft, running);
	err = change(w, verb, &draft);
	if (!err && commit(&draft, arg)) {
		commit(running, arg);
		err = words_fail(w, "the gate cannot run");
	}
	if (!err)
		config_copy(running, &draft);
	if (!err && verb == OSPF_DEL)
		journal_replay(&journal, line_forget, (void *)w->v[start]);
	else if (!err)
		journal_add(&journal, verbs[verb], w->v + start,
			    w->count - start);
	ospf_config_free(&draft);
	return err;
}
