// SPDX-License-Identifier: GPL-2.0
/* Changes made on the command line, kept so that a restart takes no discriminator
 * away from the initiators that are probing it. A line is "set" or "del" and then a
 * config line.
 */
#include "common/journal.h"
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
	journal_replay(&journal, line_replay, r);
}

int reflector_journal_remove(void)
{
	return journal_remove(&journal);
}

static struct text line_text(const struct item *item, bool deleted)
{
	struct text key = item_key_text(item);

	if (item->kind == ITEM_INTERFACE)
		key = text_printf("%s%s", item_keyword(item->kind),
				  journal_quote(item->name).s);
	return text_printf("%s %s %s", deleted ? "del" : "set", key.s,
			   deleted ? "" : item_value_text(item).s);
}

static void item_write(struct item *item, void *file)
{
	if (!item->line)
		journal_line(file, line_text(item, false).s, NULL, 0);
}

static void items_write(FILE *file, void *r)
{
	for (int kind = 0; kind < ITEM_KINDS; kind++)
		table_walk(r, kind, item_write, file);
}

void reflector_journal_rewrite(struct reflector *r)
{
	r->journal_lines = 0;
	journal_rewrite(&journal, items_write, r);
}

void reflector_journal_note(struct reflector *r, const struct item *item,
			    bool deleted)
{
	size_t items = 0;

	for (int kind = 0; kind < ITEM_KINDS; kind++)
		items += r->counts[kind];
	if (r->journal_lines++ <= items + JOURNAL_SLACK)
		journal_add(&journal, line_text(item, deleted).s, NULL, 0);
	else
		reflector_journal_rewrite(r);
}
