// SPDX-License-Identifier: GPL-2.0
/* Changes made at the prompt are noted in the run directory, so that a restart
 * takes no discriminator away from the initiators that are probing it. A line is
 * "set" or "del" and then a config line.
 */
#include <unistd.h>

#include "sbfdd/journal.h"
#include "sbfdd/reflector/reflector.h"

#define JOURNAL_SLACK 1024

static const struct journal journal = { .name = "reflector", .version = 1 };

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

void reflector_journal_replay(struct reflector *r)
{
	journal_read(&journal, line_replay, r);
}

void reflector_journal_close(struct reflector *r)
{
	if (r->journal)
		fclose(r->journal);
	r->journal = NULL;
}

int reflector_journal_remove(void)
{
	return journal_unlink(&journal);
}

static void line_write(FILE *file, const struct item *item, bool deleted)
{
	fputs(deleted ? "del " : "set ", file);
	if (item->kind == ITEM_INTERFACE) {
		fputs(item_keyword(item->kind), file);
		journal_word(file, item->name);
	} else {
		fputs(item_key_text(item).s, file);
	}
	fprintf(file, " %s\n", deleted ? "" : item_value_text(item).s);
}

static void item_write(struct item *item, void *arg)
{
	struct reflector *r = arg;

	if (item->line)
		return;
	line_write(r->journal, item, false);
	r->journal_lines++;
}

void reflector_journal_rewrite(struct reflector *r)
{
	struct text draft = text_printf("%s.new", journal_path(&journal).s);

	reflector_journal_close(r);
	r->journal_lines = 0;
	r->journal = fopen(draft.s, "we");
	if (r->journal)
		journal_begin(&journal, r->journal);
	for (int kind = 0; r->journal && kind < ITEM_KINDS; kind++)
		table_walk(r, kind, item_write, r);
	if (r->journal && !r->journal_lines) {
		reflector_journal_remove();
	} else if (r->journal && !fflush(r->journal) &&
		   !rename(draft.s, journal_path(&journal).s)) {
		return;
	} else {
		log_warn("cannot write %s: %m", draft.s);
	}
	reflector_journal_close(r);
	unlink(draft.s);
}

void reflector_journal_note(struct reflector *r, const struct item *item,
			    bool deleted)
{
	size_t items = 0;

	for (int kind = 0; kind < ITEM_KINDS; kind++)
		items += r->counts[kind];
	if (r->journal && r->journal_lines++ <= 2 * items + JOURNAL_SLACK) {
		line_write(r->journal, item, deleted);
		if (!fflush(r->journal))
			return;
	}
	reflector_journal_rewrite(r);
}
