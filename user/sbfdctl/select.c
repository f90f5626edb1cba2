// SPDX-License-Identifier: GPL-2.0
/* Which sessions the user means. */
#include <errno.h>
#include <string.h>

#include "sbfdctl/session.h"

struct search {
	const struct selector *sel;
	struct sbfd_session *found;
	unsigned int count;
};

int words_selector(struct words *w, struct selector *sel)
{
	if (words_match(w, "id"))
		return words_discriminator(w, &sel->id);
	if (words_match(w, "owner"))
		return words_string(w, "a name", sel->owner,
				    sizeof(sel->owner));
	return words_session_key(w, &sel->key);
}

static bool addr_matches(const struct sbfd_addr *want,
			 const struct sbfd_addr *addr)
{
	return !want->family || addr_equal(want, addr);
}

static bool name_matches(const char *want, const char *name)
{
	return !*want || !strcmp(want, name);
}

bool selector_matches(const struct selector *sel, const struct sbfd_session *s)
{
	const struct sbfd_key *want = &sel->key, *key = &s->key;

	return (!sel->id || sel->id == s->id) &&
	       (!want->type ||
		(want->type == key->type && want->target == key->target)) &&
	       addr_matches(&want->peer, &key->peer) &&
	       addr_matches(&want->local, &key->local) &&
	       addr_matches(&want->via, &key->via) &&
	       name_matches(want->ifname, key->ifname) &&
	       name_matches(want->vrf, key->vrf) &&
	       (!want->label_count ||
		(want->label_count == key->label_count &&
		 !memcmp(want->labels, key->labels, sizeof(key->labels))));
}

static int consider(const struct sbfd_session *s, void *arg)
{
	struct search *search = arg;

	if (selector_matches(search->sel, s) && !search->count++)
		*search->found = *s;
	return 0;
}

int selector_find(struct ctl *ctl, struct words *w, const struct selector *sel,
		  struct sbfd_session *session)
{
	struct sbfd_request req = { .id = sel->id, .key = sel->key };
	struct search search = { .sel = sel, .found = session };
	struct sbfd *h = ctl_handle(ctl);

	if (!sel->id && !sel->key.peer.family)
		return words_fail(w, "\"peer ADDR\" or \"id N\" is missing");
	if (!sbfd_session_get(h, &req, session) &&
	    (!sel->id || selector_matches(sel, session)))
		return 0;
	if (sbfd_session_dump(h, NULL, consider, &search))
		return words_fail(w, "%s", sbfd_error(h));
	if (search.count > 1)
		return words_fail(
			w, "%u sessions match: give more words, or \"id N\"",
			search.count);
	return search.count ? 0 : words_fail(w, "no such session");
}
