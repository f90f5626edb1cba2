// SPDX-License-Identifier: GPL-2.0
/* Changes made at the prompt are noted in the run directory, so that a restart
 * takes no discriminator away from the initiators that are probing it. A line is
 * "set" or "del" and then a config line.
 */
#include <unistd.h>

#include "reflector/reflector.h"

#define JOURNAL_SLACK 1024

static struct text journal_path(void)
{
	return text_printf("%s/reflector.journal", run_dir());
}

static int line_replay(struct words *w, void *r)
{
	bool deleted = words_match(w, "del");
	struct item item;
	int kind = 0;

	if (!deleted && !words_match(w, "set"))
		return words_unknown(w);
	while (kind < ITEM_KINDS && !words_match(w, item_keyword(kind)))
		kind++;
	if (kind == ITEM_KINDS)
		return words_unknown(w);
	if (item_parse_key(w, kind, &item))
		return -1;
	if (deleted)
		table_del(r, &item);
	else if (item_parse_value(w, &item))
		return -1;
	else if (table_set(r, &item))
		return words_fail(w, "no room");
	return 0;
}

void journal_replay(struct reflector *r)
{
	struct text path = journal_path();
	struct words w = { .file = path.s };

	if (!access(path.s, F_OK) && words_read_file(&w, line_replay, r))
		log_warn("%s; later changes made at the prompt are lost",
			 w.error);
}

void journal_close(struct reflector *r)
{
	if (r->journal)
		fclose(r->journal);
	r->journal = NULL;
}

void journal_remove(void)
{
	unlink(journal_path().s);
}

static void item_write(struct item *item, void *arg)
{
	struct reflector *r = arg;

	if (item->line)
		return;
	fprintf(r->journal, "set %s\n", item_text(item).s);
	r->journal_lines++;
}

void journal_rewrite(struct reflector *r)
{
	struct text draft = text_printf("%s.new", journal_path().s);

	journal_close(r);
	r->journal_lines = 0;
	r->journal = fopen(draft.s, "we");
	for (int kind = 0; r->journal && kind < ITEM_KINDS; kind++)
		table_walk(r, kind, item_write, r);
	if (r->journal && !r->journal_lines) {
		journal_remove();
	} else if (r->journal && !fflush(r->journal) &&
		   !rename(draft.s, journal_path().s)) {
		return;
	} else {
		log_warn("cannot write %s: %m", draft.s);
	}
	journal_close(r);
	unlink(draft.s);
}

void journal_note(struct reflector *r, const struct item *item, bool deleted)
{
	size_t items = 0;

	for (int kind = 0; kind < ITEM_KINDS; kind++)
		items += r->counts[kind];
	if (!r->journal || r->journal_lines++ > 2 * items + JOURNAL_SLACK ||
	    fprintf(r->journal, "%s %s\n", deleted ? "del" : "set",
		    deleted ? item_key_text(item).s : item_text(item).s) < 0 ||
	    fflush(r->journal))
		journal_rewrite(r);
}
