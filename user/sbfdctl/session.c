// SPDX-License-Identifier: GPL-2.0
/* sbfdctl session: straight to the kernel, with or without an agent. */
#include <err.h>
#include <limits.h>
#include <string.h>

#include "common/journal.h"
#include "sbfdctl/session.h"

/* Takes all the words. Those that a selector knows go to @sel. */
static int parse(struct words *w, struct selector *sel,
		 struct session_spec *spec)
{
	while (words_more(w)) {
		int err = words_selector(w, sel);

		if (err == WORD_OTHER && spec)
			err = words_session(w, spec);
		if (err)
			return err == WORD_OTHER ? words_unknown(w) : err;
	}
	return 0;
}

static int kernel_says(struct ctl *ctl, struct words *w, int err)
{
	return err ? words_fail(w, "%s", sbfd_error(ctl->handle)) : 0;
}

/* A bound claim is its socket's alone to change. */
static const struct sbfd_claim *claim_find(const struct sbfd_session *s,
					   const char *owner)
{
	for (uint32_t i = 0; i < s->claim_count; i++)
		if (!s->claims[i].portid && !strcmp(s->claims[i].owner, owner))
			return &s->claims[i];
	return NULL;
}

static int claim(struct ctl *ctl, struct words *w, bool replace)
{
	struct session_spec spec = {};
	struct sbfd_session session;
	struct selector sel = {};
	struct sbfd_request req;

	if (parse(w, &sel, &spec))
		return -1;
	if (sel.id)
		return words_fail(w, "the kernel chooses the id of a session");
	spec.key = sel.key;
	if (session_check(w, &spec))
		return -1;
	req = session_request(&spec, *sel.owner ? sel.owner : OWNER_CLI);
	if (!replace && !sbfd_session_get(ctl_handle(ctl), &req, &session) &&
	    claim_find(&session, req.owner))
		return words_fail(
			w, "%s already has this session: use set or replace",
			req.owner);
	if (kernel_says(ctl, w,
			sbfd_session_add(ctl_handle(ctl), &req, &session)))
		return -1;
	if (ctl->json)
		ctl_print(ctl, describe_session(&session));
	return 0;
}

static int cmd_add(struct ctl *ctl, struct words *w)
{
	return claim(ctl, w, false);
}

static int cmd_replace(struct ctl *ctl, struct words *w)
{
	return claim(ctl, w, true);
}

static struct text owners_text(const struct sbfd_session *s,
			       const struct sbfd_claim *but)
{
	struct text text = {};

	for (uint32_t i = 0; i < s->claim_count; i++)
		if (&s->claims[i] != but)
			text = text_printf("%s%s%s%s", text.s,
					   *text.s ? ", " : "",
					   s->claims[i].owner,
					   s->claims[i].portid ? " (bound)" :
								 "");
	return text;
}

static const struct sbfd_claim *claim_select(struct ctl *ctl, struct words *w,
					     const struct selector *sel,
					     struct sbfd_session *s)
{
	const struct sbfd_claim *found;

	if (selector_find(ctl, w, sel, s))
		return NULL;
	if (*sel->owner)
		found = claim_find(s, sel->owner);
	else
		found = claim_find(s, OWNER_CLI) ?: claim_find(s, OWNER_CONFIG);
	if (!found)
		words_fail(w, "the session belongs to %s, not to %s",
			   owners_text(s, NULL).s,
			   *sel->owner ? sel->owner : "cli or config");
	return found;
}

/* So that the agent does not undo a change to a session of its file */
static void remember(struct words w, const struct sbfd_key *key)
{
	const char **options = must(calloc(w.count, sizeof(*options)));
	struct session_spec spec = {};
	struct selector sel = {};
	bool secret = false;
	int count = 0;

	while (words_more(&w)) {
		int i = w.pos;

		if (words_selector(&w, &sel) != WORD_OTHER)
			continue;
		if (words_session(&w, &spec))
			break;
		for (; i < w.pos; i++) {
			bool file = !strcasecmp(w.v[i - 1], "key-file");
			char *path = file ? realpath(w.v[i], NULL) : NULL;

			options[count++] = path ?: must(strdup(w.v[i]));
			secret |= !strcasecmp(w.v[i], "key");
		}
	}
	if (secret)
		warnx("a reload will undo this change, as its keys are not in a key-file");
	else
		journal_add(SESSION_JOURNAL,
			    text_printf("set %s", session_key_text(key).s).s,
			    options, count);
	while (count--)
		free((char *)options[count]);
	free(options);
}

static int cmd_set(struct ctl *ctl, struct words *w)
{
	const struct sbfd_claim *mine;
	struct session_spec spec = {};
	struct sbfd_session session;
	struct selector sel = {};
	struct words typed = *w;
	struct sbfd_request req;

	if (parse(w, &sel, &spec))
		return -1;
	if (!spec.params.present && !spec.has_auth && !spec.gate.present)
		return words_fail(w, "nothing to set");
	mine = claim_select(ctl, w, &sel, &session);
	if (!mine)
		return -1;
	spec.key = session.key;
	if (session_check(w, &spec))
		return -1;
	if (sel.key.local.family &&
	    !addr_equal(&sel.key.local, &spec.key.local))
		return words_fail(w, "use \"session replace\" to change local");
	req = session_request(&spec, mine->owner);
	req.id = session.id;
	if (kernel_says(ctl, w, sbfd_session_set(ctl->handle, &req)))
		return -1;
	if (!strcmp(mine->owner, OWNER_CONFIG))
		remember(typed, &session.key);
	return 0;
}

static int cmd_del(struct ctl *ctl, struct words *w)
{
	struct session_spec ignored = {};
	const struct sbfd_claim *mine;
	struct sbfd_request req = {};
	struct sbfd_session session;
	struct selector sel = {};

	/* As in ip, the line that added a thing deletes it too. */
	if (parse(w, &sel, &ignored))
		return -1;
	mine = claim_select(ctl, w, &sel, &session);
	if (!mine)
		return -1;
	req.id = session.id;
	req.owner = mine->owner;
	if (kernel_says(ctl, w, sbfd_session_del(ctl->handle, &req)))
		return -1;
	if (session.claim_count > 1)
		warnx("the session stays, for %s",
		      owners_text(&session, mine).s);
	return 0;
}

static int cmd_poll(struct ctl *ctl, struct words *w)
{
	struct sbfd_request req = {};
	struct sbfd_session session;
	struct selector sel = {};

	if (parse(w, &sel, NULL) || selector_find(ctl, w, &sel, &session))
		return -1;
	req.id = session.id;
	return kernel_says(ctl, w, sbfd_session_poll(ctl->handle, &req));
}

int cmd_session(struct ctl *ctl, struct words *w)
{
	static const struct {
		const char *name;
		ctl_fn *run;
	} verbs[] = {
		{ "show", cmd_session_show }, { "add", cmd_add },
		{ "replace", cmd_replace },   { "set", cmd_set },
		{ "del", cmd_del },	      { "poll", cmd_poll },
	};
	int i = 0;

	if (words_more(w))
		i = words_verb(w, verbs, ARRAY_SIZE(verbs), sizeof(*verbs));
	return i < 0 ? -1 : verbs[i].run(ctl, w);
}
