// SPDX-License-Identifier: GPL-2.0
/* sbfdctl session show */
#include <stdlib.h>

#include "sbfdctl/session.h"

struct row {
	struct sbfd_key key;
	json_object *cells;
};

struct show {
	struct ctl *ctl;
	struct selector sel;
	int state; /* or -1 for any */
	bool detail;
	size_t count;
	struct row *rows; /* of the table */
};

static int state_parse(struct words *w, int *state)
{
	const char *names[SBFD_STATE_UP + 1];

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		names[i] = sbfd_state_name(i);
	*state = words_choose(w, names);
	return *state < 0 ? -1 : 0;
}

static int show_parse(struct words *w, struct show *show)
{
	int err = 0;

	while (!err && words_more(w)) {
		if (words_match(w, "detail"))
			show->detail = true;
		else if (words_match(w, "state"))
			err = state_parse(w, &show->state);
		else
			err = words_selector(w, &show->sel);
	}
	show->detail |= show->sel.id || show->sel.key.peer.family;
	return err == WORD_OTHER ? words_unknown(w) : err;
}

/* Only a table has to wait for the end of the dump: whole sessions are large. */
static int show_one(const struct sbfd_session *s, void *arg)
{
	struct show *show = arg;

	if (!selector_matches(&show->sel, s) ||
	    (show->state >= 0 && (int)s->state != show->state))
		return 0;
	if (show->ctl->json) {
		fputs(show->count ? "," : "[", stdout);
		ctl_print(show->ctl, describe_session(s));
	} else if (show->detail) {
		fputs(show->count ? "\n" : "", stdout);
		ctl_print(show->ctl, describe_session(s));
	} else {
		show->rows = array_grow(show->rows, show->count,
					sizeof(*show->rows));
		show->rows[show->count] =
			(struct row){ s->key, describe_session_row(s) };
	}
	show->count++;
	return 0;
}

static int row_cmp(const void *a, const void *b)
{
	return session_key_cmp(&((const struct row *)a)->key,
			       &((const struct row *)b)->key);
}

static void table_print(struct show *show)
{
	json_object *table = must(json_object_new_array());

	qsort(show->rows, show->count, sizeof(*show->rows), row_cmp);
	for (size_t i = 0; i < show->count; i++)
		json_object_array_add(table, show->rows[i].cells);
	ctl_print(show->ctl, table);
	free(show->rows);
}

int cmd_session_show(struct ctl *ctl, struct words *w)
{
	struct show show = { .ctl = ctl, .state = -1 };
	struct sbfd *h = ctl_handle(ctl);
	int err;

	if (show_parse(w, &show))
		return -1;
	err = sbfd_session_dump(h, *show.sel.owner ? show.sel.owner : NULL,
				show_one, &show);
	if (show.rows)
		table_print(&show);
	if (err)
		return words_fail(w, "%s", sbfd_error(h));
	if (ctl->json)
		puts(show.count ? "]" : "[]");
	return 0;
}
