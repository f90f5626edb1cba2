// SPDX-License-Identifier: GPL-2.0
/* The sessions that bfdd has asked for. */
#include <stdlib.h>
#include <string.h>

#include "common/session.h"
#include "common/tree.h"
#include "sbfdd/frr/frr.h"

#define MAX_COMPLAINTS 10

int frr_id_cmp(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint32_t));
}

static struct frr_session *find(struct frr *f, uint32_t id)
{
	return tree_find(&f->sessions_by_id, &id, frr_id_cmp);
}

struct frr_session *frr_session_new(struct frr_channel *c,
				    struct frr_stored_session *stored)
{
	struct frr_session *s = must(calloc(1, sizeof(*s)));

	s->id = stored->wish.id;
	s->stored = stored;
	s->channel = c;
	must(tsearch(s, &c->frr->sessions_by_id, frr_id_cmp));
	LIST_INSERT_HEAD(&c->sessions, s, list);
	c->frr->session_count++;
	return s;
}

void frr_session_free(struct frr_session *s)
{
	struct frr *f = s->channel->frr;

	if (s->claim)
		s->claim->seats[s->stored->seat].session = NULL;
	if (s->queued)
		TAILQ_REMOVE(&s->channel->queue, s, queue);
	LIST_REMOVE(s, list);
	tdelete(s, &f->sessions_by_id, frr_id_cmp);
	f->session_count--;
	free(s->refusal);
	free(s);
}

void frr_session_end(struct frr_session *s, bool deleted)
{
	frr_claim_leave(s, deleted);
	frr_store_drop_session(s->channel->frr, s->stored);
	frr_session_free(s);
}

static void apply(struct frr *f, struct frr_session *s)
{
	const char *refusal = frr_claim_apply(f, s);

	/* Without a claim it is Down, but that says nothing about the path. */
	if (refusal && s->resumed && !s->refusal) {
		s->left_up = true;
		s->exit_state = SBFD_STATE_ADMIN_DOWN;
	}
	if (refusal && s->refusal && !strcmp(refusal, s->refusal))
		return;
	if (refusal && f->complaints++ < MAX_COMPLAINTS)
		log_warn("frr: %s: %s; will keep trying",
			 session_key_text(&s->stored->wish.key).s, refusal);
	free(s->refusal);
	s->refusal = refusal ? must(strdup(refusal)) : NULL;
	frr_channel_report(s);
}

/* bfdd stops naming an interface that has been deleted, even once it is back. */
static bool same_key(const struct sbfd_key *old, struct sbfd_key *key)
{
	struct sbfd_key named = *key;

	if (!*named.ifname)
		memcpy(named.ifname, old->ifname, sizeof(named.ifname));
	if (session_key_cmp(old, &named))
		return false;
	*key = named;
	return true;
}

void frr_session_add(struct frr_channel *c, struct frr_wish wish)
{
	struct frr *f = c->frr;
	struct frr_session *s = find(f, wish.id);
	struct frr_stored_session *stored;

	if (s && !same_key(&s->stored->wish.key, &wish.key)) {
		frr_session_end(s, true);
		s = NULL;
	} else if (s && s->channel != c) {
		frr_session_end(s, false);
		s = NULL;
	}
	stored = s ? s->stored : frr_store_session(f);
	if (!stored) {
		f->ignored_messages++;
		return;
	}
	stored->wish = wish;
	frr_store_session_on(stored, c);
	s = s ?: frr_session_new(c, stored);
	apply(f, s);
	/* An add can reset the state that bfdd shows, so each is answered. */
	frr_channel_report(s);
}

void frr_session_delete(struct frr *f, uint32_t id)
{
	struct frr_session *s = find(f, id);

	if (s)
		frr_session_end(s, true);
}

struct sbfd_stats frr_session_stats(struct frr *f, uint32_t id)
{
	struct frr_session *s = find(f, id);
	struct sbfd_session session;

	if (!s || !s->claim ||
	    sbfd_session_get(f->client->handle,
			     &(struct sbfd_request){ .id = s->claim->id },
			     &session))
		return (struct sbfd_stats){};
	return session.stats;
}

static void retry(struct frr *f, bool seated)
{
	struct frr_channel *c;
	struct frr_session *s;

	LIST_FOREACH(c, &f->channels, list)
		LIST_FOREACH(s, &c->sessions, list)
			if (s->stored->seated == seated &&
			    (!s->claim || s->refusal))
				apply(f, s);
}

/* What the kernel refused may mend itself, as when an address is added. */
void frr_sessions_retry(struct frr *f)
{
	f->complaints = 0;
	/* Those that had a seat go first, so that no other takes it. */
	retry(f, true);
	retry(f, false);
}
